//! Brings the sources into one form, and layers them.
//!
//! A source becomes a [`Layer`]: for each option that it sets, the texts and where they came from.
//! Only checked values of declared options get in, so a mistake is reported even if a higher layer hides it.

pub(crate) mod environment;
pub(crate) mod file;

use std::ffi::OsStr;

use config::{Config, Map, Source, Value, ValueKind};

use crate::declaration::{AnyOpt, Opt};
use crate::error::Fault;

/// Room for the longest path. It also bounds what an error repeats and what a pattern can expand to.
const MAX_VALUE_BYTES: usize = 4096;

/// Each value is an array of strings, so that `config` replaces it whole and converts nothing.
#[derive(Debug, Clone, Default)]
pub(crate) struct Layer(Map<String, Value>);

impl Layer {
    /// Merges layers, of which the last wins.
    pub(crate) fn merge(layers: Vec<Self>) -> Result<Self, Fault> {
        let merged = Config::builder().add_source(layers).build().and_then(|config| config.collect());
        merged.map(Self).map_err(|error| Fault::Layering(Box::new(error)))
    }

    /// Checks and records an option's values.
    pub(crate) fn set(&mut self, option: &dyn AnyOpt, origin: String, raw: &[impl AsRef<OsStr>]) -> Result<(), Fault> {
        let mut texts = Vec::with_capacity(raw.len());
        for value in raw {
            let text = value.as_ref().to_str().ok_or_else(|| Fault::at(&origin, "the value is not valid Unicode"))?;
            if text.len() > MAX_VALUE_BYTES {
                return Err(Fault::at(&origin, format!("the value is longer than {MAX_VALUE_BYTES} bytes")));
            }
            option.check(text).map_err(|cause| Fault::Value { origin: origin.clone(), value: text.into(), cause })?;
            texts.push(text);
        }
        self.0.insert(option.spec().name.to_owned(), Value::new(Some(&origin), texts));
        Ok(())
    }

    /// The value of an option that takes one.
    pub(crate) fn get<T>(&self, option: &Opt<T>) -> Option<T> {
        self.all(option).next()
    }

    /// The values of a list.
    pub(crate) fn all<T>(&self, option: &Opt<T>) -> impl Iterator<Item = T> {
        // `set` has seen this parser accept each text.
        self.texts(option).filter_map(|text| (option.parse)(text).ok())
    }

    /// Whether the option is set, if only to an empty list.
    pub(crate) fn has(&self, option: &dyn AnyOpt) -> bool {
        self.0.contains_key(option.spec().name)
    }

    pub(crate) fn is_on(&self, switch: &Opt<bool>) -> bool {
        self.get(switch) == Some(true)
    }

    pub(crate) fn texts(&self, option: &dyn AnyOpt) -> impl Iterator<Item = &str> {
        let items = match self.0.get(option.spec().name).map(|value| &value.kind) {
            Some(ValueKind::Array(items)) => items.as_slice(),
            _ => &[],
        };
        items
            .iter()
            .filter_map(|item| if let ValueKind::String(text) = &item.kind { Some(text.as_str()) } else { None })
    }

    /// Where an option was set, for a message about it.
    pub(crate) fn origin(&self, option: &dyn AnyOpt) -> &str {
        let name = option.spec().name;
        self.0.get(name).and_then(Value::origin).unwrap_or(name)
    }
}

impl Source for Layer {
    fn clone_into_box(&self) -> Box<dyn Source + Send + Sync> {
        Box::new(self.clone())
    }

    fn collect(&self) -> Result<Map<String, Value>, config::ConfigError> {
        Ok(self.0.clone())
    }
}
