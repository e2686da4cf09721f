//! Notices a change to the flags or to the schemas of the two RPC services, which scripts and clients depend on.
//!
//! `tests/surface.txt` has a line for each. Losing or changing one breaks somebody's program.

use std::collections::BTreeSet;
use std::path::Path;

use clap::CommandFactory;
use ghostloom::rpc::schema::DESCRIPTORS;
use prost_reflect::{DescriptorPool, Kind};

use crate::Cli;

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

#[test]
fn no_flag_or_field_is_lost_and_new_ones_are_recorded() {
    let (path, mut present) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/surface.txt"), BTreeSet::new());
    flags(&Cli::command(), "ghostloom", &BTreeSet::new(), &mut present);
    schemas(&mut present);
    let recorded: BTreeSet<_> = std::fs::read_to_string(&path).unwrap().lines().map(str::to_owned).collect();

    let lost = Vec::from_iter(recorded.difference(&present));
    assert!(lost.is_empty(), "these are gone or changed, which breaks programs: {lost:#?}");
    if std::env::var_os(RECORD).is_some() {
        return std::fs::write(path, present.into_iter().map(|line| line + "\n").collect::<String>()).unwrap();
    }
    let new = Vec::from_iter(present.difference(&recorded));
    assert!(new.is_empty(), "these are new; if they are to be kept for good, run this test with {RECORD}=1: {new:#?}");
}
