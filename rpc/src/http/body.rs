//! The JSON of a request, with a limit on its items.
//!
//! An item takes as little as two bytes of a body and up to 600 of a tree, so they are counted before one is built.

use std::fmt;

use ghostloom_rpc_api::MAX_REQUEST_ITEMS;
use ghostloom_rpc_api::v1::ErrorCode;
use serde::Deserializer;
use serde::de::{DeserializeSeed, Error, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use crate::api::{ApiError, Result};

/// Under such a key `serde_json` parses a string as JSON of its own, past our count and its limit on depth.
const RESERVED_KEY_PREFIX: &str = "$serde_json::";

/// The members of objects count as items too: no schema limits them here.
pub(super) fn parse(body: &[u8]) -> Result<Value> {
    let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
    let mut values = 0;
    let counted = Counter { values: &mut values }.deserialize(&mut serde_json::Deserializer::from_slice(body));
    if is_past_limit(values) {
        let message = format!("the request has more than {MAX_REQUEST_ITEMS} items in its lists and objects");
        return Err(ApiError::new(ErrorCode::TooLarge, message));
    }
    let text = counted.and_then(|()| str::from_utf8(body).map_err(Error::custom));
    let tree = text.and_then(ghostloom_types::json::read);
    tree.map_err(|cause| ApiError::invalid(format!("the body is not JSON in UTF-8: {cause}")))
}

/// Every value but the outermost is an item.
fn is_past_limit(values: usize) -> bool {
    values > MAX_REQUEST_ITEMS + 1
}

/// Walks a value and keeps none of it. It stops at the first item past the limit.
struct Counter<'a> {
    values: &'a mut usize,
}

impl<'de> DeserializeSeed<'de> for Counter<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        *self.values += 1;
        if is_past_limit(*self.values) { Err(D::Error::custom("too many items")) } else { json.deserialize_any(self) }
    }
}

impl<'de> Visitor<'de> for Counter<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(Counter { values: self.values })?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        while let Some(key) = members.next_key::<String>()? {
            if key.starts_with(RESERVED_KEY_PREFIX) {
                return Err(A::Error::custom("a key is reserved"));
            }
            members.next_value_seed(Counter { values: self.values })?;
        }
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E>(self, _: &str) -> Result<(), E> {
        Ok(())
    }
}
