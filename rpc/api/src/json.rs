//! Any method of either service by its name, with JSON in and out.
//!
//! The JSON is protobuf's own mapping: keys are in camelCase, and 64-bit numbers are decimal strings.
//!
//! ```no_run
//! use ghostloom_rpc_api::{Connector, json::NamedMethod};
//!
//! # async fn status(node: Connector) -> Result<(), Box<dyn std::error::Error>> {
//! let method: NamedMethod = "getBlockDagInfo".parse()?;
//! let mut answers = method.call(&node, serde_json::json!({})).await?;
//! while let Some(answer) = answers.next().await? {
//!     println!("{}", answer["sink"]);
//! }
//! # Ok(())
//! # }
//! ```

use std::fmt;
use std::str::FromStr;

use ghostloom_types::{Transaction, spelling};
use prost::Message;
use prost_reflect::{DynamicMessage, FieldDescriptor, MessageDescriptor, MethodDescriptor};
use serde_json::Value;
use tokio_stream::StreamExt;
use tonic::codec::{Codec, DecodeBuf, Decoder};
use tonic::{Code, Status, Streaming};
use tonic_prost::ProstEncoder;

use crate::client::MAX_RESPONSE_BYTES;
use crate::{ClientError, Connector, schema};

const V1_PREFIX: &str = "v1.";

/// A method of kaspad's stream, or of `ghostloom.v1`, whose names begin with `v1.`.
///
/// Parsing ignores case, `_` and `-`. The prefix is needed only where both services have the name.
#[derive(Debug, Clone)]
pub struct NamedMethod {
    name: String,
    rpc: MethodDescriptor,
    /// The request's place in the envelope, for a method of kaspad's.
    payload: Option<FieldDescriptor>,
}

/// The answers to a call: one, or the events of a stream, or a subscription's reply and then its notifications.
#[derive(Debug)]
pub struct Answers {
    method: NamedMethod,
    messages: Option<Streaming<DynamicMessage>>,
}

/// Why a call by name gave no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum JsonError {
    #[error("there is no method {name:?}; the nearest is {nearest}")]
    NoSuchMethod { name: String, nearest: String },
    #[error("{cause}; {method} takes {fields}")]
    Request { method: String, cause: String, fields: String },
    #[error("{method} failed: {message}")]
    Failed { method: String, message: String },
    #[error(transparent)]
    Connection(#[from] ClientError),
}

impl NamedMethod {
    /// Every method, kaspad's first.
    pub fn all() -> impl Iterator<Item = Self> {
        let kaspad = schema::methods("protowire.RPC").flat_map(|rpc| {
            let payloads: Vec<_> = rpc.input().fields().collect();
            payloads.into_iter().filter_map(move |field| {
                let name = field.kind().as_message()?.name().strip_suffix("RequestMessage")?.to_owned();
                Some(Self { name, rpc: rpc.clone(), payload: Some(field) })
            })
        });
        let ours = schema::methods(crate::v1::node_server::SERVICE_NAME);
        kaspad.chain(ours.map(|rpc| Self { name: format!("{V1_PREFIX}{}", rpc.name()), rpc, payload: None }))
    }

    /// The keys of its request.
    pub fn fields(&self) -> Vec<String> {
        self.request().fields().map(|field| field.json_name().to_owned()).collect()
    }

    /// Checks the request, connects, and sends it.
    pub async fn call(&self, node: &Connector, request: Value) -> Result<Answers, JsonError> {
        let message = self.read(request)?;
        let mut grpc = tonic::client::Grpc::new(node.transport().await?).max_decoding_message_size(MAX_RESPONSE_BYTES);
        let path = format!("/{}/{}", self.rpc.parent_service().full_name(), self.rpc.name());
        let path = path.parse().map_err(|error| self.failed(error))?;
        // A node ends the subscriptions of a client that has stopped sending.
        let is_open = self.payload.is_some();
        let requests = tokio_stream::once(message).chain(tokio_stream::pending().take(is_open.into()));
        grpc.ready().await.map_err(|error| self.failed(error))?;
        let response = grpc.streaming(tonic::Request::new(requests), path, AnyCodec(self.rpc.output())).await;
        let messages = response.map_err(|status| self.refused(&status))?.into_inner();
        Ok(Answers { method: self.clone(), messages: Some(messages) })
    }

    fn request(&self) -> MessageDescriptor {
        self.payload.as_ref().and_then(|field| field.kind().as_message().cloned()).unwrap_or_else(|| self.rpc.input())
    }

