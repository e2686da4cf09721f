//! The examples of subprotocols, as a user runs them.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

fn printed(command: &mut Command) -> Vec<String> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout.lines().map(Result::unwrap).collect()
}

#[test]
fn ping_pong_plays_between_two_processes_in_under_fifty_lines() {
    let ping_pong = || Command::new(env!("CARGO_BIN_EXE_ping-pong"));
    let mut listener = ping_pong().stdout(Stdio::piped()).spawn().unwrap();
    let address = BufReader::new(listener.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let lines = std::panic::catch_unwind(|| printed(ping_pong().arg(address)));
    listener.kill().and_then(|()| listener.wait()).unwrap();
    let lines = lines.unwrap();
    assert_eq!(
        Vec::from_iter(lines.iter().map(|line| line.split(' ').next().unwrap())),
        ["Pong(1)", "Pong(2)", "Pong(3)"]
    );
    assert!(include_str!("../src/bin/ping-pong.rs").lines().count() < 50);
}

#[test]
fn the_header_service_serves_an_honest_client_and_drops_a_freeloader() {
    let [checked, charged, freeloader, drops] =
        printed(&mut Command::new(env!("CARGO_BIN_EXE_header-service"))).try_into().unwrap();
    assert_eq!(checked, "the honest client has checked 31 headers");
    let amounts = Vec::from_iter(charged.split([' ', ',']).filter_map(|word| word.parse::<u64>().ok()));
    assert!(
        matches!(amounts[..], [paid, booked] if paid == booked && paid > 6000),
        "more than limit and margin: {charged}"
    );
    assert!(freeloader.contains("the peer disconnected") && freeloader.contains("subprotocol"), "{freeloader}");
    assert_eq!(drops, "peers dropped for their debts: 1");
}

#[test]
fn the_tutorial_is_the_program_and_shows_what_it_prints() {
    let blocks = |fence| {
        let after_fences = include_str!("../../docs/subprotocols.md").split(fence).skip(1);
        Vec::from_iter(after_fences.map(|rest| rest.split_once("```").unwrap().0))
    };
    assert_eq!(blocks("```rust\n").join("\n"), include_str!("../src/bin/quotes.rs").split_once("\n\n").unwrap().1);
    assert_eq!(
        printed(&mut Command::new(env!("CARGO_BIN_EXE_quotes"))),
        Vec::from_iter(blocks("```text\n")[0].lines())
    );
}
