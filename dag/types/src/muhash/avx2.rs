//! The product of many numbers modulo the prime with AVX2, as four running products side by side.
//!
//! A vector holds the same digit of all four, so no carry ever crosses a lane. Its twin is
//! [`portable_total`](super::field::portable_total).
#![expect(unsafe_code, reason = "vector code")]
#![allow(clippy::needless_range_loop, reason = "loops over iterators are not unrolled into registers")]

use std::arch::x86_64::*;

use super::field::{LIMBS, PRIME_GAP, U3072, fold, multiply};

const LANES: usize = 4;

/// The multiplier takes 32 bits. That leaves room for the sums of three levels of Karatsuba's method, and for a
/// digit that is a little too large. A column of the product has under 63 bits.
const DIGIT_BITS: usize = 28;
const DIGITS: usize = 110;

/// With two zero digits on top, a number can be halved three times.
const PADDED: usize = 112;

/// The value of 2^(28 × 110) in the field. It has 29 bits.
const WRAP: u64 = PRIME_GAP << (DIGIT_BITS * DIGITS - 64 * LIMBS);

type Digit = __m256i;
type Numbers = [Digit; PADDED];

/// `None` if the processor lacks the instructions.
pub(super) fn total(factors: &[[u64; LIMBS]]) -> Option<U3072> {
    // SAFETY: the processor has the feature that the function is compiled for.
    is_x86_feature_detected!("avx2").then(|| unsafe { multiply_all(factors) })
}

#[target_feature(enable = "avx2")]
fn multiply_all(factors: &[[u64; LIMBS]]) -> U3072 {
    let mut groups = factors.chunks(LANES);
    let (mut totals, mut columns) = (digits(groups.next().unwrap_or_default()), [_mm256_setzero_si256(); 2 * PADDED]);
    for group in groups {
        product_of_112(&totals, &digits(group), &mut columns);
        reduce(&columns, &mut totals);
    }
    // SAFETY: both are plain bytes of one size, for which every pattern is valid.
    let totals = unsafe { std::mem::transmute::<Numbers, [[u64; LANES]; PADDED]>(totals) };
    (0..LANES).fold(U3072::ONE, |all, lane| multiply(&all, &number(totals.iter().map(|digit| digit[lane]))))
}

/// Up to four numbers. A lane that is left over holds one.
#[target_feature(enable = "avx2")]
fn digits(numbers: &[[u64; LIMBS]]) -> Numbers {
    let [a, b, c, d] = std::array::from_fn(|lane| numbers.get(lane).unwrap_or(U3072::ONE.as_limbs()));
    let (mut limbs, mut digits) = ([_mm256_setzero_si256(); LIMBS + 1], [_mm256_setzero_si256(); PADDED]);
    for at in 0..LIMBS {
        limbs[at] =
            _mm256_setr_epi64x(a[at].cast_signed(), b[at].cast_signed(), c[at].cast_signed(), d[at].cast_signed());
    }
    for at in 0..DIGITS {
        let (limb, shift) = (at * DIGIT_BITS / 64, (at * DIGIT_BITS % 64) as u64);
        // A shift by all 64 bits gives zero.
        let (low, high) =
            (_mm256_srlv_epi64(limbs[limb], all(shift)), _mm256_sllv_epi64(limbs[limb + 1], all(64 - shift)));
        digits[at] = split(_mm256_or_si256(low, high)).0;
    }
    digits
}

/// Folds the high columns onto the low ones, and carries. Only the third digit may end up over 28 bits, by under 2^9.
#[target_feature(enable = "avx2")]
fn reduce(columns: &[Digit; 2 * PADDED], digits: &mut Numbers) {
    let wrapped = |onto, digit| _mm256_add_epi64(onto, _mm256_mul_epu32(digit, all(WRAP)));
    let (mut carry, mut high_carry, mut high);
    (carry, high_carry) = (_mm256_setzero_si256(), _mm256_setzero_si256());
    for at in 0..DIGITS {
        (high, high_carry) = split(_mm256_add_epi64(columns[DIGITS + at], high_carry));
        (digits[at], carry) = split(_mm256_add_epi64(wrapped(columns[at], high), carry));
    }
    // One factor was under 2^3072, so nothing carries out of the high columns. Out of the low ones come 35 bits.
    let (first, second) = split(carry);
    (digits[0], carry) = split(wrapped(digits[0], first));
    (digits[1], carry) = split(_mm256_add_epi64(wrapped(digits[1], second), carry));
    digits[2] = _mm256_add_epi64(digits[2], carry);
}

