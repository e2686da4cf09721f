//! Reads a frame in either encoding, without trusting it.
//!
//! JSON stays text until a form asks for a value, so what the schema does not name costs no memory.
//! Each level of nesting scans its text once, and the schema, not the client, sets the depth.
//!
//! An item of a list may take two bytes of a frame and many times that once it is decoded, so items are counted.

use std::cell::Cell;
use std::fmt;

use borsh::BorshDeserialize;
use ghostloom_rpc_api::MAX_REQUEST_ITEMS;
use serde::Deserializer;
use serde::de::{DeserializeOwned, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::{Malformed, Result, Version};

/// Stands in for a missing key too, since wRPC does not tell the two apart.
const NULL: &str = "null";

/// A place in a frame.
pub(crate) enum Reader<'a> {
    /// What remains of the innermost box.
    Borsh(&'a [u8], &'a ItemCount),
    /// The text of one value.
    Json(&'a str, &'a ItemCount),
}

/// The items in all lists of one frame, so far.
#[derive(Default)]
pub(crate) struct ItemCount(Cell<usize>);

/// A record whose fields are being read, in the order of the schema.
pub(crate) enum Fields<'r, 'a, const N: usize> {
    Borsh { input: &'r mut Reader<'a>, version: u16 },
    Json { keys: [&'static str; N], values: [&'a str; N], items: &'a ItemCount },
}

impl ItemCount {
    /// Whether reading failed because of the limit.
    pub(crate) fn is_past_limit(&self) -> bool {
        self.0.get() > MAX_REQUEST_ITEMS
    }

    fn add(&self, items: usize) -> Result {
        self.0.set(self.0.get().saturating_add(items));
        if self.is_past_limit() { Err(Malformed) } else { Ok(()) }
    }
}

impl<'a> Reader<'a> {
    pub(crate) fn has_more(&self) -> bool {
        matches!(self, Self::Borsh([_, ..], _))
    }

    /// Reads a value as both libraries do of their own accord. Not for types that hold a count.
    pub(crate) fn plain<T: BorshDeserialize + DeserializeOwned>(&mut self) -> Result<T> {
        self.either(Ok, Ok)
    }

    /// Reads a `B` from Borsh or a `J` from JSON, and makes the same thing of both.
    pub(crate) fn either<B: BorshDeserialize, J: DeserializeOwned, T>(
        &mut self,
        from_borsh: impl FnOnce(B) -> Result<T>,
        from_json: impl FnOnce(J) -> Result<T>,
    ) -> Result<T> {
        match self {
            Self::Borsh(bytes, _) => from_borsh(B::deserialize(bytes)?),
            Self::Json(text, _) => from_json(serde_json::from_str(text)?),
        }
    }

    /// Reads bytes, which Borsh puts behind their count and JSON writes as hex.
    pub(crate) fn bytes(&mut self) -> Result<Vec<u8>> {
        match self {
            Self::Borsh(bytes, _) => Ok(take_counted(bytes)?.to_vec()),
            Self::Json(text, _) => {
                let digits: String = serde_json::from_str(text)?;
                // The library skips a leading `0x`, which kaspad refuses.
                const_hex::decode(&digits).ok().filter(|bytes| 2 * bytes.len() == digits.len()).ok_or(Malformed)
            }
        }
    }

    /// Reads the version of a layout. Any number is taken: later layouts only add fields at the end.
    pub(crate) fn version(&mut self, width: Version) -> Result<u16> {
        match (&self, width) {
            (Self::Json(..), _) | (_, Version::Bare) => Ok(0),
            (Self::Borsh(..), Version::Byte(_)) => self.plain::<u8>().map(u16::from),
            (Self::Borsh(..), Version::Word(_)) => self.plain(),
        }
    }

    /// Reads `content` from a box, and skips what a newer client may have put behind it.
    pub(crate) fn boxed<T>(&mut self, content: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        match self {
            Self::Borsh(bytes, items) => content(&mut Self::Borsh(take_counted(bytes)?, items)),
            Self::Json(..) => content(self),
        }
    }

    pub(crate) fn option<T>(&mut self, content: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        let present = match self {
            Self::Borsh(..) => self.plain()?,
            Self::Json(text, _) => *text != NULL,
        };
        present.then(|| content(self)).transpose()
    }

