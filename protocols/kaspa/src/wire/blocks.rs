//! The wire form of headers, transactions and blocks.

use bytes::Bytes;
use ghostloom_types::{
    Block, ComputeCommit, CovenantBinding, Header, Input, Outpoint, Output, Parents, ScriptPublicKey, Transaction, Work,
};

use super::decode::{Result, at_most, bounded, census, fixed, items, narrow};
use super::encode::{field, pack, wrap};
use super::{WireError, proto};

/// Room for 29,000 parents. A real header has a few hundred over all its levels.
const MAX_HEADER_BYTES: usize = 1 << 20;
pub(super) const MAX_TRANSACTION_BYTES: usize = 1 << 20;
const MAX_BODY_BYTES: usize = 2 << 20;
/// A transaction takes 24 bytes at the very least, so no body within its size has more.
const MAX_TRANSACTIONS: usize = MAX_BODY_BYTES / 24;

pub(super) fn read_block(bytes: Bytes) -> Result<Block> {
    at_most("the number of transactions", census(&bytes)?.second.len(), MAX_TRANSACTIONS)?;
    let (total_bytes, proto::Block { header, transactions }) = (bytes.len(), prost::Message::decode(bytes)?);
    let header = header.ok_or(WireError::Missing("header"))?;
    at_most("the size of a body", total_bytes.saturating_sub(header.len()), MAX_BODY_BYTES)?;
    Ok(Block {
        header: read_header(header)?,
        transactions: transactions.into_iter().map(read_transaction).collect::<Result<_>>()?,
    })
}

pub(super) fn write_block(block: &Block) -> Bytes {
    let transactions = block.transactions.iter().map(write_transaction).collect();
    pack(&proto::Block { header: Some(write_header(&block.header)), transactions })
}

pub(super) fn read_body(bytes: Bytes) -> Result<Vec<Transaction>> {
    at_most("the size of a body", bytes.len(), MAX_BODY_BYTES)?;
    items(bytes, MAX_TRANSACTIONS, read_transaction)
}

pub(super) fn read_header(bytes: Bytes) -> Result<Header> {
    let header: proto::Header = bounded(bytes, "the size of a header", MAX_HEADER_BYTES)?;
    let read_run = |run: proto::ParentRun| {
        let hashes = read_each(run.hashes, |hash| fixed(Some(hash), "parent"))?;
        Ok((narrow(run.end, "parent level")?, hashes))
    };
    Ok(Header {
        version: narrow(header.version, "version")?,
        parents: Parents::from_runs(read_each(header.parents, read_run)?)?,
        hash_merkle_root: fixed(header.hash_merkle_root, "hash_merkle_root")?,
        sequencing_commitment: fixed(header.sequencing_commitment, "sequencing_commitment")?,
        utxo_commitment: fixed(header.utxo_commitment, "utxo_commitment")?,
        timestamp_ms: narrow(header.timestamp_ms, "timestamp")?,
        bits: header.bits,
        nonce: header.nonce,
        daa_score: header.daa_score,
        blue_work: Work::from_be_slice(&header.blue_work).ok_or(WireError::OutOfRange("blue_work"))?,
        blue_score: header.blue_score,
        pruning_point: fixed(header.pruning_point, "pruning_point")?,
    })
}

pub(super) fn write_header(header: &Header) -> Bytes {
    let runs = header
        .parents
        .runs()
        .map(|(end, list)| proto::ParentRun { hashes: list.iter().map(wrap).collect(), end: end.into() });
    pack(&proto::Header {
        version: header.version.into(),
        parents: runs.collect(),
        hash_merkle_root: field(header.hash_merkle_root),
        sequencing_commitment: field(header.sequencing_commitment),
        utxo_commitment: field(header.utxo_commitment),
        timestamp_ms: header.timestamp_ms.cast_signed(),
        bits: header.bits,
        nonce: header.nonce,
        daa_score: header.daa_score,
        blue_work: header.blue_work.to_be_bytes_trimmed().into(),
        blue_score: header.blue_score,
        pruning_point: field(header.pruning_point),
    })
}

