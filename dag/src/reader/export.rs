//! The whole UTXO set of a chain block, a page at a time, with no state but the cursor.
//!
//! Only the sink's set is at hand. An entry bears the DAA score of the chain block that made it,
//! so the set of an earlier block is those of its entries that are no younger than it, and those like
//! them that later chain blocks have spent.
//!
//! A cursor moves two marks: one through the sink's set by outpoint, and one, the checkpoint, up the
//! chain. An entry is given out by whichever mark meets it first. What the blocks above the checkpoint
//! spent counts as still in that set, so those blocks may be reorganised freely.

use std::sync::Arc;

use ghostloom_types::{Hash, Outpoint, UtxoEntry};

use super::{Paged, QueryError, Snapshot, page_size};
use crate::graph::{Node, chain};
use crate::ledger;
use crate::store::tables::SpentEntries;
use crate::store::{Result, View};

/// The checkpoint stays this far below the sink in DAA score. Every page reads the blocks between.
const CHECKPOINT_DEPTH: u64 = 256;
/// One page moves the checkpoint by at most this DAA score, or by one block.
const CHECKPOINT_STRIDE: u64 = 1024;
/// One page looks at no more of the sink's entries than this.
const MAX_SCANNED: usize = 100_000;

type Entry = (Outpoint, UtxoEntry);

/// How far an export has come. It names nothing local, so any node of the network can continue it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ExportCursor {
    /// The chain block whose set is exported.
    pub block: Hash,
    /// The chain block up to which spent entries have been given out.
    pub checkpoint: Hash,
    /// How many of the entries that the checkpoint itself spent are yet to be looked at.
    pub position: u32,
    /// All entries up to this outpoint have been given out.
    pub after: Option<Outpoint>,
}

impl ExportCursor {
    /// The start of the export of a chain block's UTXO set.
    pub fn start(block: Hash) -> Self {
        Self { block, checkpoint: block, position: 0, after: None }
    }
}

impl Snapshot {
    /// The next at most `limit` entries of a chain block's UTXO set, whose MuHash is that block's
    /// UTXO commitment.
    ///
    /// Each page may be read from a later snapshot. Every entry comes exactly once, in no fixed order.
    /// The work of one call is bounded, so a page can be short, or even empty, and not be the last.
    pub fn export_utxos(&self, cursor: &ExportCursor, limit: usize) -> Result<Paged<Entry, ExportCursor>, QueryError> {
        let (block, checkpoint) = self.export_marks(cursor)?;
        let (limit, items) = (page_size(limit), Vec::new());
        let mut export = Export { dag: self, daa_score: block.daa_score, checkpoint, cursor: *cursor, limit, items };
        let is_last = export.climb()? && export.scan()?;
        Ok(Paged { items: export.items, next: (!is_last).then_some(export.cursor) })
    }

    fn export_marks(&self, cursor: &ExportCursor) -> Result<(Arc<Node>, Arc<Node>), QueryError> {
        let is_start = *cursor == ExportCursor::start(cursor.block);
        let on_chain = |hash: &Hash| match self.chain_verdict(hash)? {
            true => self.node(hash),
            false if is_start => Err(QueryError::NotChainBlock(*hash)),
            false => Err(QueryError::CursorUndone(*hash)),
        };
        let (block, checkpoint) = (on_chain(&cursor.block)?, on_chain(&cursor.checkpoint)?);
        if block.id < self.view().floors().bodies {
            return Err(QueryError::Pruned);
        }
        if checkpoint.height < block.height || (checkpoint.id == block.id && cursor.position > 0) {
            return Err(QueryError::ForeignCursor);
        }
        Ok((block, checkpoint))
    }
}

/// A page in the making.
struct Export<'a> {
    dag: &'a Snapshot,
    /// Entries with a higher score are younger than the exported set.
    daa_score: u64,
    checkpoint: Arc<Node>,
    cursor: ExportCursor,
    limit: usize,
    items: Vec<Entry>,
}

