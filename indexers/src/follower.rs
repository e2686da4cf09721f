//! Brings one index up to a snapshot of the DAG, a bounded step at a time.

use std::fs;
use std::path::Path;

use ghostloom_dag::{BlockStatus, Snapshot};
use ghostloom_types::Hash;

use crate::indexer::{Result, failed};
use crate::{Indexer, Rows};

/// A step ends after this many blocks of either kind, or once it has changed this many rows.
const BLOCKS_PER_STEP: u64 = 2048;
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
    pub(crate) fn open(indexer: I, path: &Path, ram_scale: f64, dag: &Snapshot) -> Result<Self> {
        // Rows are discarded by a rename, so that a kill cannot leave half a database in their place.
        let discarded = path.with_added_extension("discarded");
        if discarded.exists() {
            fs::remove_dir_all(&discarded).map_err(failed)?;
        }
        fs::create_dir_all(path).map_err(failed)?;
        let mut rows = Rows::open(path, ram_scale)?;
        if let Some(stored) = rows.cursor()? {
            match Cursor::from_bytes(&stored) {
                Some(cursor) if cursor.version == I::VERSION && cursor.fits(dag)? => {
                    return Ok(Self { indexer, rows, cursor });
                }
                _ => tracing::warn!("index {} is of another version or ahead of the DAG, and is built again", I::NAME),
            }
            drop(rows);
            fs::rename(path, &discarded).and_then(|()| fs::remove_dir_all(&discarded)).map_err(failed)?;
            rows = Rows::open(path, ram_scale)?;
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
        // All arrivals come first, so that a chain block is never offered before a block that it merges.
        let matches = self.take_arrivals(dag)? && self.follow_chain(dag)?;
        self.rows.commit(&self.cursor.to_bytes())?;
        Ok(if matches { None } else { Some(dag.summary(&self.cursor.chain_block)?.blue_score) })
    }

    fn take_arrivals(&mut self, dag: &Snapshot) -> Result<bool> {
        for block in dag.arrivals(self.cursor.arrivals, BLOCKS_PER_STEP)? {
            if self.rows.uncommitted() >= ROWS_PER_STEP {
                break;
            }
            self.indexer.block_added(&mut self.rows, dag, &block)?;
            (self.cursor.arrivals, self.cursor.last_arrival) = (self.cursor.arrivals + 1, block);
        }
        Ok(self.cursor.arrivals == dag.arrival_count())
    }

    fn follow_chain(&mut self, dag: &Snapshot) -> Result<bool> {
        let path = dag.chain_path(&self.cursor.chain_block, BLOCKS_PER_STEP)?;
        for (block, joins) in
            path.removed.iter().map(|block| (block, false)).chain(path.added.iter().map(|block| (block, true)))
        {
            if self.rows.uncommitted() >= ROWS_PER_STEP {
                break;
            }
            self.cursor.chain_block = if joins {
                self.indexer.chain_block_added(&mut self.rows, dag, block)?;
                *block
            } else {
                self.indexer.chain_block_removed(&mut self.rows, dag, block)?;
                *dag.mergeset(block)?.blues.first().ok_or_else(|| failed("genesis left the chain"))?
            };
        }
        Ok(self.cursor.chain_block == dag.state().sink.hash)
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
