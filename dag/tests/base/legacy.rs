//! A made-up mainnet: a genesis of version 0, years under older rules, and then today's.
//!
//! No node of ours can mine such a past, so it is written out header by header, as one chain with true
//! proof of work at the easiest target. The old part stands for many more blocks than it has.

use std::sync::Arc;

use ghostloom_dag::base::*;
use ghostloom_types::hashers::Blake3;
use ghostloom_types::*;

use crate::node::*;
use crate::offer::Offer;

/// The distance between pruning points before Crescendo.
pub(crate) const OLD_PERIOD: u64 = 86_400;
const OLD_BLOCKS: u64 = 200;
/// The blocks under today's rules up to the pruning point.
const NEW_BLOCKS: u64 = 4 * PERIOD;
/// The number of trusted headers.
const TRUSTED: usize = 22;

const BITS: u32 = 0x207f_ffff;
/// After Toccata.
const TODAY_DAA_SCORE: u64 = 480_000_000;
const TODAY_MS: u64 = 1_700_000_000_000;
const EMPTY_LANES: &str = "613077bbf7297f3c5d488617df574debac4ac9e6adddde1df0074b376e66e13d";

/// Mainnet's own parameters cannot be changed, so this is the other public network with mainnet's emission.
pub(crate) fn params() -> Params {
    let mut params = small(Network::Testnet10);
    params.crescendo_activation = Network::Mainnet.params().crescendo_activation;
    params
}

/// An output from before the restart that mainnet's genesis stands for.
pub(crate) fn ancient_coin() -> (Outpoint, UtxoEntry) {
    let output = Output { value: 50_000_000_000, script_public_key: script(TRUE), covenant: None };
    (
        Outpoint { transaction_id: TransactionId::from_bytes([1; 32]), index: 0 },
        UtxoEntry::from_output(&output, 9, true),
    )
}

/// Entries that no transaction could make today.
fn utxos() -> Vec<(Outpoint, UtxoEntry)> {
    let (coin, entry) = ancient_coin();
    let odd_scripts = [ScriptPublicKey::new(7, &[0xff][..]), script(&[]), script(&[0x61; 10_001])];
    let odd = |(index, script_public_key)| {
        (Outpoint { index, ..coin }, UtxoEntry { amount: u64::from(index - 1), script_public_key, ..entry.clone() })
    };
    std::iter::once(ancient_coin()).chain((1..).zip(odd_scripts).map(odd)).collect()
}

pub(crate) fn offer() -> Offer {
    offer_with(|_, _| ())
}

/// `change` may alter each block under today's rules, and is told how far it is above the pruning point.
pub(crate) fn offer_with(change: impl Fn(i64, &mut Block)) -> Offer {
    let genesis = params().network.genesis();
    let mut chain = Chain { points: vec![genesis.header.clone()], tops: Vec::new(), blocks: vec![(genesis, 254)] };
    for number in 1..=OLD_BLOCKS {
        chain.add_old(number);
    }
    let (mut utxo_set, mut summary) = (MuHash::default(), LaneSummary::default());
    utxos().iter().for_each(|(outpoint, entry)| utxo_set.add(outpoint, entry));
    for number in 1..=NEW_BLOCKS + PRUNING_DEPTH {
        let mut block = chain.next_new(number);
        if number == NEW_BLOCKS {
            (summary, block.header.sequencing_commitment) = chain.without_lanes();
            block.header.utxo_commitment = MuHashState::default().apply(&utxo_set).commitment();
        }
        change(number.cast_signed() - NEW_BLOCKS.cast_signed(), &mut block);
        block.update_merkle_root();
        chain.add(block, number % PERIOD == 0);
    }

    let (past, above) = chain.blocks.split_at(usize::try_from(1 + OLD_BLOCKS + NEW_BLOCKS).unwrap());
    let (point, falling) = (&past.last().unwrap().0, || past.iter().rev().map(|(block, _)| block.header.clone()));
    chain.points.retain(|header| header.blue_score <= point.header.blue_score);
    let trusted = TrustedData {
        pruning_points: chain.points,
        headers: falling().take(TRUSTED).rev().map(with_record).collect(),
        blocks: vec![point.clone()],
        segment: falling().take(usize::try_from(PERIOD).unwrap() + 2).skip(TRUSTED).collect(),
    };
    let blocks: Vec<_> = above.iter().map(|(block, _)| block.clone()).collect();
    let (point, sink) = (point.header.hash(), blocks.last().unwrap().header.clone());
    Offer { point, sink, proof: proof(past), trusted, blocks, summary, lanes: Vec::new(), utxos: utxos() }
}

