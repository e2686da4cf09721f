//! The state machine of one DAG: adds blocks to a draft, moves the virtual block, and commits.
//!
//! It has no threads and no clock. A refused block leaves no trace but the
//! memory of its hash, because every rule is checked before the first row is written.

mod admit;
mod pruning_point;
mod selected_chain;
#[cfg(test)]
mod tests;
mod virtual_block;
mod virtual_parents;

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use ghostloom_runtime::{Lifeline, Runtime, StdRng};
use ghostloom_types::{Hash, Params};

pub(crate) use self::virtual_block::VirtualBlock;
use crate::base::PastPoint;
use crate::body::Body;
use crate::events::{Event, VirtualChange};
use crate::graph::window::Windows;
use crate::graph::{BlockId, Level, Node, Rank, chain, reachability};
use crate::ledger::{ChainState, Foresight, Layers, Ledger, MAX_LAYERS, Recent, UtxoDiff, Verdicts};
use crate::load::WriterCaches;
use crate::pruning::Cut;
use crate::store::tables::{Acceptances, ChainStates, Heads, PastPoints, Stages, Tips};
use crate::store::{Database, Draft, Generation, OpenError, Result, View, record};
use crate::{BlockStatus, Retention, Snapshot, Totals};

/// A commit with more blocks than this is part of a sync.
const MAX_BLOCKS_AT_TIP: usize = 8;

/// What a DAG is handed from outside.
#[derive(Clone)]
pub(crate) struct Environment {
    pub(crate) params: Arc<Params>,
    pub(crate) runtime: Runtime,
    pub(crate) lifeline: Lifeline,
}

/// The blocks that name the current state.
#[derive(Debug, Clone)]
pub(crate) struct Head {
    pub(crate) next_id: BlockId,
    /// The highest-ranked header with the pruning point in its chain.
    pub(crate) best_header: BlockId,
    pub(crate) pruning_point: BlockId,
    /// The oldest chain block whose data is kept.
    pub(crate) retention_root: BlockId,
    /// The sink comes first. They are kept because their choice is partly random.
    pub(crate) virtual_parents: Vec<BlockId>,
    /// The pruning point that the stored proof is for.
    pub(crate) proven_point: BlockId,
    /// What that proof allows to be deleted.
    pub(crate) cut: Cut,
    pub(crate) created_ms: u64,
    /// Whether it was last opened to keep everything.
    pub(crate) is_archive: bool,
}

record!(Head {
    next_id,
    best_header,
    pruning_point,
    retention_root,
    virtual_parents,
    proven_point,
    cut,
    created_ms,
    is_archive,
});

impl Head {
    /// The head of a new DAG in which `base` is everything.
    pub(crate) fn at(base: BlockId, created_ms: u64) -> Self {
        Self {
            next_id: base.next(),
            best_header: base,
            pruning_point: base,
            retention_root: base,
            virtual_parents: vec![base],
            proven_point: base,
            cut: Cut::default(),
            created_ms,
            is_archive: false,
        }
    }
}

pub(crate) struct Consensus {
    pub(crate) params: Arc<Params>,
    pub(crate) draft: Draft,
    pub(crate) head: Head,
    windows: Windows,
    /// The blocks with a body that have no child with one.
    pub(crate) tips: BTreeMap<Rank, Arc<Node>>,
    /// The chain block whose UTXO set is the stored one plus `uncommitted_utxos` and `layers`. At a commit it is the sink.
    ledger_block: Arc<Node>,
    uncommitted_utxos: UtxoDiff,
    layers: Layers,
    pub(crate) verdicts: Arc<Verdicts>,
    recent: Recent,
    foresight: Foresight,
    pub(crate) last_change: Weak<VirtualChange>,
    /// The blocks that got their body since the last commit.
    added: Vec<Hash>,
    /// Those of the last commit at the tip, which subscribers are about to ask for.
    pub(crate) newest_bodies: Vec<(Hash, Arc<Body>)>,
    pub(crate) totals: Totals,
    rng: StdRng,
    pub(crate) environment: Environment,
}

