//! The domain-separated hash functions. Each use of a hash has a key of its own.

use std::io::Write;
use std::sync::OnceLock;

use blake2::Blake2bVarCore;
use blake2::digest::block_api::{Buffer, UpdateCore, VariableOutputCore};
use sha2::{Digest, Sha256};

use crate::Hash;

/// The uses of keyed BLAKE2b-256. The key is the variant's domain text at its own length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blake2b {
    /// Header hashes.
    BlockHash,
    /// Transaction hashes of both versions.
    TransactionHash,
    /// Ids of version 0 transactions.
    TransactionId,
    /// Signature hashes and their parts.
    TransactionSigning,
    /// Nodes of a block's transaction tree.
    MerkleBranch,
    /// Seeds of MuHash elements.
    MuHashElement,
    /// The final MuHash digest.
    MuHashFinalize,
    /// Covenant ids.
    CovenantId,
    /// Messages that a wallet signs.
    PersonalMessageSigning,
}

impl Blake2b {
    /// Starts a hash in this domain.
    pub fn hasher(self) -> Hasher {
        // The key fills a block of its own, which is half the work of a short message. It is done once.
        static KEYED: [OnceLock<Blake2bVarCore>; Blake2b::COUNT] = [const { OnceLock::new() }; Blake2b::COUNT];
        let keyed = KEYED[self as usize].get_or_init(|| {
            let (mut core, key_block) = self.start();
            core.update_blocks(&[key_block.into()]);
            core
        });
        Hasher { domain: self, core: keyed.clone(), pending: Buffer::<Blake2bVarCore>::default() }
    }

    const COUNT: usize = Self::PersonalMessageSigning as usize + 1;

    /// The state before any block, and the first block.
    fn start(self) -> (Blake2bVarCore, [u8; 128]) {
        let key = match self {
            Self::BlockHash => "BlockHash",
            Self::TransactionHash => "TransactionHash",
            Self::TransactionId => "TransactionID",
            Self::TransactionSigning => "TransactionSigningHash",
            Self::MerkleBranch => "MerkleBranchHash",
            Self::MuHashElement => "MuHashElement",
            Self::MuHashFinalize => "MuHashFinalize",
            Self::CovenantId => "CovenantID",
            Self::PersonalMessageSigning => "PersonalMessageSigningHash",
        };
        let mut block = [0; 128];
        block[..key.len()].copy_from_slice(key.as_bytes());
        (Blake2bVarCore::new_with_params(&[], &[], key.len(), size_of::<Hash>()), block)
    }

    /// Hashes the concatenation of `parts`.
    pub fn digest(self, parts: &[&[u8]]) -> Hash {
        let mut hasher = self.hasher();
        for part in parts {
            hasher.update(part);
        }
        hasher.finish()
    }
}

/// A BLAKE2b-256 computation in progress.
#[derive(Debug, Clone)]
pub struct Hasher {
    domain: Blake2b,
    core: Blake2bVarCore,
    /// The last block is hashed in another way, so this is empty only until the first byte comes.
    pending: Buffer<Blake2bVarCore>,
}

impl Hasher {
    /// Appends bytes to the message.
    pub fn update(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.pending.digest_blocks(bytes.as_ref(), |blocks| self.core.update_blocks(blocks));
        self
    }

    /// The digest of everything appended so far.
    pub fn finish(&self) -> Hash {
        let (mut core, mut last) = (self.core.clone(), self.pending.clone());
        // With no message, the key's block is the last.
        if last.get_pos() == 0 {
            let (unkeyed, key_block) = self.domain.start();
            (core, last) = (unkeyed, Buffer::<Blake2bVarCore>::new(&key_block));
        }
        let mut digest = Default::default();
        core.finalize_variable_core(&mut last, &mut digest);
        Hash::from_bytes(std::array::from_fn(|at| digest[at]))
    }
}

/// The uses of keyed BLAKE3. The key is the variant's domain text, padded with zeros.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Blake3 {
    /// The payload of a version 1 transaction, and miner payloads in the sequencing commitment.
    PayloadDigest,
    /// A version 1 transaction without its payload.
    TransactionRest,
    /// Ids of version 1 transactions.
    TransactionV1Id,
    /// Merkle trees and pair joins of the sequencing commitment.
    SeqMerkleBranch,
    /// A lane's key in the lane tree.
    SeqLaneKey,
    /// A lane's tip.
    SeqLaneTip,
    /// One accepted transaction in its lane.
    SeqActivityLeaf,
    /// The lane tree's root joined with the inactivity shortcut.
    SeqActivityRoot,
    /// The time and scores of a mergeset.
    SeqMergesetContext,
    /// One merged block's miner payload.
    SeqMinerPayloadLeaf,
    /// A leaf of the lane tree.
    SeqActiveLeaf,
    /// A branch of the lane tree.
    SeqActiveNode,
    /// A subtree of the lane tree that holds a single lane.
    SeqActiveCollapsedNode,
}

