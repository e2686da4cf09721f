//! False data are refused with their cause, only a proven lie is banned, and the sync goes on with an honest peer.

use ghostloom::kaspa::wire::Message;
use ghostloom::types::Hash;
use tokio::time::sleep;

use crate::lab::{self, connect, until};
use crate::rig::{SOURCE, converge, count, is_banned, seconds, staged_point, state};
use crate::tap::kind;

type Lie = fn(&mut Message);

/// Changes the messages that match a pattern.
macro_rules! lie {
    ($pattern:pat => $change:expr) => {
        (|message| {
            if let $pattern = message {
                $change;
            }
        }) as Lie
    };
}

#[tokio::test(start_paused = true)]
async fn one_node_refuses_a_lie_in_each_phase_and_then_syncs() {
    use Message::{Body, Headers, LaneChunk, LaneSummary, ProofChunk, PruningPoints, TrustedBlock, UtxoChunk};
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        let empty = state(&node);
        let cases = [
            (
                lie!(ProofChunk { level: 0, headers } => headers[3].blue_work = Default::default()),
                "proof is refused",
                true,
            ),
            (lie!(ProofChunk { level: 0, headers } => headers.drain(..headers.len() - 1)), "proof is refused", true),
            (lie!(PruningPoints(list) => list.remove(0)), "does not start with genesis", true),
            (lie!(TrustedBlock(block) => block.transactions.iter_mut().for_each(|it| it.gas = 1)), "merkle root", true),
            (lie!(Headers(headers) => headers[9].timestamp_ms += 1_000_000), "ahead of our clock", false),
            (lie!(Headers(headers) => headers[0].parents = Default::default()), "no parents", true),
            (lie!(LaneSummary(summary) => summary.lanes_root = Hash::ZERO), "sequencing commitment", true),
            (lie!(LaneChunk(lanes) => lanes[0].blue_score += 999), "lanes are refused", true),
            // An honest kaspad's lanes and set can be wrong while its pruning point moves.
            (lie!(LaneChunk(lanes) => lanes[0].tip = Hash::ZERO), "lanes are refused", false),
            (lie!(UtxoChunk(entries) => entries[5].1.amount += 1), "its MuHash is", false),
            (lie!(UtxoChunk(entries) => entries.pop()), "its MuHash is", false),
            (lie!(Body(transactions) => transactions.clear()), "merkle root", true),
        ];
        for (number, (lie, cause, is_proven)) in (100..).zip(cases) {
            assert_eq!(state(&node), empty, "before {cause}");
            let reason = lab.tap(number, 10, SOURCE).await.tamper(lie).await;
            assert!(reason.contains(cause), "{reason:?} is not {cause:?}");
            sleep(seconds(1)).await;
            assert_eq!(is_banned(&node, number), is_proven, "{cause}");
        }
        connect(&node, SOURCE).await;
        converge(&node, &source, "after all lies").await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_endless_transfer_is_cut_off() {
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        let bare_header: crate::tap::Kind =
            |it| matches!(it, Message::TrustedBlock(block) if block.transactions.is_empty());
        let cases = [
            (kind!(ProofChunk { .. }), 60, "it sends the proof too slowly"),
            (("a bare header", bare_header), 0, "bare headers passes the limit"),
            (kind!(LaneChunk(_)), 0, "not due"),
            (kind!(UtxoChunk(_)), 0, "more than this chain can have made"),
        ];
        for (number, (kind, pause, cause)) in (100..).zip(cases) {
            let mut tap = lab.tap(number, 10, SOURCE).await;
            let mut chunk = tap.hold(kind).await.message;
            if let Message::UtxoChunk(entries) = &mut chunk {
                entries.iter_mut().for_each(|(_, entry)| entry.amount = 0);
            }
            let reason = tap.repeat(chunk, seconds(pause)).await;
            assert!(reason.contains(cause), "{reason:?} is not {cause:?}");
        }
        connect(&node, SOURCE).await;
        converge(&node, &source, "after all floods").await;
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn an_invalid_header_is_banned_even_if_its_sender_has_hung_up() {
    lab::run(async |lab| {
        let (source, node) = (lab.node(SOURCE).await, lab.node(10).await);
        lab.mine(&source, 300, 1).await;
        let mut tap = lab.tap(100, 10, SOURCE).await;
        let Message::Headers(mut headers) = tap.hold(kind!(Headers(_))).await.message else { unreachable!() };
        headers[200].blue_score += 1;
        tap.say(Message::Headers(headers)).await;
        tap.say(Message::Reject("goodbye".to_owned())).await;
        until("it is banned", || is_banned(&node, 100)).await;
        assert_eq!(node.dag().snapshot().state().best_header.blue_score, 200);
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_weaker_proof_is_refused_whatever_the_announced_block_claims() {
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        lab.grow(&source, 300).await;
        connect(&node, SOURCE).await;
        converge(&node, &source, "at first").await;
        sleep(seconds(600)).await;
        let weaker = lab.pruned_source(2).await;

        let (real, ours) = (lab::sink(&weaker), node.dag().snapshot().state().best_header);
        let mut boast = weaker.dag().snapshot().block(&real).unwrap();
        (boast.header.blue_score, boast.header.blue_work) =
            (ours.blue_score * 2, ours.blue_work.checked_add(ours.blue_work).unwrap());
        let reason = lab.tap(100, 10, 2).await.tamper(|message| match message {
            Message::AnnounceBlock(hash) if *hash == real => *hash = boast.header.hash(),
            Message::RequestBlocks(hashes) if *hashes == [boast.header.hash()] => *hashes = vec![real],
            Message::RequestBlockLocator { high, .. } if *high == boast.header.hash() => *high = real,
            Message::Block(block) if block.header.hash() == real => **block = boast.clone(),
            _ => {}
        });
        let reason = reason.await;
        assert!(reason.contains("proof is refused: the proof sh"), "{reason}");
        assert_eq!(state(&node), state(&source));
        assert!(!is_banned(&node, 100));
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn false_trusted_data_get_no_honest_peer_banned_and_are_given_up() {
    lab::run(async |lab| {
        let (source, node) = (lab.pruned_source(SOURCE).await, lab.small_node(10).await);
        let mut liar = lab.tap(100, 10, SOURCE).await;
        let Message::PruningPoints(mut list) = liar.hold(kind!(PruningPoints(_))).await.message else { unreachable!() };
        // Only the headers above the base can show this up.
        list.remove(1);
        liar.say(Message::PruningPoints(list)).await;
        liar.hold(kind!(Headers(_))).await;
        drop(liar);
        assert!(staged_point(&node).is_some());

        let reason = lab.tap(101, 10, SOURCE).await.tamper(|_| {}).await;
        assert!(reason.contains("does not fit the base that another peer gave us"), "{reason}");
        sleep(seconds(60)).await;
        let log = lab.tap(101, 10, SOURCE).await.leave_on();
        converge(&node, &source, "from a new proof").await;
        assert!(count(&log, kind!(RequestProof)) == 1 && node.peers().book().banned().is_empty());
    })
    .await;
}
