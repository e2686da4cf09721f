//! The two JSON shapes. `sdk.json` holds what `to_dict` of the Python SDK 2.1.0 gave, with the key 0707….
//! `kaspad.json` holds what kaspad 2.1.0 answered over JSON wRPC on a private simnet.

use ghostloom_payments::json::{RpcInput, RpcOutput, RpcTransaction, SdkInput, SdkOutput, SdkTransaction, SdkUtxo};
use ghostloom_payments::{PaymentError, Utxo};
use ghostloom_types::{ComputeCommit, Hash, Input, Outpoint, Output, Transaction};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::support::*;

fn from_sdk(pointer: &str) -> Value {
    serde_json::from_str::<Value>(include_str!("sdk.json")).unwrap().pointer(pointer).unwrap().clone()
}

fn read<T: DeserializeOwned>(value: &Value) -> Result<T, String> {
    T::deserialize(value).map_err(|error| error.to_string())
}

/// Reads a value, and asserts that it is written as it came.
fn round_trip<T: Serialize + DeserializeOwned>(value: &Value) -> T {
    let read = read(value).unwrap();
    assert_eq!(&json!(read), value);
    read
}

fn version_1() -> Transaction {
    read::<SdkTransaction>(&from_sdk("/transactions/signed version 1")).unwrap().into()
}

#[test]
fn transactions_of_the_sdk_pass_through_both_shapes() {
    for dict in from_sdk("/transactions").as_object().unwrap().values() {
        let transaction = Transaction::from(round_trip::<SdkTransaction>(dict));
        let rpc = json!(RpcTransaction::from(transaction.clone()));
        assert_eq!(round_trip::<RpcTransaction>(&rpc).transaction(), &transaction);
        assert_eq!(read::<Transaction>(&rpc).unwrap(), transaction);
        assert_eq!(read::<RpcTransaction>(dict).unwrap().transaction(), &transaction);
    }
}

#[test]
fn parts_of_the_sdk_pass_through_both_shapes() {
    let utxo = Utxo::from(round_trip::<SdkUtxo>(&from_sdk("/utxoEntry")));
    assert_eq!(utxo.entry.amount, (1 << 53) + 1);
    assert_eq!(json!(SdkUtxo::from(utxo.clone())), from_sdk("/utxoEntryReference"));
    assert_eq!(round_trip::<Utxo>(&json!(utxo)), utxo);
    assert_eq!(round_trip::<Outpoint>(&from_sdk("/outpoint")).index, 1);

    let SdkInput { input, utxo: spent } = round_trip(&from_sdk("/input"));
    assert_eq!((input.compute, spent), (ComputeCommit::Budget(10), Some(utxo)));
    assert_eq!(Input::from(round_trip::<RpcInput>(&json!(RpcInput::from(input.clone())))), input);

    let output = Output::from(round_trip::<SdkOutput>(&from_sdk("/output")));
    assert_eq!(output, version_1().outputs[0]);
    assert_eq!(Output::from(round_trip::<RpcOutput>(&json!(RpcOutput::from(output.clone())))), output);
}

#[test]
fn what_the_sdk_signed_is_valid_and_what_it_left_unsigned_can_be_signed() {
    let signable =
        |name| read::<SdkTransaction>(&from_sdk(&format!("/transactions/{name}"))).unwrap().into_signable(&params());
    assert_valid(&signable("signed version 0").unwrap(), &params());
    assert_valid(&signable("signed version 1").unwrap(), &params());
    assert!(matches!(signable("no utxo"), Err(PaymentError::MissingUtxo { input: 0, .. })));

    let mut payment = signable("unsigned version 0").unwrap();
    payment.sign(&[key(7)]).unwrap();
    assert_valid(&payment, &params());
    // What the SDK's `calculate_transaction_mass` gives.
    assert_eq!(payment.masses().normalized(params().block_mass_limits), 6_659);
    let dict = json!(SdkTransaction::from(payment.clone()));
    assert_eq!(read::<SdkTransaction>(&dict).unwrap().into_signable(&params()), Ok(payment));
}

#[test]
fn what_kaspad_writes_is_written_back_unchanged() {
    let answers: Value = serde_json::from_str(include_str!("kaspad.json")).unwrap();
    for rpc in answers["transactions"].as_array().unwrap() {
        let id = round_trip::<RpcTransaction>(rpc).transaction().id();
        assert_eq!(json!(id), rpc["verboseData"]["transactionId"]);
    }
    assert!(round_trip::<Utxo>(&answers["utxo"]).entry.is_coinbase);
}

#[test]
fn verbose_data_is_kept_and_its_id_and_hash_are_checked() {
    let transaction = version_1();
    let mut rpc = json!(RpcTransaction::from(transaction.clone()));
    assert_eq!(
        rpc["outputs"][1],
        json!({"value": 9_000_000, "scriptPublicKey": "010251", "verboseData": null, "covenant": null})
    );
    rpc["inputs"][0]["verboseData"] = json!({});
    rpc["outputs"][0]["verboseData"] = json!({"scriptPublicKeyType": "PubKey", "scriptPublicKeyAddress": own()});
    rpc["verboseData"] = json!({
        "transactionId": transaction.id(), "hash": transaction.hash(), "computeMass": 1_709,
        "blockHash": Hash::ORIGIN, "blockTime": u64::MAX,
    });
    assert_eq!(round_trip::<RpcTransaction>(&rpc).transaction(), &transaction);
    for (key, cause) in [("transactionId", "the stated id is fefe"), ("hash", "the stated hash is fefe")] {
        let mut wrong = rpc.clone();
        wrong["verboseData"][key] = json!(Hash::ORIGIN);
        assert!(read::<RpcTransaction>(&wrong).unwrap_err().starts_with(cause), "{key}");
    }
}

#[test]
fn both_shapes_refuse_a_transaction_that_contradicts_itself() {
    let cases = [
        ("/id", json!(Hash::ORIGIN), "the stated id is fefe"),
        ("/outputs/0/value", json!(1), "the stated id is e982"),
        ("/mass", json!(1), "storageMass is 111111 but mass is 1"),
        ("/inputs/0/sigOpCount", json!(1), "an input cannot have both"),
        ("/version", json!(0), "input 0 of a version 0 transaction must have computeBudget 0"),
        ("/payload", json!("f"), "expected hex"),
        ("/gas", json!(5.0), "invalid type: floating point"),
    ];
    for (pointer, value, cause) in cases {
        let mut dict = from_sdk("/transactions/signed version 1");
        *dict.pointer_mut(pointer).unwrap() = value;
        for error in [read::<SdkTransaction>(&dict).unwrap_err(), read::<RpcTransaction>(&dict).unwrap_err()] {
            assert!(error.starts_with(cause), "{pointer}: {error}");
        }
    }
}

#[test]
fn a_hand_written_dict_may_be_short_but_not_misspelt() {
    let mut dict = json!({
        "version": 1, "outputs": [], "lockTime": 0, "subnetworkId": "00".repeat(20), "gas": 0, "payload": "",
        "inputs": [{"previousOutpoint": from_sdk("/outpoint"), "sequence": 0, "sigOpCount": 0}],
    });
    assert_eq!(read::<SdkTransaction>(&dict).unwrap().transaction().inputs[0].compute, ComputeCommit::Budget(0));
    dict["inputs"][0]["computeBudjet"] = json!(10);
    assert!(read::<SdkTransaction>(&dict).unwrap_err().starts_with("unknown field `computeBudjet`"));
}
