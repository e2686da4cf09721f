//! One client's stream.
//!
//! Requests of one method are answered one at a time and in order, which clients without ids depend
//! on. Different methods run side by side. When too much is waiting, the stream is not read: a
//! sender is slowed down. Only h2 may refuse it then, if it piles up thousands of tiny frames.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use ghostloom_rpc_api::Method;
use ghostloom_rpc_api::proto::{KaspadRequest, KaspadResponse, ResponsePayload};
use prost::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use super::MAX_REQUEST_BYTES;
use crate::Service;
use crate::access::Grant;
use crate::meters::Meter;
use crate::service::Call;
use crate::subscriptions::{Client, Notifications};

/// The most requests of one method that wait. All that wait may total [`MAX_REQUEST_BYTES`].
const MAX_WAITING: usize = 256;

/// The most messages that wait for the client to read them. Then its calls wait too.
const MAX_UNREAD: usize = 4;

pub(super) type Responses = BoxStream<'static, Result<KaspadResponse, Status>>;

struct Waiting {
    id: u64,
    call: Call,
    _bytes: OwnedSemaphorePermit,
}

struct Outbox<'a> {
    unread: mpsc::Sender<KaspadResponse>,
    meter: &'a Meter,
}

/// The client's responses, and the task that makes them.
pub(super) fn open(
    service: Arc<Service>,
    grant: Grant,
    requests: Streaming<KaspadRequest>,
) -> (Responses, impl Future<Output = ()> + Send) {
    let ((unread, responses), (fail, failure)) = (mpsc::channel(MAX_UNREAD), oneshot::channel());
    let task = async move {
        let (client, notifications) = service.client(grant);
        let (cut_off, outbox) = (notifications.cut_off(), Outbox { unread, meter: &service.meters.grpc });
        let (new_lanes, mut lanes_to_start) = mpsc::unbounded_channel();
        let lanes = futures::stream::poll_fn(|cx| lanes_to_start.poll_recv(cx));
        let answering = lanes.for_each_concurrent(None, |(method, queue)| answer(method, queue, &outbox)).boxed();
        // Subscriptions end with the requests, but those already read are still answered.
        let working = futures::future::join3(
            read(client, requests, new_lanes, outbox.meter),
            answering,
            notify(notifications, &outbox),
        );
        let status = tokio::select! {
            biased;
            () = outbox.unread.closed() => None,
            () = cut_off => Some(Status::resource_exhausted("notifications were not read in time")),
            (ended, (), ()) = working => ended.err(),
        };
        status.map(|status| fail.send(status));
    };
    let last_word = failure.into_stream().filter_map(|status| std::future::ready(status.ok().map(Err)));
    (ReceiverStream::new(responses).map(Ok).chain(last_word).boxed(), task)
}

/// Sorts requests into one lane for each method, which it makes on first use.
async fn read(
    client: Client,
    mut requests: Streaming<KaspadRequest>,
    new_lanes: mpsc::UnboundedSender<(Method, mpsc::Receiver<Waiting>)>,
    meter: &Meter,
) -> Result<(), Status> {
    let (budget, mut lanes) = (Arc::new(Semaphore::new(MAX_REQUEST_BYTES as usize)), BTreeMap::new());
    while let Some(request) = requests.message().await? {
        let bytes = request.encoded_len();
        meter.received_bytes.add(bytes);
        // Without a method there is no type of response to carry an error, so it is the stream's.
        let payload =
            request.payload.ok_or_else(|| Status::unimplemented("the request's method is missing or unknown"))?;
        let (method, call) = (Method::of(&payload), client.prepare(payload));
        let cost = u32::try_from(bytes).unwrap_or(u32::MAX).min(MAX_REQUEST_BYTES);
        let Ok(_bytes) = Arc::clone(&budget).acquire_many_owned(cost).await else { break };
        let lane = lanes.entry(method).or_insert_with(|| {
            let (lane, queue) = mpsc::channel(MAX_WAITING);
            drop(new_lanes.send((method, queue)));
            lane
        });
        drop(lane.send(Waiting { id: request.id, call, _bytes }).await);
    }
    Ok(())
}

async fn answer(method: Method, mut queue: mpsc::Receiver<Waiting>, outbox: &Outbox<'_>) {
    while let Some(Waiting { id, call, _bytes }) = queue.recv().await {
        outbox.send(id, call.await.unwrap_or_else(|error| method.error_response(error.to_string()))).await;
    }
}

async fn notify(mut notifications: Notifications, outbox: &Outbox<'_>) {
    while let Some(notification) = notifications.next().await {
        outbox.send(0, Arc::unwrap_or_clone(notification)).await;
    }
}

impl Outbox<'_> {
    async fn send(&self, id: u64, payload: ResponsePayload) {
        let response = KaspadResponse { id, payload: Some(payload) };
        self.meter.sent_bytes.add(response.encoded_len());
        // If the client is gone, the stream's task is about to end.
        drop(self.unread.send(response).await);
    }
}
