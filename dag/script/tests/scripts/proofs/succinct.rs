//! RISC Zero receipts, as far as one gets without a true seal.

use ghostloom_script::ProofError::{self, *};
use ghostloom_script::ScriptError;
use proptest::collection::vec;
use proptest::prelude::*;
use sha2::{Digest, Sha256};

use super::{changed, hex, judge, wrong_length};

/// The prime of the field.
pub(super) const P: u32 = 2_013_265_921;
const ROOT: &str = "a54dc85ac99f851c92d7c96d7318af41dbe7c0194edfcc37eb4d422a998c1f56";
const HALTED: &str = "a3acc27117418996340b84e5a90f3ef4c49d22c79e44aad822ec9c313e1eb8e2";

/// The positions of the operands, the deepest first.
pub(super) const CLAIM: usize = 0;
pub(super) const CONTROL_INDEX: usize = 1;
pub(super) const CONTROL_PATH: usize = 2;
pub(super) const SEAL: usize = 3;
pub(super) const JOURNAL: usize = 4;
pub(super) const IMAGE_ID: usize = 5;
pub(super) const CONTROL_ID: usize = 6;
pub(super) const HASH_FUNCTION: usize = 7;

/// The word of a seal that follows its outputs.
pub(super) const SIZE_EXPONENT: usize = 32;

#[derive(Clone)]
pub(super) struct Receipt(pub(super) Vec<Vec<u8>>);

impl Receipt {
    /// Passes every check up to the seal's first commitment, which is not the control id.
    ///
    /// That id is the root itself, to which an empty path leads.
    fn forged() -> Self {
        let (image_id, journal) = (vec![1; 32], vec![2; 32]);
        let claim = claim_of(&image_id, &journal);
        let mut seal = vec![0; 2000];
        for (position, word) in hex(ROOT).as_chunks().0.iter().enumerate() {
            seal[2 * position] = montgomery(u32::from_le_bytes(*word));
        }
        for (position, half) in claim.as_chunks().0.iter().enumerate() {
            seal[16 + position] = montgomery(u16::from_le_bytes(*half).into());
        }
        seal[SIZE_EXPONENT] = 18;
        let seal = seal.into_iter().flat_map(u32::to_le_bytes).collect();
        Self(vec![claim, vec![0; 4], vec![], seal, journal, image_id, hex(ROOT), vec![1], vec![0x21]])
    }

    pub(super) fn with(&self, operand: usize, change: impl FnOnce(&mut Vec<u8>)) -> Self {
        changed(self, |receipt| change(&mut receipt.0[operand]))
    }

    pub(super) fn word(&self, operand: usize, position: usize) -> u32 {
        u32::from_le_bytes(self.0[operand].as_chunks().0[position])
    }

    pub(super) fn with_word(&self, operand: usize, position: usize, word: u32) -> Self {
        self.with(operand, |bytes| bytes.as_chunks_mut().0[position] = word.to_le_bytes())
    }

    /// Adds `amount` to the value that a word of the seal stands for.
    pub(super) fn with_seal_value_raised(&self, position: usize, amount: u32) -> Self {
        self.with_word(SEAL, position, (self.word(SEAL, position) + montgomery(amount)) % P)
    }

    pub(super) fn judge(&self) -> Result<(), ProofError> {
        judge(&self.0)
    }
}

fn montgomery(value: u32) -> u32 {
    u32::try_from((u64::from(value) << 32) % u64::from(P)).expect("a remainder is below the prime")
}

pub(super) fn claim_of(image_id: &[u8], journal: &[u8]) -> Vec<u8> {
    let hash = |parts: &[&[u8]]| Sha256::digest(parts.concat()).to_vec();
    let output = hash(&[&hash(&[b"risc0.Output"]), journal, &[0; 32], &[2, 0]]);
    hash(&[&hash(&[b"risc0.ReceiptClaim"]), &[0; 32], image_id, &hex(HALTED), &output, &[0; 8], &[4, 0]])
}

#[test]
fn a_seal_must_commit_to_the_control_id() {
    assert_eq!(Receipt::forged().judge(), Err(SealControlId));
}

