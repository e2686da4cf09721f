//! Each of kaspad's options changes the settings, or says why it does not.
#![cfg(test)]

use std::collections::BTreeSet;
use std::fs;

use clap::Parser;
use clap::error::ErrorKind;
use ghostloom_config::{Args, Resolved};

#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(flatten)]
    node: Args,
}

#[derive(Debug, Clone, Copy)]
enum Outcome {
    Effect,
    /// With a part of the reason.
    Warning(&'static str),
    Error(&'static str),
}
use Outcome::{Effect, Error, Warning};

/// Each key of kaspad's file with a value, and what comes of that on mainnet.
const KEYS: &[(&str, &str, Outcome)] = &[
    ("appdir", "'/a'", Effect),
    ("logdir", "'/a'", Effect),
    ("nologfiles", "true", Effect),
    ("loglevel", "'warn'", Effect),
    ("async-threads", "1", Effect),
    ("testnet", "true", Effect),
    ("devnet", "true", Effect),
    ("simnet", "true", Effect),
    ("netsuffix", "11", Error("the only test network")),
    ("override-params-file", "'/a'", Error("on mainnet is not allowed")),
    ("rpclisten", "'::1'", Effect),
    ("nogrpc", "true", Effect),
    ("rpclisten-borsh", "'default'", Effect),
    ("rpclisten-json", "'public'", Effect),
    ("rpcmaxclients", "1", Effect),
    ("unsaferpc", "true", Effect),
    ("utxoindex", "true", Effect),
    ("max-tracked-addresses", "1", Effect),
    ("listen", "'::1'", Effect),
    ("connect", "['::1']", Effect),
    ("addpeer", "['::1']", Effect),
    ("outpeers", "1", Effect),
    ("maxinpeers", "1", Effect),
    ("externalip", "'192.0.2.1'", Effect),
    ("disable-upnp", "true", Effect),
    ("nodnsseed", "true", Effect),
    ("uacomment", "['a']", Effect),
    ("ua-rule", "['reject;regex:a']", Effect),
    ("archival", "true", Effect),
    ("retention-period-days", "2.5", Effect),
    ("reset-db", "true", Effect),
    ("yes", "true", Effect),
    ("ram-scale", "2", Effect),
    ("rocksdb-preset", "'hdd'", Warning("one tuning")),
    ("rocksdb-wal-dir", "'/a'", Effect),
    ("rocksdb-cache-size", "1", Effect),
    ("enable-unsynced-mining", "true", Effect),
    ("enable-mainnet-mining", "false", Warning("obsolete")),
    ("sanity", "true", Warning("no check is ever left out")),
    ("perf-metrics", "true", Warning("served by GetMetrics")),
    ("perf-metrics-interval-sec", "1", Warning("when GetMetrics asks")),
    ("block-template-cache-lifetime", "1", Warning("follows the mempool")),
    ("wrpc-verbose", "true", Warning("loglevel")),
    ("num-prealloc-utxos", "1", Error("change consensus")),
    ("prealloc-address", "'a'", Error("change consensus")),
    ("prealloc-amount", "1", Error("change consensus")),
];

/// Those that are no keys.
const FLAGS: [&str; 3] = ["configfile", "help", "version"];

fn resolve(contents: &str) -> Result<Resolved, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, contents).unwrap();
    let cli = Cli::parse_from(["node", "--configfile", file.path().to_str().unwrap()]);
    cli.node.resolve([("HOME".into(), "/home/ada".into())]).map_err(|error| error.to_string())
}

#[test]
fn every_option_has_an_effect_or_gives_the_reason() {
    let default = resolve("").unwrap().settings;
    for &(key, value, expected) in KEYS {
        let outcome = resolve(&format!("{key} = {value}")).map(|it| (it.settings != default, it.warnings));
        let is_met = match (expected, &outcome) {
            (Effect, Ok((true, warnings))) => warnings.is_empty(),
            (Warning(why), Ok((false, warnings))) => {
                matches!(&warnings[..], [it] if it.contains(&format!("{key} has no effect: ")) && it.contains(why))
            }
            (Error(why), Err(error)) => error.contains(why),
            _ => false,
        };
        assert!(is_met, "{key}: expected {expected:?}, got {outcome:?}");
    }
    let printed = ["--help", "-h", "--version", "-V"].map(|flag| Cli::try_parse_from(["node", flag]).err().unwrap());
    let (help, version) = (ErrorKind::DisplayHelp, ErrorKind::DisplayVersion);
    assert_eq!(printed.map(|it| it.kind()), [help, help, version, version]);
}

#[test]
fn shared_list_of_kaspads_options_has_none_that_is_missed_here() {
    let text = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/spec/mempool.md")).unwrap();
    let rows = text.split_once("| Option | Default | Variable |").unwrap().1.lines();
    let cells = rows.take_while(|row| !row.is_empty()).filter_map(|row| row.split('|').nth(1));
    let names = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).filter(|name| !name.starts_with('-'));
    assert_eq!(BTreeSet::from_iter(names), KEYS.iter().map(|(key, ..)| *key).chain(FLAGS).collect());
}
