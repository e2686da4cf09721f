//! The blocks that were found, followed until it is known what they paid.
//!
//! A block pays its finder if the chain merges it as blue, whether or not it is a chain block itself,
//! and however long that takes. So the node is asked for the colour, at growing intervals, until the
//! reward has matured. Nothing here does I/O or reads a clock.

mod file;
#[cfg(test)]
mod properties;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use ghostloom_types::{Hash, Header, Network, SOMPI_PER_KAS};
use serde::{Deserialize, Serialize};

pub(crate) use self::file::BlockFile;
use crate::workers::{Count, Identity};

/// The latest blocks that are held in memory and followed. The file keeps all.
const BLOCKS_KEPT: usize = 4096;

/// A colour is final once the chain has grown by this much blue score, which is when the reward can be spent.
const FINAL_CONFIRMATIONS: u64 = 1000;

/// A block that no chain block has merged by then never will be.
const GIVE_UP_MS: u64 = 86_400_000;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FoundBlock {
    pub(crate) hash: Hash,
    pub(crate) found_at_ms: u64,
    #[serde(flatten)]
    pub(crate) finder: Arc<Identity>,
    /// In decimal, since readers of JSON round large numbers.
    pub(crate) nonce: String,
    pub(crate) blue_score: u64,
    pub(crate) status: Status,
    pub(crate) reward_sompi: Option<u64>,
    #[serde(rename = "final")]
    pub(crate) is_final: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    /// No chain block has merged it yet.
    Pending,
    Blue,
    Red,
    /// The node refused it.
    Rejected,
    /// It was never merged, or the node no longer knows.
    Unknown,
}

/// What the node says of a block now.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sighting {
    Blue {
        reward_sompi: Option<u64>,
        confirmations: u64,
    },
    Red {
        confirmations: u64,
    },
    Unmerged,
    /// With the blue score of the node's pruning point.
    NotKnown {
        pruned_below: u64,
    },
    Rejected,
}

#[derive(Debug, Default)]
pub(crate) struct FoundBlocks {
    entries: BTreeMap<Hash, Entry>,
    oldest_first: VecDeque<Hash>,
    /// The blue blocks among those that have left `entries`.
    earlier_blue: u64,
}

#[derive(Debug)]
struct Entry {
    block: Arc<FoundBlock>,
    ask_at_ms: u64,
    /// When this run first asked. Time spent switched off says nothing, as the node may be that far behind too.
    asked_since_ms: Option<u64>,
    was_blue: bool,
}

impl FoundBlock {
    pub(crate) fn new(hash: Hash, header: &Header, finder: Arc<Identity>, found_at_ms: u64) -> Self {
        let (nonce, blue_score) = (header.nonce.to_string(), header.blue_score);
        Self {
            hash,
            found_at_ms,
            finder,
            nonce,
            blue_score,
            status: Status::Pending,
            reward_sompi: None,
            is_final: false,
        }
    }

    /// The reward, for people.
    pub(crate) fn reward(&self) -> String {
        let kas = |sompi| format!("{}.{:08} KAS", sompi / SOMPI_PER_KAS, sompi % SOMPI_PER_KAS);
        self.reward_sompi.map_or_else(|| "nothing".to_owned(), kas)
    }
}

impl FoundBlocks {
    /// Adds a block, or replaces what is known of it.
    pub(crate) fn insert(&mut self, block: Arc<FoundBlock>) {
        // A late line on a block that has left must not count it a second time.
        let is_past = self.entries.len() == BLOCKS_KEPT
            && self.latest().next_back().is_some_and(|oldest| block.found_at_ms < oldest.found_at_ms);
        let (hash, entry) =
            (block.hash, Entry { ask_at_ms: 0, asked_since_ms: None, was_blue: block.status == Status::Blue, block });
        if (!is_past || self.entries.contains_key(&hash)) && self.entries.insert(hash, entry).is_none() {
            self.oldest_first.push_back(hash);
        }
        if let Some(oldest) = self.oldest_first.pop_front_if(|_| self.entries.len() > BLOCKS_KEPT) {
            let was_blue = self.entries.remove(&oldest).is_some_and(|entry| entry.block.status == Status::Blue);
            self.earlier_blue += u64::from(was_blue);
        }
    }

