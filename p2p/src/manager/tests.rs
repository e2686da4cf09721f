//! Whom the manager bans and what it forgets, on memory links and in virtual time.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use ghostloom_runtime::{Clock, Lifeline, Runtime};
use tokio::task::LocalSet;
use tokio::time::sleep;

use super::*;
use crate::testing::Echo;
use crate::{Channel, Connection, Link, MemoryLink, MemoryNetwork};

const OWN: &str = "192.0.2.1:1";

fn at(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

/// A memory link that may say that it has a proxy.
struct Proxied(MemoryLink, Option<SocketAddr>);

impl Link for Proxied {
    fn dial(&self, address: SocketAddr) -> BoxFuture<'static, Result<Connection, LinkError>> {
        self.0.dial(address)
    }

    fn incoming(&self) -> BoxStream<'static, Connection> {
        self.0.incoming()
    }

    fn proxy_address(&self) -> Option<SocketAddr> {
        self.1
    }
}

struct Rig {
    network: MemoryNetwork,
    peers: Peers,
}

impl Rig {
    async fn start(proxy: Option<&str>, target: usize) -> Self {
        let (network, runtime) = (MemoryNetwork::default(), Runtime::inline(Clock::starting_at(0), 1));
        let link = Arc::new(Proxied(network.link(at(OWN), &["echo"]), proxy.map(at)));
        let builder = Peers::builder().link(link).target_peers(target).protocol(Echo::named("echo", 1));
        let peers = builder.start(&runtime, &Lifeline::default()).await.unwrap().0;
        sleep(Duration::from_millis(1)).await;
        Self { network, peers }
    }

    async fn call_from(&self, address: &str) -> Channel {
        self.network.link(at(address), &["echo"]).dial(at(OWN)).await.unwrap().into_channel("echo").unwrap()
    }

    async fn be_dialled_at(&self, address: &str, permanent: bool) -> Channel {
        let mut incoming = self.network.link(at(address), &["echo"]).incoming();
        self.peers.connect(at(address), permanent).await.unwrap();
        incoming.next().await.unwrap().into_channel("echo").unwrap()
    }
}

async fn is_served(channel: &mut Channel, message: &'static str) -> bool {
    drop(channel.outbox.send(message.into()).await);
    let answer = channel.incoming.next().await;
    sleep(Duration::from_millis(1)).await;
    answer.is_some()
}

#[tokio::test(start_paused = true)]
async fn an_offender_loses_all_its_connections_and_is_kept_out_for_a_day() {
    let test = async {
        let rig = Rig::start(None, 0).await;
        let (mut sibling, mut bystander) =
            (rig.call_from("[2001:db8::2]:1").await, rig.call_from("[2001:db8:0:1::1]:1").await);
        assert!(!is_served(&mut rig.call_from("[2001:db8::1]:1").await, "offend").await);
        assert_eq!([is_served(&mut sibling, "hello").await, is_served(&mut bystander, "hello").await], [false, true]);
        for (hours, expected) in [(23, false), (1, true)] {
            tokio::time::advance(Duration::from_hours(hours)).await;
            assert_eq!(is_served(&mut rig.call_from("[2001:db8::3]:1").await, "hello").await, expected);
        }
    };
    LocalSet::new().run_until(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_ban_spares_loopback_permanent_peers_and_what_is_behind_the_proxy() {
    let proxy = Some("10.0.0.9:1080");
    // The proxy, the offender, whether it is a permanent peer if we dial it, and whether it is banned.
    let cases = [
        (None, "198.51.100.1:1", Some(false), true),
        (None, "198.51.100.1:1", Some(true), false),
        (None, "127.0.0.1:1", None, false),
        (proxy, "198.51.100.1:1", Some(false), false),
        (proxy, "10.0.0.9:5", None, false),
        (proxy, "198.51.100.1:1", None, true),
    ];
    for case @ (proxy, offender, permanent, is_banned) in cases {
        let test = async {
            let rig = Rig::start(proxy, 0).await;
            rig.peers.book().confirm(at(offender));
            let mut channel = match permanent {
                Some(permanent) => rig.be_dialled_at(offender, permanent).await,
                None => rig.call_from(offender).await,
            };
            assert!(!is_served(&mut channel, "offend").await, "{case:?}");
            let expected = Vec::from_iter(is_banned.then_some(at(offender).ip()));
            assert_eq!((rig.peers.book().banned(), rig.peers.book().addresses()), (expected, vec![]), "{case:?}");
        };
        LocalSet::new().run_until(test).await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_outage_of_our_own_does_not_empty_the_book() {
    let test = async {
        let (rig, dead) = (Rig::start(None, 8).await, at("203.0.113.1:1"));
        rig.peers.book().confirm(dead);
        let _next_door = rig.be_dialled_at("10.0.0.2:1", false).await;
        sleep(Duration::from_secs(600)).await;
        assert_eq!(rig.peers.book().addresses(), [dead]);
        let _far_away = rig.be_dialled_at("198.51.100.1:1", false).await;
        sleep(Duration::from_secs(60)).await;
        assert_eq!(rig.peers.book().addresses(), []);
    };
    LocalSet::new().run_until(test).await;
}

#[tokio::test(start_paused = true)]
async fn a_513th_requested_peer_is_refused() {
    let test = async {
        let rig = Rig::start(None, 0).await;
        for port in 1..=513 {
            assert_eq!(rig.peers.connect(([198, 51, 100, 1], port).into(), true).await.is_ok(), port <= 512);
        }
    };
    LocalSet::new().run_until(test).await;
}
