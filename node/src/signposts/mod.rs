//! Tells a client that has come to the wrong port which one it wants.
//!
//! Each port has an usher, which peeks at a client's first bytes and leaves them for the port's server. A client
//! that plainly speaks something else gets a hint in its own protocol, and the log gets one line an hour for
//! each kind of mistake. No hint quotes anything that a client sent.

mod client;
mod reply;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_p2p::usher::{Clue, Usher};
use parking_lot::Mutex;
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};

use self::client::Client;
pub(crate) use self::client::Port;

/// The clients of all our protocols speak first, and at once. A silent one is left to the port's own limits.
const OPENING_TIMEOUT: Duration = Duration::from_secs(1);

/// Enough for the head of a browser's request.
const OPENING_BYTES: usize = 2048;

/// A misdirected miner knocks every few seconds, and scanners find any public port.
const LOG_INTERVAL: Duration = Duration::from_hours(1);

/// The ports of one node, and the mistakes made at them.
#[derive(Debug)]
pub(crate) struct Signposts {
    rpc_has_tls: bool,
    ports: Mutex<BTreeMap<Port, SocketAddr>>,
    /// Bounded by the kinds of ports and clients.
    mistakes: Mutex<BTreeMap<(Port, Client), Mistakes>>,
}

#[derive(Debug, Default)]
struct Mistakes {
    count: u64,
    logged_at: Option<Instant>,
}

#[derive(Debug)]
struct PortUsher {
    port: Port,
    signposts: Arc<Signposts>,
}

impl Signposts {
    pub(crate) fn new(rpc_has_tls: bool) -> Arc<Self> {
        Arc::new(Self { rpc_has_tls, ports: Mutex::default(), mistakes: Mutex::default() })
    }

    /// Notes where a port is, and returns its usher.
    pub(crate) fn add(self: &Arc<Self>, port: Port, address: SocketAddr) -> Arc<dyn Usher> {
        self.ports.lock().insert(port, address);
        Arc::new(PortUsher { port, signposts: Arc::clone(self) })
    }

    /// How many clients were turned away, by the names of the port and of their kind.
    #[cfg(any(feature = "http", test))]
    pub(crate) fn counts(&self) -> Vec<([&'static str; 2], u64)> {
        self.mistakes.lock().iter().map(|((port, client), it)| ([port.names().0, client.names().0], it.count)).collect()
    }

    /// Whether a client that opens like this may be at the right port.
    fn belongs(&self, client: Client, at: Port) -> bool {
        if at.is_rpc() && self.rpc_has_tls {
            return client == Client::Tls;
        }
        client.wants().contains(&at) || (client, at) == (Client::Grpc, Port::Peers)
    }

    /// Counts and logs a mistake, and returns what to tell the client.
    fn turn_away(&self, client: Client, at: Port, from: Option<SocketAddr>) -> String {
        let (who, purpose) = (client.names().1, at.names().1);
        if self.count(client, at) {
            let origin = from.map(|from| format!(" from {}", from.ip().to_canonical())).unwrap_or_default();
            tracing::info!("{who}{origin} came to the port for {purpose}; it wants {}", self.way(client, at, true));
        }
        let is_local = from.is_some_and(|from| from.ip().to_canonical().is_loopback())
            || self.ports.lock().get(&at).is_some_and(|address| address.ip().is_loopback());
        format!("This port is for {purpose}; {who} wants {}.", self.way(client, at, is_local))
    }

    /// Returns whether the mistake is due to be logged.
    fn count(&self, client: Client, at: Port) -> bool {
        let mut all = self.mistakes.lock();
        let mistakes = all.entry((at, client)).or_default();
        mistakes.count += 1;
        let is_due = mistakes.logged_at.is_none_or(|at| at.elapsed() >= LOG_INTERVAL);
        if is_due {
            mistakes.logged_at = Some(Instant::now());
        }
        is_due
    }

    /// What a client wants. A stranger learns nothing of a port on loopback, not even that it is open.
    fn way(&self, client: Client, at: Port, is_local: bool) -> String {
        let (wanted, ports) = (client.wants(), self.ports.lock());
        let Some(likeliest) = wanted.first() else { return "to connect without TLS".to_owned() };
        if wanted.contains(&at) {
            return "TLS here: https://, wss:// or grpcs://".to_owned();
        }
        let describe = |port: &Port| {
            let address = ports.get(port).filter(|address| is_local || !address.ip().is_loopback())?;
            let tls = if port.is_rpc() && self.rpc_has_tls { ", with TLS" } else { "" };
            Some(format!("port {} ({}{tls})", address.port(), port.names().2))
        };
        match Vec::from_iter(wanted.iter().filter_map(describe)) {
            open if open.is_empty() => format!("the port of {}, which is not open to it", likeliest.names().2),
            open => open.join(" or "),
        }
    }
}

impl Usher for PortUsher {
    fn admit(self: Arc<Self>, socket: TcpStream) -> BoxFuture<'static, Option<TcpStream>> {
        async move {
            let mut opening = vec![0; OPENING_BYTES];
            let peeked = timeout(OPENING_TIMEOUT, socket.peek(&mut opening)).await;
            opening.truncate(peeked.ok().and_then(Result::ok).unwrap_or(0));
            let stray = Client::recognise(&opening, self.port).filter(|&it| !self.signposts.belongs(it, self.port));
            let Some(client) = stray else { return Some(socket) };
            let from = socket.peer_addr().ok();
            reply::send(socket, client, &opening, |client| self.signposts.turn_away(client, self.port, from)).await;
            None
        }
        .boxed()
    }