    /// Memory is taken as items are read, never on the strength of their count.
    pub(crate) fn list<T>(&mut self, item: fn(&mut Reader<'_>) -> Result<T>) -> Result<Vec<T>> {
        match self {
            Self::Borsh(bytes, items) => {
                let count = take_count(bytes)?;
                items.add(count)?;
                (0..count).map(|_| item(self)).collect()
            }
            Self::Json(text, items) => {
                Ok(serde_json::Deserializer::from_str(text).deserialize_seq(Items(item, items))?)
            }
        }
    }

    /// Reads which of `names` an enum is, and moves on to that variant's fields.
    pub(crate) fn variant<const N: usize>(&mut self, names: [&'static str; N]) -> Result<usize> {
        let Self::Json(text, _) = self else { return self.plain::<u8>().map(usize::from) };
        let mut given = members(text, names)?.into_iter().enumerate().filter(|(_, fields)| *fields != NULL);
        let (Some((index, fields)), None) = (given.next(), given.next()) else { return Err(Malformed) };
        *text = fields;
        Ok(index)
    }

    pub(crate) fn record<const N: usize>(
        &mut self,
        version: Version,
        keys: [&'static str; N],
    ) -> Result<Fields<'_, 'a, N>> {
        match self {
            Self::Borsh(..) => Ok(Fields::Borsh { version: self.version(version)?, input: self }),
            Self::Json(text, items) => Ok(Fields::Json { keys, values: members(text, keys)?, items }),
        }
    }
}

impl<const N: usize> Fields<'_, '_, N> {
    /// Reads the next field. In JSON it may go by any of `keys`, and by several if they agree.
    pub(crate) fn read<T>(&mut self, keys: &[&str], form: fn(&mut Reader<'_>) -> Result<T>) -> Result<T> {
        let items = match self {
            Self::Borsh { input, .. } => return form(input),
            Self::Json { items, .. } => *items,
        };
        let mut given = keys.iter().filter_map(|key| self.given(key));
        let text = given.next().unwrap_or(NULL);
        if given.all(|other| other == text) { form(&mut Reader::Json(text, items)) } else { Err(Malformed) }
    }

    /// Whether the client sent a field that came with version 2.
    pub(crate) fn has_newer(&self, key: &str) -> bool {
        matches!(self, Self::Borsh { version: 2.., .. }) || self.given(key).is_some()
    }

    fn given(&self, wanted: &str) -> Option<&str> {
        let Self::Json { keys, values, .. } = self else { return None };
        keys.iter().zip(values).find(|(key, value)| **key == wanted && **value != NULL).map(|(_, value)| *value)
    }
}

/// The texts that a JSON object holds under `keys`, with `null` for those it lacks.
pub(crate) fn members<'a, const N: usize>(text: &'a str, keys: [&'static str; N]) -> Result<[&'a str; N]> {
    let mut json = serde_json::Deserializer::from_str(text);
    let values = json.deserialize_any(Members(keys))?;
    json.end()?;
    Ok(values)
}

/// Every item takes at least a byte, so a larger count than that is a lie.
fn take_count(bytes: &mut &[u8]) -> Result<usize> {
    let count = usize::try_from(u32::deserialize(bytes)?)?;
    if count <= bytes.len() { Ok(count) } else { Err(Malformed) }
}

fn take_counted<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let count = take_count(bytes)?;
    bytes.split_off(..count).ok_or(Malformed)
}

struct Members<const N: usize>([&'static str; N]);

impl<'a, const N: usize> Visitor<'a> for Members<N> {
    type Value = [&'a str; N];

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> std::result::Result<Self::Value, A::Error> {
        let mut values = [NULL; N];
        while let Some(key) = map.next_key::<String>()? {
            match self.0.iter().zip(&mut values).find(|(known, _)| **known == key) {
                Some((_, value)) => *value = map.next_value::<&RawValue>()?.get(),
                None => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(values)
    }

    /// kaspad also takes fields by position, so that `"params":[]` calls a method that has none.
    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> std::result::Result<Self::Value, A::Error> {
        let mut values = [NULL; N];
        for value in &mut values {
            let Some(item) = items.next_element::<&RawValue>()? else { break };
            *value = item.get();
        }
        Ok(values)
    }
}

struct Items<'c, T>(fn(&mut Reader<'_>) -> Result<T>, &'c ItemCount);

impl<'a, T> Visitor<'a> for Items<'_, T> {
    type Value = Vec<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut texts: A) -> std::result::Result<Vec<T>, A::Error> {
        let (Self(form, count), mut items) = (self, Vec::new());
        while let Some(text) = texts.next_element::<&RawValue>()? {
            let item = count.add(1).and_then(|()| form(&mut Reader::Json(text.get(), count)));
            items.push(item.map_err(|_| A::Error::custom("malformed item"))?);
        }
        Ok(items)
    }
}
