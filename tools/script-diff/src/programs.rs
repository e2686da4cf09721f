//! Scripts over all opcodes.
//!
//! Random bytes would fail at once in any engine. So a script is grown a step at a time, and keeps the steps
//! that kaspad's engine survives. It then ends either with a step that this engine refuses, or by comparing
//! each item with what this engine had on its stack. An equal verdict then means an equal stack.

use rand::RngExt;
use rand::rngs::StdRng;

use crate::case::{Case, TRUE, bytes, pick, push};
use crate::oracle;

const IF: u8 = 0x63;
const NOT_IF: u8 = 0x64;
const ELSE: u8 = 0x67;
const END_IF: u8 = 0x68;
const TWO_DROP: u8 = 0x6d;
const DUP: u8 = 0x76;
const EQUAL_VERIFY: u8 = 0x88;

pub fn case(rng: &mut StdRng) -> Case {
    let (mut case, is_hashed) = (Case::random(rng), rng.random());
    let arguments: Vec<u8> = (0..rng.random_range(0..3)).flat_map(|_| operand(rng)).collect();
    let (mut script, mut refused) = (vec![TRUE], Vec::new());
    let mut stack_after = |script: &[u8]| {
        case.set_scripts(&arguments, script, is_hashed);
        oracle::stack(&case)
    };
    for _ in 0..rng.random_range(1..10) {
        let longer = [&script[..], &step(rng)].concat();
        let kept = if stack_after(&longer).is_some() { &mut script } else { &mut refused };
        *kept = longer;
    }
    if !refused.is_empty() && rng.random_ratio(1, 3) {
        // Were our engine to survive that step, it would have to leave one true item for the verdict to differ.
        refused.extend(clean_up());
        case.set_scripts(&arguments, &refused, is_hashed);
        return case;
    }
    for item in stack_after(&script).unwrap_or_default().iter().rev() {
        script.extend(push(item).into_iter().chain([EQUAL_VERIFY]));
    }
    script.push(TRUE);
    case.set_scripts(&arguments, &script, is_hashed);
    if rng.random_ratio(1, 3) {
        spend_all_units(&mut case, &arguments, &script, is_hashed, rng);
    }
    case
}

/// Has the script copy as many bytes as bring its cost to the limit, or one unit past it.
fn spend_all_units(case: &mut Case, arguments: &[u8], script: &[u8], is_hashed: bool, rng: &mut StdRng) {
    let script = [&[DUP, TWO_DROP], script].concat();
    let pad = |case: &mut Case, len| case.set_scripts(&[arguments, &push(&vec![0; len])].concat(), &script, is_hashed);
    pad(case, 0);
    let spare = oracle::verdict(case).map_or(0, |used| case.unit_limit() - used + rng.random_range(0..=1));
    pad(case, usize::try_from(spare).ok().filter(|&len| len <= 120_000).unwrap_or(0));
}

/// Empties a stack of up to 40 items, and leaves true.
fn clean_up() -> Vec<u8> {
    let (depth, drop) = (0x74, 0x75);
    [[depth, IF, drop, END_IF].repeat(40), vec![TRUE]].concat()
}

fn step(rng: &mut StdRng) -> Vec<u8> {
    if rng.random_ratio(1, 10) {
        let otherwise = if rng.random() { [vec![ELSE], step(rng)].concat() } else { Vec::new() };
        return [operand(rng), vec![pick(rng, &[IF, NOT_IF])], step(rng), otherwise, vec![END_IF]].concat();
    }
    let opcode = if rng.random_ratio(1, 50) { rng.random() } else { rng.random_range(0x61..=0xdb) };
    (0..rng.random_range(0..=3)).flat_map(|_| operand(rng)).chain([opcode]).collect()
}

/// A push, leaning towards the values at which an operand changes its meaning.
fn operand(rng: &mut StdRng) -> Vec<u8> {
    let edges =
        [-i64::MAX, -(1 << 31), -128, -1, 8, 9, 20, 21, 127, 128, 520, 1 << 31, 500_000_000_000, 1 << 62, i64::MAX];
    match rng.random_range(0..20) {
        0..=9 => push(&number(rng.random_range(0..4))),
        10..=13 => push(&number(pick(rng, &edges))),
        14 => push(&[pick(rng, &[1, 2]); 32]),
        // A number that is not in its shortest form, and a push that is not.
        15 => push(&[&number(rng.random_range(0..300))[..], &[pick(rng, &[0, 0x80])]].concat()),
        16 => vec![0x4c, 1, rng.random_range(0..20)],
        _ => push(&bytes(rng, &[1, 2, 4, 7, 8, 9, 32, 33, 64, 65, 76, 256])),
    }
}

/// Little-endian, with the sign in the last bit.
fn number(value: i64) -> Vec<u8> {
    let mut bytes = value.unsigned_abs().to_le_bytes().to_vec();
    while bytes.pop_if(|last| *last == 0).is_some() {}
    if bytes.last().is_some_and(|last| last & 0x80 != 0) {
        bytes.push(0);
    }
    if let Some(last) = bytes.last_mut().filter(|_| value < 0) {
        *last |= 0x80;
    }
    bytes
}
