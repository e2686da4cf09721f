//! An archive gives back its manifest and its messages, and no part of one passes for a whole.

use ghostloom_types::{Hash, Header, Network, Work};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::ImportError;
use super::frame::{Base, Frame, Frames, Manifest};
use crate::wire::{Envelope, Message};

const NETWORK: Network = Network::Simnet;

fn hash(rng: &mut StdRng) -> Hash {
    Hash::from_bytes(rng.random())
}

fn header(rng: &mut StdRng) -> Header {
    let (nonce, blue_work) = (rng.random(), Work::from(rng.random::<u64>()));
    Header { nonce, blue_work, pruning_point: hash(rng), ..NETWORK.genesis().header }
}

fn manifest(rng: &mut StdRng) -> Manifest {
    let params = rng.random::<bool>().then(|| json!({"max_tx_inputs": rng.random::<u64>()}));
    let base = rng.random::<bool>().then(|| Base { point: hash(rng), tip: header(rng) });
    Manifest::new(params, base, hash(rng), rng.random())
}

/// A few kinds of different sizes are enough: each message's own codec has its properties in `tools/fuzz`.
fn message(rng: &mut StdRng) -> Message {
    match rng.random_range(0..3) {
        0 => Message::DoneHeaders,
        1 => Message::Headers((0..rng.random_range(0..3)).map(|_| header(rng)).collect()),
        _ => Message::Body(NETWORK.genesis().transactions),
    }
}

fn write(manifest: &Manifest, messages: &[Message]) -> Vec<u8> {
    let envelopes = messages.iter().map(|message| Envelope { request_id: 0, response_id: 0, message: message.clone() });
    let mut file = Vec::new();
    let first = Frame::Manifest(serde_json::to_vec(manifest).unwrap().into());
    for frame in [first].into_iter().chain(envelopes.map(Frame::Message)).chain([Frame::End]) {
        frame.write(&mut file, NETWORK).unwrap();
    }
    file
}

fn read(file: &[u8]) -> Result<(Manifest, Vec<Message>), ImportError> {
    let (mut frames, mut messages) = (Frames::new(file, NETWORK), Vec::new());
    let manifest = frames.manifest()?;
    while let Some(item) = frames.next()? {
        messages.push(item.message);
    }
    assert_eq!(frames.offset(), file.len() as u64);
    Ok((manifest, messages))
}

#[test]
fn any_archive_comes_back_and_none_that_is_cut_changed_or_longer() {
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (manifest, messages) = (manifest(rng), Vec::from_iter((0..rng.random_range(0..5)).map(|_| message(rng))));
        let file = write(&manifest, &messages);
        let (read_manifest, read_messages) = read(&file).unwrap();
        assert_eq!((format!("{read_manifest:?}"), read_messages), (format!("{manifest:?}"), messages), "seed {seed}");

        let (mut changed, place) = (file.clone(), rng.random_range(0..file.len()));
        changed[place] ^= 1 << rng.random_range(0..8);
        for damaged in [&file[..place], &changed, &[&file[..], &[0]].concat()] {
            assert!(read(damaged).is_err(), "seed {seed}, byte {place}");
        }
    }
}
