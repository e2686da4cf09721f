//! The pool's chores: trying woken orphans, and reviewing members.
//!
//! They have a task of their own because they can take long, and templates wait for the follower.

use std::sync::Arc;

use ghostloom_dag::{Dag, StoreError};

use crate::Rejection;
use crate::admission::Terms;
use crate::barrier::{Gate, Waiters};
use crate::error::Stopped;
use crate::pool::{Case, MAX_ORPHANS};
use crate::shared::Shared;

/// Runs until the node stops. A round is bounded, and calls for the next if it leaves work.
pub(crate) async fn keep(shared: &Arc<Shared>, mut gate: Gate) -> Result<(), Stopped> {
    loop {
        let waiters = tokio::select! {
            biased;
            waiters = gate.waiters() => waiters,
            () = shared.chores.notified() => Waiters::new(),
        };
        try_orphans(shared).await;
        if shared.pool.lock().has_due_reviews() {
            let reviewer = Arc::clone(shared);
            shared.runtime.blocking(move || reviewer.run(|dag| review(&reviewer, dag))).await?;
        }
        drop(waiters);
        tokio::task::yield_now().await;
    }
}

/// Tries the woken orphans, and those that they wake in turn.
async fn try_orphans(shared: &Arc<Shared>) {
    let mut tried = 0;
    while tried < MAX_ORPHANS {
        let orphans = shared.pool.lock().orphans.take_woken();
        if orphans.is_empty() {
            return;
        }
        tried += orphans.len();
        let batch = orphans.iter().map(|orphan| (Arc::clone(&orphan.transaction), Terms::ordinary(orphan.priority)));
        for (orphan, outcome) in orphans.iter().zip(shared.admit_all(batch.collect()).await) {
            match outcome {
                Ok(_) | Err(Rejection::DuplicateOrphan { .. }) => {}
                Err(rejection) => {
                    tracing::debug!("dropping orphan {}: {rejection}", orphan.id);
                    shared.pool.lock().orphans.remove(&orphan.id);
                }
            }
        }
    }
}

fn review(shared: &Shared, dag: &Dag) -> Result<(), StoreError> {
    let cases = shared.pool.lock().take_cases();
    let findings = Case::check_all(&cases, &dag.snapshot(), shared.runtime.workers())?;
    shared.change(|pool| {
        for (case, finding) in cases.iter().zip(findings) {
            if pool.conclude(case, finding) {
                shared.announcer.announce(case.record.id());
            }
        }
    });
    Ok(())
}
