//! Plays random scenarios on all cores, and tells how to repeat each that fails.

use std::cell::Cell;
use std::io::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::ensure;
use ghostloom_sim::Script;
use indicatif::ProgressBar;

use crate::progress;

/// One seed in this many is played twice, and must leave the same trace.
const REPLAY_INTERVAL: u64 = 10;

thread_local! {
    /// A node survives a panic in a peer's session or in an index, and so would the scenario.
    static HAS_PANICKED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn run(seeds: Range<u64>, bar: &ProgressBar) -> anyhow::Result<String> {
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.set(true);
        report_panic(panic);
    }));
    let ([taken, done, failed, blocks], count) = (<[AtomicU64; 4]>::default(), seeds.end - seeds.start);
    let next_seed = || seeds.start.checked_add(taken.fetch_add(1, Ordering::Relaxed)).filter(|it| seeds.contains(it));
    let work = || {
        while let Some(seed) = next_seed() {
            match play(seed) {
                Ok(mined) => drop(blocks.fetch_add(mined, Ordering::Relaxed)),
                Err(cause) => {
                    failed.fetch_add(1, Ordering::Relaxed);
                    bar.suspend(|| drop(writeln!(std::io::stdout(), "seed {seed}: {cause}")));
                }
            }
            progress::show_share(bar, done.fetch_add(1, Ordering::Relaxed) + 1, count);
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    let failed = failed.into_inner();
    ensure!(
        failed == 0,
        "{failed} of {count} scenarios failed; `sim --random 1 --seed SEED --print` gives one as a file"
    );
    Ok(format!("{count} scenarios passed, with {} blocks", blocks.into_inner()))
}

/// Returns the number of blocks.
fn play(seed: u64) -> Result<u64, String> {
    let script = Script::random(seed);
    let once = || match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| script.play(|_| {}))) {
        Ok(outcome) if !HAS_PANICKED.take() => outcome.map_err(|failure| failure.to_string()),
        _ => {
            HAS_PANICKED.set(false);
            Err("there was a panic".to_owned())
        }
    };
    let report = once()?;
    if report.dropped_connections > 0 {
        return Err(format!("honest nodes hung up on each other {} times", report.dropped_connections));
    } else if seed.is_multiple_of(REPLAY_INTERVAL) && once()?.trace != report.trace {
        return Err("a second run left another trace".to_owned());
    }
    Ok(report.blocks)
}
