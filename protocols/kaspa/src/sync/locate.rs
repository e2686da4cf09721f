//! The first step of a sync: choosing its kind, and finding the highest block of the peer's chain that we know.

use ghostloom_dag::{BlockStatus, Snapshot};
use ghostloom_types::{Hash, Header};

use super::World;
use crate::error::PeerError;
use crate::wire::Message;

/// How often the peer's chain may change under the search.
const MAX_RESTARTS: u32 = 32;

pub(super) const FIRST_REQUEST: Message = Message::RequestChainLocator { low: None, high: None };

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// The peer holds every body that we lack.
    Plain,
    /// We know the header of its pruning point, but it has deleted the bodies that lead there.
    CatchUp,
    /// Its chain goes through the staged base.
    Resume,
    /// We share no block.
    Proof,
}

/// What to fetch from a peer.
#[derive(Debug, Clone, Copy)]
pub(super) struct Plan {
    pub(super) kind: Kind,
    pub(super) sink: Hash,
    /// The peer's pruning point.
    pub(super) point: Hash,
}

#[derive(Default)]
pub(super) struct Search {
    round: Option<Round>,
    restarts: u32,
}

/// A search on one state of the peer's chain.
struct Round {
    plan: Plan,
    /// The ends of the stretch that was asked for last, the known one first.
    asked: (Hash, Hash),
    /// Each answer halves the stretch at least, so an honest peer never uses these up.
    steps_left: usize,
}

pub(super) enum Step {
    Ask(Message),
    /// With the shared block, unless it takes a proof.
    Found(Plan, Option<Hash>),
}

impl Search {
    pub(super) fn on_locator(&mut self, locator: &[Hash], world: &World, may_resume: bool) -> Result<Step, PeerError> {
        let (plan, steps_left) = match (self.round.take(), locator) {
            (None, _) => (Plan::choose(locator, world, may_resume)?, 2 * locator.len()),
            (Some(_), []) if self.restarts < MAX_RESTARTS => {
                self.restarts += 1;
                return Ok(Step::Ask(FIRST_REQUEST));
            }
            (Some(round), &[high, low]) if round.asked == (low, high) => return Ok(Step::Found(round.plan, Some(low))),
            (Some(round), &[high, .., low]) if round.asked == (low, high) && round.steps_left > 0 => {
                (round.plan, round.steps_left - 1)
            }
            (Some(_), _) => return Err(PeerError::Malformed("chain locators that lead nowhere")),
        };
        let (dag, mut unknown) = (plan.dag(world)?, None);
        for &hash in locator {
            match (dag.status(&hash)?, unknown) {
                (Some(BlockStatus::Invalid), _) if plan.kind != Kind::Resume => {
                    return Err(PeerError::InvalidBlock(hash));
                }
                // The staging's verdicts rest on what another peer said. This one is judged with its header.
                (None | Some(BlockStatus::Invalid), _) => unknown = Some(hash),
                (Some(_), None) => return Ok(Step::Found(plan, Some(hash))),
                (Some(_), Some(high)) => {
                    self.round = Some(Round { plan, asked: (hash, high), steps_left });
                    return Ok(Step::Ask(Message::RequestChainLocator { low: Some(hash), high: Some(high) }));
                }
            }
        }
        Ok(Step::Found(plan, None))
    }
}

impl Plan {
    fn choose(locator: &[Hash], world: &World, may_resume: bool) -> Result<Self, PeerError> {
        let (Some(&sink), Some(&point)) = (locator.first(), locator.last()) else {
            return Err(PeerError::Malformed("an empty chain locator"));
        };
        let live = &world.live;
        let is_cut_off = live.status(&point)? == Some(BlockStatus::HeaderOnly) && is_above_base(&point, live)?;
        // A peer's pruning point may be one that we have deleted.
        let is_shared = locator.iter().try_fold(false, |any, hash| live.status(hash).map(|it| any || it.is_some()))?;
        let kind = match world.staging.as_ref().and_then(|staging| staging.snapshot()) {
            _ if is_shared && !is_cut_off => Kind::Plain,
            Some(staged) if may_resume && is_above_base(&point, &staged)? => Kind::Resume,
            _ if is_cut_off => Kind::CatchUp,
            _ => Kind::Proof,
        };
        Ok(Self { kind, sink, point })
    }

    /// The DAG that the peer's headers go to.
    pub(super) fn dag(&self, world: &World) -> Result<Snapshot, PeerError> {
        if self.kind != Kind::Resume {
            return Ok(world.live.clone());
        }
        world.staging.as_ref().and_then(|staging| staging.snapshot()).ok_or(PeerError::StagingGone)
    }
}

/// Whether a block is known as valid, and has the DAG's pruning point in its chain.
pub(super) fn is_above_base(block: &Hash, dag: &Snapshot) -> Result<bool, PeerError> {
    let is_valid = dag.status(block)?.is_some_and(|status| status != BlockStatus::Invalid);
    Ok(is_valid && dag.is_chain_ancestor(&dag.state().pruning_point.hash, block)?)
}

pub(super) fn check_above_base(block: &Hash, dag: &Snapshot) -> Result<(), PeerError> {
    let pruning_point = dag.state().pruning_point.hash;
    if dag.is_chain_ancestor(&pruning_point, block)? { Ok(()) } else { Err(PeerError::FinalityConflict(pruning_point)) }
}

/// Why we do not ask for a proof of the chain that ends in `announced`, if we do not.
pub(super) fn reason_against_proof(announced: &Header, world: &World) -> Option<&'static str> {
    let (state, params) = (world.live.state(), world.live.params());
    let is_far_ahead = announced.blue_work > state.best_header.blue_work
        && announced.blue_score >= state.best_header.blue_score.saturating_add(params.blockrate.pruning_depth);
    // A node that has been in step for long does not take a stranger's word against its finality.
    let finality_ms = params.finality_duration_ms();
    let is_settled = world.now_ms > world.live.base_created_ms().saturating_add(finality_ms)
        && world.now_ms < state.finality_point.timestamp_ms.saturating_add(finality_ms.saturating_mul(3) / 2);
    if !is_far_ahead {
        Some("its chain shares no block with ours, and is not a pruning depth ahead")
    } else {
        is_settled.then_some("its chain shares no block with ours, which is recent and final")
    }
}
