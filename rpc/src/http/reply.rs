//! Answers, events and errors as HTTP carries them.

use std::convert::Infallible;

use axum::body::Body;
use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures::StreamExt;
use ghostloom_rpc_api::schema;
use prost_reflect::{DynamicMessage, MessageDescriptor};
use serde_json::json;

use crate::api::{ApiError, Events, Result};

pub(super) const JSON: &str = "application/json";

pub(super) fn json(body: impl Into<Body>) -> Response {
    ([(CONTENT_TYPE, HeaderValue::from_static(JSON))], body.into()).into_response()
}

pub(super) fn decode(kind: MessageDescriptor, bytes: &[u8]) -> Result<DynamicMessage> {
    DynamicMessage::decode(kind, bytes).map_err(ApiError::internal)
}

pub(super) fn write(message: &DynamicMessage) -> Result<String> {
    let mut text = Vec::new();
    message
        .serialize_with_options(&mut serde_json::Serializer::new(&mut text), &schema::JSON)
        .map_err(ApiError::internal)?;
    String::from_utf8(text).map_err(ApiError::internal)
}

/// Server-sent events, each with its cursor as its id. A comment every 15 seconds keeps proxies from hanging up.
pub(super) fn events(kind: MessageDescriptor, events: Events<Vec<u8>>) -> Response {
    let event = move |bytes: Vec<u8>| {
        let (message, event) = (decode(kind.clone(), &bytes)?, Event::default());
        let cursor = message.get_field_by_name("cursor");
        let event = cursor.iter().filter_map(|cursor| cursor.as_str()).fold(event, Event::id);
        Ok(event.data(write(&message)?))
    };
    let failure = |error: ApiError| Event::default().event("error").data(error.to_json());
    let events = events.map(move |bytes| Ok::<_, Infallible>(bytes.and_then(&event).unwrap_or_else(failure)));
    // Without this header, nginx holds events back until its buffer is full.
    ([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::new())).into_response()
}

impl ApiError {
    fn to_json(&self) -> String {
        json!({ "error": { "code": self.code.name(), "message": self.message } }).to_string()
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.code.http_status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let advice = match status {
            StatusCode::UNAUTHORIZED => Some([(WWW_AUTHENTICATE, "Bearer")]),
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => Some([(RETRY_AFTER, "5")]),
            _ => None,
        };
        (status, advice, json(self.to_json())).into_response()
    }
}
