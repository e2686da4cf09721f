//! The 64 by 64 matrix of nibbles at the heart of kHeavyHash.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::Hash;

const SIZE: usize = 64;

/// The magnitude up to which the rank test treats an entry as zero.
const EPSILON: f64 = 1e-9;

/// The matrix of one puzzle.
#[derive(Debug, Clone)]
pub struct Matrix(pub(super) [[u8; SIZE]; SIZE]);

impl Matrix {
    /// Draws matrices from the seed until one passes the rank test.
    pub fn generate(seed: &Hash) -> Self {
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

    fn passes_rank_test(&self) -> bool {
        last_pivot(self).is_some()
    }
}

/// A matrix in doubles, with each row on whole cache lines.
#[repr(align(64))]
struct Rows([[f64; SIZE]; SIZE]);

/// The same arithmetic in the widest vectors that the processor has. Rust never fuses a product with a sum.
#[multiversion::multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn last_pivot(matrix: &Matrix) -> Option<f64> {
    eliminate(matrix)
}

/// Gaussian elimination in doubles. Returns the last pivot, if every column has one.
///
/// The rule is the verdict of exactly this arithmetic, not the true rank: rounding fails a few
/// matrices of full rank, and a miner can search for one. So the pivot is the first that will do,
/// division is not replaced by a reciprocal, and products are rounded before they are subtracted.
#[inline(always)]
pub fn eliminate(matrix: &Matrix) -> Option<f64> {
    let Rows(rows) = &mut Rows([[0.0; SIZE]; SIZE]);
    for (entry, &nibble) in rows.as_flattened_mut().iter_mut().zip(matrix.0.as_flattened()) {
        *entry = nibble.into();
    }
    eliminate_eight::<0>(rows)?;
    eliminate_eight::<8>(rows)?;
    eliminate_eight::<16>(rows)?;
    eliminate_eight::<24>(rows)?;
    eliminate_eight::<32>(rows)?;
    eliminate_eight::<40>(rows)?;
    eliminate_eight::<48>(rows)?;
    eliminate_eight::<56>(rows)
}

/// Eliminates the eight columns from `FIRST`, and returns their last pivot.
///
/// Entries up to the pivot's column are never read again. Starting every row at `FIRST` overwrites a few
/// of them, and gives the loops a fixed length, so that the pivot's row stays in registers.
#[inline(always)]
fn eliminate_eight<const FIRST: usize>(rows: &mut [[f64; SIZE]; SIZE]) -> Option<f64> {
    let mut pivot = 0.0;
    for column in FIRST..FIRST + 8 {
        let free = &mut rows[column..];
        let position = free.iter().position(|row| row[column].abs() > EPSILON)?;
        if position > 0 {
            // Unlike a swap, this keeps the other free rows in their order.
            free[..=position].rotate_right(1);
        }
        let mut pivot_row = free[0];
        pivot = pivot_row[column];
        for entry in &mut pivot_row[FIRST..] {
            *entry /= pivot;
        }
        for row in &mut free[1..] {
            let factor = row[column];
            if factor.abs() > EPSILON {
                for index in FIRST..SIZE {
                    row[index] -= pivot_row[index] * factor;
                }
            }
        }
    }
    Some(pivot)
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

    /// The rule, one entry at a time.
    fn plain_last_pivot(matrix: &Matrix) -> Option<f64> {
        let (mut free, mut pivot) = (matrix.0.map(|row| row.map(f64::from)).to_vec(), 0.0);
        for column in 0..SIZE {
            let pivot_row = free.remove(free.iter().position(|row| row[column].abs() > EPSILON)?);
            pivot = pivot_row[column];
            for row in free.iter_mut().filter(|row| row[column].abs() > EPSILON) {
                (column + 1..SIZE).for_each(|index| row[index] -= pivot_row[index] / pivot * row[column]);
            }
        }
        Some(pivot)
    }

    /// Every rounding on the way shows in the last pivot. Sparse matrices need rows out of order, or fail.
    #[test]
    fn vector_and_portable_code_round_exactly_as_the_rule_does() {
        let (mut generator, mut failures) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        for sparseness in (1..=16).cycle().take(640) {
            let mut entry = |_| generator.next_u64().to_le_bytes();
            let mut row =
                |_| std::array::from_fn(&mut entry).map(|[a, b, ..]| if a % sparseness == 0 { b % 16 } else { 0 });
            let matrix = Matrix(std::array::from_fn(&mut row));
            let expected = plain_last_pivot(&matrix).map(f64::to_bits);
            assert_eq!([last_pivot(&matrix), eliminate(&matrix)].map(|pivot| pivot.map(f64::to_bits)), [expected; 2]);
            failures += usize::from(expected.is_none());
        }
        assert!((50..300).contains(&failures), "{failures}");
    }
}