    /// The blocks to ask the node about now.
    pub(crate) fn due(&mut self, network: Network, now_ms: u64) -> Vec<Hash> {
        let is_open = |block: &FoundBlock| !block.is_final && block.finder.wallet.network() == network;
        let due = self.entries.values_mut().filter(|entry| is_open(&entry.block) && entry.ask_at_ms <= now_ms);
        due.map(|entry| {
            entry.ask_at_ms = now_ms + (now_ms.saturating_sub(entry.block.found_at_ms) / 4).min(60_000);
            entry.asked_since_ms.get_or_insert(now_ms);
            entry.block.hash
        })
        .collect()
    }

    /// If this is news, returns the block as it now stands, and what to count for its finder.
    pub(crate) fn update(
        &mut self,
        hash: Hash,
        seen: Sighting,
        now_ms: u64,
    ) -> Option<(Arc<FoundBlock>, Option<Count>)> {
        let entry = self.entries.get_mut(&hash).filter(|entry| !entry.block.is_final)?;
        let since_ms = entry.asked_since_ms.unwrap_or(entry.block.found_at_ms);
        let (before, is_old) = (&*entry.block, now_ms >= since_ms.saturating_add(GIVE_UP_MS));
        let is_pruned = matches!(seen, Sighting::NotKnown { pruned_below } if before.blue_score < pruned_below);
        let (status, reward_sompi, is_final) = match seen {
            Sighting::Blue { reward_sompi, confirmations } => {
                (Status::Blue, reward_sompi, confirmations >= FINAL_CONFIRMATIONS)
            }
            Sighting::Red { confirmations } => (Status::Red, None, confirmations >= FINAL_CONFIRMATIONS),
            Sighting::Rejected => (Status::Rejected, None, true),
            Sighting::Unmerged if is_old => (Status::Unknown, None, true),
            Sighting::Unmerged => (Status::Pending, None, false),
            Sighting::NotKnown { .. } if (is_old || is_pruned) && before.status == Status::Pending => {
                (Status::Unknown, None, true)
            }
            // A node that has pruned the block, or is catching up, takes nothing back.
            Sighting::NotKnown { .. } => (before.status, before.reward_sompi, is_old || is_pruned),
        };
        let after =
            Some(FoundBlock { status, reward_sompi, is_final, ..before.clone() }).filter(|after| after != before)?;
        let count = match status {
            Status::Blue if !std::mem::replace(&mut entry.was_blue, true) => Some(Count::BlocksBlue),
            // It may well have been blue.
            Status::Unknown if is_pruned => None,
            Status::Red | Status::Unknown if is_final => Some(Count::BlocksNotBlue),
            _ => None,
        };
        entry.block = Arc::new(after);
        Some((Arc::clone(&entry.block), count))
    }

    /// The newest first.
    pub(crate) fn latest(&self) -> impl DoubleEndedIterator<Item = &Arc<FoundBlock>> {
        self.oldest_first.iter().rev().filter_map(|hash| Some(&self.entries.get(hash)?.block))
    }

