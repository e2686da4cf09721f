//! Brings one index up to a snapshot of the DAG, a bounded step at a time.

use ghostloom_dag::{BlockStatus, Snapshot};
use ghostloom_types::Hash;

use crate::folder::Folder;
use crate::indexer::{Result, failed};
use crate::rows::{decode, encode};
use crate::{Indexer, Rows};

/// A step ends after this many blocks of either kind, or once its rows are [full](Rows::is_full).
const BLOCKS_PER_STEP: u64 = 512;

/// How far the committed rows go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Cursor {
    /// The top of the selected chain as the index has it.
    chain_block: Hash,
    /// The number of blocks that it has been offered.
    arrivals: u64,
    /// One of them, as late as is known.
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
            if let Some(cursor) = Cursor::resume(&stored, I::VERSION, dag)? {
                return Ok(Self { indexer, rows, cursor });
            }
            tracing::warn!(
                "index {} is of another version or has blocks that the DAG lacks, and is built again",
                I::NAME
            );
            drop(rows);
            folder.discard().map_err(failed)?;
            rows = open()?;
        }
        let chain_block = dag.state().retention_root.hash;
        Ok(Self { indexer, rows, cursor: Cursor { chain_block, arrivals: 0, last_arrival: Hash::ZERO } })
    }

    /// Commits one step. Returns the blue score reached, or `None` if the rows now match `dag`.
    pub(crate) fn step(&mut self, dag: &Snapshot) -> Result<Option<u64>> {
        let path = dag.chain_path(&self.cursor.chain_block, BLOCKS_PER_STEP)?;
        let mut arrivals = dag.arrivals(self.cursor.arrivals, BLOCKS_PER_STEP)?.into_iter();
        self.unwind(dag, &path.removed)?;
        self.extend(dag, &path.added, &mut arrivals)?;
        while self.offer_next(dag, &mut arrivals)? {}
        self.rows.commit(&self.cursor.to_bytes(I::VERSION, dag)?)?;
        let matches = self.cursor.chain_block == dag.state().sink.hash && self.cursor.arrivals == dag.arrival_count();
        Ok(if matches { None } else { Some(dag.summary(&self.cursor.chain_block)?.blue_score) })
    }

    fn unwind(&mut self, dag: &Snapshot, removed: &[Hash]) -> Result {
        for block in removed {
            if self.rows.is_full() {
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
            if self.rows.is_full() {
                break;
            }
            self.indexer.chain_block_added(&mut self.rows, dag, block)?;
            self.cursor.chain_block = *block;
        }
        Ok(())
    }

    /// Offers one more of the arrivals, if there is one and the step has room.
    fn offer_next(&mut self, dag: &Snapshot, arrivals: &mut impl Iterator<Item = Hash>) -> Result<bool> {
        let Some(block) = arrivals.next().filter(|_| !self.rows.is_full()) else { return Ok(false) };
        self.indexer.block_added(&mut self.rows, dag, &block)?;
        (self.cursor.arrivals, self.cursor.last_arrival) = (self.cursor.arrivals + 1, block);
        Ok(true)
    }
}

/// The version, the chain block, the number of arrivals and their checksum.
type StoredCursor = (u32, [u8; 32], u64, Option<u64>);

impl Cursor {
    fn to_bytes(self, version: u32, dag: &Snapshot) -> Result<Vec<u8>> {
        let checksum = dag.arrival_checksum(self.arrivals)?;
        encode::<StoredCursor>(&(version, *self.chain_block.as_bytes(), self.arrivals, checksum))
    }

    /// `None` if the rows cannot be continued. After a power cut the DAG may have lost commits that the
    /// index kept, and may have taken other blocks in their place.
    fn resume(bytes: &[u8], version: u32, dag: &Snapshot) -> Result<Option<Self>> {
        let Ok((stored_version, chain_block, arrivals, checksum)) = decode::<StoredCursor>(bytes) else {
            return Ok(None);
        };
        let chain_block = Hash::from_bytes(chain_block);
        let fits = stored_version == version
            && dag.status(&chain_block)? == Some(BlockStatus::UtxoValid)
            && dag.arrival_checksum(arrivals)? == checksum;
        Ok(fits.then_some(Self { chain_block, arrivals, last_arrival: chain_block }))
    }
}
