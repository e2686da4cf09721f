//! The product of two 3072-bit numbers with AVX-512 IFMA, which multiplies eight pairs of 52-bit digits at once.
//!
//! Its twin is [`portable_product`](super::field::portable_product).
#![expect(unsafe_code, reason = "vector code")]
#![allow(clippy::needless_range_loop, reason = "loops over iterators are not unrolled into registers")]

use std::arch::x86_64::*;

use super::field::LIMBS;

const DIGIT_BITS: usize = 52;
const LANES: usize = 8;

/// A factor has 60 digits. The rest are zero.
const VECTORS: usize = 8;

/// Eight digits take up this many bytes.
const VECTOR_BYTES: usize = LANES * DIGIT_BITS / 8;

pub(super) fn is_supported() -> bool {
    is_x86_feature_detected!("avx512ifma") && is_x86_feature_detected!("avx512vbmi")
}

/// `None` if the processor lacks the instructions.
pub(super) fn product(a: &[u64; LIMBS], b: &[u64; LIMBS]) -> Option<[u64; 2 * LIMBS]> {
    // SAFETY: the processor has the two features that the function is compiled for.
    is_supported().then(|| unsafe { multiply(a, b) })
}

#[target_feature(enable = "avx512ifma,avx512vbmi")]
fn multiply(a: &[u64; LIMBS], b: &[u64; LIMBS]) -> [u64; 2 * LIMBS] {
    let zero = _mm512_setzero_si512();
    // The high half of a digit product belongs one column up. So it is taken from the digit of `a` before.
    let (mut a_digits, mut b_digits) = ([0; 1 + VECTORS * LANES], [zero; VECTORS + 1]);
    for at in 0..VECTORS {
        a_digits[1 + at * LANES..][..LANES].copy_from_slice(&lanes(digits(a, at)));
        b_digits[at] = digits(b, at);
    }
    // Every digit of `a` needs `b` moved up by its own place. Whole vectors of that cost nothing, so the
    // digits are taken by their lane, and `b` moves up by one lane in between.
    let mut columns = [zero; 2 * VECTORS];
    for lane in 0..LANES {
        unrolled!(VECTOR in [0 1 2 3 4 5 6 7] {
            let before = _mm512_set1_epi64(a_digits[VECTOR * LANES + lane].cast_signed());
            let digit = _mm512_set1_epi64(a_digits[VECTOR * LANES + lane + 1].cast_signed());
            for at in 0..VECTORS + 1 {
                let low = _mm512_madd52lo_epu64(columns[VECTOR + at], digit, b_digits[at]);
                columns[VECTOR + at] = _mm512_madd52hi_epu64(low, before, b_digits[at]);
            }
        });
        for at in 0..VECTORS {
            b_digits[VECTORS - at] = _mm512_alignr_epi64::<7>(b_digits[VECTORS - at], b_digits[VECTORS - at - 1]);
        }
        b_digits[0] = _mm512_alignr_epi64::<7>(b_digits[0], zero);
    }
    let mut sums = [[0; LANES]; 2 * VECTORS];
    for at in 0..2 * VECTORS {
        sums[at] = lanes(columns[at]);
    }
    limbs(sums.as_flattened())
}

/// Eight digits of a number. Bits above a digit's 52 stay, since the multiplier ignores them.
#[target_feature(enable = "avx512ifma,avx512vbmi")]
#[inline]
fn digits(number: &[u64; LIMBS], at: usize) -> __m512i {
    /// For each lane, the eight bytes that hold its digit.
    const PICKS: [u64; LANES] = {
        let (mut picks, mut lane) = ([0; LANES], 0);
        while lane < LANES {
            picks[lane] = 0x0706_0504_0302_0100 + 0x0101_0101_0101_0101 * (lane * DIGIT_BITS / 8) as u64;
            lane += 1;
        }
        picks
    };
    let start = (at * VECTOR_BYTES).min(size_of_val(number));
    let within = (1 << VECTOR_BYTES.min(size_of_val(number) - start)) - 1;
    // SAFETY: `start` is within the number, and the mask keeps the load from reading past its end.
    let bytes = unsafe { _mm512_maskz_loadu_epi8(within, number.as_ptr().byte_add(start).cast()) };
    // Every second digit starts in the middle of a byte.
    _mm512_srlv_epi64(_mm512_permutexvar_epi8(vector(PICKS), bytes), vector([0, 4, 0, 4, 0, 4, 0, 4]))
}

/// Adds the columns up, each at its place. A column sums at most 120 digits, and so has 59 bits.
#[inline(always)]
fn limbs(columns: &[u64]) -> [u64; 2 * LIMBS] {
    // Sixteen digits fill thirteen limbs exactly, so the shifts within such a group are constants.
    const DIGITS: usize = 16;
    const FILLED: usize = DIGITS * DIGIT_BITS / 64;
    let (mut limbs, mut sum) = ([[0; FILLED]; 2 * VECTORS * LANES / DIGITS], 0_u128);
    for (columns, limbs) in columns.as_chunks::<DIGITS>().0.iter().zip(&mut limbs) {
        unrolled!(PLACE in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            sum = sum.wrapping_add(u128::from(columns[PLACE]) << const { PLACE * DIGIT_BITS % 64 });
            if const { PLACE * DIGIT_BITS % 64 + DIGIT_BITS >= 64 } {
                #[expect(clippy::cast_possible_truncation, reason = "the rest stays in the sum")]
                let limb = sum as u64;
                (limbs[PLACE * DIGIT_BITS / 64], sum) = (limb, sum >> 64);
            }
        });
    }
    std::array::from_fn(|limb| limbs.as_flattened()[limb])
}

fn vector(lanes: [u64; LANES]) -> __m512i {
    // SAFETY: both are 64 plain bytes, for which every pattern is valid.
    unsafe { std::mem::transmute(lanes) }
}

fn lanes(vector: __m512i) -> [u64; LANES] {
    // SAFETY: as above.
    unsafe { std::mem::transmute(vector) }
}
