//! Groth16, with keys whose secrets are known, so that a proof can be made for any inputs.

use ark_bn254::{Fq, Fq2, Fr, G1Affine, G2Affine};
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::{BigInteger, PrimeField};
use ark_serialize::CanonicalSerialize;
use ghostloom_script::ProofError::{self, *};
use ghostloom_script::ScriptError;
use ghostloom_types::ComputeCommit::Budget;

use super::{changed, judge, spend, units, wrong_length};
use crate::run;

const KEY: &str = "verifying key";
const PROOF: &str = "proof";
const COUNT_AT: usize = 224;
const LARGER_Y: u8 = 0x80;
const INFINITY: u8 = 0x40;

/// Every point of a key for one input and of its proof: the operand, the offset and the length.
const POINTS: [(&str, usize, usize); 9] = [
    (KEY, 0, 32),
    (KEY, 32, 64),
    (KEY, 96, 64),
    (KEY, 160, 64),
    (KEY, 232, 32),
    (KEY, 264, 32),
    (PROOF, 0, 32),
    (PROOF, 32, 64),
    (PROOF, 96, 32),
];

#[derive(Clone)]
pub(super) struct Operands {
    pub(super) key: Vec<u8>,
    pub(super) proof: Vec<u8>,
    pub(super) inputs: Vec<Vec<u8>>,
}

impl Operands {
    /// Picks every point but C as a known multiple of its generator, and solves the equation for C.
    fn proving(inputs: &[Fr]) -> Self {
        let [alpha, beta, gamma, delta, a, b, constant] = [2, 3, 5, 7, 11, 13, 17].map(Fr::from);
        let weights: Vec<_> = (19..).map(Fr::from).take(inputs.len()).collect();
        let sum = constant + inputs.iter().zip(&weights).map(|(input, weight)| input * weight).sum::<Fr>();
        let c = (a * b - alpha * beta - sum * gamma) / delta;

        let count = (inputs.len() as u64 + 1).to_le_bytes().to_vec();
        let mut key = [g1(alpha), g2(beta), g2(gamma), g2(delta), count, g1(constant)].concat();
        key.extend(weights.into_iter().flat_map(g1));
        Self { key, proof: [g1(a), g2(b), g1(c)].concat(), inputs: inputs.iter().map(encode).collect() }
    }

    fn with_one_input() -> Self {
        Self::proving(&[Fr::from(42)])
    }

    /// With every point at infinity, both sides of the equation are 1.
    fn at_infinity() -> Self {
        POINTS.into_iter().fold(Self::with_one_input(), |operands, point @ (_, _, len)| {
            operands.with_point(point, &flagged(vec![0; len], INFINITY))
        })
    }

    fn with_point(&self, (operand, offset, len): (&str, usize, usize), point: &[u8]) -> Self {
        changed(self, |operands| {
            let bytes = if operand == KEY { &mut operands.key } else { &mut operands.proof };
            bytes[offset..offset + len].copy_from_slice(point);
        })
    }

    pub(super) fn stack(&self) -> Vec<Vec<u8>> {
        let count = u32::try_from(self.inputs.len()).expect("the inputs are few").to_le_bytes().to_vec();
        self.inputs.iter().rev().cloned().chain([count, self.proof.clone(), self.key.clone(), vec![0x20]]).collect()
    }

    pub(super) fn judge(&self) -> Result<(), ProofError> {
        judge(&self.stack())
    }
}

fn encode(value: &impl CanonicalSerialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.serialize_compressed(&mut bytes).expect("a vector takes any bytes");
    bytes
}

fn g1(multiple: Fr) -> Vec<u8> {
    encode(&(G1Affine::generator() * multiple).into_affine())
}

fn g2(multiple: Fr) -> Vec<u8> {
    encode(&(G2Affine::generator() * multiple).into_affine())
}

fn flagged(mut x: Vec<u8>, flags: u8) -> Vec<u8> {
    *x.last_mut().expect("a coordinate has bytes") |= flags;
    x
}

