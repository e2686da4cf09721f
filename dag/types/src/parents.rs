//! A header's parent lists, one for each block level.

use std::iter::repeat_n;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Hash;

/// The parents of a block at each level. Level 0 holds the direct parents.
///
/// Neighbouring levels often hold the same list, so equal lists are kept once, as a run. There are
/// at most 255 levels and [`Parents::MAX_HASHES`] hashes over all of them.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Parents {
    /// Each list with the level after the last one that it covers.
    runs: Vec<(u8, Vec<Hash>)>,
}

/// Why lists of hashes are not the parents of a header.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum ParentsError {
    #[error("a header has at most 255 parent levels")]
    TooManyLevels,
    #[error("{0} parent hashes over all levels, but a header has at most {max}", max = Parents::MAX_HASHES)]
    TooManyHashes(usize),
    #[error("a run of parent levels ends at {end}, which is not after its start {start}")]
    EmptyRun { start: u8, end: u8 },
    #[error("the run of parent levels that starts at {start} repeats the list before it")]
    RepeatedRun { start: u8 },
}

impl Parents {
    /// The most hashes that all levels together may hold.
    pub const MAX_HASHES: usize = 255 * 2048;

    /// Builds the parents from one list per level, level 0 first.
    pub fn from_levels(levels: impl IntoIterator<Item = Vec<Hash>>) -> Result<Self, ParentsError> {
        let mut runs: Vec<(u8, Vec<Hash>)> = Vec::new();
        for (level, list) in levels.into_iter().enumerate() {
            let end = u8::try_from(level + 1).map_err(|_| ParentsError::TooManyLevels)?;
            match runs.last_mut() {
                Some(last) if last.1 == list => last.0 = end,
                _ => runs.push((end, list)),
            }
        }
        Self::from_runs(runs)
    }

    /// Builds the parents from `(end, list)` runs, where a list covers the levels from the previous
    /// run's end up to, but not including, its own. Only the shortest such form is accepted.
    pub fn from_runs(runs: Vec<(u8, Vec<Hash>)>) -> Result<Self, ParentsError> {
        let (mut start, mut previous, mut hashes) = (0, None, 0_usize);
        for (end, list) in &runs {
            if *end <= start {
                return Err(ParentsError::EmptyRun { start, end: *end });
            }
            if previous == Some(list) {
                return Err(ParentsError::RepeatedRun { start });
            }
            hashes = hashes.saturating_add(list.len().saturating_mul(usize::from(end - start)));
            (start, previous) = (*end, Some(list));
        }
        if hashes > Self::MAX_HASHES {
            return Err(ParentsError::TooManyHashes(hashes));
        }
        Ok(Self { runs })
    }

    /// The direct parents; none for a genesis block.
    pub fn direct(&self) -> &[Hash] {
        self.level(0).unwrap_or_default()
    }

    /// The list at one level, if the header has that many.
    pub fn level(&self, level: u8) -> Option<&[Hash]> {
        let run = self.runs.partition_point(|(end, _)| *end <= level);
        self.runs.get(run).map(|(_, list)| list.as_slice())
    }

    /// The number of levels.
    pub fn level_count(&self) -> u8 {
        self.runs.last().map_or(0, |(end, _)| *end)
    }

    /// One list per level, level 0 first.
    pub fn levels(&self) -> impl Iterator<Item = &[Hash]> {
        let mut start = 0;
        self.runs().flat_map(move |(end, list)| repeat_n(list, usize::from(end - std::mem::replace(&mut start, end))))
    }

    /// The runs that [`Parents::from_runs`] takes.
    pub fn runs(&self) -> impl ExactSizeIterator<Item = (u8, &[Hash])> {
        self.runs.iter().map(|(end, list)| (*end, list.as_slice()))
    }
}

impl Serialize for Parents {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.levels().collect::<Vec<_>>().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Parents {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_levels(Vec::<Vec<Hash>>::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(bytes: &[u8]) -> Vec<Hash> {
        bytes.iter().map(|&byte| Hash::from_bytes([byte; 32])).collect()
    }

    #[test]
    fn equal_neighbours_share_a_run() {
        let levels = [list(&[1, 2]), list(&[3]), list(&[3]), list(&[3]), list(&[4])];
        let parents = Parents::from_levels(levels.clone()).unwrap();
        assert_eq!(parents.runs().map(|(end, _)| end).collect::<Vec<_>>(), [1, 4, 5]);
        assert!(parents.levels().eq(levels.iter().map(Vec::as_slice)));
        assert_eq!((parents.level(3), parents.level(5)), (Some(&levels[3][..]), None));
    }

    #[test]
    fn only_the_shortest_run_form_is_accepted() {
        let cases = [
            (vec![(0, list(&[1]))], Err(ParentsError::EmptyRun { start: 0, end: 0 })),
            (vec![(2, list(&[1])), (2, list(&[2]))], Err(ParentsError::EmptyRun { start: 2, end: 2 })),
            (vec![(1, list(&[1])), (2, list(&[1]))], Err(ParentsError::RepeatedRun { start: 1 })),
            (vec![(1, list(&[1, 2])), (2, list(&[2, 1])), (3, vec![])], Ok(())),
            (vec![(255, list(&[1; 2048]))], Ok(())),
            (vec![(255, list(&[1; 2049]))], Err(ParentsError::TooManyHashes(522_495))),
        ];
        for (runs, expected) in cases {
            assert_eq!(Parents::from_runs(runs).map(drop), expected);
        }
        assert_eq!(Parents::from_levels(vec![vec![]; 256]), Err(ParentsError::TooManyLevels));
    }
}
