//! The three masses that bound a block: compute, transient and storage (KIP-9).
#![deny(clippy::arithmetic_side_effects)]

use serde::{Deserialize, Serialize};

use crate::{Params, ScriptPublicKey, Transaction, UtxoEntry};

/// An amount of each mass, in grams: of a transaction, of a block, or a block's limits.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Masses {
    /// The cost of checking.
    pub compute: u64,
    /// The cost of growing the UTXO set.
    pub storage: u64,
    /// The cost of keeping the bytes until they are pruned.
    pub transient: u64,
}

impl Masses {
    /// The masses of a transaction, taking its storage mass as committed. A coinbase has none.
    pub fn of(transaction: &Transaction, params: &Params) -> Self {
        if transaction.is_coinbase() {
            return Self::default();
        }
        let size = estimated_size(transaction);
        let script_bytes =
            sum(transaction.outputs.iter().map(|output| script_len(&output.script_public_key).saturating_add(2)));
        let compute = sum([
            size.saturating_mul(params.mass_per_tx_byte),
            script_bytes.saturating_mul(params.mass_per_script_pub_key_byte),
            sum(transaction.inputs.iter().map(|input| input.compute.mass())),
        ]);
        Self { compute, storage: transaction.storage_mass, transient: size.saturating_mul(4) }
    }

    /// The sum of each mass.
    pub fn saturating_add(self, other: Self) -> Self {
        Self {
            compute: self.compute.saturating_add(other.compute),
            storage: self.storage.saturating_add(other.storage),
            transient: self.transient.saturating_add(other.transient),
        }
    }

    /// The largest share of a block's limits that these masses take, on the scale of compute mass.
    ///
    /// Fee rates are measured against this. It plays no part in validity.
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the cast saturates, as it should")]
    pub fn normalized(self, limits: Self) -> u64 {
        let scaled = |mass: u64, limit: u64| (mass as f64 * (limits.compute as f64 / limit as f64)).ceil() as u64;
        self.compute.max(scaled(self.transient, limits.transient)).max(scaled(self.storage, limits.storage))
    }
}

/// The size that masses are charged on. It is not the length of any encoding.
pub fn estimated_size(transaction: &Transaction) -> u64 {
    let input_overhead = if transaction.version == 0 { 52 } else { 54 };
    let inputs = transaction.inputs.iter().map(|input| sum([input_overhead, input.signature_script.len() as u64]));
    let outputs = transaction
        .outputs
        .iter()
        .map(|output| sum([18, script_len(&output.script_public_key), if output.covenant.is_some() { 34 } else { 0 }]));
    sum([94, transaction.payload.len() as u64, sum(inputs), sum(outputs)])
}

/// The storage mass of a transaction that spends `spent`, or `None` if it cannot be computed,
/// which makes the transaction invalid.
pub fn storage_mass(transaction: &Transaction, spent: &[UtxoEntry], params: &Params) -> Option<u64> {
    if transaction.is_coinbase() {
        return Some(0);
    }
    let scale = params.storage_mass_parameter;
    let outputs = transaction.outputs.iter().map(|o| (plurality(&o.script_public_key, o.covenant.is_some()), o.value));
    let inputs = spent.iter().map(|e| (plurality(&e.script_public_key, e.covenant_id.is_some()), e.amount));

    let cost = outputs.clone().try_fold(0_u64, |cost, (plurality, value)| {
        cost.checked_add(scale.checked_mul(plurality)?.checked_mul(plurality)?.checked_div(value)?)
    })?;
    let (made, taken) =
        (sum(outputs.map(|(plurality, _)| plurality)), sum(inputs.clone().map(|(plurality, _)| plurality)));
    let credit = if made == 1 || taken == 1 || (made == 2 && taken == 2) {
        inputs.clone().try_fold(0_u64, |credit, (plurality, amount)| {
            Some(credit.saturating_add(scale.saturating_mul(plurality).saturating_mul(plurality).checked_div(amount)?))
        })?
    } else {
        let mean = sum(inputs.map(|(_, amount)| amount)).checked_div(taken)?.max(1);
        taken.saturating_mul(scale.checked_div(mean)?)
    };
    Some(cost.saturating_sub(credit))
}

/// How many standard entries' worth of room an entry takes in the UTXO set.
fn plurality(script: &ScriptPublicKey, has_covenant: bool) -> u64 {
    sum([63, script_len(script), if has_covenant { 32 } else { 0 }]).div_ceil(100)
}

fn script_len(script: &ScriptPublicKey) -> u64 {
    script.script().len() as u64
}

fn sum(terms: impl IntoIterator<Item = u64>) -> u64 {
    terms.into_iter().fold(0, u64::saturating_add)
}
