//! One peer's turn at the sync: all that comes before the bodies.
//!
//! Every stretch starts with a look at the peer's chain, which says what is to be done next. So a new
//! staging, a new base, a moved pruning point and another peer's leftovers are all handled alike.

use std::time::Duration;

use ghostloom_dag::QueryError;
use ghostloom_dag::base::BaseError;
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Header};
use tokio::time::Instant;

use super::base::Base;
use super::custody::{Custody, Identity};
use super::headers::Headers;
use super::locate::{self, Kind, Plan, Search, Step};
use super::orders::{Action, BaseJob, Orders, Outcome, Receipt, Yield};
use super::patience::{Lag, Patience};
use super::{SyncPhase, Tally, World};
use crate::error::PeerError;
use crate::transfer::TransferError;
use crate::wire::Message;

/// A sync from a proof takes three, and each move of the peer's pruning point up to two more.
const MAX_SEARCHES: u32 = 12;

/// While another peer waits, headers may take this long. They are kept, so a change costs little.
const HEADERS_TURN: Duration = Duration::from_secs(600);
/// And a whole turn this long. A UTXO set that is cut off starts again.
const WHOLE_TURN: Duration = Duration::from_secs(2 * 3600);

/// What a lead works with.
pub(super) struct Desk<'a> {
    pub(super) world: &'a World,
    pub(super) orders: &'a mut Orders,
    pub(super) custody: &'a mut Custody,
}

pub(super) enum Ending {
    /// The headers are in. The bodies below these blocks remain.
    Bodies(Vec<Hash>),
    NotNow(&'static str),
}

type Next = Result<Option<Ending>, PeerError>;

pub(super) struct Lead {
    pub(super) peer: PeerId,
    pub(super) identity: Identity,
    pub(super) announced: Header,
    phase: Phase,
    searches: u32,
    patience: Patience,
    counted_to: Instant,
    began: Instant,
    phase_began: Instant,
}

enum Phase {
    Locating(Search),
    Headers(Headers),
    Base(Box<Base>),
}

impl Lead {
    pub(super) fn new(peer: PeerId, identity: Identity, announced: Header, now: Instant, orders: &mut Orders) -> Self {
        orders.send(peer, locate::FIRST_REQUEST);
        let (phase, patience) = (Phase::Locating(Search::default()), Patience::default());
        Self { peer, identity, announced, phase, searches: 1, patience, counted_to: now, began: now, phase_began: now }
    }

    pub(super) fn tally(&self) -> Tally {
        match &self.phase {
            Phase::Locating(_) => Tally { phase: SyncPhase::Locating, done: 0, total: 0 },
            Phase::Headers(headers) => headers.tally(),
            Phase::Base(base) => base.tally,
        }
    }

    /// kaspad may have to build its proof first, which takes minutes.
    pub(super) fn awaits_proof(&self) -> bool {
        matches!(&self.phase, Phase::Base(base) if base.awaits_proof())
    }

    /// Whether another peer would have to start again what this one is sending.
    pub(super) fn is_in_transfer(&self) -> bool {
        matches!(self.phase, Phase::Base(_)) && !self.awaits_proof()
    }

    /// Whether the peer has yet to get down to anything of size.
    pub(super) fn is_unproven(&self) -> bool {
        self.awaits_proof() || (self.searches == 1 && matches!(self.phase, Phase::Locating(_)))
    }

    pub(super) fn on_message(&mut self, message: Message, receipt: Receipt, desk: &mut Desk) -> Next {
        match (&mut self.phase, message) {
            (Phase::Locating(search), Message::ChainLocator(locator)) => {
                match search.on_locator(&locator, desk.world, desk.custody.may_resume(self.identity, desk.world.now))? {
                    Step::Ask(request) => desk.orders.send(self.peer, request),
                    Step::Found(plan, shared) => return self.follow(plan, shared, desk),
                }
            }
            (Phase::Locating(_), _) => return Err(PeerError::Unexpected("a sync message")),
            (Phase::Headers(headers), message) => headers.on_message(message, receipt, desk.orders)?,
            (Phase::Base(base), message) => {
                if base.awaits_proof() {
                    self.patience = Patience::default();
                }
                self.patience.earn(1, receipt.bytes);
                match base.on_message(message, receipt, &self.announced, desk) {
                    Err(PeerError::Transfer(TransferError::PointMoved)) => base.abandon(),
                    Ok(()) if base.is_filling() => desk.custody.on_advanced(self.identity),
                    other => other?,
                }
            }
        }
        self.proceed(desk)
    }

    pub(super) fn on_outcome(&mut self, outcome: Outcome, desk: &mut Desk) -> Next {
        match (&mut self.phase, outcome) {
            (Phase::Base(base), Err(PeerError::Base(BaseError::PointMoved { .. }))) => base.abandon(),
            (_, Err(error)) => return Err(error),
            (Phase::Headers(headers), Ok(Yield::New(new))) => {
                let gain = headers.on_imported(new, &headers.plan.dag(desk.world)?)?;
                if new > 0 {
                    self.patience.earn(gain, 0);
                }
                if gain > 0 && headers.plan.kind == Kind::Resume {
                    desk.custody.on_advanced(self.identity);
                }
            }
            (Phase::Base(base), Ok(Yield::Judged(proof))) => base.on_judged(proof, desk),
            (_, Ok(_)) => {}
        }
        self.proceed(desk)
    }

