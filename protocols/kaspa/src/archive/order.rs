//! Which blocks an archive has, and in what order.

use std::collections::BTreeSet;
use std::iter::from_fn;

use ghostloom_dag::{QueryError, Snapshot};
use ghostloom_types::Hash;
use itertools::Itertools;

const BLOCKS_PER_PAGE: u64 = 1024;
/// A tip with more blocks than this outside the sink's past is left out.
const MAX_SIDE_BLOCKS: usize = 100_000;

/// The past of `high` above its chain block `low`, in consensus order.
pub(super) fn between(dag: &Snapshot, low: Hash, high: Hash) -> impl Iterator<Item = Result<Hash, QueryError>> + use<> {
    let (dag, mut low) = (dag.clone(), Some(low));
    let pages = from_fn(move || {
        let page = dag.blocks_between(&low.take().filter(|low| *low != high)?, &high, BLOCKS_PER_PAGE);
        Some(page.inspect(|page| low = Some(page.reached)).map(|page| page.hashes))
    });
    pages.flatten_ok()
}

/// The blocks that the sink has not merged, parents first. A branch that left the chain below the
/// pruning point is left out, since no node takes it any more.
pub(super) fn beside_sink(dag: &Snapshot) -> Result<Vec<Hash>, QueryError> {
    let (state, mut ranked) = (dag.state(), BTreeSet::new());
    let is_above_point = |hash: &Hash| dag.is_ancestor(&state.pruning_point.hash, hash);
    for tip in &state.tips {
        let branch = match dag.past_difference(&state.sink.hash, tip, MAX_SIDE_BLOCKS) {
            Err(QueryError::TooMany { .. } | QueryError::Pruned) => continue,
            branch => branch?,
        };
        if branch.iter().map(is_above_point).process_results(|mut verdicts| verdicts.all(|is_above| is_above))? {
            for hash in branch {
                ranked.insert((dag.summary(&hash)?.blue_work, hash));
            }
        }
    }
    Ok(ranked.into_iter().map(|(_, hash)| hash).collect())
}
