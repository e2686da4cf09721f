//! The methods about blocks and the top of the DAG.

use ghostloom_dag::{QueryError, Snapshot};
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
    let low =
        if request.low_hash.is_empty() { dag.state().retention_root.hash } else { parse_hash(&request.low_hash)? };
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

pub(super) fn colour(
    dag: &Snapshot,
    request: &proto::GetCurrentBlockColorRequestMessage,
) -> Result<proto::GetCurrentBlockColorResponseMessage> {
    let hash = parse_hash(&request.hash)?;
    let merger = match dag.is_ancestor(&dag.state().retention_root.hash, &hash) {
        Ok(true) => dag.merger(&hash)?,
        Err(error @ QueryError::Store(_)) => return Err(error.into()),
        Ok(false) | Err(_) => None,
    };
    let blue = dag.mergeset(&merger.ok_or(RpcError::NoMerger(hash))?)?.blues.contains(&hash);
    Ok(proto::GetCurrentBlockColorResponseMessage { blue, error: None })
}

pub(super) fn reward(
    dag: &Snapshot,
    request: &proto::GetBlockRewardInfoRequestMessage,
) -> Result<proto::GetBlockRewardInfoResponseMessage> {
    let (state, hash) = (dag.state(), parse_hash(&request.hash)?);
    let mut response =
        proto::GetBlockRewardInfoResponseMessage { header: Some((&dag.header(&hash)?).into()), ..Default::default() };
    if !dag.is_ancestor(&state.retention_root.hash, &hash)? {
        return Err(RpcError::BesideRetentionRoot);
    }
    if let Some(merger) = dag.merger(&hash)? {
        let position = dag.mergeset(&merger)?.blues.iter().position(|blue| *blue == hash);
        response.set_block_color(if position.is_some() { proto::BlockColor::Blue } else { proto::BlockColor::Red });
        response.confirmation_count = Some(state.sink.blue_score.saturating_sub(dag.summary(&merger)?.blue_score));
        response.merging_chain_block_hash = Some(merger.to_string());
        response.reward_amount =
            position.map(|position| blue_reward(dag, &hash, &merger, position)).transpose()?.flatten();
    }
    Ok(response)
}

/// What the blue block at this position among its merger's was paid. Genesis was paid nothing.
fn blue_reward(dag: &Snapshot, block: &Hash, merger: &Hash, position: usize) -> Result<Option<u64>> {
    let payments = |of| -> Result<Vec<u64>> {
        Ok(dag
            .transactions(of)?
            .iter()
            .take(1)
            .flat_map(|coinbase| &coinbase.outputs)
            .map(|output| output.value)
            .collect())
    };
    // A chain block also keeps what its own coinbase pays for the reds that it merged.
    let for_reds = if position == 0 { payments(block)?.get(dag.mergeset(block)?.blues.len()).copied() } else { None };
    Ok(payments(merger)?.get(position).map(|paid| paid.saturating_add(for_reds.unwrap_or(0))))
}
