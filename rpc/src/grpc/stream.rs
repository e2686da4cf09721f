//! One client's stream.
//!
//! Requests of one method are answered one at a time and in order, which clients without ids depend
//! on. Different methods run side by side. When too much is waiting, the stream is not read.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::{FutureExt, StreamExt};
use ghostloom_rpc_api::Method;
use ghostloom_rpc_api::proto::{self, KaspadRequest, KaspadResponse, NotifyCommand, RequestPayload, ResponsePayload};
use prost::Message;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, Streaming};

use super::MAX_REQUEST_BYTES;
use crate::Service;
use crate::service::Call;

/// The most requests of one method that wait. All that wait may total [`MAX_REQUEST_BYTES`].
const MAX_WAITING: usize = 256;

/// The most replies that wait for the client to read them. Then its calls wait too.
const MAX_UNREAD: usize = 4;

pub(super) type Responses = ReceiverStream<Result<KaspadResponse, Status>>;
type Outbox = mpsc::Sender<Result<KaspadResponse, Status>>;

struct Waiting {
    id: u64,
    call: Call,
    _bytes: OwnedSemaphorePermit,
}

/// The client's responses, and the task that makes them.
pub(super) fn open(
    service: Arc<Service>,
    requests: Streaming<KaspadRequest>,
    new_templates: watch::Receiver<()>,
) -> (Responses, impl Future<Output = ()> + Send) {
    let (outbox, responses) = mpsc::channel(MAX_UNREAD);
    let task = async move {
        let (new_lanes, mut lanes_to_start) = mpsc::unbounded_channel();
        let (subscribe, subscription) = watch::channel(None);
        let reader = Reader { service, new_templates, subscribe, new_lanes, lanes: BTreeMap::new() };
        let reading = async {
            // The subscription ends with the requests, but those already read are still answered.
            let ended = tokio::select! {
                biased;
                ended = reader.run(requests) => ended,
                () = notify(subscription, &outbox) => Ok(()),
            };
            ended.err()
        };
        let lanes = futures::stream::poll_fn(|cx| lanes_to_start.poll_recv(cx));
        let answering = lanes.for_each_concurrent(None, |(method, queue)| answer(method, queue, &outbox)).boxed();
        tokio::select! {
            biased;
            () = outbox.closed() => {}
            (failure, ()) = futures::future::join(reading, answering) => if let Some(status) = failure {
                drop(outbox.send(Err(status)).await);
            }
        }
    };
    (ReceiverStream::new(responses), task)
}

struct Reader {
    service: Arc<Service>,
    new_templates: watch::Receiver<()>,
    /// Holds the signal to follow while the client is subscribed.
    subscribe: watch::Sender<Option<watch::Receiver<()>>>,
    /// At most one lane is ever made for each method.
    new_lanes: mpsc::UnboundedSender<(Method, mpsc::Receiver<Waiting>)>,
    lanes: BTreeMap<Method, mpsc::Sender<Waiting>>,
}

impl Reader {
    async fn run(mut self, mut requests: Streaming<KaspadRequest>) -> Result<(), Status> {
        let budget = Arc::new(Semaphore::new(MAX_REQUEST_BYTES as usize));
        while let Some(request) = requests.message().await? {
            let bytes = u32::try_from(request.encoded_len()).unwrap_or(u32::MAX).min(MAX_REQUEST_BYTES);
            // Without a method there is no type of response to carry an error.
            let payload =
                request.payload.ok_or_else(|| Status::unimplemented("the request's method is missing or unknown"))?;
            let (method, call) = (Method::of(&payload), self.prepare(payload));
            let Ok(_bytes) = Arc::clone(&budget).acquire_many_owned(bytes).await else { break };
            let lane = self.lanes.entry(method).or_insert_with(|| {
                let (lane, queue) = mpsc::channel(MAX_WAITING);
                drop(self.new_lanes.send((method, queue)));
                lane
            });
            drop(lane.send(Waiting { id: request.id, call, _bytes }).await);
        }
        Ok(())
    }

    /// Subscriptions belong to the stream; all else is the service's.
    fn prepare(&self, payload: RequestPayload) -> Call {
        let RequestPayload::NotifyNewBlockTemplateRequest(request) = payload else {
            return self.service.prepare(payload);
        };
        let start = request.command() != NotifyCommand::NotifyStop;
        if start != self.subscribe.borrow().is_some() {
            let mut from_now = self.new_templates.clone();
            from_now.mark_unchanged();
            self.subscribe.send_replace(start.then_some(from_now));
        }
        std::future::ready(Ok(proto::NotifyNewBlockTemplateResponseMessage::default().into())).boxed()
    }
}

async fn answer(method: Method, mut queue: mpsc::Receiver<Waiting>, outbox: &Outbox) {
    while let Some(Waiting { id, call, _bytes }) = queue.recv().await {
        send(outbox, id, call.await.unwrap_or_else(|error| method.error_response(error.to_string()))).await;
    }
}

/// Tells of new templates while the client is subscribed. Those that come while it is slow count as one.
async fn notify(mut subscription: watch::Receiver<Option<watch::Receiver<()>>>, outbox: &Outbox) {
    loop {
        let templates = subscription.borrow_and_update().clone();
        let forward = async {
            if let Some(mut templates) = templates {
                while templates.changed().await.is_ok() {
                    send(outbox, 0, proto::NewBlockTemplateNotificationMessage {}.into()).await;
                }
            }
            std::future::pending().await
        };
        tokio::select! {
            biased;
            changed = subscription.changed() => if changed.is_err() { return },
            () = forward => {}
        }
    }
}

async fn send(outbox: &Outbox, id: u64, payload: ResponsePayload) {
    // If the client is gone, the stream's task is about to end.
    drop(outbox.send(Ok(KaspadResponse { id, payload: Some(payload) })).await);
}
