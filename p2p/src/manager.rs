//! The peer manager: accepts connections, dials requested addresses and redials permanent ones.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::prelude::*;
use futures::future::BoxFuture;
use ghostloom_runtime::{Lifeline, Runtime, StdRng, Tripwire};
use rand::RngExt;
use tokio::time::Instant;

use crate::peer::PeerActor;
use crate::{Connection, Direction, Link, PeerId, PeerInfo, Protocol};

/// The most addresses that are being dialled, connected to or waited for at once.
const MAX_DIALS: usize = 512;

/// The wait before a redial starts here and doubles with each failure.
const FIRST_WAIT: Duration = Duration::from_secs(1);

/// The longest wait. A connection that lasted this long was no failure.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// A running peer manager. Clones share it.
#[derive(Debug, Clone)]
pub struct Peers(Addr<Manager>);

/// A request to dial was refused, because too many are in progress or the node is stopping.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("no more peers can be added: the limit is {MAX_DIALS}, and the node must be running")]
#[non_exhaustive]
pub struct TooManyDials;

impl Peers {
    /// Starts to accept connections on `link` and to run `protocols` on each, until `lifeline` stops.
    ///
    /// The second value resolves when the manager has ended and the link has stopped listening.
    pub async fn start(
        link: Arc<dyn Link>,
        protocols: Vec<Arc<dyn Protocol>>,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> io::Result<(Self, BoxFuture<'static, ()>)> {
        let (rng, own_lifeline) = (runtime.rng(), lifeline.clone());
        let start = move |_tripwire| {
            Self(
                Manager { link, protocols, dials: BTreeMap::new(), last_id: 0, rng, lifeline: own_lifeline, _tripwire }
                    .start(),
            )
        };
        runtime.start_actor("peers", lifeline, start).await
    }

    /// Starts to dial an address, unless that is in progress. A permanent peer is dialled again
    /// whenever the connection fails or ends.
    pub async fn connect(&self, address: SocketAddr, permanent: bool) -> Result<(), TooManyDials> {
        self.0.send(Dial { address, permanent }).await.unwrap_or(Err(TooManyDials))
    }
}

#[derive(Message)]
#[rtype(result = "Result<(), TooManyDials>")]
struct Dial {
    address: SocketAddr,
    permanent: bool,
}

struct Manager {
    link: Arc<dyn Link>,
    protocols: Vec<Arc<dyn Protocol>>,
    dials: BTreeMap<SocketAddr, DialState>,
    last_id: u64,
    rng: StdRng,
    lifeline: Lifeline,
    _tripwire: Tripwire,
}

struct DialState {
    permanent: bool,
    next_wait: Duration,
}

impl Actor for Manager {
    type Context = Context<Self>;

    fn started(&mut self, ctx: &mut Context<Self>) {
        ctx.add_stream(self.link.incoming());
        ctx.spawn(self.lifeline.stopping().into_actor(self).map(|(), _, ctx| ctx.stop()));
    }
}

impl StreamHandler<Connection> for Manager {
    fn handle(&mut self, connection: Connection, _: &mut Context<Self>) {
        drop(self.launch(connection, Direction::Inbound));
    }
}

impl Handler<Dial> for Manager {
    type Result = Result<(), TooManyDials>;

    fn handle(&mut self, Dial { address, permanent }: Dial, ctx: &mut Context<Self>) -> Self::Result {
        if let Some(state) = self.dials.get_mut(&address) {
            state.permanent |= permanent;
        } else if self.dials.len() < MAX_DIALS {
            self.dials.insert(address, DialState { permanent, next_wait: FIRST_WAIT });
            self.dial(address, ctx);
        } else {
            return Err(TooManyDials);
        }
        Ok(())
    }
}

impl Manager {
    fn launch(&mut self, connection: Connection, direction: Direction) -> impl Future<Output = ()> + use<> {
        self.last_id += 1;
        let info = PeerInfo::new(PeerId(self.last_id), connection.address, direction);
        PeerActor::launch(info, connection, &self.protocols, &self.lifeline)
    }

    fn dial(&mut self, address: SocketAddr, ctx: &mut Context<Self>) {
        ctx.spawn(self.link.dial(address).into_actor(self).map(move |dialled, manager, ctx| match dialled {
            Ok(connection) => {
                let (since, ended) = (Instant::now(), manager.launch(connection, Direction::Outbound));
                ctx.spawn(
                    ended
                        .into_actor(manager)
                        .map(move |(), manager, ctx| manager.redial(address, since.elapsed(), ctx)),
                );
            }
            Err(error) => {
                // A peer that stays away is worth one line, not one for every try.
                if manager.dials.get(&address).is_some_and(|state| state.next_wait == FIRST_WAIT) {
                    tracing::warn!("cannot connect to {address}: {error}");
                }
                manager.redial(address, Duration::ZERO, ctx);
            }
        }));
    }

    fn redial(&mut self, address: SocketAddr, lasted: Duration, ctx: &mut Context<Self>) {
        let Some(state) = self.dials.get_mut(&address).filter(|state| state.permanent) else {
            self.dials.remove(&address);
            return;
        };
        let wait = if lasted >= LONGEST_WAIT { FIRST_WAIT } else { state.next_wait };
        state.next_wait = (wait * 2).min(LONGEST_WAIT);
        // Two nodes that dial each other at the same moment refuse both connections as duplicates.
        let wait = wait.mul_f64(self.rng.random_range(0.75..1.0));
        ctx.run_later(wait, move |manager, ctx| manager.dial(address, ctx));
    }
}
