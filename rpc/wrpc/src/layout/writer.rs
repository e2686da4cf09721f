//! Writes a frame in either encoding, straight from the model and with no tree in between.

use borsh::BorshSerialize;
use serde::Serialize;

use super::{Malformed, Result, Version};
use crate::Encoding;

/// A frame in the making.
pub(crate) struct Writer {
    encoding: Encoding,
    bytes: Vec<u8>,
}

impl Writer {
    /// Continues a frame that opens with `head`.
    pub(crate) fn after(encoding: Encoding, head: impl Into<Vec<u8>>) -> Self {
        Self { encoding, bytes: head.into() }
    }

    /// The frame, once `body` has written the rest of it.
    pub(crate) fn frame<E>(
        mut self,
        body: impl FnOnce(&mut Self) -> std::result::Result<(), E>,
    ) -> std::result::Result<Vec<u8>, E> {
        body(&mut self).map(|()| self.bytes)
    }

    pub(crate) fn is_json(&self) -> bool {
        self.encoding == Encoding::Json
    }

    /// Writes whichever of the two values belongs to the encoding.
    pub(crate) fn either(
        &mut self,
        borsh: &(impl BorshSerialize + ?Sized),
        json: &(impl Serialize + ?Sized),
    ) -> Result {
        match self.encoding {
            Encoding::Borsh => borsh.serialize(&mut self.bytes)?,
            Encoding::Json => serde_json::to_writer(&mut self.bytes, json)?,
        }
        Ok(())
    }

    /// Writes a value as both libraries do of their own accord.
    pub(crate) fn plain(&mut self, value: &(impl BorshSerialize + Serialize + ?Sized)) -> Result {
        self.either(value, value)
    }

    /// Writes a text that JSON takes as it is, and Borsh in the shape that `parse` gives it.
    pub(crate) fn text<T: BorshSerialize>(&mut self, text: &str, parse: impl FnOnce(&str) -> Result<T>) -> Result {
        if self.is_json() { self.plain(text) } else { self.either(&parse(text)?, text) }
    }

    pub(crate) fn version(&mut self, version: Version) {
        match version {
            Version::Byte(number) => self.mark(&[number], b""),
            Version::Word(number) => self.mark(&number.to_le_bytes(), b""),
            Version::Bare => {}
        }
    }

    /// Writes `content` behind its length in Borsh, and by itself in JSON.
    pub(crate) fn boxed<E: From<Malformed>>(
        &mut self,
        content: impl FnOnce(&mut Self) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        if self.is_json() {
            return content(self);
        }
        let length_at = self.bytes.len();
        self.bytes.extend(0_u32.to_le_bytes());
        let start = self.bytes.len();
        content(self)?;
        let length = u32::try_from(self.bytes.len() - start).map_err(Malformed::from)?;
        self.bytes[length_at..start].copy_from_slice(&length.to_le_bytes());
        Ok(())
    }

    pub(crate) fn option<T>(&mut self, value: Option<T>, content: impl FnOnce(T, &mut Self) -> Result) -> Result {
        let Some(value) = value else { return self.plain(&None::<()>) };
        self.mark(&[1], b"");
        content(value, self)
    }

    pub(crate) fn list<T>(&mut self, items: &[T], content: impl Fn(&T, &mut Self) -> Result) -> Result {
        self.mark(&u32::try_from(items.len())?.to_le_bytes(), b"[");
        for item in items {
            self.separate();
            content(item, self)?;
        }
        self.mark(b"", b"]");
        Ok(())
    }

    pub(crate) fn record(&mut self, version: Version, fields: impl FnOnce(&mut Self) -> Result) -> Result {
        self.version(version);
        self.mark(b"", b"{");
        fields(self)?;
        self.mark(b"", b"}");
        Ok(())
    }

    /// Opens a record's field. Keys come from the schema, and need no escaping.
    pub(crate) fn key(&mut self, key: &'static str) -> &mut Self {
        if self.is_json() {
            self.separate();
            for part in ["\"", key, "\":"] {
                self.bytes.extend_from_slice(part.as_bytes());
            }
        }
        self
    }

    /// No JSON value ends in an opening bracket, so the last byte tells whether an item came before.
    fn separate(&mut self) {
        if !matches!(self.bytes.last(), Some(b'[' | b'{')) {
            self.mark(b"", b",");
        }
    }

    fn mark(&mut self, borsh: &[u8], json: &[u8]) {
        self.bytes.extend_from_slice(if self.is_json() { json } else { borsh });
    }
}
