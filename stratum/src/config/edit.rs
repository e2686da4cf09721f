//! Changes keys in the text of a settings file, and leaves every other line and comment as it was.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use ghostloom_rpc_api::Connector;
use serde_json::{Map, Value};

use super::Config;
use super::keys::OF_PORT;
use super::yaml::{self, Entry, Node};

/// The keys that `/api/config` shows. Those that name files or lift limits stay with whoever can edit the file.
const OF_BRIDGE: [&str; 5] =
    ["kaspad_address", "print_stats", "health_check_port", "web_dashboard_port", "coinbase_tag_suffix"];

const UNUSUAL_LAYOUT: &str = "the file is not written as one `key: value` a line, so edit it by hand";

/// Every value of a file, by the keys and positions that lead to it.
type Values = BTreeMap<String, String>;

/// What the file alone does not tell of the running bridge.
#[derive(Debug, Default)]
pub(crate) struct Running {
    pub(crate) node_address: Option<String>,
    /// It would be presented to whichever node is named.
    pub(crate) has_token: bool,
    pub(crate) ports_are_flags: bool,
}

/// Returns the file with these values, where a port's keys are those of `port`. Null stands for the default.
pub(crate) fn edit(
    (path, text): (&Path, &str),
    running: &Running,
    port: usize,
    changes: &Map<String, Value>,
) -> Result<String, String> {
    let load = |text| Config::load(Some((path, text)), []).map_err(|error| error.to_string());
    load(text)?;
    let mut edited = text.to_owned();
    for (key, value) in changes {
        let of_port = OF_PORT.iter().any(|known| known.name == key);
        if !of_port && !OF_BRIDGE.contains(&key.as_str()) {
            return Err(format!("{:?} is no key that can be set here", crate::protocol::plain_text(key)));
        }
        if value.is_array() || value.is_object() {
            return Err(format!("{key} takes one value"));
        }
        if of_port && running.ports_are_flags {
            return Err(format!("{key} is a port's, and the ports come from --instance, not from the file"));
        }
        if key != "kaspad_address" || is_node_to_be_written(running, value)? {
            edited = set(&edited, of_port.then_some(port), key, value)?;
        }
    }
    let config = load(&edited)?;
    let mut seen = BTreeSet::new();
    match config.listeners().find(|address| !address.ends_with(":0") && !seen.insert(*address)) {
        Some(address) => Err(format!("two ports would listen on {address}")),
        None => Ok(edited),
    }
}

/// What `GET` shows can always be posted back, even where it could not be written.
fn is_node_to_be_written(running: &Running, value: &Value) -> Result<bool, String> {
    let refusal = match value.as_str().map(str::parse::<Connector>) {
        _ if running.has_token => "kaspad_address stays as it is while the bridge has a token".to_owned(),
        Some(Err(error)) => format!("kaspad_address: {error}"),
        None if !value.is_null() => "kaspad_address takes HOST:PORT".to_owned(),
        _ => return Ok(true),
    };
    if value.as_str() == running.node_address.as_deref() { Ok(false) } else { Err(refusal) }
}

fn set(text: &str, port: Option<usize>, key: &str, value: &Value) -> Result<String, String> {
    let root = yaml::parse(text).map_err(|(_, problem)| problem)?;
    let (prefix, entries) = section(&root, port)?;
    let mut lines: Vec<String> = text.lines().map(str::to_owned).collect();
    let present = entries.iter().find(|entry| &*entry.key == key);
    match present.or(entries.first()) {
        None => lines.push(format!("{key}: {value}")),
        Some(entry) => {
            let index = entry.line.saturating_sub(1);
            let (lead, rest) = lines.get(index).and_then(|line| line.split_once(&*entry.key)).ok_or(UNUSUAL_LAYOUT)?;
            let (same_lead, indent) = (format!("{lead}{key}: {value}"), " ".repeat(lead.len()));
            match present {
                Some(_) => lines[index] = same_lead + comment(rest),
                // The first key of an instance carries its dash, which goes to the new first key.
                None => drop(lines.splice(index..=index, [same_lead, format!("{indent}{}{rest}", entry.key)])),
            }
        }
    }
    let edited = lines.join("\n") + "\n";

    // Lines were changed with no knowledge of braces, anchors or folded texts, so see that nothing else moved.
    let mut expected = values(&root);
    let as_read = value.as_str().map_or_else(|| value.to_string().replace("null", ""), str::to_owned);
    expected.insert(format!("{prefix}/{key}"), as_read);
    let is_as_meant = yaml::parse(&edited).is_ok_and(|root| values(&root) == expected);
    if is_as_meant { Ok(edited) } else { Err(UNUSUAL_LAYOUT.to_owned()) }
}

/// The keys of a port, or with no port or no list of instances those at the top.
fn section(root: &Node, port: Option<usize>) -> Result<(String, &[Entry]), String> {
    let top = entries(root);
    match (port, top.iter().find(|entry| &*entry.key == "instances").map(|entry| &entry.value)) {
        (Some(port), Some(Node::List(items))) if port < items.len() => {
            Ok((format!("/instances/{port}"), entries(&items[port])))
        }
        (None, _) | (Some(0), None) => Ok((String::new(), top)),
        (Some(_), _) => Err("this port is not among the file's instances".to_owned()),
    }
}

