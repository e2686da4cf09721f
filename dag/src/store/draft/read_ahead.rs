//! Fills the writer's caches ahead of the bodies of a sync.
//!
//! In a long sync, a block has left the caches between its header and its body. Bodies come nearly in the order
//! of ids, so three scans can do for hundreds of blocks what would take four look-ups for each.

use std::ops::Range;
use std::sync::Arc;

use super::Draft;
use crate::BlockStatus;
use crate::graph::BlockId;
use crate::store::tables::{Headers, Nodes, Statuses, Table};
use crate::store::{Result, View};

/// Half of what the smallest cache of headers holds, so that none is pushed out before its turn.
const SPAN: u64 = 128;

impl Draft {
    /// Notes that this block is about to get its body, and that headers go on up to `end`.
    pub(crate) fn read_ahead(&mut self, id: BlockId, end: BlockId) -> Result<()> {
        let span = id..BlockId(id.0.saturating_add(SPAN));
        let is_covered = (BlockId(self.read_ahead_end.0.saturating_sub(2 * SPAN))..self.read_ahead_end).contains(&id);
        // Rows that are being deleted could still be scanned.
        if is_covered || span.end > end || id < self.floors().bodies || !self.rows.cleared.is_empty() {
            return Ok(());
        }
        self.read_ahead_end = span.end;
        let database = self.database();
        for row in database.rows_in::<Headers>(span.clone()) {
            row.map(|(id, header)| self.headers.insert(id, Arc::new(header)))?;
        }
        if self.nodes.holds(BlockId(span.end.0.saturating_sub(1))) {
            return Ok(());
        }
        for row in database.rows_in::<Nodes>(span.clone()) {
            let (id, node) = row?;
            self.ids.insert(node.hash, id);
            self.nodes.insert(id, Arc::new(node));
        }
        self.read_statuses(span)
    }

    /// Unlike the rest, a status may have changed since the last commit.
    fn read_statuses(&self, span: Range<BlockId>) -> Result<()> {
        let stored = self.database().rows_in::<Statuses>(span.clone()).collect::<Result<Vec<_>>>()?;
        let is_committed = |id: &BlockId| !self.rows.changed.contains_key(&(Statuses::COLUMN, Statuses::raw_key(id)));
        let without_a_row = (span.start.0..span.end.0).map(|id| (BlockId(id), BlockStatus::HeaderOnly));
        for (id, status) in without_a_row.chain(stored).filter(|(id, _)| is_committed(id)) {
            self.statuses.insert(id, status);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{Hash, Header, Network};

    use super::*;
    use crate::StoreOptions;
    use crate::graph::Node;
    use crate::store::{Database, Generations};

    #[test]
    fn what_is_read_ahead_is_what_look_ups_would_find() {
        let folder = tempfile::tempdir().unwrap();
        let open = || {
            let (live, _) = Generations::open(&StoreOptions::new(folder.path()), &Network::Simnet.params()).unwrap();
            Draft::new(Database::open(live).unwrap()).unwrap()
        };
        let block = |number: u8| (BlockId(number.into()), Hash::from_bytes([number; 32]));
        let mut draft = open();
        for (id, hash) in (0..200).map(block) {
            draft.put_node(Arc::new(Node { id, hash, ..Node::default() }));
            draft.put_header(id, Header { nonce: id.0, ..Header::default() });
        }
        [11, 12].into_iter().for_each(|id| draft.put_status(BlockId(id), BlockStatus::Untested));
        draft.commit().unwrap();
        drop(draft);

        let mut draft = open();
        [12, 13].into_iter().for_each(|id| draft.put_status(BlockId(id), BlockStatus::Invalid));
        draft.read_ahead(BlockId(10), BlockId(200)).unwrap();
        for (id, hash) in (10..138).map(block) {
            let found = (draft.id_of(&hash), draft.node(id).unwrap().hash, draft.header(id).unwrap().nonce);
            assert_eq!((found, draft.status(id)), ((Ok(Some(id)), hash, id.0), draft.rows.status(id)));
        }
        assert_eq!(draft.lookups().map(|(_, lookups)| lookups.misses), [0; 6]);
    }
}
