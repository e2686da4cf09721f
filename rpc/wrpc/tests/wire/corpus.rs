//! Every method and notification, in both encodings.
//!
//! The two text files give each message three times: as kaspad's protobuf, as Borsh and as JSON. They
//! come from a separate encoder that shares no code with this crate. Neighbouring fields differ in
//! value, so that a swap shows, and the sparse cases leave out whatever may be absent.

use std::collections::{BTreeMap, BTreeSet};

use ghostloom_rpc_api::Method;
use ghostloom_rpc_api::proto::{KaspadRequest, KaspadResponse, ResponsePayload};
use ghostloom_wrpc::Encoding::{Borsh, Json};
use prost::Message;
use serde_json::json;

use crate::{accepted, bytes, parsed};

pub(crate) struct Case {
    pub(crate) title: &'static str,
    lines: BTreeMap<(&'static str, &'static str), &'static str>,
}

impl Case {
    pub(crate) fn get(&self, message: &str, encoding: &str) -> Vec<u8> {
        let text = self.lines[&(message, encoding)];
        if encoding == "json" { text.into() } else { bytes(text) }
    }

    fn payload(&self, message: &str) -> ResponsePayload {
        KaspadResponse::decode(self.get(message, "model").as_slice()).expect("protobuf").payload.expect("a payload")
    }
}

fn cases(file: &'static str) -> impl Iterator<Item = Case> {
    file.split("\n\n").map(|case| {
        let (title, lines) = case.split_once('\n').expect("a title");
        let lines = lines.lines().filter_map(|line| {
            let (message, rest) = line.split_once(' ')?;
            rest.split_once(' ').map(|(encoding, text)| ((message, encoding), text.trim()))
        });
        Case { title, lines: lines.collect() }
    })
}

pub(crate) fn exchanges() -> impl Iterator<Item = Case> {
    cases(include_str!("exchanges.txt"))
}

#[test]
fn every_request_becomes_its_model() {
    let mut untested = BTreeSet::from_iter(Method::ALL.iter().copied());
    for case in exchanges() {
        let model = KaspadRequest::decode(case.get("request", "model").as_slice()).unwrap().payload.unwrap();
        for (encoding, name) in [(Borsh, "borsh"), (Json, "json")] {
            let (ticket, payload) = accepted(encoding, &case.get("request", name));
            assert_eq!((ticket.id(), &payload), (u64::MAX - 1, &model), "{} in {name}", case.title);
        }
        untested.remove(&Method::of(&model));
    }
    let only_in_grpc = [Method::StopNotifyingUtxosChanged, Method::StopNotifyingPruningPointUtxoSetOverride];
    assert_eq!(untested, only_in_grpc.into());
}

#[test]
fn every_response_becomes_its_frame() {
    for case in exchanges() {
        let answer = |encoding, name| accepted(encoding, &case.get("request", name)).0.answer(case.payload("response"));
        assert_eq!(answer(Borsh, "borsh"), case.get("response", "borsh"), "{}", case.title);
        assert_eq!(parsed(&answer(Json, "json")), parsed(&case.get("response", "json")), "{}", case.title);
    }
}

#[test]
fn every_method_passes_its_error_on() {
    for case in exchanges() {
        let fail = |encoding, frame: &[u8]| {
            let (ticket, payload) = accepted(encoding, frame);
            ticket.answer(Method::of(&payload).error_response("n\"".into()))
        };
        let request = case.get("request", "borsh");
        let expected = [&request[..9], &[0, 1, request[9]], &bytes("00 0d 02000000 6e22")].concat();
        assert_eq!(fail(Borsh, &request), expected, "{}", case.title);

        let request = case.get("request", "json");
        let error = json!({"code": 0, "message": "n\"", "data": null});
        let expected = json!({"id": u64::MAX - 1, "method": parsed(&request)["method"], "error": error});
        assert_eq!(parsed(&fail(Json, &request)), expected, "{}", case.title);
    }
}

#[test]
fn every_notification_becomes_its_frame() {
    let cases = Vec::from_iter(cases(include_str!("notifications.txt")));
    assert_eq!(cases.len(), 9);
    for case in cases {
        let encode =
            |encoding: ghostloom_wrpc::Encoding| encoding.encode_notification(&case.payload("notification")).unwrap();
        assert_eq!(encode(Borsh), case.get("notification", "borsh"), "{}", case.title);
        assert_eq!(parsed(&encode(Json)), parsed(&case.get("notification", "json")), "{}", case.title);
    }
}
