//! Bitcoin has the same frames, so its well-known bytes serve as an outside check.

use bytes::{Bytes, BytesMut};
use ghostloom_wire::checked::Codec;
use ghostloom_wire::{Command, FrameError, Magic, Message, read_message, write_message};
use tokio_util::codec::{Decoder, Encoder};

use crate::{damaged, hex};

const BITCOIN: Magic = Magic(0xd9b4_bef9);
const VERACK: &str = "f9beb4d9 76657261636b000000000000 00000000 5df6e0e2";

#[derive(Debug, Clone, PartialEq)]
enum Chat {
    Verack,
    /// Since version 2.
    Text(String),
}

impl Message for Chat {
    type Error = std::str::Utf8Error;

    fn command(&self) -> Command {
        Command::new(if *self == Self::Verack { "verack" } else { "twelve-bytes" })
    }

    fn max_payload_bytes(command: Command, version: u32) -> Option<usize> {
        match (command.as_str(), version) {
            ("verack", _) => Some(0),
            ("twelve-bytes", 2..) => Some(5),
            _ => None,
        }
    }

    fn encode(&self, _: u32) -> Bytes {
        match self {
            Self::Verack => Bytes::new(),
            Self::Text(text) => text.clone().into(),
        }
    }

    fn decode(command: Command, payload: Bytes, _: u32) -> Result<Self, Self::Error> {
        Ok(if command.as_str() == "verack" { Self::Verack } else { Self::Text(str::from_utf8(&payload)?.into()) })
    }
}

fn text_frame(rest: &str) -> String {
    format!("f9beb4d9 {} {rest}", const_hex::encode("twelve-bytes"))
}

#[test]
fn frames_have_known_bytes_and_all_damage_is_noticed() {
    let cases = [
        (Chat::Verack, VERACK.into(), ""),
        (Chat::Text("hello".into()), text_frame("05000000 9595c9df 68656c6c6f"), "hello"),
    ];
    for (message, digits, payload) in cases {
        let mut stream = Vec::new();
        write_message(&mut stream, &message, 2, BITCOIN).unwrap();
        assert_eq!(stream, hex(&digits));
        assert_eq!(read_message(stream.as_slice(), 2, BITCOIN).unwrap(), (message, payload.into()));
        assert!(damaged(&stream).all(|bytes| read_message::<Chat>(bytes.as_slice(), 2, BITCOIN).is_err()));
    }
}

#[test]
fn the_codec_takes_frames_byte_by_byte() {
    let (mut codec, mut stream) = (Codec::new(2, BITCOIN), BytesMut::new());
    let messages = [Chat::Text("a".into()), Chat::Verack, Chat::Text("bc".into())];
    messages.iter().for_each(|message| codec.encode(message.clone(), &mut stream).unwrap());
    let (mut buffer, mut read) = (BytesMut::new(), Vec::new());
    for byte in stream {
        buffer.extend([byte]);
        read.extend(codec.decode(&mut buffer).unwrap().map(|(message, _)| message));
    }
    assert_eq!(read, messages);
    assert_eq!(codec.decode_eof(&mut buffer).unwrap(), None);
}

#[test]
fn each_fault_has_its_error() {
    use FrameError::*;
    let invalid = vec![0xff];
    let cause = str::from_utf8(&invalid).unwrap_err().into();
    let cases = [
        (
            VERACK.replace("f9beb4d9", "0b110907"),
            WrongMagic { found: [0x0b, 0x11, 9, 7], expected: [0xf9, 0xbe, 0xb4, 0xd9] },
        ),
        (VERACK.replace("6b0000", "6b0061"), MalformedCommand(*b"verack\0a\0\0\0\0")),
        (VERACK.replace("6b", "1b"), MalformedCommand(*b"verac\x1b\0\0\0\0\0\0")),
        (VERACK.replace("6b", "00"), UnknownCommand { command: Command::new("verac"), version: 2 }),
        (
            VERACK.replace("e0e2", "e0e3"),
            WrongChecksum { stated: [0x5d, 0xf6, 0xe0, 0xe3], computed: [0x5d, 0xf6, 0xe0, 0xe2] },
        ),
        (text_frame("06000000 00000000"), TooLarge { length: 6, max: 5 }),
        (text_frame("ffffffff 00000000"), TooLarge { length: 0xffff_ffff, max: 5 }),
        (text_frame("05000000 9595c9df 68"), Truncated),
        (text_frame("01000000 c0b057f5 ff"), Payload { command: Command::new("twelve-bytes"), cause }),
    ];
    for (digits, expected) in cases {
        let bytes = hex(&digits);
        let from_reader = read_message::<Chat>(bytes.as_slice(), 2, BITCOIN).unwrap_err();
        let from_codec = Codec::<Chat>::new(2, BITCOIN).decode_eof(&mut bytes.as_slice().into()).unwrap_err();
        assert_eq!(format!("{from_reader:?}"), format!("{expected:?}"));
        assert_eq!(format!("{from_codec:?}"), format!("{expected:?}"));
    }
}

#[test]
fn what_a_reader_would_refuse_is_not_sent() {
    let (mut codec, mut buffer) = (Codec::new(1, BITCOIN), BytesMut::new());
    let too_new = codec.encode(Chat::Text("a".into()), &mut buffer);
    assert!(matches!(too_new, Err(FrameError::UnknownCommand { version: 1, .. })));
    codec.set_version(2);
    let too_long = codec.encode(Chat::Text("abcdef".into()), &mut buffer);
    assert!(matches!(too_long, Err(FrameError::TooLarge { length: 6, max: 5 })));
    assert!(buffer.is_empty());
}

#[test]
fn commands_are_short_and_printable() {
    for name in ["", "thirteen-byte", "a b", "a\0", "é"] {
        assert_eq!(Command::try_new(name), None, "{name:?}");
    }
}