#[test]
fn a_proof_costs_a_base_and_a_part_for_each_term() {
    assert_eq!(units(&Operands::proving(&[]).stack()), 14_250_001);
    assert_eq!(units(&Operands::proving(&[1, 2, 3].map(Fr::from)).stack()), 15_000_001);
}

#[test]
fn a_proof_may_have_as_many_inputs_as_fit_on_the_stack() {
    assert_eq!(Operands::proving(&(0..240).map(Fr::from).collect::<Vec<_>>()).judge(), Ok(()));
}

#[test]
fn the_terms_are_paid_for_before_any_point_is_read() {
    let mut case = spend(&Operands::with_one_input().with_point(POINTS[5], &[0xff; 32]).stack(), "ZKPRECOMPILE");
    case.tx.inputs[0].compute = Budget(1449);
    let text = "ZK Integrity: script units exceeded the amount committed in the input: used=14500000, limit=14499999";
    assert_eq!(case.result().unwrap_err().to_string(), text);
    case.tx.inputs[0].compute = Budget(1450);
    assert_eq!(case.result(), Err(InvalidPoint { operand: KEY }.into()));
}

#[test]
fn a_proof_takes_only_its_operands_and_leaves_true() {
    let stack = [vec![vec![7]], Operands::with_one_input().stack()].concat();
    assert_eq!(spend(&stack, "ZKPRECOMPILE 1 EQUALVERIFY 7 EQUAL").result(), Ok(()));
}

#[test]
fn a_false_proof_ends_the_script() {
    let stack = changed(&Operands::with_one_input(), |operands| operands.inputs[0][0] ^= 1).stack();
    assert_eq!(spend(&stack, "ZKPRECOMPILE NOT").result(), Err(Rejected.into()));
}

#[test]
fn the_first_input_is_nearest_the_top() {
    let operands = Operands::proving(&[1, 2].map(Fr::from));
    assert_eq!(operands.judge(), Ok(()));
    assert_eq!(changed(&operands, |operands| operands.inputs.reverse()).judge(), Err(Rejected));
}

#[test]
fn an_input_has_32_bytes_and_is_not_reduced() {
    let operands = Operands::proving(&[-Fr::from(1), Fr::from(0)]);
    let cases = [
        ("zero, beside the largest value", vec![0; 32], Ok(())),
        ("the order, which would reduce to zero", Fr::MODULUS.to_bytes_le(), Err(InputOutOfRange { index: 1 })),
        ("the top bit", flagged(vec![0; 32], 0x80), Err(InputOutOfRange { index: 1 })),
        ("empty", vec![], wrong_length("public input", 0, 32)),
        ("short", vec![0; 31], wrong_length("public input", 31, 32)),
        ("long", vec![0; 33], wrong_length("public input", 33, 32)),
    ];
    for (name, input, expected) in cases {
        assert_eq!(changed(&operands, |operands| operands.inputs[1] = input).judge(), expected, "{name}");
    }
}

#[test]
fn the_number_of_inputs_is_an_index_within_the_stack() {
    let cases = [
        ("", ScriptError::Underflow { needed: 1, found: 0 }),
        ("-1", ScriptError::NegativeIndex { index: -1 }),
        ("2147483648", ScriptError::IntOutOfRange { value: 1 << 31 }),
        ("0 2147483647", ScriptError::Underflow { needed: (1 << 31) - 1, found: 1 }),
    ];
    for (count, expected) in cases {
        let result = run(&format!("{count} 'proof' 'key' 0x0120"), "ZKPRECOMPILE");
        assert_eq!(result, Err(Script(Box::new(expected)).into()), "{count}");
    }
}

#[test]
fn the_key_has_one_term_more_than_there_are_inputs() {
    // The library alone would accept the first two: a zero adds nothing to the sum.
    let operands = Operands::proving(&[Fr::from(0)]);
    let added = changed(&operands, |operands| operands.inputs.push(vec![0; 32]));
    assert_eq!(added.judge(), Err(InputCount { inputs: 2, terms: 2 }));
    assert_eq!(changed(&operands, |operands| operands.inputs.clear()).judge(), Err(InputCount { inputs: 0, terms: 2 }));
    for terms in [0, 1, 3, (1 << 32) + 2, u64::MAX] {
        let miscounted = operands.with_point((KEY, COUNT_AT, 8), &terms.to_le_bytes());
        assert_eq!(miscounted.judge(), Err(InputCount { inputs: 1, terms }));
    }
}

