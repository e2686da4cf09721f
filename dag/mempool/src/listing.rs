//! The pool's contents, as clients ask for them.

use std::sync::Arc;

use foldhash::HashMap;
use ghostloom_types::{ScriptPublicKey, Transaction, TransactionId};

use crate::pool::{Orphan, Pool};
use crate::record::Record;

/// Where to look.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pools {
    /// Among the transactions that passed every check.
    Main,
    /// Among those with an unknown input.
    Orphans,
    /// In both, the main pool first.
    Both,
}

/// A transaction that waits for a block.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The transaction. Unless it is an orphan, its storage mass is the computed one.
    pub transaction: Arc<Transaction>,
    /// Its fee, or 0 for an orphan.
    pub fee: u64,
    /// Whether one of its inputs is unknown.
    pub is_orphan: bool,
}

/// The transactions that concern one script. Each is at most once in either list.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScriptEntries {
    /// Those that spend from it.
    pub sending: Vec<Entry>,
    /// Those that pay to it.
    pub receiving: Vec<Entry>,
}

/// The contents of the pools at one moment, to be gone through without holding the lock.
pub(crate) struct Listing {
    records: Vec<Arc<Record>>,
    orphans: Vec<Arc<Orphan>>,
}

impl Entry {
    pub(crate) fn find(pool: &Pool, id: &TransactionId, pools: Pools) -> Option<Self> {
        let member = pool.get(id).filter(|_| pools != Pools::Orphans).map(|record| Self::of_member(record));
        member.or_else(|| pool.orphans.get(id).filter(|_| pools != Pools::Main).map(|orphan| Self::of_orphan(orphan)))
    }

    fn of_member(record: &Record) -> Self {
        Self { transaction: Arc::clone(record.transaction()), fee: record.funded.fee(), is_orphan: false }
    }

    fn of_orphan(orphan: &Orphan) -> Self {
        Self { transaction: Arc::clone(&orphan.transaction), fee: 0, is_orphan: true }
    }
}

impl Listing {
    pub(crate) fn new(pool: &Pool, pools: Pools) -> Self {
        Self {
            records: if pools == Pools::Orphans { Vec::new() } else { pool.records().cloned().collect() },
            orphans: if pools == Pools::Main { Vec::new() } else { pool.orphans.iter().cloned().collect() },
        }
    }

    pub(crate) fn entries(&self) -> Vec<Entry> {
        let members = self.records.iter().map(|record| Entry::of_member(record));
        members.chain(self.orphans.iter().map(|orphan| Entry::of_orphan(orphan))).collect()
    }

    pub(crate) fn by_script(&self, scripts: &[ScriptPublicKey]) -> Vec<ScriptEntries> {
        let mut found: HashMap<_, _> = scripts.iter().map(|script| (script, ScriptEntries::default())).collect();
        for record in &self.records {
            let spent = record.funded.spent().iter().map(|entry| &entry.script_public_key);
            file(&mut found, &Entry::of_member(record), spent);
        }
        for orphan in &self.orphans {
            file(&mut found, &Entry::of_orphan(orphan), orphan.spent_scripts.iter());
        }
        scripts.iter().map(|script| found.get(script).cloned().unwrap_or_default()).collect()
    }
}

/// Files an entry under those of its scripts that were asked for.
fn file<'a>(
    found: &mut HashMap<&ScriptPublicKey, ScriptEntries>,
    entry: &Entry,
    spent: impl Iterator<Item = &'a ScriptPublicKey>,
) {
    let add = |list: &mut Vec<Entry>| {
        if !list.last().is_some_and(|last| Arc::ptr_eq(&last.transaction, &entry.transaction)) {
            list.push(entry.clone());
        }
    };
    for script in spent {
        found.get_mut(script).into_iter().for_each(|entries| add(&mut entries.sending));
    }
    for output in &entry.transaction.outputs {
        found.get_mut(&output.script_public_key).into_iter().for_each(|entries| add(&mut entries.receiving));
    }
}
