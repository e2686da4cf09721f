//! What this node offers a peer that starts from its pruning point. Pruning keeps at least this much.

use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_types::{Hash, Params, Work};

use crate::graph::{BlockId, Node, chain, window};
use crate::store::tables::Offers;
use crate::store::{Result, View, record};

/// The proof and the trusted data of one pruning point, by name.
#[derive(Debug, Clone)]
pub(crate) struct Offer {
    pub(crate) proof: Vec<Vec<Hash>>,
    /// The pruning point, and then its anticone by rising rank.
    pub(crate) blocks: Vec<BlockId>,
    /// By rising rank.
    pub(crate) headers: Vec<BlockId>,
    /// Going down.
    pub(crate) segment: Vec<BlockId>,
}

record!(Offer { proof, blocks, headers, segment });

impl Offer {
    /// The stored offer, or that of genesis.
    pub(crate) fn load(view: &impl View, params: &Params) -> Result<Self> {
        if let Some(offer) = view.get::<Offers>(&())? {
            return Ok(offer);
        }
        let (genesis, blocks) = (view.node(BlockId::GENESIS)?.hash, vec![BlockId::GENESIS]);
        let proof = (0..=params.max_block_level).map(|_| vec![genesis]).collect();
        Ok(Self { proof, headers: blocks.clone(), blocks, segment: Vec::new() })
    }

    /// Completes a proof of `point`, which is at least the pruning depth below `top`.
    pub(crate) fn new(
        view: &impl View,
        params: &Params,
        proof: Vec<Vec<Hash>>,
        point: &Arc<Node>,
        top: &Arc<Node>,
    ) -> Result<Self> {
        let blocks = anticone(view, params, point, top)?;
        let headers = trusted_headers(view, params, &blocks)?;
        let trusted: HashSet<_> = headers.iter().copied().collect();
        let (bottom, mut block) = (segment_bottom(view, params, point)?, Arc::clone(point));
        let mut segment = Vec::new();
        while block.id > bottom {
            block = chain::parent_of(view, &block)?;
            segment.extend((!trusted.contains(&block.id)).then_some(block.id));
        }
        Ok(Self { proof, blocks, headers, segment })
    }

    /// The lowest block that is offered as a part of the DAG. Genesis is held anyway.
    pub(crate) fn lowest_block(&self) -> BlockId {
        let held = self.headers.iter().chain(&self.segment).copied();
        held.filter(|&id| id != BlockId::GENESIS).min().unwrap_or_default()
    }
}

/// `point`, and then by rising rank the blocks in the past of `top` that are neither in its past nor in its future.
pub(crate) fn anticone(view: &impl View, params: &Params, point: &Arc<Node>, top: &Arc<Node>) -> Result<Vec<BlockId>> {
    let final_score = point.blue_score.saturating_add(anticone_finalization_depth(params));
    let top = chain::lowest_where(view, top, |block| Ok(block.blue_score >= final_score))?;
    let (mut future, mut beside) = (HashSet::from_iter([point.id]), Vec::new());
    for chain_block in chain::rising(view, &top, point.height) {
        let chain_block = chain_block?;
        // Rank orders a mergeset parents first.
        for block in view.nodes(chain_block.merged().skip(1))? {
            if block.parents.iter().any(|parent| future.contains(parent)) {
                future.insert(block.id);
            } else {
                beside.push((block.rank(), block.id));
            }
        }
        future.insert(chain_block.id);
    }
    beside.sort_unstable();
    Ok(std::iter::once(point.id).chain(beside.into_iter().map(|(_, id)| id)).collect())
}

/// The lowest block of a pruning point's chain that its own transactions and lanes can refer to.
pub(crate) fn segment_bottom(view: &impl View, params: &Params, point: &Arc<Node>) -> Result<BlockId> {
    let parent = chain::parent_of(view, point)?;
    let is_deep = |block: &Node| block.blue_score.saturating_add(params.blockrate.finality_depth) <= parent.blue_score;
    Ok(chain::highest_where(view, &parent, |block| Ok(is_deep(block)))?.id)
}

/// No chain block further above a block than this can merge anything from its anticone.
fn anticone_finalization_depth(params: &Params) -> u64 {
    let (rate, k) = (&params.blockrate, u64::from(params.blockrate.ghostdag_k));
    let kosherized = rate.mergeset_size_limit.saturating_mul(k).saturating_mul(4);
    let terms = [rate.finality_depth, rate.merge_depth, kosherized, k, k, 2];
    terms.into_iter().fold(0, u64::saturating_add).min(rate.pruning_depth)
}

/// The anticone and its past, as far down in blue work as any child of it can look.
fn trusted_headers(view: &impl View, params: &Params, anticone: &[BlockId]) -> Result<Vec<BlockId>> {
    let mut least_work = None::<Work>;
    for block in view.nodes(anticone.iter().copied())? {
        let work = least_work_in_sight(view, params, block)?;
        least_work = Some(least_work.map_or(work, |least| least.min(work)));
    }
    let (mut waiting, mut seen, mut trusted) = (anticone.to_vec(), HashSet::default(), Vec::new());
    while let Some(id) = waiting.pop() {
        // Genesis has a version of its own, which a trusted header may not.
        if id != BlockId::GENESIS && id >= view.floors().known && seen.insert(id) {
            let block = view.node(id)?;
            if Some(block.blue_work) >= least_work {
                waiting.extend(&block.parents);
                trusted.push((block.rank(), id));
            }
        }
    }
    trusted.sort_unstable();
    Ok(trusted.into_iter().map(|(_, id)| id).collect())
}

/// The least blue work among the blocks that the colouring and the difficulty window of a block's children read.
fn least_work_in_sight(view: &impl View, params: &Params, top: Arc<Node>) -> Result<Work> {
    let samples = window::difficulty_samples(view, params, &top)?;
    let Some(lowest) = samples.first().filter(|_| samples.len() as u64 >= params.difficulty_window_size) else {
        return Ok(Work::ZERO);
    };
    let (window_floor, mut least) = (view.node(lowest.id)?.rank(), top.blue_work);
    let mut note = |id: BlockId| {
        if id >= view.floors().known {
            least = least.min(view.node(id)?.blue_work);
        }
        Ok(())
    };
    for sample in &samples {
        view.node(sample.id)?.selected_parent().map_or(Ok(()), &mut note)?;
    }
    let (mut block, mut steps) = (top, 0_u16);
    while let Some(parent) = block.selected_parent() {
        if block.rank() > window_floor {
            block.merged().try_for_each(&mut note)?;
        } else if steps < params.blockrate.ghostdag_k {
            note(parent)?;
        } else {
            break;
        }
        (block, steps) = (view.node_or_root(parent)?, steps.saturating_add(1));
    }
    Ok(least)
}
