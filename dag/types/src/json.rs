//! Reads JSON that a person wrote or edited.
//!
//! It takes what `serde_json` takes, but for a key that is given twice, of which a map would keep the last in silence.
//! An error has its line, a misspelt key gets the nearest right one, and a stray character is spelt out, since an
//! editor may hide it. No line is quoted whole: the file may be a key's, named by mistake.

use std::collections::BTreeSet;
use std::fmt;

use serde::de::{DeserializeOwned, DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::spelling;

/// Reads a text, with or without a byte-order mark.
///
/// ```
/// let error = ghostloom_types::json::read::<serde_json::Value>("{\"a\": 1,\n\"a\": 2}").unwrap_err();
/// assert_eq!(error.to_string(), "duplicate field `a` at line 2 column 3");
/// ```
pub fn read<T: DeserializeOwned>(text: &str) -> serde_json::Result<T> {
    let text = text.trim_start_matches('\u{feff}');
    Walk { to: None }.through(text).and_then(|()| serde_json::from_str(text)).map_err(|error| explain(error, text))
}

/// The line of the value at a path such as `outputs[0].value`, in a text that [`read`] takes. That of an object or a
/// list is where its contents begin.
#[doc(hidden)]
pub fn line_of(text: &str, path: &str) -> Option<usize> {
    Walk { to: Some(path) }.through(text.trim_start_matches('\u{feff}')).err().map(|stop| stop.line())
}

/// serde gives the cause of an error only as text.
fn explain(error: serde_json::Error, text: &str) -> serde_json::Error {
    let (line, column, message) = (error.line(), error.column(), error.to_string());
    let place = format!(" at line {line} column {column}");
    let cause = message.trim_end_matches(&place);
    if let Some((key, known)) = cause.strip_prefix("unknown field `").and_then(|rest| rest.rsplit_once("`, expected "))
        && let Some(nearest) = spelling::nearest(key, known.split('`').skip(1).step_by(2))
    {
        return Error::custom(format_args!(
            "unknown field `{}`; the nearest is `{nearest}`{place}",
            key.escape_debug()
        ));
    }
    let rest = text.lines().nth(line.saturating_sub(1)).and_then(|line| line.get(column.checked_sub(1)?..));
    let is_stray = ["expected", "key must", "trailing characters"].iter().any(|start| cause.starts_with(start));
    match rest.and_then(|rest| rest.chars().next()).filter(|_| error.is_syntax() && is_stray) {
        Some('/' | '#') => Error::custom(format_args!("JSON has no comments, but there is one{place}")),
        Some(found) => Error::custom(format_args!("{cause}, but found '{}'{place}", found.escape_default())),
        None => error,
    }
}

/// Goes through a value and keeps nothing. It stops with an error, which alone has a line, at a repeated key or at
/// the end of its path. The parser limits the depth.
#[derive(Clone, Copy)]
struct Walk<'a> {
    /// What is left of the path, while the walk is on it.
    to: Option<&'a str>,
}

impl Walk<'_> {
    fn through(self, text: &str) -> serde_json::Result<()> {
        self.deserialize(&mut serde_json::Deserializer::from_str(text))
    }

    fn step(self, name: &str) -> Self {
        let rest = self.to.and_then(|path| path.trim_start_matches('.').strip_prefix(name));
        Self { to: rest.filter(|rest| rest.is_empty() || rest.starts_with(['.', '['])) }
    }

    fn pass<E: Error>(self) -> Result<(), E> {
        if self.to == Some("") { Err(E::custom("the path ends")) } else { Ok(()) }
    }
}

impl<'de> DeserializeSeed<'de> for Walk<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! pass_scalars {
    ($($visit:ident($($type:ty)?))*) => {
        $(fn $visit<E: Error>(self $(, _: $type)?) -> Result<(), E> {
            self.pass()
        })*
    };
}

impl<'de> Visitor<'de> for Walk<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    pass_scalars!(visit_unit() visit_bool(bool) visit_i64(i64) visit_u64(u64) visit_f64(f64) visit_str(&str));

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.pass::<A::Error>()?;
        let item = |index: usize| if self.to.is_some() { self.step(&format!("[{index}]")) } else { self };
        let mut index = 0;
        while items.next_element_seed(item(index))?.is_some() {
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        self.pass::<A::Error>()?;
        let mut keys = BTreeSet::new();
        while let Some(key) = entries.next_key::<String>()? {
            let inner = self.step(&key);
            if let Some(key) = keys.replace(key) {
                return Err(Error::custom(format_args!("duplicate field `{}`", key.escape_debug())));
            }
            entries.next_value_seed(inner)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LaneLimits;

    #[test]
    fn a_fault_has_its_line_and_its_cause() {
        let cases = [
            ("\"gasPerLane\": 1}", "unknown field `gasPerLane`; the nearest is `gas_per_lane` at line 2"),
            ("\"x\": [{\"a\": 1, \"a\": 1}]}", "duplicate field `a` at line 2"),
            ("\"gas_per_lane\":\u{a0}1}", r"expected value, but found '\u{a0}' at line 2"),
            ("“gas_per_lane”: 1}", r"key must be a string, but found '\u{201c}' at line 2"),
            ("// a note\n}", "JSON has no comments, but there is one at line 2"),
            ("\"gas_per_lane\": 1.5}", "invalid type: floating point `1.5`, expected u64 at line 2"),
            ("}", "trailing comma at line 2"),
        ];
        for (rest, expected) in cases {
            let error = read::<LaneLimits>(&format!("\u{feff}{{\"lanes_per_block\": 1,\r\n{rest}")).unwrap_err();
            assert!(error.to_string().starts_with(expected) && error.line() == 2, "{error}");
        }
    }

    #[test]
    fn a_path_leads_to_its_line() {
        let text = "{\"a\": 1\n,\"ab\": [null,\n{\"c\": true,\n\"d\": \"e\"}]}";
        let lines = ["a", "ab[0]", "ab[1]", "ab[1].d", "ab[2]", "d"].map(|path| line_of(text, path));
        assert_eq!(lines, [Some(1), Some(2), Some(3), Some(4), None, None]);
    }
}
