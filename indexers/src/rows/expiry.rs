//! Rows of history, which go when the node's retention root has passed them.
//!
//! Each value is stored behind the blue score up to which its row is wanted. Readers stop seeing a row at
//! once, and a sweep through all rows deletes it later. That needs nothing of the DAG, whose blocks may be
//! long gone by then, and no second row to find the first by.

use ghostloom_dag::DagState;
use rocksdb::{IteratorMode, PrefixRange, ReadOptions, WriteBatch};
use serde::{Deserialize, Serialize};

use super::{CHANGE_BYTES, EXPIRY, ROW, Rows, encode};
use crate::indexer::{Result, failed};

/// A sweep reads every row, so it waits until it can delete one for about this many that it keeps.
const KEPT_PER_DELETED: u64 = 8;
/// A step of a sweep reads this fraction of what a commit may write.
const STEPS_PER_COMMIT: usize = 8;

/// What is left to delete. It is committed with the rows.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Expiry {
    /// No row expires earlier, but for those that the running sweep has yet to reach.
    earliest: Option<u64>,
    /// The blue score below which the running sweep deletes, and the key at which it goes on.
    sweep: Option<(u64, Vec<u8>)>,
}

impl Expiry {
    /// The stored form of a value.
    pub(super) fn stamp(&mut self, value: &[u8], until: Option<u64>) -> Vec<u8> {
        self.earliest = self.earliest.into_iter().chain(until).min();
        // 0 is for ever. Ten bytes hold any number.
        let (stamp, mut buffer) = (until.map_or(0, |until| until.saturating_add(1)), [0; 10]);
        [&*postcard::to_slice(&stamp, &mut buffer).unwrap_or_default(), value].concat()
    }

    /// The sweep to go on with.
    fn due(&self, state: &DagState) -> Option<(u64, Vec<u8>)> {
        let floor = state.retention_root.blue_score;
        let (expired, kept) = (floor.saturating_sub(self.earliest?), state.sink.blue_score.saturating_sub(floor));
        let is_worthwhile = expired > 0 && expired >= kept / KEPT_PER_DELETED;
        self.sweep.clone().or_else(|| is_worthwhile.then(|| (floor, vec![ROW])))
    }
}

/// The value in a stored one, unless it was wanted only below this blue score.
pub(super) fn unexpired(stored: &[u8], floor: u64) -> Result<Option<&[u8]>> {
    let (stamp, value) = postcard::take_from_bytes::<u64>(stored).map_err(|_| failed("a row has no stamp"))?;
    Ok((stamp == 0 || stamp > floor).then_some(value))
}

impl Rows {
    /// Whether [`Rows::sweep`] has work to do.
    pub(crate) fn needs_sweep(&self, state: &DagState) -> bool {
        self.expiry.due(state).is_some()
    }

    /// Deletes the expired among the next few rows. There must be no uncommitted change.
    pub(crate) fn sweep(&mut self, state: &DagState) -> Result {
        let Some((floor, from)) = self.expiry.due(state) else { return Ok(()) };
        if self.expiry.sweep.take().is_none() {
            self.expiry.earliest = Some(floor);
        }
        let (mut range, mut batch, mut read_bytes) = (ReadOptions::default(), WriteBatch::default(), 0);
        range.set_iterate_range(PrefixRange([ROW]));
        range.set_iterate_lower_bound(from);
        range.fill_cache(false);
        for row in self.db.iterator_opt(IteratorMode::Start, range) {
            let (key, stored) = row.map_err(failed)?;
            if read_bytes > self.commit_bytes / STEPS_PER_COMMIT {
                self.expiry.sweep = Some((floor, key.into_vec()));
                break;
            }
            read_bytes += CHANGE_BYTES + key.len() + stored.len();
            if unexpired(&stored, floor)?.is_none() {
                batch.delete(key);
            }
        }
        batch.put(EXPIRY, encode(&self.expiry)?);
        self.db.write(batch).map_err(failed)
    }
}