pub(super) fn read_transaction(bytes: Bytes) -> Result<Transaction> {
    let tx: proto::Transaction = bounded(bytes, "the size of a transaction", MAX_TRANSACTION_BYTES)?;
    let version = narrow(tx.version, "version")?;
    Ok(Transaction {
        version,
        inputs: read_each(tx.inputs, |input| read_input(input, version))?,
        outputs: read_each(tx.outputs, read_output)?,
        lock_time: tx.lock_time,
        subnetwork_id: fixed(tx.subnetwork_id, "subnetwork_id")?,
        gas: tx.gas,
        payload: tx.payload.to_vec(),
        storage_mass: tx.storage_mass,
    })
}

pub(super) fn write_transaction(tx: &Transaction) -> Bytes {
    pack(&proto::Transaction {
        version: tx.version.into(),
        inputs: tx.inputs.iter().map(write_input).collect(),
        outputs: tx.outputs.iter().map(write_output).collect(),
        lock_time: tx.lock_time,
        subnetwork_id: field(tx.subnetwork_id),
        gas: tx.gas,
        payload: Bytes::copy_from_slice(&tx.payload),
        storage_mass: tx.storage_mass,
    })
}

/// Collecting would leave room for four items where most lists have one or two, and bodies are cached.
pub(super) fn read_each<P, T>(parts: Vec<P>, read: impl Fn(P) -> Result<T>) -> Result<Vec<T>> {
    let mut list = Vec::with_capacity(parts.len());
    for part in parts {
        list.push(read(part)?);
    }
    Ok(list)
}

fn read_input(input: proto::Input, version: u16) -> Result<Input> {
    Ok(Input {
        outpoint: read_outpoint(input.outpoint)?,
        signature_script: input.signature_script.to_vec(),
        sequence: input.sequence,
        compute: match version {
            0 => ComputeCommit::SigOps(narrow(input.compute, "compute")?),
            _ => ComputeCommit::Budget(narrow(input.compute, "compute")?),
        },
    })
}

fn write_input(input: &Input) -> proto::Input {
    proto::Input {
        outpoint: write_outpoint(&input.outpoint),
        signature_script: Bytes::copy_from_slice(&input.signature_script),
        sequence: input.sequence,
        compute: match input.compute {
            ComputeCommit::SigOps(count) => count.into(),
            ComputeCommit::Budget(budget) => budget.into(),
        },
    }
}

fn read_output(output: proto::Output) -> Result<Output> {
    let read_binding = |binding: proto::CovenantBinding| -> Result<_> {
        let authorizing_input = narrow(binding.authorizing_input, "authorizing_input")?;
        Ok(CovenantBinding { authorizing_input, covenant_id: fixed(binding.covenant_id, "covenant_id")? })
    };
    Ok(Output {
        value: output.value,
        script_public_key: read_script(output.script_public_key)?,
        covenant: output.covenant.map(read_binding).transpose()?,
    })
}

fn write_output(Output { value, script_public_key: key, covenant }: &Output) -> proto::Output {
    proto::Output {
        value: *value,
        script_public_key: write_script(key),
        covenant: covenant.map(|binding| proto::CovenantBinding {
            authorizing_input: binding.authorizing_input.into(),
            covenant_id: field(binding.covenant_id),
        }),
    }
}

pub(super) fn read_outpoint(outpoint: Option<proto::Outpoint>) -> Result<Outpoint> {
    let proto::Outpoint { transaction_id, index } = outpoint.ok_or(WireError::Missing("outpoint"))?;
    Ok(Outpoint { transaction_id: fixed(transaction_id, "transaction_id")?, index })
}

pub(super) fn write_outpoint(outpoint: &Outpoint) -> Option<proto::Outpoint> {
    Some(proto::Outpoint { transaction_id: field(outpoint.transaction_id), index: outpoint.index })
}

pub(super) fn read_script(key: Option<proto::ScriptPublicKey>) -> Result<ScriptPublicKey> {
    let proto::ScriptPublicKey { script, version } = key.ok_or(WireError::Missing("script_public_key"))?;
    Ok(ScriptPublicKey::new(narrow(version, "script version")?, &script))
}

pub(super) fn write_script(key: &ScriptPublicKey) -> Option<proto::ScriptPublicKey> {
    Some(proto::ScriptPublicKey { script: Bytes::copy_from_slice(key.script()), version: key.version().into() })
}
