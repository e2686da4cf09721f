//! Logins, jobs and limits.

use super::*;
use crate::pool::requests::MAX_FAULTS;
use crate::workers::MAX_DEPARTED;

const ORDINARY: &str = r#"{"id":"q","result":[true,"EthereumStratum/1.0.0"]}"#;
const AUTHORIZED: &str = r#"{"id":"q","result":true}"#;
const DIFFICULTY: &str = r#"{"jsonrpc":"2.0","method":"mining.set_difficulty","params":[4096.0]}"#;

#[test]
fn each_dialect_is_greeted_in_its_own_words() {
    let full = r#"{"jsonrpc":"2.0","method":"mining.set_extranonce","params":["0000"]}"#;
    let bare = r#"{"method":"mining.set_extranonce","params":["0000"]}"#;
    let sized = r#"{"jsonrpc":"2.0","method":"mining.set_extranonce","params":["000000",5]}"#;
    let cases = [
        ("", "iceriverminer", ORDINARY, Some(bare), true),
        ("", "BzMiner/v21.0.0", ORDINARY, Some(full), true),
        ("", "Goldshell", ORDINARY, Some(full), true),
        ("", "lolMiner 1.88", ORDINARY, Some(full), false),
        // Any other result, and these subscribe but never authorize.
        ("", "GodMiner/2.0.0", r#"{"id":"q","result":[null,"",8]}"#, None, false),
        ("", "antminer ks3", r#"{"id":"q","result":[null,"",8]}"#, None, false),
        ("dialect=bitmain,extranonce=3", "anything", r#"{"id":"q","result":[null,"000000",5]}"#, Some(sized), false),
        ("dialect=default", "IceRiver", ORDINARY, Some(full), false),
    ];
    for (keys, app, subscribed, extranonce, has_hex_jobs) in cases {
        let mut rig = Rig::new(&[&format!("0,diff=4096,{keys}")]);
        let miner = rig.miner(0, app, 1);
        let mut lines = rig.lines(miner);
        let job: Value = serde_json::from_str(&lines.pop().unwrap()).unwrap();
        assert_eq!(lines, [&[subscribed, AUTHORIZED], extranonce.as_slice(), &[DIFFICULTY]].concat(), "{app}");
        assert_eq!((&job["params"][0], job["params"][1].is_string()), (&json!("1"), has_hex_jobs), "{app}");
    }
}

#[test]
fn an_asic_only_ever_gets_powers_of_two_and_never_a_tiny_one() {
    let mut rig = Rig::new(&["0,diff=3000"]);
    let [iceriver, bitmain, gpu] = ["IceRiverMiner", "GodMiner", "lolMiner"].map(|app| rig.miner(0, app, 1));
    rig.run_for(90);
    for asic in [iceriver, bitmain] {
        assert_eq!(rig.notified(asic, "mining.set_difficulty"), [2048.0, 128.0, 16.0]);
    }
    assert_eq!(rig.notified(gpu, "mining.set_difficulty")[..4], [3000.0, 188.0, 12.0, 0.75]);
}

#[test]
fn a_password_sets_the_start_only_where_the_difficulty_varies() {
    let mut rig = Rig::new(&["0,diff=64", "0,diff=64,var_diff=off"]);
    for (port, expected) in [(0, 0.5), (1, 64.0)] {
        let miner = rig.open(port);
        rig.call(miner, "mining.authorize", json!([address(1), "x,d=0.5"]));
        assert_eq!(rig.notified(miner, "mining.set_difficulty"), [expected]);
    }
}

#[test]
fn every_template_reaches_every_port_and_a_slow_miner_skips_to_the_newest() {
    let mut rig = Rig::new(&["0", "0", "0"]);
    let [first, second, slow] = [0, 1, 2].map(|port| rig.miner(port, "", 1));
    rig.pool.wires.backed_up.insert(slow);
    (0..10).for_each(|_| rig.template());
    rig.pool.wires.backed_up.clear();
    (0..2).for_each(|_| rig.pool.catch_up(slow));
    let [first, second, slow] = [first, second, slow].map(|miner| rig.work(miner));
    assert_eq!([first.id, second.id, slow.id], [11, 11, 2]);
    assert_eq!([second.puzzle.value(0), slow.puzzle.value(0)], [first.puzzle.value(0); 2]);
}

#[test]
fn a_difficulty_that_cannot_go_out_is_counted_and_follows_with_the_next_job() {
    let mut rig = Rig::new(&["0"]);
    let slow = rig.miner(0, "", 1);
    let failures = |rig: &Rig| {
        let wallets = rig.pool.workers.wallets.values();
        wallets.filter_map(|wallet| wallet.troubles.get(&Trouble::DiffSetFailed)).sum::<u64>()
    };
    rig.lines(slow);
    rig.pool.wires.backed_up.insert(slow);
    rig.template();
    assert_eq!(failures(&rig), 0);
    rig.run_for(120);
    assert_ne!(failures(&rig), 0);
    rig.pool.wires.backed_up.clear();
    rig.pool.catch_up(slow);
    assert_eq!(rig.notified(slow, "mining.set_difficulty").len(), 1);
}

#[test]
fn ports_never_share_an_extranonce_and_a_closed_connection_returns_its_own() {
    let mut rig = Rig::new(&["0", "0", "0,extranonce=1"]);
    let mut extranonce_on = |port, closing: Option<Id>| {
        closing.inspect(|&id| rig.pool.closed(id, "", 0));
        let miner = rig.miner(port, "", 1);
        rig.notified(miner, "mining.set_extranonce").remove(0)
    };
    let given = [extranonce_on(0, None), extranonce_on(1, None), extranonce_on(2, None), extranonce_on(1, Some(1))];
    assert_eq!(given, ["0000", "0001", "01", "0000"]);
}

#[test]
fn every_request_is_answered_with_its_id_and_code() {
    let mut rig = Rig::new(&["0"]);
    let (miner, share) = (rig.open(0), json!(["", "1", "00"]));
    let mainnet = ghostloom_types::Address::from_script(Network::Mainnet, &address(1).to_script());
    let steps = [
        ("mining.submit", share.clone(), 25, "Not subscribed"),
        ("mining.subscribe", json!([]), 0, ""),
        ("mining.extranonce.subscribe", Value::Null, 0, ""),
        ("mining.submit", share.clone(), 24, "authorize first"),
        ("mining.authorize", json!([format!("{}q", address(1))]), 24, "checksum is invalid"),
        ("mining.authorize", json!([mainnet]), 24, "one of mainnet, but the node is on simnet"),
        ("mining.authorize", json!([7]), 24, "must be ADDRESS or ADDRESS.WORKER"),
        ("mining.authorize", json!([address(1)]), 0, ""),
        ("mining.authorize", json!([address(1)]), 0, ""),
        ("mining.authorize", json!([address(2)]), 24, "another address"),
        ("mining.configure", json!([]), 20, "unknown method mining.configure"),
        ("mining.submit", json!({}), 20, "an array of params"),
        ("mining.submit", json!(["", "1"]), 20, "needs a user, a job id and a nonce"),
        ("mining.submit", json!(["", "x", "00"]), 20, "job id"),
        ("mining.submit", json!(["", "1", "1ffffffffffffffff"]), 20, "nonce"),
        ("mining.submit", json!(["", "2", "00"]), 21, "Job not found"),
        ("mining.submit", share, 23, "Invalid difficulty"),
    ];
    for (method, params, code, text) in steps {
        rig.call(miner, method, params.clone());
        let answers: Vec<_> = rig.read(miner).into_iter().filter(|line| line["id"] == "q").collect();
        let [answer] = &answers[..] else { panic!("{method} {params}: {answers:?}") };
        assert_eq!(answer["error"][0].as_u64().unwrap_or(0), code, "{method} {params}");
        assert!(answer["error"][1].as_str().unwrap_or_default().contains(text), "{answer}");
    }
    assert_eq!([Count::Invalid, Count::Stale, Count::Weak].map(|count| rig.total(count)), [3, 1, 1]);
}

#[test]
fn a_run_of_nonsense_is_answered_and_then_ends_the_connection() {
    let mut rig = Rig::new(&["0"]);
    let miner = rig.open(0);
    for _ in 0..MAX_FAULTS {
        assert!(rig.pool.wires.closed.is_empty());
        rig.say(miner, "{nonsense");
        assert_eq!(rig.read(miner)[0]["error"][0], 20);
    }
    assert!(rig.pool.wires.closed.contains(&miner));
}

#[test]
fn a_miner_whose_login_was_refused_is_closed_with_that_reason() {
    let mut rig = Rig::new(&["0,var_diff=off"]);
    let miner = rig.open(0);
    rig.call(miner, "mining.subscribe", json!(["Antminer"]));
    rig.call(miner, "mining.authorize", json!(["no address", "x"]));
    rig.run_for(20);
    let told = format!("{:?}", rig.notified(miner, "client.show_message"));
    assert!(told.contains("because its login was refused: Unauthorized worker"), "{told}");
}

#[test]
fn idle_connections_are_closed_and_told_why() {
    let mut rig = Rig::new(&["0,var_diff=off"]);
    let (mute, subscriber, silent, busy) = (rig.open(0), rig.open(0), rig.miner(0, "", 1), rig.miner(0, "", 1));
    rig.call(subscriber, "mining.subscribe", json!(["Antminer"]));
    rig.run_for(19);
    assert!(rig.pool.wires.closed.is_empty());
    rig.run_for(1);
    assert_eq!(rig.pool.wires.closed, [mute, subscriber].into());
    let told = "Closing the connection, because it did not authorize within 20 seconds";
    assert_eq!(rig.notified(subscriber, "client.show_message"), [told]);

    rig.submit(busy, 1, 0);
    rig.run_for(1779);
    assert!(!rig.pool.wires.closed.contains(&silent));
    rig.run_for(1);
    assert_eq!(rig.pool.wires.closed, [mute, subscriber, silent].into());
}

#[test]
fn miners_are_told_why_they_wait_and_their_difficulty_waits_too() {
    let mut rig = Rig::new(&["0"]);
    let early = rig.miner(0, "", 1);
    rig.run_for(1);
    rig.pool.wait("the node is not synced".to_owned(), rig.now_ms);
    let late = rig.miner(0, "", 1);
    for _ in 0..3600 {
        rig.now_ms += 1000;
        rig.pool.tick(rig.now_ms);
    }
    assert_eq!(rig.total(Count::Jobs), 2);
    for miner in [early, late] {
        let told = vec!["Waiting for work, because the node is not synced"; 121];
        assert_eq!(rig.notified(miner, "client.show_message"), told);
    }
    rig.run_for(2);
    assert_eq!(rig.read(early).iter().map(|line| &line["method"]).collect::<Vec<_>>(), ["mining.notify"; 2]);

    rig.pool.tick(rig.now_ms + 6000);
    assert_eq!(rig.pool.waiting(), None);
    rig.pool.tick(rig.now_ms + 6001);
    assert_eq!(rig.pool.waiting(), Some("the node is slow to give a template"));
}

#[test]
fn a_node_of_another_network_ends_every_connection() {
    let mut rig = Rig::new(&["0"]);
    let miner = rig.miner(0, "", 1);
    rig.pool.node_is_on(Network::Simnet);
    assert!(rig.pool.wires.closed.is_empty());
    rig.pool.node_is_on(Network::Devnet);
    rig.template();
    assert_eq!((rig.pool.wires.closed.contains(&miner), rig.work(miner).id), (true, 1));
}

#[test]
fn ten_thousand_reconnects_under_new_names_leave_little_behind() {
    let mut rig = Rig::new(&["0"]);
    let login = address(1).to_string();
    for number in 0..10_000 {
        let miner = rig.open(0);
        rig.call(miner, "mining.subscribe", json!([]));
        rig.call(miner, "mining.authorize", json!([format!("{login}.rig{number}")]));
        assert!(rig.lines(miner)[2].contains(r#"["0000"]"#));
        rig.pool.closed(miner, "", rig.now_ms);
    }
    assert_eq!((rig.pool.sessions.len(), rig.pool.has_miners()), (0, false));
    assert_eq!((rig.pool.workers.each.len(), rig.total(Count::Disconnects)), (MAX_DEPARTED, 10_000));
}