    fn read(&self, request: Value) -> Result<DynamicMessage, JsonError> {
        let request = DynamicMessage::deserialize(self.request(), request).map_err(|cause| {
            let fields = Some(self.fields().join(", ")).filter(|it| !it.is_empty()).unwrap_or("no fields".to_owned());
            JsonError::Request { method: self.name.clone(), cause: cause.to_string(), fields }
        })?;
        let Some(payload) = &self.payload else { return Ok(request) };
        let mut envelope = DynamicMessage::new(self.rpc.input());
        envelope.set_field_by_name("id", prost_reflect::Value::U64(1));
        envelope.set_field(payload, prost_reflect::Value::Message(request));
        Ok(envelope)
    }

    fn failed(&self, message: impl fmt::Display) -> JsonError {
        JsonError::Failed { method: self.name.clone(), message: message.to_string() }
    }

    fn refused(&self, status: &Status) -> JsonError {
        match status.code() {
            Code::Unimplemented if status.message().is_empty() => self.failed("the node lacks it, as kaspad does"),
            code if code == Code::Unauthenticated || std::error::Error::source(status).is_some() => {
                ClientError::from_status(status).into()
            }
            _ => self.failed(status.message()),
        }
    }
}

impl Answers {
    /// The next answer, or `None` after the last.
    pub async fn next(&mut self) -> Result<Option<Value>, JsonError> {
        let (method, Some(messages)) = (&self.method, &mut self.messages) else { return Ok(None) };
        let message = messages.message().await.map_err(|status| method.refused(&status))?;
        if method.payload.is_none() {
            return Ok(message.as_ref().map(schema::to_json));
        }
        let envelope = message.ok_or_else(|| method.failed("the node ended the stream"))?;
        let payload = envelope.fields().find_map(|(_, value)| value.as_message());
        let answer = schema::to_json(payload.ok_or_else(|| method.failed("the answer is of an unknown kind"))?);
        if let Some(message) = answer["error"]["message"].as_str() {
            return Err(method.failed(message));
        }
        if !method.name.starts_with("Notify") {
            self.messages = None;
        }
        Ok(Some(answer))
    }
}

impl FromStr for NamedMethod {
    type Err = JsonError;

    fn from_str(name: &str) -> Result<Self, JsonError> {
        // gRPC tools write `ghostloom.v1.Node/GetStatus`.
        let wanted = name.trim().to_lowercase().replace('/', ".");
        let wanted = wanted.replace("ghostloom.v1.", V1_PREFIX).replace("v1.node.", V1_PREFIX);
        let distance = |method: &Self| {
            let names = [method.name.as_str(), method.name.trim_start_matches(V1_PREFIX)];
            names.map(|name| spelling::slips(name, &wanted)).into_iter().min()
        };
        match Self::all().min_by_key(distance) {
            Some(method) if distance(&method) == Some(0) => Ok(method),
            nearest => Err(JsonError::NoSuchMethod {
                name: name.to_owned(),
                nearest: nearest.map(|it| it.name).unwrap_or_default(),
            }),
        }
    }
}

impl fmt::Display for NamedMethod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

/// A transaction as the JSON of `ghostloom.v1` has it.
pub fn transaction(transaction: &Transaction) -> Value {
    schema::to_json(&schema::reflect("ghostloom.v1.Transaction", &crate::v1::Transaction::from(transaction)))
}

/// Sends any message, and reads those of one type.
#[derive(Clone)]
struct AnyCodec(MessageDescriptor);

impl Codec for AnyCodec {
    type Encode = DynamicMessage;
    type Decode = DynamicMessage;
    type Encoder = ProstEncoder<DynamicMessage>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(tonic::codec::BufferSettings::default())
    }

    fn decoder(&mut self) -> Self {
        self.clone()
    }
}

impl Decoder for AnyCodec {
    type Item = DynamicMessage;
    type Error = Status;

    fn decode(&mut self, bytes: &mut DecodeBuf<'_>) -> Result<Option<DynamicMessage>, Status> {
        let mut message = DynamicMessage::new(self.0.clone());
        message.merge(bytes).map_err(|error| Status::internal(error.to_string()))?;
        Ok(Some(message))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_found_however_it_is_spelled() {
        let cases = [
            ("getBlockDagInfo", "GetBlockDagInfo"),
            ("get_block", "GetBlock"),
            ("v1.get-block", "v1.GetBlock"),
            ("GetStatus", "v1.GetStatus"),
            ("ghostloom.v1.Node/GetBlock", "v1.GetBlock"),
            ("GetStatu", r#"there is no method "GetStatu"; the nearest is v1.GetStatus"#),
        ];
        for (name, expected) in cases {
            assert_eq!(name.parse::<NamedMethod>().map_or_else(|it| it.to_string(), |it| it.to_string()), expected);
        }
        assert_eq!(NamedMethod::all().filter(|method| method.payload.is_some()).count(), crate::Method::ALL.len());
    }
}
