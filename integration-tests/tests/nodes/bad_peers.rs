//! A peer that breaks the protocol is told why and dropped, and the others carry on.

use std::time::Duration;

use ghostloom::dag::BlockStatus;
use ghostloom::kaspa::wire::{Envelope, Message, Version};
use ghostloom::types::{Block, Hash, Network};
use tokio::time::{sleep, timeout};

use crate::lab::{self, Script, connect, sink, until, version};

#[tokio::test(start_paused = true)]
async fn a_handshake_is_refused_with_its_reason() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let _first = lab.peer(9, 1).await;
        let cases = [
            (9, version(), "DUPLICATE_CONNECTION"),
            (8, Version { id: node.kaspa().node_id(), ..version() }, "LOOPBACK_CONNECTION"),
            (8, Version { network: "kaspa-mainnet\n".into(), ..version() }, r#"the peer on "kaspa-mainnet\n""#),
            (8, Version { protocol_version: 9, ..version() }, "protocol version 9"),
            (8, version(), "timed out waiting for the end of the handshake"),
        ];
        for (number, version, reason) in cases {
            let mut peer = lab.stranger(number, 1).await;
            peer.introduce(version).await;
            peer.expect_reject(reason).await;
        }
        lab.stranger(8, 1).await.expect_reject("timed out waiting for the version").await;
        let hasty = lab.stranger(8, 1).await;
        hasty.say(Message::Ping(1));
        hasty.expect_reject("during the handshake").await;
        assert_eq!(node.kaspa().peers().len(), 1);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn silent_handshakes_from_one_ip_leave_room_for_others() {
    lab::run(async |lab| {
        let _node = lab.node(1).await;
        let silent = futures::future::join_all((0..16).map(|_| lab.stranger(8, 1))).await;
        lab.stranger(8, 1).await.expect_reject("too many handshakes").await;
        lab.peer(9, 1).await;
        for stranger in silent {
            stranger.expect_reject("timed out").await;
        }
        lab.peer(8, 1).await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_message_out_of_turn_drops_only_its_sender() {
    lab::run(async |lab| {
        let (node, honest) = (lab.node(1).await, lab.node(2).await);
        connect(&honest, 1).await;
        let genesis = Network::Simnet.genesis();
        let cases = [
            (Message::Ready, "not due"),
            (Message::Block(Box::new(genesis.clone())), "a block that was not due"),
            (Message::Headers(vec![genesis.header]), "not due"),
            (Message::RequestNextHeaders, "more headers that was not due"),
            (Message::RequestBodies(vec![Hash::ZERO]), "cannot find header"),
            (Message::Transaction(Default::default()), "a transaction that was not due"),
            (Message::RequestNextUtxos, "not due"),
            (Message::Pong(1), "wrong nonce"),
            (Message::Ping(1), "timed out waiting for a pong"),
        ];
        for (message, reason) in cases {
            let peer = lab.peer(9, 1).await;
            peer.say(message);
            peer.expect_reject(reason).await;
        }
        lab.mine(&honest, 3, 1).await;
        until("the honest peer's blocks arrive", || sink(&node) == sink(&honest)).await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_invalid_block_changes_nothing_and_a_withheld_one_comes_from_another_peer() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let (state, good) = (node.dag().snapshot().state().clone(), lab.template(&node));
        let mut bad = good.clone();
        bad.header.blue_score = 7;
        let offer = async |number, block: &Block| {
            let mut peer = lab.peer(number, 1).await;
            peer.say(Message::AnnounceBlock(block.header.hash()));
            assert_eq!(peer.next().await, Message::RequestBlocks(vec![block.header.hash()]));
            peer
        };

        let liar = offer(7, &bad).await;
        liar.say(Message::Block(Box::new(bad.clone())));
        liar.expect_reject("blue score 7 should be 1").await;
        assert_eq!(node.dag().snapshot().state(), &state);
        assert_eq!(node.dag().snapshot().status(&bad.header.hash()), Ok(Some(BlockStatus::Invalid)));

        let (silent, willing) = (offer(8, &good).await, offer(9, &good).await);
        willing.say(Message::Block(Box::new(good.clone())));
        until("the block is in", || sink(&node) == good.header.hash()).await;
        silent.expect_reject("timed out").await;
    })
    .await;
}

/// Plays a peer at the top of `chain` up to the point at which a fresh node asks for headers.
async fn lure_into_sync(peer: &mut Script, chain: &[Block]) {
    let (top, genesis) = (chain.last().unwrap(), Network::Simnet.genesis().header.hash());
    let high = top.header.hash();
    peer.say(Message::AnnounceBlock(high));
    loop {
        match peer.next().await {
            Message::RequestBlocks(_) => peer.say(Message::Block(Box::new(top.clone()))),
            Message::RequestBlockLocator { .. } => peer.say(Message::BlockLocator(vec![high])),
            Message::RequestChainLocator { .. } => peer.say(Message::ChainLocator(vec![high, genesis])),
            request => return assert_eq!(request, Message::RequestHeaders { low: genesis, high }),
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_sync_that_fails_keeps_what_was_valid_and_the_next_peer_finishes_it() {
    lab::run(async |lab| {
        let (node, honest) = (lab.node(1).await, lab.node(2).await);
        let chain = lab.mine(&honest, 300, 1).await;
        let headers =
            |count: usize| Message::Headers(chain[..count].iter().map(|block| block.header.clone()).collect());
        let cases = [
            (vec![], "timed out waiting for the sync"),
            (vec![Message::Headers(Vec::new())], "not due"),
            (vec![headers(10), Message::DoneHeaders], "did not deliver"),
            (vec![headers(10); 258], "batch after batch"),
        ];
        for (messages, reason) in cases {
            let mut peer = lab.peer(9, 1).await;
            lure_into_sync(&mut peer, &chain).await;
            messages.into_iter().for_each(|message| peer.say(message));
            peer.expect_reject(reason).await;
        }
        let mut peer = lab.peer(9, 1).await;
        lure_into_sync(&mut peer, &chain).await;
        [headers(300), Message::DoneHeaders].into_iter().for_each(|message| peer.say(message));
        while !matches!(peer.next().await, Message::RequestBodies(_)) {}
        peer.say(Message::Body(chain[1].transactions.clone()));
        peer.expect_reject("merkle root").await;
        assert_eq!(node.dag().snapshot().state().best_header.hash, sink(&honest));

        connect(&node, 2).await;
        until("it is in step", || sink(&node) == sink(&honest)).await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_trickles_headers_loses_the_sync_and_cannot_take_it_back() {
    lab::run(async |lab| {
        let (node, honest) = (lab.node(1).await, lab.node(2).await);
        let chain = lab.mine(&honest, 300, 1).await;
        let mut peer = lab.peer(9, 1).await;
        lure_into_sync(&mut peer, &chain).await;
        connect(&node, 2).await;
        until("the honest peer has joined", || node.kaspa().peers().len() == 2).await;
        let (mut accomplice, top) = (lab.peer(7, 1).await, &chain[299]);
        for block in &chain[..2] {
            sleep(Duration::from_secs(8)).await;
            peer.say(Message::Headers(vec![block.header.clone()]));
        }
        accomplice.say(Message::AnnounceBlock(top.header.hash()));
        timeout(Duration::from_secs(8), peer.expect_reject("timed out waiting for the sync")).await.unwrap();

        let barge_in = lure_into_sync(&mut accomplice, &chain);
        assert!(timeout(Duration::from_secs(30), barge_in).await.is_err());
        assert_eq!(sink(&node), sink(&honest));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn answers_carry_the_id_of_their_request() {
    lab::run(async |lab| {
        let node = lab.node(1).await;
        let chain = lab.mine(&node, 3, 1).await;
        let (low, high) = (chain[0].header.hash(), chain[2].header.hash());
        let upper_headers = Message::Headers(chain[1..].iter().map(|block| block.header.clone()).collect());
        let mut peer = lab.peer(9, 1).await;
        assert_eq!(peer.0.receive().await.unwrap().message, Message::AnnounceBlock(high).into());
        let cases = [
            (Message::RequestAddresses, vec![Message::Addresses(Vec::new())]),
            (Message::RequestSyncBlocks(vec![low]), vec![Message::SyncBlock(Box::new(chain[0].clone()))]),
            (Message::RequestAntipast { low, high }, vec![upper_headers, Message::DoneHeaders]),
            (Message::RequestHeaders { low, high: low }, vec![Message::DoneHeaders]),
            (
                Message::RequestTransactions(vec![Default::default()]),
                vec![Message::TransactionNotFound(Default::default())],
            ),
        ];
        for (id, (message, answers)) in (1..).zip(cases) {
            peer.0.sender().post(&Envelope { request_id: id, response_id: 0, message }).unwrap();
            for message in answers {
                assert_eq!(
                    peer.0.receive().await.unwrap().message,
                    Envelope { request_id: 0, response_id: id, message }
                );
            }
        }
    })
    .await;
}
