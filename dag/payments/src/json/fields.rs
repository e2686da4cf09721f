//! The fields that both shapes share, and the ways in which they can contradict each other.

use ghostloom_types::{ComputeCommit, Hash, Input, ScriptPublicKey, Transaction, TransactionId};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Debug, thiserror::Error)]
pub(super) enum ShapeError {
    #[error("the stated id is {stated}, but the transaction's id is {actual}")]
    Id { stated: TransactionId, actual: TransactionId },
    #[error("the stated hash is {stated}, but the transaction's hash is {actual}")]
    Hash { stated: Hash, actual: Hash },
    #[error("storageMass is {storage_mass} but mass is {mass}")]
    Mass { storage_mass: u64, mass: u64 },
    #[error("an input cannot have both a sigOpCount and a computeBudget")]
    BothCommits,
    #[error("missing field `storageMass`")]
    NoMass,
    #[error("input {input} of a version {version} transaction must have {unused} 0")]
    Commit { input: usize, version: u16, unused: &'static str },
}

/// Bytes as a hex string.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Hex(pub(super) Vec<u8>);

impl Serialize for Hex {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&const_hex::encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let bytes = const_hex::decode(String::deserialize(deserializer)?);
        bytes.map(Self).map_err(|cause| D::Error::custom(format_args!("expected hex: {cause}")))
    }
}

/// A script as an object, where the RPC writes one string.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a script as an object with `version` and `script`")]
pub(super) struct ScriptObject {
    version: u16,
    #[serde(alias = "scriptPublicKey")]
    script: Hex,
}

impl From<ScriptPublicKey> for ScriptObject {
    fn from(script: ScriptPublicKey) -> Self {
        Self { version: script.version(), script: Hex(script.script().to_vec()) }
    }
}

impl From<ScriptObject> for ScriptPublicKey {
    fn from(object: ScriptObject) -> Self {
        Self::new(object.version, &object.script.0)
    }
}

pub(super) fn check_id(stated: Option<TransactionId>, transaction: &Transaction) -> Result<(), ShapeError> {
    match stated.map(|stated| (stated, transaction.id())) {
        Some((stated, actual)) if stated != actual => Err(ShapeError::Id { stated, actual }),
        _ => Ok(()),
    }
}

/// `mass` is the older name of `storageMass`.
pub(super) fn either_mass(storage_mass: Option<u64>, mass: Option<u64>) -> Result<Option<u64>, ShapeError> {
    match (storage_mass, mass) {
        (Some(storage_mass), Some(mass)) if storage_mass != mass => Err(ShapeError::Mass { storage_mass, mass }),
        _ => Ok(storage_mass.or(mass)),
    }
}

/// An input does not state its version, so two zeros read as version 0 until [`fit_to_version`] knows better.
pub(super) fn lone_commit(sig_op_count: u8, budget: u16) -> Result<ComputeCommit, ShapeError> {
    ComputeCommit::for_version(u16::from(budget != 0), sig_op_count, budget).ok_or(ShapeError::BothCommits)
}

pub(super) fn fit_to_version(inputs: &mut [Input], version: u16) -> Result<(), ShapeError> {
    let unused = if version == 0 { "computeBudget" } else { "sigOpCount" };
    for (input, Input { compute, .. }) in inputs.iter_mut().enumerate() {
        *compute = ComputeCommit::for_version(version, compute.sig_op_count(), compute.budget())
            .ok_or(ShapeError::Commit { input, version, unused })?;
    }
    Ok(())
}
