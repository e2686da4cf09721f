//! All that cuts a stream into messages: checked frames, RLP frames, gRPC's, Yamux's, and a subprotocol's header.

use std::io::Read;

use bytes::BytesMut;
use ghostloom_kaspa::wire::{Envelope, KaspaSpec, magic};
use ghostloom_protocols::Spec;
use ghostloom_strategies::bytes;
use ghostloom_types::Network;
use ghostloom_wire::{checked, ethwire};
use proptest::collection::vec;
use proptest::prelude::*;
use tokio_util::codec::Decoder;

use super::input_for;
use crate::messages;

const MAX_BYTES: usize = 4096;
/// Well within a window, past which joining frames changes the moment at which Yamux hangs up.
const MAX_YAMUX_BYTES: usize = 32 << 10;

pub(crate) fn run(input: &[u8]) -> bool {
    match input {
        [0, stream @ ..] => checked_frames(stream),
        [1, stream @ ..] => rlp_frames(stream),
        [2, chunk_bytes @ 1..=255, stream @ ..] => {
            let read = |chunk_bytes| ghostloom_p2p::fuzzing::grpc_messages(stream, chunk_bytes, MAX_BYTES);
            let (messages, is_whole) = read(usize::from(*chunk_bytes));
            assert!(messages.iter().all(|message| message.len() <= MAX_BYTES));
            assert_eq!(read(usize::MAX), (messages, is_whole));
            is_whole
        }
        [3, message @ ..] => ghostloom_protocols::fuzzing::rewrite_header(message)
            .inspect(|rewritten| assert_eq!(rewritten, message))
            .is_some(),
        [4, chunk_bytes @ 1..=255, frames @ ..] if frames.len() <= MAX_YAMUX_BYTES => {
            let [joined, plain] = ghostloom_p2p::fuzzing::yamux_streams(frames, usize::from(*chunk_bytes));
            assert_eq!(joined, plain);
            !joined.is_empty()
        }
        _ => false,
    }
}

/// The blocking reader and the codec, fed in pieces, must find the same frames.
fn checked_frames(stream: &[u8]) -> bool {
    let (mut rest, magic) = (stream, magic(Network::Simnet));
    let read = std::iter::from_fn(|| checked::read_message::<Envelope>(&mut rest, KaspaSpec::VERSION, magic).ok());
    let read: Vec<_> = read.collect();
    assert_eq!(decode_in_pieces(checked::Codec::<Envelope>::new(KaspaSpec::VERSION, magic), stream), read);
    !read.is_empty()
}

fn rlp_frames(stream: &[u8]) -> bool {
    let mut rest = stream;
    let read: Vec<_> = std::iter::from_fn(|| ethwire::read_message(&mut rest, MAX_BYTES).ok()).collect();
    assert_eq!(decode_in_pieces(ethwire::Codec::<ethwire::Frame>::new(MAX_BYTES), stream), read);
    let mut written = Vec::new();
    read.iter().for_each(|frame| ethwire::write_message(&mut written, frame).unwrap());
    assert!(stream.starts_with(&written), "RLP has one form for each value");
    !read.is_empty()
}

fn decode_in_pieces<D: Decoder>(mut codec: D, stream: &[u8]) -> Vec<D::Item> {
    let (mut buffer, mut items) = (BytesMut::new(), Vec::new());
    for piece in stream.chunks(19) {
        buffer.extend_from_slice(piece);
        loop {
            match codec.decode(&mut buffer) {
                Ok(Some(item)) => items.push(item),
                Ok(None) => break,
                Err(_) => return items,
            }
        }
    }
    items
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let checked = messages::envelope().prop_map(|envelope| {
        let mut input = vec![0];
        checked::write_message(&mut input, &envelope, KaspaSpec::VERSION, magic(Network::Simnet)).unwrap();
        input
    });
    let rlp = (0..6_u8, vec(messages::value(), 0..3)).prop_map(|(kind, items)| {
        let mut input = vec![1];
        ethwire::write_message(&mut input, &ethwire::Frame::new(ethwire::MessageType(kind), items)).unwrap();
        input
    });
    let grpc = (any::<bool>(), bytes(100)).prop_map(|(is_packed, message)| {
        let mut packed = Vec::new();
        flate2::read::GzEncoder::new(message.as_slice(), flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
        let body = if is_packed { packed } else { message };
        [&[2, 7, is_packed.into()][..], &u32::try_from(body.len()).unwrap().to_be_bytes(), &body].concat()
    });
    let header = (prop::sample::select(vec![0, 1, 2, 4, 5, 6]), vec(any::<u8>(), 30..40))
        .prop_map(|(flags, rest)| input_for(3, input_for(flags, rest)));
    prop_oneof![checked, rlp, grpc, header, yamux_seeds()].boxed()
}

/// Two streams are opened, and get frames on both sides of the length from which none is joined.
fn yamux_seeds() -> impl Strategy<Value = Vec<u8>> {
    let frame = |flags: u8, stream_id: u8, len: u16| {
        let header = [0, 0, 0, flags, 0, 0, 0, stream_id, 0, 0].into_iter().chain(len.to_be_bytes());
        header.chain((0..=250).cycle().take(len.into()))
    };
    let flags = prop::sample::select(vec![0, 0, 0, 2, 4, 8]);
    let frames = vec((flags, prop::sample::select(vec![1, 1, 3]), prop_oneof![0..20_u16, 4090..4100_u16]), 1..6);
    frames.prop_map(move |frames| {
        let frames = [(1, 1, 0), (1, 3, 5)].into_iter().chain(frames);
        [4, 199].into_iter().chain(frames.flat_map(|(flags, stream_id, len)| frame(flags, stream_id, len))).collect()
    })
}
