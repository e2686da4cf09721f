//! The writer's view: the last commit, the rows that the next will add, and caches over both.

mod read_ahead;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use ghostloom_types::{Hash, Header, Outpoint, UtxoEntry};

use super::cache::{BodyCache, SlotCache};
use super::tables::{
    Acceptances, Bodies, ChainStates, Children, Column, FloorRow, Headers, Ids, Key, Nodes, RawKey, SpentEntries,
    Statuses, Table, Utxos,
};
use super::{Codec, Database, Floors, Frozen, Result, StoreError, View, decode};
use crate::BlockStatus;
use crate::body::Body;
use crate::graph::{BlockId, Node};
use crate::load::Lookups;
use crate::rules::ensure;

/// The next state of the store, as far as it is written.
pub(crate) struct Draft {
    rows: Uncommitted,
    ids: SlotCache<Hash, BlockId>,
    nodes: SlotCache<BlockId, Arc<Node>>,
    headers: SlotCache<BlockId, Arc<Header>>,
    statuses: SlotCache<BlockId, BlockStatus>,
    bodies: RefCell<BodyCache>,
    /// The end of the ids that were last read ahead.
    read_ahead_end: BlockId,
}

/// A draft without the caches of blocks, which workers can share.
pub(crate) struct Uncommitted {
    database: Arc<Database>,
    /// A row without a value is deleted.
    changed: HashMap<(Column, RawKey), Option<Vec<u8>>>,
    cleared: Vec<(Column, Range<RawKey>)>,
    bytes: usize,
    floors: Floors,
}

impl Draft {
    pub(crate) fn new(database: Database) -> Result<Self> {
        let (options, floors) = (database.generation.all.options.clone(), database.get::<FloorRow>(&())?);
        let (database, floors) = (Arc::new(database), floors.unwrap_or_default());
        Ok(Self {
            rows: Uncommitted { database, changed: HashMap::default(), cleared: Vec::new(), bytes: 0, floors },
            ids: SlotCache::new(options.scaled(1 << 16)),
            nodes: SlotCache::new(options.scaled(1 << 15)),
            headers: SlotCache::new(options.scaled(1 << 11)),
            statuses: SlotCache::new(options.scaled(1 << 15)),
            bodies: RefCell::new(BodyCache::new(options.scaled(10 << 20))),
            read_ahead_end: BlockId::GENESIS,
        })
    }

    /// The last commit, for readers. Nothing may have been written since.
    pub(crate) fn freeze(&self) -> Frozen {
        self.rows.database.freeze(self.rows.floors)
    }

    pub(crate) fn database(&self) -> &Arc<Database> {
        &self.rows.database
    }

    pub(crate) fn shared(&self) -> &Uncommitted {
        &self.rows
    }

    pub(crate) fn lookups(&self) -> [(&'static str, Lookups); 6] {
        [
            ("block_ids", self.ids.lookups.get()),
            ("graph_nodes", self.nodes.lookups.get()),
            ("headers", self.headers.lookups.get()),
            ("statuses", self.statuses.lookups.get()),
            ("bodies", self.bodies.borrow().lookups.get()),
            ("utxos", self.database().utxos.lookups()),
        ]
    }

    /// The row of a hash in [`Ids`].
    pub(crate) fn id_row(&self, hash: &Hash) -> Result<Option<Option<BlockId>>> {
        let cached = self.ids.get(*hash).filter(|&id| id >= self.floors().known);
        cached.map_or_else(|| self.get::<Ids>(hash), |id| Ok(Some(Some(id))))
    }

    /// The size of the values that wait for the commit.
    pub(crate) fn uncommitted_bytes(&self) -> usize {
        self.rows.bytes
    }

    /// Writes a row of a table that has no cache.
    pub(crate) fn put<T: Table>(&mut self, key: &T::Key, value: &T::Value) {
        // Most rows fit, and so are not moved as they grow.
        let mut bytes = Vec::with_capacity(64);
        value.write(&mut bytes);
        self.rows.bytes = self.rows.bytes.saturating_add(bytes.len());
        self.rows.changed.insert((T::COLUMN, T::raw_key(key)), Some(bytes));
    }

    pub(crate) fn delete<T: Table>(&mut self, key: &T::Key) {
        self.rows.changed.insert((T::COLUMN, T::raw_key(key)), None);
    }

    /// Deletes the committed rows whose keys start within a range. They stay readable until the commit.
    pub(crate) fn delete_range<T: Table>(&mut self, range: Range<impl Key>) {
        let range = T::raw_key(&range.start)..T::raw_key(&range.end);
        self.rows.cleared.extend((!range.is_empty()).then_some((T::COLUMN, range)));
    }

    /// Deletes all committed rows of a table. They stay readable until the commit.
    pub(crate) fn clear<T: Table>(&mut self) {
        let bound = |prefix| RawKey::from_slice(&[prefix]);
        self.rows.cleared.push((T::COLUMN, bound(T::PREFIX)..bound(T::PREFIX.saturating_add(1))));
    }

    /// Leaves every block with its header alone, from the commit on.
    pub(crate) fn clear_bodies(&mut self) {
        self.delete_bodies(BlockId::GENESIS..BlockId(u64::MAX));
        self.statuses.clear();
    }

    /// Deletes the bodies of these blocks, and all that was worked out from them but the lane tree.
    pub(crate) fn delete_bodies(&mut self, blocks: Range<BlockId>) {
        self.delete_range::<Statuses>(blocks.clone());
        self.delete_range::<Bodies>(blocks.clone());
        self.delete_range::<ChainStates>(blocks.clone());
        self.delete_range::<Acceptances>(blocks.clone());
        self.delete_range::<SpentEntries>(blocks);
    }

    /// Records where history begins. The caller deletes what is below.
    pub(crate) fn set_floors(&mut self, floors: Floors) {
        self.put::<FloorRow>(&(), &floors);
        self.rows.floors = floors;
    }

    pub(crate) fn put_node(&mut self, node: Arc<Node>) {
        self.put::<Ids>(&node.hash, &Some(node.id));
        self.put::<Nodes>(&node.id, &node);
        for &parent in &node.parents {
            self.put::<Children>(&(parent, node.id), &());
        }
        self.ids.insert(node.hash, node.id);
        self.statuses.insert(node.id, BlockStatus::HeaderOnly);
        self.nodes.insert(node.id, node);
    }

    pub(crate) fn put_header(&mut self, id: BlockId, header: Header) {
        self.put::<Headers>(&id, &header);
        self.headers.insert(id, Arc::new(header));
    }

    pub(crate) fn put_body(&mut self, id: BlockId, body: Body) {
        self.put::<Bodies>(&id, &body.transactions);
        self.bodies.get_mut().insert(id, Arc::new(body));
    }

    pub(crate) fn put_status(&mut self, id: BlockId, status: BlockStatus) {
        self.put::<Statuses>(&id, &status);
        self.statuses.insert(id, status);
    }

    /// Sets or deletes an entry of the UTXO set.
    pub(crate) fn put_utxo(&mut self, outpoint: &Outpoint, entry: Option<&UtxoEntry>) {
        self.database().utxos.change(outpoint, entry);
        match entry {
            Some(entry) => self.put::<Utxos>(outpoint, entry),
            None => self.delete::<Utxos>(outpoint),
        }
    }

    /// Empties the UTXO set, from the commit on.
    pub(crate) fn clear_utxos(&mut self) {
        self.clear::<Utxos>();
        self.database().utxos.clear();
    }

    /// Makes the draft the store's state, atomically.
    pub(crate) fn commit(&mut self) -> Result<()> {
        let mut rows: Vec<_> = std::mem::take(&mut self.rows.changed).into_iter().collect();
        // RocksDB inserts a run of neighbouring keys much faster than scattered ones.
        rows.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        self.rows.bytes = 0;
        self.rows.database.write(&std::mem::take(&mut self.rows.cleared), &rows)
    }
}

impl Uncommitted {
    /// An entry of the stored UTXO set, if that takes no read.
    pub(crate) fn cached_utxo(&self, outpoint: &Outpoint) -> Option<UtxoEntry> {
        self.database.utxos.get(outpoint, self.database.utxos.latest())
    }

