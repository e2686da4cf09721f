//! Every key, declared once: its name, its help and how its text is read.

use std::path::PathBuf;
use std::time::Duration;

use super::{Config, Port};
use crate::protocol::Dialect;
use crate::{Difficulty, extranonce};

/// On failure, what was expected.
type Read<T> = Result<T, &'static str>;

pub(super) struct Key<T> {
    pub(super) name: &'static str,
    pub(super) help: &'static str,
    pub(super) set: fn(&mut T, &str) -> Read<()>,
}

macro_rules! keys {
    ($(#[doc = $help:literal] $name:ident: $read:expr,)*) => {
        &[$(Key {
            name: stringify!($name),
            help: $help,
            set: |target, text| $read(text).map(|value| target.$name = value),
        },)*]
    };
}

pub(super) const OF_BRIDGE: &[Key<Config>] = keys! {
    /// The node's gRPC address, as HOST:PORT or grpcs://HOST:PORT [default: localhost:16110]
    kaspad_address: |text| optional(text, |text| Ok(text.to_owned())),
    /// A file with the token that the node asks for
    kaspad_token_file: path,
    /// A PEM file with the authority that signed the node's certificate
    kaspad_ca_file: path,
    /// Log a table of the workers every ten seconds [default: true]
    print_stats: switch,
    /// Answer HTTP here with 200 while there is work, and otherwise with 503
    health_check_port: http_port,
    /// Serve a page, metrics and JSON of all ports here
    web_dashboard_port: http_port,
    /// A text to sign found blocks with, after `Ghostloom/`
    coinbase_tag_suffix: coinbase_tag_suffix,
    /// The file that lists found blocks [default: found-blocks.jsonl in the data folder]
    block_log: path,
    /// Hand out work even while the node is not synced, as a new network needs [default: false]
    mine_when_not_synced: switch,
    /// The most miners on all ports together [default: 10000]
    max_connections: limit,
    /// The most miners from one IP address [default: 4096]
    max_connections_per_ip: limit,
    /// Mine with this machine's processor too [default: false]
    internal_cpu_miner: switch,
    /// The address that this miner is paid to
    internal_cpu_miner_address: |text| optional(text, |text| text.parse().map_err(|_| "a Kaspa address")),
    /// Its threads [default: 1]
    internal_cpu_miner_threads: threads,
    /// Its pause after each 128 hashes [default: 0]
    internal_cpu_miner_throttle_ms: pause,
    /// How long it works on one template [default: 250]
    internal_cpu_miner_template_poll_ms: duration,
};

pub(super) const OF_PORT: &[Key<Port>] = keys! {
    /// Where miners connect; with no host, on every interface [default: :5555]
    stratum_port: |text| address(text, "0.0.0.0"),
    /// The difficulty that miners start at, which may be a fraction [default: 8192]
    min_share_diff: difficulty,
    /// Serve a page, metrics and JSON of this port here; with no host, on loopback
    prom_port: http_port,
    /// Send new work after this long without a block, such as 1000 or 1s [default: 1s]
    block_wait_time: duration,
    /// Fit each miner's difficulty to its speed [default: true]
    var_diff: switch,
    /// The rate of shares that this aims at [default: 20]
    shares_per_min: shares_per_min,
    /// Log each change of difficulty [default: false]
    var_diff_stats: switch,
    /// Use only powers of two as difficulties; ASICs always get them [default: false]
    pow2_clamp: switch,
    /// Bytes of the nonce that the bridge fixes, up to 3; 0 is none for Bitmain and 2 for others [default: 0]
    extranonce_size: extranonce_size,
    /// One of iceriver, bitmain, bzminer, goldshell, default and auto [default: auto]
    dialect: dialect,
    /// Write the log to files too [default: true]
    log_to_file: switch,
};

/// The short names that `--instance` takes.
pub(super) fn unabbreviated(name: &str) -> &str {
    match name {
        "port" | "stratum" => "stratum_port",
        "diff" => "min_share_diff",
        "prom" => "prom_port",
        "wait" => "block_wait_time",
        "extranonce" => "extranonce_size",
        "log" => "log_to_file",
        name => name,
    }
}

fn optional<T>(text: &str, read: impl FnOnce(&str) -> Read<T>) -> Read<Option<T>> {
    (!text.is_empty()).then(|| read(text)).transpose()
}

fn path(text: &str) -> Read<Option<PathBuf>> {
    // YAML reads "C:\new\tmp" without complaint, as a line break and a tab.
    if text.contains(char::is_control) {
        return Err("a path with no control characters (in YAML, put one with backslashes in single quotes)");
    }
    optional(text, |text| Ok(text.into()))
}

fn switch(text: &str) -> Read<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "t" | "1" | "yes" | "y" | "on" | "enable" | "enabled" => Ok(true),
        "false" | "f" | "0" | "no" | "n" | "off" | "disable" | "disabled" => Ok(false),
        _ => Err("true or false"),
    }
}

