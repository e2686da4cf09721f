//! The writer: adds blocks to a draft, moves the virtual block, and commits.
//!
//! This is a plain state machine without threads or a clock. A refused block leaves no trace but the
//! memory of its hash, because every rule is checked before the first row is written.

mod admit;
mod selected_chain;
mod virtual_block;
mod virtual_parents;

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use ghostloom_runtime::{Lifeline, Runtime, StdRng, Workers};
use ghostloom_types::{Hash, Params};

pub(crate) use self::virtual_block::VirtualBlock;
use crate::body::Body;
use crate::events::{Event, VirtualChange};
use crate::graph::window::Windows;
use crate::graph::{BlockId, Level, Node, Rank, chain, reachability};
use crate::ledger::{ChainState, Ledger, UtxoDiff, Verdicts};
use crate::store::tables::{Acceptances, ChainStates, Heads, Tips, Utxos};
use crate::store::{Database, Draft, OpenError, Result, StoreOptions, View, record};
use crate::{BlockStatus, Snapshot, Totals};

/// The blocks that name the current state.
#[derive(Debug, Clone)]
pub(crate) struct Head {
    next_id: BlockId,
    /// The highest-ranked header with the pruning point in its chain.
    pub(crate) best_header: BlockId,
    pub(crate) pruning_point: BlockId,
    /// The oldest chain block whose data is kept.
    pub(crate) retention_root: BlockId,
    /// The sink comes first. They are kept because their choice is partly random.
    virtual_parents: Vec<BlockId>,
}

record!(Head { next_id, best_header, pruning_point, retention_root, virtual_parents });

pub(crate) struct Consensus {
    pub(crate) params: Arc<Params>,
    pub(crate) draft: Draft,
    pub(crate) head: Head,
    windows: Windows,
    /// The blocks with a body that have no child with one.
    pub(crate) tips: BTreeMap<Rank, Arc<Node>>,
    /// The chain block whose UTXO set is the stored one plus `uncommitted_utxos`. At a commit it is the sink.
    ledger_block: Arc<Node>,
    uncommitted_utxos: UtxoDiff,
    pub(crate) verdicts: Arc<Verdicts>,
    pub(crate) last_change: Weak<VirtualChange>,
    /// The blocks that got their body since the last commit.
    added: Vec<Hash>,
    pub(crate) totals: Totals,
    workers: Workers,
    rng: StdRng,
    lifeline: Lifeline,
}

impl Consensus {
    /// Opens the store, installing genesis in a new one, and returns the state that it holds.
    pub(crate) fn open(
        params: Arc<Params>,
        options: &StoreOptions,
        runtime: &Runtime,
        lifeline: Lifeline,
    ) -> Result<(Self, Snapshot), OpenError> {
        params.check()?;
        let mut draft = Draft::new(Arc::new(Database::open(options, &params)?), options);
        if draft.get::<Heads>(&())?.is_none() {
            install_genesis(&mut draft, &params)?;
        }
        let head = draft.require::<Heads>(&())?;
        let tips = draft.nodes(draft.database().freeze().ids_under::<Tips>(&())?)?;
        let virtual_parents = draft.nodes(head.virtual_parents.iter().copied())?;
        let mut consensus = Self {
            windows: Windows::new(Arc::clone(&params)),
            tips: tips.into_iter().map(|tip| (tip.rank(), tip)).collect(),
            ledger_block: draft.node(head.virtual_parents.first().copied().unwrap_or_default())?,
            uncommitted_utxos: UtxoDiff::default(),
            verdicts: Arc::new(Verdicts::new(options.scaled(200_000))),
            last_change: Weak::new(),
            added: Vec::new(),
            totals: Totals::default(),
            workers: runtime.workers().clone(),
            rng: runtime.rng(),
            params,
            draft,
            head,
            lifeline,
        };
        let node = consensus.place_virtual(&virtual_parents)?;
        let virtual_block = Arc::new(consensus.build_virtual(node)?);
        let snapshot = Snapshot::new(&consensus, virtual_block)?;
        Ok((consensus, snapshot))
    }

