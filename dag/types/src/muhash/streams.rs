//! Stretches the seeds of MuHash elements with ChaCha20, sixteen at a time.
//!
//! One element needs only six blocks, too few to fill a vector. So each lane has a key of its own, which no
//! library offers. The twin is [`portable_stream`].

use chacha20::ChaCha20;
use chacha20::cipher::{KeyIvInit, StreamCipher};

use super::field::LIMBS;
use crate::Hash;

/// How many seeds are stretched side by side.
pub(super) const LANES: usize = 16;

const BLOCK_WORDS: usize = 16;
const DOUBLE_ROUNDS: usize = 10;

/// One word of the cipher's state, in every lane.
type Row = [u32; LANES];

/// The key stream of one seed, under a zero nonce.
pub fn portable_stream(seed: &Hash) -> [u64; LIMBS] {
    // The cipher makes four blocks in the time of one, so eight are cheaper than the six that are needed.
    let mut stream = [0; 512];
    ChaCha20::new(seed.as_bytes().into(), &[0; 12].into()).apply_keystream(&mut stream);
    std::array::from_fn(|limb| u64::from_le_bytes(stream.as_chunks().0[limb]))
}

/// The same for sixteen, in the widest vectors that the processor has.
#[multiversion::multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn streams(seeds: &[Hash; LANES]) -> [[u64; LIMBS]; LANES] {
    let mut start = [[0; LANES]; BLOCK_WORDS];
    for (lane, seed) in seeds.iter().enumerate() {
        let words = b"expand 32-byte k".as_chunks().0.iter().chain(seed.as_bytes().as_chunks().0);
        start.iter_mut().zip(words).for_each(|(row, word)| row[lane] = u32::from_le_bytes(*word));
    }
    let mut limbs = [[0; LIMBS]; LANES];
    for (first_limb, counter) in (0..LIMBS).step_by(BLOCK_WORDS / 2).zip(0..) {
        start[12] = [counter; LANES];
        let block = block(&start);
        for (lane, limbs) in limbs.iter_mut().enumerate() {
            for (limb, [low, high]) in limbs[first_limb..].iter_mut().zip(block.as_chunks().0) {
                *limb = u64::from(low[lane]) | u64::from(high[lane]) << 32;
            }
        }
    }
    limbs
}

/// The loop over lanes is the outer one, and is what the compiler turns into vectors.
#[inline(always)]
fn block(start: &[Row; BLOCK_WORDS]) -> [Row; BLOCK_WORDS] {
    let mut state = *start;
    for _ in 0..DOUBLE_ROUNDS {
        for lane in 0..LANES {
            let mut words: [u32; BLOCK_WORDS] = std::array::from_fn(|at| state[at][lane]);
            double_round(&mut words);
            state.iter_mut().zip(words).for_each(|(row, word)| row[lane] = word);
        }
    }
    for (word, first) in state.as_flattened_mut().iter_mut().zip(start.as_flattened()) {
        *word = word.wrapping_add(*first);
    }
    state
}

#[inline(always)]
fn double_round(words: &mut [u32; BLOCK_WORDS]) {
    quarter_round(words, [0, 4, 8, 12]);
    quarter_round(words, [1, 5, 9, 13]);
    quarter_round(words, [2, 6, 10, 14]);
    quarter_round(words, [3, 7, 11, 15]);
    quarter_round(words, [0, 5, 10, 15]);
    quarter_round(words, [1, 6, 11, 12]);
    quarter_round(words, [2, 7, 8, 13]);
    quarter_round(words, [3, 4, 9, 14]);
}

#[inline(always)]
fn quarter_round(words: &mut [u32; BLOCK_WORDS], [a, b, c, d]: [usize; 4]) {
    let mut step = |sum: usize, term: usize, mixed: usize, turn| {
        words[sum] = words[sum].wrapping_add(words[term]);
        words[mixed] = (words[mixed] ^ words[sum]).rotate_left(turn);
    };
    step(a, b, d, 16);
    step(c, d, b, 12);
    step(a, b, d, 8);
    step(c, d, b, 7);
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn each_lane_has_the_stream_of_its_seed(seeds: [[u8; 32]; LANES]) {
            let seeds = seeds.map(Hash::from_bytes);
            assert_eq!(streams(&seeds), seeds.each_ref().map(portable_stream));
        }
    }
}
