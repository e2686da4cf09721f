//! The pool's part in admission: conflicts, replacement and making room.
//!
//! Everything is decided before anything is removed, so a refused transaction changes nothing.

use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_dag::Pending;
use ghostloom_types::{Outpoint, Transaction, TransactionId};

use super::{Orphan, Pool};
use crate::Rejection;
use crate::record::{Record, outpoints};

/// A newcomer must not displace its own ancestors, so they are looked up when it displaces anything.
/// This bounds that walk. Chains are otherwise of any length.
const MAX_ANCESTORS: usize = 2_000;

/// Whether a newcomer may take the place of members that spend the same outpoints.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Replacement {
    Forbidden,
    Allowed,
    /// Of exactly one.
    Required,
}

/// What the pool knew about a newcomer before its checks began.
pub(crate) struct Ticket {
    /// The member that each input spends from, if any.
    pub(crate) parents: Vec<Option<Pending>>,
    /// The highest fee rate among its conflicts.
    pub(crate) feerate_to_beat: Option<f64>,
    replacement: Replacement,
    news: u64,
}

/// A member that spends one of a newcomer's outpoints.
struct Conflict {
    outpoint: Outpoint,
    record: Arc<Record>,
}

impl Pool {
    pub(crate) fn check_new(&self, id: TransactionId) -> Result<(), Rejection> {
        if self.seen.contains(&id) {
            return Err(Rejection::AlreadyInBlock { id });
        }
        if self.members.contains_key(&id) { Err(Rejection::Duplicate { id }) } else { Ok(()) }
    }

    pub(crate) fn ticket(&self, tx: &Transaction, replacement: Replacement) -> Result<Ticket, Rejection> {
        let conflicts = self.conflicts(tx, replacement)?;
        let feerate_to_beat = conflicts.iter().map(|conflict| conflict.record.rank().feerate()).reduce(f64::max);
        let parents = self.parents(tx);
        for (outpoint, parent) in outpoints(tx).zip(&parents) {
            if parent.as_ref().is_some_and(|parent| parent.transaction().outputs.len() <= outpoint.index as usize) {
                return Err(Rejection::NoSuchOutput { outpoint });
            }
        }
        Ok(Ticket { parents, feerate_to_beat, replacement, news: self.news })
    }

    /// Admits a transaction that passed its checks, and returns the first member that it replaces.
    ///
    /// The pool may have moved since it gave the ticket, so all that the ticket says is tested again.
    pub(crate) fn insert(&mut self, record: Record, ticket: &Ticket) -> Result<Option<Arc<Transaction>>, Rejection> {
        let id = record.id();
        self.check_new(id)?;
        let conflicts = self.conflicts(record.transaction(), ticket.replacement)?;
        if let Some(better) = conflicts.iter().find(|other| other.record.rank().feerate() >= record.rank().feerate()) {
            return Err(better.rejection());
        }
        if !ticket.parents.iter().flatten().all(|parent| self.has_met(&parent.id())) {
            return Err(Rejection::Orphan { id });
        }
        for displaced in self.displaced_by(&record, &conflicts)? {
            self.forget(&displaced.id());
        }
        self.link(Arc::new(record));
        self.orphans.provide(id);
        // A block that came meanwhile may have spent an input, and has found nothing here to remove.
        if ticket.news != self.news {
            self.review_soon(&id);
        }
        Ok(conflicts.first().map(|conflict| Arc::clone(conflict.record.transaction())))
    }

    /// Keeps a transaction until the parents of its `missing` inputs turn up.
    pub(crate) fn insert_orphan(&mut self, orphan: Orphan, missing: &[Outpoint]) -> Result<(), Rejection> {
        self.check_new(orphan.id)?;
        let parents = missing.iter().map(|outpoint| outpoint.transaction_id).filter(|id| !self.has_met(id)).collect();
        self.orphans.insert(orphan, parents, self.daa_score)
    }

    /// The distinct conflicts in the order of the inputs, if `replacement` allows for that many.
    fn conflicts(&self, tx: &Transaction, replacement: Replacement) -> Result<Vec<Conflict>, Rejection> {
        let mut met = HashSet::default();
        let conflict = |outpoint| {
            let id = self.spenders.get(&outpoint).filter(|&&id| met.insert(id))?;
            Some(Conflict { outpoint, record: Arc::clone(self.get(id)?) })
        };
        let conflicts: Vec<_> = outpoints(tx).filter_map(conflict).collect();
        match (replacement, conflicts.as_slice()) {
            (Replacement::Forbidden, [first, ..]) => Err(first.rejection()),
            (Replacement::Required, []) => Err(Rejection::NothingToReplace),
            (Replacement::Required, [_, _, ..]) => Err(Rejection::TooManyToReplace),
            _ => Ok(conflicts),
        }
    }

    /// The members that must go for a newcomer: its conflicts, then the cheapest until it fits, each
    /// with its descendants.
    fn displaced_by(&self, newcomer: &Record, conflicts: &[Conflict]) -> Result<Vec<Arc<Record>>, Rejection> {
        let mut size = self.size.plus(newcomer);
        if conflicts.is_empty() && size.is_within(self.max_size) {
            return Ok(Vec::new());
        }
        let ancestors = self.ancestors(newcomer)?;
        let mut replaced = conflicts.iter().map(|conflict| conflict.record.id());
        if let Some(ancestor) = replaced.clone().find(|id| ancestors.contains(id)) {
            return Err(Rejection::ReplacesAncestor { id: newcomer.id(), ancestor });
        }
        let affordable = self.evictable.iter().take_while(|rank| rank.feerate() <= newcomer.rank().feerate());
        let mut cheapest = affordable.map(|rank| rank.id).filter(|id| !ancestors.contains(id));
        let (mut displaced, mut visited) = (Vec::new(), HashSet::default());
        loop {
            let root = match replaced.next() {
                Some(root) => root,
                None if size.is_within(self.max_size) => return Ok(displaced),
                None => cheapest.next().ok_or(Rejection::Full)?,
            };
            for record in self.family(root, &mut visited) {
                size = size.minus(&record);
                displaced.push(record);
            }
        }
    }

    fn ancestors(&self, newcomer: &Record) -> Result<HashSet<TransactionId>, Rejection> {
        let (mut ancestors, mut stack) = (HashSet::default(), vec![newcomer]);
        while let Some(record) = stack.pop() {
            let parents = outpoints(record.transaction()).filter_map(|outpoint| self.get(&outpoint.transaction_id));
            stack.extend(parents.filter(|parent| ancestors.insert(parent.id())).map(|parent| &**parent));
            if ancestors.len() > MAX_ANCESTORS {
                return Err(Rejection::TooManyAncestors { id: newcomer.id(), max: MAX_ANCESTORS });
            }
        }
        Ok(ancestors)
    }
}

impl Conflict {
    fn rejection(&self) -> Rejection {
        Rejection::DoubleSpend { outpoint: self.outpoint, by: self.record.id() }
    }
}
