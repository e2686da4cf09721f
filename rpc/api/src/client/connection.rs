//! One stream, shared by every clone of a client.
//!
//! A task reads the stream and hands each response to the call with its id. That task waits for nothing
//! but the node, so no caller or subscriber can hold up another. Memory is bounded by [`MAX_PENDING`]:
//! further calls wait for a slot, and a call that is given up frees its own.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, mpsc, oneshot, watch};
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::task::AbortOnDropHandle;
use tonic::Streaming;
use tonic::codec::CompressionEncoding;
use tonic::transport::Channel;

use super::connector::transport;
use super::{ClientError, Credentials, MAX_RESPONSE_BYTES};
use crate::proto::rpc_client::RpcClient;
use crate::proto::{KaspadRequest, KaspadResponse, RequestPayload, ResponsePayload};

/// Well below the 1,024 unread messages at which a node hangs up.
const MAX_PENDING: usize = 256;

#[derive(Debug)]
pub(super) struct Connection {
    requests: mpsc::Sender<KaspadRequest>,
    slots: Semaphore,
    calls: Arc<Mutex<Calls>>,
    new_templates: watch::Receiver<()>,
    _reader: AbortOnDropHandle<()>,
}

#[derive(Debug, Default)]
struct Calls {
    /// Ids start at 1, because notifications have 0.
    last_id: u64,
    waiting: BTreeMap<u64, oneshot::Sender<Option<ResponsePayload>>>,
    /// Set once, when the stream ends.
    failure: Option<ClientError>,
}

impl Connection {
    pub(super) async fn open(channel: Channel, credentials: Credentials) -> Result<Self, ClientError> {
        let mut stub = RpcClient::new(transport(channel, credentials))
            .accept_compressed(CompressionEncoding::Gzip)
            .max_decoding_message_size(MAX_RESPONSE_BYTES);
        let (requests, outbox) = mpsc::channel(MAX_PENDING);
        let opened = stub.message_stream(ReceiverStream::new(outbox)).await;
        let responses = opened.map_err(|status| ClientError::from_status(&status))?.into_inner();

        let calls = Arc::default();
        let (announcer, new_templates) = watch::channel(());
        let reader = Reader { calls: Arc::clone(&calls), announcer, failure: None };
        let reader = AbortOnDropHandle::new(tokio::spawn(reader.run(responses)));
        Ok(Self { requests, slots: Semaphore::new(MAX_PENDING), calls, new_templates, _reader: reader })
    }

    /// Sends a request and waits for the envelope with its id, whose payload may be of an unknown kind.
    pub(super) async fn exchange(&self, payload: RequestPayload) -> Result<Option<ResponsePayload>, ClientError> {
        let _slot = self.slots.acquire().await.map_err(|_| self.failure())?;
        let mut call = PendingCall::register(&self.calls)?;
        let response = tokio::select! {
            biased;
            // The stream may end while the queue is full.
            response = &mut call.response => response,
            // If sending fails, the reader is about to learn why.
            _ = self.requests.send(KaspadRequest { id: call.id, payload: Some(payload) }) => (&mut call.response).await,
        };
        response.map_err(|_| self.failure())
    }

    /// Signals each template notification from now on, and closes with the stream.
    pub(super) fn new_templates(&self) -> watch::Receiver<()> {
        let mut receiver = self.new_templates.clone();
        receiver.mark_unchanged();
        receiver
    }

    /// Why the stream ended.
    pub(super) fn failure(&self) -> ClientError {
        self.calls.lock().failure.clone().unwrap_or_else(reader_stopped)
    }
}

/// A call's entry among the waiting ones, which it removes however the call ends.
struct PendingCall<'a> {
    id: u64,
    response: oneshot::Receiver<Option<ResponsePayload>>,
    calls: &'a Mutex<Calls>,
}

impl<'a> PendingCall<'a> {
    fn register(calls: &'a Mutex<Calls>) -> Result<Self, ClientError> {
        let mut state = calls.lock();
        if let Some(failure) = &state.failure {
            return Err(failure.clone());
        }
        state.last_id += 1;
        let (id, (sender, response)) = (state.last_id, oneshot::channel());
        state.waiting.insert(id, sender);
        Ok(Self { id, response, calls })
    }
}

impl Drop for PendingCall<'_> {
    fn drop(&mut self) {
        self.calls.lock().waiting.remove(&self.id);
    }
}

/// The reading half. It fails every call when it is dropped, which also covers a runtime that shuts down.
struct Reader {
    calls: Arc<Mutex<Calls>>,
    announcer: watch::Sender<()>,
    failure: Option<ClientError>,
}

impl Reader {
    async fn run(mut self, mut responses: Streaming<KaspadResponse>) {
        self.failure = Some(loop {
            match responses.message().await {
                Ok(Some(response)) => self.deliver(response),
                Ok(None) => break ClientError::Disconnected { cause: "the node ended it".to_owned() },
                Err(status) => break ClientError::from_status(&status),
            }
        });
    }

    /// Late answers and notifications that nothing here subscribes to are dropped.
    fn deliver(&self, KaspadResponse { id, payload }: KaspadResponse) {
        if let Some(ResponsePayload::NewBlockTemplateNotification(_)) = payload {
            self.announcer.send_replace(());
        } else if let Some(caller) = self.calls.lock().waiting.remove(&id) {
            // The caller may be giving up at this moment.
            let _ = caller.send(payload);
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let mut calls = self.calls.lock();
        calls.failure = Some(self.failure.take().unwrap_or_else(reader_stopped));
        calls.waiting.clear();
    }
}

fn reader_stopped() -> ClientError {
    ClientError::Disconnected { cause: "the runtime that opened it has stopped".to_owned() }
}
