//! The lines of a miner, played to a pool, and the bridge's file of settings.

use ghostloom_strategies::address;
use ghostloom_stratum::Config;
use ghostloom_types::{Address, Network};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};

use super::input_for;

pub(crate) fn run(input: &[u8]) -> bool {
    match input {
        [0, lines @ ..] => {
            let answers = ghostloom_stratum::fuzzing::converse(lines);
            let answers: Vec<Value> = answers.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
            answers.iter().any(|answer| answer["method"] == "mining.notify")
        }
        [1, text @ ..] => Config::load(Some(("config.yaml".as_ref(), &String::from_utf8_lossy(text))), []).is_ok(),
        _ => false,
    }
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let apps = select(vec!["IceRiverMiner-v1.1", "GodMiner/2.0.0", "BzMiner/v21", "Goldshell", ""]);
    let talk = (apps, address(), ".{0,8}", any::<u64>()).prop_map(|(app, address, worker, nonce)| {
        let address = Address::new(Network::Simnet, address.kind(), address.payload()).unwrap();
        let calls = [
            ("mining.subscribe", json!([app, "EthereumStratum/1.0.0"])),
            ("mining.extranonce.subscribe", json!([])),
            ("mining.authorize", json!([format!("{address}.{worker}"), "x,d=0.5"])),
            ("mining.submit", json!([worker, "1", format!("0x{nonce:x}")])),
        ];
        let lines = calls.map(|(method, params)| format!("{}\n", json!({"id": 1, "method": method, "params": params})));
        input_for(0, lines.concat())
    });
    prop_oneof![9 => talk, 1 => Just(input_for(1, include_str!("../../../../stratum/config.yaml")))].boxed()
}
