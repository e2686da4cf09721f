//! Chooses coins, and splits what the payees leave of them into fee and change.
//!
//! Storage mass grows as an output shrinks. So the fee depends on the change, which depends on the
//! fee, and one more coin can make a payment cheaper by making its change larger.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use ghostloom_types::mass::Masses;
use ghostloom_types::{Input, Output, Params, ScriptPublicKey, Transaction};

use crate::utxo::total;
use crate::weight::{check_fits_block, fee_for, signature_commit, weigh};
use crate::{MassKind, PaymentError, Signable, Utxo};

/// Fee and change settle within a few rounds, unless the change can only just pay for its own storage.
const MAX_FEE_ROUNDS: usize = 64;

pub(crate) struct Selection<'a> {
    /// The transaction without inputs and change.
    unfunded: Transaction,
    change_script: ScriptPublicKey,
    fee_rate: u64,
    params: &'a Params,
    /// What can be spent, the largest first.
    coins: Vec<&'a Utxo>,
    paid: u64,
    available: u64,
    immature: u64,
}

impl<'a> Selection<'a> {
    pub(crate) fn new(
        unfunded: Transaction,
        change_script: ScriptPublicKey,
        fee_rate: u64,
        utxos: &'a [Utxo],
        daa_score: u64,
        params: &'a Params,
    ) -> Result<Self, PaymentError> {
        // Spending a covenant's output as a plain coin would end the covenant.
        let plain = utxos.iter().filter(|utxo| utxo.pays_a_key() && utxo.entry.covenant_id.is_none());
        let distinct: BTreeMap<_, _> = plain.map(|utxo| (utxo.outpoint, utxo)).collect();
        let (mut coins, immature): (Vec<_>, Vec<_>) =
            distinct.into_values().partition(|utxo| utxo.is_mature(daa_score, params));
        coins.sort_by_key(|utxo| Reverse(utxo.entry.amount));
        let paid = total(unfunded.outputs.iter().map(|output| output.value))?;
        let (available, immature) = (value_of(&coins)?, value_of(&immature)?);
        let selection = Self { unfunded, change_script, fee_rate, params, coins, paid, available, immature };
        if available <= paid { Err(selection.shortfall(1)) } else { Ok(selection) }
    }

    pub(crate) fn spend_all(&self) -> Result<Signable, PaymentError> {
        self.spend(&self.coins)
    }

    /// Takes coins from the largest down until the payment can be made, and then while that lowers the fee.
    pub(crate) fn spend_enough(&self) -> Result<Signable, PaymentError> {
        let (mut best, mut refusal) = (None::<Signable>, None);
        for coins in (1..=self.coins.len()).filter_map(|count| self.coins.get(..count)) {
            match (self.spend(coins), &best) {
                (Ok(payment), None) => best = Some(payment),
                (Ok(payment), Some(earlier)) if payment.fee() < earlier.fee() => best = Some(payment),
                (_, Some(_)) => break,
                (Err(error), None) => {
                    let hopeless = !another_coin_may_help(&error);
                    // The first set of coins that is worth enough gives the most telling error.
                    if matches!(refusal, None | Some(PaymentError::InsufficientFunds { .. })) {
                        refusal = Some(error);
                    }
                    if hopeless {
                        break;
                    }
                }
            }
        }
        best.or_else(|| self.spend_one_small_coin()).ok_or_else(|| refusal.unwrap_or_else(|| self.shortfall(1)))
    }

    /// A small input offsets the storage mass of small outputs, where a large one does not.
    fn spend_one_small_coin(&self) -> Option<Signable> {
        let mut enough = self.coins.iter().rev().filter(|coin| coin.entry.amount > self.paid);
        enough.find_map(|coin| self.spend(&[coin]).ok())
    }

    /// The payment from exactly these coins.
    fn spend(&self, coins: &[&Utxo]) -> Result<Signable, PaymentError> {
        let utxos: Vec<Utxo> = coins.iter().copied().cloned().collect();
        let compute = signature_commit(self.unfunded.version, self.params);
        let input = |utxo: &Utxo| Input { outpoint: utxo.outpoint, signature_script: Vec::new(), sequence: 0, compute };
        let exact = Transaction { inputs: utxos.iter().map(input).collect(), ..self.unfunded.clone() };
        let masses = weigh(&exact, &utxos, self.params);
        check_fits_block(Masses { storage: 0, ..masses }, self.params)?;

        // Storage mass means nothing until the coins cover the outputs.
        let relay_fee = fee_for(masses, 0, self.params)?;
        let surplus = value_of(coins)?.checked_sub(self.paid).filter(|&surplus| surplus >= relay_fee);
        let surplus = surplus.ok_or_else(|| self.shortfall(relay_fee))?;
        check_fits_block(masses, self.params)?;
        let exact_fee = self.fee(masses)?;
        let excess = surplus.checked_sub(exact_fee).ok_or_else(|| self.shortfall(exact_fee))?;

        let with_change = weigh(&self.with_change(&exact, surplus), &utxos, self.params);
        let least_fee = self.fee(Masses { storage: masses.storage, ..with_change })?;
        let transaction = if surplus > least_fee {
            check_fits_block(Masses { storage: 0, ..with_change }, self.params)?;
            self.settle(&exact, &utxos, surplus, least_fee).ok_or(PaymentError::ChangeTooSmall { change: excess })?
        } else if exact.outputs.is_empty() {
            return Err(self.shortfall(least_fee.saturating_add(1)));
        } else {
            exact
        };
        Signable::new(transaction, utxos, self.params)
    }

    /// Raises the fee until it pays for the change that it leaves. `None` if no change can stay.
    fn settle(&self, exact: &Transaction, utxos: &[Utxo], surplus: u64, mut fee: u64) -> Option<Transaction> {
        for _ in 0..MAX_FEE_ROUNDS {
            let transaction = self.with_change(exact, surplus.checked_sub(fee)?);
            let masses = weigh(&transaction, utxos, self.params);
            check_fits_block(masses, self.params).ok()?;
            match self.fee(masses).ok()? {
                needed if needed <= fee => return Some(transaction),
                needed => fee = needed,
            }
        }
        None
    }

    fn with_change(&self, exact: &Transaction, value: u64) -> Transaction {
        let mut transaction = exact.clone();
        transaction.outputs.push(Output { value, script_public_key: self.change_script.clone(), covenant: None });
        transaction
    }

    fn fee(&self, masses: Masses) -> Result<u64, PaymentError> {
        fee_for(masses, self.fee_rate, self.params)
    }

    fn shortfall(&self, fee: u64) -> PaymentError {
        self.paid.checked_add(fee).map_or(PaymentError::AboveSupply, |needed| PaymentError::InsufficientFunds {
            needed,
            available: self.available,
            immature: self.immature,
        })
    }
}

fn another_coin_may_help(error: &PaymentError) -> bool {
    matches!(
        error,
        PaymentError::InsufficientFunds { .. }
            | PaymentError::ChangeTooSmall { .. }
            | PaymentError::TooHeavy { kind: MassKind::Storage, .. }
    )
}

fn value_of(coins: &[&Utxo]) -> Result<u64, PaymentError> {
    total(coins.iter().map(|utxo| utxo.entry.amount))
}
