//! Deleting the past, beside normal work.
//!
//! When the pruning point has moved, three chores follow. Each reads a snapshot away from the writer and
//! hands it only small changes, each a commit of its own. What is due can be read off the store, so a
//! kill at any point loses nothing.
//!
//! 1. *Prove:* build the new proof and trusted data, and work out the [`Cut`] that leaves them whole.
//! 2. *Raise:* once no [`Hold`] objects, raise the floors. Bodies go at once, as one range a table.
//! 3. *Sweep:* delete nodes and headers in steps, because each has a row under its hash too.

mod delete;
mod hold;
mod plan;

use std::time::Duration;

use ghostloom_types::Hash;
use tokio::time::{Instant, sleep};

pub use self::hold::Hold;
pub(crate) use self::hold::Holds;
pub(crate) use self::plan::Cut;
use self::plan::Plan;
use crate::consensus::Consensus;
use crate::graph::BlockId;
use crate::store::tables::{Offers, ProofHeaders};
use crate::store::{Result, View};
use crate::{Dag, Snapshot};

/// How many blocks one step of the sweep deletes: about a millisecond of the writer's time.
const SWEEP_BLOCKS: u64 = 1024;
/// How many headers of a new proof one step stores.
const STORE_HEADERS: usize = 256;
/// Whoever opens the DAG has this long to take a [`Hold`] before an interrupted pruning goes on.
const START_DELAY: Duration = Duration::from_secs(1);

pub(crate) enum Chore {
    Prove,
    Raise,
    Sweep { up_to: BlockId },
}

/// The next chore, given the blue score below which all holds have let go.
pub(crate) fn next_chore(dag: &Snapshot, released: u64) -> Option<Chore> {
    let (head, floors) = (dag.head(), dag.view().floors());
    let (due, up_to) = (floors.max(head.cut.floors), head.cut.floors.nodes.min(floors.known));
    // Deleting comes first, or a pruning point that keeps moving would put it off for ever.
    if (due.known, due.bodies) != (floors.known, floors.bodies) && head.cut.root_score <= released {
        Some(Chore::Raise)
    } else if floors.nodes < up_to {
        Some(Chore::Sweep { up_to })
    } else {
        (head.proven_point != head.pruning_point).then_some(Chore::Prove)
    }
}

/// Does the chores as they fall due. It must be dropped with the writer.
pub(crate) async fn run(dag: Dag) {
    let (mut snapshots, mut holds) = (dag.snapshots(), dag.holds().subscribe());
    let opened = Instant::now();
    loop {
        let is_early = opened.elapsed() < START_DELAY;
        let released = if is_early { 0 } else { hold::released(&holds.borrow_and_update()) };
        let snapshot = snapshots.borrow_and_update().clone();
        let done = match next_chore(&snapshot, released) {
            Some(Chore::Prove) => prove(&dag, snapshot).await,
            Some(Chore::Raise) => raise(&dag, snapshot).await,
            Some(Chore::Sweep { up_to }) => sweep(&dag, snapshot, up_to).await,
            None => {
                drop(snapshot);
                tokio::select! {
                    biased;
                    () = sleep(START_DELAY.saturating_sub(opened.elapsed())), if is_early => Ok(()),
                    _ = holds.changed() => Ok(()),
                    _ = snapshots.changed() => Ok(()),
                }
            }
        };
        let lifeline = &dag.environment().lifeline;
        if lifeline.is_stopping() {
            return;
        }
        if let Err(error) = done {
            return lifeline.fail(format_args!("pruning failed: {error}"));
        }
    }
}

async fn prove(dag: &Dag, snapshot: Snapshot) -> Result<()> {
    let (number, point, lifeline) =
        (snapshot.generation(), snapshot.state().pruning_point, dag.environment().lifeline.clone());
    tracing::info!("the pruning point is now {}, at blue score {}", point.hash, point.blue_score);
    let Plan { point, offer, cut, new_headers, stale_headers } =
        dag.blocking(move || Plan::new(&snapshot, &lifeline)).await?;
    for headers in new_headers.chunks(STORE_HEADERS).map(<[_]>::to_vec) {
        change(dag, number, move |live| {
            headers.iter().for_each(|(hash, header)| live.draft.put::<ProofHeaders>(hash, header));
            Ok(())
        })
        .await;
    }
    change(dag, number, move |live| {
        stale_headers.iter().for_each(|hash| live.draft.delete::<ProofHeaders>(hash));
        live.draft.put::<Offers>(&(), &offer);
        (live.head.proven_point, live.head.cut) = (point, cut);
        Ok(())
    })
    .await;
    Ok(())
}

async fn raise(dag: &Dag, snapshot: Snapshot) -> Result<()> {
    let (number, floors) = (snapshot.generation(), snapshot.head().cut.floors);
    drop(snapshot);
    change(dag, number, move |live| live.raise_floors(floors)).await;
    Ok(())
}

async fn sweep(dag: &Dag, snapshot: Snapshot, up_to: BlockId) -> Result<()> {
    let (number, root_score) = (snapshot.generation(), snapshot.head().cut.root_score);
    let start = snapshot.view().floors().nodes.max(BlockId::GENESIS.next());
    let end = BlockId(start.0.saturating_add(SWEEP_BLOCKS)).min(up_to);
    let hashes: Vec<Hash> = dag.blocking(move || snapshot.view().hashes((start.0..end.0).map(BlockId))).await?;
    change(dag, number, move |live| {
        live.sweep(start..end, &hashes);
        Ok(())
    })
    .await;
    if end == up_to {
        let database = std::sync::Arc::clone(dag.snapshot().view().database());
        dag.blocking(move || database.flush()).await?;
        tracing::info!("pruned the history below blue score {root_score}");
    }
    Ok(())
}

/// Changes and commits the live DAG, unless another base has taken its place.
async fn change(dag: &Dag, generation: u64, change: impl FnOnce(&mut Consensus) -> Result<()> + Send + 'static) {
    let done = dag.change(move |writer| {
        if writer.live().position().0 == generation {
            change(writer.live())?;
            writer.commit()?;
        }
        Ok(())
    });
    done.await;
}
