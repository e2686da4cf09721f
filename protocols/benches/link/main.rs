//! The native link beside a bare libp2p stream, on loopback: `cargo bench -p ghostloom-protocols`.
//!
//! Each end has one thread. The contenders take turns, and each round begins with another, so that a busy machine
//! slows them alike.

mod bare;
mod idle;
mod native;

use std::time::Duration;

use ghostloom_protocols::SessionError;

const ROUNDS: usize = 63;

/// What one end sends to the other, which answers once it has all of it.
#[derive(Clone, Copy)]
struct Load {
    messages: usize,
    bytes: usize,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), SessionError> {
    if std::env::args().any(|argument| argument == idle::LISTEN) {
        return idle::listen().await;
    }
    for load in [Load { messages: 2048, bytes: 64 << 10 }, Load { messages: 100_000, bytes: 256 }] {
        let mut rounds = Vec::new();
        for round in 0..ROUNDS {
            let mut times = [Duration::ZERO; 3];
            for column in (round..round + 3).map(|turn| turn % 3) {
                times[column] =
                    if column == 0 { bare::send(load).await? } else { native::send(load, column == 2).await? };
            }
            rounds.push(times);
        }
        let median = |of: &dyn Fn(&[Duration; 3]) -> f64| {
            let mut values = Vec::from_iter(rounds.iter().map(of));
            values.sort_by(f64::total_cmp);
            values[ROUNDS / 2]
        };
        println!("messages of {} bytes, median of {ROUNDS} rounds:", load.bytes);
        for (column, name) in ["bare libp2p stream", "subprotocol", "priced subprotocol"].into_iter().enumerate() {
            let speed = median(&|times| (load.messages * load.bytes) as f64 / 1e6 / times[column].as_secs_f64());
            let share = median(&|times| 100.0 * times[0].div_duration_f64(times[column]));
            println!("  {name:<20}{speed:>7.0} MB/s{share:>6.0}% of bare");
        }
        println!(
            "  accounting adds {:.1}% to the time",
            median(&|times| 100.0 * (times[2].div_duration_f64(times[1]) - 1.0))
        );
    }
    idle::measure().await
}