impl Consensus {
    /// Opens the live database, installing genesis in a new one, and returns the state that it holds.
    pub(crate) fn open(generation: Generation, environment: &Environment) -> Result<(Self, Snapshot), OpenError> {
        let options = generation.all.options.clone();
        let mut draft = Draft::new(Database::open(generation)?)?;
        if draft.get::<Heads>(&())?.is_none() {
            install_genesis(&mut draft, environment)?;
        }
        let mut consensus = Self::load(draft, environment)?;
        let is_archive =
            if options.is_inspected { consensus.head.is_archive } else { options.retention == Retention::Everything };
        if consensus.head.is_archive && !is_archive && !options.may_prune_archive {
            return Err(OpenError::Archive { path: options.path });
        }
        consensus.head.is_archive = is_archive;
        consensus.enter_service()?;
        let snapshot = consensus.first_snapshot()?;
        Ok((consensus, snapshot))
    }

    /// Takes up the committed state of a database, live or staged.
    pub(crate) fn load(draft: Draft, environment: &Environment) -> Result<Self> {
        let head = draft.require::<Heads>(&())?;
        let tips = draft.nodes(draft.freeze().ids_under::<Tips>(&())?)?;
        let sink = draft.node(head.virtual_parents.first().copied().unwrap_or_default())?;
        let options = &draft.database().generation.all.options;
        Ok(Self {
            params: Arc::clone(&environment.params),
            windows: Windows::new(Arc::clone(&environment.params)),
            tips: tips.into_iter().map(|tip| (tip.rank(), tip)).collect(),
            layers: Layers::load(&draft, &sink)?,
            ledger_block: sink,
            uncommitted_utxos: UtxoDiff::default(),
            verdicts: Arc::new(Verdicts::new(options.scaled(114_000))),
            recent: Recent::new(options.scaled(32 << 20)),
            foresight: Foresight::default(),
            last_change: Weak::new(),
            added: Vec::new(),
            newest_bodies: Vec::new(),
            totals: Totals::default(),
            rng: environment.runtime.rng(),
            environment: environment.clone(),
            draft,
            head,
        })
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
            self.newest_bodies = if self.is_at_tip() { self.added_bodies()? } else { Vec::new() };
            self.added.clear();
            let before = std::mem::replace(&mut virtual_block, Arc::new(next));
            let stored_diff = self.write_utxos();
            let change = Arc::new(self.describe(before, &virtual_block, stored_diff)?);
            self.last_change = Arc::downgrade(&change);
            events.push(Event::VirtualChanged(change));
        }
        Ok(Some((self.store(virtual_block)?, events)))
    }

    /// Moves a slice of the spare layers into the stored set, if there are any. No UTXO set changes.
    ///
    /// At the tip a commit leaves this until its blocks are announced, as it takes longer than all the rest.
    pub(crate) fn settle_layers(&mut self, previous: &Snapshot) -> Result<Option<Snapshot>> {
        if self.spare_layers() == 0 {
            return Ok(None);
        }
        self.layers.settle_slice(MAX_LAYERS, &mut self.uncommitted_utxos);
        self.write_utxos();
        let virtual_block =
            VirtualBlock { layers: self.layers.clone(), ..VirtualBlock::clone(previous.virtual_block()) };
        self.store(Arc::new(virtual_block)).map(Some)
    }

    /// How many layers wait to be [settled](Self::settle_layers).
    pub(crate) fn spare_layers(&self) -> usize {
        self.layers.diffs().len().saturating_sub(MAX_LAYERS)
    }

    /// Whether there is anything to [foresee](Self::foresee) or to [settle](Self::settle_layers).
    pub(crate) fn has_idle_work(&self) -> bool {
        self.foresight.has_work() || self.spare_layers() > 0
    }

    /// Does a slice of what the next virtual blocks are likely to need. False if there is nothing left.
    pub(crate) fn foresee(&mut self) -> bool {
        let had_work = self.foresight.has_work();
        self.foresight.work(&self.draft);
        had_work
    }

    /// Returns how the stored set changes.
    fn write_utxos(&mut self) -> UtxoDiff {
        let diff = std::mem::take(&mut self.uncommitted_utxos);
        diff.changes().for_each(|(outpoint, change)| self.draft.put_utxo(outpoint, change.after()));
        diff
    }

    fn added_bodies(&self) -> Result<Vec<(Hash, Arc<Body>)>> {
        let at_hand = |&hash| Ok(self.draft.id_of(&hash)?.and_then(|id| Some((hash, self.draft.cached_body(id)?))));
        self.added.iter().map(at_hand).filter_map(Result::transpose).collect()
    }

    /// Whether blocks come one by one, and not as in a sync.
    fn is_at_tip(&self) -> bool {
        self.added.len() <= MAX_BLOCKS_AT_TIP
    }

    /// Stores the headers of a staged base, which has no ledger to move.
    pub(crate) fn commit_headers(&mut self) -> Result<Snapshot> {
        let point = self.pruning_point()?;
        let node = self.place_virtual(std::slice::from_ref(&point))?;
        self.store(Arc::new(VirtualBlock::without_ledger(node, point)))
    }

    /// Forgets that this was a staged base.
    pub(crate) fn enter_service(&mut self) -> Result<()> {
        self.draft.delete::<Stages>(&());
        self.draft.commit()
    }

    /// The number of the database, and the pruning point in it.
    pub(crate) fn position(&self) -> (u64, BlockId) {
        (self.draft.database().generation.number, self.head.pruning_point)
    }

    /// Whether any block has been added to genesis.
    pub(crate) fn has_history(&self) -> bool {
        self.ledger_block.id != BlockId::GENESIS
    }

    pub(crate) fn pruning_point(&self) -> Result<Arc<Node>> {
        self.draft.node(self.head.pruning_point)
    }

    pub(crate) fn lookups(&self) -> WriterCaches {
        let [ids, nodes, headers, statuses, bodies, utxos] = self.draft.lookups();
        let (windows, mergesets) = (("windows", self.windows.lookups()), ("mergesets", self.recent.lookups.get()));
        let foresight = ("foresight", self.foresight.lookups.get());
        [ids, nodes, headers, statuses, bodies, utxos, windows, mergesets, foresight]
    }

    /// Commits, with the virtual block over the stored parents.
    fn first_snapshot(&mut self) -> Result<Snapshot> {
        let node = self.place_virtual(&self.draft.nodes(self.head.virtual_parents.iter().copied())?)?;
        let virtual_block = Arc::new(self.build_virtual(node)?);
        self.store(virtual_block)
    }

    fn store(&mut self, virtual_block: Arc<VirtualBlock>) -> Result<Snapshot> {
        self.draft.put::<Heads>(&(), &self.head);
        self.layers.store(&mut self.draft);
        self.draft.commit()?;
        Snapshot::new(self, virtual_block)
    }

    fn describe(
        &self,
        before: Arc<VirtualBlock>,
        after: &Arc<VirtualBlock>,
        stored_diff: UtxoDiff,
    ) -> Result<VirtualChange> {
        let common = chain::common_block(&self.draft, &before.sink, &after.sink)?;
        let removed =
            chain::above(&self.draft, &before.sink, common.height)?.iter().rev().map(|block| block.hash).collect();
        let added = chain::above(&self.draft, &after.sink, common.height)?.iter().map(|block| block.hash).collect();
        Ok(VirtualChange { removed, added, before, stored_diff, after: Arc::clone(after) })
    }

    fn ledger(&mut self) -> Ledger<'_> {
        Ledger {
            is_at_tip: self.is_at_tip(),
            draft: &self.draft,
            uncommitted: &self.uncommitted_utxos,
            layers: &self.layers,
            verdicts: &self.verdicts,
            recent: &mut self.recent,
            foresight: &self.foresight,
            params: &self.params,
            workers: self.environment.runtime.workers(),
        }
    }
}

/// Stores the node and header of genesis, which every database has, and returns its hash.
pub(crate) fn install_root(draft: &mut Draft, params: &Params) -> Result<Hash> {
    let header = params.network.genesis().header;
    let hash = header.hash();
    reachability::insert(draft, &Arc::new(Node::default().with_header(hash, &header, Level(params.max_block_level))))?;
    draft.put::<PastPoints>(&hash, &PastPoint { header: header.clone(), previous: None });
    draft.put_header(BlockId::GENESIS, header);
    Ok(hash)
}

/// Genesis is installed, never validated. It is the sink, the only tip and the pruning point.
fn install_genesis(draft: &mut Draft, Environment { params, runtime, .. }: &Environment) -> Result<()> {
    let id = BlockId::GENESIS;
    install_root(draft, params)?;
    draft.put_body(id, Body::new(params.network.genesis().transactions));
    draft.put_status(id, BlockStatus::UtxoValid);
    draft.put::<ChainStates>(&id, &ChainState::default());
    draft.put::<Acceptances>(&id, &Vec::new());
    draft.put::<Tips>(&id, &());
    draft.put::<Heads>(&(), &Head::at(id, runtime.clock().now_ms()));
    draft.commit()
}
