//! The packets of the native link and of discovery, and the texts that name nodes.

use bytes::Bytes;
use ghostloom_wire::discovery::{Datagram, Packet};
use ghostloom_wire::ethwire::MessageType;
use ghostloom_wire::secp256k1::SecretKey;
use ghostloom_wire::{BasePacket, ClientId, Enode, NodeId, Value};
use proptest::prelude::*;

use super::{input_for, is_stable, text_is_stable};
use crate::messages;

pub(crate) fn run(input: &[u8]) -> bool {
    match input {
        [0, kind, body @ ..] => is_stable(BasePacket::from_body(MessageType(*kind), body), |packet| {
            BasePacket::from_body(packet.kind(), packet.body().encoded())
        }),
        [1, payload @ ..] => is_stable(Packet::from_payload(payload), |packet| Packet::from_payload(&packet.payload())),
        [2, datagram @ ..] => Datagram::parse(datagram).is_ok_and(|datagram| datagram.open(0).is_ok()),
        [3, encoded @ ..] => is_stable(Value::decode(Bytes::copy_from_slice(encoded)), rebuild),
        [4, text @ ..] => {
            let names_client = ClientId::parse(&String::from_utf8_lossy(text)).is_some();
            text_is_stable::<Enode>(text) | text_is_stable::<NodeId>(text) | names_client
        }
        _ => false,
    }
}

fn rebuild(value: &Value) -> Result<Value, ghostloom_wire::RlpError> {
    match value.as_bytes() {
        Ok(bytes) => Ok(Value::bytes(bytes)),
        Err(_) => value.items()?.map(|item| rebuild(&item)).collect::<Result<Vec<_>, _>>().map(Value::list),
    }
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let sign = |packet: Packet| packet.sign(&SecretKey::from_secret_bytes([1; 32]).unwrap()).unwrap();
    prop_oneof![
        messages::base_packet().prop_map(|packet| input_for(0, input_for(packet.kind().0, packet.body().encoded()))),
        messages::discovery_packet().prop_map(|packet| input_for(1, packet.payload())),
        messages::discovery_packet()
            .prop_filter("expired", |packet| packet.check_expiration(0).is_ok())
            .prop_map(move |packet| input_for(2, sign(packet).as_bytes())),
        messages::value().prop_map(|value| input_for(3, value.encoded())),
        messages::enode().prop_map(|enode| input_for(4, enode.to_string())),
    ]
    .boxed()
}
