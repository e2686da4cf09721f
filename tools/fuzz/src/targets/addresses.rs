//! Addresses, and the other short texts and byte strings that stand for a value.

use ghostloom_protocols::TraceContext;
use ghostloom_strategies::{address, hash, script_public_key};
use ghostloom_types::{Address, CoinbasePayload, Hash, Network, ScriptPublicKey};
use proptest::prelude::*;

use super::{input_for, is_stable, text_is_stable};

const ALPHABET: &[u8; 32] = b"qpzry9x8gf2tvdw0s3jn54khce6mua7l";
const CHECKSUM_DIGITS: usize = 8;

pub(crate) fn run(input: &[u8]) -> bool {
    let params = Network::Mainnet.params();
    match input {
        [0, text @ ..] => text_is_stable::<Address>(text),
        [1, digits @ ..] => text_is_stable::<Address>(&with_checksum(digits)),
        [2, script @ ..] => {
            let script = ScriptPublicKey::new(0, script);
            Address::from_script(Network::Mainnet, &script).inspect(|it| assert_eq!(it.to_script(), script)).is_some()
        }
        [3, payload @ ..] => is_stable(CoinbasePayload::parse(payload, &params), |payload| {
            CoinbasePayload::parse(&payload.to_bytes(&params)?, &params)
        }),
        [4, text @ ..] => {
            text_is_stable::<Hash>(text) | text_is_stable::<Network>(text) | text_is_stable::<TraceContext>(text)
        }
        _ => false,
    }
}

/// A mainnet address with these digits of five bits, and the checksum of CashAddr that fits them.
fn with_checksum(digits: &[u8]) -> Vec<u8> {
    const GENERATOR: [u64; 5] = [0x98_f2bc_8e61, 0x79_b76d_99e2, 0xf3_3e5f_b3c4, 0xae_2eab_e2a8, 0x1e_4f43_e470];
    let covered = b"kaspa\0".iter().chain(digits).chain(&[0; CHECKSUM_DIGITS]);
    let checksum = 1 ^ covered.fold(1_u64, |sum, digit| {
        let carried = (0..5).filter(|bit| sum >> (35 + bit) & 1 == 1).fold(0, |all, bit| all ^ GENERATOR[bit]);
        (sum & 0x07_ffff_ffff) << 5 ^ u64::from(digit & 31) ^ carried
    });
    let checksum = (0..CHECKSUM_DIGITS).rev().map(|place| (checksum >> (5 * place)).to_le_bytes()[0]);
    let letters = digits.iter().copied().chain(checksum).map(|digit| ALPHABET[usize::from(digit & 31)]);
    b"kaspa:".iter().copied().chain(letters).collect()
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let coinbase = (any::<[u64; 2]>(), script_public_key()).prop_map(|([blue_score, subsidy], miner_script)| {
        let payload = CoinbasePayload { blue_score, subsidy, miner_script, extra_data: b"tag".to_vec() };
        input_for(3, payload.to_bytes(&Network::Mainnet.params()).unwrap())
    });
    prop_oneof![
        address().prop_map(|address| input_for(0, address.to_string())),
        Just(input_for(1, [0; 53])),
        address().prop_map(|address| input_for(2, address.to_script().script())),
        coinbase,
        hash().prop_map(|hash| input_for(4, hash.to_string())),
        Just(input_for(4, "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01")),
    ]
    .boxed()
}
