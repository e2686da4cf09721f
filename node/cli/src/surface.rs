//! Notices a change to what scripts and clients depend on: flags, variables, the keys of files, HTTP routes and the
//! schemas of the two RPC services.
//!
//! `tests/surface.txt` has a line for each. Losing or changing one breaks somebody's program.

use std::collections::BTreeSet;
use std::net::{SocketAddr, TcpListener};
use std::path::Path;

use clap::CommandFactory;
use ghostloom::config::{self, StratumSettings};
use ghostloom::rpc::schema::DESCRIPTORS;
use ghostloom::types::Network;
use ghostloom::{Node, Settings, stratum};
use prost_reflect::{DescriptorPool, Kind};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::Cli;
use crate::remote::TOKEN_VARIABLE;

/// With this variable set, the test adds what is new to the file. It never removes a line.
const RECORD: &str = "RECORD_SURFACE";

fn flags(command: &clap::Command, path: &str, known: &BTreeSet<String>, lines: &mut BTreeSet<String>) {
    let describe = |option: &clap::Arg| {
        let name = option.get_long().map_or(format!("<{}>", option.get_id()), |long| format!("--{long}"));
        let short = option.get_short().map(|short| format!(" -{short}")).unwrap_or_default();
        let takes_value =
            option.get_action().takes_values() && option.get_num_args().is_none_or(|it| it.takes_values());
        format!(
            "{name}{short}{}{}",
            if takes_value { " VALUE" } else { "" },
            if option.is_required_set() { " required" } else { "" }
        )
    };
    let own: BTreeSet<_> = command.get_arguments().map(describe).collect();
    // Several subcommands take all of the node's options.
    let inherits = !known.is_empty() && own.is_superset(known);
    lines.extend(inherits.then(|| format!("{path} takes the node's options")));
    lines.extend(own.iter().filter(|&flag| !inherits || !known.contains(flag)).map(|flag| format!("{path} {flag}")));
    lines.insert(path.to_owned());
    for inner in command.get_subcommands() {
        flags(inner, &format!("{path} {}", inner.get_name()), if known.is_empty() { &own } else { known }, lines);
    }
}

fn schemas(lines: &mut BTreeSet<String>) {
    let pool = DescriptorPool::decode(DESCRIPTORS).unwrap();
    for method in pool.services().flat_map(|service| service.methods().collect::<Vec<_>>()) {
        let stream = if method.is_server_streaming() { "stream " } else { "" };
        lines.insert(format!(
            "{}({}) -> {stream}{}",
            method.full_name(),
            method.input().name(),
            method.output().name()
        ));
    }
    for field in pool.all_messages().flat_map(|message| message.fields().collect::<Vec<_>>()) {
        let kind = match field.kind() {
            Kind::Message(message) => message.name().to_owned(),
            Kind::Enum(choices) => choices.name().to_owned(),
            scalar => format!("{scalar:?}"),
        };
        let list = if field.is_list() { "repeated " } else { "" };
        lines.insert(format!("{} = {}: {list}{kind}", field.full_name(), field.number()));
    }
    for value in pool.all_enums().flat_map(|choices| choices.values().collect::<Vec<_>>()) {
        lines.insert(format!("{} = {}", value.full_name(), value.number()));
    }
}

fn keys_and_variables(lines: &mut BTreeSet<String>) {
    lines.extend(config::file_keys().map(|key| format!("config key {key}")));
    lines.extend(stratum::Config::keys().map(|(key, _)| format!("stratum key {key}")));
    let list = stratum::Config::load(Some((Path::new(""), "instances: [{stratum_port: 1}]")), []);
    lines.extend(list.is_ok_and(|it| it.warnings.is_empty()).then(|| "stratum key instances".to_owned()));
    for (key, value) in serde_json::to_value(Network::Simnet.params()).unwrap().as_object().unwrap() {
        let inner = value.as_object().into_iter().flatten().map(|(inner, _)| format!("{key}.{inner}"));
        lines.extend(inner.chain([key.clone()]).map(|key| format!("override key {key}")));
    }
    let of_bridge = ["RKSTRATUM_ALLOW_CONFIG_WRITE"].into_iter();
    let of_bridge = of_bridge.filter(|name| StratumSettings::config_write_is_allowed([(name.into(), "1".into())]));
    let names = config::variables().chain(of_bridge.chain([TOKEN_VARIABLE]).map(str::to_owned));
    lines.extend(names.map(|name| format!("variable {name}")));
}

/// The body of the answer to a route such as `GET /`, unless the server lacks that route.
async fn ask(server: SocketAddr, route: &str) -> Option<String> {
    let (mut stream, mut answer) = (tokio::net::TcpStream::connect(server).await.unwrap(), String::new());
    stream.write_all(format!("{route} HTTP/1.0\r\nHost: {server}\r\n\r\n").as_bytes()).await.unwrap();
    stream.read_to_string(&mut answer).await.unwrap();
    let (head, body) = answer.split_once("\r\n\r\n").unwrap();
    (!matches!(head.split(' ').nth(1), Some("404" | "405"))).then(|| body.to_owned())
}

/// The node lists the routes of its API. The bridge does not, so it is asked for the recorded ones: add a new one by hand.
async fn routes(recorded: &BTreeSet<String>, lines: &mut BTreeSet<String>) {
    let (dir, any_port) = (tempfile::tempdir().unwrap(), SocketAddr::from(([127, 0, 0, 1], 0)));
    let bridge = TcpListener::bind(any_port).unwrap().local_addr().unwrap();
    let mut settings = Settings::new(Network::Simnet, dir.path());
    (settings.p2p.listen, settings.rpc.listen) = (None, None);
    (settings.rpc.http_listen, settings.stratum.listen) = (Some(any_port), Some(any_port));
    settings.stratum.overrides.push(("prom_port".to_owned(), bridge.to_string()));
    let node = Node::builder().start(settings).await.unwrap();

    let document = ask(node.http_address().unwrap(), "GET /openapi.json").await.unwrap();
    for route in ["GET /", "GET /metrics", "GET /openapi.json"] {
        lines.extend(ask(node.http_address().unwrap(), route).await.map(|_| format!("route {route}")));
    }
    for (path, verbs) in serde_json::from_str::<Value>(&document).unwrap()["paths"].as_object().unwrap() {
        lines.extend(verbs.as_object().unwrap().keys().map(|verb| format!("route {} {path}", verb.to_uppercase())));
    }
    for route in recorded.iter().filter_map(|line| line.strip_prefix("stratum route ")) {
        lines.extend(ask(bridge, route).await.map(|_| format!("stratum route {route}")));
    }
    node.stop().await.unwrap();
}

#[tokio::test]
async fn no_flag_or_field_is_lost_and_new_ones_are_recorded() {
    let (path, mut present) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/surface.txt"), BTreeSet::new());
    flags(&Cli::command(), "ghostloom", &BTreeSet::new(), &mut present);
    schemas(&mut present);
    let recorded: BTreeSet<_> = std::fs::read_to_string(&path).unwrap().lines().map(str::to_owned).collect();
    keys_and_variables(&mut present);
    routes(&recorded, &mut present).await;

    let lost = Vec::from_iter(recorded.difference(&present));
    assert!(lost.is_empty(), "these are gone or changed, which breaks programs: {lost:#?}");
    if std::env::var_os(RECORD).is_some() {
        return std::fs::write(path, present.into_iter().map(|line| line + "\n").collect::<String>()).unwrap();
    }
    let new = Vec::from_iter(present.difference(&recorded));
    assert!(new.is_empty(), "these are new; if they are to be kept for good, run this test with {RECORD}=1: {new:#?}");
}
