//! The lines that a miner is sent.
//!
//! Firmware is picky, so each line is spelt out with its keys in the order that miners know.

use std::fmt::{self, Write};

use ghostloom_types::Hash;
use serde_json::Value;

use super::Dialect;
use crate::Difficulty;
use crate::extranonce::Extranonce;

/// Why a request failed. Miners show the text to their owners.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Refusal {
    #[error("{0}")]
    Other(String),
    #[error("Job not found")]
    UnknownJob,
    #[error("Duplicate share submitted")]
    Duplicate,
    #[error("Invalid difficulty")]
    Weak,
    #[error("Unauthorized worker: {0}")]
    Unauthorized(String),
    #[error("Not subscribed")]
    NotSubscribed,
}

impl Refusal {
    fn code(&self) -> u8 {
        match self {
            Self::Other(_) => 20,
            Self::UnknownJob => 21,
            Self::Duplicate => 22,
            Self::Weak => 23,
            Self::Unauthorized(_) => 24,
            Self::NotSubscribed => 25,
        }
    }
}

/// Lines that are written to a miner at once.
#[derive(Debug, Default)]
pub(crate) struct Lines(String);

impl Lines {
    pub(crate) fn as_bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }

    pub(crate) fn answer(self, id: &Value, outcome: Result<(), Refusal>) -> Self {
        let Err(refusal) = outcome else { return self.line(format_args!(r#"{{"id":{id},"result":true}}"#)) };
        let (code, text) = (refusal.code(), Value::from(refusal.to_string()));
        // Some miners read `result` first, and fail if it is missing.
        self.line(format_args!(r#"{{"id":{id},"result":null,"error":[{code},{text},null]}}"#))
    }

    pub(crate) fn subscribed(self, id: &Value, dialect: Dialect, extranonce: Option<&Extranonce>) -> Self {
        match dialect {
            // With the usual result, an Antminer never authorizes.
            Dialect::Bitmain => self.line(format_args!(r#"{{"id":{id},"result":[null,{}]}}"#, with_size(extranonce))),
            _ => self.line(format_args!(r#"{{"id":{id},"result":[true,"EthereumStratum/1.0.0"]}}"#)),
        }
    }

    pub(crate) fn extranonce(self, dialect: Dialect, extranonce: Option<&Extranonce>) -> Self {
        let params = match (dialect, extranonce) {
            (_, None) => return self,
            (Dialect::Bitmain, _) => with_size(extranonce),
            (_, Some(extranonce)) => format!(r#""{extranonce}""#),
        };
        let version = if dialect == Dialect::IceRiver { "" } else { r#""jsonrpc":"2.0","# };
        self.line(format_args!(r#"{{{version}"method":"mining.set_extranonce","params":[{params}]}}"#))
    }

    pub(crate) fn difficulty(self, difficulty: Difficulty) -> Self {
        // Always with a decimal point, and never with an exponent.
        let (value, point) = (difficulty.value(), if difficulty.value().fract() == 0.0 { ".0" } else { "" });
        self.line(format_args!(r#"{{"jsonrpc":"2.0","method":"mining.set_difficulty","params":[{value}{point}]}}"#))
    }

    pub(crate) fn job(mut self, dialect: Dialect, id: u64, pre_pow_hash: &Hash, timestamp_ms: u64) -> Self {
        self.0.reserve(200);
        self.0.push('{');
        if dialect != Dialect::IceRiver {
            self.put(format_args!(r#""id":{id},"jsonrpc":"2.0","#));
        }
        self.put(format_args!(r#""method":"mining.notify","params":["{id}","#));
        if dialect.has_hex_jobs() {
            let timestamp = const_hex::const_encode::<8, false>(&timestamp_ms.to_le_bytes());
            return self.line(format_args!(r#""{pre_pow_hash}{}"]}}"#, timestamp.as_str()));
        }
        let words = pre_pow_hash.as_bytes().as_chunks().0;
        let [a, b, c, d] = std::array::from_fn(|index| u64::from_le_bytes(words[index]));
        self.line(format_args!("[{a},{b},{c},{d}],{timestamp_ms}]}}"))
    }

    /// A text for the miner's log or screen.
    pub(crate) fn message(self, text: &str) -> Self {
        self.line(format_args!(
            r#"{{"jsonrpc":"2.0","method":"client.show_message","params":[{}]}}"#,
            Value::from(text)
        ))
    }

    fn line(mut self, text: fmt::Arguments<'_>) -> Self {
        self.put(text);
        self.0.push('\n');
        self
    }

    fn put(&mut self, text: fmt::Arguments<'_>) {
        // A string takes whatever is written to it.
        let _ = self.0.write_fmt(text);
    }
}

fn with_size(extranonce: Option<&Extranonce>) -> String {
    extranonce
        .map_or_else(|| r#""",8"#.to_owned(), |extranonce| format!(r#""{extranonce}",{}"#, extranonce.free_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEX: &str = "cd425c98b621c4fa2601f6ef1667aec7c6e556384d8474b3eb4bb779177880c84c9ab49d1e010000";
    const WORDS: &str = "[18069604673041220301,14388551207708131622,12931105897280103878,14447679646826187755]";

    #[test]
    fn jobs_are_spelt_as_each_dialect_reads_them() {
        let full = r#"{"id":1,"jsonrpc":"2.0","method":"mining.notify","params":["1","#;
        let cases = [
            (Dialect::IceRiver, format!(r#"{{"method":"mining.notify","params":["1","{HEX}"]}}"#)),
            (Dialect::BzMiner, format!(r#"{full}"{HEX}"]}}"#)),
            (Dialect::Goldshell, format!(r#"{full}"{HEX}"]}}"#)),
            (Dialect::Bitmain, format!("{full}{WORDS},1231006505548]}}")),
            (Dialect::Default, format!("{full}{WORDS},1231006505548]}}")),
        ];
        for (dialect, line) in cases {
            let job = Lines::default().job(dialect, 1, &HEX[..64].parse().unwrap(), 1_231_006_505_548);
            assert_eq!(job.0, line + "\n");
        }
    }

    #[test]
    fn a_difficulty_is_a_plain_decimal() {
        for (value, text) in [(4096.0, "[4096.0]"), (1e-7, "[0.0000001]"), (1e16, "[10000000000000000.0]")] {
            assert!(Lines::default().difficulty(Difficulty::closest(value)).0.contains(text), "{text}");
        }
    }
}
