//! Keys, coins and the judgement of the script engine.

use ghostloom_payments::{Key, Payment, PaymentError, Scheme, Signable, Utxo};
use ghostloom_script::{ChainLookupError, ChainView, Covenants, verify};
use ghostloom_types::mass::{self, Masses};
use ghostloom_types::{Address, Hash, Network, Outpoint, Params, UtxoEntry};

pub(crate) const KAS: u64 = ghostloom_types::SOMPI_PER_KAS;
pub(crate) const DAA_SCORE: u64 = 5_000;

pub(crate) fn params() -> Params {
    Network::Simnet.params()
}

pub(crate) fn key(byte: u8) -> Key {
    Key::from_bytes([byte; 32]).unwrap()
}

pub(crate) fn own() -> Address {
    key(7).address(Network::Simnet, Scheme::Schnorr)
}

pub(crate) fn payee() -> Address {
    key(9).address(Network::Simnet, Scheme::Schnorr)
}

pub(crate) fn coin(index: u32, amount: u64, owner: &Address) -> Utxo {
    let script_public_key = owner.to_script();
    let entry = UtxoEntry { amount, script_public_key, daa_score: 0, is_coinbase: false, covenant_id: None };
    Utxo { address: Some(owner.clone()), outpoint: Outpoint { index, ..Outpoint::default() }, entry }
}

pub(crate) fn coins(amounts: &[u64]) -> Vec<Utxo> {
    let owner = own();
    (0..).zip(amounts).map(|(index, &amount)| coin(index, amount, &owner)).collect()
}

pub(crate) fn paying(amount: u64) -> Payment {
    Payment::new(own()).pay(payee(), amount)
}

pub(crate) fn build(payment: &Payment, utxos: &[Utxo]) -> Result<Signable, PaymentError> {
    payment.build(utxos, DAA_SCORE, &params())
}

struct NoChain;

impl ChainView for NoChain {
    fn sequencing_commitment(&self, _: &Hash) -> Result<Hash, ChainLookupError> {
        Err(ChainLookupError::Unknown)
    }
}

/// Asserts that the scripts pass, and that the masses foreseen before signing are the true ones.
pub(crate) fn assert_valid(signed: &Signable, params: &Params) {
    let transaction = signed.transaction();
    let spent: Vec<_> = signed.utxos().iter().map(|utxo| utxo.entry.clone()).collect();
    let covenants = Covenants::new(transaction, &spent).unwrap();
    assert_eq!(verify(transaction, &spent, &covenants, params, &NoChain).result, Ok(()));
    assert_eq!(mass::storage_mass(transaction, &spent, params), Some(transaction.storage_mass));
    assert_eq!(Masses::of(transaction, params), signed.masses());
}
