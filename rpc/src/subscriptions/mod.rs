//! Subscriptions, whatever the transport.
//!
//! One task turns the DAG's events into notifications and queues them for each subscriber, so a
//! client's arrive in event order. It never waits for a client. One that lets its queue overflow is
//! cut off, because a gap that it did not know of could cost it money.

mod publish;
mod scopes;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use futures::FutureExt;
use ghostloom_rpc_api::Method;
use ghostloom_rpc_api::proto::{self, NotifyCommand, RequestPayload, ResponsePayload};
use ghostloom_runtime::Pace;
use parking_lot::{Mutex, RwLock};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

use self::scopes::Scopes;
use crate::Service;
use crate::access::{Grant, Scope};
use crate::connection::request_pace;
use crate::service::{Call, Result, RpcError, parse_address};

/// The notifications that may wait for one client, in encoded bytes. A larger one goes alone.
const QUEUE_BYTES: u32 = 32 << 20;

/// What each of them counts for at least, so that no more than 16,384 wait.
const LEAST_BYTES: u32 = QUEUE_BYTES >> 14;

type Queued = (Arc<ResponsePayload>, OwnedSemaphorePermit);

/// Deliveries share the lock, so that a miner's does not wait while another's is worked out.
#[derive(Default)]
pub(crate) struct Subscribers(RwLock<Registry>);

#[derive(Default)]
struct Registry {
    connections: BTreeMap<u64, Subscriber>,
    next_serial: u64,
}

struct Subscriber {
    scopes: Scopes,
    queue: mpsc::UnboundedSender<Queued>,
    room: Arc<Semaphore>,
    cut_off: CancellationToken,
}

/// One connection's way into the service. Its subscriptions end when it is dropped.
pub(crate) struct Client {
    service: Arc<Service>,
    serial: u64,
    grant: Grant,
    pace: Mutex<Pace>,
}

/// The notifications for one connection.
pub(crate) struct Notifications {
    queue: mpsc::UnboundedReceiver<Queued>,
    cut_off: CancellationToken,
}

impl Service {
    pub(crate) fn client(self: &Arc<Self>, grant: Grant) -> (Client, Notifications) {
        let ((sender, queue), cut_off) = (mpsc::unbounded_channel(), CancellationToken::new());
        let room = Arc::new(Semaphore::new(QUEUE_BYTES as usize));
        let mut registry = self.subscribers.0.write();
        let serial = registry.next_serial;
        registry.next_serial += 1;
        registry
            .connections
            .insert(serial, Subscriber { scopes: Scopes::default(), queue: sender, room, cut_off: cut_off.clone() });
        (Client { service: Arc::clone(self), serial, grant, pace: request_pace() }, Notifications { queue, cut_off })
    }
}

impl Subscribers {
    /// What waits for all clients together, as it is charged to their queues.
    pub(crate) fn unread_bytes(&self) -> usize {
        self.0.read().connections.values().map(|it| QUEUE_BYTES as usize - it.room.available_permits()).sum()
    }
}

impl Client {
    /// The number of this connection, counted from 0.
    pub(crate) fn serial(&self) -> u64 {
        self.serial
    }

    /// Takes any request. A subscription takes effect at once; other calls when they are awaited.
    pub(crate) fn prepare(&self, request: RequestPayload) -> Call {
        self.service.meters.kaspad_calls.add(1);
        let (turn, call) = (self.pace.lock().turn(), self.route(request));
        turn.then(|()| call).boxed()
    }

    fn route(&self, request: RequestPayload) -> Call {
        use RequestPayload as Request;
        if let Err(refusal) = self.grant.require(Scope::of(Method::of(&request))) {
            return std::future::ready(Err(refusal.into())).boxed();
        }
        let starts = |command: i32| command != NotifyCommand::NotifyStop as i32;
        match request {
            Request::NotifyBlockAddedRequest(it) => {
                done::<proto::NotifyBlockAddedResponseMessage>(self.change(|scopes| scopes.blocks = starts(it.command)))
            }
            Request::NotifyNewBlockTemplateRequest(it) => done::<proto::NotifyNewBlockTemplateResponseMessage>(
                self.change(|scopes| scopes.templates = starts(it.command)),
            ),
            Request::NotifySinkBlueScoreChangedRequest(it) => done::<proto::NotifySinkBlueScoreChangedResponseMessage>(
                self.change(|scopes| scopes.blue_score = starts(it.command)),
            ),
            Request::NotifyVirtualDaaScoreChangedRequest(it) => {
                done::<proto::NotifyVirtualDaaScoreChangedResponseMessage>(
                    self.change(|scopes| scopes.daa_score = starts(it.command)),
                )
            }
            Request::NotifyVirtualChainChangedRequest(it) => {
                let chain = starts(it.command).then_some(it.include_accepted_transaction_ids);
                done::<proto::NotifyVirtualChainChangedResponseMessage>(self.change(|scopes| scopes.chain = chain))
            }
            Request::NotifyUtxosChangedRequest(it) => {
                done::<proto::NotifyUtxosChangedResponseMessage>(self.change_utxos(&it.addresses, starts(it.command)))
            }
            Request::StopNotifyingUtxosChangedRequest(it) => {
                done::<proto::StopNotifyingUtxosChangedResponseMessage>(self.change_utxos(&it.addresses, false))
            }
            Request::NotifyPruningPointUtxoSetOverrideRequest(it) => {
                let changed = self.change(|scopes| scopes.new_base = starts(it.command));
                done::<proto::NotifyPruningPointUtxoSetOverrideResponseMessage>(changed)
            }
            Request::StopNotifyingPruningPointUtxoSetOverrideRequest(_) => {
                let changed = self.change(|scopes| scopes.new_base = false);
                done::<proto::StopNotifyingPruningPointUtxoSetOverrideResponseMessage>(changed)
            }
            // Consensus has no finality conflicts to tell of.
            Request::NotifyFinalityConflictRequest(_) => done::<proto::NotifyFinalityConflictResponseMessage>(Ok(())),
            request => self.service.prepare(request, self.grant),
        }
    }