    /// An entry of the stored UTXO set, by way of the cache.
    pub(crate) fn utxo(&self, outpoint: &Outpoint) -> Result<Option<UtxoEntry>> {
        if let Some(entry) = self.cached_utxo(outpoint) {
            return Ok(Some(entry));
        }
        let (cache, entry) = (&self.database.utxos, self.get::<Utxos>(outpoint)?);
        // A row of a cleared range is still read, but is gone with the commit.
        let is_lasting = self.cleared.iter().all(|(column, _)| *column != Utxos::COLUMN);
        entry.iter().filter(|_| is_lasting).for_each(|entry| cache.offer(outpoint, entry, cache.latest()));
        Ok(entry)
    }
}

impl View for Uncommitted {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        match self.changed.get(&(T::COLUMN, T::raw_key(key))) {
            Some(bytes) => bytes.as_ref().map(|bytes| decode::<T>(key, bytes)).transpose(),
            None => self.database.get::<T>(key),
        }
    }

    fn floors(&self) -> Floors {
        self.floors
    }
}

/// The caches may still hold what has been pruned, so the floors are asked first.
impl View for Draft {
    fn get<T: Table>(&self, key: &T::Key) -> Result<Option<T::Value>> {
        self.rows.get::<T>(key)
    }

    fn floors(&self) -> Floors {
        self.rows.floors
    }

    fn id_of(&self, hash: &Hash) -> Result<Option<BlockId>> {
        match self.ids.get(*hash) {
            Some(id) if !self.floors().is_deleted(id) => Ok(Some(id)),
            _ => Ok(self.rows.id_of(hash)?.inspect(|&id| self.ids.insert(*hash, id))),
        }
    }

    fn node(&self, id: BlockId) -> Result<Arc<Node>> {
        ensure(!self.floors().is_deleted(id), || StoreError::Pruned)?;
        self.nodes.get_or_load(id, || self.rows.node(id))
    }

    fn header(&self, id: BlockId) -> Result<Arc<Header>> {
        ensure(!self.floors().is_deleted(id), || StoreError::Pruned)?;
        self.headers.get_or_load(id, || self.rows.header(id))
    }

    fn body(&self, id: BlockId) -> Result<Arc<Body>> {
        ensure(id >= self.floors().bodies, || StoreError::Pruned)?;
        let mut bodies = self.bodies.borrow_mut();
        bodies.get(id).map_or_else(|| self.rows.body(id).inspect(|body| bodies.insert(id, Arc::clone(body))), Ok)
    }

    fn cached_body(&self, id: BlockId) -> Option<Arc<Body>> {
        self.bodies.borrow().get(id).filter(|_| id >= self.floors().bodies)
    }

    fn status(&self, id: BlockId) -> Result<BlockStatus> {
        if id < self.floors().bodies {
            return Ok(BlockStatus::HeaderOnly);
        }
        self.statuses.get_or_load(id, || self.rows.status(id))
    }
}
