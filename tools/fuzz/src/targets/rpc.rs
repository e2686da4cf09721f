//! What clients send: wRPC in Borsh and in JSON, blocks and transactions in gRPC, and transactions as JSON.

use ghostloom_payments::json::{RpcTransaction, SdkTransaction, read_transaction};
use ghostloom_rpc_api::proto::{self, RequestPayload};
use ghostloom_rpc_api::{Method, v1};
use ghostloom_strategies::{block, transaction};
use ghostloom_types::{Block, Transaction};
use ghostloom_wrpc::{Encoding, Incoming};
use proptest::prelude::*;
use proptest::sample::select;
use prost::Message;
use serde_json::json;

use super::{input_for, is_stable};

/// A request for every method, in each encoding.
const EXCHANGES: &str = include_str!("../../../../rpc/wrpc/tests/wire/exchanges.txt");

pub(crate) fn run(input: &[u8]) -> bool {
    match input {
        [0, frame @ ..] => wrpc(Encoding::Borsh, frame),
        [1, frame @ ..] => wrpc(Encoding::Json, frame),
        [2, message @ ..] => proto::Block::decode(message).is_ok_and(|wire| block_is_stable(&wire)),
        [3, message @ ..] => v1::Transaction::decode(message).is_ok_and(|wire| {
            is_stable(Transaction::try_from(&wire), |transaction| (&v1::Transaction::from(transaction)).try_into())
        }),
        [4, text @ ..] => serde_json::from_slice(text).is_ok_and(|json| {
            is_stable(read_transaction(json), |transaction| {
                read_transaction(json!(RpcTransaction::from(transaction.clone())))
            })
        }),
        _ => false,
    }
}

fn wrpc(encoding: Encoding, frame: &[u8]) -> bool {
    let (answer, is_accepted) = match encoding.decode(frame) {
        Incoming::Request(ticket, request) => {
            if let RequestPayload::SubmitBlockRequest(submission) = &request {
                submission.block.iter().for_each(|wire| _ = block_is_stable(wire));
            }
            (ticket.answer(Method::of(&request).error_response("no".into())), true)
        }
        Incoming::Refused(answer) => (answer, false),
        _ => return false,
    };
    match encoding {
        Encoding::Borsh => assert_eq!(answer[..9], frame[..9], "the answer has the request's id"),
        Encoding::Json => assert!(serde_json::from_slice::<serde_json::Value>(&answer).unwrap()["id"].is_u64()),
    }
    is_accepted
}

fn block_is_stable(wire: &proto::Block) -> bool {
    is_stable(Block::try_from(wire), |block| (&proto::Block::from(block)).try_into())
}

pub(crate) fn seeds() -> BoxedStrategy<Vec<u8>> {
    let requests = EXCHANGES.lines().filter_map(|line| match line.strip_prefix("request ")?.split_once(' ')? {
        ("borsh", hex) => Some(input_for(0, const_hex::decode(hex.replace(' ', "")).unwrap())),
        ("json", text) => Some(input_for(1, text.trim())),
        _ => None,
    });
    prop_oneof![
        12 => select(requests.collect::<Vec<_>>()),
        1 => block().prop_map(|block| input_for(2, proto::Block::from(&block).encode_to_vec())),
        1 => transaction().prop_map(|it| input_for(3, v1::Transaction::from(&it).encode_to_vec())),
        1 => transaction().prop_map(|it| input_for(4, json!(RpcTransaction::from(it)).to_string())),
        1 => transaction().prop_map(|it| input_for(4, json!(SdkTransaction::from(it)).to_string())),
    ]
    .boxed()
}
