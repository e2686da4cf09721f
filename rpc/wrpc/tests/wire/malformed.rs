//! Frames that no client should send.

use ghostloom_rpc_api::MAX_REQUEST_ITEMS;
use ghostloom_wrpc::Encoding::{Borsh, Json};
use ghostloom_wrpc::{Incoming, MAX_REQUEST_BYTES};
use serde_json::json;

use crate::corpus::exchanges;
use crate::{accepted, borsh_request, boxed, bytes, json_request, parsed, refusal};

#[test]
fn what_is_not_a_method_is_told_so() {
    for op in (0..=2).chain(5..=109).chain(154..=255) {
        assert_eq!(refusal(Borsh, &borsh_request(op, &[1, 0])), bytes("01 0100000000000000 01 00 03"), "op {op}");
    }
    for name in ["notifyBlockAdded", "GetSink", ""] {
        let error = json!({"code": 0, "message": "RPC method not found", "data": null});
        assert_eq!(parsed(&refusal(Json, &json_request(name, "{}"))), json!({"id": 1, "method": name, "error": error}));
    }
}

#[test]
fn a_frame_without_an_id_gets_no_answer() {
    let ignored = [(Borsh, bytes("00 6e 00000000")), (Json, br#"{"method":"shutdown","params":{}}"#.into())];
    for (encoding, frame) in ignored {
        assert!(matches!(encoding.decode(&frame), Incoming::Ignored), "{frame:?}");
    }
    for id in ["-1", "1.5", "\"1\"", "18446744073709551616"] {
        let frame = format!(r#"{{"id":{id},"method":"ping","params":{{}}}}"#);
        assert!(matches!(Json.decode(frame.as_bytes()), Incoming::Unreadable), "{id}");
    }
    assert!(matches!(Borsh.decode(&json_request("ping", "{}")), Incoming::Unreadable));
    assert!(matches!(Json.decode(&borsh_request(110, &[])), Incoming::Unreadable));
}

#[test]
fn bad_borsh_parameters_are_refused() {
    let key = "00".repeat(32);
    let request = |op, body: &str| borsh_request(op, &bytes(body));
    let cases = [
        ("a count beyond the frame", request(145, "0100 ffffffff 00")),
        ("a count beyond the items", request(145, "0100 02000000 0000000000000000")),
        ("a box beyond the frame", request(125, "0100 ffffffff")),
        ("a flag of 2", request(148, "0100 02")),
        ("an unknown event", request(3, "0100 09")),
        ("an unknown prefix", request(136, &format!("0100 04 00 20000000 {key}"))),
        ("an unknown kind of address", request(136, &format!("0100 00 02 20000000 {key}"))),
        ("an address that is too short", request(136, &format!("0100 00 01 20000000 {key}"))),
        ("an unknown verbosity", request(151, &format!("0100 {key} 0a000000 01 05000000 01 04000000 00"))),
        ("bytes after the outermost box", [request(110, ""), vec![0]].concat()),
    ];
    for (name, frame) in cases {
        assert_eq!(refusal(Borsh, &frame), bytes("01 0100000000000000 01 00 09"), "{name}");
    }
}

#[test]
fn bad_json_parameters_are_refused() {
    let cases = [
        ("ping", json!(null)),
        ("getFeeEstimateExperimental", json!({})),
        ("getFeeEstimateExperimental", json!({"verbose": 1})),
        ("getDaaScoreTimestampEstimate", json!({"daaScores": ["1"]})),
        ("estimateNetworkHashesPerSecond", json!({"windowSize": 1_u64 << 32})),
        ("getCurrentBlockColor", json!({"hash": "00"})),
        ("getCurrentBlockColor", json!({"hash": format!("0x{:064}", 0)})),
        ("getBalanceByAddress", json!({"address": "kaspa:qqqqqqqqq"})),
        ("ban", json!({"ip": "localhost"})),
        ("subscribe", json!({})),
        ("subscribe", json!({"BlockAdded": {}, "NewBlockTemplate": {}})),
    ];
    for (method, params) in cases {
        let reply = parsed(&refusal(Json, &json_request(method, &params)));
        assert_eq!(reply["error"]["message"], "request deserialization error", "{method} {params}");
    }
}

#[test]
fn deep_nesting_does_not_use_the_stack() {
    let nest = "[".repeat(100_000) + &"]".repeat(100_000);
    assert_eq!(accepted(Json, &json_request("ping", format!(r#"{{"unknown":{nest}}}"#))).0.id(), 1);
    let reply = refusal(Json, &json_request("getUtxosByAddresses", format!(r#"{{"addresses":{nest}}}"#)));
    assert_eq!(parsed(&reply)["id"], 1);
}

#[test]
fn a_frame_may_be_as_large_as_the_limit_and_no_larger() {
    let ping = |size: usize| borsh_request(110, &vec![0; size - borsh_request(110, &[]).len()]);
    assert!(matches!(Borsh.decode(&ping(MAX_REQUEST_BYTES)), Incoming::Request(..)));
    assert!(matches!(Borsh.decode(&ping(MAX_REQUEST_BYTES + 1)), Incoming::Unreadable));
}

#[test]
fn the_lists_of_a_request_may_together_have_as_many_items_as_the_limit_and_no_more() {
    let text = "the request has more than 65536 items in its lists";
    for (name, frames) in [("one list", scores as fn(_) -> _), ("nested lists", block)] {
        let [borsh, json] = frames(MAX_REQUEST_ITEMS);
        assert!(accepted(Borsh, &borsh).1 == accepted(Json, &json).1, "{name}");

        let [borsh, json] = frames(MAX_REQUEST_ITEMS + 1);
        let head = [bytes("01 0100000000000000 00 01"), vec![borsh[9]], bytes("00 0d")].concat();
        assert_eq!(refusal(Borsh, &borsh), [head, boxed(text.as_bytes())].concat(), "{name}");
        assert_eq!(parsed(&refusal(Json, &json))["error"]["message"], text, "{name}");
    }
}

#[test]
fn items_past_the_limit_are_not_decoded() {
    // Either would be refused as malformed if its last item were read.
    let json = format!(r#"{{"daaScores":[{}true]}}"#, "0,".repeat(MAX_REQUEST_ITEMS));
    let borsh = [bytes("0100"), boxed(&vec![0; MAX_REQUEST_ITEMS + 1])].concat();
    let json = refusal(Json, &json_request("getDaaScoreTimestampEstimate", json));
    for reply in [json, refusal(Borsh, &borsh_request(145, &borsh))] {
        assert!(String::from_utf8_lossy(&reply).contains("more than 65536 items"), "{}", reply.escape_ascii());
    }
}

/// A request with one list, in Borsh and in JSON.
fn scores(items: usize) -> [Vec<u8>; 2] {
    let scores = vec![0_u64; items];
    let borsh = borsh_request(145, &borsh::to_vec(&(1_u16, &scores)).expect("Borsh"));
    [borsh, json_request("getDaaScoreTimestampEstimate", json!({"daaScores": scores}))]
}

/// A block whose items are a transaction, levels of parents, and a parent in the first level.
fn block(items: usize) -> [Vec<u8>; 2] {
    let mut levels = vec![Vec::<[u8; 32]>::new(); items - 2];
    levels[0].push([0; 32]);
    let header = [borsh::to_vec(&(1_u16, 0_u16, &levels)).expect("Borsh"), vec![0; 3 * 32 + 28 + 24 + 8 + 32]].concat();
    let no_items = boxed(&[0; 4]);
    let transaction = [bytes("0100 0000"), no_items.clone(), no_items, vec![0; 8 + 20 + 8 + 4 + 8], boxed(&[0])];
    let transactions = [bytes("01000000"), boxed(&transaction.concat())].concat();
    let block = [bytes("0100"), boxed(&header), boxed(&transactions)].concat();
    let borsh = borsh_request(117, &[bytes("0100"), boxed(&block), vec![0]].concat());

    let hash = "00".repeat(32);
    let levels = Vec::from_iter(levels.iter().map(|level| vec![&hash; level.len()]));
    let header = json!({
        "version": 0, "parentsByLevel": levels, "hashMerkleRoot": hash, "acceptedIdMerkleRoot": hash,
        "utxoCommitment": hash, "timestamp": 0, "bits": 0, "nonce": 0, "daaScore": 0, "blueWork": "00".repeat(24),
        "blueScore": 0, "pruningPoint": hash,
    });
    let transaction = json!({
        "version": 0, "inputs": [], "outputs": [], "lockTime": 0, "subnetworkId": "00".repeat(20), "gas": 0,
        "payload": "", "mass": 0,
    });
    let block = json!({"header": header, "transactions": [transaction]});
    [borsh, json_request("submitBlock", json!({"block": block, "allowNonDaaBlocks": false}))]
}

#[test]
fn no_cut_frame_is_a_request() {
    for case in exchanges() {
        let (borsh, json) = (case.get("request", "borsh"), case.get("request", "json"));
        // Mending the outer length takes the cut to the fields inside.
        let (op, body) = (borsh[9], &borsh[14..]);
        let mended = (0..body.len()).map(|end| (Borsh, borsh_request(op, &body[..end])));
        let cut =
            |encoding, frame: &[u8]| Vec::from_iter((0..frame.len()).map(|end| (encoding, frame[..end].to_vec())));
        for (encoding, frame) in mended.chain(cut(Borsh, &borsh)).chain(cut(Json, &json)) {
            assert!(!matches!(encoding.decode(&frame), Incoming::Request(..)), "{} {frame:?}", case.title);
        }
    }
}

#[test]
fn damage_behind_the_id_is_always_answered_in_borsh() {
    for case in exchanges() {
        for frame in damaged(&case.get("request", "borsh"), 9, &[0, 1, 2, 0x7f, 0xff]) {
            match Borsh.decode(&frame) {
                Incoming::Request(ticket, _) => assert_eq!(ticket.id(), u64::MAX - 1),
                Incoming::Refused(reply) => assert_eq!(reply[..9], frame[..9]),
                other => panic!("{} {frame:?} is {other:?}", case.title),
            }
        }
    }
}

#[test]
fn damaged_json_is_unreadable_only_if_it_is_not_json() {
    let after_id = format!(r#"{{"id":{},"#, u64::MAX).len();
    for case in exchanges() {
        for frame in damaged(&case.get("request", "json"), after_id, b"\"9x\xff") {
            match Json.decode(&frame) {
                Incoming::Request(ticket, _) => assert_eq!(ticket.id(), u64::MAX - 1),
                Incoming::Refused(reply) => assert_eq!(parsed(&reply)["id"], u64::MAX - 1),
                _ => assert!(serde_json::from_slice::<serde_json::Value>(&frame).is_err(), "{}", frame.escape_ascii()),
            }
        }
    }
}

/// Each frame that has one of `values` in place of one byte from `start` on.
fn damaged(frame: &[u8], start: usize, values: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (start..frame.len())
        .flat_map(move |at| values.iter().map(move |&value| [&frame[..at], &[value], &frame[at + 1..]].concat()))
}
