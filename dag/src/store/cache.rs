//! The writer's caches. Each has a fixed size, and a miss only costs a read.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use ghostloom_types::Hash;

use super::Result;
use crate::body::Body;
use crate::graph::BlockId;
use crate::load::{Lookups, counted};

/// A key that spreads itself over the slots of a cache.
pub(crate) trait Slotted: Copy + Eq {
    fn spread(&self) -> u64;
}

impl Slotted for BlockId {
    fn spread(&self) -> u64 {
        self.0
    }
}

impl Slotted for Hash {
    fn spread(&self) -> u64 {
        self.to_le_number().as_limbs()[0]
    }
}

/// A cache in which each key has one possible slot.
///
/// Block ids are dense, so the newest blocks never push each other out, and a hit is an array access.
pub(crate) struct SlotCache<K, V> {
    slots: RefCell<Vec<Option<(K, V)>>>,
    /// The number of slots, a power of two, less one.
    mask: usize,
    pub(crate) lookups: Cell<Lookups>,
}

impl<K: Slotted, V: Clone> SlotCache<K, V> {
    pub(crate) fn new(capacity: usize) -> Self {
        let len = capacity.next_power_of_two();
        Self { slots: RefCell::new(vec![None; len]), mask: len.saturating_sub(1), lookups: Cell::default() }
    }

    pub(crate) fn get(&self, key: K) -> Option<V> {
        let found = match self.slots.borrow().get(self.index(key)) {
            Some(Some((held, value))) if *held == key => Some(value.clone()),
            _ => None,
        };
        counted(&self.lookups, found)
    }

    /// Whether [`SlotCache::get`] would hit. This counts as no look-up.
    pub(crate) fn holds(&self, key: K) -> bool {
        matches!(self.slots.borrow().get(self.index(key)), Some(Some((held, _))) if *held == key)
    }

    pub(crate) fn insert(&self, key: K, value: V) {
        if let Some(slot) = self.slots.borrow_mut().get_mut(self.index(key)) {
            *slot = Some((key, value));
        }
    }

    pub(super) fn clear(&mut self) {
        self.slots.get_mut().fill(None);
    }

    pub(crate) fn get_or_load(&self, key: K, load: impl FnOnce() -> Result<V>) -> Result<V> {
        self.get(key).map_or_else(|| load().inspect(|value| self.insert(key, value.clone())), Ok)
    }

    #[expect(clippy::cast_possible_truncation, reason = "only the low bits are wanted")]
    fn index(&self, key: K) -> usize {
        key.spread() as usize & self.mask
    }
}

/// A map of what was inserted lately. When the newer of two generations is full, the older is forgotten.
pub(crate) struct RecentMap<K, V> {
    newer: HashMap<K, V>,
    older: HashMap<K, V>,
    generation_size: usize,
}

impl<K: Eq + std::hash::Hash, V> RecentMap<K, V> {
    /// It holds between this many entries and twice as many once it is warm.
    pub(crate) fn new(generation_size: usize) -> Self {
        Self { newer: HashMap::default(), older: HashMap::default(), generation_size }
    }

    pub(crate) fn get(&self, key: &K) -> Option<&V> {
        self.newer.get(key).or_else(|| self.older.get(key))
    }

    pub(crate) fn insert(&mut self, key: K, value: V) {
        if self.newer.len() >= self.generation_size {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(key, value);
    }

    pub(super) fn remove(&mut self, key: &K) {
        self.newer.remove(key);
        self.older.remove(key);
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(self.generation_size);
    }
}

/// The most recently added bodies, up to a total size. Bodies vary too much in size for slots.
pub(super) struct BodyCache {
    bodies: HashMap<BlockId, Arc<Body>>,
    oldest_first: VecDeque<(BlockId, usize)>,
    bytes: usize,
    max_bytes: usize,
    pub(super) lookups: Cell<Lookups>,
}

impl BodyCache {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self {
            bodies: HashMap::default(),
            oldest_first: VecDeque::new(),
            bytes: 0,
            max_bytes,
            lookups: Cell::default(),
        }
    }

    pub(super) fn get(&self, id: BlockId) -> Option<Arc<Body>> {
        counted(&self.lookups, self.bodies.get(&id).cloned())
    }

    pub(super) fn insert(&mut self, id: BlockId, body: Arc<Body>) {
        let bytes = body.memory_bytes();
        self.bodies.insert(id, body);
        self.oldest_first.push_back((id, bytes));
        self.bytes = self.bytes.saturating_add(bytes);
        while self.bytes > self.max_bytes
            && let Some((id, bytes)) = self.oldest_first.pop_front()
        {
            self.bodies.remove(&id);
            self.bytes = self.bytes.saturating_sub(bytes);
        }
    }
}
