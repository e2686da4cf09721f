//! Block relay, as a state machine for all peers: events and the time go in, actions come out.
//!
//! An announced block is asked of one peer only. Other peers that announce it keep it in their
//! queues, and one of them is asked if the first is slow, leaves, or sends a bad copy. A block whose
//! parents are missing waits in the orphan pool while they are fetched, unless it is so far ahead
//! that a sync is quicker.

mod orphans;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use ghostloom_dag::{BlockError, BlockStatus, HeaderError, Snapshot, StoreError, SubmitError};
use ghostloom_p2p::PeerId;
use ghostloom_types::{Block, Hash, Header, Params, Work};
use tokio::time::Instant;

use self::orphans::OrphanPool;
use crate::error::PeerError;
use crate::wire::Message;

/// After this long, another peer that has a block is asked for it too.
const HAND_OVER: Duration = Duration::from_secs(1);
/// After this long, a peer that has not answered is dropped.
const GIVE_UP: Duration = Duration::from_secs(120);
const MAX_OPEN_REQUESTS: usize = 8;
/// The most blocks that a peer is asked for while earlier ones wait for the DAG. Each may turn into a
/// request for a locator, and kaspad hangs up at 256 of those.
const MAX_VALIDATING: usize = 64;
/// A block can be mined to be just in time for a peer's clock and just too early for ours.
const CLOCK_SKEW_MS: u64 = 30_000;
/// Beyond this, a peer's oldest announcements are forgotten. Its newer ones lead back to them.
const MAX_WANTS: usize = 2560;
pub(crate) const MAX_ORPHANS: usize = orphans::MAX_BLOCKS;

type Result<T = (), E = StoreError> = std::result::Result<T, E>;

/// What relay needs to know of the DAG.
pub(crate) trait Holdings {
    fn status(&self, hash: &Hash) -> Result<Option<BlockStatus>>;
    fn merge_floor(&self) -> Work;
    /// That of the pruning point. No block with as little can be added.
    fn base_work(&self) -> Work;

    fn has_body(&self, hash: &Hash) -> Result<bool> {
        Ok(self.status(hash)?.is_some_and(BlockStatus::has_body))
    }
}

impl Holdings for Snapshot {
    fn status(&self, hash: &Hash) -> Result<Option<BlockStatus>> {
        Self::status(self, hash)
    }

    fn merge_floor(&self) -> Work {
        self.state().merge_floor
    }

    fn base_work(&self) -> Work {
        self.state().pruning_point.blue_work
    }
}

#[derive(Debug)]
pub(crate) enum Action {
    Send(PeerId, Message),
    /// To be answered with [`Relay::on_validated`], in order.
    Validate(Box<Fetched>),
    Announce {
        hash: Hash,
        except: Option<PeerId>,
    },
    /// The peer is far ahead, at this block.
    Sync(PeerId, Box<Header>),
    Dismiss(PeerId, PeerError),
}

/// A block from a peer.
#[derive(Debug)]
pub(crate) struct Fetched {
    pub(crate) block: Block,
    hash: Hash,
    pub(crate) peer: PeerId,
    bytes: usize,
    /// It is an ancestor of an orphan, and so known to be near our DAG.
    is_near: bool,
    /// Its direct parents, less those that were held when it was parked.
    missing: Vec<Hash>,
}

