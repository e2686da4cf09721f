//! One client's stream.
//!
//! Requests of one method are answered one at a time and in order, which clients without ids depend
//! on. Different methods run side by side. When too much is waiting, the stream is not read: a
//! sender is slowed down. Only h2 may refuse it then, if it piles up thousands of tiny frames.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, TryStreamExt};
use ghostloom_rpc_api::Method;
use ghostloom_rpc_api::proto::{KaspadRequest, KaspadResponse, RequestPayload, ResponsePayload};
use prost::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use super::MAX_REQUEST_BYTES;
use super::backlog::{Backlog, Room, Share};
use crate::Service;
use crate::access::Grant;
use crate::meters::Meter;
use crate::service::Call;
use crate::subscriptions::Notifications;

/// The most requests of one method that wait. All that wait may total [`MAX_REQUEST_BYTES`].
const MAX_WAITING: usize = 256;

/// The most messages that wait for the client to read them. Then its calls wait too.
const MAX_UNREAD: usize = 4;

pub(super) type Responses = BoxStream<'static, Result<KaspadResponse, Status>>;

struct Waiting {
    id: u64,
    call: Call,
    /// The encoded request, if its answer may have to be made again.
    repeat: Option<Vec<u8>>,
    _bytes: OwnedSemaphorePermit,
}

struct Outbox<'a> {
    unread: mpsc::Sender<(KaspadResponse, Room)>,
    backlog: Backlog,
    meter: &'a Meter,
}

