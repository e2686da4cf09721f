//! Frames against the model, through the crate's public interface.

mod corpus;
mod generated;
mod malformed;
mod vectors;

use ghostloom_rpc_api::proto::RequestPayload;
use ghostloom_wrpc::{Encoding, Incoming, Ticket};
use serde_json::Value;

/// Reads hex in which spaces set the fields apart.
fn bytes(hex: &str) -> Vec<u8> {
    const_hex::decode(hex.replace(' ', "")).expect("hex")
}

fn parsed(frame: &[u8]) -> Value {
    serde_json::from_slice(frame).expect("JSON")
}

fn boxed(content: &[u8]) -> Vec<u8> {
    borsh::to_vec(content).expect("a length that fits")
}

/// A Borsh request with id 1.
fn borsh_request(op: u8, body: &[u8]) -> Vec<u8> {
    [bytes("01 0100000000000000"), vec![op], boxed(body)].concat()
}

/// A JSON request with id 1.
fn json_request(method: &str, params: impl std::fmt::Display) -> Vec<u8> {
    format!(r#"{{"id":1,"method":"{method}","params":{params}}}"#).into_bytes()
}

#[track_caller]
fn accepted(encoding: Encoding, frame: &[u8]) -> (Ticket, RequestPayload) {
    match encoding.decode(frame) {
        Incoming::Request(ticket, payload) => (ticket, payload),
        other => panic!("{} is {other:?}", frame.escape_ascii()),
    }
}

#[track_caller]
fn refusal(encoding: Encoding, frame: &[u8]) -> Vec<u8> {
    match encoding.decode(frame) {
        Incoming::Refused(reply) => reply,
        other => panic!("{} is {other:?}", frame.escape_ascii()),
    }
}
