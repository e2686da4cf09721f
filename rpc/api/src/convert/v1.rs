//! The values of `ghostloom.v1`.

use const_hex::encode;
use ghostloom_types::{
    Address, CovenantBinding, Header, Input, Network, Outpoint, Output, ScriptPublicKey, Transaction, UtxoEntry,
};

use super::transaction::read_compute;
use super::{ConvertError, decode_hex, narrow, required};
use crate::v1;

impl v1::Transaction {
    /// Names the address on `network` of each output that has one.
    #[doc(hidden)]
    pub fn with_addresses(transaction: &Transaction, network: Network) -> Self {
        let mut wire = Self::from(transaction);
        for (wire, output) in wire.outputs.iter_mut().zip(&transaction.outputs) {
            wire.address = write_address(network, &output.script_public_key);
        }
        wire
    }
}

impl From<&Transaction> for v1::Transaction {
    fn from(transaction: &Transaction) -> Self {
        Self {
            id: Some(encode(transaction.id())),
            version: transaction.version.into(),
            inputs: transaction.inputs.iter().map(write_input).collect(),
            outputs: transaction.outputs.iter().map(write_output).collect(),
            lock_time: transaction.lock_time,
            subnetwork_id: encode(transaction.subnetwork_id),
            gas: transaction.gas,
            payload: encode(&transaction.payload),
            storage_mass: transaction.storage_mass,
        }
    }
}

impl TryFrom<&v1::Transaction> for Transaction {
    type Error = ConvertError;

    fn try_from(wire: &v1::Transaction) -> Result<Self, ConvertError> {
        let version = narrow(wire.version, "version")?;
        let transaction = Self {
            inputs: wire.inputs.iter().map(|input| read_input(input, version)).collect::<Result<_, _>>()?,
            outputs: wire.outputs.iter().map(read_output).collect::<Result<_, _>>()?,
            payload: decode_hex(&wire.payload)?,
            subnetwork_id: wire.subnetwork_id.parse()?,
            version,
            lock_time: wire.lock_time,
            gas: wire.gas,
            storage_mass: wire.storage_mass,
        };
        match wire.id.as_deref().map(str::parse).transpose()?.map(|stated| (stated, transaction.id())) {
            Some((stated, actual)) if stated != actual => Err(ConvertError::WrongId { stated, actual }),
            _ => Ok(transaction),
        }
    }
}

impl v1::Utxo {
    /// An entry at its outpoint, with its address on `network` if it has one.
    pub fn new(outpoint: &Outpoint, entry: &UtxoEntry, network: Network) -> Self {
        let utxo_entry = v1::UtxoEntry {
            amount: entry.amount,
            script_public_key: write_script(&entry.script_public_key),
            block_daa_score: entry.daa_score,
            is_coinbase: entry.is_coinbase,
            covenant_id: entry.covenant_id.map(encode),
        };
        let address = write_address(network, &entry.script_public_key);
        Self { address, outpoint: Some(write_outpoint(outpoint)), utxo_entry: Some(utxo_entry) }
    }
}

impl TryFrom<&v1::Utxo> for (Outpoint, UtxoEntry) {
    type Error = ConvertError;

    fn try_from(utxo: &v1::Utxo) -> Result<Self, ConvertError> {
        let wire = required(&utxo.utxo_entry, "Utxo", "utxo_entry")?;
        let entry = UtxoEntry {
            amount: wire.amount,
            script_public_key: read_script(&wire.script_public_key)?,
            daa_score: wire.block_daa_score,
            is_coinbase: wire.is_coinbase,
            covenant_id: wire.covenant_id.as_deref().map(str::parse).transpose()?,
        };
        Ok((read_outpoint(required(&utxo.outpoint, "Utxo", "outpoint")?)?, entry))
    }
}

impl From<&Header> for v1::Header {
    fn from(header: &Header) -> Self {
        let level = |hashes: &[_]| v1::ParentLevel { parent_hashes: hashes.iter().map(encode).collect() };
        Self {
            version: header.version.into(),
            parents: header.parents.levels().map(level).collect(),
            hash_merkle_root: encode(header.hash_merkle_root),
            accepted_id_merkle_root: encode(header.sequencing_commitment),
            utxo_commitment: encode(header.utxo_commitment),
            timestamp: header.timestamp_ms,
            bits: header.bits,
            nonce: header.nonce,
            daa_score: header.daa_score,
            blue_work: format!("{:x}", header.blue_work),
            blue_score: header.blue_score,
            pruning_point: encode(header.pruning_point),
        }
    }
}

fn write_input(input: &Input) -> v1::Input {
    v1::Input {
        previous_outpoint: Some(write_outpoint(&input.outpoint)),
        signature_script: encode(&input.signature_script),
        sequence: input.sequence,
        sig_op_count: input.compute.sig_op_count().into(),
        compute_budget: input.compute.budget().into(),
    }
}

fn read_input(input: &v1::Input, version: u16) -> Result<Input, ConvertError> {
    Ok(Input {
        outpoint: read_outpoint(required(&input.previous_outpoint, "Input", "previous_outpoint")?)?,
        signature_script: decode_hex(&input.signature_script)?,
        sequence: input.sequence,
        compute: read_compute(version, input.sig_op_count, input.compute_budget)?,
    })
}

fn write_output(output: &Output) -> v1::Output {
    let covenant = output.covenant.map(|CovenantBinding { authorizing_input, covenant_id }| v1::CovenantBinding {
        authorizing_input: authorizing_input.into(),
        covenant_id: encode(covenant_id),
    });
    let script_public_key = write_script(&output.script_public_key);
    v1::Output { value: output.value, script_public_key, address: None, covenant }
}

fn read_output(output: &v1::Output) -> Result<Output, ConvertError> {
    let covenant = output.covenant.as_ref().map(|binding| {
        let authorizing_input = narrow(binding.authorizing_input, "authorizing_input")?;
        Ok::<_, ConvertError>(CovenantBinding { authorizing_input, covenant_id: binding.covenant_id.parse()? })
    });
    let script_public_key = read_script(&output.script_public_key)?;
    Ok(Output { value: output.value, script_public_key, covenant: covenant.transpose()? })
}

fn write_outpoint(outpoint: &Outpoint) -> v1::Outpoint {
    v1::Outpoint { transaction_id: encode(outpoint.transaction_id), index: outpoint.index }
}

fn read_outpoint(outpoint: &v1::Outpoint) -> Result<Outpoint, ConvertError> {
    Ok(Outpoint { transaction_id: outpoint.transaction_id.parse()?, index: outpoint.index })
}

fn write_script(script: &ScriptPublicKey) -> String {
    encode([&script.version().to_be_bytes(), script.script()].concat())
}

fn read_script(text: &str) -> Result<ScriptPublicKey, ConvertError> {
    let bytes = decode_hex(text)?;
    let missing = ConvertError::MissingField { message: "script_public_key", field: "version" };
    let (version, script) = bytes.split_first_chunk().ok_or(missing)?;
    Ok(ScriptPublicKey::new(u16::from_be_bytes(*version), script))
}

fn write_address(network: Network, script: &ScriptPublicKey) -> Option<String> {
    Address::from_script(network, script).map(|address| address.to_string())
}
