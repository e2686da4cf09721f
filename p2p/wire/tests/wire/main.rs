//! The crate through its public API.

#![allow(clippy::unwrap_used, reason = "tests")]

mod base;
mod checked;
mod discovery;
mod eip8;
mod ethwire;
mod identities;
mod values;

use ghostloom_wire::NodeId;
use ghostloom_wire::secp256k1::SecretKey;

fn hex(digits: &str) -> Vec<u8> {
    const_hex::decode(digits.replace(' ', "")).unwrap()
}

/// The key whose number is 1, and whose public key is the curve's generator.
fn secret() -> SecretKey {
    let mut bytes = [0; 32];
    bytes[31] = 1;
    SecretKey::from_secret_bytes(bytes).unwrap()
}

fn id() -> NodeId {
    NodeId::from_secret_key(&secret())
}

/// The bytes with each one changed in turn, in three ways, and cut at each length.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).flat_map(move |index| {
        let flipped =
            [0x01, 0x40, 0xff].map(|mask| [&bytes[..index], &[bytes[index] ^ mask], &bytes[index + 1..]].concat());
        flipped.into_iter().chain([bytes[..index].to_vec()])
    })
}
