//! Brings one index up to a snapshot of the DAG, a bounded step at a time.

use ghostloom_dag::{BlockStatus, Snapshot};
use ghostloom_types::Hash;

use crate::folder::Folder;
use crate::indexer::{Result, failed};
use crate::{Indexer, Rows};

/// A step ends after this many blocks of either kind, or once it has changed this many rows.
const BLOCKS_PER_STEP: u64 = 512;
const ROWS_PER_STEP: usize = 50_000;

/// How far the committed rows go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Cursor {
    version: u32,
    /// The top of the selected chain as the index has it.
    chain_block: Hash,
    /// The number of blocks that it has been offered, and the last of them.
    arrivals: u64,
    last_arrival: Hash,
}

pub(crate) struct Follower<I> {
    indexer: I,
    pub(crate) rows: Rows,
    cursor: Cursor,
}

impl<I: Indexer> Follower<I> {
    /// Opens the index where it left off, or anew if its rows cannot be continued.
    pub(crate) fn open(indexer: I, folder: &Folder, ram_scale: f64, dag: &Snapshot) -> Result<Self> {
        let open = || folder.prepare().map_err(failed).and_then(|path| Rows::open(path, ram_scale));
        let mut rows = open()?;
        if let Some(stored) = rows.cursor()? {
            match Cursor::from_bytes(&stored) {
                Some(cursor) if cursor.version == I::VERSION && cursor.fits(dag)? => {
                    return Ok(Self { indexer, rows, cursor });
                }
                _ => tracing::warn!("index {} is of another version or ahead of the DAG, and is built again", I::NAME),
            }
            drop(rows);
            folder.discard().map_err(failed)?;
            rows = open()?;
        }
        let chain_block = dag.state().retention_root.hash;
        Ok(Self {
            indexer,
            rows,
            cursor: Cursor { version: I::VERSION, chain_block, arrivals: 0, last_arrival: Hash::ZERO },
        })
    }

    /// Commits one step. Returns the blue score reached, or `None` if the rows now match `dag`.
    pub(crate) fn step(&mut self, dag: &Snapshot) -> Result<Option<u64>> {
        let path = dag.chain_path(&self.cursor.chain_block, BLOCKS_PER_STEP)?;
        let mut arrivals = dag.arrivals(self.cursor.arrivals, BLOCKS_PER_STEP)?.into_iter();
        self.unwind(dag, &path.removed)?;
        self.extend(dag, &path.added, &mut arrivals)?;
        while self.offer_next(dag, &mut arrivals)? {}
        self.rows.commit(&self.cursor.to_bytes())?;
        let matches = self.cursor.chain_block == dag.state().sink.hash && self.cursor.arrivals == dag.arrival_count();
        Ok(if matches { None } else { Some(dag.summary(&self.cursor.chain_block)?.blue_score) })
    }

    fn unwind(&mut self, dag: &Snapshot, removed: &[Hash]) -> Result {
        for block in removed {
            if self.is_full() {
                break;
            }
            self.indexer.chain_block_removed(&mut self.rows, dag, block)?;
            self.cursor.chain_block =
                *dag.mergeset(block)?.blues.first().ok_or_else(|| failed("genesis left the chain"))?;
        }
        Ok(())
    }

    /// Offers each chain block right after its own arrival, so that the blue score measures all progress.
    /// It does nothing if the step was filled by unwinding.
    fn extend(&mut self, dag: &Snapshot, added: &[Hash], arrivals: &mut impl Iterator<Item = Hash>) -> Result {
        let (earlier, last) = (self.cursor.arrivals, self.cursor.last_arrival);
        // Chain blocks arrive in order, so once one is new to this step, all the rest are.
        let mut may_be_old = earlier > 0;
        for block in added {
            may_be_old = may_be_old && (earlier == dag.arrival_count() || dag.is_ancestor(block, &last)?);
            while !may_be_old && self.cursor.last_arrival != *block && self.cursor.arrivals < dag.arrival_count() {
                if !self.offer_next(dag, arrivals)? {
                    return Ok(());
                }
            }
            if self.is_full() {
                break;
            }
            self.indexer.chain_block_added(&mut self.rows, dag, block)?;
            self.cursor.chain_block = *block;
        }
        Ok(())
    }

    /// Offers one more of the arrivals, if there is one and the step has room.
    fn offer_next(&mut self, dag: &Snapshot, arrivals: &mut impl Iterator<Item = Hash>) -> Result<bool> {
        let Some(block) = arrivals.next().filter(|_| !self.is_full()) else { return Ok(false) };
        self.indexer.block_added(&mut self.rows, dag, &block)?;
        (self.cursor.arrivals, self.cursor.last_arrival) = (self.cursor.arrivals + 1, block);
        Ok(true)
    }

    /// Once true it stays so until the commit, and so no block is ever passed over.
    fn is_full(&self) -> bool {
        self.rows.uncommitted() >= ROWS_PER_STEP
    }
}

impl Cursor {
    /// After a power cut the DAG may have lost commits that the index kept.
    fn fits(&self, dag: &Snapshot) -> Result<bool> {
        Ok(dag.status(&self.chain_block)? == Some(BlockStatus::UtxoValid)
            && dag.arrivals(self.arrivals.saturating_sub(1), 1)? == [self.last_arrival])
    }

    fn to_bytes(self) -> Vec<u8> {
        [
            &self.version.to_be_bytes(),
            self.chain_block.as_ref(),
            &self.arrivals.to_be_bytes(),
            self.last_arrival.as_ref(),
        ]
        .concat()
    }

    fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (version, rest) = bytes.split_first_chunk()?;
        let (chain_block, rest) = rest.split_first_chunk()?;
        let (arrivals, last_arrival) = rest.split_first_chunk()?;
        Some(Self {
            version: u32::from_be_bytes(*version),
            chain_block: Hash::from_bytes(*chain_block),
            arrivals: u64::from_be_bytes(*arrivals),
            last_arrival: last_arrival.try_into().ok()?,
        })
    }
}
