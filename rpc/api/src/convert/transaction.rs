//! Transactions and their parts.

use const_hex::encode;
use ghostloom_types::{ComputeCommit, CovenantBinding, Input, Outpoint, Output, ScriptPublicKey, Transaction};

use super::{ConvertError, decode_hex, narrow, required};
use crate::proto;

impl From<&Transaction> for proto::Transaction {
    fn from(transaction: &Transaction) -> Self {
        Self {
            version: transaction.version.into(),
            inputs: transaction.inputs.iter().map(write_input).collect(),
            outputs: transaction.outputs.iter().map(write_output).collect(),
            lock_time: transaction.lock_time,
            subnetwork_id: encode(transaction.subnetwork_id),
            gas: transaction.gas,
            payload: encode(&transaction.payload),
            storage_mass: transaction.storage_mass,
            verbose_data: None,
        }
    }
}

impl TryFrom<&proto::Transaction> for Transaction {
    type Error = ConvertError;

    fn try_from(transaction: &proto::Transaction) -> Result<Self, ConvertError> {
        let version = narrow(transaction.version, "transaction version")?;
        Ok(Self {
            version,
            inputs: transaction.inputs.iter().map(|input| read_input(input, version)).collect::<Result<_, _>>()?,
            outputs: transaction.outputs.iter().map(read_output).collect::<Result<_, _>>()?,
            lock_time: transaction.lock_time,
            subnetwork_id: transaction.subnetwork_id.parse()?,
            gas: transaction.gas,
            payload: decode_hex(&transaction.payload)?,
            storage_mass: transaction.storage_mass,
        })
    }
}

impl From<&Outpoint> for proto::Outpoint {
    fn from(outpoint: &Outpoint) -> Self {
        Self { transaction_id: encode(outpoint.transaction_id), index: outpoint.index }
    }
}

impl TryFrom<&proto::Outpoint> for Outpoint {
    type Error = ConvertError;

    fn try_from(outpoint: &proto::Outpoint) -> Result<Self, ConvertError> {
        Ok(Self { transaction_id: outpoint.transaction_id.parse()?, index: outpoint.index })
    }
}

impl From<&ScriptPublicKey> for proto::ScriptPublicKey {
    fn from(script: &ScriptPublicKey) -> Self {
        Self { version: script.version().into(), script_public_key: encode(script.script()) }
    }
}

impl TryFrom<&proto::ScriptPublicKey> for ScriptPublicKey {
    type Error = ConvertError;

    fn try_from(script: &proto::ScriptPublicKey) -> Result<Self, ConvertError> {
        Ok(Self::new(narrow(script.version, "script version")?, &decode_hex(&script.script_public_key)?))
    }
}

fn write_input(input: &Input) -> proto::TransactionInput {
    proto::TransactionInput {
        previous_outpoint: Some((&input.outpoint).into()),
        signature_script: encode(&input.signature_script),
        sequence: input.sequence,
        sig_op_count: input.compute.sig_op_count().into(),
        compute_budget: input.compute.budget().into(),
        verbose_data: None,
    }
}

fn read_input(input: &proto::TransactionInput, version: u16) -> Result<Input, ConvertError> {
    let outpoint = required(&input.previous_outpoint, "RpcTransactionInput", "previous_outpoint")?.try_into()?;
    let signature_script = decode_hex(&input.signature_script)?;
    let compute = read_compute(version, input.sig_op_count, input.compute_budget)?;
    Ok(Input { outpoint, signature_script, sequence: input.sequence, compute })
}

pub(super) fn read_compute(version: u16, sig_op_count: u32, budget: u32) -> Result<ComputeCommit, ConvertError> {
    let (sig_op_count, budget) = (narrow(sig_op_count, "sig_op_count")?, narrow(budget, "compute_budget")?);
    ComputeCommit::for_version(version, sig_op_count, budget).ok_or_else(|| {
        let field = if version == 0 { "compute_budget" } else { "sig_op_count" };
        ConvertError::WrongComputeField { field, version }
    })
}

fn write_output(output: &Output) -> proto::TransactionOutput {
    proto::TransactionOutput {
        amount: output.value,
        script_public_key: Some((&output.script_public_key).into()),
        covenant: output.covenant.map(|binding| proto::CovenantBinding {
            authorizing_input: binding.authorizing_input.into(),
            covenant_id: encode(binding.covenant_id),
        }),
        verbose_data: None,
    }
}

fn read_output(output: &proto::TransactionOutput) -> Result<Output, ConvertError> {
    let script = required(&output.script_public_key, "RpcTransactionOutput", "script_public_key")?;
    Ok(Output {
        value: output.amount,
        script_public_key: script.try_into()?,
        covenant: output.covenant.as_ref().map(read_covenant).transpose()?,
    })
}

fn read_covenant(binding: &proto::CovenantBinding) -> Result<CovenantBinding, ConvertError> {
    Ok(CovenantBinding {
        authorizing_input: narrow(binding.authorizing_input, "authorizing_input")?,
        covenant_id: binding.covenant_id.parse()?,
    })
}