    fn change<T>(&self, change: impl FnOnce(&mut Scopes) -> T) -> Result<T> {
        let mut registry = self.service.subscribers.0.write();
        registry
            .connections
            .get_mut(&self.serial)
            .map(|subscriber| change(&mut subscriber.scopes))
            .ok_or(RpcError::CutOff)
    }

    fn change_utxos(&self, addresses: &[String], start: bool) -> Result<()> {
        let scripts: HashSet<_> =
            addresses.iter().map(|text| Ok(parse_address(text)?.to_script())).collect::<Result<_>>()?;
        if !start {
            return self.change(|scopes| scopes.utxos.stop(&scripts));
        }
        let mut registry = self.service.subscribers.0.write();
        let tracked: usize = registry.connections.values().map(|subscriber| subscriber.scopes.utxos.tracked()).sum();
        let room = self.service.options.max_tracked_addresses.saturating_sub(tracked);
        let scope = &mut registry.connections.get_mut(&self.serial).ok_or(RpcError::CutOff)?.scopes.utxos;
        scope.start(scripts, room).then_some(()).ok_or(RpcError::TooManyAddresses)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.service.subscribers.0.write().connections.remove(&self.serial);
    }
}

impl Notifications {
    /// The next notification; `None` once the client is cut off or dropped. Dropping the future loses nothing.
    pub(crate) async fn next(&mut self) -> Option<Arc<ResponsePayload>> {
        self.queue.recv().await.filter(|_| !self.cut_off.is_cancelled()).map(|(payload, _room)| payload)
    }

    /// Resolves when the client is cut off. Its connection must then be closed, even if a write is stuck.
    pub(crate) fn cut_off(&self) -> impl Future<Output = ()> + Send + use<> {
        self.cut_off.clone().cancelled_owned()
    }
}

impl Subscribers {
    fn any(&self, wants: impl Fn(&Scopes) -> bool) -> bool {
        self.0.read().connections.values().any(|subscriber| wants(&subscriber.scopes))
    }

    fn count(&self, wants: impl Fn(&Scopes) -> bool) -> usize {
        self.0.read().connections.values().filter(|subscriber| wants(&subscriber.scopes)).count()
    }

    /// Queues for each subscriber what `pick` gives for it, and cuts off those that have no room.
    fn deliver(&self, pick: impl Fn(&Scopes) -> Option<Arc<ResponsePayload>>) {
        self.cut_off_unless(|subscriber| {
            let Some(payload) = pick(&subscriber.scopes) else { return true };
            let bytes = u32::try_from(payload.encoded_len()).unwrap_or(u32::MAX).clamp(LEAST_BYTES, QUEUE_BYTES);
            let room = Arc::clone(&subscriber.room).try_acquire_many_owned(bytes);
            room.is_ok_and(|room| subscriber.queue.send((payload, room)).is_ok())
        });
    }

    fn cut_off_unless(&self, stays: impl Fn(&Subscriber) -> bool) {
        let leaves = |(serial, subscriber): (&u64, _)| (!stays(subscriber)).then_some(*serial);
        let leaving: Vec<_> = self.0.read().connections.iter().filter_map(leaves).collect();
        for subscriber in leaving.iter().filter_map(|serial| self.0.write().connections.remove(serial)) {
            tracing::warn!("cut off an RPC subscriber that could not be kept up to date");
            subscriber.cut_off.cancel();
        }
    }
}

fn done<R: Default + Into<ResponsePayload>>(outcome: Result<()>) -> Call {
    std::future::ready(outcome.map(|()| R::default().into())).boxed()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subscriber_is_cut_off_at_the_16385th_unread_notification() {
        let (subscribers, (queue, _unread)) = (Subscribers::default(), mpsc::unbounded_channel());
        let (room, cut_off) = (Arc::new(Semaphore::new(QUEUE_BYTES as usize)), CancellationToken::new());
        let subscriber = Subscriber { scopes: Scopes::default(), queue, room, cut_off: cut_off.clone() };
        subscribers.0.write().connections.insert(0, subscriber);
        let tiny = Arc::new(ResponsePayload::NewBlockTemplateNotification(Default::default()));
        for number in 1..=16_385 {
            subscribers.deliver(|_| Some(Arc::clone(&tiny)));
            assert_eq!(cut_off.is_cancelled(), number > 16_384);
        }
    }
}
