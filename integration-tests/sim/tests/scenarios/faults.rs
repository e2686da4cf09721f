//! Honest nodes come through what is done to them.

use std::time::Duration;

use ghostloom::types::SOMPI_PER_KAS;
use ghostloom_sim::{Line, Misbehaviour, Report, Scenario, Script, Topology};

const SECOND: Duration = Duration::from_secs(1);

fn run_for(scenario: &Scenario, seconds: u32) -> Report {
    scenario.run(async |network| Ok(network.run_for(SECOND * seconds).await?)).unwrap()
}

#[test]
fn random_scenarios_pass() {
    for seed in 0..6 {
        let script = Script::random(seed);
        let report = script.play(|_| {}).unwrap_or_else(|failure| panic!("{failure}\n{script}"));
        assert_eq!(report.dropped_connections, 0, "{script}");
    }
}

#[test]
fn a_block_takes_three_trips_over_each_line() {
    let line = Line::new(Duration::from_millis(100));
    let report = Scenario::new(3).topology(Topology::Line).line(line).run(async |network| {
        network.mine(0).await?;
        Ok(network.agree().await?)
    });
    // The announcement, the request and the block, each rounded up to a millisecond.
    let report = report.unwrap();
    assert_eq!([report.median_delay, report.slow_delay].map(|delay| delay.as_millis()), [303, 606]);
}

#[test]
fn a_changed_line_has_its_new_delay_both_ways() {
    let scenario = Scenario::new(3).topology(Topology::Line).line(Line::new(Duration::from_millis(100)));
    let report = scenario.run(async |network| {
        let line = Line::new(Duration::from_millis(200));
        for (a, b) in [(0, 2), (0, 3)] {
            assert_eq!(
                network.set_line(a, b, line).unwrap_err().to_string(),
                format!("nodes {a} and {b} have no line")
            );
        }
        Ok(network.set_line(2, 1, line)?)
    });
    // The closing checks send a block from each end: 303 and 906 ms one way, 603 and 906 ms the other.
    let report = report.unwrap();
    assert_eq!([report.median_delay, report.slow_delay].map(|delay| delay.as_millis()), [603, 906]);
}

#[test]
fn jitter_spreads_the_delays_within_its_bound() {
    let mut line = Line::new(Duration::from_millis(100));
    line.jitter = Duration::from_millis(50);
    let report = Scenario::new(2).line(line).run(async |network| {
        for _ in 0..8 {
            network.mine(0).await?;
            network.agree().await?;
        }
        Ok(())
    });
    let report = report.unwrap();
    let [median_ms, slow_ms] = [report.median_delay, report.slow_delay].map(|delay| delay.as_millis());
    assert!(303 < median_ms && median_ms < slow_ms && slow_ms <= 303 + 3 * 50, "{report}");
}

#[test]
fn slow_lines_turn_blocks_red() {
    let scenario = Scenario::new(4).topology(Topology::Ring).params(|params| params.blockrate.ghostdag_k = 2);
    let [near, far] =
        [1, 400].map(|delay_ms| run_for(&scenario.clone().line(Line::new(Duration::from_millis(delay_ms))), 5));
    assert!(near.red_blocks == 0 && far.red_blocks > 10, "{near}\n{far}");
    assert_eq!(far.to_svg().matches(r#"<circle class="red" "#).count() as u64, 1 + far.red_blocks);
}

#[test]
fn no_misbehaving_peer_keeps_honest_nodes_apart() {
    use Misbehaviour::*;
    let scenario = Scenario::new(3).topology(Topology::Line).payments_per_second(2);
    let undisturbed = run_for(&scenario, 4);
    for misbehaviour in [Silent, Slow, Lying, Flooding, Invalid, Withholding] {
        let report = run_for(&scenario.clone().misbehaving(misbehaviour), 4);
        assert_eq!(report.dropped_connections, 0, "{misbehaviour:?}");
        // Whoever asks the rogue first has to ask again.
        let is_held_up = report.slow_delay > undisturbed.slow_delay + SECOND / 2;
        assert!(is_held_up || !matches!(misbehaviour, Silent | Slow), "{misbehaviour:?}\n{report}");
    }
}

#[test]
fn a_killed_node_learns_of_a_payment_when_it_is_back() {
    let report = Scenario::new(3).topology(Topology::Mesh).run(async |network| {
        network.run_for(SECOND * 4).await?;
        network.kill(2).await?;
        network.skew_clock(1, 20_000);
        network.set_hash_rate(1, 0);
        let payee = network.address(2).clone();
        let id = network.pay(0, &payee, SOMPI_PER_KAS).await?;
        network.run_for(SECOND * 2).await?;
        network.restart(2).await?;
        network.agree().await?;
        let found = network.node(2).indexes().transactions()?.view().await?.get(&id)?;
        assert!(found.unwrap().acceptance.is_some());
        Ok(())
    });
    assert_eq!(report.unwrap().accepted_payments, 1);
}

#[test]
fn a_script_runs_on_sockets_too() {
    let text = r#"
        nodes = 3
        delay = "10ms"
        duration = "3s"
        misbehaving = ["lying"]
        events = ["500ms partition 0", "1s heal", "1500ms restart 2"]
    "#;
    let mut script = Script::from_toml(text).unwrap();
    script.scenario = script.scenario.on_sockets().settings(|_, settings| {
        assert!(settings.native.listen.is_some_and(|address| address.ip().is_loopback()));
    });
    assert_eq!(script.to_string(), Script::from_toml(&format!("{text}sockets = true")).unwrap().to_string());
    let report = script.play(|_| {}).unwrap();
    assert!(report.merged_blocks > 10 && report.bytes > 0, "{report}");
}
