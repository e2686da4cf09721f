//! The shape of the Python SDK's `to_dict` and `from_dict`.

use ghostloom_types::{
    Address, CovenantBinding, Hash, Input, Outpoint, Output, Params, SubnetworkId, Transaction, TransactionId,
    UtxoEntry,
};
use serde::{Deserialize, Serialize};

use super::fields::{self, Hex, ScriptObject, ShapeError};
use crate::{PaymentError, Signable, Utxo};

/// A transaction as the SDK writes it, with whatever UTXOs its inputs carry.
///
/// The `id` is always written. It may be left out of a transaction that is written by hand.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "TransactionFields", try_from = "TransactionFields")]
pub struct SdkTransaction {
    transaction: Transaction,
    /// One for each input.
    utxos: Vec<Option<Utxo>>,
}

/// An input as the SDK writes it. On its own, one that declares no script work reads as of version 0.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "InputFields", try_from = "InputFields")]
pub struct SdkInput {
    /// The input.
    pub input: Input,
    /// What it spends, if known.
    pub utxo: Option<Utxo>,
}

/// An output as the SDK writes it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, expecting = "an output")]
pub struct SdkOutput {
    value: u64,
    script_public_key: ScriptObject,
    covenant: Option<CovenantBinding>,
}

/// An unspent output as the SDK's `UtxoEntry` and `UtxoEntryReference` write it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, expecting = "a UTXO")]
pub struct SdkUtxo {
    address: Option<Address>,
    outpoint: Outpoint,
    amount: u64,
    script_public_key: ScriptObject,
    block_daa_score: u64,
    is_coinbase: bool,
    covenant_id: Option<Hash>,
}

impl SdkTransaction {
    /// The transaction.
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }

    /// What each input spends, where that is known.
    pub fn utxos(&self) -> &[Option<Utxo>] {
        &self.utxos
    }

    /// Checks the transaction as [`Signable::new`] does. Every input needs its UTXO.
    pub fn into_signable(self, params: &Params) -> Result<Signable, PaymentError> {
        Signable::new(self.transaction, self.utxos.into_iter().map_while(|utxo| utxo).collect(), params)
    }
}

impl From<Transaction> for SdkTransaction {
    fn from(transaction: Transaction) -> Self {
        Self { utxos: vec![None; transaction.inputs.len()], transaction }
    }
}

impl From<Signable> for SdkTransaction {
    fn from(signable: Signable) -> Self {
        Self { utxos: signable.utxos().iter().cloned().map(Some).collect(), transaction: signable.into_transaction() }
    }
}

impl From<SdkTransaction> for Transaction {
    fn from(sdk: SdkTransaction) -> Self {
        sdk.transaction
    }
}

impl From<Input> for SdkInput {
    fn from(input: Input) -> Self {
        Self { input, utxo: None }
    }
}

impl From<SdkInput> for Input {
    fn from(sdk: SdkInput) -> Self {
        sdk.input
    }
}

impl From<Output> for SdkOutput {
    fn from(Output { value, script_public_key, covenant }: Output) -> Self {
        Self { value, script_public_key: script_public_key.into(), covenant }
    }
}

impl From<SdkOutput> for Output {
    fn from(SdkOutput { value, script_public_key, covenant }: SdkOutput) -> Self {
        Self { value, script_public_key: script_public_key.into(), covenant }
    }
}

impl From<Utxo> for SdkUtxo {
    fn from(Utxo { address, outpoint, entry }: Utxo) -> Self {
        let UtxoEntry { amount, script_public_key, daa_score: block_daa_score, is_coinbase, covenant_id } = entry;
        let script_public_key = script_public_key.into();
        Self { address, outpoint, amount, script_public_key, block_daa_score, is_coinbase, covenant_id }
    }
}

impl From<SdkUtxo> for Utxo {
    fn from(sdk: SdkUtxo) -> Self {
        let SdkUtxo { address, outpoint, amount, block_daa_score: daa_score, is_coinbase, covenant_id, .. } = sdk;
        let script_public_key = sdk.script_public_key.into();
        Self { address, outpoint, entry: UtxoEntry { amount, script_public_key, daa_score, is_coinbase, covenant_id } }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, expecting = "a transaction")]
struct TransactionFields {
    id: Option<TransactionId>,
    version: u16,
    inputs: Vec<SdkInput>,
    outputs: Vec<SdkOutput>,
    lock_time: u64,
    subnetwork_id: SubnetworkId,
    gas: u64,
    payload: Hex,
    mass: Option<u64>,
    storage_mass: Option<u64>,
}

impl From<SdkTransaction> for TransactionFields {
    fn from(SdkTransaction { transaction, utxos }: SdkTransaction) -> Self {
        Self {
            id: Some(transaction.id()),
            version: transaction.version,
            inputs: transaction.inputs.into_iter().zip(utxos).map(|(input, utxo)| SdkInput { input, utxo }).collect(),
            outputs: transaction.outputs.into_iter().map(Into::into).collect(),
            lock_time: transaction.lock_time,
            subnetwork_id: transaction.subnetwork_id,
            gas: transaction.gas,
            payload: Hex(transaction.payload),
            mass: Some(transaction.storage_mass),
            storage_mass: Some(transaction.storage_mass),
        }
    }
}

impl TryFrom<TransactionFields> for SdkTransaction {
    type Error = ShapeError;

    fn try_from(json: TransactionFields) -> Result<Self, ShapeError> {
        let (inputs, utxos) = json.inputs.into_iter().map(|SdkInput { input, utxo }| (input, utxo)).unzip();
        let mut transaction = Transaction {
            version: json.version,
            inputs,
            outputs: json.outputs.into_iter().map(Into::into).collect(),
            lock_time: json.lock_time,
            subnetwork_id: json.subnetwork_id,
            gas: json.gas,
            payload: json.payload.0,
            storage_mass: fields::either_mass(json.storage_mass, json.mass)?.unwrap_or(0),
        };
        fields::fit_to_version(&mut transaction.inputs, json.version)?;
        fields::check_id(json.id, &transaction)?;
        Ok(Self { transaction, utxos })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields, expecting = "an input")]
struct InputFields {
    previous_outpoint: Outpoint,
    signature_script: Option<Hex>,
    sequence: u64,
    sig_op_count: u8,
    #[serde(default)]
    compute_budget: u16,
    utxo: Option<SdkUtxo>,
}

impl From<SdkInput> for InputFields {
    fn from(SdkInput { input, utxo }: SdkInput) -> Self {
        Self {
            previous_outpoint: input.outpoint,
            signature_script: Some(Hex(input.signature_script)),
            sequence: input.sequence,
            sig_op_count: input.compute.sig_op_count(),
            compute_budget: input.compute.budget(),
            utxo: utxo.map(Into::into),
        }
    }
}

impl TryFrom<InputFields> for SdkInput {
    type Error = ShapeError;

    fn try_from(json: InputFields) -> Result<Self, ShapeError> {
        let input = Input {
            outpoint: json.previous_outpoint,
            signature_script: json.signature_script.unwrap_or_default().0,
            sequence: json.sequence,
            compute: fields::lone_commit(json.sig_op_count, json.compute_budget)?,
        };
        Ok(Self { input, utxo: json.utxo.map(Into::into) })
    }
}
