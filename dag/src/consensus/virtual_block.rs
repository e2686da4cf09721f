//! The virtual block: the block that would be mined next, over the sink and the other chosen tips.

use std::sync::Arc;

use ghostloom_types::{Header, Parents, Work};

use super::{Consensus, virtual_parents};
use crate::error::Failure;
use crate::graph::reachability::reaches_any;
use crate::graph::{Node, chain, depth, ghostdag, levels};
use crate::ledger::{self, Layers, UtxoDiff};
use crate::rules::rewards::Rewards;
use crate::store::tables::LastArrival;
use crate::store::{Result, StoreError, View};

/// All that follows from the virtual's parents. It is computed again at a start, and never stored.
#[derive(Debug, Clone)]
pub(crate) struct VirtualBlock {
    pub(crate) node: Node,
    pub(crate) sink: Arc<Node>,
    /// The header of the next block, but for its merkle root, timestamp and nonce.
    pub(crate) header: Header,
    pub(crate) past_median_time_ms: u64,
    pub(crate) rewards: Rewards,
    /// From the stored UTXO set to the sink's.
    pub(crate) layers: Layers,
    /// From the sink's UTXO set to the virtual's.
    pub(crate) diff: Arc<UtxoDiff>,
    /// The lowest block that every future sink must have in its chain.
    pub(crate) finality_point: Arc<Node>,
    /// The blue work of the merge depth root. A block with less can hardly be merged any more.
    pub(crate) merge_floor: Work,
    /// The number of blocks with a body that it was chosen from.
    pub(crate) arrival_count: u64,
    /// How far the sum of its UTXO set is below that of any virtual block since the start.
    pub(crate) supply_dip: u64,
}

impl VirtualBlock {
    /// The stand-in of a staged base, over its pruning point. Only the graph can be read from it.
    pub(super) fn without_ledger(node: Node, point: Arc<Node>) -> Self {
        Self {
            header: Header { daa_score: node.daa_score, bits: point.bits, ..Header::default() },
            past_median_time_ms: point.timestamp_ms,
            rewards: Rewards::default(),
            layers: Layers::default(),
            diff: Arc::default(),
            merge_floor: Work::ZERO,
            arrival_count: 0,
            supply_dip: 0,
            sink: Arc::clone(&point),
            finality_point: point,
            node,
        }
    }

    /// By how much the sum of its UTXO set exceeds that of the stored one.
    fn net_amount(&self) -> i128 {
        self.layers.net_amount().saturating_add(self.diff.net_amount())
    }
}

impl Consensus {
    /// Chooses the sink and the virtual's parents anew. `None` if the node began to stop.
    pub(super) fn resolve_virtual(&mut self, previous: &VirtualBlock) -> Result<Option<VirtualBlock>> {
        let Some(candidates) = self.find_sink(&previous.finality_point)? else {
            return Ok(None);
        };
        let floor = self.merge_floor(&self.ledger_block)?;
        let candidates = candidates.into_values().rev().take_while(|block| block.blue_work >= floor).collect();
        let parents =
            virtual_parents::choose(&self.draft, &self.params, &self.ledger_block, candidates, &mut self.rng)?;
        let mut node = self.place_virtual(&parents)?;

        let too_deep = depth::reds_too_deep(&self.draft, &self.params, &node, &self.pruning_point()?)?;
        if !too_deep.is_empty() {
            let mut allowed = Vec::new();
            for parent in parents {
                if !reaches_any(&self.draft, &parent, too_deep.iter().copied())? {
                    allowed.push(parent);
                }
            }
            node = self.place_virtual(&allowed)?;
        }
        self.head.virtual_parents.clone_from(&node.parents);
        self.advance_pruning_point()?;
        // A start makes the layers anew from their blocks, so those must not be pruned.
        let unprunable = self.ledger_block.height.saturating_sub(self.pruning_point()?.height);
        self.layers.settle(unprunable.try_into().unwrap_or(usize::MAX), &mut self.uncommitted_utxos);
        let next = self.build_virtual(node)?;
        let now = self.uncommitted_utxos.net_amount().saturating_add(next.net_amount());
        let dip = i128::from(previous.supply_dip).saturating_add(previous.net_amount()).saturating_sub(now);
        Ok(Some(VirtualBlock { supply_dip: dip.try_into().unwrap_or(0), ..next }))
    }

    /// The virtual's node over these parents, or over the sink alone if they have no valid child.
    pub(super) fn place_virtual(&self, parents: &[Arc<Node>]) -> Result<Node> {
        let place = |parents| ghostdag::place(&self.draft, &self.params, self.head.next_id, parents);
        let placed = match place(parents) {
            Err(Failure::Block(_) | Failure::Store(StoreError::Pruned)) => {
                place(std::slice::from_ref(&self.ledger_block))
            }
            placed => placed,
        };
        placed.map_err(|failure| match failure {
            Failure::Store(error) => error,
            Failure::Block(cause) => StoreError::Damaged(format!("no block can follow the sink: {cause}")),
        })
    }

    /// Completes the virtual block. The ledger must be at the sink.
    pub(super) fn build_virtual(&mut self, node: Node) -> Result<VirtualBlock> {
        let outcome = ledger::accept(&mut self.ledger(), &node)?;
        let lasting: &[_] = if self.is_at_tip() { &outcome.accepted.blocks } else { &[] };
        self.foresight.expect(lasting, node.daa_score);
        let (view, params, pruning_point) = (&self.draft, &*self.params, self.pruning_point()?);
        let timing = self.windows.timing(view, &node)?;
        let lists = levels::expected_lists(view, params, &view.nodes(node.parents.iter().copied())?, pruning_point.id)?;
        let header = Header {
            version: Header::VERSION,
            parents: Parents::from_levels(lists).map_err(|error| StoreError::Damaged(error.to_string()))?,
            sequencing_commitment: outcome.sequencing_commitment,
            utxo_commitment: outcome.utxo_commitment,
            bits: timing.bits,
            daa_score: node.daa_score,
            blue_work: node.blue_work,
            blue_score: node.blue_score,
            pruning_point: depth::expected_pruning_point(view, params, &node, &pruning_point)?,
            ..Header::default()
        };
        let finality_point = match depth::block_below(view, &node, params.blockrate.finality_depth, &pruning_point)? {
            Some(block) if chain::contains(view, &block, pruning_point.id)? => block,
            _ => pruning_point,
        };
        Ok(VirtualBlock {
            sink: Arc::clone(&self.ledger_block),
            past_median_time_ms: timing.past_median_time_ms,
            rewards: outcome.accepted.rewards.clone(),
            layers: self.layers.clone(),
            diff: Arc::clone(&outcome.accepted.diff),
            merge_floor: self.merge_floor(&node)?,
            arrival_count: view.get::<LastArrival>(&())?.unwrap_or(0).saturating_add(1),
            supply_dip: 0,
            header,
            finality_point,
            node,
        })
    }

    fn merge_floor(&self, block: &Node) -> Result<Work> {
        let root = depth::block_below(&self.draft, block, self.params.blockrate.merge_depth, &self.pruning_point()?)?;
        Ok(root.map_or(Work::ZERO, |root| root.blue_work))
    }
}