fn address(text: &str, default_host: &str) -> Read<String> {
    let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
    let is_host = host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:[]%".contains(c));
    let port: u16 = port.parse().ok().filter(|_| is_host).ok_or("PORT, :PORT or HOST:PORT")?;
    Ok(format!("{}:{port}", if host.is_empty() { default_host } else { host }))
}

/// These ports show wallets and IP addresses, so other machines get in only by the operator's word.
fn http_port(text: &str) -> Read<Option<String>> {
    optional(text, |text| address(text, "127.0.0.1"))
}

fn difficulty(text: &str) -> Read<Difficulty> {
    let value = text.parse().ok().map(|value| if value == 0.0 { 4.0 } else { value });
    value.and_then(Difficulty::new).ok_or("a number from 2^-32 to 2^56, such as 4096 or 0.001")
}

fn duration(text: &str) -> Read<Duration> {
    let is_long_enough = |duration: &Duration| *duration >= Duration::from_millis(10);
    pause(text).ok().filter(is_long_enough).ok_or("a time from 10ms to 60s, such as 1000 or 1s")
}

fn pause(text: &str) -> Read<Duration> {
    let millis = text.parse::<f64>().ok().and_then(|millis| Duration::try_from_secs_f64(millis / 1000.0).ok());
    let duration = millis.or_else(|| humantime::parse_duration(text).ok());
    duration.filter(|&duration| duration <= Duration::from_secs(60)).ok_or("a time up to 60s, such as 5 or 5ms")
}

fn threads(text: &str) -> Read<usize> {
    text.parse().ok().filter(|threads| (1..=256).contains(threads)).ok_or("a whole number from 1 to 256")
}

fn shares_per_min(text: &str) -> Read<u32> {
    match text.parse() {
        Ok(0) => Ok(Port::default().shares_per_min),
        Ok(rate @ ..=6000) => Ok(rate),
        _ => Err("a whole number up to 6000"),
    }
}

fn extranonce_size(text: &str) -> Read<u8> {
    text.parse().ok().filter(|&bytes| bytes <= extranonce::MAX_BYTES).ok_or("0, 1, 2 or 3")
}

fn limit(text: &str) -> Read<usize> {
    text.parse().ok().filter(|limit| (1..=1_000_000).contains(limit)).ok_or("a whole number from 1 to 1000000")
}

fn dialect(text: &str) -> Read<Option<Dialect>> {
    Ok(Some(match text.to_ascii_lowercase().as_str() {
        "auto" => return Ok(None),
        "iceriver" => Dialect::IceRiver,
        "bitmain" => Dialect::Bitmain,
        "bzminer" => Dialect::BzMiner,
        "goldshell" => Dialect::Goldshell,
        "default" | "generic" => Dialect::Default,
        _ => return Err("iceriver, bitmain, bzminer, goldshell, default or auto"),
    }))
}

fn coinbase_tag_suffix(text: &str) -> Read<String> {
    let kept = text.chars().map(|c| if c.is_whitespace() { '_' } else { c });
    let kept: String = kept.filter(|&c| c.is_ascii_alphanumeric() || "._-".contains(c)).take(64).collect();
    Ok(kept.trim_matches('_').to_owned())
}
