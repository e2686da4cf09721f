//! The methods about the selected chain and what it accepts.

use ghostloom_dag::{ChainPath, QueryError, Snapshot};
use ghostloom_rpc_api::ConvertError;
use ghostloom_rpc_api::proto::{self, DataVerbosityLevel};
use ghostloom_types::{Address, Hash, TransactionId};

use super::partial::Detail;
use super::{Result, RpcError, parse_hash, texts};

/// A page of full transactions ends at the first chain block that takes it past this size. The
/// limit on merged blocks alone would allow more than a gigabyte.
const MAX_PAGE_BYTES: usize = 64 << 20;

pub(super) fn with_ids(
    dag: &Snapshot,
    request: &proto::GetVirtualChainFromBlockRequestMessage,
) -> Result<proto::GetVirtualChainFromBlockResponseMessage> {
    let with_ids = request.include_accepted_transaction_ids;
    let path = page(dag, &request.start_hash, request.min_confirmation_count, with_ids)?;
    Ok(proto::GetVirtualChainFromBlockResponseMessage {
        accepted_transaction_ids: accepted_ids(dag, if with_ids { &path.added } else { &[] })?,
        removed_chain_block_hashes: texts(path.removed),
        added_chain_block_hashes: texts(path.added),
        error: None,
    })
}

pub(super) fn with_transactions(
    dag: &Snapshot,
    request: &proto::GetVirtualChainFromBlockV2RequestMessage,
) -> Result<proto::GetVirtualChainFromBlockV2ResponseMessage> {
    let level = request.data_verbosity_level.map_or(Ok(DataVerbosityLevel::Full), DataVerbosityLevel::try_from);
    let detail = Detail { level: level.map_err(|_| RpcError::NotImplemented)?, params: dag.params() };
    let path = page(dag, &request.start_hash, request.min_confirmation_count, true)?;
    let (mut entries, mut bytes) = (Vec::new(), 0);
    for block in &path.added {
        let entry = proto::ChainBlockAcceptedTransactions {
            chain_block_header: Some(detail.header(block, &dag.header(block)?)),
            accepted_transactions: dag
                .accepted_transactions(block)?
                .iter()
                .map(|settled| detail.transaction(settled))
                .collect(),
        };
        bytes += prost::Message::encoded_len(&entry);
        entries.push(entry);
        if bytes > MAX_PAGE_BYTES {
            break;
        }
    }
    Ok(proto::GetVirtualChainFromBlockV2ResponseMessage {
        removed_chain_block_hashes: texts(path.removed),
        added_chain_block_hashes: texts(&path.added[..entries.len()]),
        chain_block_accepted_transactions: entries,
        error: None,
    })
}

/// The way from `start` towards the sink, as far as one answer goes.
fn page(dag: &Snapshot, start: &str, min_confirmations: Option<u64>, count_merged: bool) -> Result<ChainPath> {
    let (state, start) = (dag.state(), parse_hash(start)?);
    if !dag.is_chain_ancestor(&state.retention_root.hash, &start)? {
        return Err(RpcError::BelowRetentionRoot);
    }
    let mut room = dag.params().blockrate.mergeset_size_limit.saturating_mul(10);
    let mut path = dag.chain_path(&start, room)?;
    if let Some(confirmations) = min_confirmations.filter(|&count| count > 0) {
        while let Some(last) = path.added.last()
            && state.sink.blue_score.saturating_sub(dag.summary(last)?.blue_score) <= confirmations
        {
            path.added.pop();
        }
    }
    if count_merged {
        for block in std::mem::take(&mut path.added) {
            let merged = dag.mergeset(&block)?;
            let Some(left) = room.checked_sub((merged.blues.len() + merged.reds.len()) as u64) else { break };
            room = left;
            path.added.push(block);
        }
    }
    Ok(path)
}

pub(crate) fn accepted_ids(dag: &Snapshot, chain: &[Hash]) -> Result<Vec<proto::AcceptedTransactionIds>> {
    let entry = |block: &Hash| {
        let ids =
            dag.acceptance(block)?.into_iter().flat_map(|merged| merged.accepted).map(|transaction| transaction.id);
        Ok(proto::AcceptedTransactionIds {
            accepting_block_hash: block.to_string(),
            accepted_transaction_ids: texts(ids),
        })
    };
    chain.iter().map(entry).collect()
}

/// The address that a transaction's first input spent from.
pub(super) fn return_address(
    dag: &Snapshot,
    request: &proto::GetUtxoReturnAddressRequestMessage,
) -> Result<proto::GetUtxoReturnAddressResponseMessage> {
    let id: TransactionId = request.txid.parse().map_err(ConvertError::from)?;
    let fail = |cause: &str| RpcError::NoReturnAddress(cause.to_owned());
    let no_block = || fail("Transaction not found at given accepting daa score");
    let daa_score = request.accepting_block_daa_score;
    if daa_score < dag.state().retention_root.daa_score {
        return Err(no_block());
    }
    let block =
        Some(dag.chain_block_at(daa_score)?).filter(|block| block.daa_score == daa_score).ok_or_else(no_block)?;
    let settled = match dag.accepted_transactions(&block.hash) {
        Err(QueryError::Pruned) => return Err(no_block()),
        accepted => accepted?.into_iter().find(|settled| settled.id == id),
    };
    let settled =
        settled.ok_or_else(|| fail(&format!("Did not find queried transactions in acceptance data: [{id}]")))?;
    let first = settled.spent.first().ok_or_else(|| fail("Transaction return address is coinbase"))?;
    let address = Address::from_script(dag.params().network, &first.script_public_key);
    let return_address = address.ok_or_else(|| fail("Transaction was found but not standard"))?.to_string();
    Ok(proto::GetUtxoReturnAddressResponseMessage { return_address, error: None })
}

pub(super) fn lane_proof(
    dag: &Snapshot,
    request: &proto::GetSeqCommitLaneProofRequestMessage,
) -> Result<proto::GetSeqCommitLaneProofResponseMessage> {
    let read = |bytes: &[u8]| Hash::try_from(bytes).map_err(|_| RpcError::HashLength(bytes.len()));
    let (block, key) = (read(&request.block_hash)?, read(&request.lane_key)?);
    let refusals = [
        (dag.summary(&block)?.blue_score == 0, "is genesis and has no selected parent"),
        (!dag.is_chain_block(&block)?, "is not in the selected parent chain"),
        (
            !dag.is_chain_ancestor(&dag.state().pruning_point.hash, &block)?,
            "is too deep (before the current pruning point)",
        ),
    ];
    if let Some((_, cause)) = refusals.into_iter().find(|(applies, _)| *applies) {
        return Err(RpcError::NoLaneProof(block, cause));
    }
    let (proof, bytes) = (dag.lane_proof(&block, &key)?, |hash: Hash| hash.as_bytes().to_vec());
    Ok(proto::GetSeqCommitLaneProofResponseMessage {
        smt_proof: proof.path,
        lane_tip: proof.lane.map(|(tip, _)| bytes(tip)),
        lane_blue_score: proof.lane.map(|(_, blue_score)| blue_score),
        payload_and_ctx_digest: bytes(proof.mergeset_digest),
        parent_seq_commit: bytes(proof.parent_commitment),
        inactivity_shortcut: bytes(proof.inactivity_shortcut),
        error: None,
    })
}
