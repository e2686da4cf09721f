//! The actor of one connection, on whichever link.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use actix::prelude::*;
use futures::FutureExt;
use ghostloom_runtime::Lifeline;
use ghostloom_wire::{Capability, DisconnectReason};
use tokio::sync::oneshot;

use super::PeerHandle;
use crate::link::hangup::GRACE;
use crate::protocol::Offer;
use crate::traffic::Meter;
use crate::{Channel, Connection, LinkError, Objection, Outbox, Protocol, SessionError};

/// How long the sessions have for a peer's last messages, when it has left in good order.
const TIME_TO_FINISH: Duration = Duration::from_secs(30);

/// Runs the sessions of one connection, until they have all ended or the connection is hung up.
pub(crate) struct PeerActor {
    peer: PeerHandle,
    _alive: oneshot::Sender<()>,
}

/// Closes a channel when its session ends, although the handler may have left senders with other tasks.
struct Closer(Outbox);

impl Drop for Closer {
    fn drop(&mut self) {
        self.0.close();
    }
}

impl PeerActor {
    /// The returned future resolves when the sessions are gone and the link has taken its leave.
    pub(crate) fn launch(
        peer: PeerHandle,
        connection: Connection,
        offer: &Offer,
        meter: &Meter,
        lifeline: &Lifeline,
    ) -> impl Future<Output = ()> + use<> {
        let (_alive, ended) = oneshot::channel();
        let Connection { mut channels, greeting, task, slot, .. } = connection;
        let shared = offer.shared(|ours| greeting.as_ref().is_none_or(|theirs| theirs.capabilities.contains(ours)));
        let sessions = shared.into_iter().filter_map(|(capability, protocol)| {
            let (_, channel) = channels.swap_remove(channels.iter().position(|(name, _)| *name == capability.name)?);
            Some((capability, protocol, meter.attach(channel)))
        });
        let sessions: Vec<_> = sessions.collect();
        if sessions.is_empty() {
            peer.hangup().call(Objection::NothingInCommon);
        }
        if peer.ending().is_none() {
            Self::create(|ctx| {
                let actor = Self { peer, _alive };
                for (capability, protocol, channel) in sessions {
                    actor.start_session(capability, protocol, channel, ctx);
                }
                ctx.spawn(actor.peer.hangup().clone().called().into_actor(&actor).map(Self::hung_up));
                ctx.spawn(lifeline.stopping().into_actor(&actor).map(|(), actor, ctx| {
                    actor.peer.disconnect(DisconnectReason::ClientQuitting);
                    ctx.stop();
                }));
                actor
            });
        }
        async move {
            drop(ended.await);
            futures::future::OptionFuture::from(task).await;
            drop(slot);
        }
    }

    fn start_session(
        &self,
        capability: Capability,
        protocol: Arc<dyn Protocol>,
        channel: Channel,
        ctx: &mut Context<Self>,
    ) {
        self.peer.0.running.lock().push(capability.clone());
        let (peer, closer) = (self.peer.clone(), Closer(channel.outbox.clone()));
        let session = async move {
            let _closer = closer;
            protocol.run(peer, channel).await
        };
        let session = AssertUnwindSafe(session).catch_unwind();
        ctx.spawn(session.into_actor(self).map(move |outcome, actor, ctx| {
            actor.session_ended(&capability, outcome.unwrap_or_else(|_| Err("its handler panicked".into())), ctx);
        }));
    }

    fn session_ended(&self, capability: &Capability, outcome: Result<(), SessionError>, ctx: &mut Context<Self>) {
        let (name, info) = (&capability.name, self.peer.info());
        let reason = match &outcome {
            Ok(()) => DisconnectReason::Requested,
            Err(error) => {
                // The text may hold a peer's, which a handler has passed on as it came.
                let text = error.to_string().replace(char::is_control, " ");
                tracing::warn!("the {name} session with {info} failed: {text}");
                DisconnectReason::Subprotocol
            }
        };
        let mut running = self.peer.0.running.lock();
        running.retain(|other| other != capability);
        if running.is_empty() {
            self.peer.disconnect(reason);
            ctx.stop();
        }
    }

    fn hung_up(cause: LinkError, actor: &mut Self, ctx: &mut Context<Self>) {
        tracing::debug!("the connection with {} ends: {cause}", actor.peer.info());
        // The sessions may still read what has arrived, and learn why there is no more.
        let time_to_read = match cause {
            LinkError::Dropped(_) => return ctx.stop(),
            LinkError::Disconnected(DisconnectReason::Requested) => TIME_TO_FINISH,
            _ => GRACE,
        };
        ctx.run_later(time_to_read, |_, ctx| ctx.stop());
    }
}

impl Actor for PeerActor {
    type Context = Context<Self>;
}

/// However the actor ends, the link must not wait on for it.
impl Drop for PeerActor {
    fn drop(&mut self) {
        self.peer.disconnect(DisconnectReason::Requested);
    }
}
