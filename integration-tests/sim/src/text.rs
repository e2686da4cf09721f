//! A script as text. A file and the flags of `ghostloom sim` have the same keys and values.

use std::fmt;
use std::num::NonZeroU64;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use ghostloom::types::spelling::nearest;
use toml::de::{DeTable, DeValue};

use crate::scenario::{MAX_NODES, MAX_PAYMENTS_PER_SECOND};
use crate::{Failure, Misbehaviour, Scenario, Script, Topology};

const KEYS: [&str; 14] = [
    "nodes",
    "seed",
    "topology",
    "delay",
    "jitter",
    "bandwidth",
    "payments",
    "block-time",
    "k",
    "finality-depth",
    "sockets",
    "duration",
    "misbehaving",
    "events",
];
/// The keys that take a list.
const LISTS: [&str; 2] = ["misbehaving", "events"];

const SHAPES: [(&str, Topology); 5] = [
    ("line", Topology::Line),
    ("ring", Topology::Ring),
    ("star", Topology::Star),
    ("mesh", Topology::Mesh),
    ("random", Topology::Random(4)),
];

pub(crate) const MISBEHAVIOURS: [(&str, Misbehaviour); 6] = [
    ("silent", Misbehaviour::Silent),
    ("slow", Misbehaviour::Slow),
    ("lying", Misbehaviour::Lying),
    ("flooding", Misbehaviour::Flooding),
    ("invalid", Misbehaviour::Invalid),
    ("withholding", Misbehaviour::Withholding),
];

const QUOTED_CHARS: usize = 80;
const MAX_DURATION: Duration = Duration::from_hours(24);

impl Script {
    /// Reads a TOML file's text. What it leaves out is as in the [default](Script::default).
    pub fn from_toml(text: &str) -> Result<Self, Failure> {
        let line_at = |offset: usize| 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        let table = DeTable::parse(text).map_err(|error| {
            // The line is quoted because the fault may be one that an editor hides, such as a no-break space.
            let line = line_at(error.span().map_or(0, |span| span.start));
            let quote: String = text.lines().nth(line - 1).unwrap_or_default().chars().take(QUOTED_CHARS).collect();
            Failure::Scenario(format!("line {line}: {}: {quote:?}", error.message()))
        })?;
        if table.get_ref().is_empty() {
            return Err(Failure::Scenario("there is no key in it".to_owned()));
        }
        let mut script = Self::default();
        for (key, value) in table.get_ref() {
            let (key, is_list) = (&**key.get_ref(), LISTS.contains(&&**key.get_ref()));
            let items =
                value.get_ref().as_array().filter(|_| is_list).map_or(vec![value], |items| items.iter().collect());
            for item in items {
                let outcome = known(key).and_then(|()| script.set_text(key, &plain(item.get_ref())?));
                let place = format!("line {}, key {}", line_at(item.span().start), key.escape_debug());
                outcome.map_err(|cause| Failure::Scenario(format!("{place}: {cause}")))?;
            }
        }
        Ok(script)
    }

    /// Sets one key of such a file, or adds to one that takes a list.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Failure> {
        self.set_text(key, value).map_err(Failure::Scenario)
    }

    fn set_text(&mut self, key: &str, text: &str) -> Result<(), String> {
        let (scenario, text) = (&mut self.scenario, text.trim());
        match key {
            "nodes" => scenario.nodes = number(text, 1..=MAX_NODES)?,
            "seed" => scenario.seed = number(text, 0..=u64::MAX)?,
            "topology" => scenario.topology = topology(text)?,
            "delay" => scenario.line.delay = duration(text)?,
            "jitter" => scenario.line.jitter = duration(text)?,
            "bandwidth" => scenario.line.bytes_per_second = number(text, NonZeroU64::MIN..=NonZeroU64::MAX)?,
            "payments" => scenario.payments_per_second = number(text, 0..=MAX_PAYMENTS_PER_SECOND)?,
            "block-time" => scenario.params.blockrate.target_time_per_block = block_ms(text)?,
            "k" => scenario.params.blockrate.ghostdag_k = number(text, 1..=124)?,
            "finality-depth" => *scenario = scenario.clone().finality_depth(number(text, 100..=100_000)?),
            "sockets" => scenario.is_on_sockets = one_of(text, [("true", true), ("false", false)])?,
            "duration" => self.duration = duration(text)?,
            "misbehaving" => scenario.misbehaving.push(one_of(text, MISBEHAVIOURS)?),
            "events" => {
                let (time, event) =
                    text.split_once(char::is_whitespace).ok_or("expected a time and an event, as in \"5s heal\"")?;
                self.events.push((duration(time)?, event.parse()?));
            }
            _ => return known(key),
        }
        Ok(())
    }
}

fn known(key: &str) -> Result<(), String> {
    if KEYS.contains(&key) {
        Ok(())
    } else {
        Err(format!("unknown key; the nearest is {}", nearest(key, KEYS).unwrap_or_default()))
    }
}

/// A value as it would be written in a flag.
fn plain(value: &DeValue<'_>) -> Result<String, String> {
    match value {
        DeValue::String(text) => Ok(text.to_string()),
        DeValue::Boolean(is_on) => Ok(is_on.to_string()),
        DeValue::Integer(whole) if whole.radix() == 10 => Ok(whole.as_str().to_owned()),
        _ => {
            Err(format!("expected a string, a whole decimal number, true or false; found a TOML {}", value.type_str()))
        }
    }
}

fn topology(text: &str) -> Result<Topology, String> {
    match text.strip_prefix("random:") {
        Some(dials) => number(dials, 1..=MAX_NODES).map(Topology::Random),
        None => one_of(text, SHAPES),
    }
}

