//! What the dashboard asks for every second, beside the API's own calls. Its shape is no part of the API.
//!
//! A block comes once, with its parents and its mergeset, none of which ever changes. The page colours the DAG
//! by walking down from the sink, so a reorganisation costs the node nothing.

use ghostloom_dag::{QueryError, Snapshot};
use ghostloom_types::{Hash, pow};
use serde_json::{Value, json};

use super::Monitor;
use super::mining::Mining;

/// A page that is further behind, as during a sync, gets the newest.
const MAX_BLOCKS: u64 = 150;

/// Blocks are referred to by this many hex digits. A clash could only misplace a line in the picture.
const KEY_DIGITS: usize = 12;

/// `since` is the `next` of the page's last answer, or 0.
pub(super) fn write(monitor: &Monitor, since: u64, mining: &Mining) -> Result<Value, QueryError> {
    let (dag, pool) = (monitor.node.dag.snapshot(), monitor.node.mempool.occupancy());
    let (next, state, totals) = (dag.arrival_count(), dag.state(), dag.totals());
    // A position from the future is that of another node, or of a data folder that was reset.
    let from = if since > next { 0 } else { since }.max(next.saturating_sub(MAX_BLOCKS));
    let blocks = dag.arrivals(from, MAX_BLOCKS)?.into_iter().map(|hash| block(&dag, hash));
    Ok(json!({
        "nowMs": monitor.clock.now_ms(),
        "startedMs": monitor.started_ms,
        "from": from,
        "next": next,
        "blocks": blocks.collect::<Result<Value, _>>()?,
        "sink": key(&state.sink.hash),
        "sinkTimeMs": state.sink.timestamp_ms,
        "tips": state.tips.len(),
        "difficulty": pow::difficulty(state.virtual_bits),
        // Each body has one coinbase, which is nobody's payment.
        "totals": { "blocks": totals.bodies, "transactions": totals.transactions.saturating_sub(totals.bodies) },
        "mempool": {
            "transactions": pool.transactions,
            "ready": pool.ready,
            "orphans": pool.orphans,
            "bytes": pool.bytes,
            "maxBytes": pool.max_bytes,
            "feerate": monitor.node.mempool.fee_estimate().priority.feerate,
        },
        "mining": mining.to_json(),
    }))
}

fn block(dag: &Snapshot, hash: Hash) -> Result<Value, QueryError> {
    let (header, mergeset) = (dag.header(&hash)?, dag.mergeset(&hash)?);
    let keys = |hashes: &[Hash]| hashes.iter().map(key).collect::<Value>();
    Ok(json!({
        "hash": hash,
        "blueScore": header.blue_score,
        "parents": keys(header.parents.direct()),
        "blues": keys(&mergeset.blues),
        "reds": keys(&mergeset.reds),
    }))
}

fn key(hash: &Hash) -> String {
    let mut digits = hash.to_string();
    digits.truncate(KEY_DIGITS);
    digits
}
