//! The first step of a sync: finding the highest block of the peer's chain that we know.

use ghostloom_dag::{BlockStatus, Snapshot};
use ghostloom_types::Hash;

use crate::error::PeerError;
use crate::wire::Message;

/// How often the peer's chain may change under the search.
const MAX_RESTARTS: u32 = 32;

#[derive(Default)]
pub(super) struct Search {
    round: Option<Round>,
    restarts: u32,
}

/// A search on one state of the peer's chain.
struct Round {
    sink: Hash,
    /// The ends of the stretch that was asked for last, the known one first.
    asked: (Hash, Hash),
    /// Each answer halves the stretch at least, so an honest peer never uses these up.
    steps_left: usize,
}

pub(super) enum Step {
    Ask(Message),
    Found { shared: Hash, sink: Hash },
}

impl Search {
    pub(super) const FIRST_REQUEST: Message = Message::RequestChainLocator { low: None, high: None };

    pub(super) fn on_locator(&mut self, locator: &[Hash], dag: &Snapshot) -> Result<Step, PeerError> {
        let (sink, steps_left) = match (self.round.take(), locator) {
            (None, []) => return Err(PeerError::Malformed("an empty chain locator")),
            (None, [sink, ..]) => {
                // Without the body of the peer's pruning point, there are bodies that it cannot give us.
                let base = locator.last().map_or(Ok(None), |pruning_point| dag.status(pruning_point))?;
                base.filter(|status| status.has_body()).ok_or(PeerError::NeedsProof)?;
                (*sink, 2 * locator.len())
            }
            (Some(_), []) if self.restarts < MAX_RESTARTS => {
                self.restarts += 1;
                return Ok(Step::Ask(Self::FIRST_REQUEST));
            }
            (Some(round), &[high, low]) if round.asked == (low, high) => {
                return Ok(Step::Found { shared: low, sink: round.sink });
            }
            (Some(round), &[high, .., low]) if round.asked == (low, high) && round.steps_left > 0 => {
                (round.sink, round.steps_left - 1)
            }
            (Some(_), _) => return Err(PeerError::Malformed("chain locators that lead nowhere")),
        };
        let mut unknown = None;
        for &hash in locator {
            match (dag.status(&hash)?, unknown) {
                (None, _) => unknown = Some(hash),
                (Some(BlockStatus::Invalid), _) => return Err(PeerError::InvalidBlock(hash)),
                (Some(_), None) => return Ok(Step::Found { shared: hash, sink }),
                (Some(_), Some(high)) => {
                    self.round = Some(Round { sink, asked: (hash, high), steps_left });
                    return Ok(Step::Ask(Message::RequestChainLocator { low: Some(hash), high: Some(high) }));
                }
            }
        }
        Err(PeerError::NeedsProof)
    }
}
