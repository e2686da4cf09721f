//! The JSON shape of a transaction, which spells some facts twice.

use serde::{Deserialize, Serialize};

use super::{ComputeCommit, Input, Outpoint, Output, SubnetworkId, Transaction};
use crate::TransactionId;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct TransactionJson {
    version: u16,
    inputs: Vec<InputJson>,
    outputs: Vec<Output>,
    lock_time: u64,
    subnetwork_id: SubnetworkId,
    gas: u64,
    #[serde(with = "crate::hex::bytes")]
    payload: Vec<u8>,
    storage_mass: Option<u64>,
    /// The older name of `storage_mass`.
    mass: Option<u64>,
    /// The two places in which an id may be stated. It is checked, and never written.
    #[serde(skip_serializing)]
    id: Option<TransactionId>,
    #[serde(skip_serializing)]
    verbose_data: Option<VerboseJson>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct VerboseJson {
    transaction_id: Option<TransactionId>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct InputJson {
    previous_outpoint: Outpoint,
    #[serde(with = "crate::hex::bytes")]
    signature_script: Vec<u8>,
    sequence: u64,
    sig_op_count: u8,
    #[serde(default)]
    compute_budget: u16,
}

impl From<Transaction> for TransactionJson {
    fn from(transaction: Transaction) -> Self {
        let Transaction { version, inputs, outputs, lock_time, subnetwork_id, gas, payload, storage_mass } =
            transaction;
        let spell = |Input { outpoint, signature_script, sequence, compute }| InputJson {
            previous_outpoint: outpoint,
            signature_script,
            sequence,
            sig_op_count: compute.sig_op_count(),
            compute_budget: compute.budget(),
        };
        let (inputs, mass) = (inputs.into_iter().map(spell).collect(), Some(storage_mass));
        Self {
            version,
            inputs,
            outputs,
            lock_time,
            subnetwork_id,
            gas,
            payload,
            storage_mass: mass,
            mass,
            id: None,
            verbose_data: None,
        }
    }
}

impl TryFrom<TransactionJson> for Transaction {
    type Error = String;

    fn try_from(json: TransactionJson) -> Result<Self, String> {
        let TransactionJson {
            version,
            inputs,
            outputs,
            lock_time,
            subnetwork_id,
            gas,
            payload,
            storage_mass,
            mass,
            id,
            verbose_data,
        } = json;
        let storage_mass = match (storage_mass, mass) {
            (Some(new), Some(old)) if new != old => return Err(format!("storageMass is {new} but mass is {old}")),
            (Some(mass), _) | (_, Some(mass)) => mass,
            (None, None) => return Err("missing field `storageMass`".to_owned()),
        };
        let read = |(index, input): (usize, InputJson)| {
            let unused = if version == 0 { "computeBudget" } else { "sigOpCount" };
            let compute = ComputeCommit::for_version(version, input.sig_op_count, input.compute_budget)
                .ok_or_else(|| format!("input {index} of a version {version} transaction must have {unused} 0"))?;
            let InputJson { previous_outpoint: outpoint, signature_script, sequence, .. } = input;
            Ok(Input { outpoint, signature_script, sequence, compute })
        };
        let inputs = inputs.into_iter().enumerate().map(read).collect::<Result<_, String>>()?;
        let tx = Self { version, inputs, outputs, lock_time, subnetwork_id, gas, payload, storage_mass };
        match id.into_iter().chain(verbose_data.and_then(|data| data.transaction_id)).find(|stated| *stated != tx.id())
        {
            Some(stated) => Err(format!("the stated id is {stated}, but the transaction's is {}", tx.id())),
            None => Ok(tx),
        }
    }
}
