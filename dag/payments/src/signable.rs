//! A transaction together with the outputs that it spends.

use std::collections::BTreeSet;

use ghostloom_types::mass::Masses;
use ghostloom_types::{ComputeCommit, Params, SigHasher, Transaction};

use crate::utxo::{check_network, total};
use crate::{Key, PaymentError, Utxo, weight};

/// A transaction with the UTXO of each input, which is all that weighing and signing need.
///
/// It spends no more than it has, fits a block once signed, and commits to its true storage mass.
/// Signatures cover all inputs and all outputs, and do not change the id.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signable {
    transaction: Transaction,
    utxos: Vec<Utxo>,
    masses: Masses,
    fee: u64,
    min_fee: u64,
}

impl Signable {
    /// Checks a transaction that was built elsewhere against `utxos`, which are in the order of its inputs.
    ///
    /// The storage mass is set to the computed one. Neither the id nor a signature depends on it.
    /// Locks, lanes, covenants and the signatures already there are left for a node to judge.
    pub fn new(mut transaction: Transaction, mut utxos: Vec<Utxo>, params: &Params) -> Result<Self, PaymentError> {
        utxos.truncate(transaction.inputs.len());
        check_version(&transaction)?;
        check_counts(&transaction, params)?;
        check_inputs(&transaction, &utxos, params)?;
        if let Some(output) = transaction.outputs.iter().position(|output| output.value == 0) {
            return Err(PaymentError::ZeroAmount { output });
        }
        let available = total(utxos.iter().map(|utxo| utxo.entry.amount))?;
        let paid = total(transaction.outputs.iter().map(|output| output.value))?;
        let fee = available.checked_sub(paid).ok_or(PaymentError::Overspends { paid, available })?;
        let masses = weight::weigh(&transaction, &utxos, params);
        weight::check_fits_block(masses, params)?;
        transaction.storage_mass = masses.storage;
        Ok(Self { transaction, utxos, masses, fee, min_fee: weight::fee_for(masses, 0, params)? })
    }

    /// Signs every input that has no signature script yet. If one fits none of the keys, nothing changes.
    pub fn sign(&mut self, keys: &[Key]) -> Result<(), PaymentError> {
        let hasher = SigHasher::new(&self.transaction);
        let scripts = self.transaction.inputs.iter().enumerate().map(|(index, input)| {
            if input.signature_script.is_empty() { self.unlock(&hasher, index, keys).map(Some) } else { Ok(None) }
        });
        let scripts = scripts.collect::<Result<Vec<_>, _>>()?;
        for (input, script) in self.transaction.inputs.iter_mut().zip(scripts) {
            if let Some(script) = script {
                input.signature_script = script;
            }
        }
        Ok(())
    }

    /// Signs one input, for a transaction whose inputs have several owners.
    pub fn sign_input(&mut self, input: usize, key: &Key) -> Result<(), PaymentError> {
        let script = self.unlock(&SigHasher::new(&self.transaction), input, std::slice::from_ref(key))?;
        self.transaction.inputs.get_mut(input).ok_or(PaymentError::NoSuchInput { input })?.signature_script = script;
        Ok(())
    }

    /// The transaction, with the signatures made so far.
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }

    /// Gives up the transaction, to submit it.
    pub fn into_transaction(self) -> Transaction {
        self.transaction
    }

    /// What each input spends.
    pub fn utxos(&self) -> &[Utxo] {
        &self.utxos
    }

    /// The three masses that the transaction has once every pay-to-key input is signed.
    pub fn masses(&self) -> Masses {
        self.masses
    }

    /// What the inputs hold beyond what the outputs pay.
    pub fn fee(&self) -> u64 {
        self.fee
    }

    /// The least fee with which nodes relay the transaction.
    pub fn min_fee(&self) -> u64 {
        self.min_fee
    }

    fn unlock(&self, hasher: &SigHasher<'_>, input: usize, keys: &[Key]) -> Result<Vec<u8>, PaymentError> {
        let utxo = self.utxos.get(input).ok_or(PaymentError::NoSuchInput { input })?;
        let script = keys.iter().find_map(|key| key.unlock(hasher, input, &utxo.entry));
        script.ok_or(PaymentError::KeyDoesNotFit { input, outpoint: utxo.outpoint })
    }
}

/// A field of the other version is not hashed, so a signature would not cover it.
fn check_version(transaction: &Transaction) -> Result<(), PaymentError> {
    let Transaction { version, ref inputs, ref outputs, .. } = *transaction;
    if version > Transaction::MAX_VERSION {
        return Err(PaymentError::Version { version });
    }
    let is_old = version == 0;
    if let Some(index) = inputs.iter().position(|input| matches!(input.compute, ComputeCommit::SigOps(_)) != is_old) {
        return Err(PaymentError::FieldOfOtherVersion { what: "input", index, version });
    }
    match outputs.iter().position(|output| is_old && output.covenant.is_some()) {
        Some(index) => Err(PaymentError::FieldOfOtherVersion { what: "output", index, version }),
        None => Ok(()),
    }
}

fn check_counts(transaction: &Transaction, params: &Params) -> Result<(), PaymentError> {
    let bounds = [
        ("inputs", transaction.inputs.len(), params.max_tx_inputs),
        ("outputs", transaction.outputs.len(), params.max_tx_outputs),
    ];
    bounds.into_iter().try_for_each(|(what, count, limit)| match count {
        // Consensus allows a transaction without outputs, but it gives everything to the miner.
        0 => Err(PaymentError::Empty { what }),
        _ if count as u64 > limit => Err(PaymentError::TooMany { what, count, limit }),
        _ => Ok(()),
    })
}

fn check_inputs(transaction: &Transaction, utxos: &[Utxo], params: &Params) -> Result<(), PaymentError> {
    let mut spent = BTreeSet::new();
    for (index, input) in transaction.inputs.iter().enumerate() {
        let outpoint = input.outpoint;
        let utxo = utxos.get(index).filter(|utxo| utxo.outpoint == outpoint);
        let utxo = utxo.ok_or(PaymentError::MissingUtxo { input: index, outpoint })?;
        check_network(&utxo.address, params.network)?;
        if !spent.insert(outpoint) {
            return Err(PaymentError::SpentTwice { outpoint });
        }
        if utxo.pays_a_key() && !weight::covers_signature(input.compute, params) {
            return Err(PaymentError::NoSignatureBudget { input: index });
        }
    }
    Ok(())
}
