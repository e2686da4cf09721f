//! Reads the text of one value. No parser rounds, wraps or guesses: it returns the value or what it expected.

use std::convert::Infallible;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use ghostloom_p2p::{Enode, NativeAddress};

pub(crate) type Parser<T> = fn(&str) -> Result<T, String>;

/// Beyond any real use, and within what queues and semaphores can be sized to.
const MAX_COUNT: usize = u32::MAX as usize;

/// A runtime panics if it cannot start all of its threads.
const MAX_THREADS: usize = 1024;

const LOG_LEVELS: [&str; 6] = ["off", "error", "warn", "info", "debug", "trace"];

/// An address whose port may depend on the network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Ip(IpAddr),
    Socket(SocketAddr),
}

impl Endpoint {
    pub(crate) fn or_port(self, default_port: u16) -> SocketAddr {
        match self {
            Self::Ip(ip) => SocketAddr::new(ip, default_port),
            Self::Socket(address) => address,
        }
    }
}

/// A path before `~` is expanded.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum UserPath {
    Plain(PathBuf),
    UnderHome(PathBuf),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Preset {
    Default,
    Hdd,
}

pub(crate) fn switch(text: &str) -> Result<bool, String> {
    text.parse().map_err(|_| "expected true or false".into())
}

pub(crate) fn count(text: &str) -> Result<usize, String> {
    count_in::<0, MAX_COUNT>(text)
}

pub(crate) fn count_in<const MIN: usize, const MAX: usize>(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (MIN..=MAX).contains(count));
    count.ok_or_else(|| format!("expected a whole number from {MIN} to {MAX}"))
}

pub(crate) fn threads(text: &str) -> Result<NonZeroUsize, String> {
    NonZeroUsize::try_from(count_in::<1, MAX_THREADS>(text)?).map_err(|error| error.to_string())
}

/// Reads up to a tebibyte, and returns bytes. The cap catches a size that was itself given in bytes.
pub(crate) fn mebibytes(text: &str) -> Result<usize, String> {
    count_in::<1, { 1 << 20 }>(text)?.checked_mul(1 << 20).ok_or_else(|| "too large for this machine".into())
}

pub(crate) fn ram_scale(text: &str) -> Result<f64, String> {
    let scale = text.parse().ok().filter(|scale| (0.1..=10.0).contains(scale));
    scale.ok_or_else(|| "expected a number from 0.1 to 10".into())
}

pub(crate) fn retention(text: &str) -> Result<f64, String> {
    let days = text.parse().ok().filter(|days| (2.0..f64::INFINITY).contains(days));
    days.ok_or_else(|| "expected a number of at least 2".into())
}

pub(crate) fn testnet_number(text: &str) -> Result<(), String> {
    if text.parse() == Ok(10_u32) { Ok(()) } else { Err("expected 10, the only test network".into()) }
}

pub(crate) fn preset(text: &str) -> Result<Preset, String> {
    match text.to_ascii_lowercase().as_str() {
        "default" => Ok(Preset::Default),
        "hdd" => Ok(Preset::Hdd),
        _ => Err("expected default or hdd".into()),
    }
}

/// Ignoring these options would start a node that disagrees with its peers from the first block.
pub(crate) fn preallocation(_: &str) -> Result<Infallible, String> {
    Err("preallocated outputs change consensus and are not supported".into())
}

pub(crate) fn path(text: &str) -> Result<UserPath, String> {
    if text.is_empty() {
        return Err("expected a path".into());
    }
    // TOML reads "C:\new\tmp" without complaint, as a line break and a tab.
    if text.contains(char::is_control) {
        return Err("a path has no control characters; in TOML, put one with backslashes in single quotes".into());
    }
    match Path::new(text).strip_prefix("~") {
        Ok(rest) => Ok(UserPath::UnderHome(rest.to_owned())),
        Err(_) if text.starts_with('~') => Err("only ~ and ~/ are expanded; write the path in full".into()),
        Err(_) => Ok(UserPath::Plain(text.into())),
    }
}

pub(crate) fn endpoint(text: &str) -> Result<Endpoint, String> {
    let bracketed = || text.strip_prefix('[')?.strip_suffix(']')?.parse::<Ipv6Addr>().ok().map(IpAddr::V6);
    let ip = || text.parse().ok().or_else(bracketed).map(Endpoint::Ip);
    let endpoint = text.parse().ok().map(Endpoint::Socket).or_else(ip);
    endpoint.ok_or_else(|| "expected an IP address with an optional port, such as 127.0.0.1:16111; no host name".into())
}

pub(crate) fn peer(text: &str) -> Result<Endpoint, String> {
    match endpoint(text)? {
        Endpoint::Socket(address) if address.port() == 0 => Err("a peer cannot be dialled on port 0".into()),
        peer => Ok(peer),
    }
}

pub(crate) fn wrpc_endpoint(text: &str) -> Result<Endpoint, String> {
    let address = match text {
        "default" => "127.0.0.1",
        "public" => "0.0.0.0",
        address => address,
    };
    endpoint(address).map_err(|_| "expected default, public, or an IP address with an optional port".into())
}

pub(crate) fn native_listen(text: &str) -> Result<SocketAddr, String> {
    match text.parse::<NativeAddress>().map_err(|error| error.to_string())? {
        NativeAddress { node_id: Some(_), .. } => {
            Err("leave out the /p2p part, which follows from identity.key".into())
        }
        address => Ok(address.socket),
    }
}

