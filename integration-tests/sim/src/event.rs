//! What can happen to a network, as data and as text.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use ghostloom::types::spelling::nearest;

use crate::scenario::MAX_NODES;
use crate::{Failure, Network, text};

const VERBS: [&str; 7] = ["partition", "stall", "heal", "kill", "restart", "skew", "hash-rate"];

/// One call of a method of [`Network`]. The examples are its text.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// `partition 0-4 7`
    Partition(Vec<usize>),
    /// `stall 2 3`
    Stall(Vec<usize>),
    /// `heal`
    Heal,
    /// `kill 3`
    Kill(usize),
    /// `restart 3`
    Restart(usize),
    /// `skew 2 -30s`: a node, and how many milliseconds its clock is ahead.
    Skew(usize, i64),
    /// `hash-rate 0 5`: a node, and its weight.
    HashRate(usize, u32),
}

impl Event {
    pub(crate) async fn happen(&self, network: &mut Network) -> Result<(), Failure> {
        tracing::info!("{:.1?} into the scenario: {self}", network.load.elapsed);
        match *self {
            Self::Partition(ref side) => network.partition(side),
            Self::Stall(ref side) => network.stall(side),
            Self::Heal => network.heal(),
            Self::Kill(node) => network.kill(node).await?,
            Self::Restart(node) => network.restart(node).await?,
            Self::Skew(node, ahead_ms) => network.skew_clock(node, ahead_ms),
            Self::HashRate(node, weight) => network.set_hash_rate(node, weight),
        }
        Ok(())
    }

    pub(crate) fn nodes(&self) -> &[usize] {
        match self {
            Self::Partition(side) | Self::Stall(side) => side,
            Self::Heal => &[],
            Self::Kill(node) | Self::Restart(node) | Self::Skew(node, _) | Self::HashRate(node, _) => {
                std::slice::from_ref(node)
            }
        }
    }
}

impl FromStr for Event {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let words: Vec<_> = text.split_whitespace().collect();
        match words[..] {
            ["partition", _, ..] => Ok(Self::Partition(side(&words[1..])?)),
            ["stall", _, ..] => Ok(Self::Stall(side(&words[1..])?)),
            ["heal"] => Ok(Self::Heal),
            ["kill", number] => Ok(Self::Kill(node(number)?)),
            ["restart", number] => Ok(Self::Restart(node(number)?)),
            ["skew", number, amount] => Ok(Self::Skew(node(number)?, signed_ms(amount)?)),
            ["hash-rate", number, weight] => Ok(Self::HashRate(node(number)?, text::number(weight, 0..=u32::MAX)?)),
            [verb @ ("partition" | "stall"), ..] => {
                Err(format!("expected the nodes of one side, as in \"{verb} 0-4 7\""))
            }
            ["heal", ..] => Err("heal takes no node".to_owned()),
            [verb @ ("kill" | "restart"), ..] => Err(format!("expected one node, as in \"{verb} 3\"")),
            ["skew", ..] => Err("expected a node and a time, as in \"skew 2 -30s\"".to_owned()),
            ["hash-rate", ..] => Err("expected a node and a weight, as in \"hash-rate 0 5\"".to_owned()),
            [verb, ..] => {
                Err(format!("unknown event {verb:?}; the nearest is {}", nearest(verb, VERBS).unwrap_or_default()))
            }
            [] => Err(format!("expected one of {}", VERBS.join(", "))),
        }
    }
}

fn node(word: &str) -> Result<usize, String> {
    text::number(word, 0..=MAX_NODES - 1)
}

fn side(words: &[&str]) -> Result<Vec<usize>, String> {
    let mut side = std::collections::BTreeSet::new();
    for word in words {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        let first = node(first)?;
        side.extend(first..=text::number(last, first..=MAX_NODES - 1)?);
    }
    Ok(side.into_iter().collect())
}

fn signed_ms(word: &str) -> Result<i64, String> {
    let (sign, size) = word.strip_prefix('-').map_or((1, word.strip_prefix('+').unwrap_or(word)), |size| (-1, size));
    Ok(sign * i64::try_from(text::duration(size)?.as_millis()).unwrap_or(i64::MAX))
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verb, amount) = match self {
            Self::Partition(_) => ("partition", None),
            Self::Stall(_) => ("stall", None),
            Self::Heal => ("heal", None),
            Self::Kill(_) => ("kill", None),
            Self::Restart(_) => ("restart", None),
            Self::Skew(_, ahead_ms) => {
                let (sign, size) =
                    (if *ahead_ms < 0 { "-" } else { "" }, Duration::from_millis(ahead_ms.unsigned_abs()));
                ("skew", Some(format!("{sign}{}", text::one_word(size))))
            }
            Self::HashRate(_, weight) => ("hash-rate", Some(weight.to_string())),
        };
        f.write_str(verb)?;
        self.nodes().iter().map(usize::to_string).chain(amount).try_for_each(|word| write!(f, " {word}"))
    }
}
