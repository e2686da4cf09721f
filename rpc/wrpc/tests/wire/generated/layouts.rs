//! Draws a value of any layout, and writes it down as the model holds it, in Borsh and in JSON.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, MessageDescriptor, Value};
use serde_json::{Map, Value as Json};

use super::rows::{self, Form, Record};
use crate::boxed;

/// One value, three times.
pub(super) struct Sample {
    /// `None` leaves the model's field unset.
    pub(super) model: Option<Value>,
    pub(super) borsh: Vec<u8>,
    pub(super) json: Json,
}

pub(super) struct Source {
    runner: TestRunner,
    /// A client may be of an older version, and uses one of a field's keys. The server writes all.
    pub(super) is_client: bool,
}

static RECORDS: std::sync::LazyLock<BTreeMap<&str, Record>> = std::sync::LazyLock::new(rows::records);

impl Sample {
    pub(super) fn new(model: Value, borsh: impl borsh::BorshSerialize, json: impl Into<Json>) -> Self {
        Self { model: Some(model), borsh: borsh::to_vec(&borsh).expect("a short value"), json: json.into() }
    }

    pub(super) fn absent() -> Self {
        Self { model: None, borsh: vec![0], json: Json::Null }
    }

    pub(super) fn after(self, prefix: &[u8]) -> Self {
        Self { borsh: [prefix, &self.borsh].concat(), ..self }
    }

    pub(super) fn boxed(self) -> Self {
        Self { borsh: boxed(&self.borsh), ..self }
    }

    pub(super) fn present(self) -> Self {
        self.after(&[1])
    }

    pub(super) fn list(items: Vec<Self>) -> Self {
        let mut borsh = u32::try_from(items.len()).expect("a short list").to_le_bytes().to_vec();
        borsh.extend(items.iter().flat_map(|item| &item.borsh));
        let (models, json): (Vec<_>, Vec<_>) =
            items.into_iter().map(|item| (item.model.expect("an item"), item.json)).unzip();
        Self { model: Some(Value::List(models)), borsh, json: json.into() }
    }

    /// The same on the wire, but a field of a message in the model.
    pub(super) fn inside(self, kind: &Kind, name: &str) -> Self {
        let mut message = DynamicMessage::new(message_of(kind));
        if let Some(model) = self.model {
            message.set_field(&field_of(kind, name), model);
        }
        Self { model: Some(Value::Message(message)), ..self }
    }

    pub(super) fn message(&self) -> DynamicMessage {
        self.model.as_ref().and_then(Value::as_message).expect("a message").clone()
    }
}

impl Source {
    pub(super) fn new() -> Self {
        Self { runner: TestRunner::default(), is_client: false }
    }

    pub(super) fn draw<S: Strategy>(&mut self, strategy: S) -> S::Value {
        strategy.new_tree(&mut self.runner).expect("a value").current()
    }

    pub(super) fn list(&mut self, mut item: impl FnMut(&mut Self) -> Sample) -> Sample {
        Sample::list((0..self.draw(0..3)).map(|_| item(self)).collect())
    }

    pub(super) fn option(&mut self, item: impl FnOnce(&mut Self) -> Sample) -> Sample {
        if self.draw(0..4) == 0 { Sample::absent() } else { item(self).present() }
    }

    pub(super) fn record(&mut self, record: &Record, kind: &Kind) -> Sample {
        let is_older = self.is_client && record.fields.iter().any(|field| field.is_newer) && self.draw(any::<bool>());
        let mut borsh = match (record.version, is_older) {
            ("BARE", _) => vec![],
            ("B1", _) | ("B2", true) => vec![1],
            ("B2", false) => vec![2],
            ("V1", _) | ("V2", true) => vec![1, 0],
            ("V2", false) => vec![2, 0],
            (version, _) => panic!("{version} is no version"),
        };
        let (mut model, mut json) = (DynamicMessage::new(message_of(kind)), Map::new());
        let fields = record.fields.iter().chain(record.rest.iter().flat_map(|rest| &RECORDS[rest].fields));
        for field in fields.filter(|field| !(is_older && field.is_newer)) {
            let place = (field.name != "self").then(|| field_of(kind, field.name));
            let sample = self.form(&field.form, &place.as_ref().map_or(kind.clone(), FieldDescriptor::kind));
            match (place, sample.model) {
                (Some(place), Some(value)) => model.set_field(&place, value),
                (None, Some(Value::Message(parts))) => model.transcode_from(&parts).expect("the same kind"),
                _ => {}
            }
            borsh.extend(sample.borsh);
            let keys = if self.is_client { &field.keys[self.draw(0..field.keys.len())..][..1] } else { &field.keys };
            json.extend(keys.iter().map(|key| (key.clone(), sample.json.clone())));
        }
        Sample { model: Some(Value::Message(model)), borsh, json: json.into() }
    }

    pub(super) fn named(&mut self, name: &str, kind: &Kind) -> Sample {
        match RECORDS.get(name) {
            Some(record) => self.record(record, kind),
            None => self.value(name, kind),
        }
    }

    fn form(&mut self, form: &Form, kind: &Kind) -> Sample {
        let Some(inner) = &form.item else { return self.named(form.name, kind) };
        let item = |source: &mut Self| source.form(inner, kind);
        match (form.name, inner.name) {
            ("List", "Never") => Sample::list(Vec::new()),
            ("List", "u8") => self.byte_list(),
            ("List", _) => self.list(item),
            ("Boxed", _) => item(self).boxed(),
            ("Opt", _) => self.option(item),
            ("Always", _) => item(self).present(),
            ("BoxList", _) => self.list(|source| item(source).boxed()).boxed(),
            ("BoxOpt", _) => self.option(|source| item(source).boxed()).boxed(),
            ("Blank", _) => match self.option(item) {
                Sample { model: Some(Value::List(items)), .. } if items.is_empty() => Sample::absent(),
                Sample { model: Some(value), .. } if value.is_default(kind) => Sample::absent(),
                sample => sample,
            },
            (name, _) => panic!("{name} has no generator"),
        }
    }
}

fn message_of(kind: &Kind) -> MessageDescriptor {
    kind.as_message().unwrap_or_else(|| panic!("{kind:?} is no message")).clone()
}

/// The protobuf field that has this name in Rust.
pub(super) fn field_of(kind: &Kind, name: &str) -> FieldDescriptor {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        name.bytes().filter(|&byte| byte != b'_').map(|byte| byte.to_ascii_lowercase())
    }
    let field = message_of(kind).fields().find(|field| letters(field.name()).eq(letters(name)));
    field.unwrap_or_else(|| panic!("{kind:?} has no {name}"))
}
