//! The pool itself: a state machine without I/O, threads or a clock.
//!
//! No two members spend one outpoint. A member is *ready* when none of its parents is a member, and
//! is in the frontier when it is ready and not suspended. Links between members are not stored: a
//! parent is named by an input, and a child is the spender of an output.

mod admit;
mod blocks;
mod journal;
mod occupancy;
mod orphans;
mod review;
mod seen;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use ghostloom_dag::Pending;
use ghostloom_types::{Outpoint, Transaction, TransactionId};

pub(crate) use self::admit::{Replacement, Ticket};
pub(crate) use self::blocks::Lifetimes;
pub(crate) use self::journal::Bookmark;
use self::journal::Journal;
pub use self::occupancy::Occupancy;
use self::orphans::Orphans;
pub(crate) use self::orphans::{MAX_ORPHANS, Orphan};
pub(crate) use self::review::{Case, Finding};
use self::seen::Seen;
use crate::frontier::{Frontier, Rank};
use crate::record::{Priority, Record, outpoints};
use crate::{Change, MempoolOptions};

/// Several times what full blocks of payments hold while their ids are remembered.
const MAX_SEEN_IDS: usize = 2_000_000;

pub(crate) struct Pool {
    members: HashMap<TransactionId, Member>,
    by_age: BTreeMap<Age, Arc<Record>>,
    spenders: HashMap<Outpoint, TransactionId>,
    /// The ready members of low priority.
    evictable: BTreeSet<Rank>,
    pub(crate) frontier: Frontier,
    pub(crate) orphans: Orphans,
    seen: Seen,
    journal: Journal,
    size: Size,
    max_size: Size,
    lifetimes: Lifetimes,
    /// The members to review, each under the epoch from which it is due.
    reviews: BTreeSet<(u64, TransactionId)>,
    /// Where a review of all members from some age on has got to.
    sweep: Option<Age>,
    rebroadcast_at_ms: Option<u64>,
    /// Counts changes of the virtual block. Unlike its DAA score, this never falls.
    epoch: u64,
    /// Counts everything that the pool has heard from the DAG.
    news: u64,
    daa_score: u64,
    admitted: u64,
}

struct Member {
    record: Arc<Record>,
    age: Age,
    /// How many of its inputs spend from members.
    pooled_inputs: usize,
    review_at: Option<u64>,
    /// How many checks in a row it has failed. It is suspended unless this is zero.
    failures: u32,
}

/// Sorts members by priority and then by arrival, so that those that expire first come first, and
/// those that are rebroadcast come last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Age {
    priority: Priority,
    daa_score: u64,
    serial: u64,
}

#[derive(Clone, Copy, Default)]
struct Size {
    count: usize,
    bytes: usize,
}

