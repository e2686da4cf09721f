//! Reading a transaction whose shape is not known beforehand.

use ghostloom_types::Transaction;
use serde_json::Value;

use super::{RpcTransaction, SdkTransaction};

/// The keys whose numbers have 64 bits, which a program that must spare JavaScript writes as strings.
const WIDE_NUMBERS: [&str; 8] =
    ["amount", "blockDaaScore", "gas", "lockTime", "mass", "sequence", "storageMass", "value"];

/// JSON that is a transaction in neither shape.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(String);

/// Reads a transaction in the RPC's shape, with the names of JSON or of gRPC, or in the SDK's. The error
/// names the field that is wrong.
///
/// A 64-bit number may also be a decimal string. The storage mass may be left out, and is then zero:
/// it is part of neither the id nor what is signed, and a mempool works it out itself.
pub fn read_transaction(mut json: Value) -> Result<Transaction, ReadError> {
    unquote_numbers(&mut json);
    let Value::Object(fields) = &mut json else { return Err(ReadError("a transaction is a JSON object".to_owned())) };
    if ["mass", "storageMass"].iter().all(|key| fields.get(*key).is_none_or(Value::is_null)) {
        fields.insert("storageMass".to_owned(), 0.into());
    }
    // Only the SDK's inputs have this key, and they always do.
    let inputs = fields.get("inputs").and_then(Value::as_array);
    let read = if inputs.is_some_and(|inputs| inputs.iter().any(|input| input.get("utxo").is_some())) {
        serde_path_to_error::deserialize::<_, SdkTransaction>(json).map(Into::into)
    } else {
        serde_path_to_error::deserialize::<_, RpcTransaction>(json).map(Into::into)
    };
    read.map_err(|error| ReadError(error.to_string()))
}

fn unquote_numbers(json: &mut Value) {
    let mut pending = vec![json];
    while let Some(value) = pending.pop() {
        match value {
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => {
                for (key, field) in fields {
                    let number = field.as_str().filter(|_| WIDE_NUMBERS.contains(&key.as_str()));
                    match number.and_then(|text| text.parse::<u64>().ok()) {
                        Some(number) => *field = number.into(),
                        None => pending.push(field),
                    }
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{ComputeCommit, Input, Outpoint, Output, ScriptPublicKey};
    use serde_json::{json, to_value};

    use super::*;

    fn sample() -> Transaction {
        let compute = ComputeCommit::SigOps(1);
        let input = Input { outpoint: Outpoint::default(), signature_script: vec![1], sequence: u64::MAX, compute };
        let output = Output { value: 7, script_public_key: ScriptPublicKey::new(0, &[0x51]), covenant: None };
        Transaction { inputs: vec![input], outputs: vec![output], payload: vec![0x12], ..Transaction::default() }
    }

    fn shapes() -> [Value; 2] {
        [to_value(RpcTransaction::from(sample())).unwrap(), to_value(SdkTransaction::from(sample())).unwrap()]
    }

    #[test]
    fn both_shapes_are_read_with_quoted_numbers_and_no_mass() {
        for mut json in shapes() {
            assert_eq!(read_transaction(json.clone()), Ok(sample()));
            json["inputs"][0]["sequence"] = u64::MAX.to_string().into();
            json.as_object_mut().unwrap().retain(|key, _| !key.to_lowercase().contains("mass"));
            assert_eq!(read_transaction(json), Ok(sample()));
        }
    }

    #[test]
    fn an_output_may_have_the_names_of_grpc_but_not_both() {
        let [mut json, _] = shapes();
        json["outputs"][0] = json!({ "amount": "7", "scriptPublicKey": { "version": 0, "scriptPublicKey": "51" } });
        assert_eq!(read_transaction(json.clone()), Ok(sample()));
        json["outputs"][0]["value"] = 8.into();
        assert_eq!(read_transaction(json).unwrap_err().to_string(), "outputs[0]: duplicate field `value`");
    }

    #[test]
    fn the_error_names_the_field() {
        for mut json in shapes() {
            json["outputs"][0]["value"] = "1.5".into();
            let error = read_transaction(json).unwrap_err().to_string();
            assert_eq!(error, r#"outputs[0].value: invalid type: string "1.5", expected u64"#);
        }
        assert_eq!(read_transaction(json!([])).unwrap_err().to_string(), "a transaction is a JSON object");
    }
}