    fn redirect(&self, clue: Clue<'_>, from: Option<SocketAddr>) -> Option<String> {
        let client = match clue {
            Clue::Call(path) => Client::calling(path),
            Clue::PlainRequest => Client::Http,
            Clue::Text => Client::Json,
            Clue::Binary => Client::Borsh,
        };
        (!client.wants().contains(&self.port)).then(|| self.signposts.turn_away(client, self.port, from))
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[test]
    fn a_hint_names_only_ports_that_the_client_can_reach() {
        let signposts = Signposts::new(true);
        for (port, address) in [(Port::Peers, "0.0.0.0:1"), (Port::Http, "127.0.0.1:2"), (Port::Stratum, "0.0.0.0:3")] {
            signposts.add(port, address.parse().unwrap());
        }
        let (local, stranger) = ("[::ffff:127.0.0.1]:9", "192.0.2.1:9");
        let cases = [
            (Client::Http, Port::Peers, local, "port 2 (--http, with TLS)."),
            (Client::Http, Port::Peers, stranger, "the port of --http, which is not open to it."),
            (Client::Miner, Port::Peers, stranger, "port 3 (--stratum-port)."),
            (Client::Wrpc, Port::Peers, local, "the port of --rpclisten-borsh, which is not open to it."),
            (Client::Http, Port::Http, local, "TLS here: https://, wss:// or grpcs://."),
            (Client::Tls, Port::Stratum, local, "to connect without TLS."),
        ];
        for (client, at, from, expected) in cases {
            let hint = signposts.turn_away(client, at, from.parse().ok());
            assert_eq!(hint.split_once(" wants ").unwrap().1, expected, "{client:?} at {at:?} from {from}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn each_kind_of_mistake_is_logged_once_an_hour_and_always_counted() {
        let signposts = Signposts::new(false);
        for (seconds, client, is_logged) in
            [(0, Client::Miner, true), (3599, Client::Miner, false), (0, Client::Http, true), (1, Client::Miner, true)]
        {
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            assert_eq!(signposts.count(client, Port::Grpc), is_logged);
        }
        assert_eq!(signposts.counts(), [(["grpc", "http"], 1), (["grpc", "miner"], 3)]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_silent_client_is_left_to_its_port_after_a_second() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let _silent = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let ((socket, address), started) = (listener.accept().await.unwrap(), Instant::now());
        assert!(Signposts::new(false).add(Port::Http, address).admit(socket).await.is_some());
        assert_eq!(started.elapsed(), OPENING_TIMEOUT);
    }
}
