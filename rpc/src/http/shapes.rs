//! The JSON of other programs: transactions as wallets write them, and UTXOs as the Python SDK loads them.

use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use ghostloom_payments::Utxo;
use ghostloom_payments::json::{SdkUtxo, read_transaction};
use ghostloom_rpc_api::schema;
use ghostloom_rpc_api::v1::{self, ErrorCode};
use prost_reflect::{DynamicMessage, MessageDescriptor};
use serde::Deserialize;
use serde_json::Value;

use super::reply::JSON;
use crate::api::{ApiError, Result};

/// A transaction inside the parameters of a call, as `ghostloom.v1` and kaspad's `submitTransaction` have it.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct Wrapped {
    transaction: Value,
    #[serde(default)]
    replace: bool,
    /// As in kaspad's safe mode, it has no effect.
    #[serde(default, rename = "allowOrphan")]
    _allow_orphan: bool,
}

/// A web page cannot declare JSON to another origin without asking first, and is never told yes.
pub(super) fn require_json(headers: &HeaderMap) -> Result<()> {
    let declared = headers.get(CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    if declared.is_some_and(|kind| kind.trim().eq_ignore_ascii_case(JSON)) {
        return Ok(());
    }
    Err(ApiError::new(ErrorCode::NotJson, "the body is not declared as JSON; send `Content-Type: application/json`"))
}

/// Completes a `SubmitTransactionRequest` from a body that is a transaction, or has one.
pub(super) fn read_submission(body: &[u8], mut request: DynamicMessage) -> Result<DynamicMessage> {
    let malformed = |cause: &dyn std::error::Error| ApiError::invalid(format!("the transaction is malformed: {cause}"));
    let (body, text) = (super::body::parse(body)?, String::from_utf8_lossy(body));
    let Wrapped { transaction, replace, .. } = match body.get("transaction") {
        Some(_) => serde_json::from_value(body).map_err(|cause| malformed(&cause))?,
        None => Wrapped { transaction: body, replace: false, _allow_orphan: false },
    };
    let transaction = read_transaction(transaction).map_err(|cause| malformed(&cause.with_line_in(&text)))?;
    let from_body = v1::SubmitTransactionRequest { transaction: Some((&transaction).into()), replace };
    request.transcode_from(&from_body).map_err(ApiError::internal)?;
    Ok(request)
}

pub(super) fn lists_utxos(page: &MessageDescriptor) -> bool {
    let items = page.get_field_by_name("items").map(|items| items.kind());
    items.is_some_and(|kind| kind.as_message().is_some_and(|item| item.name() == "Utxo"))
}

/// A page of UTXOs whose items are the SDK's dicts.
pub(super) fn write_sdk_page(page: &DynamicMessage) -> Result<String> {
    let mut rest = page.clone();
    let items = rest.take_field_by_name("items");
    let items = items.iter().filter_map(|items| items.as_list()).flatten().filter_map(|item| item.as_message());
    let dicts = items.map(sdk_dict).collect::<Result<Vec<_>, _>>().map_err(ApiError::internal)?;
    let mut page = schema::to_json(&rest);
    page["items"] = dicts.into();
    Ok(page.to_string())
}

fn sdk_dict(item: &DynamicMessage) -> Result<Value, Box<dyn std::error::Error>> {
    let wire: v1::Utxo = item.transcode_to()?;
    let (address, (outpoint, entry)) = (wire.address.as_deref().map(str::parse).transpose()?, (&wire).try_into()?);
    Ok(serde_json::to_value(SdkUtxo::from(Utxo { address, outpoint, entry }))?)
}