pub(crate) fn native_peer(text: &str) -> Result<NativeAddress, String> {
    let address = text.parse::<NativeAddress>().map_err(|error| error.to_string())?;
    if address.socket.port() == 0 { Err("a peer cannot be dialled on port 0".into()) } else { Ok(address) }
}

pub(crate) fn bootnode(text: &str) -> Result<Enode, String> {
    text.parse::<Enode>().map_err(|error| error.to_string())
}

/// Reads mebibytes and returns bytes. A limit below the largest message could never let that one pass.
pub(crate) fn debt_limit(text: &str) -> Result<usize, String> {
    count_in::<24, { 1 << 20 }>(text).and_then(|_| mebibytes(text))
}

/// A port alone means every interface, as it does to the stratum bridge that miners know.
pub(crate) fn stratum_port(text: &str) -> Result<SocketAddr, String> {
    let port = || text.strip_prefix(':').unwrap_or(text).parse::<u16>().ok();
    let address = text.parse().ok().or_else(|| port().map(|port| (Ipv4Addr::UNSPECIFIED, port).into()));
    address.ok_or_else(|| "expected a port with an optional IP address, such as :5555 or 127.0.0.1:5555".into())
}

pub(crate) fn comment(text: &str) -> Result<String, String> {
    if text.contains(char::is_control) { Err("expected no control characters".into()) } else { Ok(text.to_owned()) }
}

/// Returns the filter without spaces and with its levels in lower case.
///
/// A bare word must be a level. Logging libraries take it for a module, so that a typo silences the log.
pub(crate) fn log_filter(text: &str) -> Result<String, String> {
    let level = |word: &str| {
        let level = LOG_LEVELS.into_iter().find(|level| level.eq_ignore_ascii_case(word.trim()));
        level.ok_or_else(|| format!("\"{}\" is not one of {}", word.trim(), LOG_LEVELS.join(", ")))
    };
    let is_module = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-:".contains(c));
    let items = text.trim().trim_end_matches(',').split(',').map(|item| match item.split_once('=') {
        None => level(item).map(str::to_owned),
        Some((module, word)) if is_module(module.trim()) => Ok(format!("{}={}", module.trim(), level(word)?)),
        Some((module, _)) => Err(format!("\"{}\" is not the name of a module", module.trim())),
    });
    Ok(items.collect::<Result<Vec<_>, _>>()?.join(","))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_whole_and_in_range() {
        assert_eq!((count_in::<1, 9>("1"), count_in::<1, 9>("9")), (Ok(1), Ok(9)));
        for text in ["0", "10", "-1", "1.0", "1.5", "1e0", "", "1 ", "18446744073709551617"] {
            assert_eq!(count_in::<1, 9>(text), Err("expected a whole number from 1 to 9".into()), "{text}");
        }
    }

    #[test]
    fn fractions_are_finite_and_in_range() {
        assert_eq!((ram_scale("0.1"), ram_scale("10"), retention("2")), (Ok(0.1), Ok(10.0), Ok(2.0)));
        for text in ["0.09", "10.01", "0,5", "nan", "inf"] {
            assert_eq!(ram_scale(text), Err("expected a number from 0.1 to 10".into()), "{text}");
        }
        for text in ["1.99", "nan", "inf"] {
            assert_eq!(retention(text), Err("expected a number of at least 2".into()), "{text}");
        }
    }

    #[test]
    fn endpoints_are_literal() {
        let cases = [
            ("127.0.0.1", Some("127.0.0.1:7")),
            ("127.0.0.1:0", Some("127.0.0.1:0")),
            ("::1", Some("[::1]:7")),
            ("[::1]", Some("[::1]:7")),
            ("[::1]:8", Some("[::1]:8")),
            ("localhost:8", None),
            (":8", None),
            ("8", None),
            ("127.0.0.1:65536", None),
        ];
        for (text, expected) in cases {
            let address = endpoint(text).ok().map(|endpoint| endpoint.or_port(7).to_string());
            assert_eq!(address.as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn a_tilde_is_the_home_folder_only_on_its_own() {
        let cases = [
            ("~", Ok(UserPath::UnderHome("".into()))),
            ("~//a/b", Ok(UserPath::UnderHome("a/b".into()))),
            ("a/~", Ok(UserPath::Plain("a/~".into()))),
            ("./~", Ok(UserPath::Plain("./~".into()))),
            ("~ada/a", Err("only ~ and ~/ are expanded; write the path in full".into())),
            ("", Err("expected a path".into())),
        ];
        for (text, expected) in cases {
            assert_eq!(path(text), expected, "{text}");
        }
    }

    #[test]
    fn log_filters_are_checked_and_tidied() {
        let no_level = |word| Err(format!("\"{word}\" is not one of off, error, warn, info, debug, trace"));
        let cases = [
            ("WARN", Ok("warn".into())),
            ("info, a::b = Trace,", Ok("info,a::b=trace".into())),
            ("debgu", no_level("debgu")),
            ("a=", no_level("")),
            ("", no_level("")),
            ("a[b]=info", Err("\"a[b]\" is not the name of a module".into())),
        ];
        for (text, expected) in cases {
            assert_eq!(log_filter(text), expected, "{text}");
        }
    }
}
