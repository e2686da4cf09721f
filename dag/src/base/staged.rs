//! The writer's side of a base that is not live yet.

use ghostloom_types::{MuHashState, Work};

use super::settle::Step;
use super::utxo_import::{UtxoChunk, UtxoImport};
use super::{ActiveLane, BaseError, LaneSummary, Needs, TrustedError};
use crate::Snapshot;
use crate::checked::Checked;
use crate::consensus::{Consensus, Environment};
use crate::graph::reachability::reaches;
use crate::graph::{BlockId, chain};
use crate::ledger::{ChainState, LaneImport};
use crate::rules::{ensure, sequencing};
use crate::store::tables::{LaneForks, Stages};
use crate::store::{Database, Draft, Generation, Result, View, record};

/// What a staged base has proved so far. Transfers that are under way are not stored.
#[derive(Debug, Clone, Default)]
pub(crate) struct Stage {
    /// The blue work on whose word the proof was preferred, until headers have made it good.
    pub(crate) promised_work: Option<Work>,
    /// The pruning point and its anticone, all of which need bodies.
    pub(crate) anticone: Vec<BlockId>,
    /// The pruning point's state but for its multiset, once all lanes are in.
    pub(crate) lanes: Option<ChainState>,
    /// Once the whole UTXO set is in.
    pub(crate) multiset: Option<MuHashState>,
}

record!(Stage { promised_work, anticone, lanes, multiset });

/// A staged base as of one commit.
#[derive(Clone)]
pub(crate) struct StagedView {
    pub(crate) number: u64,
    pub(crate) snapshot: Snapshot,
    pub(crate) needs: Needs,
    pub(crate) promised_work: Option<Work>,
}

pub(crate) struct Staged {
    pub(crate) consensus: Consensus,
    stage: Stage,
    /// With the rest of the state that they complete.
    lanes: Option<(LaneImport, ChainState)>,
    utxos: Option<UtxoImport>,
}

impl Staged {
    pub(super) fn new(draft: Draft, stage: Stage, environment: &Environment) -> Result<Self> {
        Ok(Self { consensus: Consensus::load(draft, environment)?, stage, lanes: None, utxos: None })
    }

    /// Takes up a base that an earlier run was staging. `None` if it had not got as far as its stage.
    pub(crate) fn resume(generation: Generation, environment: &Environment) -> Result<Option<Self>> {
        let draft = Draft::new(Database::open(generation)?)?;
        draft.get::<Stages>(&())?.map(|stage| Self::new(draft, stage, environment)).transpose()
    }

    /// A copy of the live DAG with its pruning point moved.
    pub(super) fn copy_of(live: &Consensus, step: Step) -> Result<Self, BaseError> {
        ensure(step.from == live.position(), || BaseError::Superseded)?;
        let point = live.draft.node(step.anticone.first().copied().unwrap_or_default())?;
        ensure(!live.draft.status(point.id)?.has_body(), || BaseError::NoProgress(point.hash))?;
        let draft = Draft::new(live.draft.database().copy()?)?;
        let mut staged = Self::new(draft, Stage::default(), &live.environment)?;
        staged.take_step(step)?;
        Ok(staged)
    }

    pub(crate) fn generation(&self) -> &Generation {
        &self.consensus.draft.database().generation
    }

    /// Stores what has changed.
    pub(crate) fn commit(&mut self) -> Result<StagedView> {
        self.consensus.draft.put::<Stages>(&(), &self.stage);
        let snapshot = self.consensus.commit_headers()?;
        let (number, promised_work) = (self.generation().number, self.stage.promised_work);
        Ok(StagedView { number, snapshot, needs: self.needs()?, promised_work })
    }

    fn needs(&self) -> Result<Needs> {
        let (draft, mut bodies) = (&self.consensus.draft, Vec::new());
        for &id in &self.stage.anticone {
            if !draft.status(id)?.has_body() {
                bodies.push(draft.node(id)?.hash);
            }
        }
        Ok(Needs {
            point: self.consensus.pruning_point()?.hash,
            settled: self.stage.promised_work.is_none(),
            bodies,
            lanes: self.stage.lanes.is_none(),
            utxos: self.stage.multiset.is_none(),
        })
    }

    /// Notes that the headers have passed, and makes the move that they call for.
    pub(super) fn settle(&mut self, step: Option<Step>) -> Result<(), BaseError> {
        if let Some(step) = &step {
            ensure(step.from == self.consensus.position(), || BaseError::Superseded)?;
        }
        // Nothing vouched for the anticone until now. An invented block could lower the difficulty above it.
        let (draft, best_header) = (&self.consensus.draft, self.consensus.head.best_header);
        for block in draft.nodes(self.stage.anticone.iter().copied())? {
            let is_merged = reaches(draft, &draft.node(best_header)?, block.id)?;
            ensure(is_merged || self.stage.promised_work.is_none(), || TrustedError::NeverMerged(block.hash))?;
        }
        self.stage.promised_work = None;
        Ok(step.map_or(Ok(()), |step| self.take_step(step))?)
    }

    fn take_step(&mut self, Step { anticone, .. }: Step) -> Result<()> {
        self.consensus.leap_to(&anticone)?;
        (self.stage, self.lanes, self.utxos) = (Stage { anticone, ..Stage::default() }, None, None);
        Ok(())
    }