fn entries(node: &Node) -> &[Entry] {
    if let Node::Map(entries) = node { entries } else { &[] }
}

/// The values at the top and in the instances. Lists and maps elsewhere mean nothing to the bridge.
fn values(root: &Node) -> Values {
    let sections = (0..).map_while(|port| section(root, Some(port)).ok()).chain(section(root, None));
    let texts = sections.flat_map(|(prefix, entries)| {
        entries.iter().filter_map(move |Entry { key, value, .. }| match value {
            Node::Text(text) => Some((format!("{prefix}/{key}"), text.to_string())),
            Node::List(_) | Node::Map(_) => None,
        })
    });
    texts.collect()
}

/// What follows a value on its line, given what follows its key.
fn comment(rest: &str) -> &str {
    let value = rest.split_once(':').map_or("", |(_, value)| value);
    let tail = behind_quotes(value.trim_start()).unwrap_or(value);
    tail.find(" #").map_or("", |start| &tail[tail[..start].trim_end().len()..])
}

/// What follows the quoted text that `value` opens with, if it does.
fn behind_quotes(value: &str) -> Option<&str> {
    let mut rest = value.chars();
    let quote = rest.next().filter(|first| matches!(first, '"' | '\''))?;
    loop {
        match (quote, rest.next()?) {
            ('"', '\\') => _ = rest.next(),
            ('\'', '\'') if rest.as_str().starts_with('\'') => _ = rest.next(),
            (_, character) if character == quote => return Some(rest.as_str()),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const FILE: &str = "# Mine\nprint_stats: true  # it's nice\ncolour: red\ninstances:\n  - stratum_port: ':1'\n  \
                        - stratum_port: ':2' # big\n    min_share_diff: 8\n";

    fn edited(text: &str, port: usize, changes: &Value) -> Result<String, String> {
        edit(("a.yaml".as_ref(), text), &Running::default(), port, changes.as_object().unwrap())
    }

    #[test]
    fn a_token_cannot_be_sent_elsewhere_and_ports_from_flags_are_not_in_the_file() {
        let running = Running { node_address: Some("node:1".to_owned()), has_token: true, ports_are_flags: true };
        let post = |changes: Value| edit(("a.yaml".as_ref(), FILE), &running, 0, changes.as_object().unwrap());
        assert_eq!(post(json!({"kaspad_address": "node:1"})).unwrap(), FILE);
        assert!(post(json!({"kaspad_address": "other:1"})).unwrap_err().contains("has a token"));
        assert!(post(json!({"var_diff": false})).unwrap_err().contains("--instance"));
    }

    #[test]
    fn only_the_lines_of_the_changed_keys_change() {
        let changes = json!({"print_stats": false, "min_share_diff": 0.5, "prom_port": ":3", "kaspad_address": null});
        let expected = "# Mine\nkaspad_address: null\nprint_stats: false  # it's nice\ncolour: red\ninstances:\n  \
                        - stratum_port: ':1'\n  - prom_port: \":3\"\n    stratum_port: ':2' # big\n    min_share_diff: 0.5\n";
        assert_eq!(edited(FILE, 1, &changes).unwrap(), expected);
        assert_eq!(edited("", 0, &json!({"var_diff": false})).unwrap(), "var_diff: false\n");
    }

    #[test]
    fn a_text_cannot_add_a_key() {
        let text = edited("", 0, &json!({"coinbase_tag_suffix": "a\"\nblock_log: /etc/x"})).unwrap();
        assert_eq!(Config::load(Some(("a.yaml".as_ref(), &text)), []).unwrap().block_log, None);
    }

    #[test]
    fn what_would_not_load_or_would_change_more_is_refused() {
        for (text, port, changes, cause) in [
            (FILE, 1, json!({"min_share_diff": "many"}), "min_share_diff must be a number"),
            (FILE, 1, json!({"stratum_port": ":1"}), "two instances have the stratum_port"),
            (FILE, 1, json!({"prom_port": ":9", "health_check_port": 9}), "two ports would listen on 127.0.0.1:9"),
            (FILE, 1, json!({"kaspad_address": "localhost"}), "kaspad_address: "),
            (FILE, 1, json!({"block_log": "/etc/x"}), "no key that can be set here"),
            (FILE, 1, json!({"var_diff": [true]}), "takes one value"),
            (FILE, 2, json!({"var_diff": true}), "not among the file's instances"),
            ("{var_diff: true, pow2_clamp: true}", 0, json!({"var_diff": false}), UNUSUAL_LAYOUT),
            ("var_diff: &both true\npow2_clamp: *both", 0, json!({"var_diff": false}), UNUSUAL_LAYOUT),
        ] {
            let refusal = edited(text, port, &changes).unwrap_err();
            assert!(refusal.contains(cause), "{changes}: {refusal}");
        }
    }
}
