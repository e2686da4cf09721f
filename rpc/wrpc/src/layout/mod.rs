//! The means of describing a layout once for both encodings. Nothing here knows of Kaspa.
//!
//! A *form* is a type without values that says how something looks on the wire. It implements
//! [`Encode`] and [`Decode`] for each type that the model may hold it in, so the compiler checks
//! every row of the schema against the model.

mod forms;
mod reader;
mod record;
mod writer;

pub(crate) use forms::{Always, Blank, BoxList, BoxOpt, Boxed, List, Never, Null, Opt, Str};
pub(crate) use reader::{ItemCount, Reader, members};
pub(crate) use record::{Key, Version, decode_record, encode_fields, encode_record, field, key, records};
pub(crate) use writer::Writer;

/// A value does not fit its form. The protocol has no way to tell a client more than that.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Malformed;

impl<E: std::error::Error> From<E> for Malformed {
    fn from(_: E) -> Self {
        Self
    }
}

pub(crate) type Result<T = ()> = std::result::Result<T, Malformed>;

/// A form in which a `T` can be sent.
pub(crate) trait Encode<T> {
    fn encode(value: &T, out: &mut Writer) -> Result;
}

/// A form in which a `T` can be received.
pub(crate) trait Decode<T> {
    fn decode(input: &mut Reader<'_>) -> Result<T>;
}
