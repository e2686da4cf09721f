//! Passes the DAG's events on to the pool. It only subscribes, so the writer never waits for it.

use std::sync::{Arc, Weak};

use ghostloom_dag::{Event, Events, QueryError, Snapshot, StoreError, VirtualChange};
use ghostloom_types::{Hash, Outpoint};

use crate::barrier::Gate;
use crate::error::Stopped;
use crate::pool::Pool;
use crate::shared::Shared;

/// With headers for this much more than it has bodies for, the node is in a sync.
const SYNC_SECONDS: u64 = 10;

/// Runs until the node stops. A round ends when all that the DAG had committed at its start is taken in.
pub(crate) async fn follow(shared: &Shared, mut events: Events, mut gate: Gate) -> Result<(), Stopped> {
    loop {
        tokio::select! {
            biased;
            _waiters = gate.waiters() => catch_up(shared, &mut events).await?,
            event = events.next() => take(shared, &event.ok_or(Stopped)?).await?,
        }
    }
}

impl Shared {
    /// Resolves once the pool has taken in every block that the DAG has committed by now.
    pub(crate) async fn caught_up(&self) -> Result<(), Stopped> {
        if !self.has_followed(&self.last_change()?) {
            self.follower.pass().await;
        }
        Ok(())
    }

    fn last_change(&self) -> Result<Weak<VirtualChange>, Stopped> {
        Ok(self.snapshot()?.last_change().clone())
    }

    fn has_followed(&self, change: &Weak<VirtualChange>) -> bool {
        self.followed.lock().ptr_eq(change)
    }
}

/// An empty queue would prove nothing, since a commit is visible just before its events are sent.
async fn catch_up(shared: &Shared, events: &mut Events) -> Result<(), Stopped> {
    let mut goal = shared.last_change()?;
    while !shared.has_followed(&goal) {
        let event = events.next().await.ok_or(Stopped)?;
        take(shared, &event).await?;
        // The goal may be among what was dropped, or stand for the new base and for no event.
        if matches!(event, Event::Missed | Event::Rebased) {
            goal = shared.last_change()?;
        }
    }
    Ok(())
}

async fn take(shared: &Shared, event: &Event) -> Result<(), Stopped> {
    shared.run(|dag| {
        match event {
            Event::BlockAdded(hash) => take_block(shared, &dag.snapshot(), hash)?,
            Event::VirtualChanged(change) => take_change(shared, &dag.snapshot(), change),
            Event::Rebased => take_new_base(shared, &dag.snapshot()),
            // Whatever else happened, doubting every member is safe.
            _ => shared.change(|pool| pool.missed_blocks()),
        }
        Ok(())
    })?;
    // During a sync there is always another event, and the keeper shares this thread.
    if !matches!(event, Event::BlockAdded(_)) {
        tokio::task::yield_now().await;
    }
    Ok(())
}

fn take_block(shared: &Shared, dag: &Snapshot, hash: &Hash) -> Result<(), StoreError> {
    // By the end of a sync, peers have long stopped announcing what these blocks hold.
    let behind = dag.state().best_header.daa_score.saturating_sub(dag.state().virtual_daa_score);
    if behind > SYNC_SECONDS.saturating_mul(shared.params.blocks_per_second().get()) && shared.pool.lock().is_idle() {
        return Ok(());
    }
    let taken = dag.summary(hash).and_then(|block| {
        dag.with_transactions(hash, |ids, transactions| {
            shared.change(|pool| pool.take_block(block.daa_score, ids.iter().zip(transactions).skip(1)));
        })
    });
    match taken {
        Ok(()) => {}
        Err(QueryError::Store(error)) => return Err(error),
        // It has been pruned already.
        Err(_) => shared.change(|pool| pool.missed_blocks()),
    }
    Ok(())
}

/// Any member may have lost its inputs, and the DAA score has leapt.
fn take_new_base(shared: &Shared, dag: &Snapshot) {
    shared.change(|pool| {
        pool.advance(dag.state().virtual_daa_score, &[]);
        pool.missed_blocks();
    });
    // Unless a change has come since, there is none to wait for.
    if dag.last_change().ptr_eq(&Weak::new()) {
        *shared.followed.lock() = Weak::new();
    }
}

fn take_change(shared: &Shared, dag: &Snapshot, change: &Arc<VirtualChange>) {
    let now_ms = shared.runtime.clock().now_ms();
    // A node that is behind cannot tell what is spent, and its peers would not listen.
    let is_recent = now_ms < dag.state().sink.timestamp_ms.saturating_add(shared.params.difficulty_window_ms() / 4);
    shared.change(|pool| {
        pool.advance(change.virtual_daa_score(), &undone_inputs(pool, change));
        if is_recent {
            pool.rebroadcast_if_due(now_ms);
        }
    });
    *shared.followed.lock() = Arc::downgrade(change);
}

/// The inputs of members whose entries a reorganisation has removed or redated.
fn undone_inputs(pool: &Pool, change: &VirtualChange) -> Vec<Outpoint> {
    if change.removed_chain_blocks().is_empty() || pool.is_idle() {
        return Vec::new();
    }
    let diff = change.utxo_diff_where(|outpoint, _| pool.spends(outpoint));
    diff.removed().into_iter().map(|(outpoint, _)| *outpoint).collect()
}