    /// Tells why the peer should make way, if another is there. Fails if it is of no use in any case.
    pub(super) fn on_tick(&mut self, now: Instant, is_busy: bool, leniency: u32) -> Result<Option<Lag>, PeerError> {
        let elapsed = now.duration_since(std::mem::replace(&mut self.counted_to, now));
        if !is_busy || matches!(&self.phase, Phase::Headers(headers) if headers.is_sidetracked()) {
            self.patience.wait(elapsed, if self.is_in_transfer() { leniency } else { 1 });
        }
        if let Phase::Base(base) = &mut self.phase {
            base.check_deadline(if is_busy { elapsed } else { Duration::ZERO }, now)?;
        }
        if self.patience.is_silent() && !is_busy && !self.awaits_proof() {
            return Err(PeerError::Timeout("the sync to go on"));
        }
        let is_out_of_time = now >= self.began + WHOLE_TURN * leniency
            || (matches!(self.phase, Phase::Headers(_)) && now >= self.phase_began + HEADERS_TURN);
        Ok(self.patience.is_in_debt().then_some(Lag::InDebt).or(is_out_of_time.then_some(Lag::OutOfTime)))
    }

    /// Weighs a failure: the peer is not banned for what may be the staging's fault, and the staging may have to go.
    pub(super) fn blame(&self, error: PeerError, desk: &mut Desk) -> PeerError {
        let error = match error {
            // A peer's data may be why a staging cannot be read, so that must not stop the node.
            PeerError::Query(QueryError::Store(error)) if desk.world.staging.is_some() => {
                BaseError::Store(error).into()
            }
            error => error,
        };
        let (rests_on_trust, is_committing) = match &self.phase {
            Phase::Locating(_) => (false, false),
            Phase::Headers(headers) => (headers.plan.kind == Kind::Resume, false),
            Phase::Base(base) => (base.rests_on_trust(), base.is_committing()),
        };
        let is_disputed = rests_on_trust && error.disputes_base() && !desk.custody.is_supplier(self.identity);
        if error.is_proven() {
            desk.custody.on_lie(self.identity);
        }
        // All was checked piece by piece, so no other peer could make a refused commit pass.
        if is_committing && error.disputes_base() {
            desk.orders.run(self.peer, BaseJob::Discard.into(), None);
        } else if is_disputed {
            desk.custody.on_dispute(self.identity, desk.world.now);
        }
        if is_disputed { PeerError::Disputed(Box::new(error)) } else { error }
    }

    fn follow(&mut self, plan: Plan, shared: Option<Hash>, desk: &mut Desk) -> Next {
        let world = desk.world;
        if let (None, Some(reason)) = (shared, locate::reason_against_proof(&self.announced, world)) {
            return Ok(Some(Ending::NotNow(reason)));
        }
        let would_replace = world.staging.is_some() && (shared.is_none() || plan.kind == Kind::CatchUp);
        if would_replace && !desk.custody.doubt(self.identity, world.now) {
            return Ok(Some(Ending::NotNow("it cannot go on with the base that is being fetched")));
        }
        let phase = if let Some(shared) = shared {
            let dag = plan.dag(world)?;
            locate::check_above_base(&shared, &dag)?;
            Phase::Headers(Headers::new(self.peer, plan, shared, &self.announced, &dag, desk.orders)?)
        } else {
            Phase::Base(Box::new(Base::from_proof(self.peer, desk)))
        };
        self.enter(phase, world.now);
        self.proceed(desk)
    }

    /// Does whatever needs no further message.
    fn proceed(&mut self, desk: &mut Desk) -> Next {
        match &mut self.phase {
            Phase::Locating(_) => {}
            Phase::Headers(headers) => {
                let (plan, dag) = (headers.plan, headers.plan.dag(desk.world)?);
                // Later in a turn the block is old, and the peer may have deleted it. Relay will see to it.
                let wanted = (self.searches == 1 && plan.kind == Kind::Plain).then(|| self.announced.hash());
                if !headers.is_done(wanted, &dag, desk.orders)? {
                    return Ok(None);
                }
                if plan.kind == Kind::Plain {
                    return Ok(Some(Ending::Bodies([plan.sink].into_iter().chain(wanted).collect())));
                }
                let base = Base::from_headers(self.peer, plan, headers.tally(), desk);
                self.enter(Phase::Base(Box::new(base)), desk.world.now);
            }
            Phase::Base(base) => {
                if base.proceed(desk)? {
                    self.search_again(desk)?;
                }
            }
        }
        Ok(None)
    }

    fn search_again(&mut self, desk: &mut Desk) -> Result<(), PeerError> {
        self.searches += 1;
        if self.searches > MAX_SEARCHES {
            return Err(TransferError::PointMoved.into());
        }
        desk.orders.push(Action::AllowLarge(self.peer, false));
        desk.orders.send(self.peer, locate::FIRST_REQUEST);
        self.enter(Phase::Locating(Search::default()), desk.world.now);
        Ok(())
    }

    /// A debt is carried over, or a peer could dawdle through each of many phases.
    fn enter(&mut self, phase: Phase, now: Instant) {
        (self.phase, self.phase_began) = (phase, now);
        self.patience.earn(0, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_that_is_never_in_debt_still_runs_out_of_time() {
        let (peer, identity) = (PeerId(1), ([192, 0, 2, 1].into(), uuid::Uuid::nil()));
        let cases = [
            (Phase::Headers(Headers::begun(peer)), 1, 600),
            (Phase::Locating(Search::default()), 1, 7200),
            (Phase::Locating(Search::default()), 2, 14_400),
        ];
        for (phase, leniency, seconds) in cases {
            let start = Instant::now();
            let mut lead = Lead::new(peer, identity, Header::default(), start, &mut Orders::default());
            lead.enter(phase, start);
            let lags =
                [seconds - 1, seconds].map(|at| lead.on_tick(start + Duration::from_secs(at), true, leniency).unwrap());
            assert_eq!(lags, [None, Some(Lag::OutOfTime)], "{seconds}");
        }
    }
}
