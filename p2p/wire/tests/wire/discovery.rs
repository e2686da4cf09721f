use std::net::{IpAddr, Ipv6Addr};

use ghostloom_wire::discovery::{Datagram, DatagramError, Endpoint, Packet, Signature};
use ghostloom_wire::{Enode, PacketError};
use sha3::{Digest, Keccak256};

use crate::{damaged, hex, id, secret};

/// The ping in the documentation of ex_wire 0.1.1, which pads its ports to two bytes.
const EX_WIRE_PAYLOAD: &str = "01 d6 01 c9 8401020304 80 820005 c9 8405060708 820006 80 04";
const EX_WIRE_HASH_AND_SIGNATURE: &str = concat!(
    "683dbdf140bf08f56d7306613b6e1f98fca21e8a71ffcf243a974bde4e89ad46",
    "afdb3d2d9246b5697ba625d8da8c3612a9155a0ff36902659a94754ab628702e",
    "54f566439f2647dae6283753c8b4ecc03532ebc698987ff152075cca3bc5ed6601"
);

fn ping() -> Packet {
    let from = Endpoint { ip: [1, 2, 3, 4].into(), udp_port: 0, tcp_port: 5 };
    let to = Endpoint { ip: [5, 6, 7, 8].into(), udp_port: 6, tcp_port: 0 };
    Packet::Ping { version: 1, from, to, expiration: 4 }
}

fn neighbours(count: usize) -> Packet {
    let node = Enode { id: id(), ip: Ipv6Addr::LOCALHOST.into(), tcp_port: 65_535, udp_port: 65_534 };
    Packet::Neighbours { nodes: vec![node; count], expiration: u64::MAX }
}

fn hashed(signed: &[u8]) -> Vec<u8> {
    [Keccak256::digest(signed).as_slice(), signed].concat()
}

#[test]
fn the_ping_of_ex_wire_is_signed_byte_for_byte() {
    let expected = [hex(EX_WIRE_HASH_AND_SIGNATURE), hex(EX_WIRE_PAYLOAD)].concat();
    assert_eq!(Datagram::sign(&hex(EX_WIRE_PAYLOAD), &secret()).unwrap().as_bytes(), expected);
    assert_eq!(Datagram::parse(&expected).unwrap().open(4), Ok((ping(), id())));
}

#[test]
fn ports_are_never_sent_padded() {
    assert_eq!(ping().payload(), hex("01 d2 01 c7 8401020304 80 05 c7 8405060708 06 80 04"));
}

#[test]
fn any_bytes_can_be_signed() {
    for bytes in [b"mace windu".to_vec(), ping().payload()] {
        let signature = Signature::sign(&bytes, &secret());
        assert_eq!(signature.signer(&bytes), Ok(id()));
        assert_ne!(signature.signer(b"other bytes"), Ok(id()));
    }
}

#[test]
fn packets_come_back_and_no_forgery_keeps_its_signer() {
    let to = Endpoint { ip: Ipv6Addr::LOCALHOST.into(), udp_port: 300, tcp_port: 0 };
    let pong = Packet::Pong { to, ping_hash: [3; 32], expiration: 9 };
    for packet in
        [ping(), pong, Packet::FindNode { target: [0; 64].into(), expiration: 9 }, neighbours(0), neighbours(2)]
    {
        let datagram = packet.sign(&secret()).unwrap();
        assert_eq!(Datagram::parse(datagram.as_bytes()).as_ref(), Ok(&datagram));
        assert_eq!(datagram.open(0), Ok((packet, id())));
        assert!(damaged(datagram.as_bytes()).all(|bytes| Datagram::parse(&bytes).is_err()));
        for forged in damaged(&datagram.as_bytes()[32..]) {
            let opened = Datagram::parse(&hashed(&forged)).and_then(|datagram| datagram.open(0));
            assert!(!opened.is_ok_and(|(_, signer)| signer == id()));
        }
    }
}

#[test]
fn each_fault_has_its_error() {
    let open = |bytes: &[u8]| Datagram::parse(bytes).and_then(|datagram| datagram.open(5)).unwrap_err();
    let signed = |digits: &str| Datagram::sign(&hex(digits), &secret()).unwrap().as_bytes().to_vec();
    let cases = [
        (vec![0; 97], DatagramError::TooShort(97)),
        (vec![0; 98], DatagramError::WrongHash),
        (vec![0; 1280], DatagramError::WrongHash),
        (vec![0; 1281], DatagramError::TooLarge(1281)),
        (hashed(&[vec![0; 65], neighbours(0).payload()].concat()), DatagramError::BadSignature),
        (signed(EX_WIRE_PAYLOAD), DatagramError::Expired { expiration: 4, now: 5 }),
        (signed("05 c0"), PacketError::UnknownType(5).into()),
        (signed("01 c104"), PacketError::Missing("sender").into()),
        (signed("03 c20109"), PacketError::WrongLength { field: "target", length: 1 }.into()),
    ];
    for (bytes, error) in cases {
        assert_eq!(open(&bytes), error);
    }
}

#[test]
fn twelve_neighbours_always_fit() {
    assert!(neighbours(Packet::MAX_NEIGHBOURS).sign(&secret()).is_ok());
    assert_eq!(neighbours(Packet::MAX_NEIGHBOURS + 1).sign(&secret()), Err(DatagramError::TooLarge(1296)));
}

#[test]
fn a_sender_may_leave_its_address_empty() {
    let packet = Packet::from_payload(&hex("01 ce 04 c3 808080 c7 8405060708 06 80 04")).unwrap();
    assert!(matches!(packet, Packet::Ping { from, .. } if from.ip == IpAddr::from([0; 4])));
}