#[test]
fn every_operand_has_its_length() {
    let receipt = Receipt::forged();
    let fixed = [
        (CLAIM, "claim", 32),
        (CONTROL_INDEX, "control index", 4),
        (JOURNAL, "journal digest", 32),
        (IMAGE_ID, "image id", 32),
        (CONTROL_ID, "control id", 32),
        (HASH_FUNCTION, "hash function", 1),
    ];
    for (position, name, expected) in fixed {
        for len in [0, expected - 1, expected + 1] {
            assert_eq!(receipt.with(position, |bytes| bytes.resize(len, 0)).judge(), wrong_length(name, len, expected));
        }
    }
    for (position, operand, len, part_len) in [(CONTROL_PATH, "control path", 36, 32), (SEAL, "seal", 8001, 4)] {
        let ragged = receipt.with(position, |bytes| bytes.resize(len, 0));
        assert_eq!(ragged.judge(), Err(Ragged { operand, len, part_len }));
    }
    assert_eq!(judge(&receipt.0[1..]), Err(Script(Box::new(ScriptError::Underflow { needed: 8, found: 7 }))));
}

#[test]
fn poseidon2_is_the_only_hash_function() {
    for id in [0, 2, 3, 0x81] {
        assert_eq!(Receipt::forged().with(HASH_FUNCTION, |bytes| bytes[0] = id).judge(), Err(HashFunction { id }));
    }
}

#[test]
fn the_claim_is_made_of_the_image_id_and_the_journal() {
    for operand in [CLAIM, JOURNAL, IMAGE_ID] {
        assert_eq!(Receipt::forged().with(operand, |bytes| bytes[31] ^= 1).judge(), Err(ClaimMismatch), "{operand}");
    }
}

#[test]
fn the_control_path_has_at_most_eight_digests_and_ends_at_the_root() {
    let with_siblings = |count: usize| Receipt::forged().with(CONTROL_PATH, |path| path.resize(32 * count, 0)).judge();
    assert_eq!(with_siblings(8), Err(ControlNotAllowed));
    assert_eq!(with_siblings(9), Err(ControlPathTooLong { len: 9, max: 8 }));
}

#[test]
fn a_control_word_outside_the_field_never_reaches_the_hash_function() {
    let receipt = Receipt::forged().with(CONTROL_PATH, |path| path.resize(64, 0));
    for (operand, words) in [(CONTROL_ID, 8), (CONTROL_PATH, 16)] {
        for position in 0..words {
            for (word, expected) in [(P - 1, ControlNotAllowed), (P, ControlOutOfField), (u32::MAX, ControlOutOfField)]
            {
                assert_eq!(receipt.with_word(operand, position, word).judge(), Err(expected), "{operand}, {position}");
            }
        }
    }
}

#[test]
fn the_outputs_are_the_root_in_the_even_words_and_then_the_claim() {
    let receipt = Receipt::forged();
    for position in 0..32 {
        let expected = match position {
            16.. => SealClaim,
            _ if position % 2 == 0 => SealControlRoot,
            _ => SealControlId,
        };
        // The second amount leaves a half of the claim as it was, if it is cut to 16 bits.
        for amount in [1, 1 << 16] {
            assert_eq!(receipt.with_seal_value_raised(position, amount).judge(), Err(expected.clone()), "{position}");
        }
        let unreduced = receipt.with_word(SEAL, position, receipt.word(SEAL, position) + P);
        assert_eq!(unreduced.judge(), Err(MalformedSeal), "{position}");
    }
}

#[test]
fn the_outputs_are_in_montgomery_form() {
    let receipt = Receipt::forged();
    let plain = (0..8).fold(receipt.clone(), |plain, j| plain.with_word(SEAL, 2 * j, receipt.word(CONTROL_ID, j)));
    assert_eq!(plain.judge(), Err(SealControlRoot));
}

#[test]
fn the_size_exponent_is_at_most_24() {
    for exponent in (0..=33).chain([P - 1, P, u32::MAX]) {
        let expected = if exponent <= 24 { SealControlId } else { MalformedSeal };
        assert_eq!(Receipt::forged().with_word(SEAL, SIZE_EXPONENT, exponent).judge(), Err(expected), "{exponent}");
    }
}

#[test]
fn a_short_seal_is_malformed() {
    for words in 0..=40 {
        assert_eq!(
            Receipt::forged().with(SEAL, |seal| seal.truncate(4 * words)).judge(),
            Err(MalformedSeal),
            "{words}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn random_words_are_no_seal(exponent in 0..=24_u32, words in vec(prop_oneof![200 => 0..P, 1 => P..], 0..400)) {
        let receipt = Receipt::forged().with_word(SEAL, SIZE_EXPONENT, exponent).with(SEAL, |seal| {
            seal.truncate(4 * (SIZE_EXPONENT + 1));
            seal.extend(words.iter().flat_map(|word| word.to_le_bytes()));
        });
        prop_assert!(matches!(receipt.judge(), Err(MalformedSeal | SealControlId)));
    }
}
