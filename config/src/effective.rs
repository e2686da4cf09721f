//! Writes the settings back as a configuration file, with the source of each value beside it.
//!
//! No secret can appear here, because no option holds one: tokens and keys are in files, which are only named.

use std::fmt::Display;
use std::net::SocketAddr;
use std::path::Path;

use ghostloom_types::Network;

use crate::declaration::{AnyOpt, Shape};
use crate::error::one_line;
use crate::sources::Layer;
use crate::{Resolved, Settings, options};

/// Where the comments start, on lines that are short enough.
const COMMENT_COLUMN: usize = 44;

/// The file that gives these settings when it is the only source. `given` is what they were resolved from.
pub(crate) fn file(given: &Layer, Resolved { settings, warnings }: &Resolved) -> String {
    let (mut text, mut heading) = (String::new(), "");
    for &option in options::ALL {
        let spec = option.spec();
        if spec.help.is_empty() && !given.has(option) {
            continue;
        }
        if spec.heading != heading {
            heading = spec.heading;
            text += &format!("\n# {heading}\n");
        }
        let assignment = match (value(option, given, settings), spec.is_key) {
            (Some(value), true) => format!("{} = {value}", spec.name),
            (Some(value), false) => format!("# {} = {value}", spec.name),
            (None, _) => format!("# {} is not set", spec.name),
        };
        text += &format!("{assignment:COMMENT_COLUMN$} # {}\n", one_line(&source(option, given, settings)));
    }
    text.extend(warnings.iter().map(|warning| format!("\n# Warning: {}\n", one_line(warning))));
    text.trim_start().to_owned()
}

/// The option's value in TOML, or `None` if it has none.
fn value(option: &dyn AnyOpt, given: &Layer, settings: &Settings) -> Option<String> {
    let shape = option.spec().shape;
    match worked_out(settings).into_iter().find(|(other, _)| other.is(option)) {
        Some((_, text)) => to_toml(shape, text.as_deref()),
        None => to_toml(shape, given.texts(option)),
    }
}

fn source(option: &dyn AnyOpt, given: &Layer, settings: &Settings) -> String {
    let (shape, actual) = (option.spec().shape, value(option, given, settings));
    if given.has(option) {
        // A text that is kept may still read differently, with a port added or `~` expanded.
        let is_kept = actual.is_some() && (shape == Shape::Text || actual == to_toml(shape, given.texts(option)));
        return format!("{}{}", given.origin(option), if is_kept { "" } else { ", overruled" });
    }
    let is_as_in = |defaults| actual == value(option, given, &defaults);
    let is_plain = is_as_in(Settings::new(settings.params.network, &settings.appdir));
    let is_default = if settings.dev { is_as_in(Settings::dev(&settings.appdir)) } else { is_plain };
    // The defaults are compared within one network and folder, which `--dev` has chosen too.
    let is_from_dev = settings.dev && (!is_plain || option.is(&options::APPDIR) || option.is(&options::SIMNET));
    let source = match (is_default, is_from_dev) {
        (false, _) => "follows from other options",
        (true, true) => "default of --dev",
        (true, false) => "default",
    };
    source.to_owned()
}

/// The options that have a default, or whose value can differ from what was written. The others are as given.
fn worked_out(settings: &Settings) -> Vec<(&'static dyn AnyOpt, Option<String>)> {
    let Settings { log, rpc, p2p, native, store, indexes, stratum, .. } = settings;
    let path = |path: Option<&Path>| path.map(|path| path.display().to_string());
    let address = |address: Option<SocketAddr>| address.and_then(shown);
    vec![
        (&options::APPDIR, path(Some(&settings.appdir))),
        (&options::SIMNET, shown(settings.params.network == Network::Simnet)),
        (&options::LOGLEVEL, shown(&log.filter)),
        (&options::LOG_FORMAT, shown(log.format)),
        (&options::LOGDIR, path(log.dir.as_deref())),
        (&options::RPCLISTEN, address(rpc.listen)),
        (&options::RPCLISTEN_BORSH, address(rpc.borsh_listen)),
        (&options::RPCLISTEN_JSON, address(rpc.json_listen)),
        (&options::HTTP, address(rpc.http_listen)),
        (&options::MAX_TRACKED_ADDRESSES, shown(rpc.max_tracked_addresses)),
        (&options::RPCMAXCLIENTS, shown(rpc.max_clients)),
        (&options::UNSAFERPC, shown(rpc.allow_unsafe)),
        (&options::ENABLE_UNSYNCED_MINING, shown(rpc.allow_unsynced_mining)),
        (&options::UTXOINDEX, shown(indexes.utxos)),
        (&options::TXINDEX, shown(indexes.transactions)),
        (&options::ADDRINDEX, shown(indexes.addresses)),
        (&options::ACCEPTANCEINDEX, shown(indexes.acceptance)),
        (&options::STRATUM_PORT, address(stratum.listen)),
        (&options::LISTEN, address(p2p.listen)),
        (&options::MAXINPEERS, shown(p2p.max_inbound)),
        (&options::OUTPEERS, shown(p2p.target_peers)),
        (&options::NODNSSEED, shown(p2p.dns_seeds.is_empty())),
        (&options::DISABLE_UPNP, shown(p2p.gateway_search.is_none())),
        (&options::EXTERNALIP, address(p2p.external_address)),
        (&options::PROXY, address(p2p.proxy)),
        (&options::KASPA_REFILL, shown(p2p.refill_bytes >> 10)),
        (&options::NATIVE_LISTEN, native.listen.map(multiaddr)),
        (&options::NATIVE_MAXINPEERS, shown(native.max_inbound)),
        (&options::NATIVE_OUTPEERS, shown(native.target_peers)),
        (&options::DISCOVERY, address(native.discovery)),
        (&options::RAM_SCALE, shown(store.ram_scale)),
    ]
}

fn shown(value: impl Display) -> Option<String> {
    Some(value.to_string())
}

fn multiaddr(address: SocketAddr) -> String {
    format!("/ip{}/{}/tcp/{}", if address.is_ipv4() { 4 } else { 6 }, address.ip(), address.port())
}

fn to_toml<'a>(shape: Shape, texts: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let mut texts = texts.into_iter();
    match shape {
        Shape::Switch => Some(texts.next().unwrap_or("false").to_owned()),
        Shape::Number => texts.next().map(number),
        Shape::Text => texts.next().map(string),
        Shape::List => Some(format!("[{}]", texts.map(string).collect::<Vec<_>>().join(", "))),
    }
}

/// A flag takes forms such as `.5` and `007`, which TOML does not.
fn number(text: &str) -> String {
    text.parse::<f64>().map_or_else(|_| string(text), |number| format!("{number:?}").trim_end_matches(".0").to_owned())
}

fn string(text: &str) -> String {
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if character.is_control() => format!("\\u{:04x}", u32::from(character)),
        _ => character.to_string(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An option with a default that [`worked_out`] forgets would be printed as not set.
    #[test]
    fn a_default_in_the_help_is_the_one_that_is_printed() {
        let settings = Settings::new(Network::Mainnet, "~/.ghostloom");
        let plain_defaults = options::ALL.iter().filter_map(|&option| {
            let default = option.spec().help.split_once("[default: ")?.1.strip_suffix(']')?;
            (!default.contains(' ')).then_some((option, default))
        });
        let mut checked = 0;
        for (option, default) in plain_defaults {
            let printed = value(option, &Layer::default(), &settings).unwrap_or_default();
            assert_eq!(printed.trim_matches('"').split(':').next(), Some(default), "{}", option.spec().name);
            checked += 1;
        }
        assert!(checked > 10);
    }
}
