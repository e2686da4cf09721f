//! The 64 by 64 matrix of nibbles at the heart of kHeavyHash.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::Hash;

const SIZE: usize = 64;

/// The magnitude up to which the rank test treats an entry as zero.
const EPSILON: f64 = 1e-9;

#[derive(Debug, Clone)]
pub(super) struct Matrix(pub(super) [[u8; SIZE]; SIZE]);

impl Matrix {
    /// Draws matrices from the seed until one passes the rank test.
    pub(super) fn generate(seed: &Hash) -> Self {
        let mut generator = Xoshiro256PlusPlus::from_seed(*seed.as_bytes());
        loop {
            let mut matrix = Self([[0; SIZE]; SIZE]);
            for entries in matrix.0.as_flattened_mut().chunks_exact_mut(16) {
                for (pair, byte) in entries.chunks_exact_mut(2).zip(generator.next_u64().to_le_bytes()) {
                    pair.copy_from_slice(&[byte & 0x0f, byte >> 4]);
                }
            }
            if matrix.passes_rank_test() {
                return matrix;
            }
        }
    }

    /// Multiplies the digest's nibbles by the matrix and folds the product back into the digest.
    pub(super) fn mix(&self, digest: &[u8; 32]) -> [u8; 32] {
        let nibbles = digest.map(|byte| [byte >> 4, byte & 0x0f]);
        let top_bits = |row: &[u8; SIZE]| {
            // At most 64 * 15 * 15, so nothing wraps; saying so lets the loop be vectorised.
            let products = row.iter().zip(nibbles.as_flattened()).map(|(&a, &b)| u16::from(a).wrapping_mul(b.into()));
            (products.fold(0, u16::wrapping_add) >> 10) as u8
        };
        std::array::from_fn(|i| digest[i] ^ (top_bits(&self.0[2 * i]) << 4 | top_bits(&self.0[2 * i + 1])))
    }

    /// Gaussian elimination in doubles.
    ///
    /// The rule is the verdict of exactly this arithmetic, not the true rank: rounding fails a few
    /// matrices of full rank, and a miner can search for one. So the pivot is the first that will do,
    /// division is not replaced by a reciprocal, and products are rounded before they are subtracted.
    fn passes_rank_test(&self) -> bool {
        let mut rows = self.0.map(|row| row.map(f64::from));
        let mut free: Vec<&mut [f64; SIZE]> = rows.iter_mut().collect();
        for column in 0..SIZE {
            let Some(position) = free.iter().position(|row| row[column].abs() > EPSILON) else {
                return false;
            };
            let pivot_row = free.remove(position);
            let pivot = pivot_row[column];
            // Entries up to `column` are never read again. Starting at a multiple of eight
            // overwrites a few of them, and spares every row a scalar remainder loop.
            let start = (column + 1) & !7;
            for entry in &mut pivot_row[start..] {
                *entry /= pivot;
            }
            for row in &mut free {
                let factor = row[column];
                if factor.abs() > EPSILON {
                    subtract_scaled(&mut row[start..], &pivot_row[start..], factor);
                }
            }
        }
        true
    }
}

#[inline]
fn subtract_scaled(row: &mut [f64], pivot_row: &[f64], factor: f64) {
    for (entries, pivots) in row.as_chunks_mut::<8>().0.iter_mut().zip(pivot_row.as_chunks::<8>().0) {
        *entries = std::array::from_fn(|lane| entries[lane] - pivots[lane] * factor);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dependent_rows_fail_the_rank_test() {
        let mut matrix = Matrix::generate(&Hash::from_bytes([42; 32]));
        assert!(matrix.passes_rank_test());
        matrix.0[63] = matrix.0[5];
        assert!(!matrix.passes_rank_test());
        assert!(!Matrix([[0; SIZE]; SIZE]).passes_rank_test());
    }

    #[test]
    fn pivots_may_come_from_any_row() {
        let reversed = Matrix(std::array::from_fn(|row| std::array::from_fn(|column| u8::from(row + column == 63))));
        assert!(reversed.passes_rank_test());
    }
}
