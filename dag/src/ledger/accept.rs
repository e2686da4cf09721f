//! Acceptance: a chain block takes in the transactions of its mergeset, not its own.

use std::collections::BTreeMap;
use std::sync::{Arc, mpsc};

use ghostloom_types::{
    CoinbasePayload, Hash, MuHash, MuHashState, Outpoint, SubnetworkId, Transaction, UtxoEntry, merkle,
};

use super::lanes::{Lane, Touch};
use super::multiset::Part;
use super::{AcceptedTransaction, ChainState, Fork, Ledger, MergedBlock, Scripts, UtxoDiff};
use crate::body::BodyEntry;
use crate::graph::{BlockId, Node, chain};
use crate::rules::rewards::Rewards;
use crate::rules::sequencing;
use crate::store::tables::{Acceptances, Bodies, ChainStates, SpentEntries};
use crate::store::{Result, StoreError, View};

/// All that follows from a block's mergeset, whether the block is real or virtual.
pub(crate) struct Outcome {
    pub(crate) accepted: Arc<Accepted>,
    pub(crate) state: ChainState,
    /// The branches that `state.lanes` adds to the lane tree.
    pub(crate) new_forks: Vec<Fork>,
    pub(crate) utxo_commitment: Hash,
    pub(crate) sequencing_commitment: Hash,
}

/// The transactions that a block accepts, and all that follows from them alone.
pub(crate) struct Accepted {
    pub(crate) blocks: Vec<MergedBlock>,
    /// The entries of all their inputs, in order.
    pub(crate) spent: Vec<UtxoEntry>,
    pub(crate) diff: Arc<UtxoDiff>,
    pub(crate) rewards: Rewards,
    /// Roughly how much memory all this takes.
    pub(super) memory_bytes: usize,
    multiset: MuHashState,
    touches: Vec<Touch>,
    miner_leaves: Vec<Hash>,
}

/// The transactions that have been taken so far.
#[derive(Default)]
struct Taken {
    spent: Vec<UtxoEntry>,
    diff: UtxoDiff,
    activity: BTreeMap<SubnetworkId, Vec<Hash>>,
    count: u32,
}

/// Runs the mergeset of `block` on the ledger, which must be at its selected parent. Changes nothing.
pub(crate) fn accept(ledger: &mut Ledger<'_>, block: &Node) -> Result<Outcome> {
    let (view, finality_depth) = (ledger.draft, ledger.params.blockrate.finality_depth);
    let parent = chain::parent_of(view, block)?;
    let previous = view.require::<ChainStates>(&parent.id)?;
    let accepted = match ledger.recent.get(block) {
        Some(accepted) => accepted,
        None => Arc::new(take_transactions(ledger, block, &previous.multiset)?),
    };
    if ledger.is_at_tip {
        ledger.recent.insert(block, Arc::clone(&accepted));
    }

    let parent_commitment = view.header(parent.id)?.sequencing_commitment;
    let context = sequencing::context(parent.timestamp_ms, block.daa_score, block.blue_score);
    let oldest_score = block.blue_score.saturating_sub(finality_depth);
    let touches = accepted.touches.clone();
    let (lanes, new_forks) = previous.lanes.advance(view, block.id, oldest_score, touches, |touch, old| {
        let previous_tip = old.map_or(&parent_commitment, |lane| &lane.tip);
        Lane::new(
            touch.key,
            sequencing::lane_tip(previous_tip, &touch.key, &touch.activity, &context),
            block.blue_score,
        )
    })?;
    let all_expired = chain::highest_where(view, &parent, |node| Ok(node.blue_score < oldest_score))?;
    let shortcut = view.header(all_expired.id)?.sequencing_commitment;
    let mergeset_digest = sequencing::mergeset_digest(&context, accepted.miner_leaves.iter().copied());
    Ok(Outcome {
        utxo_commitment: accepted.multiset.commitment(),
        sequencing_commitment: sequencing::commitment(
            &parent_commitment,
            &shortcut,
            &lanes.root_hash(),
            &mergeset_digest,
        ),
        state: ChainState { multiset: accepted.multiset.clone(), lanes, mergeset_digest, shortcut },
        accepted,
        new_forks,
    })
}

/// The change that a UTXO-valid block made to its selected parent's set.
pub(crate) fn recorded_diff(view: &impl View, block: &Node) -> Result<UtxoDiff> {
    let mut diff = UtxoDiff::default();
    replay(view, block, |_, accepted, tx, spent| diff.accept(accepted.id, tx, spent, block.daa_score))?;
    Ok(diff)
}

/// Visits what a UTXO-valid block accepted, in order: the merged block, the record, the transaction and
/// the entries that it spent.
pub(crate) fn replay(
    view: &impl View,
    block: &Node,
    mut visit: impl FnMut(BlockId, AcceptedTransaction, &Transaction, &mut dyn Iterator<Item = UtxoEntry>),
) -> Result<()> {
    let mut spent = view.get::<SpentEntries>(&block.id)?.unwrap_or_default().into_iter();
    for merged in view.require::<Acceptances>(&block.id)?.into_iter().filter(|merged| !merged.accepted.is_empty()) {
        // The ids are on record, so a body that is not at hand need not be hashed.
        let (cached, loaded);
        let transactions = if let Some(body) = view.cached_body(merged.block) {
            cached = body;
            &cached.transactions
        } else {
            loaded = view.require::<Bodies>(&merged.block)?;
            &loaded
        };
        for accepted @ AcceptedTransaction { id, index } in merged.accepted {
            let tx = transactions.get(index as usize).filter(|tx| tx.inputs.len() <= spent.len());
            let tx = tx.ok_or_else(|| StoreError::Damaged(format!("the record of transaction {id} is incomplete")))?;
            visit(merged.block, accepted, tx, &mut spent.by_ref().take(tx.inputs.len()));
        }
    }
    Ok(())
}

