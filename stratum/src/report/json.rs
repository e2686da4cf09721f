//! The answers under `/api`, with the keys that scripts for Kaspa's bridge read.

use std::net::SocketAddr;

use serde_json::{Value, json};

use super::{Snapshot, instance};
use crate::Difficulty;
use crate::workers::Count;

pub(crate) fn status(snapshot: &Snapshot, served_on: SocketAddr) -> Value {
    json!({
        "kaspad_address": snapshot.config.kaspad_address.as_deref().unwrap_or("-"),
        "kaspad_version": snapshot.node.version,
        "instances": snapshot.config.ports.len(),
        "web_bind": served_on,
        "ready": snapshot.waiting.is_none(),
        "waiting": snapshot.waiting,
    })
}

pub(crate) fn stats(snapshot: &Snapshot) -> Value {
    let blocks = snapshot.blocks.iter().map(|block| {
        json!({
            "instance": instance(block.finder.port),
            "worker": block.finder.worker,
            "wallet": block.finder.wallet,
            "timestamp": (block.found_at_ms / 1000).to_string(),
            "hash": block.hash,
            "nonce": block.nonce,
            "bluescore": block.blue_score.to_string(),
            "status": block.status,
            "rewardSompi": block.reward_sompi,
            "final": block.is_final,
        })
    });
    let workers = snapshot.workers.each.iter().map(|(identity, worker)| {
        json!({
            "instance": instance(identity.port),
            "worker": identity.worker,
            "wallet": identity.wallet,
            // In GH/s, unlike the network's.
            "hashrate": worker.rates(snapshot.now_ms).1 / 1e9,
            "shares": worker.counts.get(Count::Valid),
            "stale": worker.counts.get(Count::Stale),
            "invalid": worker.counts.bad(),
            "blocks": worker.counts.get(Count::BlocksBlue),
            "lastSeen": worker.last_seen_ms / 1000,
            "status": if worker.connections > 0 { "online" } else { "offline" },
            "currentDifficulty": worker.difficulty.map(Difficulty::value),
            "sessionUptime": snapshot.now_ms.saturating_sub(worker.first_seen_ms) / 1000,
        })
    });
    json!({
        "totalBlocks": snapshot.blue_blocks,
        "totalShares": snapshot.totals().get(Count::Valid),
        "networkHashrate": snapshot.node.hashes_per_second,
        "networkDifficulty": snapshot.node.difficulty,
        "networkBlockCount": snapshot.node.blocks,
        "activeWorkers": snapshot.workers.each.values().filter(|worker| worker.connections > 0).count(),
        "blocks": blocks.collect::<Value>(),
        "workers": workers.collect::<Value>(),
        "bridgeUptime": snapshot.now_ms.saturating_sub(snapshot.started_ms) / 1000,
    })
}

/// The settings of one port.
pub(crate) fn config(Snapshot { config, .. }: &Snapshot, port: usize) -> Value {
    let port = &config.ports[port];
    json!({
        "kaspad_address": config.kaspad_address,
        "block_wait_time": config.block_wait_time().as_millis(),
        "print_stats": config.print_stats,
        "log_to_file": config.log_to_file,
        "health_check_port": config.health_check_port,
        "web_dashboard_port": config.web_dashboard_port,
        "coinbase_tag_suffix": config.coinbase_tag_suffix,
        "stratum_port": port.stratum_port,
        "min_share_diff": port.min_share_diff.value(),
        "prom_port": port.prom_port,
        "var_diff": port.var_diff,
        "shares_per_min": port.shares_per_min,
        "var_diff_stats": port.var_diff_stats,
        "pow2_clamp": port.pow2_clamp,
        "extranonce_size": port.extranonce_size,
        "dialect": port.dialect,
    })
}
