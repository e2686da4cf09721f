//! The address book fills from peers, and a ban keeps an IP out.

use std::time::Duration;

use ghostloom::kaspa::wire::{Message, Version};
use tokio::time::sleep;

use crate::lab::{self, address, connect, until, version};

#[tokio::test(start_paused = true)]
async fn addresses_spread_are_not_dialled_and_last_until_a_reset() {
    lab::run(async |lab| {
        let (first, second, third) = (lab.node(1).await, lab.node(2).await, lab.node(3).await);
        connect(&second, 1).await;
        until("the dialled address is noted", || second.peers().book().addresses() == [address(1)]).await;
        connect(&third, 2).await;
        let both = [address(1), address(2)];
        until("it is passed on", || third.peers().book().addresses() == both).await;
        sleep(Duration::from_secs(50)).await;
        assert_eq!(first.kaspa().peers().len(), 1);
        assert!(!first.peers().book().addresses().contains(&address(2)), "an inbound peer may not listen");
        let (ours, theirs) = (first.peers().traffic(), second.peers().traffic());
        assert!(ours.sent_bytes > 0);
        assert_eq!(ours.sent_bytes + third.peers().traffic().sent_bytes, theirs.received_bytes);

        third.stop().await.unwrap();
        let third = lab.node(3).await;
        assert_eq!(third.peers().book().addresses(), both);
        third.stop().await.unwrap();
        let third = lab.node_with(3, |settings| settings.store.reset = true).await;
        assert_eq!(third.peers().book().addresses(), []);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_adds_its_own_address_and_one_bounded_list() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let mut peer = lab.stranger(9, 1).await;
        peer.introduce(Version { address: Some(address(9)), ..version() }).await;
        peer.say(Message::Ready);
        assert_eq!([peer.next().await, peer.next().await], [Message::Ready, Message::RequestAddresses]);
        peer.say(Message::Addresses((1..=2500).map(|port| (address(8).ip(), port).into()).collect()));
        peer.say(Message::RequestAddresses);
        assert!(matches!(peer.next().await, Message::Addresses(given) if given.len() == 17));
        peer.say(Message::Addresses(vec![address(7)]));
        peer.expect_reject("addresses that was not due").await;
        let known = node.peers().book().addresses();
        assert_eq!((known.len(), known.last()), (17, Some(&address(9))));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_ban_holds_in_both_directions_and_across_a_restart_until_it_is_lifted() {
    lab::run(async |lab| {
        let (node, other, ip) = (lab.node(1).await, lab.node(2).await, address(2).ip());
        node.peers().connect(address(2), false).await.unwrap();
        until("they are connected", || !node.peers().book().addresses().is_empty()).await;
        let _bystander = lab.peer(9, 1).await;
        node.peers().ban(ip).await.unwrap();
        until("the connection is closed", || other.kaspa().peers().is_empty()).await;
        assert_eq!((node.kaspa().peers().len(), node.peers().book().addresses()), (1, vec![]));

        node.stop().await.unwrap();
        let node = lab.node(1).await;
        assert_eq!(node.peers().book().banned(), [ip]);
        connect(&node, 2).await;
        connect(&other, 1).await;
        sleep(Duration::from_secs(60)).await;
        assert_eq!(node.peers().traffic(), Default::default());

        node.peers().unban(ip).await.unwrap();
        until("they are connected again", || node.kaspa().peers().len() == 1).await;
        let refusals = [node.peers().ban(ip).await, node.peers().unban(ip).await].map(|it| it.unwrap_err().to_string());
        assert_eq!(refusals[0], "Cannot ban IP 192.0.2.2 because it has some permanent connection.");
        assert_eq!(refusals[1], "IP 192.0.2.2 is not registered as banned.");
    })
    .await;
}