fn with_record(header: Header) -> (Header, GhostdagRecord) {
    let (Header { blue_score, blue_work, .. }, selected_parent) = (&header, header.parents.direct()[0]);
    let record = GhostdagRecord {
        blue_score: *blue_score,
        blue_work: *blue_work,
        selected_parent,
        blues: vec![selected_parent],
        reds: Vec::new(),
        anticone_sizes: vec![(selected_parent, 0)],
    };
    (header, record)
}

/// More than is needed: each level goes back as far as the last 12 blocks of the one above.
fn proof(past: &[(Block, u8)]) -> Proof {
    let level = |level: u8| {
        let twelfth = |level: u8| (0..past.len()).filter(|&at| past[at].1 >= level).nth_back(11).unwrap_or(0);
        let blocks = past[twelfth(level + 1)..].iter().filter(|(_, own)| *own >= level);
        blocks.map(|(block, _)| Arc::new(block.header.clone())).collect()
    };
    Proof { levels: (0..=254).map(level).collect() }
}

struct Chain {
    /// Each with its level.
    blocks: Vec<(Block, u8)>,
    points: Vec<Header>,
    /// The last block of each level that has one beside genesis.
    tops: Vec<Hash>,
}

impl Chain {
    fn last(&self) -> &Header {
        &self.blocks.last().unwrap().0.header
    }

    fn point_back(&self, steps: usize) -> &Header {
        &self.points[self.points.len().saturating_sub(steps)]
    }

    fn parent_lists(&self) -> Vec<Vec<Hash>> {
        let higher = self.tops.iter().skip(1).copied();
        std::iter::once(self.last().hash()).chain(higher).map(|hash| vec![hash]).collect()
    }

    fn add(&mut self, mut block: Block, is_point: bool) {
        solve(&mut block.header);
        let (hash, level) = (block.header.hash(), pow::level(&pow::value(&block.header), 254));
        self.tops.splice(..self.tops.len().min(usize::from(level) + 1), (0..=level).map(|_| hash));
        self.points.extend(is_point.then(|| block.header.clone()));
        self.blocks.push((block, level));
    }

    /// Version 1, with more parents than are allowed today, and a plain merkle root for a commitment.
    fn add_old(&mut self, number: u64) {
        let mut lists = self.parent_lists();
        lists[0].extend((0..20).map(|byte| Hash::from_bytes([byte; 32])));
        let (genesis, blue_score) = (&self.points[0], number * OLD_PERIOD / 10);
        let header = Header {
            version: 1,
            parents: Parents::from_levels(lists).unwrap(),
            sequencing_commitment: Hash::legacy_sha256(&number.to_le_bytes()),
            timestamp_ms: genesis.timestamp_ms + 1000 * blue_score,
            bits: BITS,
            daa_score: Network::Mainnet.genesis().header.daa_score + blue_score,
            blue_score,
            blue_work: Work::from(2 * blue_score),
            pruning_point: self.point_back(3).hash(),
            ..Header::default()
        };
        self.add(Block { header, transactions: Vec::new() }, number.is_multiple_of(10));
    }

    fn next_new(&self, number: u64) -> Block {
        let (blue_score, daa_score) = (self.last().blue_score + 1, TODAY_DAA_SCORE + number);
        let is_deep = self.point_back(3).blue_score + PRUNING_DEPTH <= blue_score;
        let header = Header {
            version: Header::VERSION,
            parents: Parents::from_levels(self.parent_lists()).unwrap(),
            sequencing_commitment: Hash::legacy_double_sha256(&number.to_le_bytes()),
            timestamp_ms: TODAY_MS + 100 * number,
            bits: BITS,
            daa_score,
            blue_score,
            blue_work: Work::from(2 * blue_score),
            pruning_point: self.point_back(if is_deep { 3 } else { 4 }).hash(),
            ..Header::default()
        };
        with_coinbase(header, &params())
    }

    /// The summary and the sequencing commitment of a next block that has no active lane.
    fn without_lanes(&self) -> (LaneSummary, Hash) {
        let shortcut = &self.blocks.iter().nth_back(usize::try_from(PERIOD).unwrap()).unwrap().0.header;
        let (lanes_root, mergeset_digest): (Hash, _) = (EMPTY_LANES.parse().unwrap(), Hash::from_bytes([2; 32]));
        let parent_commitment = self.last().sequencing_commitment;
        let join = |left: Hash, right: Hash| Blake3::SeqMerkleBranch.digest(&[left.as_ref(), right.as_ref()]);
        let activity = Blake3::SeqActivityRoot.digest(&[shortcut.sequencing_commitment.as_ref(), lanes_root.as_ref()]);
        let commitment = join(parent_commitment, join(activity, mergeset_digest));
        (LaneSummary { lanes_root, mergeset_digest, parent_commitment, count: 0 }, commitment)
    }
}