impl Export<'_> {
    /// Moves the checkpoint towards the sink. Returns whether it came near enough, with room left in the page.
    fn climb(&mut self) -> Result<bool, QueryError> {
        if self.cursor.position > 0 {
            let mut spent = self.spent_by(&self.checkpoint)?;
            if spent.len() < self.cursor.position as usize {
                return Err(QueryError::ForeignCursor);
            }
            spent.truncate(self.cursor.position as usize);
            self.give_out(spent);
        }
        let (view, sink, from) = (self.dag.view(), self.dag.sink(), Arc::clone(&self.checkpoint));
        let height_at =
            |score| chain::highest_where(view, sink, |block| Ok(block.daa_score <= score)).map(|b| b.height);
        let goal = height_at(sink.daa_score.saturating_sub(CHECKPOINT_DEPTH))?;
        let reach = height_at(from.daa_score.saturating_add(CHECKPOINT_STRIDE))?.max(from.height.saturating_add(1));
        for block in chain::above(view, &chain::at_height(view, sink, goal.min(reach))?, from.height)? {
            if self.room() == 0 {
                break;
            }
            self.give_out(self.spent_by(&block)?);
            self.cursor.checkpoint = block.hash;
            self.checkpoint = block;
        }
        Ok(self.room() > 0 && self.checkpoint.height >= goal)
    }

    /// Takes the checkpoint's spent entries from the end, as far as there is room.
    fn give_out(&mut self, mut spent: Vec<Entry>) {
        while self.room() > 0
            && let Some(entry) = spent.pop()
        {
            if self.is_ahead(&entry.0) {
                self.items.push(entry);
            }
        }
        self.cursor.position = spent.len().try_into().unwrap_or(u32::MAX);
    }

    /// Moves on through the set as it was at the checkpoint. Returns whether that has ended.
    fn scan(&mut self) -> Result<bool> {
        let (view, room) = (self.dag.view(), self.room());
        let (mut found, mut horizon) = (Vec::new(), None);
        for (row, scanned) in self.dag.sink_utxos_after(self.cursor.after).zip(1..) {
            let (outpoint, entry) = row?;
            found.extend((entry.daa_score <= self.daa_score).then_some((outpoint, entry)));
            if found.len() > room || scanned == MAX_SCANNED {
                horizon = Some(outpoint);
                break;
            }
        }
        let is_passed = |outpoint: &Outpoint| self.is_ahead(outpoint) && horizon.is_none_or(|end| *outpoint <= end);
        for block in chain::above(view, self.dag.sink(), self.checkpoint.height)? {
            found.extend(self.spent_by(&block)?.into_iter().filter(|(outpoint, _)| is_passed(outpoint)));
        }
        found.sort_unstable_by_key(|(outpoint, _)| *outpoint);
        if found.len() > room {
            found.truncate(room);
            horizon = found.last().map(|(outpoint, _)| *outpoint);
        }
        self.items.append(&mut found);
        self.cursor.after = horizon;
        Ok(horizon.is_none())
    }

    /// The entries of the exported set that a later chain block spent, in order.
    fn spent_by(&self, block: &Node) -> Result<Vec<Entry>> {
        let (view, mut entries) = (self.dag.view(), Vec::new());
        let belongs = |entry: &UtxoEntry| entry.daa_score <= self.daa_score;
        // Only the outpoints need the bodies.
        if view.get::<SpentEntries>(&block.id)?.is_some_and(|spent| spent.iter().any(belongs)) {
            ledger::replay(view, block, |_, _, tx, spent| {
                entries.extend(tx.inputs.iter().map(|input| input.outpoint).zip(spent).filter(|(_, e)| belongs(e)));
            })?;
        }
        Ok(entries)
    }

    /// Whether the mark in the sink's set has yet to reach an outpoint.
    fn is_ahead(&self, outpoint: &Outpoint) -> bool {
        self.cursor.after.is_none_or(|after| *outpoint > after)
    }

    fn room(&self) -> usize {
        self.limit.saturating_sub(self.items.len())
    }
}
