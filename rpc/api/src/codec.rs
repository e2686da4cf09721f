//! The codec of the generated stubs: protobuf, with a limit on the items of a request.
//!
//! tonic limits only bytes. An empty item of a list takes two of those and up to 300 once it is decoded, so a
//! request within that limit could take half a gibibyte.

use std::marker::PhantomData;

use prost::bytes::Buf;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost::{Message, Name};
use prost_reflect::{Kind, MessageDescriptor};
use tonic::Status;
use tonic::codec::{DecodeBuf, Decoder};
use tonic_prost::{ProstDecoder, ProstEncoder};

use crate::schema;

/// The most items in all lists of a request together, on any transport.
///
/// The fullest block has about 20,000, and 4 MiB hold 61,000 addresses.
#[doc(hidden)]
pub const MAX_REQUEST_ITEMS: usize = 65_536;
/// As in prost.
const MAX_DEPTH: u32 = 100;

/// It sends `T` and receives `U`, and is its own decoder.
pub(crate) struct Codec<T, U>(PhantomData<fn(T) -> U>);

impl<T, U> Default for Codec<T, U> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<T: Message + 'static, U: Name + Default + 'static> tonic::codec::Codec for Codec<T, U> {
    type Encode = T;
    type Decode = U;
    type Encoder = ProstEncoder<T>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::default()
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<T, U: Name + Default> Decoder for Codec<T, U> {
    type Item = U;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<U>, Status> {
        // An item takes a byte at least. An answer may have any number.
        if buffer.remaining() > MAX_REQUEST_ITEMS
            && let Some(request) = schema::request(&U::full_name())
        {
            let items = count_items(buffer.chunk(), &request, MAX_DEPTH);
            if items.ok_or_else(|| Status::internal("the request is not valid protobuf"))? > MAX_REQUEST_ITEMS {
                return Err(Status::out_of_range(format!(
                    "the request has more than {MAX_REQUEST_ITEMS} items in its lists"
                )));
            }
        }
        ProstDecoder::default().decode(buffer)
    }
}

/// `None` if the message is malformed, which prost might find out only after it had built the lists.
fn count_items(mut bytes: &[u8], message: &MessageDescriptor, depth: u32) -> Option<usize> {
    let mut items = 0;
    while !bytes.is_empty() && items <= MAX_REQUEST_ITEMS {
        let (number, wire_type) = decode_key(&mut bytes).ok()?;
        let field = message.get_field(number);
        let is_list = field.as_ref().is_some_and(|field| field.is_list() || field.is_map());
        items += usize::from(is_list);
        if wire_type != WireType::LengthDelimited {
            skip_field(wire_type, number, &mut bytes, DecodeContext::default()).ok()?;
            continue;
        }
        let len = decode_varint(&mut bytes).ok()?.try_into().ok()?;
        let contents = bytes.split_off(..len)?;
        items += match field.map(|field| field.kind()) {
            Some(Kind::Message(inner)) => count_items(contents, &inner, depth.checked_sub(1)?)?,
            Some(Kind::String | Kind::Bytes) | None => 0,
            // Packed numbers, each of which ends with such a byte.
            Some(_) => contents.iter().filter(|&&byte| byte < 0x80).count(),
        };
    }
    Some(items)
}
