//! Kaspa's peer messages, what is worked out from a block before any rule has seen it, and lane proofs.

use std::sync::LazyLock;

use bytes::Bytes;
use ghostloom_dag::{Dag, LaneProof, StoreOptions};
use ghostloom_kaspa::wire::{Envelope, KaspaSpec, Message};
use ghostloom_protocols::Spec;
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::mass::Masses;
use ghostloom_types::{Hash, Network, ScriptPublicKey, Transaction, Work, pow};
use proptest::prelude::*;

use super::{input_for, is_stable};
use crate::messages;

/// Only a DAG can make a proof, so the target puts its input into a copy of this one.
static PROOF: LazyLock<LaneProof> = LazyLock::new(real_proof);

pub(crate) fn run(input: &[u8]) -> bool {
    match input {
        // No protobuf message begins with a zero.
        [0, rest @ ..] => rest.split_first_chunk().is_some_and(|(key, path)| lane_proof(&Hash::from_bytes(*key), path)),
        _ => message(input),
    }
}

/// A path has one length, and cannot prove both that a lane is there and that it is not.
fn lane_proof(key: &Hash, path: &[u8]) -> bool {
    let commitment = |path: &[u8], lane| {
        let mut proof = PROOF.clone();
        (proof.path, proof.lane) = (path.to_vec(), lane);
        proof.commitment(key)
    };
    let Some(absent) = commitment(path, None) else { return false };
    assert_ne!(commitment(path, Some((*key, 1))).unwrap(), absent);
    assert_eq!(commitment(&[path, &[0]].concat(), None), None);
    assert_eq!(commitment(&path[..path.len() - 1], None), None);
    true
}

#[tokio::main(flavor = "current_thread")]
async fn real_proof() -> LaneProof {
    let (folder, runtime, lifeline) = (tempfile::tempdir().unwrap(), Runtime::system().unwrap(), Lifeline::default());
    let store = StoreOptions::new(folder.path());
    let (dag, ended) = Dag::open(Network::Simnet.params(), store, &runtime, &lifeline).await.unwrap();
    let block = dag.snapshot().template(ScriptPublicKey::default(), Vec::new(), 1_700_000_000_000).unwrap();
    let hash = block.header.hash();
    dag.add_block(block).await.unwrap();
    let proof = dag.snapshot().lane_proof(&hash, &Hash::ZERO).unwrap();
    lifeline.stop();
    ended.await;
    proof
}

fn message(input: &[u8]) -> bool {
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
    // A path is a bit for each empty sibling, one of three endings, and the other siblings.
    let proof = (any::<[u8; 32]>(), any::<u8>(), 0..3_usize, 8..=255_u8).prop_map(|(key, empty, kind, depth)| {
        let ending = [vec![0], vec![1, depth], [&[2, depth][..], &[7; 64]].concat()];
        let siblings = key.repeat(empty.count_zeros() as usize);
        input_for(0, [&key[..], &[empty], &[0xff; 31], &ending[kind], &siblings].concat())
    });
    prop_oneof![5 => messages::envelope().prop_map(|envelope| encode(&envelope)), 1 => proof].boxed()
}