/// One lane's digits as a reduced number.
#[expect(clippy::cast_possible_truncation, reason = "the rest stays in the sum")]
fn number(digits: impl Iterator<Item = u64>) -> U3072 {
    let (mut limbs, mut filled, mut sum, mut bits) = ([0; LIMBS + 1], 0, 0_u128, 0);
    for digit in digits {
        (sum, bits) = (sum + (u128::from(digit) << bits), bits + DIGIT_BITS);
        if bits >= 64 {
            limbs[filled] = sum as u64;
            (filled, sum, bits) = (filled + 1, sum >> 64, bits - 64);
        }
    }
    fold(&limbs[..LIMBS], limbs[LIMBS])
}

/// Declares the product of two numbers, by three products of their halves. Sums may wrap on the way; no column does.
macro_rules! karatsuba {
    ($name:ident, $half:literal, $of_halves:ident) => {
        #[target_feature(enable = "avx2")]
        fn $name(a: &[Digit; 2 * $half], b: &[Digit; 2 * $half], columns: &mut [Digit; 4 * $half]) {
            let (([a_low, a_high], _), ([b_low, b_high], _), ([low, high], _)) =
                (a.as_chunks(), b.as_chunks(), columns.as_chunks_mut())
            else {
                unreachable!("each has two halves")
            };
            let (mut a_sum, mut b_sum, mut middle) = (*a_low, *b_low, [_mm256_setzero_si256(); 2 * $half]);
            for at in 0..$half {
                a_sum[at] = _mm256_add_epi64(a_low[at], a_high[at]);
                b_sum[at] = _mm256_add_epi64(b_low[at], b_high[at]);
            }
            $of_halves(a_low, b_low, low);
            $of_halves(a_high, b_high, high);
            $of_halves(&a_sum, &b_sum, &mut middle);
            for at in 0..$half {
                let shared = _mm256_sub_epi64(low[$half + at], high[at]);
                low[$half + at] = _mm256_add_epi64(_mm256_sub_epi64(middle[at], low[at]), shared);
                high[at] = _mm256_sub_epi64(_mm256_sub_epi64(middle[$half + at], high[$half + at]), shared);
            }
        }
    };
}

karatsuba!(product_of_112, 56, product_of_56);
karatsuba!(product_of_56, 28, product_of_28);
karatsuba!(product_of_28, 14, product_of_14);

/// All of `a` fits in the registers.
#[target_feature(enable = "avx2")]
#[inline(never)]
fn product_of_14(a: &[Digit; 14], b: &[Digit; 14], columns: &mut [Digit; 28]) {
    unrolled!(COLUMN in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27] {
        let mut sum = _mm256_setzero_si256();
        for at in 0..14 {
            if let Some(&other) = b.get(COLUMN.wrapping_sub(at)) {
                sum = _mm256_add_epi64(sum, _mm256_mul_epu32(a[at], other));
            }
        }
        columns[COLUMN] = sum;
    });
}

/// The lowest digit, and the rest.
#[target_feature(enable = "avx2")]
#[inline]
fn split(value: Digit) -> (Digit, Digit) {
    (_mm256_and_si256(value, all((1 << DIGIT_BITS) - 1)), _mm256_srlv_epi64(value, all(DIGIT_BITS as u64)))
}

#[target_feature(enable = "avx2")]
#[inline]
fn all(value: u64) -> Digit {
    _mm256_set1_epi64x(value.cast_signed())
}
