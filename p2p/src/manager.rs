//! The peer manager: accepts connections, dials requested addresses and redials permanent ones.
//! It keeps banned IPs out, and saves the address book.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use actix::prelude::*;
use futures::FutureExt;
use futures::future::{BoxFuture, select};
use ghostloom_runtime::{Lifeline, Runtime, StdRng, Tripwire};
use rand::RngExt;
use tokio::sync::oneshot;
use tokio::time::Instant;

use crate::peer::PeerActor;
use crate::traffic::Meter;
use crate::{AddressBook, BanError, Connection, Direction, Link, PeerId, PeerInfo, Protocol, Traffic};

/// The most addresses that are being dialled, connected to or waited for at once.
const MAX_DIALS: usize = 512;

/// The wait before a redial starts here and doubles with each failure.
const FIRST_WAIT: Duration = Duration::from_secs(1);

/// The longest wait. A connection that lasted this long was no failure.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// How often new addresses are saved.
const SAVE_INTERVAL: Duration = Duration::from_secs(60);

/// A running peer manager. Clones share it.
#[derive(Debug, Clone)]
pub struct Peers {
    manager: Addr<Manager>,
    book: AddressBook,
    meter: Meter,
}

/// A request to dial was refused, because too many are in progress or the node is stopping.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("no more peers can be added: the limit is {MAX_DIALS}, and the node must be running")]
#[non_exhaustive]
pub struct TooManyDials;

impl Peers {
    /// Starts to accept connections on `link` and to run `protocols` on each, until `lifeline` stops.
    ///
    /// The second value resolves when the book is saved, the manager has ended and the link has stopped listening.
    pub async fn start(
        link: Arc<dyn Link>,
        protocols: Vec<Arc<dyn Protocol>>,
        book: AddressBook,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> io::Result<(Self, BoxFuture<'static, ()>)> {
        let (rng, own_lifeline) = (runtime.rng(), lifeline.clone());
        let start = move |_tripwire| {
            let (dials, connections, meter) = <(_, _, Meter)>::default();
            let manager = Manager {
                link,
                protocols,
                book: book.clone(),
                meter: meter.clone(),
                dials,
                connections,
                last_id: 0,
                rng,
                lifeline: own_lifeline,
                _tripwire,
            };
            Self { manager: manager.start(), book, meter }
        };
        runtime.start_actor("peers", lifeline, start).await
    }

    /// Starts to dial an address, unless that is in progress. A permanent peer is dialled again
    /// whenever the connection fails or ends. A banned IP counts as one that does not answer.
    pub async fn connect(&self, address: SocketAddr, permanent: bool) -> Result<(), TooManyDials> {
        self.manager.send(Dial { address, permanent }).await.unwrap_or(Err(TooManyDials))
    }

    /// Closes the connections of an IP, forgets its addresses, and for 24 hours neither accepts nor dials
    /// it. Returns once that is on disk. The IP of a permanent peer cannot be banned.
    pub async fn ban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.manager.send(Verdict::Ban(ip)).await.unwrap_or(Err(BanError::Stopped))
    }

    /// Lifts a ban. Returns once that is on disk.
    pub async fn unban(&self, ip: IpAddr) -> Result<(), BanError> {
        self.manager.send(Verdict::Unban(ip)).await.unwrap_or(Err(BanError::Stopped))
    }

    /// The known addresses and the bans.
    pub fn book(&self) -> &AddressBook {
        &self.book
    }

    /// What has crossed all connections since the start.
    pub fn traffic(&self) -> Traffic {
        self.meter.read()
    }
}

#[derive(Message)]
#[rtype(result = "Result<(), TooManyDials>")]
struct Dial {
    address: SocketAddr,
    permanent: bool,
}

#[derive(Message)]
#[rtype(result = "Result<(), BanError>")]
enum Verdict {
    Ban(IpAddr),
    Unban(IpAddr),
}

