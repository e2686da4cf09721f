//! The two RISC Zero receipts of kaspad's tests.

use ghostloom_script::ProofError::*;
use risc0_zkp::core::digest::Digest;
use risc0_zkp::core::hash::poseidon2::Poseidon2HashSuite;

use super::succinct::*;
use super::{hex, units, vector};

const SEAL_WORDS: usize = 55_667;

fn receipt() -> Receipt {
    let names = ["claim", "control_index", "control_digests", "seal", "journal", "image", "control_id", "hashfn"];
    let operands = names.iter().map(|name| hex(&vector(&format!("succinct.{name}.hex"))));
    Receipt(operands.chain([vec![0x21]]).collect())
}

fn second_receipt() -> Receipt {
    let borsh = hex(&vector("succinct2.rcpt.hex"));
    receipt()
        .with(SEAL, |seal| *seal = borsh[4..][..4 * SEAL_WORDS].to_vec())
        .with(IMAGE_ID, |image_id| *image_id = hex(&vector("succinct2.image.hex")))
        .with(CLAIM, |claim| *claim = hex("7fd6ab56914dd365235072abadcf64c87011ef64ac7c8b451a37c7abedcedcd2"))
}

#[test]
fn shared_receipts_hold_at_their_cost() {
    for receipt in [receipt(), second_receipt()] {
        assert_eq!(receipt.judge(), Ok(()));
        assert_eq!(units(&receipt.0), 25_000_001);
    }
}

#[test]
fn shared_receipt_ignores_the_index_bits_beyond_its_path() {
    assert_eq!(receipt().with(CONTROL_INDEX, |index| index[1..].fill(0xff)).judge(), Ok(()));
}

#[test]
fn shared_receipt_fails_with_other_operands() {
    let receipt = receipt();
    let flipped = |operand| receipt.with(operand, |bytes| bytes[0] ^= 1);
    let cases = [
        ("claim", flipped(CLAIM), ClaimMismatch),
        ("journal", flipped(JOURNAL), ClaimMismatch),
        ("image id", flipped(IMAGE_ID), ClaimMismatch),
        ("control id", flipped(CONTROL_ID), ControlNotAllowed),
        ("control index", flipped(CONTROL_INDEX), ControlNotAllowed),
        ("last bit of the path", receipt.with(CONTROL_INDEX, |index| index[0] ^= 0x80), ControlNotAllowed),
        ("a sibling", flipped(CONTROL_PATH), ControlNotAllowed),
        ("BLAKE2b", receipt.with(HASH_FUNCTION, |id| id[0] = 0), HashFunction { id: 0 }),
        ("SHA-256", receipt.with(HASH_FUNCTION, |id| id[0] = 2), HashFunction { id: 2 }),
        ("seven siblings", receipt.with(CONTROL_PATH, |path| path.truncate(7 * 32)), ControlNotAllowed),
        ("nine", receipt.with(CONTROL_PATH, |path| path.extend([0; 32])), ControlPathTooLong { len: 9, max: 8 }),
        ("no seal", receipt.with(SEAL, Vec::clear), MalformedSeal),
        ("a word less", receipt.with(SEAL, |seal| seal.truncate(4 * (SEAL_WORDS - 1))), MalformedSeal),
        ("a word more", receipt.with(SEAL, |seal| seal.extend([0; 4])), MalformedSeal),
        ("word 0 is the prime", receipt.with_word(SEAL, 0, P), MalformedSeal),
        ("word 33 is the prime", receipt.with_word(SEAL, 33, P), MalformedSeal),
        ("the other seal", receipt.with(SEAL, |seal| *seal = second_receipt().0.swap_remove(SEAL)), SealClaim),
    ];
    for (name, receipt, expected) in cases {
        assert_eq!(receipt.judge(), Err(expected), "{name}");
    }
}

#[test]
fn shared_seal_cannot_be_relabelled_with_another_claim() {
    let (first, second) = (receipt(), second_receipt());
    let relabelled =
        second.with(SEAL, |seal| seal[4 * SIZE_EXPONENT..].copy_from_slice(&first.0[SEAL][4 * SIZE_EXPONENT..]));
    assert_eq!(relabelled.judge(), Err(Rejected));
}

#[test]
fn shared_seal_does_not_hold_for_an_inner_node_of_the_control_tree() {
    let receipt = receipt();
    let digest = |operand: usize| Digest::try_from(&receipt.0[operand][..32]).unwrap();
    let index = receipt.word(CONTROL_INDEX, 0);
    let [left, right] = if index & 1 == 0 { [CONTROL_ID, CONTROL_PATH] } else { [CONTROL_PATH, CONTROL_ID] };
    let parent = Poseidon2HashSuite::new_suite().hashfn.hash_pair(&digest(left), &digest(right));
    let shortened = receipt
        .with(CONTROL_ID, |id| id.copy_from_slice(parent.as_bytes()))
        .with(CONTROL_PATH, |path| *path = path.split_off(32))
        .with_word(CONTROL_INDEX, 0, index >> 1);
    assert_eq!(shortened.judge(), Err(SealControlId));
}

#[test]
fn shared_seal_fails_at_any_other_size() {
    let receipt = receipt();
    for exponent in (0..=25).filter(|&exponent| exponent != receipt.word(SEAL, SIZE_EXPONENT)) {
        assert!(receipt.with_word(SEAL, SIZE_EXPONENT, exponent).judge().is_err(), "{exponent}");
    }
}

#[test]
fn shared_seal_fails_when_changed_or_cut_in_any_part() {
    let receipt = receipt();
    // The commitments and the first query lie within the first 6,000 words. The other 49 queries are laid out alike.
    for position in (1..6000).step_by(193).chain([SEAL_WORDS / 2, SEAL_WORDS - 1]) {
        assert!(receipt.with_seal_value_raised(position, 1).judge().is_err(), "{position}");
        let unreduced = receipt.with_word(SEAL, position, receipt.word(SEAL, position) + P);
        assert_eq!(unreduced.judge(), Err(MalformedSeal), "{position}");
        assert_eq!(receipt.with(SEAL, |seal| seal.truncate(4 * position)).judge(), Err(MalformedSeal), "{position}");
    }
}
