//! The script engine. An input is a byte of options, the length of the unlocking script, and both scripts.

use ghostloom_script::{ChainLookupError, ChainView, Covenants, ScriptError, redeem_script_sig_ops, verify};
use ghostloom_strategies::bytes;
use ghostloom_types::*;
use proptest::collection::vec;
use proptest::prelude::*;

const BEHIND_HASH: u8 = 1;
const VERSION_1: u8 = 2;
const IN_COVENANT: u8 = 4;

/// The longest push whose opcode is its length.
const MAX_DIRECT_PUSH: u8 = 75;
const PUSH_DATA_1: u8 = 0x4c;
const PUSH_DATA_2: u8 = 0x4d;

/// It holds the blocks whose hashes start with an even byte.
struct Chain;

impl ChainView for Chain {
    fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError> {
        if block.as_bytes()[0].is_multiple_of(2) { Ok(*block) } else { Err(ChainLookupError::Unknown) }
    }
}

/// An input is accepted if its scripts run to their end.
pub(crate) fn run(input: &[u8]) -> bool {
    let [options, len, scripts @ ..] = input else { return false };
    let Some((unlocking, locking)) = scripts.split_at_checked(usize::from(*len)) else { return false };
    let (signature_script, script) = match options & BEHIND_HASH {
        0 => (unlocking.to_vec(), ScriptPublicKey::new(0, locking)),
        _ => ([unlocking, &push(locking)].concat(), Address::for_redeem_script(Network::Mainnet, locking).to_script()),
    };
    std::hint::black_box(redeem_script_sig_ops(&signature_script));
    let (version, compute) =
        if options & VERSION_1 == 0 { (0, ComputeCommit::SigOps(2)) } else { (1, ComputeCommit::Budget(2000)) };
    let covenant_id = (version == 1 && options & IN_COVENANT != 0).then_some(Hash::ORIGIN);
    let covenant = covenant_id.map(|covenant_id| CovenantBinding { authorizing_input: 0, covenant_id });
    let transaction = Transaction {
        version,
        inputs: vec![Input { outpoint: Outpoint::default(), signature_script, sequence: 7, compute }],
        outputs: vec![Output { value: 1, script_public_key: script.clone(), covenant }],
        payload: b"payload".to_vec(),
        lock_time: 9,
        ..Transaction::default()
    };
    let spent = [UtxoEntry { amount: 2, script_public_key: script, daa_score: 3, is_coinbase: false, covenant_id }];
    let covenants = Covenants::new(&transaction, &spent).unwrap();
    let verdict = verify(&transaction, &spent, &covenants, &Network::Mainnet.params(), &Chain);
    verdict.result.map_or_else(|failure| failure.error == ScriptError::False, |()| true)
}

fn push(data: &[u8]) -> Vec<u8> {
    let [low, high, ..] = data.len().to_le_bytes();
    let prefix: &[u8] = match (low, high) {
        (..=MAX_DIRECT_PUSH, 0) => &[low],
        (_, 0) => &[PUSH_DATA_1, low],
        _ => &[PUSH_DATA_2, low, high],
    };
    [prefix, data].concat()
}

/// A few operands and one opcode, wherever that runs to its end.
pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let operand = prop_oneof![(0x51..0x54_u8).prop_map(|number| vec![number]), bytes(33).prop_map(|data| push(&data))];
    let input = (0..8_u8, vec(operand, 0..3), 0x61..0xdc_u8).prop_map(|(options, operands, opcode)| {
        let unlocking = operands.concat();
        [&[options, unlocking.len().try_into().unwrap()][..], &unlocking, &[opcode]].concat()
    });
    vec(input, 200).prop_filter_map("none ran", |inputs| inputs.into_iter().find(|input| run(input))).boxed()
}
