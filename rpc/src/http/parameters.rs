//! From a URL to a request: each field is a part of the path or a query parameter of the same name.

use std::collections::BTreeSet;

use axum::extract::RawPathParams;
use axum::http::request::Parts;
use prost_reflect::{DynamicMessage, FieldDescriptor, Kind, Value};

use super::{Operation, shapes};
use crate::access::TOKEN_PARAMETER;
use crate::api::input::quoted;
use crate::api::{ApiError, Result};

/// The parameter that only HTTP has.
pub(super) const FORMAT: &str = "format";

/// What `EventSource` sends when it connects again, with the URL that it first used.
pub(super) const LAST_EVENT_ID: &str = "Last-Event-ID";

/// The most items of a list in a URL. Not many more addresses would fit into the 64 KiB that a URL may have.
pub(super) const MAX_LIST_ITEMS: usize = 500;

pub(super) struct Asked {
    pub(super) message: DynamicMessage,
    pub(super) sdk_format: bool,
}

impl Operation {
    pub(super) fn is_in_path(&self, field: &FieldDescriptor) -> bool {
        self.route.path.contains(&format!("{{{}}}", field.name()))
    }

    /// The fields that a URL can set.
    pub(super) fn parameters(&self) -> Vec<FieldDescriptor> {
        self.method.input().fields().filter(|field| field.kind().as_message().is_none()).collect()
    }

    pub(super) fn resumes(&self) -> bool {
        self.method.is_server_streaming() && self.method.input().get_field_by_name("cursor").is_some()
    }

    pub(super) fn has_formats(&self) -> bool {
        shapes::lists_utxos(&self.method.output())
    }

    /// A misspelled `cursor` would fetch the first page for ever, so no parameter is ignored.
    fn unknown(&self, name: &str) -> ApiError {
        let fields = self.parameters().into_iter().filter(|field| !self.is_in_path(field));
        let mut known: Vec<_> = fields.map(|field| field.json_name().to_owned()).collect();
        known.extend(self.has_formats().then(|| FORMAT.to_owned()));
        let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
        ApiError::invalid(format!("there is no parameter {}; this call takes {known}", quoted(name)))
    }
}

pub(super) fn read(operation: &Operation, path: &RawPathParams, head: &Parts) -> Result<Asked> {
    let mut asked = Asked { message: DynamicMessage::new(operation.method.input()), sdk_format: false };
    for (name, text) in path {
        asked.message.set_field_by_name(name, Value::String(text.to_owned()));
    }
    let (fields, mut met) = (operation.parameters(), BTreeSet::new());
    for (name, text) in form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()) {
        let field = fields.iter().find(|field| field.json_name() == name && !operation.is_in_path(field));
        match (field, &*name) {
            (Some(field), _) => set(&mut asked.message, field, &text)?,
            (None, FORMAT) if operation.has_formats() => asked.sdk_format = is_sdk_format(&text)?,
            (None, TOKEN_PARAMETER) => {}
            (None, name) => return Err(operation.unknown(name)),
        }
        if !field.is_some_and(FieldDescriptor::is_list) && !met.insert(name.clone()) {
            return Err(ApiError::invalid(format!("`{name}` is given twice; give it once")));
        }
    }
    if let Some(id) = head.headers.get(LAST_EVENT_ID).filter(|id| operation.resumes() && !id.is_empty()) {
        asked.message.set_field_by_name("cursor", Value::String(String::from_utf8_lossy(id.as_bytes()).into_owned()));
    }
    Ok(asked)
}

fn set(message: &mut DynamicMessage, field: &FieldDescriptor, text: &str) -> Result<()> {
    if let Some(list) = message.get_field_mut(field).as_list_mut() {
        list.extend(text.split(',').take(MAX_LIST_ITEMS + 1).map(|item| Value::String(item.to_owned())));
        let too_long =
            || format!("a URL takes {MAX_LIST_ITEMS} `{}`; open several streams, or use gRPC", field.json_name());
        return if list.len() > MAX_LIST_ITEMS { Err(ApiError::invalid(too_long())) } else { Ok(()) };
    }
    let (value, expected) = match field.kind() {
        // Python writes `True`.
        Kind::Bool => (text.trim().to_ascii_lowercase().parse().ok().map(Value::Bool), "true or false"),
        Kind::Uint32 => (text.trim().parse().ok().map(Value::U32), "a small whole number"),
        _ => (Some(Value::String(text.to_owned())), "text"),
    };
    let malformed = || ApiError::invalid(format!("`{}` is {}; write {expected}", field.json_name(), quoted(text)));
    message.try_set_field(field, value.ok_or_else(malformed)?).map_err(ApiError::internal)
}

fn is_sdk_format(text: &str) -> Result<bool> {
    match text {
        "sdk" => Ok(true),
        "json" => Ok(false),
        _ => Err(ApiError::invalid(format!("`{FORMAT}` is {}; write json or sdk", quoted(text)))),
    }
}
