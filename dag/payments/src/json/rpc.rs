//! The shape of the JSON RPC and of block dumps.
//!
//! A node's `verboseData` describes a transaction and is no part of it. It is carried along as it
//! came, and only the id and the hash in it are checked.
//!
//! kaspad's gRPC has other names for an output's value and script. They are read, and never written.

use ghostloom_types::{
    CovenantBinding, Hash, Input, Outpoint, Output, ScriptPublicKey, SubnetworkId, Transaction, TransactionId,
};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::fields::{self, Hex, ScriptObject, ShapeError};

type Verbose = Option<Map<String, Value>>;

/// A transaction as the RPC writes it, with any verbose data.
///
/// [`Transaction`] reads this shape too, but skips verbose data and so does not check a stated id.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "TransactionFields", try_from = "TransactionFields")]
pub struct RpcTransaction {
    transaction: Transaction,
    /// No node writes an `id` at the top, but clients do.
    id: Option<TransactionId>,
    verbose: Option<TransactionVerbose>,
    /// One for each input.
    inputs_verbose: Vec<Verbose>,
    /// One for each output.
    outputs_verbose: Vec<Verbose>,
}

/// An input as the RPC writes it. On its own, one that declares no script work reads as of version 0.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "InputFields", try_from = "InputFields")]
pub struct RpcInput {
    input: Input,
    verbose: Verbose,
}

/// An output as the RPC writes it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an output")]
pub struct RpcOutput {
    #[serde(alias = "amount")]
    value: u64,
    #[serde(deserialize_with = "either_script")]
    script_public_key: ScriptPublicKey,
    verbose_data: Verbose,
    covenant: Option<CovenantBinding>,
}

impl RpcTransaction {
    /// The transaction.
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }
}

impl From<Transaction> for RpcTransaction {
    fn from(transaction: Transaction) -> Self {
        let inputs_verbose = vec![None; transaction.inputs.len()];
        let outputs_verbose = vec![None; transaction.outputs.len()];
        Self { transaction, id: None, verbose: None, inputs_verbose, outputs_verbose }
    }
}

impl From<RpcTransaction> for Transaction {
    fn from(rpc: RpcTransaction) -> Self {
        rpc.transaction
    }
}

impl From<Input> for RpcInput {
    fn from(input: Input) -> Self {
        Self { input, verbose: None }
    }
}

impl From<RpcInput> for Input {
    fn from(rpc: RpcInput) -> Self {
        rpc.input
    }
}

impl From<Output> for RpcOutput {
    fn from(Output { value, script_public_key, covenant }: Output) -> Self {
        Self { value, script_public_key, verbose_data: None, covenant }
    }
}

impl From<RpcOutput> for Output {
    fn from(RpcOutput { value, script_public_key, covenant, .. }: RpcOutput) -> Self {
        Self { value, script_public_key, covenant }
    }
}

/// A node writes a script as a string, but also reads it as an object.
fn either_script<'de, D: Deserializer<'de>>(deserializer: D) -> Result<ScriptPublicKey, D::Error> {
    let script = match Value::deserialize(deserializer)? {
        object @ Value::Object(_) => ScriptObject::deserialize(object).map(Into::into),
        text => ScriptPublicKey::deserialize(text),
    };
    script.map_err(serde::de::Error::custom)
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct TransactionVerbose {
    #[serde(skip_serializing_if = "Option::is_none")]
    transaction_id: Option<TransactionId>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hash: Option<Hash>,
    #[serde(flatten)]
    rest: Map<String, Value>,
}

impl TransactionVerbose {
    fn check(&self, transaction: &Transaction) -> Result<(), ShapeError> {
        fields::check_id(self.transaction_id, transaction)?;
        match self.hash.map(|stated| (stated, transaction.hash())) {
            Some((stated, actual)) if stated != actual => Err(ShapeError::Hash { stated, actual }),
            _ => Ok(()),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", expecting = "a transaction")]
struct TransactionFields {
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<TransactionId>,
    version: u16,
    inputs: Vec<RpcInput>,
    outputs: Vec<RpcOutput>,
    lock_time: u64,
    subnetwork_id: SubnetworkId,
    gas: u64,
    payload: Hex,
    storage_mass: Option<u64>,
    mass: Option<u64>,
    verbose_data: Option<TransactionVerbose>,
}

impl From<RpcTransaction> for TransactionFields {
    fn from(RpcTransaction { transaction, id, verbose, inputs_verbose, outputs_verbose }: RpcTransaction) -> Self {
        let inputs = transaction.inputs.into_iter().zip(inputs_verbose);
        let outputs = transaction.outputs.into_iter().zip(outputs_verbose);
        Self {
            id,
            version: transaction.version,
            inputs: inputs.map(|(input, verbose)| RpcInput { input, verbose }).collect(),
            outputs: outputs.map(|(output, verbose_data)| RpcOutput { verbose_data, ..output.into() }).collect(),
            lock_time: transaction.lock_time,
            subnetwork_id: transaction.subnetwork_id,
            gas: transaction.gas,
            payload: Hex(transaction.payload),
            storage_mass: Some(transaction.storage_mass),
            mass: Some(transaction.storage_mass),
            verbose_data: verbose,
        }
    }
}

impl TryFrom<TransactionFields> for RpcTransaction {
    type Error = ShapeError;

    fn try_from(mut json: TransactionFields) -> Result<Self, ShapeError> {
        let inputs_verbose = json.inputs.iter_mut().map(|input| input.verbose.take()).collect();
        let outputs_verbose = json.outputs.iter_mut().map(|output| output.verbose_data.take()).collect();
        let mut transaction = Transaction {
            version: json.version,
            inputs: json.inputs.into_iter().map(Into::into).collect(),
            outputs: json.outputs.into_iter().map(Into::into).collect(),
            lock_time: json.lock_time,
            subnetwork_id: json.subnetwork_id,
            gas: json.gas,
            payload: json.payload.0,
            storage_mass: fields::either_mass(json.storage_mass, json.mass)?.ok_or(ShapeError::NoMass)?,
        };
        fields::fit_to_version(&mut transaction.inputs, json.version)?;
        fields::check_id(json.id, &transaction)?;
        json.verbose_data.iter().try_for_each(|verbose| verbose.check(&transaction))?;
        Ok(Self { transaction, id: json.id, verbose: json.verbose_data, inputs_verbose, outputs_verbose })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", expecting = "an input")]
struct InputFields {
    previous_outpoint: Outpoint,
    signature_script: Hex,
    sequence: u64,
    sig_op_count: u8,
    #[serde(default)]
    compute_budget: u16,
    verbose_data: Verbose,
}

impl From<RpcInput> for InputFields {
    fn from(RpcInput { input, verbose }: RpcInput) -> Self {
        Self {
            previous_outpoint: input.outpoint,
            signature_script: Hex(input.signature_script),
            sequence: input.sequence,
            sig_op_count: input.compute.sig_op_count(),
            compute_budget: input.compute.budget(),
            verbose_data: verbose,
        }
    }
}

impl TryFrom<InputFields> for RpcInput {
    type Error = ShapeError;

    fn try_from(json: InputFields) -> Result<Self, ShapeError> {
        let input = Input {
            outpoint: json.previous_outpoint,
            signature_script: json.signature_script.0,
            sequence: json.sequence,
            compute: fields::lone_commit(json.sig_op_count, json.compute_budget)?,
        };
        Ok(Self { input, verbose: json.verbose_data })
    }
}
