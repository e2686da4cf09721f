//! `script-diff [COUNT [FIRST_SEED]]` gives generated transactions to both script engines, and fails if any
//! verdict differs. Each case has its own seed, so `script-diff 1 SEED` repeats one.

mod case;
mod oracle;
mod programs;
mod signatures;

use std::process::ExitCode;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|word| word.parse()).collect();
    let (count, first) = match numbers.as_deref() {
        Ok([]) => (100_000, 0),
        Ok(&[count]) => (count, 0),
        Ok(&[count, first]) => (count, first),
        _ => {
            eprintln!("usage: script-diff [COUNT [FIRST_SEED]]");
            return ExitCode::FAILURE;
        }
    };
    let (mut valid, mut at_limit, mut differing) = (0, 0, 0);
    for seed in first..first.saturating_add(count) {
        let rng = &mut StdRng::seed_from_u64(seed);
        let case = if rng.random_ratio(1, 5) { signatures::case(rng) } else { programs::case(rng) };
        let (ours, theirs) = (case.verdict(), oracle::verdict(&case));
        if ours.is_ok() != theirs.is_ok() {
            differing += 1;
            println!("seed {seed}: ours {ours:?}, kaspad's {theirs:?}\n{case}");
        }
        valid += u64::from(theirs.is_ok());
        at_limit += u64::from(theirs == Ok(case.unit_limit()));
    }
    println!(
        "{count} cases, {valid} valid, {at_limit} of those with no script unit to spare; {differing} verdicts differ"
    );
    if differing == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
