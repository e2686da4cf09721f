//! Brings one index up to a snapshot of the DAG, a bounded step at a time.

use ghostloom_dag::{BlockStatus, ExportCursor, QueryError, Snapshot};
use ghostloom_types::Hash;

use crate::cursor::{Cursor, Stage};
use crate::folder::Folder;
use crate::indexer::{Result, failed};
use crate::{IndexError, Indexer, Rows};

/// A step ends after this many blocks of either kind, or once its rows are [full](Rows::is_full).
const BLOCKS_PER_STEP: u64 = 512;
/// About what an index writes for one unspent output.
const UTXO_BYTES: usize = 256;

pub(crate) struct Follower<I> {
    indexer: I,
    pub(crate) rows: Rows,
    cursor: Cursor,
}

/// Where a step has left an index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    /// Its rows match the DAG.
    Level,
    Behind {
        blue_score: u64,
        is_on_chain: bool,
    },
    /// What it needs next is gone, and it must [start again](Follower::restart).
    Stranded,
}

impl<I: Indexer> Follower<I> {
    /// Opens the index where it left off, or anew if its rows cannot be continued.
    pub(crate) fn open(indexer: I, folder: &Folder, ram_scale: f64, dag: &Snapshot) -> Result<Self> {
        let rows = Rows::open(folder.prepare().map_err(failed)?, ram_scale)?;
        let mut follower = Self { indexer, rows, cursor: Cursor::start(dag) };
        match follower.rows.cursor()?.map(|stored| Cursor::resume(&stored, I::VERSION, dag)).transpose()? {
            Some(Some(cursor)) => follower.cursor = cursor,
            Some(None) => {
                tracing::warn!(
                    "index {} is of another version or ends at blocks that the DAG lacks, and is built again",
                    I::NAME
                );
                follower.restart(dag)?;
            }
            None => {}
        }
        Ok(follower)
    }

    /// Deletes all rows, and goes back to the retention root.
    pub(crate) fn restart(&mut self, dag: &Snapshot) -> Result {
        self.cursor = Cursor::start(dag);
        self.rows.clear()
    }

    fn is_above_root(&self, dag: &Snapshot) -> Result<bool> {
        match dag.is_chain_ancestor(&dag.state().retention_root.hash, &self.cursor.chain_block) {
            Err(error) if is_gone(&error) => Ok(false),
            verdict => Ok(verdict?),
        }
    }

    /// Commits one step, unless the index turns out to be stranded.
    pub(crate) fn step(&mut self, dag: &Snapshot) -> Result<Progress> {
        if !self.cursor.is_within(dag)? {
            return self.stranded(dag);
        }
        // Above the root nothing is missing, so an error there is the indexer's own and would come again.
        let may_lack_history = !self.is_above_root(dag)?;
        let outcome = match self.cursor.stage {
            Stage::Utxos(export) => self.offer_utxos(dag, &export),
            Stage::Base | Stage::Chain => self.offer_blocks(dag),
        };
        match outcome {
            Err(IndexError::Dag(error)) if may_lack_history && is_gone(&error) => return self.stranded(dag),
            Ok(false) => return self.stranded(dag),
            outcome => outcome?,
        };
        self.rows.commit(&self.cursor.to_bytes(I::VERSION, dag)?)?;
        let Cursor { chain_block, arrivals, stage, .. } = self.cursor;
        if chain_block == dag.state().sink.hash && arrivals == dag.arrival_count() && !matches!(stage, Stage::Utxos(_))
        {
            return Ok(Progress::Level);
        }
        Ok(Progress::Behind {
            blue_score: dag.summary(&chain_block)?.blue_score,
            is_on_chain: dag.is_chain_block(&chain_block)?,
        })
    }

    fn stranded(&self, dag: &Snapshot) -> Result<Progress> {
        if self.cursor == Cursor::start(dag) {
            return Err(failed("the DAG lacks the history above its retention root"));
        }
        Ok(Progress::Stranded)
    }

