//! Known frames, older clients, and the places where wRPC and the model disagree.

use ghostloom_rpc_api::proto::{self, RequestPayload, ResponsePayload};
use ghostloom_rpc_api::{BlockRejection, Method};
use ghostloom_wrpc::Encoding::{Borsh, Json};
use serde_json::{Value, json};

use crate::corpus::exchanges;
use crate::{accepted, borsh_request, boxed, bytes, json_request, parsed, refusal};

fn json_answer(method: &str, response: impl Into<ResponsePayload>) -> Value {
    parsed(&accepted(Json, &json_request(method, "{}")).0.answer(response.into()))
}

fn transaction_of(request: RequestPayload) -> proto::Transaction {
    let RequestPayload::SubmitTransactionRequest(request) = request else { panic!("{request:?}") };
    request.transaction.expect("a transaction")
}

#[test]
fn borsh_frames_have_kaspads_bytes() {
    let (ping, score) = ("01 0100000000000000 6e 00000000", "01 0100000000000000 8a 02000000 0100");
    let cases = [
        (ping, proto::PingResponseMessage::default().into(), "01 0100000000000000 00 016e 01 01000000 01"),
        (
            score,
            proto::GetSinkBlueScoreResponseMessage { blue_score: 5, error: None }.into(),
            "01 0100000000000000 00 018a 01 0a000000 0100 0500000000000000",
        ),
        (
            score,
            Method::GetSinkBlueScore.error_response("no".into()),
            "01 0100000000000000 00 018a 00 0d 02000000 6e6f",
        ),
    ];
    for (request, response, frame) in cases {
        assert_eq!(accepted(Borsh, &bytes(request)).0.answer(response), bytes(frame));
    }

    let chain = proto::NotifyVirtualChainChangedRequestMessage { include_accepted_transaction_ids: true, command: 0 };
    assert_eq!(accepted(Borsh, &bytes("01 0100000000000000 03 04000000 0100 01 01")).1, chain.into());

    let event = proto::VirtualDaaScoreChangedNotificationMessage { virtual_daa_score: 5 }.into();
    let frame = bytes("00 ff 0142 12000000 0100 0600 0a000000 0100 0500000000000000");
    assert_eq!(Borsh.encode_notification(&event), Some(frame));
}

