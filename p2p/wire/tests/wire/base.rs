//! The values of Hello and Disconnect are those in the documentation of ex_wire 0.1.1.

use bytes::{Bytes, BytesMut};
use ghostloom_wire::ethwire::{self, Codec, Frame, MessageType};
use ghostloom_wire::{BasePacket, Capability, DisconnectReason, Hello, PacketError, PeerAddress, RlpError, Value};
use tokio_util::codec::{Decoder, Encoder};

use crate::{damaged, hex, id};

fn hello(listen_port: u16) -> Hello {
    let capabilities = vec![Capability::new("eth", 1), Capability::new("par", 2)];
    Hello { p2p_version: 10, client_id: "Exthereum/Test".into(), capabilities, listen_port, node_id: vec![5].into() }
}

fn hello_items(listen_port: u64) -> Vec<Value> {
    let capabilities = [Value::list(["eth".into(), 1.into()]), Value::list(["par".into(), 2.into()])];
    vec![10.into(), "Exthereum/Test".into(), Value::list(capabilities), listen_port.into(), Value::bytes([5])]
}

fn read(kind: MessageType, items: impl IntoIterator<Item = Value>) -> Result<BasePacket, PacketError> {
    Frame::new(kind, items).try_into()
}

#[test]
fn hello_is_as_in_ex_wire() {
    assert_eq!(read(MessageType::HELLO, hello_items(55)), Ok(BasePacket::Hello(hello(55))));
    assert_eq!(BasePacket::Hello(hello(5555)).body(), Value::list(hello_items(5555)));
    let ours = hello(0).capabilities;
    assert_eq!(hello(5555).negotiate(&ours).as_ref(), Ok(&ours));
    assert_eq!(Hello { capabilities: vec![], ..hello(5555) }.negotiate(&ours), Err(DisconnectReason::UselessPeer));
}

#[test]
fn disconnect_is_as_in_ex_wire() {
    let timeout = BasePacket::Disconnect(Some(DisconnectReason::Timeout));
    assert_eq!(timeout.body(), Value::list([0x0b.into()]));
    assert_eq!(read(MessageType::DISCONNECT, [Value::bytes([0x0b])]), Ok(timeout));
    assert_eq!(DisconnectReason::Timeout.to_string(), "timeout on receiving a message");
    assert_eq!(DisconnectReason::try_from(4), Ok(DisconnectReason::TooManyPeers));
    assert_eq!(DisconnectReason::try_from(0x0c), Err(PacketError::UnknownReason(0x0c)));
    let codes: Vec<u8> = (0..=255).filter(|&code| DisconnectReason::try_from(code).is_ok()).collect();
    assert_eq!(codes, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0x0a, 0x0b, 0x10]);
}

#[test]
fn the_highest_common_version_of_each_capability_runs() {
    let list =
        |pairs: &[(&str, u32)]| pairs.iter().map(|&(name, version)| Capability::new(name, version)).collect::<Vec<_>>();
    let theirs =
        Hello { capabilities: list(&[("b", 3), ("a", 2), ("b", 1), ("b", 2), ("a", 2), ("c", 1)]), ..hello(0) };
    let ours = list(&[("b", 1), ("b", 2), ("b", 4), ("c", 2), ("a", 2)]);
    assert_eq!(theirs.negotiate(&ours), Ok(list(&[("a", 2), ("b", 2)])));
    assert_eq!(theirs.negotiate(&list(&[("c", 2)])), Err(DisconnectReason::UselessPeer));
    assert_eq!(Capability::new("a\n\x1b", 1).to_string(), "a\\n\\u{1b}/1");
}

#[test]
fn a_null_identity_is_none() {
    let id_of = |node_id: Bytes| Hello { node_id, ..hello(0) }.id();
    assert_eq!(id_of(id().into()), Some(id()));
    for null in [vec![], vec![5], vec![0; 64], vec![1; 65]] {
        assert_eq!(id_of(null.into()), None);
    }
}