#[test]
fn the_key_and_the_proof_have_no_byte_to_spare() {
    let operands = Operands::with_one_input();
    for len in (0..330).filter(|&len| len != 296) {
        assert_eq!(changed(&operands, |operands| operands.key.resize(len, 0)).judge(), wrong_length(KEY, len, 296));
    }
    for len in (0..162).filter(|&len| len != 128) {
        assert_eq!(changed(&operands, |operands| operands.proof.resize(len, 0)).judge(), wrong_length(PROOF, len, 128));
    }
}

#[test]
fn any_point_may_be_at_infinity_with_any_x_in_range() {
    assert_eq!(Operands::at_infinity().judge(), Ok(()));
    let largest = encode(&-Fq::from(1));
    let operands = POINTS.into_iter().fold(Operands::at_infinity(), |operands, point @ (_, _, len)| {
        operands.with_point(point, &flagged(largest.repeat(len / 32), INFINITY))
    });
    assert_eq!(operands.judge(), Ok(()));
}

#[test]
fn one_point_at_infinity_does_not_make_a_proof_hold() {
    let operands = Operands::with_one_input();
    for point @ (_, _, len) in POINTS {
        assert_eq!(operands.with_point(point, &flagged(vec![0; len], INFINITY)).judge(), Err(Rejected), "{point:?}");
    }
}

#[test]
fn the_top_bit_picks_one_of_two_points() {
    let operands = Operands::with_one_input();
    let a_negated = changed(&operands, |operands| operands.proof[31] ^= LARGER_Y);
    assert_eq!(a_negated.judge(), Err(Rejected));
    // Negating B too gives the same pairing again.
    assert_eq!(changed(&a_negated, |operands| operands.proof[95] ^= LARGER_Y).judge(), Ok(()));
}

#[test]
fn every_point_must_be_canonical_and_in_its_group() {
    let (prime, zero) = (Fq::MODULUS.to_bytes_le(), vec![0; 32]);
    let lift = |x| G2Affine::get_point_from_x_unchecked(x, false);
    let mut g2_xs = (1..).map(|c0| Fq2::new(Fq::from(c0), Fq::from(0)));
    let off_g2_curve = g2_xs.clone().find(|&x| lift(x).is_none()).unwrap();
    let off_subgroup = g2_xs.find_map(lift).unwrap();
    assert!(off_subgroup.is_on_curve() && !off_subgroup.is_in_correct_subgroup_assuming_on_curve());

    let cases = [
        ("both flags", flagged(zero.clone(), LARGER_Y | INFINITY)),
        ("x is the prime, at infinity", flagged(prime.clone(), INFINITY)),
        ("x is the prime plus the generator's 1", changed(&prime, |x| x[0] += 1)),
        ("off the curve", zero.clone()),
        ("both flags", flagged(zero.repeat(2), LARGER_Y | INFINITY)),
        ("c0 is the prime, at infinity", flagged([&prime[..], &zero].concat(), INFINITY)),
        ("c1 is the prime, at infinity", flagged([&zero[..], &prime].concat(), INFINITY)),
        ("a flag on c0 too", flagged(zero.clone(), INFINITY).repeat(2)),
        ("off the curve", encode(&off_g2_curve)),
        ("outside the subgroup", encode(&off_subgroup)),
    ];
    let operands = Operands::at_infinity();
    for (name, bytes) in cases {
        for point @ (operand, ..) in POINTS.into_iter().filter(|&(_, _, len)| len == bytes.len()) {
            assert_eq!(operands.with_point(point, &bytes).judge(), Err(InvalidPoint { operand }), "{name}: {point:?}");
        }
    }
}
