//! The way of a transaction into the pool. Each is checked on a worker, with the pool unlocked.
//!
//! The order of the checks decides which reason a wallet is given, and is kaspad's.

use std::sync::Arc;

use foldhash::HashMap;
use futures::{StreamExt, stream};
use ghostloom_dag::{Dag, Funding, Pending, StoreError};
use ghostloom_types::mass::Masses;
use ghostloom_types::{ScriptClass, Transaction, TransactionId, UtxoEntry};

use crate::pool::{Orphan, Replacement, Ticket};
use crate::record::{Priority, Record, outpoints};
use crate::shared::Shared;
use crate::{Rejection, policy};

/// The most compute mass that admission has on the workers at a time. The DAG's writer shares them with
/// clients, and so never finds more than about one block's worth of work ahead of its own.
pub(crate) const WORKER_MASS: u32 = 500_000;

/// A batch goes to the workers in groups of about this compute mass, since waking one costs as much as a signature.
const GROUP_MASS: u32 = 25_000;

/// The most groups of one batch that are under way at a time.
const BATCH_WIDTH: usize = 8;

/// On what terms a transaction asks to be admitted.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    pub(crate) priority: Priority,
    pub(crate) replacement: Replacement,
    pub(crate) may_be_orphan: bool,
}

/// A transaction that is now in one of the two pools.
pub(crate) struct Admitted {
    pub(crate) id: TransactionId,
    pub(crate) replaced: Option<Arc<Transaction>>,
    /// Whether the keeper has orphans to try.
    pub(crate) woke_orphans: bool,
}

type Outcome = Result<Admitted, Rejection>;

/// Transactions that one worker checks in a row.
struct Group {
    members: Vec<(Arc<Transaction>, Terms)>,
    mass: u32,
}

enum Failure {
    Rejected(Rejection),
    Store(StoreError),
}

impl Terms {
    /// Those of a transaction that does not ask to replace another. A peer's may do so anyway.
    pub(crate) fn ordinary(priority: Priority) -> Self {
        let replacement = if priority == Priority::High { Replacement::Forbidden } else { Replacement::Allowed };
        Self { priority, replacement, may_be_orphan: true }
    }
}

impl Shared {
    /// Waits for room on the workers. From then on the work is done whether or not it is awaited.
    pub(crate) async fn admit(self: &Arc<Self>, tx: Arc<Transaction>, terms: Terms) -> Outcome {
        self.admit_all(vec![(tx, terms)]).await.pop().unwrap_or(Err(Rejection::Stopped))
    }

    /// Admits transactions side by side, and gives the outcomes in their order.
    pub(crate) async fn admit_all(self: &Arc<Self>, batch: Vec<(Arc<Transaction>, Terms)>) -> Vec<Outcome> {
        let mut groups = Vec::<Group>::new();
        for (tx, terms) in batch {
            let mass = Masses::of(&tx, &self.params).compute.try_into().unwrap_or(u32::MAX).clamp(1000, WORKER_MASS);
            match groups.last_mut().filter(|group| group.mass + mass <= GROUP_MASS) {
                Some(group) => {
                    group.members.push((tx, terms));
                    group.mass += mass;
                }
                None => groups.push(Group { members: vec![(tx, terms)], mass }),
            }
        }
        let admissions: Vec<_> = groups.into_iter().map(|group| self.admit_group(group)).collect();
        stream::iter(admissions).buffered(BATCH_WIDTH).concat().await
    }

    async fn admit_group(self: &Arc<Self>, Group { members, mass }: Group) -> Vec<Outcome> {
        let Ok(permit) = Arc::clone(&self.worker_mass).acquire_many_owned(mass).await else {
            return members.iter().map(|_| Err(Rejection::Stopped)).collect();
        };
        let (shared, has_client) =
            (Arc::clone(self), members.iter().any(|(_, terms)| terms.priority == Priority::High));
        let job = move || {
            let _permit = permit;
            members.into_iter().map(|(tx, terms)| shared.admit_now(tx, terms)).collect()
        };
        let workers = if has_client { self.runtime.workers() } else { &self.background };
        workers.spawn(job).await
    }

    fn admit_now(&self, tx: Arc<Transaction>, terms: Terms) -> Outcome {
        self.run(|dag| match self.check_and_insert(dag, tx, terms) {
            Ok(admitted) => Ok(Ok(admitted)),
            Err(Failure::Rejected(rejection)) => {
                self.refusals.count(&rejection);
                Ok(Err(rejection))
            }
            Err(Failure::Store(error)) => Err(error),
        })?
    }