impl Blake3 {
    /// Hashes the concatenation of `parts`.
    pub fn digest(self, parts: &[&[u8]]) -> Hash {
        // A hasher has nearly 2 kB of state, and setting that up takes longer than hashing one block.
        let mut block = [0; blake3::BLOCK_LEN];
        let mut room = block.as_mut_slice();
        if parts.iter().all(|part| room.write_all(part).is_ok()) {
            let len = blake3::BLOCK_LEN - room.len();
            return Hash::from_bytes(blake3::keyed_hash(&self.key(), &block[..len]).into());
        }
        let mut hasher = self.hasher();
        for part in parts {
            hasher.update(part);
        }
        Hash::from_bytes(hasher.finalize().into())
    }

    pub(crate) fn hasher(self) -> blake3::Hasher {
        blake3::Hasher::new_keyed(&self.key())
    }

    fn key(self) -> [u8; blake3::KEY_LEN] {
        let domain = match self {
            Self::PayloadDigest => "PayloadDigest",
            Self::TransactionRest => "TransactionRest",
            Self::TransactionV1Id => "TransactionV1Id",
            Self::SeqMerkleBranch => "SeqCommitmentMerkleBranchHash",
            Self::SeqLaneKey => "SeqCommitLaneKey",
            Self::SeqLaneTip => "SeqCommitLaneTip",
            Self::SeqActivityLeaf => "SeqCommitActivityLeaf",
            Self::SeqActivityRoot => "SeqCommitActivityRoot",
            Self::SeqMergesetContext => "SeqCommitMergesetContext",
            Self::SeqMinerPayloadLeaf => "SeqCommitMinerPayloadLeaf",
            Self::SeqActiveLeaf => "SeqCommitActiveLeaf",
            Self::SeqActiveNode => "SeqCommitActiveNode",
            Self::SeqActiveCollapsedNode => "SeqCommitActiveCollapsedNode",
        };
        let mut key = [0; 32];
        key[..domain.len()].copy_from_slice(domain.as_bytes());
        key
    }
}

/// Turns a Schnorr signature hash into the one that ECDSA signs.
pub(crate) fn ecdsa_signing(message: &[u8]) -> Hash {
    // The domain's digest appears once, not twice as in BIP-340's tagged hashes.
    let domain = Sha256::digest("TransactionSigningHashECDSA");
    Hash::from_bytes(Sha256::new().chain_update(domain).chain_update(message).finalize().into())
}

/// Writes the fields of a hashed encoding: integers little-endian, lengths as 64 bits.
pub(crate) trait Preimage {
    fn put(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self;

    fn put_len(&mut self, len: usize) -> &mut Self {
        self.put((len as u64).to_le_bytes())
    }

    fn put_var(&mut self, bytes: &[u8]) -> &mut Self {
        self.put_len(bytes.len()).put(bytes)
    }
}

impl Preimage for Hasher {
    fn put(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.update(bytes)
    }
}

impl Preimage for blake3::Hasher {
    fn put(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.update(bytes.as_ref())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn a_prepared_key_hashes_as_a_fresh_one(lengths in [0..130_usize, 0..3, 126..130], used in 0..=3_usize) {
            let parts = lengths.map(|len| Vec::from_iter((1..=u8::MAX).take(len)));
            let parts = &parts.each_ref().map(Vec::as_slice)[..used];
            let fresh = blake2b_simd::Params::new().hash_length(32).key(b"PersonalMessageSigningHash").hash(&parts.concat());
            assert_eq!(Blake2b::PersonalMessageSigning.digest(parts).as_ref(), fresh.as_bytes());
        }

        #[test]
        fn parts_hash_as_their_concatenation_on_both_sides_of_a_block(lengths in [30..36_usize, 0..3, 28..36]) {
            let parts = lengths.map(|len| Vec::from_iter((1..=u8::MAX).take(len)));
            let whole = Blake3::SeqLaneTip.hasher().update(&parts.concat()).finalize();
            assert_eq!(Blake3::SeqLaneTip.digest(&parts.each_ref().map(Vec::as_slice)).as_ref(), whole.as_bytes());
        }
    }

    #[test]
    fn empty_messages_match_the_known_digests() {
        let cases = [
            (Blake2b::BlockHash.digest(&[]), "a80b6aa20f20b15ebabe2b1949527f78a257594a732e774de637d85e6973a768"),
            (Blake3::PayloadDigest.digest(&[]), "9c0ca2acb45e92ffe6ceb4ae29188b35c82d9676cdd3ce067fd6ccc30a9c4a38"),
            (ecdsa_signing(&[]), "b31ad1fbbe41b0e2a90e07c84708b38ba581f0c0e9185416913a04fb6d342027"),
        ];
        for (digest, expected) in cases {
            assert_eq!(digest.to_string(), expected);
        }
    }
}