fn block_ms(text: &str) -> Result<u64, String> {
    let milliseconds = u64::try_from(duration(text)?.as_millis()).ok().filter(|it| (1..=1000).contains(it));
    milliseconds.ok_or_else(|| format!("expected a time from 1ms to 1s; found {text:?}"))
}

fn one_of<T: Copy, const N: usize>(text: &str, choices: [(&str, T); N]) -> Result<T, String> {
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)).map(|&(_, choice)| choice);
    found.ok_or_else(|| format!("expected one of {}; found {text:?}", choices.map(|(name, _)| name).join(", ")))
}

fn name_of<T: PartialEq, const N: usize>(value: &T, choices: [(&'static str, T); N]) -> &'static str {
    choices.iter().find(|(_, choice)| choice == value).map_or("", |(name, _)| name)
}

pub(crate) fn number<T: FromStr + PartialOrd + fmt::Display>(
    text: &str,
    range: RangeInclusive<T>,
) -> Result<T, String> {
    let refusal = || format!("expected a whole number from {} to {}; found {text:?}", range.start(), range.end());
    text.parse().ok().filter(|number| range.contains(number)).ok_or_else(refusal)
}

pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    let parsed = humantime::parse_duration(text).ok().filter(|duration| *duration <= MAX_DURATION);
    parsed.ok_or_else(|| format!("expected a time of up to a day with its unit, such as 50ms or 2min; found {text:?}"))
}

pub(crate) fn one_word(duration: Duration) -> String {
    humantime::format_duration(duration).to_string().replace(' ', "")
}

impl fmt::Display for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Scenario { nodes, seed, topology, line, params, .. } = &self.scenario;
        // As a string, since TOML's numbers end at 2^63.
        writeln!(f, "nodes = {nodes}\nseed = \"{seed}\"")?;
        match topology {
            Topology::Random(dials) => writeln!(f, "topology = \"random:{dials}\"")?,
            shape => writeln!(f, "topology = \"{}\"", name_of(shape, SHAPES))?,
        }
        for (key, time) in [("duration", self.duration), ("delay", line.delay), ("jitter", line.jitter)] {
            writeln!(f, "{key} = \"{}\"", one_word(time))?;
        }
        writeln!(f, "bandwidth = {}\npayments = {}", line.bytes_per_second, self.scenario.payments_per_second)?;
        writeln!(f, "sockets = {}\nk = {}", self.scenario.is_on_sockets, params.blockrate.ghostdag_k)?;
        writeln!(f, "block-time = \"{}ms\"", params.blockrate.target_time_per_block)?;
        if params.blockrate.finality_depth != params.network.params().blockrate.finality_depth {
            writeln!(f, "finality-depth = {}", params.blockrate.finality_depth)?;
        }
        let misbehaving: Vec<_> = self.scenario.misbehaving.iter().map(|kind| name_of(kind, MISBEHAVIOURS)).collect();
        writeln!(f, "misbehaving = {misbehaving:?}\nevents = [")?;
        self.events.iter().try_for_each(|(time, event)| writeln!(f, "    \"{} {event}\",", one_word(*time)))?;
        writeln!(f, "]")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_is_read_as_it_is_written() {
        for script in (0..200).map(Script::random) {
            let (Script { scenario: a, .. }, read) = (&script, Script::from_toml(&script.to_string()).unwrap());
            assert_eq!((read.duration, &read.events), (script.duration, &script.events));
            let b = &read.scenario;
            assert_eq!((a.nodes, a.seed, a.topology, a.line), (b.nodes, b.seed, b.topology, b.line));
            assert_eq!(
                (&a.params, a.payments_per_second, &a.misbehaving),
                (&b.params, b.payments_per_second, &b.misbehaving)
            );
        }
    }

    #[test]
    fn a_fault_is_named_with_its_line() {
        let cases = [
            ("\nnodez = 3", "line 2, key nodez: unknown key; the nearest is nodes"),
            ("Event = []", "line 1, key Event: unknown key; the nearest is events"),
            ("nodes = 0", "line 1, key nodes: expected a whole number from 1 to 500; found \"0\""),
            ("nodes = 2.5", "found a TOML float"),
            ("nodes = [2]", "found a TOML array"),
            ("nodes = 0x10", "a whole decimal number"),
            ("nodes = 2\nnodes = 3", "line 2: duplicate key"),
            ("nodes\u{a0}= 2", r#""nodes\u{a0}= 2""#),
            ("# nodes = 2", "there is no key in it"),
            ("delay = 50", "with its unit"),
            ("duration = \"2days\"", "up to a day"),
            ("bandwidth = 0", "from 1 to"),
            ("topology = \"tree\"", "expected one of line, ring, star, mesh, random"),
            (
                "events = [\n\"1s heal\",\n\"2s kil 3\"]",
                "line 3, key events: unknown event \"kil\"; the nearest is kill",
            ),
            ("events = [\"heal\"]", "expected a time and an event"),
            ("events = [\"1s partition 4-2\"]", "from 4 to 499"),
            ("events = [\"1s kill 1 2\"]", "expected one node"),
            ("events = [\"1s kill 10\"]", "names node 10, and the 10 nodes are numbered from 0"),
            ("events = [\"31s heal\"]", "comes after the end"),
        ];
        for (text, expected) in cases {
            let refusal = Script::from_toml(text).and_then(|script| script.play(|_| {})).unwrap_err().to_string();
            assert!(refusal.contains(expected), "{text:?} gave {refusal:?}");
        }
    }
}
