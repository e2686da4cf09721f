//! Headers and blocks.

use const_hex::encode;
use ghostloom_types::{Block, Header, Parents, Transaction};

use super::{ConvertError, narrow, required};
use crate::proto;

impl From<&Block> for proto::Block {
    fn from(block: &Block) -> Self {
        Self {
            header: Some((&block.header).into()),
            transactions: block.transactions.iter().map(Into::into).collect(),
            verbose_data: None,
        }
    }
}

impl TryFrom<&proto::Block> for Block {
    type Error = ConvertError;

    fn try_from(block: &proto::Block) -> Result<Self, ConvertError> {
        Ok(Self {
            header: required(&block.header, "RpcBlock", "header")?.try_into()?,
            transactions: block.transactions.iter().map(Transaction::try_from).collect::<Result<_, _>>()?,
        })
    }
}

/// Fills in the hash, which a server clears again in a template.
impl From<&Header> for proto::BlockHeader {
    fn from(header: &Header) -> Self {
        let levels = header.parents.levels().map(|level| level.iter().map(encode).collect());
        Self {
            version: header.version.into(),
            parents: levels.map(|parent_hashes| proto::BlockLevelParents { parent_hashes }).collect(),
            hash_merkle_root: encode(header.hash_merkle_root),
            accepted_id_merkle_root: encode(header.sequencing_commitment),
            utxo_commitment: encode(header.utxo_commitment),
            // A time beyond 63 bits turns negative, which a reader refuses; clamping would make another block.
            timestamp: header.timestamp_ms.cast_signed(),
            bits: header.bits,
            nonce: header.nonce,
            daa_score: header.daa_score,
            blue_work: format!("{:x}", header.blue_work),
            blue_score: header.blue_score,
            pruning_point: encode(header.pruning_point),
            hash: encode(header.hash()),
        }
    }
}

/// Ignores the stated hash: miners change the nonce and leave it as it was.
impl TryFrom<&proto::BlockHeader> for Header {
    type Error = ConvertError;

    fn try_from(header: &proto::BlockHeader) -> Result<Self, ConvertError> {
        let levels = header.parents.iter().map(|level| level.parent_hashes.iter().map(|hash| hash.parse()).collect());
        Ok(Self {
            version: narrow(header.version, "header version")?,
            parents: Parents::from_levels(levels.collect::<Result<Vec<_>, _>>()?)?,
            hash_merkle_root: header.hash_merkle_root.parse()?,
            sequencing_commitment: header.accepted_id_merkle_root.parse()?,
            utxo_commitment: header.utxo_commitment.parse()?,
            timestamp_ms: narrow(header.timestamp, "timestamp")?,
            bits: header.bits,
            nonce: header.nonce,
            daa_score: header.daa_score,
            blue_work: header.blue_work.parse()?,
            blue_score: header.blue_score,
            pruning_point: header.pruning_point.parse()?,
        })
    }
}