impl Pool {
    pub(crate) fn new(options: &MempoolOptions, lifetimes: Lifetimes, daa_score: u64) -> Self {
        Self {
            members: HashMap::default(),
            by_age: BTreeMap::new(),
            spenders: HashMap::default(),
            evictable: BTreeSet::new(),
            frontier: Frontier::default(),
            orphans: Orphans::default(),
            seen: Seen::new(options.scaled(MAX_SEEN_IDS)),
            journal: Journal::default(),
            size: Size::default(),
            max_size: Size {
                count: options.scaled(options.max_transactions),
                bytes: options.scaled(options.max_bytes),
            },
            lifetimes,
            reviews: BTreeSet::new(),
            sweep: None,
            rebroadcast_at_ms: None,
            epoch: 0,
            news: 0,
            daa_score,
            admitted: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    /// Whether there is neither a member nor an orphan.
    pub(crate) fn is_idle(&self) -> bool {
        self.members.is_empty() && self.orphans.iter().next().is_none()
    }

    pub(crate) fn get(&self, id: &TransactionId) -> Option<&Arc<Record>> {
        self.members.get(id).map(|member| &member.record)
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = &Arc<Record>> {
        self.by_age.values()
    }

    pub(crate) fn knows(&self, id: &TransactionId) -> bool {
        self.has_met(id) || self.orphans.get(id).is_some()
    }

    /// Whether this very record is a member that a template may hold.
    pub(crate) fn is_candidate(&self, record: &Arc<Record>) -> bool {
        self.member(record).is_some_and(|member| member.pooled_inputs == 0 && member.failures == 0)
    }

    /// Whether a transaction is a member or was lately in a block.
    fn has_met(&self, id: &TransactionId) -> bool {
        self.members.contains_key(id) || self.seen.contains(id)
    }

    /// The member with this very record, and not another copy under the same id.
    fn member(&self, record: &Arc<Record>) -> Option<&Member> {
        self.members.get(&record.id()).filter(|member| Arc::ptr_eq(&member.record, record))
    }

    /// The member that each input spends from, if any.
    fn parents(&self, tx: &Transaction) -> Vec<Option<Pending>> {
        outpoints(tx).map(|outpoint| Some(self.get(&outpoint.transaction_id)?.funded.pending().clone())).collect()
    }

    /// The members that spend from a transaction, once for each output.
    fn children(&self, record: &Record) -> Vec<TransactionId> {
        record.outputs().filter_map(|outpoint| self.spenders.get(&outpoint).copied()).collect()
    }

    /// A member and its descendants, less those in `visited`, to which they are added.
    fn family(&self, root: TransactionId, visited: &mut HashSet<TransactionId>) -> Vec<Arc<Record>> {
        let (mut family, mut stack) = (Vec::new(), vec![root]);
        while let Some(id) = stack.pop() {
            if let Some(record) = self.get(&id).filter(|_| visited.insert(id)) {
                stack.extend(self.children(record));
                family.push(Arc::clone(record));
            }
        }
        family
    }

    /// Adds a transaction that conflicts with no member.
    fn link(&mut self, record: Arc<Record>) {
        let (id, tx) = (record.id(), record.transaction());
        let age = Age { priority: record.priority, daa_score: self.daa_score, serial: self.admitted };
        let pooled_inputs = outpoints(tx).filter(|spent| self.members.contains_key(&spent.transaction_id)).count();
        self.spenders.extend(outpoints(tx).map(|outpoint| (outpoint, id)));
        self.admitted += 1;
        self.size = self.size.plus(&record);
        // A transaction that a reorganisation undid can return to find its children still here.
        for child in self.children(&record) {
            self.update(&child, |child| child.pooled_inputs += 1);
        }
        self.journal.record(age, journal::added(&record));
        self.by_age.insert(age, Arc::clone(&record));
        self.members.insert(id, Member { record, age, pooled_inputs, review_at: None, failures: 0 });
        self.update(&id, |_| ());
    }

    /// Removes a member alone, and returns its children.
    fn unlink(&mut self, id: &TransactionId) -> Vec<TransactionId> {
        let Some(record) = self.forget(id) else { return Vec::new() };
        let children = self.children(&record);
        for child in &children {
            self.update(child, |child| child.pooled_inputs -= 1);
        }
        children
    }

    fn remove_family(&mut self, root: TransactionId) {
        for record in self.family(root, &mut HashSet::default()) {
            self.forget(&record.id());
        }
    }

    /// Takes a member out of every index. Its children are the caller's business.
    fn forget(&mut self, id: &TransactionId) -> Option<Arc<Record>> {
        let Member { record, age, review_at, .. } = self.members.remove(id)?;
        for outpoint in outpoints(record.transaction()) {
            self.spenders.remove(&outpoint);
        }
        if let Some(epoch) = review_at {
            self.reviews.remove(&(epoch, *id));
        }
        self.journal.record(age, Change::Removed { id: *id });
        self.by_age.remove(&age);
        self.evictable.remove(&record.rank());
        self.frontier.remove(&record.rank());
        self.size = self.size.minus(&record);
        Some(record)
    }

    /// Changes a member, and brings the indexes that depend on its state into line.
    fn update(&mut self, id: &TransactionId, change: impl FnOnce(&mut Member)) {
        let Some(member) = self.members.get_mut(id) else { return };
        change(member);
        let (record, is_ready) = (&member.record, member.pooled_inputs == 0);
        if is_ready && member.failures == 0 {
            self.frontier.insert(record.candidate);
        } else {
            self.frontier.remove(&record.rank());
        }
        if is_ready && record.priority == Priority::Low {
            self.evictable.insert(record.rank());
        } else {
            self.evictable.remove(&record.rank());
        }
    }
}

impl Age {
    /// Sorts before every member of this priority.
    fn first(priority: Priority) -> Self {
        Self { priority, daa_score: 0, serial: 0 }
    }
}

impl Size {
    fn plus(self, record: &Record) -> Self {
        Self { count: self.count + 1, bytes: self.bytes + record.memory_bytes }
    }

    fn minus(self, record: &Record) -> Self {
        Self { count: self.count - 1, bytes: self.bytes - record.memory_bytes }
    }

    fn is_within(self, max: Self) -> bool {
        self.count <= max.count && self.bytes <= max.bytes
    }
}
