//! Spends with real signatures, some of them spoilt.

use ghostloom_types::{SigHashType, SigHasher};
use rand::RngExt;
use rand::rngs::StdRng;
use secp256k1::{Keypair, Message, SecretKey, ecdsa};

use crate::case::{Case, pick, push};

const NOT: u8 = 0x91;
const HASH_TYPES: [u8; 6] = [0x01, 0x02, 0x04, 0x81, 0x82, 0x84];

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Single,
    Multiple,
    /// Over a message on the stack.
    FromStack,
}

pub fn case(rng: &mut StdRng) -> Case {
    let (mut case, is_ecdsa, form) =
        (Case::random(rng), rng.random(), pick(rng, &[Form::Single, Form::Multiple, Form::FromStack]));
    let count = if form == Form::Multiple { rng.random_range(1..=3) } else { 1 };
    let keys: Vec<_> =
        (0..count).map(|_| Keypair::from_secret_bytes(rng.random()).expect("nearly all are keys")).collect();
    let mut signers: Vec<_> = keys.iter().filter(|_| form != Form::Multiple || rng.random_ratio(2, 3)).collect();
    if rng.random_ratio(1, 10) {
        signers.reverse();
    }

    let public = |key: &Keypair| match is_ecdsa {
        true => key.public_key().serialize().to_vec(),
        false => key.x_only_public_key().0.to_byte_array().to_vec(),
    };
    let listed: Vec<u8> = keys.iter().flat_map(|key| push(&spoil(public(key), rng))).collect();
    let (small, message) = (|count: usize| push(&count.to_le_bytes()[..count.min(1)]), rng.random::<[u8; 32]>());
    let mut script = match form {
        Form::Single => [listed, vec![if is_ecdsa { 0xab } else { 0xac }]].concat(),
        Form::Multiple => {
            [small(signers.len()), listed, small(count), vec![if is_ecdsa { 0xa9 } else { 0xae }]].concat()
        }
        Form::FromStack => [push(&message), listed, vec![if is_ecdsa { 0xd8 } else { 0xd7 }]].concat(),
    };
    // This tells a check that gives false from one that ends the script.
    script.extend(rng.random_ratio(1, 3).then_some(NOT));

    let is_hashed = rng.random();
    case.set_scripts(&[], &script, is_hashed);
    let mut arguments = Vec::new();
    for key in signers {
        let signature = match form {
            Form::FromStack => sign(key, message, is_ecdsa, rng),
            _ => sign_input(&case, key, is_ecdsa, rng),
        };
        arguments.extend(push(&spoil(signature, rng)));
    }
    case.set_scripts(&arguments, &script, is_hashed);
    case
}

fn sign_input(case: &Case, key: &Keypair, is_ecdsa: bool, rng: &mut StdRng) -> Vec<u8> {
    let (hasher, byte) = (SigHasher::new(&case.tx), pick(rng, &HASH_TYPES));
    let hash_type = SigHashType::from_byte(byte).expect("it is one of the six");
    let hash = if is_ecdsa { SigHasher::ecdsa } else { SigHasher::schnorr };
    let message = hash(&hasher, case.index, &case.spent[case.index], hash_type).expect("the input exists");
    [sign(key, *message.as_bytes(), is_ecdsa, rng), vec![byte]].concat()
}

fn sign(key: &Keypair, message: [u8; 32], is_ecdsa: bool, rng: &mut StdRng) -> Vec<u8> {
    if !is_ecdsa {
        return key.sign_schnorr_no_aux_rand(&message).to_byte_array().to_vec();
    }
    let mut signature = ecdsa::sign(Message::from_digest(message), &key.secret_key()).serialize_compact();
    // Its twin with the high s.
    if let (Some(s), true) = (signature.last_chunk_mut(), rng.random_ratio(1, 10)) {
        *s = SecretKey::from_secret_bytes(*s).expect("s is in range").negate().to_secret_bytes();
    }
    signature.to_vec()
}

fn spoil(mut item: Vec<u8>, rng: &mut StdRng) -> Vec<u8> {
    let (last, anywhere) = (item.len() - 1, rng.random_range(0..item.len()));
    match rng.random_range(0..30) {
        0 => item.clear(),
        1 => item.truncate(pick(rng, &[1, last])),
        2 => item.push(1),
        3 => item[anywhere] ^= 1,
        4 => item[last] = rng.random(),
        5 => item[..32].fill(pick(rng, &[0, 0xff])),
        _ => {}
    }
    item
}