#[test]
fn json_frames_have_kaspads_text() {
    let (ticket, _) = accepted(Json, br#"{"id":7,"method":"getSink","params":{}}"#);
    let frame = br#"{"id":7,"method":"getSink","error":{"code":0,"message":"no","data":null}}"#;
    assert_eq!(ticket.answer(Method::GetSink.error_response("no".into())), frame);

    let event = proto::SinkBlueScoreChangedNotificationMessage { sink_blue_score: 5 }.into();
    let frame =
        br#"{"method":"sinkBlueScoreChangedNotification","params":{"SinkBlueScoreChanged":{"sinkBlueScore":5}}}"#;
    assert_eq!(Json.encode_notification(&event).unwrap(), frame);
}

#[test]
fn json_may_be_spelled_in_many_ways() {
    let expected = proto::GetBlocksRequestMessage { include_blocks: true, ..Default::default() }.into();
    let spellings = [
        r#"{"includeBlocks":true,"includeTransactions":false}"#,
        r#" { "includeTransactions" : false , "lowHash" : null , "includeBlocks" : true } "#,
        r#"{"\u0069ncludeBlocks":true,"includeTransactions":false,"unknown":[{"lowHash":1}]}"#,
        "[null,true,false]",
    ];
    for params in spellings {
        assert_eq!(accepted(Json, &json_request("getBlocks", params)).1, expected, "{params}");
    }
    assert_eq!(accepted(Json, &json_request("ping", "[]")).1, proto::PingRequestMessage {}.into());
}

#[test]
fn a_block_may_use_grpcs_key_and_a_short_blue_work() {
    let frame = exchanges().find(|case| case.title == "[submitBlock]").unwrap().get("request", "json");
    let respelled = String::from_utf8(frame.clone()).unwrap().replace("allowNonDaaBlocks", "allowNonDAABlocks");
    let respelled = respelled.replace(&format!(r#""blueWork":"{:045}"#, 0), r#""blueWork":""#);
    assert_eq!(respelled.len(), frame.len() - 45);
    assert_eq!(accepted(Json, respelled.as_bytes()).1, accepted(Json, &frame).1);
}

#[test]
fn version_1_lacks_the_newer_fields() {
    let hash = "11".repeat(32);
    let chain = proto::GetVirtualChainFromBlockRequestMessage {
        start_hash: hash.clone(),
        include_accepted_transaction_ids: true,
        min_confirmation_count: None,
    };
    assert_eq!(accepted(Borsh, &borsh_request(128, &bytes(&format!("0100 {hash} 01")))).1, chain.into());

    let one = |item: String| boxed(&[bytes("01000000"), boxed(&bytes(&item))].concat());
    let transaction = [
        bytes("0100 0000"),
        one(format!("01 25000000 01 {hash} 02000000 01000000 51 0300000000000000 01 01000000 00")),
        one("01 0400000000000000 0000 01000000 52 01000000 00".into()),
        bytes(&format!("0000000000000000 {:040} 0000000000000000 00000000 0500000000000000 01000000 00", 0)),
    ];
    let borsh = borsh_request(125, &[bytes("0100"), boxed(&transaction.concat()), bytes("00")].concat());
    let json = json!({"allowOrphan": false, "transaction": {
        "version": 0, "lockTime": 0, "subnetworkId": "00".repeat(20), "gas": 0, "payload": "", "mass": 5,
        "inputs": [{
            "previousOutpoint": {"transactionId": hash, "index": 2},
            "signatureScript": "51", "sequence": 3, "sigOpCount": 1,
        }],
        "outputs": [{"value": 4, "scriptPublicKey": {"version": 0, "script": "52"}}],
    }});
    let transaction = transaction_of(accepted(Borsh, &borsh).1);
    assert_eq!(transaction, transaction_of(accepted(Json, &json_request("submitTransaction", json)).1));
    let (input, output) = (&transaction.inputs[0], &transaction.outputs[0]);
    assert_eq!((input.sig_op_count, input.compute_budget, output.amount, &output.covenant), (1, 0, 4, &None));
}

#[test]
fn a_later_version_may_add_to_a_box() {
    let request = proto::GetFeeEstimateExperimentalRequestMessage { verbose: true };
    assert_eq!(accepted(Borsh, &borsh_request(148, &bytes("0900 01 abcdef"))).1, request.into());
}

#[test]
fn a_transaction_needs_one_mass() {
    let frame = |masses: &str| {
        let fields = r#""version":0,"inputs":[],"outputs":[],"lockTime":0,"gas":0,"payload":"""#;
        let transaction = format!(r#"{{{fields},"subnetworkId":"{:040}"{masses}}}"#, 0);
        json_request("submitTransaction", format!(r#"{{"transaction":{transaction},"allowOrphan":false}}"#))
    };
    for masses in [r#","mass":5"#, r#","storageMass":5,"mass":null"#, r#","mass":5,"storageMass": 5"#] {
        assert_eq!(transaction_of(accepted(Json, &frame(masses)).1).storage_mass, 5, "{masses}");
    }
    for masses in ["", r#","mass":5,"storageMass":6"#] {
        assert_eq!(parsed(&refusal(Json, &frame(masses)))["error"]["message"], "request deserialization error");
    }
}

#[test]
fn a_rejected_block_is_a_report_and_not_an_error() {
    let case = exchanges().find(|case| case.title == "[submitBlock]").unwrap();
    let rejections = [
        (BlockRejection::Invalid, 1, "blockInvalid"),
        (BlockRejection::NotSynced, 2, "isInIBD"),
        (BlockRejection::QueueFull, 3, "routeIsFull"),
    ];
    for (rejection, number, reason) in rejections {
        let response = || proto::SubmitBlockResponseMessage::from(rejection).into();
        let answer = |encoding, name| accepted(encoding, &case.get("request", name)).0.answer(response());
        assert_eq!(answer(Borsh, "borsh")[9..], bytes(&format!("00 0175 01 04000000 0100 01 0{number}")));
        assert_eq!(parsed(&answer(Json, "json"))["params"], json!({"report": {"type": "reject", "reason": reason}}));
    }
}

#[test]
fn floats_are_always_numbers() {
    let bucket = proto::FeerateBucket { feerate: f64::NAN, estimated_seconds: f64::INFINITY };
    let estimate = Some(proto::FeeEstimate { priority_bucket: Some(bucket), ..Default::default() });
    let answer = json_answer("getFeeEstimate", proto::GetFeeEstimateResponseMessage { estimate, error: None });
    assert_eq!(answer["params"]["estimate"]["priorityBucket"], json!({"feerate": 0.0, "estimatedSeconds": f64::MAX}));
}

#[test]
fn a_peer_without_an_ip_address_is_still_listed() {
    let infos = vec![proto::PeerInfo { address: "memory".into(), ..Default::default() }];
    let answer = json_answer("getConnectedPeerInfo", proto::GetConnectedPeerInfoResponseMessage { infos, error: None });
    assert_eq!(answer["params"]["peerInfo"][0]["address"], json!({"ip": "0.0.0.0", "port": 0}));
}

#[test]
fn a_response_that_does_not_fit_fails_its_method() {
    let cases: [(_, ResponsePayload); 2] = [
        ("a required record is missing", proto::GetFeeEstimateResponseMessage::default().into()),
        ("it is another method's", proto::PingResponseMessage::default().into()),
    ];
    for (name, response) in cases {
        assert_eq!(Json.encode_notification(&response), None, "{name}");
        let answer = json_answer("getFeeEstimate", response);
        assert_eq!(answer["error"]["message"], "the response cannot be expressed in wRPC", "{name}");
    }
}