struct Manager {
    link: Arc<dyn Link>,
    protocols: Vec<Arc<dyn Protocol>>,
    book: AddressBook,
    meter: Meter,
    dials: BTreeMap<SocketAddr, DialState>,
    /// Dropping the sender closes the connection.
    connections: BTreeMap<PeerId, (IpAddr, oneshot::Sender<()>)>,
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
        ctx.run_interval(SAVE_INTERVAL, |manager, ctx| {
            ctx.spawn(save_or_warn(manager.book.clone()).into_actor(manager));
        });
        let (stopping, book) = (self.lifeline.stopping(), self.book.clone());
        ctx.spawn(stopping.then(|()| save_or_warn(book)).into_actor(self).map(|(), _, ctx| ctx.stop()));
    }
}

impl StreamHandler<Connection> for Manager {
    fn handle(&mut self, connection: Connection, ctx: &mut Context<Self>) {
        self.launch(connection, Direction::Inbound, ctx, |_, _| {});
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

impl Handler<Verdict> for Manager {
    type Result = ResponseFuture<Result<(), BanError>>;

    fn handle(&mut self, verdict: Verdict, _: &mut Context<Self>) -> Self::Result {
        let changed = match verdict {
            Verdict::Ban(ip) => self.ban(ip),
            Verdict::Unban(ip) => self.book.unban(ip),
        };
        let book = self.book.clone();
        Box::pin(async move {
            changed?;
            book.save().await.map_err(|error| BanError::NotSaved(error.to_string()))
        })
    }
}

impl Manager {
    fn ban(&mut self, ip: IpAddr) -> Result<(), BanError> {
        let is_it = |other: IpAddr| other.to_canonical() == ip.to_canonical();
        if self.dials.iter().any(|(address, state)| state.permanent && is_it(address.ip())) {
            return Err(BanError::Permanent(ip));
        }
        self.book.ban(ip)?;
        self.connections.retain(|_, (other, _)| !is_it(*other));
        tracing::info!("banned {ip}");
        Ok(())
    }

    /// Runs a connection, unless its IP is banned, and calls `then` when it is over.
    fn launch(
        &mut self,
        connection: Connection,
        direction: Direction,
        ctx: &mut Context<Self>,
        then: impl FnOnce(&mut Self, &mut Context<Self>) + 'static,
    ) {
        // Also for our own dials, since a ban may come while one is under way.
        if self.book.is_banned(connection.address.ip()) {
            tracing::debug!("turned away {}, which is banned", connection.address);
            return then(self, ctx);
        }
        self.last_id += 1;
        let (info, (open, closed)) =
            (PeerInfo::new(PeerId(self.last_id), connection.address, direction), oneshot::channel());
        self.connections.insert(info.id, (info.address.ip(), open));
        let close = select(closed, self.lifeline.stopping().boxed()).map(drop).boxed_local();
        let ended = PeerActor::launch(info, connection, &self.protocols, &self.meter, close);
        ctx.spawn(ended.into_actor(self).map(move |(), manager, ctx| {
            manager.connections.remove(&info.id);
            then(manager, ctx);
        }));
    }

    fn dial(&mut self, address: SocketAddr, ctx: &mut Context<Self>) {
        if self.book.is_banned(address.ip()) {
            return self.dial_failed(address, &"it is banned", ctx);
        }
        ctx.spawn(self.link.dial(address).into_actor(self).map(move |dialled, manager, ctx| match dialled {
            Ok(connection) => {
                let since = Instant::now();
                manager.launch(connection, Direction::Outbound, ctx, move |manager, ctx| {
                    manager.redial(address, since.elapsed(), ctx);
                });
            }
            Err(error) => manager.dial_failed(address, &error, ctx),
        }));
    }

    fn dial_failed(&mut self, address: SocketAddr, cause: &dyn fmt::Display, ctx: &mut Context<Self>) {
        // A peer that stays away is worth one line, not one for every try.
        if self.dials.get(&address).is_some_and(|state| state.next_wait == FIRST_WAIT) {
            tracing::warn!("cannot connect to {address}: {cause}");
        }
        self.book.note_failure(address);
        self.redial(address, Duration::ZERO, ctx);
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

async fn save_or_warn(book: AddressBook) {
    if let Err(error) = book.save().await {
        tracing::warn!("cannot save the address book: {error}");
    }
}
