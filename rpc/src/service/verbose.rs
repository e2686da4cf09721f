//! Blocks and transactions with all that the node can add about them.

use ghostloom_dag::{Mergeset, QueryError, Snapshot};
use ghostloom_rpc_api::proto;
use ghostloom_types::mass::Masses;
use ghostloom_types::{Address, Hash, Params, Transaction, pow};

use super::{Result, texts};

pub(crate) fn block(dag: &Snapshot, hash: &Hash, with_transactions: bool) -> Result<proto::Block> {
    let (header, mergeset) = (dag.header(hash)?, dag.mergeset(hash)?);
    let body = match dag.transactions(hash) {
        Err(QueryError::NoBody(_)) => Vec::new(),
        body => body?,
    };
    let verbose_data = proto::BlockVerboseData {
        hash: hash.to_string(),
        difficulty: pow::difficulty(header.bits),
        selected_parent_hash: selected_parent(dag, hash, &mergeset)?.unwrap_or(Hash::ORIGIN).to_string(),
        transaction_ids: texts(body.iter().map(Transaction::id)),
        is_header_only: body.is_empty(),
        blue_score: header.blue_score,
        children_hashes: texts(dag.children(hash)?),
        merge_set_blues_hashes: texts(mergeset.blues),
        merge_set_reds_hashes: texts(mergeset.reds),
        is_chain_block: dag.is_chain_block(hash)?,
    };
    let wanted = body.iter().filter(|_| with_transactions);
    let transactions = wanted.map(|tx| transaction(tx, hash, header.timestamp_ms, dag.params())).collect();
    Ok(proto::Block { header: Some((&header).into()), transactions, verbose_data: Some(verbose_data) })
}

/// `None` for genesis, and if that parent has been pruned.
pub(crate) fn selected_parent(
    dag: &Snapshot,
    block: &Hash,
    mergeset: &Mergeset,
) -> std::result::Result<Option<Hash>, QueryError> {
    if dag.summary(block)?.blue_score > dag.state().retention_root.blue_score {
        return Ok(mergeset.blues.first().copied());
    }
    Ok(Some(dag.ghostdag_record(block)?.selected_parent).filter(|parent| *parent != Hash::ORIGIN))
}

/// A transaction that is in no block has a zero hash and time.
pub(super) fn transaction(tx: &Transaction, block: &Hash, block_time: u64, params: &Params) -> proto::Transaction {
    let mut wire = proto::Transaction::from(tx);
    for (wire, script) in wire.outputs.iter_mut().zip(tx.outputs.iter().map(|output| &output.script_public_key)) {
        wire.verbose_data =
            Address::from_script(params.network, script).map(|address| proto::TransactionOutputVerboseData {
                script_public_key_type: script.class().to_string(),
                script_public_key_address: address.to_string(),
            });
    }
    wire.verbose_data = Some(proto::TransactionVerboseData {
        transaction_id: tx.id().to_string(),
        hash: tx.hash().to_string(),
        compute_mass: Masses::of(tx, params).compute,
        block_hash: block.to_string(),
        block_time,
    });
    wire
}
