//! Block headers and their hash.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::hashers::{Blake2b, Hasher, Preimage};
use crate::{Hash, Parents, Work};

/// A block header. The layout is the same for every version.
///
/// The serde form carries the hash as well; reading a header whose stated hash is wrong is an error.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Header {
    /// [`Header::VERSION`] in new blocks, 0 in a genesis block.
    pub version: u16,
    /// The parents at each level.
    pub parents: Parents,
    /// The merkle root of the hashes of the block's transactions.
    pub hash_merkle_root: Hash,
    /// The sequencing commitment (KIP-21), which interfaces still call `acceptedIdMerkleRoot`.
    pub sequencing_commitment: Hash,
    /// The MuHash of the UTXO set after the transactions that this block accepts.
    pub utxo_commitment: Hash,
    /// Unix time in milliseconds.
    pub timestamp_ms: u64,
    /// The proof-of-work target in compact form.
    pub bits: u32,
    /// What a miner varies.
    pub nonce: u64,
    /// The number of blocks in the past that count for difficulty and emission.
    pub daa_score: u64,
    /// The total work of the blue blocks in the past.
    pub blue_work: Work,
    /// The number of blue blocks in the past.
    pub blue_score: u64,
    /// The pruning point as seen from this block.
    pub pruning_point: Hash,
}

impl Header {
    /// The only version that new blocks may have.
    pub const VERSION: u16 = 2;

    /// The block hash.
    pub fn hash(&self) -> Hash {
        self.hash_with(self.timestamp_ms, self.nonce)
    }

    /// The hash with timestamp and nonce set to zero, which seeds the proof of work.
    pub fn pre_pow_hash(&self) -> Hash {
        self.hash_with(0, 0)
    }

    /// What [`pre_pow_hash`](Self::pre_pow_hash) would be with another merkle root.
    ///
    /// The parents, which are most of a header, are hashed once for any number of roots.
    #[doc(hidden)]
    pub fn pre_pow_hasher(&self) -> impl Fn(Hash) -> Hash + Send + Sync + use<> {
        let (start, rest) = (self.hash_parents(), Self { parents: Parents::default(), ..*self });
        move |merkle_root| rest.hash_rest(start.clone(), merkle_root, 0, 0)
    }

    fn hash_with(&self, timestamp_ms: u64, nonce: u64) -> Hash {
        self.hash_rest(self.hash_parents(), self.hash_merkle_root, timestamp_ms, nonce)
    }

    fn hash_parents(&self) -> Hasher {
        let mut hasher = Blake2b::BlockHash.hasher();
        hasher.put(self.version.to_le_bytes()).put_len(self.parents.level_count().into());
        for level in self.parents.levels() {
            hasher.put_len(level.len());
            for parent in level {
                hasher.put(parent);
            }
        }
        hasher
    }

    fn hash_rest(&self, mut hasher: Hasher, merkle_root: Hash, timestamp_ms: u64, nonce: u64) -> Hash {
        hasher.put(merkle_root).put(self.sequencing_commitment).put(self.utxo_commitment);
        hasher.put(timestamp_ms.to_le_bytes()).put(self.bits.to_le_bytes()).put(nonce.to_le_bytes());
        hasher.put(self.daa_score.to_le_bytes()).put(self.blue_score.to_le_bytes());
        hasher.put_var(&self.blue_work.to_be_bytes_trimmed()).put(self.pruning_point).finish()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Header", rename_all = "camelCase")]
struct Fields {
    version: u16,
    #[serde(rename = "parentsByLevel")]
    parents: Parents,
    hash_merkle_root: Hash,
    #[serde(rename = "acceptedIdMerkleRoot")]
    sequencing_commitment: Hash,
    utxo_commitment: Hash,
    #[serde(rename = "timestamp")]
    timestamp_ms: u64,
    bits: u32,
    nonce: u64,
    daa_score: u64,
    blue_work: Work,
    blue_score: u64,
    pruning_point: Hash,
}

#[derive(Serialize, Deserialize)]
struct WithHash {
    hash: Option<Hash>,
    #[serde(flatten, with = "Fields")]
    header: Header,
}

impl Serialize for Header {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        WithHash { hash: Some(self.hash()), header: self.clone() }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Header {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let WithHash { hash, header } = WithHash::deserialize(deserializer)?;
        match hash.filter(|stated| *stated != header.hash()) {
            Some(stated) => Err(serde::de::Error::custom(format!("header {stated} hashes to {}", header.hash()))),
            None => Ok(header),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Header {
        let hash = |byte| Hash::from_bytes([byte; 32]);
        Header {
            version: 2,
            parents: Parents::from_levels([vec![hash(1), hash(2)], vec![hash(1)]]).unwrap(),
            hash_merkle_root: hash(3),
            sequencing_commitment: hash(4),
            utxo_commitment: hash(5),
            timestamp_ms: 6,
            bits: 0x207f_ffff,
            nonce: 7,
            daa_score: 8,
            blue_score: 9,
            blue_work: 123_456.into(),
            pruning_point: hash(10),
        }
    }

    #[test]
    fn hash_matches_the_vector() {
        assert_eq!(sample().hash().to_string(), "f3e131c342eb28bd58418fd037c81f301a77e2da4da1371e2c8b8bda2430156d");
    }

    #[test]
    fn the_pre_pow_hasher_agrees_with_a_changed_header() {
        let changed = Header { hash_merkle_root: Hash::from_bytes([11; 32]), ..sample() };
        assert_eq!(sample().pre_pow_hasher()(changed.hash_merkle_root), changed.pre_pow_hash());
    }

    #[test]
    fn json_keeps_all_64_bits_and_checks_the_stated_hash() {
        let header = Header { nonce: u64::MAX - 1, ..sample() };
        let mut json = serde_json::to_value(&header).unwrap();
        assert_eq!(serde_json::from_str::<Header>(&json.to_string()).unwrap(), header);
        json["nonce"] = 0.into();
        assert!(serde_json::from_value::<Header>(json).unwrap_err().to_string().contains("hashes to"));
    }
}
