//! The configuration file.
//!
//! It is parsed here and not by `config`, which forgets line numbers and would round `1.5` to a count.

use std::path::Path;

use ghostloom_types::spelling;
use toml::de::{DeTable, DeValue};

use super::Layer;
use crate::declaration::{AnyOpt, Shape};
use crate::error::Fault;
use crate::options;
use crate::text_file::line_at;

/// How much of a key or a line an error repeats. No real key is half as long.
const MAX_EXCERPT_CHARS: usize = 80;

/// The keys of the configuration file.
pub fn file_keys() -> impl Iterator<Item = &'static str> {
    options::ALL.iter().map(|option| option.spec()).filter(|spec| spec.is_key).map(|spec| spec.name)
}

/// The options that the text of the file at `path` sets.
pub(crate) fn layer(path: &Path, text: &str) -> Result<Layer, Fault> {
    let place = |line| format!("file '{}', line {line}", path.display());
    let table = DeTable::parse(text).map_err(|error| {
        // The line is quoted because the fault may be one that an editor hides, such as a no-break space.
        let line = line_at(text.as_bytes(), error.span().map_or(0, |span| span.start));
        let quote = excerpt(text.lines().nth(line - 1).unwrap_or_default().trim_ascii_end());
        Fault::at(&place(line), format!("{}: {quote}", error.message()))
    })?;

    let mut entries: Vec<_> = table.get_ref().iter().collect();
    entries.sort_by_key(|(key, _)| key.span().start);

    let mut layer = Layer::default();
    for (key, value) in entries {
        let name = excerpt(key.get_ref());
        let origin = format!("{}, key {name}", place(line_at(text.as_bytes(), key.span().start)));
        let option = option_for(&name, value.get_ref()).map_err(|cause| Fault::at(&origin, cause))?;
        let texts = texts(option.spec().shape, value.get_ref()).map_err(|cause| Fault::at(&origin, cause))?;
        layer.set(option, origin, &texts)?;
    }
    Ok(layer)
}

fn excerpt(text: &str) -> String {
    text.chars().take(MAX_EXCERPT_CHARS).collect()
}

fn option_for(key: &str, value: &DeValue<'_>) -> Result<&'static dyn AnyOpt, String> {
    match options::ALL.iter().find(|option| option.spec().name == key) {
        Some(&option) if option.spec().is_key => Ok(option),
        Some(_) => Err("this option cannot be set in the file".to_owned()),
        None if value.is_table() => Err("unknown key; the file has no sections".to_owned()),
        None => Err(format!("unknown key; the nearest is {}", spelling::nearest(key, file_keys()).unwrap_or_default())),
    }
}

/// A value as it would be written in flags.
fn texts(shape: Shape, value: &DeValue<'_>) -> Result<Vec<String>, String> {
    match (shape, value) {
        (Shape::List, DeValue::Array(items)) => items.iter().map(|item| text(Shape::Text, item.get_ref())).collect(),
        _ => Ok(vec![text(shape, value)?]),
    }
}

/// A string can stand for anything. Nothing else can stand for a string: `1.10` may have been meant as one.
fn text(shape: Shape, value: &DeValue<'_>) -> Result<String, String> {
    match (shape, value) {
        (_, DeValue::String(text)) => Ok(text.to_string()),
        (Shape::Switch, DeValue::Boolean(on)) => Ok(on.to_string()),
        (Shape::Number, DeValue::Float(number)) => Ok(number.as_str().to_owned()),
        (Shape::Number, DeValue::Integer(number)) => i128::from_str_radix(number.as_str(), number.radix())
            .map(|number| number.to_string())
            .map_err(|error| error.to_string()),
        _ => {
            let expected = match shape {
                Shape::Switch => "true or false",
                Shape::Number => "a number",
                Shape::Text => "a string in quotes",
                Shape::List => "an array of strings",
            };
            Err(format!("expected {expected}, found a TOML {}", value.type_str()))
        }
    }
}
