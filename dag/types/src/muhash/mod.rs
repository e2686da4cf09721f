//! MuHash, the commitment to a set that elements can join and leave in any order.
//!
//! The state is a number modulo the prime 2^3072 − 1103717. Adding an element multiplies by it and
//! removing divides, so removals are collected in a denominator and inverted once.

/// A loop whose counter is a constant. As plain loops, those of the kernels take three times as long.
#[cfg(target_arch = "x86_64")]
macro_rules! unrolled {
    ($counter:ident in [$($value:literal)*] $body:block) => {$({
        const $counter: usize = $value;
        $body
    })*};
}

#[cfg(target_arch = "x86_64")]
mod avx2;
pub(crate) mod field;
#[cfg(target_arch = "x86_64")]
mod ifma;
pub(crate) mod streams;

use self::field::{LIMBS, PRIME, U3072, multiply, reduce, total};
use self::streams::{LANES, portable_stream, streams};
use crate::hashers::{Blake2b, Preimage};
use crate::tx::{put_outpoint, put_script};
use crate::{Hash, Outpoint, UtxoEntry};

const BYTES: usize = 8 * LIMBS;

/// How many elements are stretched before they are multiplied. They stay within a core's own cache.
const BATCH: usize = 512;

/// A change to a set of UTXOs: what joins and what leaves. The default changes nothing.
#[derive(Debug, Clone)]
pub struct MuHash {
    added: U3072,
    removed: U3072,
}

/// The state of a whole set, from which its commitment follows. The default is the empty set.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MuHashState(U3072);

impl Default for MuHash {
    fn default() -> Self {
        Self { added: U3072::ONE, removed: U3072::ONE }
    }
}

impl MuHash {
    /// The change by which these UTXOs join, and those leave. It is quicker than taking them one by one.
    pub fn of<'a>(
        added: impl IntoIterator<Item = (&'a Outpoint, &'a UtxoEntry)>,
        removed: impl IntoIterator<Item = (&'a Outpoint, &'a UtxoEntry)>,
    ) -> Self {
        Self { added: product_of(added), removed: product_of(removed) }
    }

    /// Adds a UTXO.
    pub fn add(&mut self, outpoint: &Outpoint, entry: &UtxoEntry) {
        self.added = times_element(self.added, portable_stream(&seed(outpoint, entry)));
    }

    /// Removes a UTXO.
    pub fn remove(&mut self, outpoint: &Outpoint, entry: &UtxoEntry) {
        self.removed = times_element(self.removed, portable_stream(&seed(outpoint, entry)));
    }

    /// Takes in all that `other` adds and removes.
    pub fn combine(&mut self, other: &Self) {
        self.added = multiply(&self.added, &other.added);
        self.removed = multiply(&self.removed, &other.removed);
    }
}

impl Default for MuHashState {
    fn default() -> Self {
        Self(U3072::ONE)
    }
}

impl MuHashState {
    /// The state after a change.
    pub fn apply(&self, change: &MuHash) -> Self {
        let mut state = multiply(&self.0, &change.added);
        if change.removed != U3072::ONE {
            state = multiply(&state, &change.removed.inv_mod(PRIME).unwrap_or_default());
        }
        Self(state)
    }

    /// The digest that a header carries.
    pub fn commitment(&self) -> Hash {
        Blake2b::MuHashFinalize.digest(&[&self.to_bytes()])
    }

    /// The state as little-endian bytes.
    pub fn to_bytes(&self) -> [u8; BYTES] {
        self.0.to_le_bytes()
    }

    /// Reads what [`Self::to_bytes`] wrote.
    pub fn from_bytes(bytes: [u8; BYTES]) -> Self {
        Self(reduce(U3072::from_le_bytes(bytes)))
    }
}

fn product_of<'a>(utxos: impl IntoIterator<Item = (&'a Outpoint, &'a UtxoEntry)>) -> U3072 {
    let seeds: Vec<_> = utxos.into_iter().map(|(outpoint, entry)| seed(outpoint, entry)).collect();
    let batches = seeds.chunks(BATCH).map(|seeds| {
        let ((groups, rest), mut elements) = (seeds.as_chunks::<LANES>(), Vec::with_capacity(seeds.len()));
        groups.iter().for_each(|group| elements.extend_from_slice(&streams(group)));
        elements.extend(rest.iter().map(portable_stream));
        total(&elements)
    });
    batches.fold(U3072::ONE, |all, batch| multiply(&all, &batch))
}

fn times_element(product: U3072, stream: [u64; LIMBS]) -> U3072 {
    multiply(&product, &reduce(U3072::from_limbs(stream)))
}

fn seed(outpoint: &Outpoint, entry: &UtxoEntry) -> Hash {
    let mut hasher = Blake2b::MuHashElement.hasher();
    put_outpoint(&mut hasher, outpoint).put(entry.daa_score.to_le_bytes()).put(entry.amount.to_le_bytes());
    put_script(hasher.put([u8::from(entry.is_coinbase)]), &entry.script_public_key);
    if let Some(covenant_id) = entry.covenant_id {
        hasher.put(covenant_id);
    }
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::field::tests::number;
    use super::*;

    proptest! {
        #[test]
        fn removing_undoes_adding(start in number(), element in number()) {
            let change = MuHash { added: element, removed: element };
            prop_assert_eq!(MuHashState(start).apply(&change), MuHashState(start));
        }

        #[test]
        fn many_at_once_are_the_same_as_one_by_one(amounts in prop::collection::vec(any::<u64>(), 0..BATCH + 70), cut in 0..70_usize) {
            let script_public_key = crate::ScriptPublicKey::default();
            let entry = UtxoEntry { amount: 0, script_public_key, daa_score: 1, is_coinbase: false, covenant_id: None };
            let entries: Vec<_> = amounts.into_iter().map(|amount| UtxoEntry { amount, ..entry.clone() }).collect();
            let ((added, removed), at) = (entries.split_at(cut.min(entries.len())), Outpoint::default());
            let mut single = MuHash::default();
            added.iter().for_each(|entry| single.add(&at, entry));
            removed.iter().for_each(|entry| single.remove(&at, entry));
            let many = MuHash::of(added.iter().map(|entry| (&at, entry)), removed.iter().map(|entry| (&at, entry)));
            prop_assert_eq!((many.added, many.removed), (single.added, single.removed));
        }
    }

    #[test]
    fn the_inverse_of_zero_is_zero() {
        let change = MuHash { added: U3072::ONE, removed: U3072::ZERO };
        assert_eq!(MuHashState::default().apply(&change), MuHashState(U3072::ZERO));
    }
}
