//! Finds the sink: the highest-ranked block that passes the chain rules and keeps to finality.

use std::collections::BTreeMap;
use std::sync::Arc;

use ghostloom_types::{CoinbasePayload, Hash};

use super::Consensus;
use crate::BlockStatus;
use crate::error::ChainError;
use crate::graph::reachability::{any_reaches, reaches};
use crate::graph::{Node, Rank, chain, depth};
use crate::ledger::{self, MAX_LAYERS, Outcome, SPARE_LAYERS, Scripts, UtxoDiff};
use crate::store::tables::{Acceptances, ChainStates, LaneForks, SpentEntries};
use crate::store::{Result, StoreError, View};
use crate::totals::count;

impl Consensus {
    /// Moves the ledger to the sink. Returns the other blocks that the virtual could merge, or
    /// `None` if the node began to stop.
    pub(super) fn find_sink(&mut self, finality_point: &Node) -> Result<Option<BTreeMap<Rank, Arc<Node>>>> {
        let mut queue = BTreeMap::new();
        // Whatever ranks below the finality point cannot have it in its past.
        for (rank, tip) in self.tips.range(finality_point.rank()..) {
            if reaches(&self.draft, tip, finality_point.id)? {
                queue.insert(*rank, Arc::clone(tip));
            }
        }
        while let Some((_, candidate)) = queue.pop_last() {
            if !chain::contains(&self.draft, &candidate, finality_point.id)? {
                if self.added_now(&candidate) {
                    tracing::warn!(
                        "ignoring block {}, whose chain lacks the final block {}",
                        candidate.hash,
                        finality_point.hash
                    );
                }
            } else if self.qualify(&candidate)? {
                return Ok(Some(queue));
            }
            if self.environment.lifeline.is_stopping() {
                return Ok(None);
            }
            // A parent that arrived before the finality point cannot reach it, and may have been pruned.
            for parent in self.draft.nodes(candidate.parents.iter().copied().filter(|&id| id >= finality_point.id))? {
                if reaches(&self.draft, &parent, finality_point.id)?
                    && !any_reaches(&self.draft, queue.values(), parent.id)?
                {
                    queue.insert(parent.rank(), parent);
                }
            }
        }
        Err(StoreError::Damaged(format!("no tip leads to the final block {}", finality_point.hash)))
    }

    /// An ignored chain is met again at every search, and is worth one line for each new block.
    fn added_now(&self, block: &Node) -> bool {
        self.added.last() == Some(&block.hash)
    }

    /// Tests the untested part of a block's chain. If all of it passes, the ledger ends at the block.
    fn qualify(&mut self, top: &Arc<Node>) -> Result<bool> {
        let (mut untested, mut base) = (Vec::new(), Arc::clone(top));
        while self.draft.status(base.id)? == BlockStatus::Untested {
            untested.push(base.id);
            base = chain::parent_of(&self.draft, &base)?;
        }
        let mut qualified = self.draft.status(base.id)? == BlockStatus::UtxoValid;
        if qualified {
            self.move_ledger(&base)?;
        }
        for id in untested.into_iter().rev() {
            if self.environment.lifeline.is_stopping() {
                return Ok(false);
            }
            qualified = qualified && self.extend_chain(self.draft.node(id)?)?;
            self.draft.put_status(id, if qualified { BlockStatus::UtxoValid } else { BlockStatus::Disqualified });
        }
        Ok(qualified)
    }

    /// Takes the ledger to a UTXO-valid block: down to where the chains part, then up.
    fn move_ledger(&mut self, target: &Arc<Node>) -> Result<()> {
        let common = chain::common_block(&self.draft, &self.ledger_block, target)?;
        for block in chain::above(&self.draft, &self.ledger_block, common.height)?.iter().rev() {
            if !self.layers.pop(&mut self.uncommitted_utxos) {
                self.uncommitted_utxos.undo(&*self.diff_of(block)?);
            }
        }
        for block in chain::above(&self.draft, target, common.height)? {
            self.add_layer(self.diff_of(&block)?);
        }
        self.ledger_block = Arc::clone(target);
        Ok(())
    }

    fn add_layer(&mut self, diff: Arc<UtxoDiff>) {
        self.layers.push(diff);
        let spare = if self.is_at_tip() { SPARE_LAYERS } else { 0 };
        self.layers.settle(MAX_LAYERS.saturating_add(spare), &mut self.uncommitted_utxos);
    }

    fn diff_of(&self, block: &Node) -> Result<Arc<UtxoDiff>> {
        let at_hand = self.recent.get(block).map(|accepted| Arc::clone(&accepted.diff));
        at_hand.map_or_else(|| ledger::recorded_diff(&self.draft, block).map(Arc::new), Ok)
    }

    /// Tests a child of the ledger's block, and moves the ledger to it if it passes.
    fn extend_chain(&mut self, block: Arc<Node>) -> Result<bool> {
        let outcome = ledger::accept(&mut self.ledger(), &block)?;
        if let Some(cause) = self.broken_chain_rule(&block, &outcome)? {
            tracing::warn!("block {} is disqualified from the selected chain: {cause}", block.hash);
            return Ok(false);
        }
        let Outcome { accepted, state, new_forks, .. } = outcome;
        self.draft.put::<ChainStates>(&block.id, &state);
        self.draft.put::<Acceptances>(&block.id, &accepted.blocks);
        if !accepted.spent.is_empty() {
            self.draft.put::<SpentEntries>(&block.id, &accepted.spent);
        }
        for (fork, number) in new_forks.iter().zip(0..) {
            self.draft.put::<LaneForks>(&(block.id, number), fork);
        }
        self.add_layer(Arc::clone(&accepted.diff));
        self.ledger_block = block;
        count(&mut self.totals.chain_blocks, 1);
        Ok(true)
    }

    /// The first chain rule that a block breaks, given the outcome of its mergeset.
    fn broken_chain_rule(&mut self, block: &Node, outcome: &Outcome) -> Result<Option<ChainError>> {
        let (header, body) = (self.draft.header(block.id)?, self.draft.body(block.id)?);
        let coinbase = CoinbasePayload::parse(body.coinbase_payload(), &self.params)
            .and_then(|own| outcome.accepted.rewards.coinbase(own, &self.params))
            .map_err(|error| StoreError::Damaged(format!("stored block {}: {error}", block.hash)))?;
        let first = |hashes: &[Hash]| hashes.first().copied().unwrap_or_default();
        let fields = [
            ("UTXO commitment", header.utxo_commitment, outcome.utxo_commitment),
            ("sequencing commitment", header.sequencing_commitment, outcome.sequencing_commitment),
            ("coinbase hash", first(&body.hashes), coinbase.hash()),
            (
                "pruning point",
                header.pruning_point,
                depth::expected_pruning_point(&self.draft, &self.params, block, &*self.pruning_point()?)?,
            ),
            // This lets anyone follow a qualified chain from its headers alone.
            ("first parent", first(header.parents.direct()), self.ledger_block.hash),
        ];
        if let Some((field, found, expected)) = fields.into_iter().find(|(_, found, expected)| found != expected) {
            return Ok(Some(ChainError::Field { field, found, expected }));
        }
        let verdicts = self.ledger().verify(block, &outcome.accepted.diff, &body, Scripts::Run)?;
        let mut judged = body.entries().skip(1).zip(verdicts);
        Ok(judged.find_map(|(entry, verdict)| Some(ChainError::Transaction { id: *entry.id, cause: verdict.err()? })))
    }
}