    fn check_and_insert(&self, dag: &Dag, tx: Arc<Transaction>, terms: Terms) -> Result<Admitted, Failure> {
        let id = tx.id();
        let ticket = self.ticket(id, &tx, terms)?;
        // After the ticket, so that a parent which has just left the pool for a block is in the snapshot.
        let snapshot = dag.snapshot();
        let mut record = match snapshot.fund(snapshot.check_pending(tx)?, &ticket.parents)? {
            Funding::Complete(funded) => Record::new(funded, terms.priority, &self.params),
            Funding::Partial(pending, entries) => return Ok(self.insert_orphan(&pending, entries, terms)?),
            Funding::Invalid(error) => return Err(error.into()),
        };
        if ticket.feerate_to_beat.is_some_and(|feerate| record.rank().feerate() <= feerate) {
            return Err(Rejection::FeerateTooLow.into());
        }
        let (spent, fee) = (record.funded.spent(), record.funded.fee());
        let standard = policy::check_funded(id, record.transaction(), spent, fee, &self.params);
        // A peer is told no reason, so its scripts need not run just to find the right one.
        if standard.is_ok() || terms.priority == Priority::High {
            snapshot.verify_scripts(&mut record.funded)??;
        }
        standard?;
        self.change(|pool| {
            let replaced = pool.insert(record, &ticket)?;
            // Under the lock, so that no child is announced before its parent.
            self.announcer.announce(id);
            Ok(Admitted { id, replaced, woke_orphans: pool.orphans.has_woken() })
        })
    }

    fn ticket(&self, id: TransactionId, tx: &Transaction, terms: Terms) -> Result<Ticket, Rejection> {
        if tx.is_coinbase() {
            return Err(Rejection::Coinbase { id });
        }
        let standard = policy::check_alone(id, tx, &self.params);
        let pool = self.pool.lock();
        pool.check_new(id).and(standard)?;
        pool.ticket(tx, terms.replacement)
    }

    fn insert_orphan(
        &self,
        pending: &Pending,
        entries: Vec<Option<UtxoEntry>>,
        terms: Terms,
    ) -> Result<Admitted, Rejection> {
        let (id, tx) = (pending.id(), pending.transaction());
        if !terms.may_be_orphan {
            return Err(Rejection::Orphan { id });
        }
        let missing: Vec<_> =
            outpoints(tx).zip(&entries).filter(|(_, entry)| entry.is_none()).map(|(at, _)| at).collect();
        let scripts = entries.into_iter().flatten().map(|entry| entry.script_public_key);
        let orphan = Orphan {
            id,
            transaction: Arc::clone(tx),
            priority: terms.priority,
            fee_mass: policy::fee_mass(Masses::of(tx, &self.params), &self.params),
            // The others have no address to be asked for by, and may be large.
            spent_scripts: scripts.filter(|script| script.class() != ScriptClass::NonStandard).collect(),
        };
        self.change(|pool| {
            pool.insert_orphan(orphan, &missing)?;
            Ok(Admitted { id, replaced: None, woke_orphans: pool.orphans.has_woken() })
        })
    }
}

/// Splits a batch into generations, so that each transaction comes after its parents in the batch.
pub(crate) fn generations(batch: Vec<Transaction>) -> Vec<Vec<Transaction>> {
    let mut waiting: Vec<_> = batch.into_iter().map(|tx| Some((tx.id(), tx))).collect();
    let mut children: HashMap<_, Vec<usize>> = waiting.iter().flatten().map(|(id, _)| (*id, Vec::new())).collect();
    let mut open_inputs = vec![0_usize; waiting.len()];
    for (index, (_, tx)) in waiting.iter().flatten().enumerate() {
        for outpoint in outpoints(tx) {
            if let Some(siblings) = children.get_mut(&outpoint.transaction_id) {
                siblings.push(index);
                open_inputs[index] += 1;
            }
        }
    }
    let mut generations = Vec::new();
    let mut next: Vec<_> = (0..waiting.len()).filter(|&index| open_inputs[index] == 0).collect();
    while !next.is_empty() {
        let (ids, generation): (Vec<_>, _) = next.drain(..).filter_map(|index| waiting[index].take()).unzip();
        for child in ids.iter().filter_map(|id| children.remove(id)).flatten() {
            open_inputs[child] -= 1;
            if open_inputs[child] == 0 {
                next.push(child);
            }
        }
        generations.push(generation);
    }
    generations
}

impl<E: Into<Rejection>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Rejected(error.into())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}
