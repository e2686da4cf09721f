//! Hosts on real sockets and threads.

use std::io::ErrorKind;
use std::time::Duration;

use ghostloom_protocols::accounting::{AccountId, Settlement, Terms};
use ghostloom_protocols::p2p::{Identity, LinkError, NativeAddress, NativeLink, Objection};
use ghostloom_protocols::{DisconnectReason, Error, Host, HostBuilder, Peer, Spec, Subprotocol};

use crate::pair::{Shop, goods, order, played, sell};

const LOOPBACK: ([u8; 4], u16) = ([127, 0, 0, 1], 0);
const LONG: Duration = Duration::from_secs(60);

#[derive(Debug, Spec)]
#[spec(name = "extra", version = 1, max_bytes = 8)]
enum Extra {
    Hi,
}

fn shop() -> Subprotocol<Shop> {
    Subprotocol::new(async |peer: Peer<Shop>| Ok(sell(peer).await?))
}

fn listening() -> HostBuilder {
    Host::builder().listen(LOOPBACK)
}

fn address(host: &Host) -> NativeAddress {
    host.peers().native_address().unwrap()
}

async fn until(holds: impl Fn() -> bool) {
    let polling = async {
        while !holds() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(LONG, polling).await.unwrap();
}

async fn reason_given(peer: &mut Peer<Shop>) -> DisconnectReason {
    match peer.receive().await {
        Err(Error::Link(LinkError::Disconnected(reason))) => reason,
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn one_protocol_or_the_whole_peer_can_be_dropped() {
    let ((ours, mut our_shops), (theirs, mut their_shops)) = (played::<Shop>(), played::<Shop>());
    let ((our_extra, mut our_extras), (their_extra, mut their_extras)) = (played::<Extra>(), played::<Extra>());
    let listener = listening().protocol(theirs).protocol(their_extra).start().await.unwrap();
    let dialler = Host::builder().protocol(ours).protocol(our_extra).start().await.unwrap();
    let info = dialler.peers().dial_native(address(&listener)).await.unwrap();
    let (mut ours, theirs) = (our_shops.recv().await.unwrap(), their_shops.recv().await.unwrap());
    assert_eq!(
        (info.node_id, ours.has_cap("extra"), ours.has_cap("kaspa")),
        (Some(listener.peers().node_id()), true, false)
    );
    assert!(ours.client_id().unwrap().starts_with("Ghostloom/"));

    their_extras.recv().await.unwrap().drop_protocol();
    assert!(matches!(our_extras.recv().await.unwrap().receive().await, Err(Error::Link(LinkError::Closed))));
    theirs.send(&Shop::Advert).await.unwrap();
    assert_eq!(ours.receive().await.unwrap().message, Shop::Advert);
    assert_eq!(Vec::from_iter(listener.peers().list()[0].protocols.iter().map(ToString::to_string)), ["shop/1"]);

    theirs.drop_peer(DisconnectReason::UselessPeer);
    assert_eq!(reason_given(&mut ours).await, DisconnectReason::UselessPeer);
}

#[tokio::test]
async fn a_handler_that_only_sends_learns_that_the_other_side_has_ended_the_session() {
    let (report, mut ends) = tokio::sync::mpsc::channel(1);
    let publish = async move |peer: Peer<Shop>| loop {
        if let Err(error) = peer.send(&goods(90)).await {
            return Ok(report.send(error.is_farewell()).await?);
        }
    };
    let publisher =
        listening().protocol(Subprotocol::new(publish)).protocol(played::<Extra>().0).start().await.unwrap();
    let sample = async |mut peer: Peer<Shop>| Ok(peer.receive().await.map(drop)?);
    let reader =
        Host::builder().protocol(Subprotocol::new(sample)).protocol(played::<Extra>().0).start().await.unwrap();
    reader.peers().dial_native(address(&publisher)).await.unwrap();
    assert_eq!((tokio::time::timeout(LONG, ends.recv()).await, publisher.peers().list().len()), (Ok(Some(true)), 1));
}

#[tokio::test]
async fn a_second_connection_yields_to_the_first_which_hears_of_a_stop() {
    let listener = listening().protocol(shop()).start().await.unwrap();
    let twin = async || {
        let ((protocol, mut sessions), key) = (played::<Shop>(), Identity::from_secret([9; 32]).unwrap());
        let host =
            Host::builder().native(NativeLink::default().identity(key)).protocol(protocol).start().await.unwrap();
        let peer = match host.peers().dial_native(address(&listener)).await {
            Ok(_) => Ok(sessions.recv().await.unwrap()),
            Err(error) => Err(error),
        };
        (host, peer)
    };
    let (first_host, first) = twin().await;
    let mut first = first.unwrap();
    assert_eq!(first.request(&order(1), LONG).await.unwrap(), goods(1));
    match twin().await {
        (_host, Ok(mut second)) => assert_eq!(reason_given(&mut second).await, DisconnectReason::AlreadyConnected),
        (_, Err(error)) => assert!(matches!(error, LinkError::Disconnected(DisconnectReason::AlreadyConnected))),
    }
    let again = first_host.peers().dial_native(address(&listener)).await.unwrap_err();
    assert!(matches!(again, LinkError::Objection(Objection::AlreadyConnected) | LinkError::Disconnected(_)));
    let own = listener.peers().dial_native(address(&listener)).await;
    assert!(matches!(own, Err(LinkError::Disconnected(DisconnectReason::ConnectedToSelf))));

    assert_eq!(first.request(&order(2), LONG).await.unwrap(), goods(2));
    listener.stop().await.unwrap();
    assert_eq!(reason_given(&mut first).await, DisconnectReason::ClientQuitting);
}

#[tokio::test]
async fn peers_of_a_peer_are_found_by_asking_up_to_the_target() {
    let host = async |target| {
        listening().native(NativeLink::default().target_peers(target)).protocol(shop()).start().await.unwrap()
    };
    let (hub, spokes, seeker) = (host(0).await, [host(0).await, host(0).await, host(0).await], host(2).await);
    for spoke in &spokes {
        spoke.peers().dial_native(address(&hub)).await.unwrap();
    }
    until(|| hub.peers().list().len() == 3).await;
    seeker.peers().keep_native(address(&hub)).await.unwrap();
    until(|| seeker.peers().list().len() == 3).await;

    let is_unused =
        |spoke: &Host| seeker.peers().list().iter().all(|peer| peer.info.node_id != Some(spoke.peers().node_id()));
    let (spare, mut used): (Vec<_>, Vec<_>) = spokes.into_iter().partition(is_unused);
    assert_eq!(spare.len(), 1);
    used.remove(0).stop().await.unwrap();
    until(|| !is_unused(&spare[0])).await;
}

#[tokio::test]
async fn neither_a_restart_nor_a_new_key_clears_a_debt() {
    let folder = tempfile::tempdir().unwrap();
    let open = || listening().data_dir(folder.path()).protocol(shop().priced(Terms::with_limit(100).margin(0))).start();
    let take_all = async |seller: &Host, key| {
        let ((protocol, mut sessions), key) = (played::<Shop>(), Identity::from_secret([key; 32]).unwrap());
        let host =
            Host::builder().native(NativeLink::default().identity(key)).protocol(protocol).start().await.unwrap();
        host.peers().dial_native(address(seller)).await.unwrap();
        let (peer, mut served) = (sessions.recv().await.unwrap(), 0);
        let error = loop {
            match peer.request(&order(48), LONG).await {
                Ok(_) => served += 1,
                Err(error) => break error,
            }
        };
        assert!(matches!(error, Error::Link(LinkError::Disconnected(DisconnectReason::Subprotocol))), "{error}");
        (served, AccountId::Node(host.peers().node_id()))
    };
    let seller = open().await.unwrap();
    let ((served, account), node_id) = (take_all(&seller, 1).await, seller.peers().node_id());
    assert_eq!((served, take_all(&seller, 1).await.0), (3, 0));
    assert_eq!(open().await.unwrap_err().kind(), ErrorKind::ResourceBusy);
    let counters = seller.ledgers().counters();
    seller.stop().await.unwrap();

    let seller = open().await.unwrap();
    assert_eq!((seller.peers().node_id(), seller.ledgers().counters(), counters.peer_drops), (node_id, counters, 2));
    assert_eq!([take_all(&seller, 1).await.0, take_all(&seller, 2).await.0], [0, 0]);
    assert_eq!(seller.ledgers().get("shop").unwrap().settle(account, Settlement::Received(150)).await.unwrap(), 0);
    assert_eq!(take_all(&seller, 1).await.0, 3);
    seller.stop().await.unwrap();

    std::fs::write(folder.path().join("ledgers.bin"), "damaged").unwrap();
    assert!(open().await.unwrap_err().to_string().contains("ledgers.bin\": it is damaged"));
}

#[tokio::test]
async fn a_busy_port_or_a_protocol_added_twice_stops_the_start() {
    let first = listening().start().await.unwrap();
    assert_eq!(Host::builder().listen(address(&first).socket).start().await.unwrap_err().kind(), ErrorKind::AddrInUse);
    let twice = Host::builder().protocol(shop()).protocol(shop()).start().await;
    assert_eq!(twice.unwrap_err().to_string(), "version 1 of the protocol shop was added twice");
    let priced = |limit| shop().priced(Terms::with_limit(limit));
    let at_odds = Host::builder().protocol(priced(1)).protocol(priced(2)).start().await;
    assert!(at_odds.unwrap_err().to_string().starts_with(r#"the ledger "shop" has other terms"#));
}