    pub(crate) fn blue_count(&self) -> u64 {
        self.earlier_blue + self.entries.values().filter(|entry| entry.block.status == Status::Blue).count() as u64
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::workers::tests::identity;

    const NOT_KNOWN: Sighting = Sighting::NotKnown { pruned_below: 0 };

    pub(crate) fn found(number: u64) -> Arc<FoundBlock> {
        let header = Header { nonce: u64::MAX - number, blue_score: number, ..Header::default() };
        Arc::new(FoundBlock::new(header.hash(), &header, identity("rig", 1), number))
    }

    #[test]
    fn a_block_is_followed_through_every_change_until_its_reward_is_mature() {
        let blue = |confirmations| Sighting::Blue { reward_sompi: Some(50), confirmations };
        let steps = [
            ("long unmerged is no orphan", Sighting::Unmerged, None),
            ("red for now", Sighting::Red { confirmations: 999 }, Some((Status::Red, false, None))),
            ("a reorganisation", blue(1), Some((Status::Blue, false, Some(Count::BlocksBlue)))),
            ("the node is syncing anew", NOT_KNOWN, None),
            ("another", Sighting::Unmerged, Some((Status::Pending, false, None))),
            ("blue again counts once", blue(999), Some((Status::Blue, false, None))),
            ("mature", blue(1000), Some((Status::Blue, true, None))),
        ];
        let (mut blocks, hash) = (FoundBlocks::default(), found(0).hash);
        blocks.insert(found(0));
        assert_eq!(blocks.due(Network::Mainnet, 0), []);
        for (hour, (name, seen, expected)) in (1..).zip(steps) {
            let now_ms = hour * 3_600_000;
            assert_eq!(
                (blocks.due(Network::Simnet, now_ms), blocks.due(Network::Simnet, now_ms)),
                (vec![hash], vec![])
            );
            let change = blocks.update(hash, seen, now_ms).map(|(block, count)| (block.status, block.is_final, count));
            assert_eq!(change, expected, "{name}");
        }
        assert_eq!((blocks.due(Network::Simnet, GIVE_UP_MS), blocks.blue_count()), (vec![], 1));
    }

    #[test]
    fn a_block_that_pays_nothing_is_settled_too() {
        let cases = [
            (Sighting::Red { confirmations: 1000 }, 0, Status::Red, Some(Count::BlocksNotBlue)),
            (Sighting::Rejected, 0, Status::Rejected, None),
            (Sighting::Unmerged, GIVE_UP_MS, Status::Unknown, Some(Count::BlocksNotBlue)),
            (NOT_KNOWN, GIVE_UP_MS, Status::Unknown, Some(Count::BlocksNotBlue)),
        ];
        for (seen, now_ms, status, counted) in cases {
            let mut blocks = FoundBlocks::default();
            blocks.insert(found(0));
            let (block, count) = blocks.update(found(0).hash, seen, now_ms).unwrap();
            assert_eq!((block.status, block.is_final, block.reward_sompi, count), (status, true, None, counted));
        }
    }

    #[test]
    fn a_node_that_was_off_for_days_has_a_day_to_catch_up() {
        let (mut blocks, hash, back_ms) = (FoundBlocks::default(), found(0).hash, 3 * GIVE_UP_MS);
        blocks.insert(found(0));
        assert_eq!(blocks.due(Network::Simnet, back_ms), [hash]);
        assert!(blocks.update(hash, NOT_KNOWN, back_ms + GIVE_UP_MS - 1).is_none());
        assert_eq!(blocks.update(hash, NOT_KNOWN, back_ms + GIVE_UP_MS).unwrap().0.status, Status::Unknown);
    }

    #[test]
    fn a_block_that_the_node_has_pruned_is_settled_as_it_was_last_seen() {
        let cases = [
            (Sighting::Blue { reward_sompi: Some(50), confirmations: 9 }, Status::Blue, Some(50), None),
            (Sighting::Red { confirmations: 9 }, Status::Red, None, Some(Count::BlocksNotBlue)),
            (Sighting::Unmerged, Status::Unknown, None, None),
        ];
        for (last_seen, status, reward, counted) in cases {
            let (mut blocks, hash) = (FoundBlocks::default(), found(700).hash);
            blocks.insert(found(700));
            blocks.update(hash, last_seen, 1_000);
            assert!(blocks.update(hash, Sighting::NotKnown { pruned_below: 699 }, 1_000).is_none());
            let (block, count) = blocks.update(hash, Sighting::NotKnown { pruned_below: 701 }, 1_000).unwrap();
            assert_eq!((block.status, block.is_final, block.reward_sompi, count), (status, true, reward, counted));
        }
    }

    #[test]
    fn old_blocks_leave_memory_but_stay_counted() {
        let mut blocks = FoundBlocks::default();
        for number in (0..4200).chain([0]) {
            blocks.insert(Arc::new(FoundBlock { status: Status::Blue, ..(*found(number)).clone() }));
        }
        assert_eq!((blocks.latest().count(), blocks.blue_count()), (BLOCKS_KEPT, 4200));
    }
}
