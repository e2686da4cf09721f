//! Every public codec gives back what it was given, and every fuzz target gets past its parser's first check.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::collections::BTreeSet;
use std::io::Read;
use std::str::FromStr;

use ghostloom_fuzz::{TARGETS, messages};
use ghostloom_kaspa::wire::{Envelope, KaspaSpec, magic};
use ghostloom_p2p::NativeAddress;
use ghostloom_payments::Utxo;
use ghostloom_payments::json::{RpcTransaction, SdkTransaction, SdkUtxo, read_transaction};
use ghostloom_protocols::accounting::AccountId;
use ghostloom_protocols::{Spec, TraceContext};
use ghostloom_rpc_api::{proto, v1};
use ghostloom_strategies::*;
use ghostloom_types::*;
use ghostloom_wire::discovery::{Datagram, Packet};
use ghostloom_wire::secp256k1::SecretKey;
use ghostloom_wire::{BasePacket, ClientId, Enode, NodeId, Value, ethwire, read_message, write_message};
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};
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

fn through_text<T: ToString + FromStr>(value: &T) -> Option<T> {
    value.to_string().parse().ok()
}

fn grpc_frame(message: &[u8], is_packed: bool) -> Vec<u8> {
    let mut packed = Vec::new();
    let body = if is_packed {
        flate2::read::GzEncoder::new(message, flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
        &packed
    } else {
        message
    };
    [&[is_packed.into()][..], &u32::try_from(body.len()).unwrap().to_be_bytes(), body].concat()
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
    fn grpc_frames_in_chunks_of_any_size(sent in vec((bytes(60), any::<bool>()), 0..3), chunk_bytes in 1..80_usize) {
        let body = Vec::from_iter(sent.iter().flat_map(|(message, is_packed)| grpc_frame(message, *is_packed)));
        let (read, is_whole) = ghostloom_p2p::fuzzing::grpc_messages(&body, chunk_bytes, 200);
        prop_assert_eq!((read, is_whole), (sent.into_iter().map(|(message, _)| message.into()).collect(), true));
    }

    #[test]
    fn subprotocol_headers(tie in 0..3_u8, is_traced: bool, rest in vec(any::<u8>(), 30..40)) {
        let message = [&[tie | u8::from(is_traced) << 2][..], &rest].concat();
        let header_bytes = 3 + 4 * usize::from(tie > 0) + 24 * usize::from(is_traced);
        prop_assert_eq!(ghostloom_protocols::fuzzing::rewrite_header(&message[..header_bytes - 1]), None);
        prop_assert_eq!(ghostloom_protocols::fuzzing::rewrite_header(&message), Some(message));
    }

    #[test]
    fn values_as_text(hash in hash(), id in transaction_id(), work in work(), network in select(Network::ALL), trace in (1..=u128::MAX, 1..=u64::MAX)) {
        prop_assert_eq!((through_text(&hash), through_text(&id), through_text(&network)), (Some(hash), Some(id), Some(network)));
        prop_assert_eq!(format!("{work:x}").parse::<Work>()?, work);
        let traceparent = format!("00-{:032x}-{:016x}-01", trace.0, trace.1);
        let context: TraceContext = traceparent.parse()?;
        prop_assert_eq!(((context.trace_id, context.span_id), context.to_string()), (trace, traceparent));
    }

    #[test]
    fn names_of_nodes_as_text(enode in messages::enode(), has_id: bool, parts in ("[^/]{0,6}", "[^/]{0,6}", "[a/é]{0,6}")) {
        let address = NativeAddress::new((enode.ip, enode.tcp_port).into(), has_id.then_some(enode.id));
        let account = if has_id { AccountId::Node(enode.id) } else { AccountId::Ip(ghostloom_p2p::origin_of(enode.ip)) };
        prop_assert_eq!((through_text(&address), through_text(&account)), (Some(address), Some(account)));
        let client = ClientId::new(parts.0, parts.1).with_custom(parts.2);
        prop_assert_eq!(ClientId::parse(&client.to_string()), Some(client));
    }

    #[test]
    fn text_files_however_they_are_saved(rest in vec(any::<char>(), 0..30), mark in select(vec!["", "\u{feff}"]), ending in select(vec!["\n", "\r\n", "\r"])) {
        let text = String::from_iter(['#'].into_iter().chain(rest).filter(|character| !['\0', '\r'].contains(character)));
        let saved = mark.to_owned() + &text.replace('\n', ending);
        let utf16 = |unit: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(unit).collect();
        for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), saved.clone().into_bytes()] {
            prop_assert_eq!(&ghostloom_config::decode_text(&bytes)?, &text);
        }
    }

    #[test]
    fn overrides_of_the_parameters(numbers in [number(), number(), number()], block_ms in 1..=1000_u64, skip_proof_of_work: bool) {
        let mut params = Network::Devnet.params();
        [params.max_tx_inputs, params.crescendo_activation, params.block_lane_limits.gas_per_lane] = numbers;
        (params.blockrate.target_time_per_block, params.skip_proof_of_work) = (block_ms, skip_proof_of_work);
        // Over another network's, so that a field which is left out shows.
        let mut other = Network::Simnet.params();
        other.network = params.network;
        prop_assert_eq!(other.with_overrides(&json!(params).to_string()).ok(), params.check().is_ok().then_some(params));
    }

    #[test]
    fn unspent_outputs_in_both_shapes(outpoint in outpoint(), entry in utxo_entry(), address in option::of(address())) {
        let mut utxo = Utxo::new(outpoint, entry);
        utxo.address = address;
        prop_assert_eq!(&Utxo::from(through_json(&SdkUtxo::from(utxo.clone()))), &utxo);
        prop_assert_eq!(through_json(&utxo), utxo);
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