impl Fetched {
    fn new(peer: PeerId, block: Block, bytes: usize) -> Self {
        let missing = block.header.parents.direct().to_vec();
        Self { hash: block.header.hash(), block, peer, bytes, is_near: false, missing }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Want {
    hash: Hash,
    is_near: bool,
}

/// What one peer has and owes.
#[derive(Default)]
struct Source {
    wants: VecDeque<Want>,
    /// Answers come in the order of the requests.
    asked: VecDeque<(Want, Instant)>,
    /// Orphans for which a locator was asked, to learn how far ahead they are.
    probed: VecDeque<(Fetched, Instant)>,
    /// How many of its blocks wait for the DAG.
    validating: usize,
}

/// Why a block is not to be asked for.
#[derive(Clone, Copy)]
enum Claim {
    Asked(PeerId, Instant),
    Validating,
}

pub(crate) struct Relay {
    sources: BTreeMap<PeerId, Source>,
    claims: BTreeMap<Hash, Claim>,
    orphans: OrphanPool,
    /// A locator of this length reaches down about 25 seconds of blocks.
    locator_len: u32,
    /// Set during a long sync, when new blocks would all be orphans. The sync recalls each peer's last one.
    paused: bool,
    actions: VecDeque<Action>,
}

impl Relay {
    pub(crate) fn new(params: &Params) -> Self {
        let locator_len = 5 + params.blocks_per_second().get().next_power_of_two().ilog2();
        let (sources, claims, orphans, actions) = Default::default();
        Self { sources, claims, orphans, locator_len, paused: false, actions }
    }

    /// How many blocks are being fetched or validated, and how many wait for a parent.
    pub(crate) fn lengths(&self) -> (usize, usize) {
        (self.claims.len(), self.orphans.count())
    }

    pub(crate) fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    pub(crate) fn on_joined(&mut self, peer: PeerId) {
        self.sources.insert(peer, Source::default());
    }

    pub(crate) fn on_left(&mut self, peer: PeerId, dag: &impl Holdings, now: Instant) -> Result {
        self.forget(peer);
        self.ask_all(dag, now)
    }

    pub(crate) fn on_announced(&mut self, peer: PeerId, hash: Hash, dag: &impl Holdings, now: Instant) -> Result {
        if let Some(Source { wants, .. }) = self.sources.get_mut(&peer) {
            wants.drain(..(wants.len() + 1).saturating_sub(MAX_WANTS));
            wants.push_back(Want { hash, is_near: false });
        }
        self.ask(peer, dag, now)
    }

    pub(crate) fn on_block(
        &mut self,
        peer: PeerId,
        block: Block,
        bytes: usize,
        dag: &impl Holdings,
        now: Instant,
    ) -> Result {
        let mut fetched = Fetched::new(peer, block, bytes);
        let Some(source) = self.sources.get_mut(&peer) else { return Ok(()) };
        match source.asked.pop_front().map(|(want, _)| want) {
            None => self.dismiss(peer, PeerError::Unexpected("a block")),
            Some(Want { hash, .. }) if hash != fetched.hash => {
                self.dismiss(peer, PeerError::WrongBlock { found: fetched.hash, expected: hash })
            }
            Some(_) if fetched.block.transactions.is_empty() => {
                self.dismiss(peer, PeerError::Malformed("a block without transactions"))
            }
            // Another peer was faster, but its copy may yet turn out bad.
            Some(want) if matches!(self.claims.get(&want.hash), Some(Claim::Validating)) => {
                source.wants.push_front(want)
            }
            // Its past has been deleted or was never held, so its parents would be fetched without end.
            Some(want) if fetched.block.header.blue_work <= dag.base_work() => {
                self.claims.remove(&want.hash);
                self.orphans.remove_descendants(want.hash);
            }
            Some(want) if !want.is_near && fetched.block.header.blue_work <= dag.merge_floor() => {
                self.claims.remove(&want.hash);
            }
            Some(want) => {
                fetched.is_near = want.is_near;
                self.validate(fetched);
            }
        }
        self.ask_all(dag, now)
    }

    /// Takes the DAG's answer about a block: whether it was new, or why it is refused.
    pub(crate) fn on_validated(
        &mut self,
        fetched: Fetched,
        outcome: Result<bool, SubmitError>,
        dag: &impl Holdings,
        now: Instant,
    ) -> Result {
        let Fetched { hash, peer, .. } = fetched;
        self.claims.remove(&hash);
        if let Some(source) = self.sources.get_mut(&peer) {
            source.validating -= 1;
        }
        match outcome {
            Ok(is_new) => {
                if is_new && fetched.block.header.blue_work > dag.merge_floor() {
                    self.actions.push_back(Action::Announce { hash, except: Some(peer) });
                }
                self.on_added(hash, dag)?;
            }
            Err(SubmitError::Refused { cause, .. }) if matches!(*cause, BlockError::MissingParents(_)) => {
                if fetched.is_near {
                    self.park(fetched, dag)?;
                } else if let Some(source) = self.sources.get_mut(&peer) {
                    source.probed.push_back((fetched, now));
                    self.claims.insert(hash, Claim::Asked(peer, now));
                    self.actions.push_back(Action::Send(
                        peer,
                        Message::RequestBlockLocator { high: hash, limit: self.locator_len },
                    ));
                }
            }
            // It is fetched again as the parent of a later block.
            Err(SubmitError::Refused { cause, .. }) if is_slightly_early(&cause) => {}
            // The peer's pruning point may be older than ours.
            Err(SubmitError::Refused { cause, .. })
                if matches!(*cause, BlockError::Header(HeaderError::BelowPruningPoint { .. })) =>
            {
                self.orphans.remove_descendants(hash);
            }
            Err(error) => self.dismiss(peer, error.into()),
        }
        self.ask_all(dag, now)
    }

    pub(crate) fn on_locator(&mut self, peer: PeerId, locator: &[Hash], dag: &impl Holdings, now: Instant) -> Result {
        let Some((orphan, _)) = self.sources.get_mut(&peer).and_then(|source| source.probed.pop_front()) else {
            self.dismiss(peer, PeerError::Unexpected("a block locator"));
            return self.ask_all(dag, now);
        };
        if matches!(self.claims.get(&orphan.hash), Some(Claim::Asked(..))) {
            self.claims.remove(&orphan.hash);
        }
        if locator.iter().try_fold(false, |held, hash| Ok::<_, StoreError>(held || dag.has_body(hash)?))? {
            self.park(Fetched { is_near: true, ..orphan }, dag)?;
        } else {
            self.actions.push_back(Action::Sync(peer, Box::new(orphan.block.header)));
        }
        self.ask_all(dag, now)
    }

    /// Releases the orphans that waited for a block, wherever it came from.
    pub(crate) fn on_added(&mut self, hash: Hash, dag: &impl Holdings) -> Result {
        self.orphans.children_of(hash).into_iter().try_for_each(|child| self.release_if_ready(child, dag))
    }

    pub(crate) fn set_paused(&mut self, paused: bool) {
        self.paused = paused;
    }

    /// After a sync, releases the orphans that it has completed, and drops those that a new base has left behind.
    pub(crate) fn review_orphans(&mut self, dag: &impl Holdings) -> Result {
        self.orphans.remove_up_to(dag.base_work());
        self.orphans.hashes().into_iter().try_for_each(|orphan| self.release_if_ready(orphan, dag))
    }

    pub(crate) fn on_tick(&mut self, dag: &impl Holdings, now: Instant) -> Result {
        let is_late = |since: Option<Instant>| since.is_some_and(|since| now.duration_since(since) >= GIVE_UP);
        let is_silent = |source: &Source| {
            is_late(source.asked.front().map(|it| it.1)) || is_late(source.probed.front().map(|it| it.1))
        };
        for peer in self.peers_where(is_silent) {
            self.dismiss(peer, PeerError::Timeout("a block"));
        }
        self.ask_all(dag, now)
    }

    fn ask_all(&mut self, dag: &impl Holdings, now: Instant) -> Result {
        self.peers_where(|source| !source.wants.is_empty()).into_iter().try_for_each(|peer| self.ask(peer, dag, now))
    }

    /// Asks a peer for as many of its wanted blocks as it has room for and nobody else is fetching.
    fn ask(&mut self, peer: PeerId, dag: &impl Holdings, now: Instant) -> Result {
        let Some(source) = self.sources.get_mut(&peer) else { return Ok(()) };
        let (mut skipped, mut hashes) = (Vec::new(), Vec::new());
        while source.asked.len() + source.probed.len() < MAX_OPEN_REQUESTS
            && source.asked.len() + source.probed.len() + source.validating < MAX_VALIDATING
            && let Some(want) = source.wants.pop_front()
        {
            match self.claims.get(&want.hash) {
                Some(Claim::Asked(holder, _)) if *holder == peer && !want.is_near => continue,
                Some(Claim::Asked(holder, since)) if *holder != peer && now.duration_since(*since) >= HAND_OVER => {}
                Some(_) => {
                    skipped.push(want);
                    continue;
                }
                None => {}
            }
            match dag.status(&want.hash)? {
                Some(BlockStatus::Invalid) => {
                    self.dismiss(peer, PeerError::InvalidBlock(want.hash));
                    return Ok(());
                }
                Some(status) if status.has_body() => {}
                _ if self.orphans.missing_of(&want.hash).is_some() => {
                    source.want_first(self.orphans.frontier(want.hash), &skipped)
                }
                _ if self.paused => {}
                // This peer was slow with it before, and still owes it.
                _ if source.asked.iter().any(|(asked, _)| asked.hash == want.hash) => {}
                _ => {
                    self.claims.insert(want.hash, Claim::Asked(peer, now));
                    source.asked.push_back((want, now));
                    hashes.push(want.hash);
                }
            }
        }
        skipped.into_iter().rev().for_each(|want| source.wants.push_front(want));
        self.actions.extend((!hashes.is_empty()).then(|| Action::Send(peer, Message::RequestBlocks(hashes))));
        Ok(())
    }

    /// Keeps an orphan, and wants its missing ancestors from the peer that sent it.
    fn park(&mut self, mut orphan: Fetched, dag: &impl Holdings) -> Result {
        let Fetched { hash, peer, .. } = orphan;
        // Otherwise each announcement of an orphan would look up every held parent in the pool again.
        for parent in std::mem::take(&mut orphan.missing) {
            if !dag.has_body(&parent)? {
                orphan.missing.push(parent);
            }
        }
        self.orphans.insert(orphan, |peer| self.sources.contains_key(&peer));
        if let Some(source) = self.sources.get_mut(&peer) {
            source.want_first(self.orphans.frontier(hash), &[]);
        }
        // Its parents may have come in since it was refused.
        self.release_if_ready(hash, dag)
    }

    fn release_if_ready(&mut self, hash: Hash, dag: &impl Holdings) -> Result {
        for parent in self.orphans.missing_of(&hash).unwrap_or_default() {
            if !dag.has_body(parent)? {
                return Ok(());
            }
        }
        if let Some(orphan) = self.orphans.remove(&hash) {
            self.validate(orphan);
        }
        Ok(())
    }

    fn validate(&mut self, fetched: Fetched) {
        if let Some(source) = self.sources.get_mut(&fetched.peer) {
            source.validating += 1;
        }
        self.claims.insert(fetched.hash, Claim::Validating);
        self.actions.push_back(Action::Validate(Box::new(fetched)));
    }

    fn dismiss(&mut self, peer: PeerId, error: PeerError) {
        self.forget(peer);
        self.actions.push_back(Action::Dismiss(peer, error));
    }

    fn forget(&mut self, peer: PeerId) {
        self.sources.remove(&peer);
        self.claims.retain(|_, claim| !matches!(claim, Claim::Asked(holder, _) if *holder == peer));
    }

    fn peers_where(&self, holds: impl Fn(&Source) -> bool) -> Vec<PeerId> {
        self.sources.iter().filter(|(_, source)| holds(source)).map(|(peer, _)| *peer).collect()
    }
}

impl Source {
    /// Puts the ancestors of an orphan ahead of all announcements, unless they are queued or `skipped`.
    fn want_first(&mut self, ancestors: Vec<Hash>, skipped: &[Want]) {
        let queued: BTreeSet<_> = self.wants.iter().chain(skipped).copied().collect();
        let wants = ancestors.into_iter().map(|hash| Want { hash, is_near: true });
        wants.filter(|want| !queued.contains(want)).for_each(|want| self.wants.push_front(want));
        self.wants.truncate(MAX_WANTS);
    }
}

fn is_slightly_early(cause: &BlockError) -> bool {
    matches!(cause, BlockError::Header(HeaderError::AheadOfClock { timestamp_ms, latest_ms })
        if timestamp_ms.saturating_sub(*latest_ms) <= CLOCK_SKEW_MS)
}
