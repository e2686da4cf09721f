//! Kaspa's peer messages, and what is worked out from a block before any rule has seen it.

use bytes::Bytes;
use ghostloom_kaspa::wire::{Envelope, KaspaSpec, Message};
use ghostloom_protocols::Spec;
use ghostloom_types::mass::Masses;
use ghostloom_types::{Network, Transaction, Work, pow};
use proptest::prelude::*;

use super::is_stable;
use crate::messages;

pub(crate) fn run(input: &[u8]) -> bool {
    is_stable(KaspaSpec::decode(0, Bytes::copy_from_slice(input)), |envelope| {
        match &envelope.message {
            Message::Transaction(transaction) => measure(transaction),
            Message::Block(block) => {
                let header = &block.header;
                std::hint::black_box((header.hash(), pow::target_from_bits(header.bits), Work::from_bits(header.bits)));
                block.transactions.iter().for_each(measure);
            }
            _ => {}
        }
        KaspaSpec::decode(0, encode(envelope).into())
    })
}

fn measure(transaction: &Transaction) {
    std::hint::black_box((transaction.id(), transaction.hash(), Masses::of(transaction, &Network::Mainnet.params())));
}

pub(super) fn encode(envelope: &Envelope) -> Vec<u8> {
    let mut bytes = Vec::new();
    KaspaSpec::encode(envelope, &mut bytes);
    bytes
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    messages::envelope().prop_map(|envelope| encode(&envelope)).boxed()
}
