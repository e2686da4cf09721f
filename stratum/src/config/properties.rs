//! The editor behind `POST /api/config`, on generated files and changes.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::{Map, Value, json};

use super::Config;
use super::edit::{Running, edit};

const OF_BRIDGE: [&str; 3] = ["print_stats", "coinbase_tag_suffix", "health_check_port"];
const OF_PORT: [&str; 5] = ["min_share_diff", "var_diff", "shares_per_min", "block_wait_time", "dialect"];

/// What a file means: the keys at its top, and those of each instance.
#[derive(Clone)]
struct Model {
    top: BTreeMap<&'static str, Value>,
    instances: Vec<BTreeMap<&'static str, Value>>,
}

impl Model {
    fn draw(rng: &mut StdRng) -> Self {
        let instance = |port: u16| {
            let mut keys = some_of(&OF_PORT, rng);
            keys.insert("stratum_port", json!(format!(":{}", 5555 + port)));
            keys
        };
        let mut instances = Vec::from_iter((0..3).map(instance));
        instances.truncate(rng.random_range(0..=3));
        Self { top: some_of(&[&OF_BRIDGE[..], &OF_PORT].concat(), rng), instances }
    }

    /// A file as a person might lay it out: in any order and indentation, with numbered comments.
    fn write(&self, rng: &mut StdRng) -> String {
        let mut lines = shuffled(&self.top, rng);
        if !self.instances.is_empty() {
            let (indent, mut list) = (" ".repeat(rng.random_range(0..5)), vec!["instances:".to_owned()]);
            for keys in &self.instances {
                let dashes = ["- "].into_iter().chain(std::iter::repeat("  "));
                list.extend(dashes.zip(shuffled(keys, rng)).map(|(dash, line)| format!("{indent}{dash}{line}")));
            }
            let place = rng.random_range(0..=lines.len());
            lines.splice(place..place, list);
        }
        let commented = lines.iter().enumerate().map(|(number, line)| match rng.random_range(0..4) {
            0 => format!("{line}  # note {number}: it's \"so\"\n"),
            1 => format!("\n# note {number}: var_diff: no\n{line}\n"),
            _ => format!("{line}\n"),
        });
        commented.collect()
    }
}

fn some_of(keys: &[&'static str], rng: &mut StdRng) -> BTreeMap<&'static str, Value> {
    let count = rng.random_range(0..=keys.len().div_ceil(2));
    Vec::from_iter(keys.sample(rng, count)).into_iter().map(|&key| (key, value(key, rng))).collect()
}

fn shuffled(keys: &BTreeMap<&str, Value>, rng: &mut StdRng) -> Vec<String> {
    let mut lines = Vec::from_iter(keys.iter().map(|(key, value)| format!("{key}: {value}")));
    lines.shuffle(rng);
    lines
}

/// One that the key takes. A tag may be any text, and here it is made of all that means something in YAML.
fn value(key: &str, rng: &mut StdRng) -> Value {
    let marks = ["a", " ", " #", "\"", "'", "\\", "\n", "\r", "\t", ": ", "- ", "&", "*", "{", "é", "block_log: x"];
    match key {
        _ if rng.random_ratio(1, 8) => Value::Null,
        "print_stats" | "var_diff" => rng.random::<bool>().into(),
        "health_check_port" => format!(":{}", rng.random_range(1..5000)).into(),
        "min_share_diff" => rng.random_range(-32.0..56.0_f64).exp2().into(),
        "shares_per_min" | "block_wait_time" => rng.random_range(10..6000).into(),
        "dialect" => json!(["auto", "bitmain", "IceRiver"].choose(rng)),
        _ => (0..rng.random_range(0..6)).map(|_| *marks.choose(rng).unwrap()).collect::<String>().into(),
    }
}

/// Warnings name lines, which differ between two files that mean the same.
fn meaning(text: &str) -> Config {
    let config = Config::load(Some(("a.yaml".as_ref(), text)), []).unwrap_or_else(|error| panic!("{error}\n{text}"));
    Config { warnings: Vec::new(), ..config }
}

fn notes(text: &str) -> Vec<&str> {
    text.lines().filter_map(|line| Some(line.split_once("# note")?.1)).collect()
}

#[test]
fn an_edit_changes_what_was_asked_and_keeps_all_else() {
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut model = Model::draw(rng);
        let (text, port) = (model.write(rng), rng.random_range(0..model.instances.len().max(1)));
        let (of_bridge, of_port) = (some_of(&OF_BRIDGE, rng), some_of(&OF_PORT, rng));
        let changes =
            Map::from_iter(of_bridge.iter().chain(&of_port).map(|(&key, value)| (key.to_owned(), value.clone())));
        model.top.extend(of_bridge);
        model.instances.get_mut(port).unwrap_or(&mut model.top).extend(of_port);

        let case = format!("seed {seed}: {changes:?} on port {port} of\n{text}");
        let post = |text| edit(("a.yaml".as_ref(), text), &Running::default(), port, &changes);
        let edited = post(&text).unwrap_or_else(|refusal| panic!("{refusal}; {case}"));
        assert_eq!(meaning(&edited), meaning(&model.write(rng)), "{case}");
        assert_eq!(notes(&edited), notes(&text), "{case}");
        assert_eq!(post(&edited).as_ref(), Ok(&edited), "the same edit again; {case}");
    }
}