/// The client's responses, and the task that makes them.
pub(super) fn open(
    service: Arc<Service>,
    grant: Grant,
    share: Share,
    requests: Streaming<KaspadRequest>,
) -> (Responses, impl Future<Output = ()> + Send) {
    let ((unread, responses), (fail, failure)) = (mpsc::channel(MAX_UNREAD), oneshot::channel());
    let backlog = share.backlog.clone();
    let task = async move {
        let (client, notifications) = service.client(grant);
        let (cut_off, outbox) = (notifications.cut_off(), Outbox { unread, backlog, meter: &service.meters.grpc });
        let (new_lanes, mut lanes_to_start) = mpsc::unbounded_channel();
        let lanes = futures::stream::poll_fn(|cx| lanes_to_start.poll_recv(cx));
        let prepare = |request| service.prepare(request, grant);
        let answering =
            lanes.for_each_concurrent(None, |(method, queue)| answer(method, queue, &prepare, &outbox)).boxed();
        // Subscriptions end with the requests, but those already read are still answered.
        let working = futures::future::join3(
            read(move |request| client.prepare(request), requests, new_lanes, outbox.meter),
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
    (handed_over(responses, share).chain(last_word).boxed(), task)
}

fn handed_over(responses: mpsc::Receiver<(KaspadResponse, Room)>, share: Share) -> Responses {
    let hand_over = move |(response, room)| {
        share.hand_over(room);
        Ok(response)
    };
    ReceiverStream::new(responses).map(hand_over).boxed()
}

/// Whether a request changes nothing, and may have a large answer.
fn is_bulk_read(request: &RequestPayload) -> bool {
    use RequestPayload as Request;
    matches!(
        request,
        Request::GetBlockRequest(_)
            | Request::GetBlocksRequest(_)
            | Request::GetVirtualChainFromBlockRequest(_)
            | Request::GetVirtualChainFromBlockV2Request(_)
            | Request::GetMempoolEntryRequest(_)
            | Request::GetMempoolEntriesRequest(_)
            | Request::GetMempoolEntriesByAddressesRequest(_)
            | Request::GetUtxosByAddressesRequest(_)
            | Request::GetBalancesByAddressesRequest(_)
    )
}

/// Sorts requests into one lane for each method, which it makes on first use.
async fn read(
    prepare: impl Fn(RequestPayload) -> Call,
    mut requests: impl Stream<Item = Result<KaspadRequest, Status>> + Unpin,
    new_lanes: mpsc::UnboundedSender<(Method, mpsc::Receiver<Waiting>)>,
    meter: &Meter,
) -> Result<(), Status> {
    let (budget, mut lanes) = (Arc::new(Semaphore::new(MAX_REQUEST_BYTES as usize)), BTreeMap::new());
    while let Some(request) = requests.try_next().await? {
        let bytes = request.encoded_len();
        meter.received_bytes.add(bytes);
        let repeat = request.payload.as_ref().is_some_and(is_bulk_read).then(|| request.encode_to_vec());
        // Without a method there is no type of response to carry an error, so it is the stream's.
        let payload =
            request.payload.ok_or_else(|| Status::unimplemented("the request's method is missing or unknown"))?;
        let (method, call) = (Method::of(&payload), prepare(payload));
        let cost = u32::try_from(bytes).unwrap_or(u32::MAX).min(MAX_REQUEST_BYTES);
        let Ok(_bytes) = Arc::clone(&budget).acquire_many_owned(cost).await else { break };
        let lane = lanes.entry(method).or_insert_with(|| {
            let (lane, queue) = mpsc::channel(MAX_WAITING);
            drop(new_lanes.send((method, queue)));
            lane
        });
        drop(lane.send(Waiting { id: request.id, call, repeat, _bytes }).await);
    }
    Ok(())
}

async fn answer(
    method: Method,
    mut queue: mpsc::Receiver<Waiting>,
    prepare: &impl Fn(RequestPayload) -> Call,
    outbox: &Outbox<'_>,
) {
    let run = |call: Call| call.map(|made| made.unwrap_or_else(|error| method.error_response(error.to_string())));
    while let Some(Waiting { id, call, repeat, _bytes }) = queue.recv().await {
        let first = run(call).await;
        let (payload, room) = match repeat {
            Some(encoded) => {
                let request = || KaspadRequest::decode(&*encoded).ok().and_then(|request| request.payload);
                let remake = || run(prepare(request().expect("it was encoded here, with its payload")));
                outbox.backlog.fit(first, ResponsePayload::encoded_len, remake).await
            }
            None => (first, None),
        };
        outbox.send(id, payload, room).await;
    }
}

async fn notify(mut notifications: Notifications, outbox: &Outbox<'_>) {
    while let Some(notification) = notifications.next().await {
        outbox.send(0, Arc::unwrap_or_clone(notification), None).await;
    }
}

impl Outbox<'_> {
    async fn send(&self, id: u64, payload: ResponsePayload, room: Room) {
        let response = KaspadResponse { id, payload: Some(payload) };
        self.meter.sent_bytes.add(response.encoded_len());
        // If the client is gone, the stream's task is about to end.
        drop(self.unread.send((response, room)).await);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::time::Duration;

    use axum::body::Body;
    use axum::{Extension, Router};
    use ghostloom_rpc_api::proto::GetBlockRequestMessage;
    use http_body_util::BodyExt;
    use hyper::service::Service as _;
    use hyper_util::service::TowerToHyperService;
    use tokio::time::timeout;

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    fn request(bytes: usize) -> KaspadRequest {
        let message = GetBlockRequestMessage { hash: "x".repeat(bytes), ..Default::default() };
        KaspadRequest { id: 1, payload: Some(RequestPayload::GetBlockRequest(message)) }
    }

    #[tokio::test(start_paused = true)]
    async fn requests_sent_ahead_stop_being_read_at_4_mib_or_256() {
        // The last one that is read waits outside the queue.
        for (bytes, expected) in [((1 << 20) - 100, 5), (1 << 20, 4), (1, 257)] {
            let (taken, meter, (new_lanes, _lanes)) = (Cell::new(0), Meter::default(), mpsc::unbounded_channel());
            let requests = futures::stream::repeat(request(bytes)).inspect(|_| taken.set(taken.get() + 1)).map(Ok);
            let reading = read(|_| std::future::pending().boxed(), requests, new_lanes, &meter);
            assert!(timeout(SECOND, reading).await.is_err());
            assert_eq!(taken.get(), expected, "{bytes}");
        }
    }

    /// A stream with one request, whose answer has 12 MiB.
    async fn one_large_answer(Extension(share): Extension<Share>) -> Body {
        let ((unread, responses), backlog) = (mpsc::channel(MAX_UNREAD), share.backlog.clone());
        tokio::spawn(async move {
            let prepare = |request| -> Call {
                std::future::ready(Ok(Method::of(&request).error_response("x".repeat(12 << 20)))).boxed()
            };
            let (meter, (new_lanes, mut lanes)) = (Meter::default(), mpsc::unbounded_channel());
            read(prepare, futures::stream::iter([Ok(request(1))]), new_lanes, &meter).await.unwrap();
            let (method, queue) = lanes.recv().await.unwrap();
            answer(method, queue, &prepare, &Outbox { unread, backlog, meter: &meter }).await;
        });
        Body::from_stream(handed_over(responses, share).map_ok(|response| response.encode_to_vec()))
    }

    #[tokio::test(start_paused = true)]
    async fn the_streams_of_a_connection_share_32_mib_until_their_answers_are_sent() {
        let layer = axum::middleware::from_fn_with_state(Backlog::new(), crate::grpc::backlog::share);
        let routes = TowerToHyperService::new(Router::new().fallback(one_large_answer).layer(layer));
        let open = async || routes.call(axum::http::Request::new(Body::empty())).await.unwrap().into_body();
        let (first, _second) = (open().await.frame().await, open().await.frame().await);
        let mut third = open().await;
        assert!(timeout(SECOND, third.frame()).await.is_err());
        drop(first);
        let piece = timeout(SECOND, third.frame()).await.unwrap().unwrap().unwrap();
        assert_eq!(piece.into_data().unwrap().len() >> 20, 12);
    }
}
