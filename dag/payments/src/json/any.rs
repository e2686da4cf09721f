//! Reading a transaction whose shape is not known beforehand.

use std::collections::BTreeSet;

use ghostloom_types::Transaction;
use ghostloom_types::json::line_of;
use ghostloom_types::spelling;
use serde_json::Value;

use super::{RpcTransaction, SdkTransaction};

/// The keys whose numbers have 64 bits, which a program that must spare JavaScript writes as strings.
const WIDE_NUMBERS: [&str; 8] =
    ["amount", "blockDaaScore", "gas", "lockTime", "mass", "sequence", "storageMass", "value"];

/// The keys of both shapes, at any depth, and the one under which a call has a transaction.
const KEYS: &str = "address amount authorizingInput blockDaaScore computeBudget covenant covenantId gas id index inputs \
    isCoinbase lockTime mass outpoint outputs payload previousOutpoint script scriptPublicKey sequence sigOpCount \
    signatureScript storageMass subnetworkId transaction transactionId utxo value verboseData version";

/// A transaction has four levels of keys and lists above its deepest key.
const MAX_DEPTH: usize = 4;

/// Bounds the search for slips, which costs far more for each key than reading it.
const MAX_UNKNOWN_KEYS: usize = 64;

/// JSON that is a transaction in neither shape.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{path}{}{cause}", if .path.is_empty() { "" } else { ": " })]
pub struct ReadError {
    path: String,
    cause: String,
}

impl ReadError {
    /// Adds the line of the fault in the text that was read, which is the transaction or has it under `transaction`.
    #[must_use]
    pub fn with_line_in(mut self, text: &str) -> Self {
        let line = || line_of(text, &format!("transaction.{}", self.path)).or_else(|| line_of(text, &self.path));
        if let Some(line) = (!self.path.is_empty()).then(line).flatten() {
            self.cause = format!("{} at line {line}", self.cause);
        }
        self
    }
}

/// Reads a transaction in the RPC's shape, with the names of JSON or of gRPC, or in the SDK's. The error
/// names the field that is wrong.
///
/// A 64-bit number may also be a decimal string. The storage mass may be left out, and is then zero:
/// it is part of neither the id nor what is signed, and a mempool works it out itself.
///
/// A key that is a slip away from a known one is an error in either shape, since skipping `covenent` would change
/// what is sent.
pub fn read_transaction(mut json: Value) -> Result<Transaction, ReadError> {
    check_spelling(&json, MAX_DEPTH, &mut BTreeSet::new())?;
    unquote_numbers(&mut json);
    let Value::Object(fields) = &mut json else {
        return Err(ReadError { path: String::new(), cause: "a transaction is a JSON object".to_owned() });
    };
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
    read.map_err(|error| {
        let path = if error.path().iter().len() == 0 { String::new() } else { error.path().to_string() };
        ReadError { path, cause: error.into_inner().to_string() }
    })
}

fn check_spelling<'a>(json: &'a Value, depth: usize, unknown: &mut BTreeSet<&'a str>) -> Result<(), ReadError> {
    let under = |step: &str, ReadError { path, cause }| {
        let dot = if path.starts_with('[') { "" } else { "." };
        ReadError { path: format!("{step}{dot}{path}"), cause }
    };
    for (index, item) in json.as_array().into_iter().flatten().enumerate().filter(|_| depth > 0) {
        check_spelling(item, depth.saturating_sub(1), unknown).map_err(|error| under(&format!("[{index}]"), error))?;
    }
    for (key, field) in json.as_object().into_iter().flatten().filter(|(key, _)| *key != "verboseData") {
        if KEYS.split(' ').any(|known| known == key) {
            if depth > 0 {
                check_spelling(field, depth.saturating_sub(1), unknown).map_err(|error| under(key, error))?;
            }
        } else if unknown.len() < MAX_UNKNOWN_KEYS
            && unknown.insert(key)
            && let Some(nearest) = spelling::nearest(key, KEYS.split(' '))
            && spelling::slips(key, nearest) <= (nearest.len() / 3).min(2)
        {
            let path = key.escape_debug().to_string();
            return Err(ReadError { path, cause: format!("unknown field; the nearest is `{nearest}`") });
        }
    }
    Ok(())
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
    fn every_misspelt_key_is_refused_with_its_line_and_the_right_one() {
        for json in shapes().into_iter().flat_map(|json| [json!({ "transaction": json }), json]) {
            let text = format!("{json:#}");
            for (index, line) in text.lines().enumerate() {
                let Some((key, _)) = line.trim().trim_start_matches('"').split_once("\": ") else { continue };
                let mut lines: Vec<_> = text.lines().map(str::to_owned).collect();
                lines[index] = line.replacen(key, &key.to_uppercase(), 1);
                let text = lines.join("\n");
                let json: Value = serde_json::from_str(&text).unwrap();
                let error = read_transaction(json.get("transaction").unwrap_or(&json).clone()).unwrap_err();
                // That of an object or a list is the next line, where its contents begin.
                let line = index + 1 + usize::from(line.ends_with(['{', '[']));
                let expected = format!("{}: unknown field; the nearest is `{key}` at line {line}", key.to_uppercase());
                let error = error.with_line_in(&text).to_string();
                assert!(error.ends_with(&expected), "{error}, not {expected}");
            }
        }
    }

    #[test]
    fn the_shape_of_the_rpc_may_have_new_keys_but_no_slips() {
        let [mut json, _] = shapes();
        (json["hash"], json["verboseData"]) = ("new".into(), json!({ "Mass": 1 }));
        assert_eq!(read_transaction(json.clone()), Ok(sample()));
        json["outputs"][0]["covenent"] = json!({});
        let error = read_transaction(json).unwrap_err().to_string();
        assert_eq!(error, "outputs[0].covenent: unknown field; the nearest is `covenant`");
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
