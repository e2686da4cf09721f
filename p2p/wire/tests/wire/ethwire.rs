use std::collections::VecDeque;
use std::io::{self, Read};

use bytes::BytesMut;
use ghostloom_wire::ethwire::{self, Codec, Connection, Frame, MessageType};
use ghostloom_wire::{DisconnectReason, FrameError, PacketError, RlpError, Value};
use tokio_util::codec::{Decoder, Encoder};

use crate::hex;

fn frames() -> (Vec<Frame>, Vec<u8>) {
    let frames = vec![
        Frame::new(MessageType::NEW_BLOCK, [Value::list(["a".into(), 300.into()]), Value::bytes([9; 60])]),
        Frame::new(MessageType::HELLO, []),
        Frame::new(MessageType(0xee), [1.into()]),
    ];
    let mut stream = Vec::new();
    frames.iter().for_each(|frame| ethwire::write_message(&mut stream, frame).unwrap());
    (frames, stream)
}

#[test]
fn types_have_their_codes_and_names() {
    let named: Vec<_> = (0..=255).filter_map(|code| Some(format!("{code:x} {}", MessageType(code).name()?))).collect();
    let expected = "0 Hello,1 Disconnect,2 Ping,3 Pong,4 GetPeers,5 Peers,10 Status,12 Transactions,\
                    13 GetBlockHashes,14 BlockHashes,15 GetBlocks,16 Blocks,17 NewBlock";
    assert_eq!(named.join(","), expected);
    assert_eq!(MessageType(0x11).to_string(), "0x11");
}

#[test]
fn a_reader_takes_one_frame_at_a_time() {
    let (frames, stream) = frames();
    let mut rest = stream.as_slice();
    for frame in frames {
        assert_eq!(ethwire::read_message(&mut rest, 100).unwrap(), frame);
    }
    assert!(matches!(ethwire::read_message(rest, 100), Err(FrameError::Closed)));
}

#[test]
fn partial_input_is_kept_wherever_it_is_cut() {
    let (frames, stream) = frames();
    for cut in 0..stream.len() {
        let (mut buffer, mut read) = (BytesMut::new(), Vec::new());
        for part in [&stream[..cut], &stream[cut..]] {
            buffer.extend_from_slice(part);
            read.extend(ethwire::split_messages(&mut buffer, 100).map(Result::unwrap));
        }
        assert_eq!((&read, buffer.len()), (&frames, 0));
    }
}

#[test]
fn frames_before_a_bad_one_are_delivered() {
    let (frames, stream) = frames();
    let mut buffer = BytesMut::from([stream, vec![0; 8]].concat().as_slice());
    let read: Vec<_> = ethwire::split_messages(&mut buffer, 100).map(Result::ok).take(9).collect();
    assert_eq!(read, frames.into_iter().map(Some).chain([None]).collect::<Vec<_>>());
}

/// Gives one byte, then times out, and so on.
struct Trickle(VecDeque<u8>, bool);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1 = !self.1;
        if self.1 { self.0.read(&mut buffer[..1]) } else { Err(io::ErrorKind::WouldBlock.into()) }
    }
}

#[test]
fn a_connection_survives_time_outs() {
    let (frames, stream) = frames();
    let mut writer = Connection::new(Vec::new(), 100);
    frames.iter().for_each(|frame| writer.write(frame.clone()).unwrap());
    assert_eq!(writer.get_ref(), &stream);

    let (mut reader, mut read) = (Connection::new(Trickle(stream.into(), false), 100), Vec::new());
    loop {
        match reader.read() {
            Ok(frame) => read.push(frame),
            Err(FrameError::Closed) => break,
            Err(error) => assert_eq!(error.reason(), DisconnectReason::Timeout),
        }
    }
    assert_eq!(read, frames);
}

#[test]
fn each_fault_has_its_error() {
    use FrameError::*;
    let malformed = |field, cause| Packet(PacketError::Malformed { field, cause });
    let cases = [
        ("22400892 00000002 c102", WrongMagic { found: [0x22, 0x40, 8, 0x92], expected: ethwire::MAGIC }),
        ("22400891 00000065", TooLarge { length: 101, max: 100 }),
        ("22400891 ffffffff", TooLarge { length: 0xffff_ffff, max: 100 }),
        ("22400891 00000064", Truncated),
        ("224008", Truncated),
        ("22400891 00000000", Rlp(RlpError::Truncated)),
        ("22400891 00000003 c10200", Rlp(RlpError::TrailingBytes(1))),
        ("22400891 00000004 c3028105", Rlp(RlpError::NotCanonical)),
        ("22400891 00000001 c0", Packet(PacketError::Missing("type"))),
        ("22400891 00000001 02", malformed("body", RlpError::ExpectedList)),
        ("22400891 00000004 c3820100", malformed("type", RlpError::Overflow)),
    ];
    for (digits, expected) in cases {
        let bytes = hex(digits);
        let errors = [
            ethwire::read_message(bytes.as_slice(), 100).unwrap_err(),
            Connection::new(bytes.as_slice(), 100).read().unwrap_err(),
            Codec::<Frame>::new(100).decode_eof(&mut bytes.as_slice().into()).unwrap_err(),
        ];
        let reason =
            if matches!(expected, Truncated) { DisconnectReason::TcpError } else { DisconnectReason::ProtocolBreach };
        for error in errors {
            assert_eq!((format!("{error:?}"), error.reason()), (format!("{expected:?}"), reason));
        }
    }
}

#[test]
fn a_header_alone_reserves_nothing() {
    let mut buffer = BytesMut::from(hex("22400891 7fffffff").as_slice());
    assert_eq!(Codec::<Frame>::new(usize::MAX).decode(&mut buffer).unwrap(), None);
    assert_eq!(buffer.capacity(), 8);
}

#[test]
fn an_oversized_frame_is_not_sent() {
    let (mut codec, mut buffer) = (Codec::new(10), BytesMut::new());
    let frame = |length| Frame::new(MessageType::BLOCKS, [Value::bytes(vec![0; length])]);
    assert!(matches!(codec.encode(frame(8), &mut buffer), Err(FrameError::TooLarge { length: 11, max: 10 })));
    assert!(buffer.is_empty());
    codec.encode(frame(7), &mut buffer).unwrap();
    assert_eq!(codec.decode(&mut buffer).unwrap(), Some(frame(7)));
}