/// Takes the mergeset, while the workers multiply each body that is done into the commitment.
fn take_transactions(ledger: &Ledger<'_>, block: &Node, multiset: &MuHashState) -> Result<Accepted> {
    let (done, changes) = mpsc::channel();
    let accepted = ledger.workers.scope(|scope| {
        take_in_order(ledger, block, |part, is_last| {
            // After the last, this thread would only wait.
            let (is_for_worker, done) = (!is_last && part.is_worth_a_worker(), done.clone());
            let job = move || _ = done.send(part.change());
            if is_for_worker { scope.spawn(job) } else { job() }
        })
    })?;
    let mut total = MuHash::default();
    changes.try_iter().for_each(|change| total.combine(&change));
    Ok(Accepted { multiset: multiset.apply(&total), ..accepted })
}

/// Leaves the multiset to the caller. A transaction that does not fit is skipped and harms nobody.
fn take_in_order(ledger: &Ledger<'_>, block: &Node, on_part: impl Fn(Part, bool)) -> Result<Accepted> {
    let (mut all, mut rewards, mut blocks, mut miner_leaves) =
        (Taken::default(), Rewards::default(), Vec::new(), Vec::new());
    let bodies = block.mergeset.iter().map(|merged| ledger.draft.body(merged.id)).collect::<Result<Vec<_>>>()?;
    all.diff.reserve_for(bodies.iter().flat_map(|body| &body.transactions));
    for (&merged, body) in block.mergeset.iter().zip(bodies) {
        let node: Arc<Node> = ledger.draft.node(merged.id)?;
        let (mut taken, mut fees, spent_before) = (Vec::new(), 0_u64, all.spent.len());
        let is_selected_parent = block.selected_parent() == Some(merged.id);
        // The coinbases of all other merged blocks never come to exist.
        if is_selected_parent && let Some(coinbase) = body.entries().next() {
            taken.push(all.take(coinbase, Vec::new(), block));
        }
        let scripts = if is_selected_parent { Scripts::Skip } else { Scripts::Run };
        for (entry, verdict) in body.entries().skip(1).zip(ledger.verify(block, &all.diff, &body, scripts)?) {
            if let Ok(spend) = verdict {
                fees = fees.saturating_add(spend.fee);
                taken.push(all.take(entry, spend.spent, block));
            }
        }
        let taken = MergedBlock { block: merged.id, accepted: taken };
        if !taken.accepted.is_empty() {
            let part = Part {
                body: Arc::clone(&body),
                accepted: taken.accepted.iter().map(|it| it.index).collect(),
                spent: all.spent.split_at(spent_before).1.to_vec(),
                daa_score: block.daa_score,
                foreseen: ledger.foresight.get(&taken, block.daa_score),
            };
            on_part(part, block.mergeset.last() == Some(&merged));
        }
        blocks.push(taken);
        miner_leaves.push(sequencing::miner_leaf(&node.hash, node.blue_work, body.coinbase_payload()));
        // Only genesis can fail to parse, under overridden limits, and genesis earns nothing.
        if let Ok(announced) = CoinbasePayload::parse(body.coinbase_payload(), ledger.params) {
            rewards.add(merged, announced, fees);
        }
    }
    let Taken { spent, mut diff, activity, .. } = all;
    diff.release_spare_room();
    let touch = |(lane, leaves)| Touch { key: sequencing::lane_key(&lane), activity: merkle::sequencing_root(leaves) };
    let (touches, multiset) = (activity.into_iter().map(touch).collect(), MuHashState::default());
    let changed = diff.changes().flat_map(|(_, change)| change.before().into_iter().chain(change.after()));
    let entry_bytes =
        |entry: &UtxoEntry| size_of::<(Outpoint, UtxoEntry)>().saturating_add(entry.script_public_key.script().len());
    let memory_bytes = changed.chain(&spent).map(entry_bytes).sum();
    Ok(Accepted { blocks, spent, diff: Arc::new(diff), rewards, memory_bytes, multiset, touches, miner_leaves })
}

impl Taken {
    fn take(&mut self, entry: BodyEntry<'_>, spent: Vec<UtxoEntry>, block: &Node) -> AcceptedTransaction {
        let BodyEntry { index, transaction, id, .. } = entry;
        self.diff.accept(*id, transaction, spent.iter().cloned(), block.daa_score);
        self.spent.extend(spent);
        let leaf = sequencing::activity_leaf(id, transaction.version, self.count);
        self.activity.entry(transaction.subnetwork_id).or_default().push(leaf);
        self.count = self.count.saturating_add(1);
        AcceptedTransaction { id: *id, index }
    }
}
