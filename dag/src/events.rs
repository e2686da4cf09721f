//! What the DAG tells its subscribers.

use std::sync::Arc;

use ghostloom_types::{Hash, Outpoint, ScriptPublicKey};
use tokio::sync::broadcast::{self, error::RecvError};

use crate::UtxoDiff;
use crate::consensus::VirtualBlock;

/// How many commits a subscriber may fall behind. Their UTXO diffs are kept for it meanwhile.
pub(crate) const BACKLOG: usize = 128;

/// The events of one commit.
pub(crate) type Batch = Arc<[Event]>;

/// A subscription to the DAG's events. It never holds up the writer.
#[derive(Debug)]
pub struct Events {
    batches: broadcast::Receiver<Batch>,
    current: Batch,
    taken: usize,
}

impl Events {
    pub(crate) fn new(batches: broadcast::Receiver<Batch>) -> Self {
        Self { batches, current: Batch::default(), taken: 0 }
    }

    /// How many commits wait behind the one that is being read.
    #[doc(hidden)]
    pub fn backlog(&self) -> usize {
        self.batches.len()
    }

    /// The next event, or `None` once the DAG has stopped. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            if let Some(event) = self.current.get(self.taken) {
                self.taken = self.taken.saturating_add(1);
                return Some(event.clone());
            }
            match self.batches.recv().await {
                Ok(batch) => (self.current, self.taken) = (batch, 0),
                Err(RecvError::Lagged(_)) => return Some(Event::Missed),
                Err(RecvError::Closed) => return None,
            }
        }
    }
}

/// A change to the DAG. It is stored, and in every new [`Snapshot`](crate::Snapshot), before it is sent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// A block got its body. This says nothing of the chain: the block may be disqualified.
    BlockAdded(Hash),
    /// The virtual block was chosen anew, so there is a new template. One such event follows each
    /// run of added blocks, even if the sink did not move.
    VirtualChanged(Arc<VirtualChange>),
    /// A staged base has replaced the whole DAG. Its pruning point is the sink and the retention root;
    /// neither the chain, the UTXO set nor the order of arrival continues the old one.
    Rebased,
    /// The subscriber fell more than 128 commits behind, and events were dropped here.
    Missed,
}

/// The step from one virtual block to the next.
#[derive(Debug)]
pub struct VirtualChange {
    pub(crate) removed: Vec<Hash>,
    pub(crate) added: Vec<Hash>,
    pub(crate) before: Arc<VirtualBlock>,
    /// How the stored UTXO set changed, below the layers of each.
    pub(crate) stored_diff: UtxoDiff,
    pub(crate) after: Arc<VirtualBlock>,
}

impl VirtualChange {
    /// The blocks that left the selected chain, from the old sink down.
    pub fn removed_chain_blocks(&self) -> &[Hash] {
        &self.removed
    }

    /// The blocks that joined it, up to the new sink. [`Snapshot::acceptance`](crate::Snapshot::acceptance)
    /// tells what each accepts.
    pub fn added_chain_blocks(&self) -> &[Hash] {
        &self.added
    }

    /// The new virtual's parents, the sink first.
    pub fn virtual_parents(&self) -> &[Hash] {
        self.after.header.parents.direct()
    }

    /// The new sink's blue score.
    pub fn sink_blue_score(&self) -> u64 {
        self.after.sink.blue_score
    }

    /// The new virtual's DAA score.
    pub fn virtual_daa_score(&self) -> u64 {
        self.after.node.daa_score
    }

    /// Works out the net change of the virtual's UTXO set, which is one step ahead of the chain's.
    pub fn utxo_diff(&self) -> UtxoDiff {
        self.utxo_diff_where(|_, _| true)
    }

    /// The part of [`VirtualChange::utxo_diff`] that matters, by outpoint or script. A small part costs little.
    #[doc(hidden)]
    pub fn utxo_diff_where(&self, matters: impl Fn(&Outpoint, &ScriptPublicKey) -> bool) -> UtxoDiff {
        let (before, after, mut diff) = (&self.before.layers, &self.after.layers, UtxoDiff::default());
        let ([undone, done], stored) = match before.above_common(after) {
            Some(differing) => (differing, None),
            None => ([before.diffs(), after.diffs()], Some(&self.stored_diff)),
        };
        undone.iter().chain([&self.before.diff]).rev().for_each(|last| diff.undo_where(last, &matters));
        let done = done.iter().chain([&self.after.diff]).map(|next| &**next);
        stored.into_iter().chain(done).for_each(|next| diff.apply_where(next, &matters));
        diff
    }
}