    /// Takes the bodies of the pruning point and its anticone, and ignores any other.
    pub(super) fn add_bodies(&mut self, bodies: Vec<Checked>) -> Result<(), BaseError> {
        for Checked { hash, body, .. } in bodies {
            let id = self.consensus.draft.id_of(&hash)?.filter(|id| self.stage.anticone.contains(id));
            if let Some((id, body)) = id.zip(body) {
                self.consensus.add_trusted_body(id, body).map_err(|failure| BaseError::of_block(hash, failure))?;
            }
        }
        Ok(())
    }

    pub(super) fn begin_lanes(&mut self, summary: LaneSummary) -> Result<(), BaseError> {
        let (draft, params, point) = (&self.consensus.draft, &self.consensus.params, self.consensus.pruning_point()?);
        let (parent, oldest_score) =
            (chain::parent_of(draft, &point)?, point.blue_score.saturating_sub(params.blockrate.finality_depth));
        let all_expired = chain::highest_where(draft, &parent, |block| Ok(block.blue_score < oldest_score))?;
        let commitment_of = |id| draft.header(id).map(|header| header.sequencing_commitment);
        let (shortcut, LaneSummary { lanes_root, mergeset_digest, parent_commitment, count }) =
            (commitment_of(all_expired.id)?, summary);
        let commitment = sequencing::commitment(&parent_commitment, &shortcut, &lanes_root, &mergeset_digest);
        let fits = parent_commitment == commitment_of(parent.id)? && commitment == commitment_of(point.id)?;
        ensure(fits, || BaseError::LaneSummary(point.hash))?;
        // Nothing commits to the count. Twice the DAA score leaves room for the blocks that it omits.
        let blocks = point.daa_score.saturating_sub(all_expired.daa_score).saturating_mul(2);
        let max = blocks.saturating_mul(params.block_lane_limits.lanes_per_block.saturating_add(1));
        ensure(count <= max, || BaseError::TooManyLanes { count, max })?;

        let import = LaneImport::new(point.id, &summary, oldest_score..=point.blue_score);
        self.lanes = Some((import, ChainState { mergeset_digest, shortcut, ..ChainState::default() }));
        self.stage.lanes = None;
        self.consensus.draft.clear::<LaneForks>();
        self.finish_lanes_if_complete()
    }

    pub(super) fn add_lanes(&mut self, lanes: &[ActiveLane]) -> Result<(), BaseError> {
        let (mut import, state) = self.lanes.take().ok_or(BaseError::Lacks("a running transfer of lanes"))?;
        import.add(lanes, |at, fork| self.consensus.draft.put::<LaneForks>(&at, &fork))?;
        self.lanes = Some((import, state));
        self.finish_lanes_if_complete()
    }

    fn finish_lanes_if_complete(&mut self) -> Result<(), BaseError> {
        if let Some((import, state)) = self.lanes.take_if(|(import, _)| import.is_complete()) {
            let lanes = import.finish(|at, fork| self.consensus.draft.put::<LaneForks>(&at, &fork))?;
            self.stage.lanes = Some(ChainState { lanes, ..state });
        }
        Ok(())
    }

    pub(super) fn begin_utxos(&mut self) -> Result<(), BaseError> {
        self.utxos = Some(UtxoImport::new(self.consensus.pruning_point()?.daa_score, &self.consensus.params));
        self.stage.multiset = None;
        self.consensus.draft.clear_utxos();
        Ok(())
    }

    pub(super) fn add_utxos(&mut self, chunk: &UtxoChunk) -> Result<(), BaseError> {
        let mut import = self.running_utxos()?;
        import.add(chunk)?;
        self.utxos = Some(import);
        chunk.entries.iter().for_each(|(outpoint, entry)| self.consensus.draft.put_utxo(outpoint, Some(entry)));
        Ok(())
    }

    pub(super) fn finish_utxos(&mut self) -> Result<(), BaseError> {
        let expected = self.consensus.draft.header(self.consensus.head.pruning_point)?.utxo_commitment;
        self.stage.multiset = Some(self.running_utxos()?.finish(expected)?);
        Ok(())
    }

    fn running_utxos(&mut self) -> Result<UtxoImport, BaseError> {
        self.utxos.take().ok_or(BaseError::Lacks("a running transfer of the UTXO set"))
    }

    /// Checks that nothing is missing.
    pub(crate) fn check_complete(&self) -> Result<(), BaseError> {
        let needs = self.needs()?;
        let gaps = [
            (!needs.settled, "settled headers"),
            (!needs.bodies.is_empty(), "bodies"),
            (needs.lanes, "the lanes"),
            (needs.utxos, "the UTXO set"),
        ];
        gaps.into_iter().try_for_each(|(is_missing, part)| ensure(!is_missing, || BaseError::Lacks(part)))
    }

    /// Makes a complete base ready to follow `live`. It stays a staged one on disk, should the node be killed now.
    pub(crate) fn into_successor(self, live: &Snapshot) -> Result<(Consensus, Snapshot), BaseError> {
        let Self { mut consensus, stage: Stage { anticone, lanes, multiset, .. }, .. } = self;
        let (state, multiset) = lanes.zip(multiset).ok_or(BaseError::Lacks("the ledger"))?;
        let snapshot = consensus.start_ledger(&ChainState { multiset, ..state }, &anticone, live)?;
        Ok((consensus, snapshot))
    }
}
