//! Changes keys in the text of a settings file, and leaves every other line and comment as it was.

use std::collections::BTreeMap;
use std::path::Path;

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

/// Returns the file with these values, where a port's keys are those of `port`. Null stands for the default.
pub(crate) fn edit(path: &Path, text: &str, port: usize, changes: &Map<String, Value>) -> Result<String, String> {
    let check = |text| Config::load(Some((path, text)), []).map_err(|error| error.to_string());
    check(text)?;
    let mut edited = text.to_owned();
    for (key, value) in changes {
        let of_port = OF_PORT.iter().any(|known| known.name == key);
        if !of_port && !OF_BRIDGE.contains(&key.as_str()) {
            return Err(format!("{:?} is no key that can be set here", crate::protocol::plain_text(key)));
        }
        if value.is_array() || value.is_object() {
            return Err(format!("{key} takes one value"));
        }
        edited = set(&edited, of_port.then_some(port), key, value)?;
    }
    check(&edited)?;
    Ok(edited)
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

/// What follows a value on its line.
fn comment(rest: &str) -> &str {
    let is_outside_quotes = |before: &str| ['"', '\''].iter().all(|&quote| before.matches(quote).count() % 2 == 0);
    let start = rest.match_indices(" #").map(|(start, _)| start).find(|&start| is_outside_quotes(&rest[..start]));
    start.map_or("", |start| &rest[rest[..start].trim_end().len()..])
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const FILE: &str = "# Mine\nprint_stats: true  # it's nice\ncolour: red\ninstances:\n  - stratum_port: ':1'\n  \
                        - stratum_port: ':2' # big\n    min_share_diff: 8\n";

    fn edited(text: &str, port: usize, changes: &Value) -> Result<String, String> {
        edit("a.yaml".as_ref(), text, port, changes.as_object().unwrap())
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
