//! The encodings of message bodies.

use bytes::Bytes;

use crate::SessionError;

/// An encoding that a [`Spec`](crate::Spec) can choose in place of RLP, with `#[spec(codec = …)]`.
///
/// ```
/// use ghostloom_protocols::{Bytes, Codec, Encodes, SessionError, Spec};
///
/// struct Utf8;
///
/// impl Codec for Utf8 {
///     const NAME: &str = "UTF-8";
/// }
///
/// impl Encodes<String> for Utf8 {
///     fn encode(text: &String, out: &mut Vec<u8>) {
///         out.extend(text.as_bytes());
///     }
///
///     fn decode(body: Bytes) -> Result<String, SessionError> {
///         Ok(String::from_utf8(body.into())?)
///     }
/// }
///
/// #[derive(Debug, PartialEq, Spec)]
/// #[spec(name = "chat", version = 1, max_bytes = 280, codec = Utf8)]
/// enum Chat {
///     Say(String),
/// }
///
/// assert_eq!(Chat::decode(0, "hi".into())?, Chat::Say("hi".to_owned()));
/// # Ok::<(), SessionError>(())
/// ```
pub trait Codec {
    /// Its name in the wire specification.
    const NAME: &'static str;
}

/// What a [`Codec`] does with values of one type.
pub trait Encodes<T>: Codec {
    /// Appends a value.
    fn encode(value: &T, out: &mut Vec<u8>);

    /// Decodes what a peer sent. It must not panic, whatever the bytes.
    fn decode(body: Bytes) -> Result<T, SessionError>;
}

/// Protocol Buffers, for any `prost` message.
#[derive(Debug)]
#[non_exhaustive]
pub struct Protobuf;

impl Codec for Protobuf {
    const NAME: &'static str = "protobuf";
}

impl<T: prost::Message + Default> Encodes<T> for Protobuf {
    fn encode(value: &T, out: &mut Vec<u8>) {
        out.reserve(value.encoded_len());
        value.encode_raw(out);
    }

    fn decode(body: Bytes) -> Result<T, SessionError> {
        Ok(T::decode(body)?)
    }
}

/// What the derive's output calls.
pub mod derived {
    use std::any::Any;

    use alloy_rlp::{Decodable, Encodable, Header};
    use bytes::Bytes;

    use crate::SessionError;

    /// Appends fields as one RLP list.
    pub fn write_fields(fields: &[&dyn Encodable], out: &mut Vec<u8>) {
        let header = Header { list: true, payload_length: fields.iter().map(|field| field.length()).sum() };
        out.reserve(header.length_with_payload());
        header.encode(out);
        fields.iter().for_each(|field| field.encode(out));
    }

    /// The contents of the RLP list that is the whole body.
    pub fn open_list(mut body: &[u8]) -> Result<&[u8], SessionError> {
        let fields = Header::decode_bytes(&mut body, true)?;
        expect_end(body).map(|()| fields)
    }

    /// Takes the next of the `fields` of a `body`.
    ///
    /// `Bytes` that are most of the body share its memory. Fewer are copied, so that keeping them does not keep it all.
    pub fn read_field<T: Decodable + 'static>(body: &Bytes, fields: &mut &[u8]) -> alloy_rlp::Result<T> {
        let mut field = None::<T>;
        if let Some(field) = (&mut field as &mut dyn Any).downcast_mut::<Option<Bytes>>() {
            let bytes = Header::decode_bytes(fields, false)?;
            let is_most = bytes.len() > body.len() / 2;
            *field = Some(if is_most { body.slice_ref(bytes) } else { Bytes::copy_from_slice(bytes) });
        }
        field.map_or_else(|| T::decode(fields), Ok)
    }

    /// Refuses bytes that no field accounts for.
    pub fn expect_end(rest: &[u8]) -> Result<(), SessionError> {
        if rest.is_empty() { Ok(()) } else { Err(format!("{} bytes follow its last field", rest.len()).into()) }
    }
}
