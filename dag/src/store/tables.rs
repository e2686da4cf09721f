//! Everything that is stored, as typed tables.
//!
//! A row's key is its table's prefix byte followed by the typed key. Tables that are read and
//! written alike share a column family, because each family costs a write buffer.

use ghostloom_types::{Hash, Header, Outpoint, Transaction, UtxoEntry};
use smallvec::SmallVec;

use super::{Codec, Floors};
use crate::BlockStatus;
use crate::base::{Offer, PastPoint, Stage};
use crate::consensus::Head;
use crate::graph::{BlockId, Node};
use crate::ledger::{ChainState, Fork, ForkRef, MergedBlock};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Column {
    /// Small rows in the order of block ids.
    Graph,
    /// Large rows in the order of block ids, written once.
    Blocks,
    /// Rows at random keys that are written once.
    Hashes,
    /// Rows at random keys that are soon deleted.
    Utxos,
}

impl Column {
    pub(super) const ALL: [Self; 4] = [Self::Graph, Self::Blocks, Self::Hashes, Self::Utxos];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Graph => rocksdb::DEFAULT_COLUMN_FAMILY_NAME,
            Self::Blocks => "blocks",
            Self::Hashes => "hashes",
            Self::Utxos => "utxos",
        }
    }
}

pub(crate) type RawKey = SmallVec<[u8; 40]>;

pub(crate) trait Table {
    const NAME: &'static str;
    const COLUMN: Column;
    const PREFIX: u8;
    type Key: Key;
    type Value: Codec;

    /// The key of a row, or with a part of a key, the start that a range of rows shares.
    fn raw_key(key: &impl Key) -> RawKey {
        let mut raw = RawKey::from_slice(&[Self::PREFIX]);
        key.append(&mut raw);
        raw
    }
}

macro_rules! tables {
    ($($(#[$doc:meta])* $prefix:literal $name:ident in $column:ident: $key:ty => $value:ty;)*) => {$(
        $(#[$doc])*
        pub(crate) struct $name;

        impl Table for $name {
            const NAME: &'static str = stringify!($name);
            const COLUMN: Column = Column::$column;
            const PREFIX: u8 = $prefix;
            type Key = $key;
            type Value = $value;
        }
    )*};
}

tables! {
    /// The one row that names the current state.
    0 Heads in Graph: () => Head;
    /// The id of each accepted header, or none for a header that is remembered as invalid.
    1 Ids in Hashes: Hash => Option<BlockId>;
    /// Each block's place in the DAG.
    2 Nodes in Graph: BlockId => Node;
    /// The blocks that merged a block long after it arrived, in the order of the selected-parent tree.
    3 LateMergers in Graph: BlockId => Vec<BlockId>;
    /// One row for each edge from a parent to a child.
    4 Children in Graph: (BlockId, BlockId) => ();
    /// The status of each block that is more than a header.
    5 Statuses in Graph: BlockId => BlockStatus;
    /// The blocks with a body that have no child with a body.
    6 Tips in Graph: BlockId => ();
    7 Headers in Blocks: BlockId => Header;
    8 Bodies in Blocks: BlockId => Vec<Transaction>;
    /// What the children of a UTXO-valid block continue from.
    9 ChainStates in Blocks: BlockId => ChainState;
    /// What a UTXO-valid block accepts from each block that it merges.
    10 Acceptances in Blocks: BlockId => Vec<MergedBlock>;
    /// The entries that those transactions spend, in order. With the bodies, this gives the UTXO diff.
    11 SpentEntries in Blocks: BlockId => Vec<UtxoEntry>;
    /// The branches of the lane tree, under the chain block that made them.
    12 LaneForks in Blocks: ForkRef => Fork;
    /// The UTXO set of the chain block that is [`LayerCount`] blocks below the sink, but see [`LayerMark`].
    13 Utxos in Utxos: Outpoint => UtxoEntry;
    /// The blocks after genesis in the order in which they got their bodies, from position 1.
    14 Arrivals in Graph: u64 => BlockId;
    /// The last of those positions.
    15 LastArrival in Graph: () => u64;
    /// At each of those positions, a sum of the hashes up to it.
    16 ArrivalSums in Graph: u64 => u64;
    /// Every pruning point so far.
    17 PastPoints in Blocks: Hash => PastPoint;
    /// What a syncing peer is sent, once a pruning point other than genesis has been proven.
    18 Offers in Blocks: () => Offer;
    /// The headers that the proof needs, whether or not they are in the DAG too.
    19 ProofHeaders in Blocks: Hash => Header;
    /// How far a base has come that is not live yet.
    20 Stages in Graph: () => Stage;
    21 FloorRow in Graph: () => Floors;
    /// How many of the highest chain blocks have not been applied to [`Utxos`]. None, without this row.
    22 LayerCount in Graph: () => u64;
    /// The lowest of those has been applied to the outpoints whose first byte is below this.
    23 LayerMark in Graph: () => u16;
}

/// A key, written so that its bytes sort as its values do.
pub(crate) trait Key: std::fmt::Debug {
    fn append(&self, raw: &mut RawKey);

    /// The block whose pruning takes the row along.
    fn block(&self) -> Option<BlockId> {
        None
    }
}

impl Key for () {
    fn append(&self, _: &mut RawKey) {}
}

impl Key for u32 {
    fn append(&self, raw: &mut RawKey) {
        raw.extend_from_slice(&self.to_be_bytes());
    }
}

impl Key for u64 {
    fn append(&self, raw: &mut RawKey) {
        raw.extend_from_slice(&self.to_be_bytes());
    }
}

impl Key for BlockId {
    fn append(&self, raw: &mut RawKey) {
        self.0.append(raw);
    }

    fn block(&self) -> Option<BlockId> {
        Some(*self)
    }
}

impl Key for Hash {
    fn append(&self, raw: &mut RawKey) {
        raw.extend_from_slice(self.as_ref());
    }
}

impl Key for Outpoint {
    fn append(&self, raw: &mut RawKey) {
        raw.extend_from_slice(self.transaction_id.as_ref());
        self.index.append(raw);
    }
}

impl<A: Key, B: Key> Key for (A, B) {
    fn append(&self, raw: &mut RawKey) {
        self.0.append(raw);
        self.1.append(raw);
    }

    fn block(&self) -> Option<BlockId> {
        self.0.block()
    }
}
