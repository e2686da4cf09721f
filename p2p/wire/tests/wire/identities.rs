use ghostloom_wire::{ClientId, Enode, EnodeError, NodeId, NodeIdError};

use crate::{id, secret};

const GENERATOR: &str = concat!(
    "79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798",
    "483ada7726a3c4655da4fbfc0e1108a8fd17b448a68554199c47d08ffb10d4b8"
);

#[test]
fn an_id_is_a_public_key_in_hex() {
    assert_eq!(id().to_string(), GENERATOR);
    assert_eq!(format!("{:.8}", id()), "79be667e");
    assert_eq!(id().to_public_key(), Ok(secret().public_key()));
    assert_eq!(format!("0x{}", GENERATOR.to_uppercase()).parse(), Ok(id()));
    assert_eq!(const_hex::encode(&id().keccak()[12..]), "7e5f4552091a69125d5dfcb7b8c2659029395bdf");
    assert_eq!(GENERATOR[1..].parse::<NodeId>(), Err(NodeIdError::Length(127)));
    assert_eq!("12é".parse::<NodeId>(), Err(NodeIdError::Digit('é')));
}

#[test]
fn enodes_come_back() {
    let cases = [
        ("192.0.2.1:30303", "192.0.2.1", 30303, 30303),
        ("192.0.2.1:0?discport=30301", "192.0.2.1", 0, 30301),
        ("[2001:db8::1]:1?discport=2", "2001:db8::1", 1, 2),
    ];
    for (place, ip, tcp_port, udp_port) in cases {
        let (url, node) =
            (format!("enode://{GENERATOR}@{place}"), Enode { id: id(), ip: ip.parse().unwrap(), tcp_port, udp_port });
        assert_eq!(node.to_string(), url);
        assert_eq!(format!(" {url}\r\n").parse(), Ok(node));
    }
}

#[test]
fn bad_enodes_are_explained() {
    let at = |place: &str| format!("enode://{GENERATOR}@{place}");
    let cases = [
        (String::new(), EnodeError::Form),
        (format!("enr://{GENERATOR}@192.0.2.1:1"), EnodeError::Form),
        (format!("enode://{GENERATOR}"), EnodeError::Form),
        ("enode://abcd@192.0.2.1:1".into(), NodeIdError::Length(4).into()),
        (at("192.0.2.1:1").replace("79be", "79bf"), NodeIdError::NotAKey.into()),
        (at("example.org:1"), EnodeError::Address("example.org:1".into())),
        (at("192.0.2.1"), EnodeError::Address("192.0.2.1".into())),
        (at("192.0.2.1:65536"), EnodeError::Address("192.0.2.1:65536".into())),
        (at("192.0.2.1:1?discport=x"), EnodeError::Query("discport=x".into())),
        (at("192.0.2.1:1?port=2"), EnodeError::Query("port=2".into())),
        (at("192.0.2.1:0"), EnodeError::NoDiscoveryPort),
    ];
    for (text, error) in cases {
        assert_eq!(text.parse::<Enode>(), Err(error), "{text}");
    }
}

#[test]
fn client_ids_have_parts() {
    let plain = ClientId { platform: "plan9".into(), ..ClientId::new("kneth", "0.91") };
    let cases =
        [(plain.clone().with_custom(""), "kneth/v0.91/plan9"), (plain.with_custom("a/b"), "kneth/v0.91/a/b/plan9")];
    for (id, text) in cases {
        assert_eq!(id.to_string(), text);
        assert_eq!(ClientId::parse(text), Some(id));
    }
    assert!(ClientId::new("a", "1").platform.starts_with(std::env::consts::OS));
    assert_eq!(ClientId::parse("Exthereum/Test"), None);
}
