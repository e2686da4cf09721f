//! Some entries of the stored UTXO set, for the writer and all snapshots alike: the newest, and those read lately.
//!
//! A payment's inputs are looked up when it enters the pool, for each template, and for each mergeset that has
//! it. Only the first of those should reach RocksDB.
//!
//! The set has a [`Version`], which rises with each change, and each reader names the one that it sees. A cached
//! entry holds from some version up to the latest, since the writer takes it out before it changes it.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::fast::FixedState;
use ghostloom_types::{Outpoint, UtxoEntry};

use super::RecentMap;
use crate::load::Lookups;

/// Enough that two threads rarely meet.
const SHARDS: usize = 16;

/// Every standard script fits, and takes no memory beside its entry. The cache counts entries, so it takes no longer one.
const MAX_SCRIPT_BYTES: usize = 36;

/// A state of the stored set.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Version(u64);

pub(super) struct UtxoCache {
    shards: [Mutex<Shard>; SHARDS],
    latest: AtomicU64,
}

struct Shard {
    /// Each with the oldest version that is known to have it.
    entries: RecentMap<Outpoint, (Version, UtxoEntry)>,
    lookups: Lookups,
}

impl UtxoCache {
    /// A cache that holds between `capacity` and twice as many entries once it is warm.
    pub(super) fn new(capacity: usize) -> Self {
        let shard = || Shard { entries: RecentMap::new(capacity.div_ceil(SHARDS)), lookups: Lookups::default() };
        Self { shards: std::array::from_fn(|_| Mutex::new(shard())), latest: AtomicU64::new(0) }
    }

    pub(super) fn latest(&self) -> Version {
        Version(self.latest.load(Ordering::SeqCst))
    }

    pub(super) fn get(&self, outpoint: &Outpoint, seen: Version) -> Option<UtxoEntry> {
        let Shard { entries, lookups } = &mut *self.shard(outpoint);
        let found = entries.get(outpoint).filter(|(since, _)| *since <= seen);
        lookups.count(found.map(|(_, entry)| entry.clone()))
    }

    /// Takes an entry that was read from the store, unless the set has changed since.
    pub(super) fn offer(&self, outpoint: &Outpoint, entry: &UtxoEntry, seen: Version) {
        // Under the lock: a change that this test misses has yet to take it, and will find the entry.
        let mut shard = self.shard(outpoint);
        if seen == self.latest() {
            shard.insert(outpoint, entry, seen);
        }
    }

    /// Follows a change of the set. Only the writer may call this, and before it commits the change.
    pub(super) fn change(&self, outpoint: &Outpoint, entry: Option<&UtxoEntry>) {
        let (next, mut shard) = (self.advance(), self.shard(outpoint));
        shard.entries.remove(outpoint);
        entry.inspect(|entry| shard.insert(outpoint, entry, next));
    }

    /// The same for the removal of all entries.
    pub(super) fn clear(&self) {
        self.advance();
        self.shards.iter().for_each(|shard| lock(shard).entries.clear());
    }

    pub(super) fn lookups(&self) -> Lookups {
        self.shards.iter().map(|shard| lock(shard).lookups).fold(Lookups::default(), Lookups::plus)
    }

    fn advance(&self) -> Version {
        Version(self.latest.fetch_add(1, Ordering::SeqCst).saturating_add(1))
    }

    #[expect(clippy::indexing_slicing, clippy::cast_possible_truncation, reason = "the index is reduced by the length")]
    fn shard(&self, outpoint: &Outpoint) -> MutexGuard<'_, Shard> {
        lock(&self.shards[FixedState::default().hash_one(outpoint) as usize % SHARDS])
    }
}

impl Shard {
    fn insert(&mut self, outpoint: &Outpoint, entry: &UtxoEntry, since: Version) {
        if entry.script_public_key.script().len() <= MAX_SCRIPT_BYTES {
            self.entries.insert(*outpoint, (since, entry.clone()));
        }
    }
}

/// A panic cannot leave a wrong entry behind, only lose some.
fn lock(shard: &Mutex<Shard>) -> MutexGuard<'_, Shard> {
    shard.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{Network, ScriptPublicKey};
    use proptest::prelude::*;

    use super::*;
    use crate::StoreOptions;
    use crate::store::tables::Utxos;
    use crate::store::{Database, Draft, Generations, View};

    fn entry(daa_score: u64, script_bytes: usize) -> UtxoEntry {
        let script_public_key = ScriptPublicKey::new(0, &vec![0; script_bytes]);
        UtxoEntry { amount: 1, script_public_key, daa_score, is_coinbase: false, covenant_id: None }
    }

    #[test]
    fn an_entry_with_a_long_script_is_not_kept() {
        let (cache, outpoint) = (UtxoCache::new(16), Outpoint::default());
        for (script_bytes, is_kept) in [(36, true), (37, false)] {
            cache.change(&outpoint, Some(&entry(1, script_bytes)));
            assert_eq!(cache.get(&outpoint, cache.latest()).is_some(), is_kept);
        }
        assert_eq!(cache.lookups(), Lookups { hits: 1, misses: 1 });
    }

    #[derive(Debug, Clone)]
    enum Step {
        Put(u32, Option<u64>),
        Commit,
        Clear,
        Read(u32, prop::sample::Index),
    }

    fn step() -> impl Strategy<Value = Step> {
        prop_oneof![
            4 => (0..3_u32, any::<Option<u64>>()).prop_map(|(index, score)| Step::Put(index, score)),
            3 => Just(Step::Commit),
            1 => Just(Step::Clear),
            8 => (0..3_u32, any::<prop::sample::Index>()).prop_map(|(index, snapshot)| Step::Read(index, snapshot)),
        ]
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(24))]

        #[test]
        fn the_writer_and_snapshots_of_any_age_get_what_the_store_has(steps in prop::collection::vec(step(), 200)) {
            let folder = tempfile::tempdir().unwrap();
            let (live, _) = Generations::open(&StoreOptions::new(folder.path()), &Network::Simnet.params()).unwrap();
            let mut draft = Draft::new(Database::open(live).unwrap()).unwrap();
            let (mut snapshots, at) = (vec![draft.freeze()], |index| Outpoint { index, ..Outpoint::default() });
            for step in steps {
                match step {
                    Step::Put(index, score) => draft.put_utxo(&at(index), score.map(|score| entry(score, 1)).as_ref()),
                    Step::Commit => {
                        draft.commit().unwrap();
                        snapshots.push(draft.freeze());
                    }
                    Step::Clear => draft.clear_utxos(),
                    Step::Read(index, snapshot) => {
                        let (outpoint, snapshot) = (at(index), snapshot.get(&snapshots));
                        prop_assert_eq!(snapshot.utxo(&outpoint), snapshot.get::<Utxos>(&outpoint));
                        prop_assert_eq!(draft.shared().utxo(&outpoint), draft.get::<Utxos>(&outpoint));
                    }
                }
            }
        }
    }
}
