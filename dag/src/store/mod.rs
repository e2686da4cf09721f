//! The DAG on disk, in RocksDB.
//!
//! The writer collects rows in a [`Draft`] and commits them as one atomic batch, so the store always
//! holds a valid state. A commit reaches the operating system before it returns: it survives a
//! kill, and after a power cut the store is an earlier valid state. Readers use a [`Frozen`] view.

mod backup;
mod cache;
mod codec;
mod database;
mod draft;
mod floors;
mod folder;
mod generations;
mod migration;
mod options;
#[cfg(test)]
mod properties;
pub(crate) mod tables;
mod utxo_cache;

use std::sync::Arc;

use ghostloom_types::{Hash, Header};

pub use self::backup::{BackupError, back_up};
pub(crate) use self::cache::{RecentMap, SlotCache};
pub(crate) use self::codec::{Codec, record, stored_as};
pub(crate) use self::database::{Database, Frozen};
pub(crate) use self::draft::{Draft, Uncommitted};
pub(crate) use self::floors::Floors;
pub use self::folder::{FolderLock, OpenError, erase};
pub(crate) use self::generations::{Generation, Generations};
pub use self::options::{Retention, StoreOptions};
use self::tables::{Bodies, Headers, Ids, Key, Nodes, Statuses, Table};
use crate::BlockStatus;
use crate::body::Body;
use crate::graph::{BlockId, Node};

/// Why the store gives no answer. The node cannot go on after a failure of the disk or of what is on it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum StoreError {
    #[error("the database failed: {0}")]
    Database(String),
    #[error("the database is damaged ({0}); restore a backup, or start with --reset-db to sync again")]
    Damaged(String),
    #[error("the disk is full ({0}); free some space and start again, no acknowledged block is lost")]
    DiskFull(String),
    #[error("that part of the history has been pruned")]
    Pruned,
}

pub(crate) type Result<T, E = StoreError> = std::result::Result<T, E>;

/// Read access to one state of the store. All graph algorithms run on any view.
///
/// The typed getters exist so that the writer's view can answer them from its caches.
pub(crate) trait View {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>>;

    fn floors(&self) -> Floors;

    /// A row that the rest of the store implies, unless it has been pruned.
    fn require<T: Table>(&self, key: &T::Key) -> Result<T::Value> {
        self.get::<T>(key)?.ok_or_else(|| match key.block() {
            Some(id) if id < self.floors().bodies => StoreError::Pruned,
            _ => StoreError::Damaged(format!("{} lacks row {key:?}", T::NAME)),
        })
    }

    /// The id of a block whose node and header are held.
    fn id_of(&self, hash: &Hash) -> Result<Option<BlockId>> {
        Ok(self.get::<Ids>(hash)?.flatten())
    }

    /// The id of a block that others may build on.
    fn known_id(&self, hash: &Hash) -> Result<Option<BlockId>> {
        Ok(self.id_of(hash)?.filter(|&id| id >= self.floors().known))
    }

    fn node(&self, id: BlockId) -> Result<Arc<Node>> {
        self.require::<Nodes>(&id).map(Arc::new)
    }

    /// A block's node, or that of genesis if it is deleted. A search down a chain can take the one for
    /// the other, since both are below all that is left of it.
    fn node_or_root(&self, id: BlockId) -> Result<Arc<Node>> {
        self.node(if self.floors().is_deleted(id) { BlockId::GENESIS } else { id })
    }

    fn header(&self, id: BlockId) -> Result<Arc<Header>> {
        self.require::<Headers>(&id).map(Arc::new)
    }

    fn body(&self, id: BlockId) -> Result<Arc<Body>> {
        self.require::<Bodies>(&id).map(Body::new).map(Arc::new)
    }

    /// A body, if that takes no read.
    fn cached_body(&self, _id: BlockId) -> Option<Arc<Body>> {
        None
    }

    fn status(&self, id: BlockId) -> Result<BlockStatus> {
        Ok(self.get::<Statuses>(&id)?.unwrap_or(BlockStatus::HeaderOnly))
    }

    /// The status of any hash, or `None` if nothing is known of it.
    fn status_of(&self, hash: &Hash) -> Result<Option<BlockStatus>> {
        match self.get::<Ids>(hash)? {
            Some(None) => Ok(Some(BlockStatus::Invalid)),
            Some(Some(id)) if id >= self.floors().known => self.status(id).map(Some),
            _ => Ok(None),
        }
    }

    fn nodes(&self, ids: impl IntoIterator<Item = BlockId>) -> Result<Vec<Arc<Node>>> {
        ids.into_iter().map(|id| self.node(id)).collect()
    }

    fn hashes(&self, ids: impl IntoIterator<Item = BlockId>) -> Result<Vec<Hash>> {
        ids.into_iter().map(|id| Ok(self.node(id)?.hash)).collect()
    }
}

fn decode<T: Table>(key: &T::Key, mut bytes: &[u8]) -> Result<T::Value> {
    let value = T::Value::read(&mut bytes).filter(|_| bytes.is_empty());
    value.ok_or_else(|| StoreError::Damaged(format!("row {key:?} of {} does not decode", T::NAME)))
}
