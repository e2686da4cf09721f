//! The hashes of the sequencing commitment (KIP-21), which fixes the order of all accepted
//! transactions and lets each lane be followed alone.

use ghostloom_types::hashers::Blake3;
use ghostloom_types::{Hash, SubnetworkId, TransactionId, Work, merkle};

/// The time is the selected parent's, so that a miner can change its own timestamp freely.
pub(crate) fn context(parent_timestamp_ms: u64, daa_score: u64, blue_score: u64) -> Hash {
    Blake3::SeqMergesetContext
        .digest(&[[parent_timestamp_ms, daa_score, blue_score].map(u64::to_le_bytes).as_flattened()])
}

/// The key of a lane in the lane tree.
pub fn lane_key(lane: &SubnetworkId) -> Hash {
    Blake3::SeqLaneKey.digest(&[lane.as_ref()])
}

/// `number` counts all transactions that the chain block accepts, across lanes.
pub(crate) fn activity_leaf(id: &TransactionId, version: u16, number: u32) -> Hash {
    Blake3::SeqActivityLeaf.digest(&[id.as_ref(), &version.to_le_bytes(), &number.to_le_bytes()])
}

/// `previous` is the lane's last tip, or the selected parent's commitment for a lane that starts anew.
pub(crate) fn lane_tip(previous: &Hash, key: &Hash, activity: &Hash, context: &Hash) -> Hash {
    Blake3::SeqLaneTip.digest(&[previous.as_ref(), key.as_ref(), activity.as_ref(), context.as_ref()])
}

pub(crate) fn miner_leaf(block: &Hash, blue_work: Work, coinbase_payload: &[u8]) -> Hash {
    let (work, payload) = (blue_work.to_be_bytes_trimmed(), Blake3::PayloadDigest.digest(&[coinbase_payload]));
    Blake3::SeqMinerPayloadLeaf.digest(&[block.as_ref(), &(work.len() as u64).to_le_bytes(), &work, payload.as_ref()])
}

/// Joins the context with the miner leaves of the mergeset.
pub(crate) fn mergeset_digest(context: &Hash, miner_leaves: impl IntoIterator<Item = Hash>) -> Hash {
    join(context, &merkle::sequencing_root(miner_leaves))
}

/// `parent` and `shortcut` are the commitments of the selected parent and of the highest chain
/// block whose lanes have all expired.
pub(crate) fn commitment(parent: &Hash, shortcut: &Hash, lanes_root: &Hash, mergeset_digest: &Hash) -> Hash {
    let activity = Blake3::SeqActivityRoot.digest(&[shortcut.as_ref(), lanes_root.as_ref()]);
    join(parent, &join(&activity, mergeset_digest))
}

fn join(left: &Hash, right: &Hash) -> Hash {
    Blake3::SeqMerkleBranch.digest(&[left.as_ref(), right.as_ref()])
}
