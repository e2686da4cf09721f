//! Every public codec gives back what it was given, and every fuzz target gets past its parser's first check.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::collections::BTreeSet;

use ghostloom_fuzz::{TARGETS, messages};
use ghostloom_kaspa::wire::{Envelope, KaspaSpec, magic};
use ghostloom_payments::json::{RpcTransaction, SdkTransaction, read_transaction};
use ghostloom_protocols::Spec;
use ghostloom_rpc_api::{proto, v1};
use ghostloom_strategies::*;
use ghostloom_types::*;
use ghostloom_wire::discovery::{Datagram, Packet};
use ghostloom_wire::secp256k1::SecretKey;
use ghostloom_wire::{BasePacket, Enode, NodeId, Value, ethwire, read_message, write_message};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use prost::Message;
use serde_json::json;

fn through_json<T: serde::Serialize + serde::de::DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

fn through_protobuf<M: Message + Default>(message: &M) -> M {
    M::decode(message.encode_to_vec().as_slice()).unwrap()
}

proptest! {
    #[test]
    fn peer_messages(envelope in messages::envelope()) {
        let (mut frame, magic) = (Vec::new(), magic(Network::Mainnet));
        write_message(&mut frame, &envelope, KaspaSpec::VERSION, magic)?;
        prop_assert_eq!(read_message::<Envelope>(frame.as_slice(), KaspaSpec::VERSION, magic)?.0, envelope);
    }

    #[test]
    fn base_packets_and_rlp(packet in messages::base_packet(), value in messages::value()) {
        let mut frame = Vec::new();
        ethwire::write_message(&mut frame, &packet.clone().into())?;
        prop_assert_eq!(BasePacket::try_from(ethwire::read_message(frame.as_slice(), frame.len())?)?, packet);
        prop_assert_eq!(Value::decode(value.encoded().clone())?, value);
    }

    #[test]
    fn discovery(packet in messages::discovery_packet(), enode in messages::enode()) {
        let secret = SecretKey::from_secret_bytes([7; 32])?;
        let datagram = Datagram::parse(packet.sign(&secret)?.as_bytes())?;
        prop_assert_eq!((Packet::from_payload(datagram.payload())?, datagram.signer()?), (packet, NodeId::from_secret_key(&secret)));
        prop_assert_eq!(enode.to_string().parse::<Enode>()?, enode);
    }

    #[test]
    fn blocks_in_grpc_and_json(block in block(), entry in utxo_entry()) {
        prop_assert_eq!(&Block::try_from(&through_protobuf(&proto::Block::from(&block)))?, &block);
        prop_assert_eq!((through_json(&block), through_json(&entry)), (block, entry));
    }

    #[test]
    fn transactions_in_every_shape(transaction in transaction()) {
        prop_assert_eq!(&Transaction::try_from(&through_protobuf(&v1::Transaction::from(&transaction)))?, &transaction);
        let (rpc, sdk) = (RpcTransaction::from(transaction.clone()), SdkTransaction::from(transaction.clone()));
        for shape in [json!(rpc), json!(sdk), ghostloom_rpc_api::json::transaction(&transaction)] {
            prop_assert_eq!(&read_transaction(shape)?, &transaction);
        }
    }

    #[test]
    fn addresses_and_no_slip_of_one_letter(address in address(), place: Index, letter in "[qpzry9x8gf2tvdw0s3jn54khce6mua7l]") {
        let (text, parse) = (address.to_string(), |text: &str| text.parse::<Address>().ok());
        prop_assert_eq!(parse(&text).map(|read| read.to_script()), Some(address.to_script()));
        prop_assert_eq!(Address::from_script(address.network(), &address.to_script()), Some(address));
        let (mut slipped, place) = (text.clone(), place.index(text.len()));
        slipped.replace_range(place..=place, &letter);
        prop_assert_eq!(parse(&slipped).is_some(), slipped == text);
    }

    #[test]
    fn coinbase_payloads(blue_score in number(), subsidy in number(), miner_script in script_public_key(), extra_data in bytes(30)) {
        let (payload, params) = (CoinbasePayload { blue_score, subsidy, miner_script, extra_data }, Network::Mainnet.params());
        prop_assert_eq!(CoinbasePayload::parse(&payload.to_bytes(&params)?, &params)?, payload);
    }

    #[test]
    fn compact_targets_round_down_and_then_stay(bytes: [u8; 32], shift in 1..256_usize) {
        let target = U256::from_le_bytes(bytes) >> shift;
        let bits = pow::bits_from_target(&target);
        let rounded = pow::target_from_bits(bits);
        prop_assert!(rounded <= target && target - rounded <= target >> 15);
        prop_assert_eq!(pow::bits_from_target(&rounded), bits);
    }
}

#[test]
fn the_generator_makes_every_kind_of_peer_message() {
    let (envelopes, mut runner) = (messages::envelope(), TestRunner::deterministic());
    let codes = (0..3000).map(|_| KaspaSpec::code(&envelopes.new_tree(&mut runner).unwrap().current()));
    assert_eq!(codes.collect::<BTreeSet<_>>().len(), KaspaSpec::MESSAGES.len());
}

#[test]
fn each_target_accepts_its_seeds_and_refuses_some_damage() {
    for target in TARGETS {
        let mut refusals = 0;
        for (number, mut seed) in target.samples().take(60).enumerate() {
            assert!((target.run)(&seed), "{} refuses {}", target.name, seed.escape_ascii());
            for step in 1..8 {
                let place = 1 + (number * 31 + step * 97) % (seed.len() - 1);
                refusals += usize::from(!(target.run)(&seed[..place]));
                seed[place] = seed[place].wrapping_add(0x55);
                refusals += usize::from(!(target.run)(&seed));
            }
        }
        assert_ne!(refusals, 0, "{}", target.name);
    }
}
