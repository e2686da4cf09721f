//! Estimates of the hash rate, and of the time at a DAA score.

use ghostloom_dag::{BlockSummary, QueryError, Snapshot};
use ghostloom_rpc_api::proto;
use ghostloom_types::{Hash, Network, U256};

use super::{Result, RpcError, parse_hash};

const MAX_SAFE_WINDOW: u32 = 10_000;
const MIN_WINDOW: usize = 1000;

/// How kaspad's clients may name the virtual block.
const VIRTUAL: Hash = Hash::from_bytes([0xff; 32]);

/// DAA scores with their times, from before mainnet's present genesis.
const EARLY_MAINNET: [(u64, u64); 16] = [
    (0, 1_636_298_787_842),
    (87_133, 1_636_386_662_010),
    (176_797, 1_636_473_700_804),
    (264_837, 1_636_560_706_885),
    (355_974, 1_636_650_005_662),
    (445_152, 1_636_737_841_327),
    (536_709, 1_636_828_600_930),
    (624_635, 1_636_912_614_350),
    (712_234, 1_636_999_362_832),
    (801_831, 1_637_088_292_662),
    (890_716, 1_637_174_890_675),
    (978_396, 1_637_260_956_454),
    (1_068_387, 1_637_349_078_269),
    (1_139_626, 1_637_418_723_538),
    (1_218_320, 1_637_495_941_516),
    (1_312_860, 1_637_609_671_037),
];

pub(super) fn hash_rate(
    dag: &Snapshot,
    request: &proto::EstimateNetworkHashesPerSecondRequestMessage,
    allow_unsafe: bool,
) -> Result<proto::EstimateNetworkHashesPerSecondResponseMessage> {
    let (size, depth) = (request.window_size, dag.params().blockrate.pruning_depth);
    if size > MAX_SAFE_WINDOW && !allow_unsafe {
        return Err(RpcError::UnsafeWindow { size, max: MAX_SAFE_WINDOW });
    }
    if u64::from(size) > depth {
        return Err(RpcError::WindowTooDeep { size, depth });
    }
    let start = if request.start_hash.is_empty() { VIRTUAL } else { parse_hash(&request.start_hash)? };
    let start = Some(&start).filter(|start| **start != VIRTUAL);
    let span = match dag.recent_span(start, size.into()) {
        Err(QueryError::Pruned) => {
            let top = start.map_or(Ok(dag.state().sink), |start| dag.summary(start))?;
            return Err(RpcError::WindowPruned(top.daa_score.saturating_sub(dag.state().retention_root.daa_score)));
        }
        span => span?,
    };
    // Below a base from a proof the blocks simply end.
    let found = span.map_or(0, |span| span.count);
    if (found as u64) < size.into() && dag.state().retention_root.blue_score > 0 {
        return Err(RpcError::WindowPruned(found as u64));
    }
    let too_short = RpcError::WindowTooShort { found, min: MIN_WINDOW };
    let span = span.filter(|span| span.count >= MIN_WINDOW).ok_or(too_short)?;
    if span.duration_ms == 0 {
        return Err(RpcError::WindowWithoutDuration);
    }
    let work = |block: BlockSummary| U256::from_be_slice(&block.blue_work.to_be_bytes_trimmed());
    let rate = work(span.highest).saturating_sub(work(span.lowest)).checked_div(U256::from(span.duration_ms / 1000));
    Ok(proto::EstimateNetworkHashesPerSecondResponseMessage {
        network_hashes_per_second: rate.map_or(0, |rate| rate.saturating_to()),
        error: None,
    })
}

pub(super) fn timestamps(
    dag: &Snapshot,
    request: &proto::GetDaaScoreTimestampEstimateRequestMessage,
) -> Result<proto::GetDaaScoreTimestampEstimateResponseMessage> {
    let early = EARLY_MAINNET.into_iter().filter(|_| dag.params().network == Network::Mainnet);
    let points: Vec<_> =
        early.chain(dag.landmarks()?.iter().map(|block| (block.daa_score, block.timestamp_ms))).collect();
    let estimate = |&score: &u64| interpolate(&points, score, dag.params().blockrate.target_time_per_block);
    Ok(proto::GetDaaScoreTimestampEstimateResponseMessage {
        timestamps: request.daa_scores.iter().map(estimate).collect(),
        error: None,
    })
}

/// Along the line between the points round `score`, or at the planned pace beyond the last.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the cast rounds down and saturates")]
fn interpolate(points: &[(u64, u64)], score: u64, ms_per_block: u64) -> u64 {
    let (reached, ahead) = points.split_at(points.partition_point(|point| point.0 <= score));
    let Some(&(low_score, low_ms)) = reached.last() else { return 0 };
    low_ms.saturating_add(match ahead.first() {
        Some(&(high_score, high_ms)) => {
            let share = (score - low_score) as f64 / (high_score - low_score) as f64;
            (high_ms.saturating_sub(low_ms) as f64 * share) as u64
        }
        None => (score - low_score).saturating_mul(ms_per_block),
    })
}
