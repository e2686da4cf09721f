//! What a payer asks for.

use ghostloom_types::{Address, Output, Params, Transaction};

use crate::selection::Selection;
use crate::utxo::check_network;
use crate::{PaymentError, Signable, Utxo};

/// Whom to pay, and how. [`Payment::build`] finds the coins for it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use]
pub struct Payment {
    payees: Vec<(Address, u64)>,
    change: Address,
    spends_all: bool,
    payload: Vec<u8>,
    version: u16,
    fee_rate: u64,
}

impl Payment {
    /// A payment with no payee yet, whose change goes to `change`.
    pub fn new(change: Address) -> Self {
        Self { payees: Vec::new(), change, spends_all: false, payload: Vec::new(), version: 0, fee_rate: 0 }
    }

    /// A payment that spends every coin that it can, and sends what is left after the fee to `to`.
    ///
    /// It empties a wallet, or merges its coins. A block has room for about 440 of them.
    pub fn sweep(to: Address) -> Self {
        Self { spends_all: true, ..Self::new(to) }
    }

    /// Adds an output of `amount` sompi. Outputs keep their order, and the change comes last.
    pub fn pay(mut self, to: Address, amount: u64) -> Self {
        self.payees.push((to, amount));
        self
    }

    /// Attaches data, which the signatures cover and anyone can read.
    pub fn payload(self, payload: impl Into<Vec<u8>>) -> Self {
        Self { payload: payload.into(), ..self }
    }

    /// Chooses the transaction version: 0, which is the default, or 1.
    pub fn version(self, version: u16) -> Self {
        Self { version, ..self }
    }

    /// Bids this many sompi for each gram of the largest mass, storage included, which is how a pool ranks
    /// transactions and how a node estimates fees.
    ///
    /// The fee is never below the [relay minimum](crate::MIN_FEE_RATE), and by default it is just that.
    pub fn fee_rate(self, fee_rate: u64) -> Self {
        Self { fee_rate, ..self }
    }

    /// Picks coins from `utxos` and builds the unsigned transaction. `daa_score` is the virtual block's.
    ///
    /// Only mature outputs that pay a key and belong to no covenant are spent, the largest first. Leave
    /// out those that a pending payment spends: a node lists them until that payment is accepted.
    ///
    /// Change goes to the miner only when it would not pay for the bytes of its own output.
    pub fn build(&self, utxos: &[Utxo], daa_score: u64, params: &Params) -> Result<Signable, PaymentError> {
        let payees = self.payees.iter().map(|(address, _)| address);
        let owners = utxos.iter().filter_map(|utxo| utxo.address.as_ref());
        check_network(payees.chain([&self.change]).chain(owners), params.network)?;
        if self.payees.is_empty() && !self.spends_all {
            return Err(PaymentError::Empty { what: "payee" });
        }
        if let Some(output) = self.payees.iter().position(|&(_, amount)| amount == 0) {
            return Err(PaymentError::ZeroAmount { output });
        }
        let output = |to: &Address, value| Output { value, script_public_key: to.to_script(), covenant: None };
        let unfunded = Transaction {
            version: self.version,
            outputs: self.payees.iter().map(|(to, amount)| output(to, *amount)).collect(),
            payload: self.payload.clone(),
            ..Transaction::default()
        };
        let selection = Selection::new(unfunded, self.change.to_script(), self.fee_rate, utxos, daa_score, params)?;
        if self.spends_all { selection.spend_all() } else { selection.spend_enough() }
    }
}
