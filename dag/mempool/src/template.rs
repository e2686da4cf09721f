//! Finds the transactions of the next block, each checked against the snapshot that it is built on.

use std::sync::Arc;

use foldhash::HashSet;
use ghostloom_dag::{Snapshot, StoreError};
use ghostloom_runtime::StdRng;
use ghostloom_types::{Block, Hash, Transaction, merkle};

use crate::error::Stopped;
use crate::pool::{Case, Finding, Pool};
use crate::record::Record;
use crate::shared::Shared;

/// How long a full block is reused although other transactions have come.
const FULL_LIFETIME_MS: u64 = 1000;

/// How often the choice is made anew when part of it fails. The last stands, without its failures.
const MAX_ATTEMPTS: usize = 5;

pub(crate) struct Selector {
    rng: StdRng,
    last: Selection,
}

/// Transactions that make a valid block together on one virtual block.
#[derive(Default)]
struct Selection {
    records: Arc<[Arc<Record>]>,
    /// They determine all else about the virtual block.
    virtual_parents: Vec<Hash>,
    frontier_revision: u64,
    is_full: bool,
    made_at_ms: u64,
}

impl Shared {
    /// The transactions for a block on the returned snapshot.
    pub(crate) async fn selection(self: &Arc<Self>) -> Result<(Arc<[Arc<Record>]>, Snapshot), Stopped> {
        if self.pool.lock().is_idle() {
            return Ok((Arc::default(), self.snapshot()?));
        }
        let mut selector = Arc::clone(&self.selector).lock_owned().await;
        self.caught_up().await?;
        let (snapshot, now_ms) = (self.snapshot()?, self.runtime.clock().now_ms());
        if selector.last.is_current(&self.pool.lock(), &snapshot, now_ms) {
            return Ok((Arc::clone(&selector.last.records), snapshot));
        }
        drop(snapshot);
        let shared = Arc::clone(self);
        let select = move || {
            shared.run(|dag| {
                let snapshot = dag.snapshot();
                selector.last = selector.select(&shared, &snapshot, now_ms)?;
                Ok((Arc::clone(&selector.last.records), snapshot))
            })
        };
        self.runtime.blocking(select).await
    }
}

/// Appends transactions to a block that holds only its coinbase. Their hashes are known already.
pub(crate) fn fill(block: &mut Block, records: &[Arc<Record>]) {
    if !records.is_empty() {
        let coinbase = block.transactions.iter().map(Transaction::hash);
        let hashes = coinbase.chain(records.iter().map(|record| record.funded.hash()));
        block.header.hash_merkle_root = merkle::transaction_root(hashes);
        block.transactions.extend(records.iter().map(|record| Transaction::clone(record.transaction())));
    }
}

impl Selector {
    pub(crate) fn new(rng: StdRng) -> Self {
        Self { rng, last: Selection::default() }
    }

    fn select(&mut self, shared: &Shared, dag: &Snapshot, now_ms: u64) -> Result<Selection, StoreError> {
        let mut valid = HashSet::default();
        if self.last.is_for(dag) {
            valid.extend(self.last.records.iter().map(|record| record.funded.hash()));
        }
        let virtual_parents = dag.state().virtual_parents.clone();
        let mut selection = Selection { virtual_parents, made_at_ms: now_ms, ..Selection::default() };
        for _ in 0..MAX_ATTEMPTS {
            // Each attempt is one whole choice, since only members at one moment are sure not to conflict.
            let mut pool = shared.pool.lock();
            let choice = pool.frontier.select(&shared.params, &mut self.rng);
            let chosen: Vec<_> = choice.ids.iter().filter_map(|id| pool.get(id).cloned()).collect();
            selection.frontier_revision = pool.frontier.revision();
            drop(pool);

            let all_passed = check(shared, dag, &chosen, &mut valid)?;
            selection.records = chosen.into_iter().filter(|record| valid.contains(&record.funded.hash())).collect();
            if all_passed {
                selection.is_full = choice.is_full;
                break;
            }
        }
        Ok(selection)
    }
}

/// Adds the hashes of those that pass to `valid`, and suspends the others. Returns whether all passed.
fn check(
    shared: &Shared,
    dag: &Snapshot,
    chosen: &[Arc<Record>],
    valid: &mut HashSet<Hash>,
) -> Result<bool, StoreError> {
    let unchecked = chosen.iter().filter(|record| !valid.contains(&record.funded.hash()));
    let cases: Vec<_> = unchecked.cloned().map(Case::ready).collect();
    let mut all_passed = true;
    for (case, finding) in cases.iter().zip(Case::check_all(&cases, dag, shared.runtime.workers())?) {
        if finding == Finding::Valid {
            valid.insert(case.record.funded.hash());
        } else {
            // Removal is left to a review, since this snapshot may be older than the member.
            shared.change(|pool| pool.suspend(&case.record));
            all_passed = false;
        }
    }
    Ok(all_passed)
}

impl Selection {
    fn is_for(&self, dag: &Snapshot) -> bool {
        self.virtual_parents == dag.state().virtual_parents
    }

    fn is_current(&self, pool: &Pool, dag: &Snapshot, now_ms: u64) -> bool {
        let is_good_enough = || {
            self.is_full
                && now_ms.abs_diff(self.made_at_ms) < FULL_LIFETIME_MS
                && self.records.iter().all(|record| pool.is_candidate(record))
        };
        self.is_for(dag) && (self.frontier_revision == pool.frontier.revision() || is_good_enough())
    }
}
