//! Ancestry within one list of blocks.

const WORD_BITS: usize = u64::BITS as usize;

/// The positions in a list that one block reaches, its own included.
///
/// A block reaches all that is well before it, so only the part from the first gap on is stored. That
/// is a word or two, however long the list.
#[derive(Debug, Default)]
pub(super) struct Positions {
    /// The number of words without a gap that come before `words`.
    full_words: usize,
    words: Box<[u64]>,
}

impl Positions {
    /// The position `own`, and all of `earlier`, which lie before it.
    pub(super) fn joining(own: usize, earlier: &[&Self]) -> Self {
        let start = earlier.iter().map(|set| set.full_words).max().unwrap_or(0);
        let word = |index| {
            let own_bit = if index == own / WORD_BITS { bit(own) } else { 0 };
            earlier.iter().fold(own_bit, |word, set| word | set.word(index))
        };
        let end = (own / WORD_BITS).saturating_add(1);
        let full_words = (start..end).find(|&index| word(index) != u64::MAX).unwrap_or(end);
        Self { full_words, words: (full_words..end).map(word).collect() }
    }

    pub(super) fn contains(&self, position: usize) -> bool {
        self.word(position / WORD_BITS) & bit(position) != 0
    }

    pub(super) fn len(&self) -> usize {
        let stored: usize = self.words.iter().map(|word| word.count_ones() as usize).sum();
        self.full_words.saturating_mul(WORD_BITS).saturating_add(stored)
    }

    /// The number of words from the first gap up to `position`, which is what joining this set there costs.
    pub(super) fn words_up_to(&self, position: usize) -> usize {
        (position / WORD_BITS).saturating_add(1).saturating_sub(self.full_words)
    }

    /// The positions that `other` lacks, rising.
    pub(super) fn without<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + 'a {
        (other.full_words..self.full_words.saturating_add(self.words.len())).flat_map(|index| {
            let word = self.word(index) & !other.word(index);
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            let lowest = move |rest: u64| index.saturating_mul(WORD_BITS) | rest.trailing_zeros() as usize;
            rests.take_while(|&rest| rest != 0).map(lowest)
        })
    }

    fn word(&self, index: usize) -> u64 {
        index.checked_sub(self.full_words).map_or(u64::MAX, |stored| self.words.get(stored).copied().unwrap_or(0))
    }
}

fn bit(position: usize) -> u64 {
    1 << (position % WORD_BITS)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_plain_sets() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut sets = vec![(Positions::joining(0, &[]), BTreeSet::from([0]))];
        for own in 1..400_usize {
            // Now and then a block takes in all before it, which closes the gaps.
            let links: Vec<_> = match own % 150 {
                0 => sets.iter().collect(),
                _ => (0..3).map(|_| &sets[rng.random_range(own.saturating_sub(9)..own)]).collect(),
            };
            let set = Positions::joining(own, &links.iter().map(|(set, _)| set).collect::<Vec<_>>());
            let model: BTreeSet<_> = links.iter().flat_map(|(_, model)| model).copied().chain([own]).collect();
            assert!((0..500).all(|position| set.contains(position) == model.contains(&position)));
            assert_eq!(set.len(), model.len());
            assert!(set.without(&links[0].0).eq(model.difference(&links[0].1).copied()));
            sets.push((set, model));
        }
    }

    #[test]
    fn a_long_chain_takes_at_most_a_word_a_block() {
        let mut set = Positions::joining(0, &[]);
        for own in 1..1000 {
            set = Positions::joining(own, &[&set]);
            assert!(set.words.len() <= 1 && set.len() == own + 1);
        }
    }
}