#[test]
fn packets_have_known_bytes_and_no_damage_panics() {
    let peer = PeerAddress { ip: [192, 0, 2, 1].into(), port: 16111, id: id() };
    let cases = [
        (
            BasePacket::Hello(hello(0)),
            "00000021 e0 80 0a 8e45787468657265756d2f54657374 cc c58365746801 c58370617202 80 05".into(),
        ),
        (BasePacket::Disconnect(None), "00000002 c101".into()),
        (BasePacket::Disconnect(Some(DisconnectReason::Requested)), "00000003 c20180".into()),
        (BasePacket::Ping, "00000002 c102".into()),
        (BasePacket::Pong, "00000002 c103".into()),
        (BasePacket::GetPeers, "00000002 c104".into()),
        (BasePacket::Peers(vec![]), "00000002 c105".into()),
        (BasePacket::Peers(vec![peer]), format!("0000004f f84d 05 f84a 84c0000201 823eef b840{}", id())),
    ];
    for (packet, digits) in cases {
        let (mut codec, mut buffer) = (Codec::<BasePacket>::new(128), BytesMut::new());
        codec.encode(packet.clone(), &mut buffer).unwrap();
        assert_eq!(buffer, [ethwire::MAGIC.to_vec(), hex(&digits)].concat());
        for bytes in damaged(&buffer) {
            assert_ne!(codec.decode(&mut bytes.as_slice().into()).ok().flatten().as_ref(), Some(&packet));
        }
        assert_eq!(codec.decode(&mut buffer).unwrap(), Some(packet));
    }
}

#[test]
fn bad_fields_are_named() {
    use PacketError::*;
    let with = |index: usize, item: Value| {
        let mut items = hello_items(1);
        items[index] = item;
        read(MessageType::HELLO, items)
    };
    let capabilities = |name: &str, count| Value::list(vec![Value::list([name.into(), 1.into()]); count]);
    let peer = |ip: &[u8], id: &[u8]| Value::list([Value::bytes(ip), 1.into(), Value::bytes(id)]);
    let cases = [
        (with(0, (1 << 32).into()), Malformed { field: "version", cause: RlpError::Overflow }),
        (with(1, Value::bytes([0xff])), Malformed { field: "client id", cause: RlpError::NotText }),
        (with(1, Value::bytes([b'a'; 1025])), TooLong { field: "client id", max: 1024 }),
        (with(2, 1.into()), Malformed { field: "list of capabilities", cause: RlpError::ExpectedList }),
        (with(2, capabilities("a", 257)), TooLong { field: "list of capabilities", max: 256 }),
        (with(2, capabilities(&"a".repeat(65), 1)), TooLong { field: "capability name", max: 64 }),
        (with(3, 65_536.into()), Malformed { field: "listening port", cause: RlpError::Overflow }),
        (read(MessageType::HELLO, hello_items(1).into_iter().take(4)), Missing("node id")),
        (read(MessageType::DISCONNECT, [0x0c.into()]), UnknownReason(0x0c)),
        (read(MessageType::PEERS, [peer(&[1; 5], &[1; 64])]), WrongLength { field: "IP address", length: 5 }),
        (read(MessageType::PEERS, [peer(&[1; 16], &[1; 63])]), WrongLength { field: "node id", length: 63 }),
        (read(MessageType::PEERS, vec![peer(&[1; 4], &[1; 64]); 257]), TooLong { field: "list of peers", max: 256 }),
        (read(MessageType::STATUS, []), UnknownType(0x10)),
    ];
    for (result, error) in cases {
        assert_eq!(result, Err(error));
    }
    assert!(with(2, capabilities(&"a".repeat(64), 256)).is_ok());
    assert_eq!(read(MessageType::PING, ["a later field".into()]), Ok(BasePacket::Ping));
}

#[test]
fn the_manual_shows_true_bytes() {
    let (_, block) = include_str!("../../../../docs/wire.md").split_once("```frames").unwrap();
    let mut stream = BytesMut::from(hex(&block.split_once("```").unwrap().0.replace('\n', "")).as_slice());
    let (client_id, capabilities) = ("demo/v1/any".into(), vec![Capability::new("ping", 1)]);
    let hello = Hello { p2p_version: 1, client_id, capabilities, listen_port: 0, node_id: id().into() };
    for packet in
        [BasePacket::Ping, BasePacket::Disconnect(Some(DisconnectReason::TooManyPeers)), BasePacket::Hello(hello)]
    {
        assert_eq!(Codec::new(128).decode(&mut stream).unwrap(), Some(packet));
    }
}