    pub(crate) fn uncommitted_bytes(&self) -> usize {
        self.draft.uncommitted_bytes()
    }

    /// Moves the virtual block over whatever bodies were added since `previous`, and stores
    /// everything in one batch. Returns the new state and what to tell subscribers.
    ///
    /// `None` if the node began to stop during a long run. Nothing is stored then, and the writer
    /// must not be used again.
    pub(crate) fn commit(&mut self, previous: &Snapshot) -> Result<Option<(Snapshot, Vec<Event>)>> {
        let mut virtual_block = Arc::clone(previous.virtual_block());
        let mut events: Vec<_> = self.added.iter().copied().map(Event::BlockAdded).collect();
        if !events.is_empty() {
            let Some(next) = self.resolve_virtual(&virtual_block)? else {
                return Ok(None);
            };
            self.added.clear();
            let before = std::mem::replace(&mut virtual_block, Arc::new(next));
            let chain_diff = std::mem::take(&mut self.uncommitted_utxos);
            for (outpoint, change) in chain_diff.changes() {
                match &change.after {
                    Some(entry) => self.draft.put::<Utxos>(outpoint, entry),
                    None => self.draft.delete::<Utxos>(outpoint),
                }
            }
            let change = Arc::new(self.describe(before, &virtual_block, chain_diff)?);
            self.last_change = Arc::downgrade(&change);
            events.push(Event::VirtualChanged(change));
        }
        self.draft.put::<Heads>(&(), &self.head);
        self.draft.commit()?;
        Ok(Some((Snapshot::new(self, virtual_block)?, events)))
    }

    /// Prepares the committed state for a quick next start.
    pub(crate) fn close(&self) -> Result<()> {
        self.draft.database().flush()
    }

    fn describe(
        &self,
        before: Arc<VirtualBlock>,
        after: &Arc<VirtualBlock>,
        chain_diff: UtxoDiff,
    ) -> Result<VirtualChange> {
        let common = chain::common_block(&self.draft, &before.sink, &after.sink)?;
        let removed =
            chain::above(&self.draft, &before.sink, common.height)?.iter().rev().map(|block| block.hash).collect();
        let added = chain::above(&self.draft, &after.sink, common.height)?.iter().map(|block| block.hash).collect();
        Ok(VirtualChange { removed, added, before, chain_diff, after: Arc::clone(after) })
    }

    fn ledger(&mut self) -> Ledger<'_> {
        let Self { draft, uncommitted_utxos, verdicts, params, workers, .. } = self;
        Ledger { draft, uncommitted: uncommitted_utxos, verdicts, params, workers }
    }

    fn pruning_point(&self) -> Result<Arc<Node>> {
        self.draft.node(self.head.pruning_point)
    }
}

/// Genesis is installed, never validated. It is the sink, the only tip and the pruning point.
fn install_genesis(draft: &mut Draft, params: &Params) -> Result<()> {
    let (id, genesis) = (BlockId::GENESIS, params.network.genesis());
    let node = Node::default().with_header(genesis.header.hash(), &genesis.header, Level(params.max_block_level));
    reachability::insert(draft, &Arc::new(node))?;
    draft.put_header(id, genesis.header);
    draft.put_body(id, Body::new(genesis.transactions));
    draft.put_status(id, BlockStatus::UtxoValid);
    draft.put::<ChainStates>(&id, &ChainState::default());
    draft.put::<Acceptances>(&id, &Vec::new());
    draft.put::<Tips>(&id, &());
    let head =
        Head { next_id: id.next(), best_header: id, pruning_point: id, retention_root: id, virtual_parents: vec![id] };
    draft.put::<Heads>(&(), &head);
    draft.commit()
}
