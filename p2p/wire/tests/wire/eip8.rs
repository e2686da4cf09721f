//! The test vectors of EIP-8, whose packets have unknown versions, further fields and trailing bytes.

use ghostloom_wire::discovery::{Datagram, Endpoint, Packet};
use ghostloom_wire::ethwire::MessageType;
use ghostloom_wire::secp256k1::SecretKey;
use ghostloom_wire::{BasePacket, Capability, Enode, Hello, NodeId};

use crate::hex;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/devp2p/eip8.json");

fn vector(name: &str) -> Vec<u8> {
    let vectors: serde_json::Value = serde_json::from_slice(&std::fs::read(VECTORS).unwrap()).unwrap();
    hex(vectors[name].as_str().unwrap())
}

fn endpoint(ip: &str, udp_port: u16, tcp_port: u16) -> Endpoint {
    Endpoint { ip: ip.parse().unwrap(), udp_port, tcp_port }
}

fn node(ip: &str, udp_port: u16, tcp_port: u16, id: [&str; 2]) -> Enode {
    Enode { id: id.concat().parse().unwrap(), ip: ip.parse().unwrap(), tcp_port, udp_port }
}

#[test]
fn shared_eip8_hello() {
    let expected = Hello {
        p2p_version: 55,
        client_id: "kneth/v0.91/plan9".into(),
        capabilities: vec![Capability::new("eth", 61), Capability::new("mork", 22)],
        listen_port: 9999,
        node_id: hex(concat!(
            "fda1cff674c90c9a197539fe3dfb53086ace64f83ed7c6eabec741f7f381cc80",
            "3e52ab2cd55d5569bce4347107a310dfd5f88a010cd2ffd1005ca406f1842877"
        ))
        .into(),
    };
    assert_eq!(BasePacket::from_body(MessageType::HELLO, &vector("hello")), Ok(BasePacket::Hello(expected)));
}

#[test]
fn shared_eip8_discovery() {
    let signer =
        NodeId::from_secret_key(&SecretKey::from_secret_bytes(vector("signing_key").try_into().unwrap()).unwrap());
    let (near, far, expiration) =
        ("2001:db8:3c4d:15::abcd:ef12", "2001:db8:85a3:8d3:1319:8a2e:370:7348", 1_136_239_445);
    let ping_hash = hex("fbc914b16819237dcd8801d7e53f69e9719adecb3cc0e790c57e91ca4461c954").try_into().unwrap();
    let nodes = vec![
        node(
            "99.33.22.55",
            4444,
            4445,
            [
                "3155e1427f85f10a5c9a7755877748041af1bcd8d474ec065eb33df57a97babf",
                "54bfd2103575fa829115d224c523596b401065a97f74010610fce76382c0bf32",
            ],
        ),
        node(
            "1.2.3.4",
            1,
            1,
            [
                "312c55512422cf9b8a4097e9a6ad79402e87a15ae909a4bfefa22398f03d2095",
                "1933beea1e4dfa6f968212385e829f04c2d314fc2d4e255e0d3bc08792b069db",
            ],
        ),
        node(
            near,
            3333,
            3333,
            [
                "38643200b172dcfef857492156971f0e6aa2c538d8b74010f8e140811d53b98c",
                "765dd2d96126051913f44582e8c199ad7c6d6819e9a56483f637feaac9448aac",
            ],
        ),
        node(
            far,
            999,
            1000,
            [
                "8dcab8618c3253b558d459da53bd8fa68935a719aff8b811197101a4b2b47dd2",
                "d47295286fc00cc081bb542d760717d1bdd6bec2c37cd72eca367d6dd3b9df73",
            ],
        ),
    ];
    let ping = |version, from, to| Packet::Ping { version, from, to, expiration };
    let cases = [
        ("ping_v4", ping(4, endpoint("127.0.0.1", 3322, 5544), endpoint("::1", 2222, 3333))),
        ("ping_v555", ping(555, endpoint(near, 3322, 5544), endpoint(far, 2222, 33338))),
        ("pong", Packet::Pong { to: endpoint(far, 2222, 33338), ping_hash, expiration }),
        ("findnode", Packet::FindNode { target: signer, expiration }),
        ("neighbours", Packet::Neighbours { nodes, expiration }),
    ];
    for (name, packet) in cases {
        assert_eq!(Datagram::parse(&vector(name)).unwrap().open(expiration), Ok((packet, signer)), "{name}");
    }
}
