//! Reads a packet's fields from an RLP list, and names the one at fault.
//!
//! Whatever follows the last field that is asked for is never looked at, as EIP-8 demands.

use std::net::IpAddr;

use alloy_rlp::{Decodable, Header};

use crate::{PacketError, RlpError, Value};

/// The unread items of a list.
pub(crate) struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    /// Opens the list that `encoded` starts with.
    pub(crate) fn open(encoded: &'a [u8]) -> Result<Self, PacketError> {
        Self(encoded).list("body")
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The encoding of the unread items.
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn number<T: Decodable>(&mut self, field: &'static str) -> Result<T, PacketError> {
        self.next(field, T::decode)
    }

    /// A port, which some implementations pad to two bytes.
    pub(crate) fn port(&mut self, field: &'static str) -> Result<u16, PacketError> {
        match *self.bytes(field)? {
            [] => Ok(0),
            [low] => Ok(low.into()),
            [high, low] => Ok(u16::from_be_bytes([high, low])),
            _ => Err(PacketError::Malformed { field, cause: RlpError::Overflow }),
        }
    }

    pub(crate) fn bytes(&mut self, field: &'static str) -> Result<&'a [u8], PacketError> {
        self.next(field, |rest| Header::decode_bytes(rest, false))
    }

    pub(crate) fn array<const N: usize>(&mut self, field: &'static str) -> Result<[u8; N], PacketError> {
        let bytes = self.bytes(field)?;
        bytes.try_into().map_err(|_| PacketError::WrongLength { field, length: bytes.len() })
    }

    pub(crate) fn text(&mut self, field: &'static str, max: usize) -> Result<String, PacketError> {
        let bytes = self.bytes(field)?;
        if bytes.len() > max {
            return Err(PacketError::TooLong { field, max });
        }
        let text = str::from_utf8(bytes).map_err(|_| PacketError::Malformed { field, cause: RlpError::NotText })?;
        Ok(text.to_owned())
    }

    /// An address. A node that does not know its own may leave it empty, which reads as 0.0.0.0.
    pub(crate) fn ip(&mut self, field: &'static str) -> Result<IpAddr, PacketError> {
        match *self.bytes(field)? {
            [] => Ok([0; 4].into()),
            [a, b, c, d] => Ok([a, b, c, d].into()),
            ref bytes => <[u8; 16]>::try_from(bytes)
                .map(IpAddr::from)
                .map_err(|_| PacketError::WrongLength { field, length: bytes.len() }),
        }
    }

    pub(crate) fn list(&mut self, field: &'static str) -> Result<Self, PacketError> {
        self.next(field, |rest| Header::decode_bytes(rest, true)).map(Self)
    }

    /// Reads all remaining items, which are lists, as at most `max` records.
    pub(crate) fn records<T>(
        mut self,
        field: &'static str,
        max: usize,
        read: impl Fn(Self) -> Result<T, PacketError>,
    ) -> Result<Vec<T>, PacketError> {
        let mut records = Vec::new();
        while !self.is_empty() {
            if records.len() == max {
                return Err(PacketError::TooLong { field, max });
            }
            records.push(read(self.list(field)?)?);
        }
        Ok(records)
    }

    fn next<T>(
        &mut self,
        field: &'static str,
        read: impl FnOnce(&mut &'a [u8]) -> alloy_rlp::Result<T>,
    ) -> Result<T, PacketError> {
        if self.is_empty() {
            return Err(PacketError::Missing(field));
        }
        read(&mut self.0).map_err(|error| PacketError::Malformed { field, cause: error.into() })
    }
}

pub(crate) fn ip_value(ip: IpAddr) -> Value {
    match ip {
        IpAddr::V4(ip) => Value::bytes(ip.octets()),
        IpAddr::V6(ip) => Value::bytes(ip.octets()),
    }
}
