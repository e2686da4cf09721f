//! The methods that read the DAG.

use ghostloom_dag::Snapshot;
use ghostloom_rpc_api::proto;
use ghostloom_types::{Hash, pow};

use super::{Result, RpcError, parse_hash, texts, verbose};

pub(super) fn sink(dag: &Snapshot) -> proto::GetSinkResponseMessage {
    proto::GetSinkResponseMessage { sink: dag.state().sink.hash.to_string(), error: None }
}

pub(super) fn sink_blue_score(dag: &Snapshot) -> proto::GetSinkBlueScoreResponseMessage {
    proto::GetSinkBlueScoreResponseMessage { blue_score: dag.state().sink.blue_score, error: None }
}

/// An estimate from DAA scores, which count nearly every block.
pub(super) fn count(dag: &Snapshot) -> proto::GetBlockCountResponseMessage {
    let state = dag.state();
    let since_root = |daa_score: u64| daa_score.saturating_sub(state.retention_root.daa_score);
    proto::GetBlockCountResponseMessage {
        block_count: since_root(state.virtual_daa_score),
        header_count: since_root(state.virtual_daa_score.max(state.best_header.daa_score)),
        error: None,
    }
}

pub(super) fn dag_info(dag: &Snapshot) -> proto::GetBlockDagInfoResponseMessage {
    let (state, counts) = (dag.state(), count(dag));
    proto::GetBlockDagInfoResponseMessage {
        network_name: dag.params().network.handshake_name(),
        block_count: counts.block_count,
        header_count: counts.header_count,
        tip_hashes: texts(&state.tips),
        difficulty: pow::difficulty(state.virtual_bits),
        past_median_time: state.past_median_time_ms.cast_signed(),
        virtual_parent_hashes: texts(&state.virtual_parents),
        pruning_point_hash: state.pruning_point.hash.to_string(),
        virtual_daa_score: state.virtual_daa_score,
        sink: state.sink.hash.to_string(),
        error: None,
    }
}

pub(super) fn block(dag: &Snapshot, request: &proto::GetBlockRequestMessage) -> Result<proto::GetBlockResponseMessage> {
    let block = verbose::block(dag, &parse_hash(&request.hash)?, request.include_transactions)?;
    Ok(proto::GetBlockResponseMessage { block: Some(block), error: None })
}

/// One page of blocks above `low_hash`. A client gets the next by passing the last hash back.
pub(super) fn blocks(
    dag: &Snapshot,
    request: &proto::GetBlocksRequestMessage,
) -> Result<proto::GetBlocksResponseMessage> {
    if request.include_transactions && !request.include_blocks {
        return Err(RpcError::TransactionsWithoutBlocks);
    }
    let (params, sink) = (dag.params(), dag.state().sink.hash);
    let low = if request.low_hash.is_empty() {
        params.network.genesis().header.hash()
    } else {
        parse_hash(&request.low_hash)?
    };
    let page = dag.blocks_between(&low, &sink, params.blockrate.mergeset_size_limit.saturating_add(1))?;
    let mut hashes = [vec![low], page.hashes].concat();
    if page.reached == sink {
        let beside: Vec<_> = dag.sink_anticone()?.into_iter().filter(|hash| !hashes.contains(hash)).collect();
        hashes.extend(beside);
    }
    let wanted = hashes.iter().filter(|_| request.include_blocks);
    let blocks = wanted.map(|hash| verbose::block(dag, hash, request.include_transactions)).collect::<Result<_>>()?;
    Ok(proto::GetBlocksResponseMessage { blocks, block_hashes: texts(hashes), error: None })
}

pub(super) fn virtual_chain(
    dag: &Snapshot,
    request: &proto::GetVirtualChainFromBlockRequestMessage,
) -> Result<proto::GetVirtualChainFromBlockResponseMessage> {
    let (state, start) = (dag.state(), parse_hash(&request.start_hash)?);
    if !dag.is_chain_ancestor(&state.retention_root.hash, &start)? {
        return Err(RpcError::BelowRetentionRoot);
    }
    let page_size = dag.params().blockrate.mergeset_size_limit.saturating_mul(10);
    let mut path = dag.chain_path(&start, page_size)?;
    if let Some(confirmations) = request.min_confirmation_count.filter(|&count| count > 0) {
        while let Some(last) = path.added.last()
            && state.sink.blue_score.saturating_sub(dag.summary(last)?.blue_score) <= confirmations
        {
            path.added.pop();
        }
    }
    let mut accepted_transaction_ids = Vec::new();
    if request.include_accepted_transaction_ids {
        accepted_transaction_ids = accepted_ids(dag, &path.added, page_size)?;
        path.added.truncate(accepted_transaction_ids.len());
    }
    Ok(proto::GetVirtualChainFromBlockResponseMessage {
        removed_chain_block_hashes: texts(path.removed),
        added_chain_block_hashes: texts(path.added),
        accepted_transaction_ids,
        error: None,
    })
}

/// What the first chain blocks accept, for as many as merge at most `room` blocks together.
fn accepted_ids(dag: &Snapshot, chain: &[Hash], mut room: u64) -> Result<Vec<proto::AcceptedTransactionIds>> {
    let mut entries = Vec::new();
    for block in chain {
        let acceptance = dag.acceptance(block)?;
        let Some(left) = room.checked_sub(acceptance.len() as u64) else { break };
        room = left;
        let ids = acceptance.iter().flat_map(|merged| &merged.accepted).map(|transaction| transaction.id);
        entries.push(proto::AcceptedTransactionIds {
            accepting_block_hash: block.to_string(),
            accepted_transaction_ids: texts(ids),
        });
    }
    Ok(entries)
}
