//! MuHash, the commitment to a set that elements can join and leave in any order.
//!
//! The state is a number modulo the prime 2^3072 − 1103717. Adding an element multiplies by it and
//! removing divides, so removals are collected in a denominator and inverted once.

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};

use crate::hashers::{Blake2b, Preimage};
use crate::tx::{put_outpoint, put_script};
use crate::{Hash, Outpoint, UtxoEntry};

const LIMBS: usize = 48;
const BYTES: usize = 8 * LIMBS;

/// The distance of the prime from 2^3072, and so the value of 2^3072 in the field.
const PRIME_GAP: u64 = 1_103_717;

type U3072 = ruint::Uint<3072, LIMBS>;

const PRIME: U3072 = U3072::ZERO.wrapping_sub(U3072::from_limbs_slice(&[PRIME_GAP]));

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
    /// Adds a UTXO.
    pub fn add(&mut self, outpoint: &Outpoint, entry: &UtxoEntry) {
        self.added = multiply(&self.added, &element(outpoint, entry));
    }

    /// Removes a UTXO.
    pub fn remove(&mut self, outpoint: &Outpoint, entry: &UtxoEntry) {
        self.removed = multiply(&self.removed, &element(outpoint, entry));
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

fn element(outpoint: &Outpoint, entry: &UtxoEntry) -> U3072 {
    let mut hasher = Blake2b::MuHashElement.hasher();
    put_outpoint(&mut hasher, outpoint).put(entry.daa_score.to_le_bytes()).put(entry.amount.to_le_bytes());
    put_script(hasher.put([u8::from(entry.is_coinbase)]), &entry.script_public_key);
    if let Some(covenant_id) = entry.covenant_id {
        hasher.put(covenant_id);
    }
    let mut stream = [0; BYTES];
    ChaCha20::new(hasher.finish().as_bytes().into(), &[0; 12].into()).apply_keystream(&mut stream);
    reduce(U3072::from_le_bytes(stream))
}

fn reduce(value: U3072) -> U3072 {
    if value >= PRIME { value.wrapping_sub(PRIME) } else { value }
}

/// The product of two reduced numbers, reduced.
///
/// A general modular multiplication divides. Here the high half is only folded onto the low one.
fn multiply(a: &U3072, b: &U3072) -> U3072 {
    if *a == U3072::ONE || *b == U3072::ONE {
        return if *a == U3072::ONE { *b } else { *a };
    }
    let mut product = [0; 2 * LIMBS];
    for (shift, &limb) in a.as_limbs().iter().enumerate() {
        product[shift + LIMBS] = add_scaled(&mut product[shift..shift + LIMBS], b.as_limbs(), limb);
    }
    let (low, high) = product.split_at_mut(LIMBS);
    let overflow = add_scaled(low, high, PRIME_GAP);
    // `overflow` is at most the gap, so this product fits a limb and a second wrap cannot wrap again.
    let (sum, wrapped) = U3072::from_limbs_slice(low).overflowing_add(U3072::from(overflow * PRIME_GAP));
    reduce(if wrapped { sum.wrapping_add(U3072::from(PRIME_GAP)) } else { sum })
}

/// Adds `source * factor` to `target` and returns the limb that carries out.
#[inline]
fn add_scaled(target: &mut [u64], source: &[u64], factor: u64) -> u64 {
    let mut carry = 0;
    for (sum, &limb) in target.iter_mut().zip(source) {
        (*sum, carry) = limb.carrying_mul_add(factor, *sum, carry);
    }
    carry
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Limbs of all ones and all zeros are what drives carries to the end.
    fn number() -> impl Strategy<Value = U3072> {
        let near_prime = (1..3 * PRIME_GAP).prop_map(|gap| PRIME - U3072::from(gap));
        let limbs = prop::collection::vec(prop_oneof![Just(0), Just(u64::MAX), any::<u64>()], LIMBS);
        prop_oneof![near_prime, limbs.prop_map(|limbs| reduce(U3072::from_limbs_slice(&limbs)))]
    }

    proptest! {
        #[test]
        fn folding_agrees_with_division(a in number(), b in number()) {
            prop_assert_eq!(multiply(&a, &b), a.mul_mod(b, PRIME));
        }

        #[test]
        fn removing_undoes_adding(start in number(), element in number()) {
            let change = MuHash { added: element, removed: element };
            prop_assert_eq!(MuHashState(start).apply(&change), MuHashState(start));
        }
    }

    #[test]
    fn the_inverse_of_zero_is_zero() {
        let change = MuHash { added: U3072::ONE, removed: U3072::ZERO };
        assert_eq!(MuHashState::default().apply(&change), MuHashState(U3072::ZERO));
    }
}