    /// Returns whether the export could go on.
    fn offer_utxos(&mut self, dag: &Snapshot, export: &ExportCursor) -> Result<bool> {
        let page = match dag.export_utxos(export, self.rows.commit_bytes() / UTXO_BYTES) {
            // A deep reorganisation has undone its checkpoint, or a power cut has lost it.
            Err(QueryError::CursorUndone(_) | QueryError::NotReached(_) | QueryError::Unknown(_)) => return Ok(false),
            page => page?,
        };
        let is_wanted = self.indexer.base_utxos(&mut self.rows, &page.items)?.is_continue();
        self.cursor.stage = page.next.filter(|_| is_wanted).map_or(Stage::Base, Stage::Utxos);
        Ok(true)
    }

    /// Returns whether the chain goes on from the cursor, which it does not below a new base.
    fn offer_blocks(&mut self, dag: &Snapshot) -> Result<bool> {
        let path = dag.chain_path(&self.cursor.chain_block, BLOCKS_PER_STEP)?;
        for block in &path.added {
            if dag.status(block)? != Some(BlockStatus::UtxoValid) {
                return Ok(false);
            }
        }
        self.cursor.arrivals = self.cursor.arrivals.max(dag.first_arrival());
        let end = self.cursor.arrivals.saturating_add(BLOCKS_PER_STEP).min(dag.arrival_count());
        self.unwind(dag, &path.removed)?;
        self.extend(dag, &path.added, end)?;
        while self.offer_next(dag, end)? {}
        Ok(true)
    }

    fn unwind(&mut self, dag: &Snapshot, removed: &[Hash]) -> Result {
        for block in removed {
            if self.rows.is_full() {
                break;
            }
            self.indexer.chain_block_removed(&mut self.rows, dag, block)?;
            self.cursor.chain_block = *dag.mergeset(block)?.blues.first().ok_or(QueryError::Unknown(*block))?;
        }
        Ok(())
    }

    /// Offers each chain block right after its own arrival, so that the blue score measures all progress.
    /// It does nothing if the step was filled by unwinding.
    fn extend(&mut self, dag: &Snapshot, added: &[Hash], end: u64) -> Result {
        let (has_all, last) = (self.cursor.arrivals == dag.arrival_count(), self.cursor.last_arrival);
        // Chain blocks arrive in order, so once one is new to this step, all the rest are.
        let mut may_be_old = has_all || dag.status(&last)?.is_some();
        for block in added {
            may_be_old = may_be_old && (has_all || dag.is_ancestor(block, &last)?);
            while !may_be_old && self.cursor.last_arrival != *block && self.cursor.arrivals < dag.arrival_count() {
                if !self.offer_next(dag, end)? {
                    return Ok(());
                }
            }
            if self.rows.is_full() {
                break;
            }
            self.indexer.chain_block_added(&mut self.rows, dag, block)?;
            (self.cursor.chain_block, self.cursor.stage) = (*block, Stage::Chain);
        }
        Ok(())
    }

    /// Moves past one more of the arrivals before `end`, if there is one and the step has room.
    fn offer_next(&mut self, dag: &Snapshot, end: u64) -> Result<bool> {
        if self.cursor.arrivals >= end || self.rows.is_full() {
            return Ok(false);
        }
        // A position is empty once its block has been pruned.
        if let Some(block) = dag.arrivals(self.cursor.arrivals, 1)?.pop()
            && !self.is_below_base(dag, &block)?
        {
            self.indexer.block_added(&mut self.rows, dag, &block)?;
            self.cursor.last_arrival = block;
        }
        self.cursor.arrivals += 1;
        Ok(true)
    }

    /// The DAG may still hold such a block, but the index will never learn what was accepted of it.
    fn is_below_base(&self, dag: &Snapshot, block: &Hash) -> Result<bool> {
        let Cursor { chain_block, stage, .. } = &self.cursor;
        Ok(*stage == Stage::Base && block != chain_block && dag.is_ancestor(block, chain_block)?)
    }
}

/// Whether pruning, or a new base, can be the cause.
fn is_gone(error: &QueryError) -> bool {
    use QueryError::*;
    matches!(error, Pruned | Unknown(_) | NoBody(_) | NotUtxoValid(_))
}
