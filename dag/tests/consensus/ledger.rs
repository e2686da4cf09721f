//! The UTXO set through payments, conflicts and reorganisations.

use std::collections::BTreeMap;

use futures::FutureExt;
use ghostloom_dag::*;
use ghostloom_types::*;

use crate::harness::*;

/// Two DAGs that share five blocks, and a mature coin in them.
async fn pair() -> (Harness, Harness, Outpoint) {
    let (ours, theirs) = (Harness::new("a").await, Harness::new("b").await);
    let shared = ours.mine(5).await;
    theirs.take(&shared).await;
    (ours, theirs, first_output(&shared[1].transactions[0]))
}

fn holds(harness: &Harness, tx: &Transaction) -> bool {
    harness.dag.snapshot().utxo(&first_output(tx)).unwrap().is_some()
}

#[tokio::test]
async fn a_reorganisation_swaps_a_double_spend_and_survives_a_restart() {
    let (ours, theirs, coin) = pair().await;
    let (first, second) = (spend(coin, 1000, TRUE), spend(coin, 2000, TRUE));
    let lost = [vec![ours.mine_with(std::slice::from_ref(&first)).await], ours.mine(1).await].concat();
    assert!(holds(&ours, &first));

    let won = [vec![theirs.mine_with(std::slice::from_ref(&second)).await], theirs.mine(3).await].concat();
    let mut events = ours.dag.subscribe();
    ours.take(&won).await;
    let hashes = |blocks: &[Block]| blocks.iter().map(|block| block.header.hash()).collect::<Vec<_>>();
    for hash in hashes(&won) {
        assert!(matches!(events.next().await, Some(Event::BlockAdded(added)) if added == hash));
    }
    let Some(Event::VirtualChanged(change)) = events.next().await else { panic!("no change of the virtual") };
    assert!(change.removed_chain_blocks().iter().rev().eq(&hashes(&lost)));
    assert_eq!(change.added_chain_blocks(), hashes(&won));
    assert_eq!(change.virtual_parents(), [ours.sink(), lost[1].header.hash()]);

    let template = ours.template(&[]);
    let ours = ours.restart().await;
    assert_eq!((holds(&ours, &first), holds(&ours, &second)), (false, true));
    assert_eq!(ours.template(&[]), template);
}

#[tokio::test]
async fn the_diffs_in_events_add_up_to_the_committed_utxo_set() {
    let (ours, theirs) = (Harness::new("a").await, Harness::new("b").await);
    let (mut events, mut set) = (ours.dag.subscribe(), BTreeMap::new());
    let shared = ours.mine(12).await;
    theirs.take(&shared).await;
    // The lead changes twice, and each payment is in both chains at different scores.
    for (round, (miner, blocks)) in [(&ours, 2), (&theirs, 4), (&ours, 1), (&theirs, 6)].into_iter().enumerate() {
        let payment = spend(first_output(&shared[1 + round / 2].transactions[0]), 7, TRUE);
        let mined =
            [miner.mine(round % 2).await, vec![miner.mine_with(&[payment]).await], miner.mine(blocks).await].concat();
        ours.take(&mined).await;
    }
    while let Some(Some(event)) = events.next().now_or_never() {
        if let Event::VirtualChanged(change) = event {
            let diff = change.utxo_diff();
            diff.removed().into_iter().for_each(|(at, entry)| assert_eq!(set.remove(at).as_ref(), Some(entry)));
            diff.added().into_iter().for_each(|(at, entry)| assert_eq!(set.insert(*at, entry.clone()), None));
        }
    }
    let (mut multiset, dag) = (MuHash::default(), ours.dag.snapshot());
    for (outpoint, entry) in &set {
        multiset.add(outpoint, entry);
        assert_eq!(dag.utxo(outpoint).unwrap().as_ref(), Some(entry));
    }
    assert_eq!(MuHashState::default().apply(&multiset).commitment(), ours.template(&[]).header.utxo_commitment);
}

#[tokio::test]
async fn a_transaction_in_two_parallel_blocks_is_accepted_and_paid_for_once() {
    let (ours, theirs, coin) = pair().await;
    let subsidy = ours.dag.params().subsidy(0);
    let payment = [spend(coin, subsidy - 5, TRUE)];
    ours.mine_with(&payment).await;
    ours.take(&[theirs.mine_with(&payment).await]).await;

    let merging = ours.mine_with(&[]).await;
    let acceptance = ours.dag.snapshot().acceptance(&merging.header.hash()).unwrap();
    let indexes: Vec<Vec<_>> =
        acceptance.iter().map(|merged| merged.accepted.iter().map(|tx| tx.index).collect()).collect();
    assert_eq!(indexes, [vec![0, 1], vec![]]);
    assert_eq!(
        merging.transactions[0].outputs.iter().map(|output| output.value).collect::<Vec<_>>(),
        [subsidy + 5, subsidy]
    );
}

#[tokio::test]
async fn a_verdict_that_read_the_chain_is_not_reused_on_another() {
    let (ours, theirs, coin) = pair().await;
    // Spendable by naming any block of the selected chain: CHAINBLOCKSEQCOMMIT DROP TRUE.
    let locked = spend(coin, 1000, &[0xd4, 0x75, 0x51]);
    theirs.take(&[ours.mine_with(std::slice::from_ref(&locked)).await]).await;
    let witness = ours.mine_with(&[]).await.header.hash();
    let mut unlock = spend(first_output(&locked), 900, TRUE);
    unlock.inputs[0].signature_script = [&[32], witness.as_ref()].concat();
    ours.mine_with(std::slice::from_ref(&unlock)).await;
    assert!(holds(&ours, &unlock));

    ours.take(&theirs.mine(4).await).await;
    assert_eq!(ours.dag.snapshot().state().virtual_parents.len(), 2, "the block that holds it is merged");
    assert_eq!((holds(&ours, &locked), holds(&ours, &unlock)), (true, false));
}

#[tokio::test]
async fn a_lane_expires_after_the_finality_depth_and_stays_provable_in_the_past() {
    let (ours, _, coin) = pair().await;
    let lane = SubnetworkId::from_name([0, 0, 0, 1]);
    ours.mine_with(&[Transaction { subnetwork_id: lane, ..spend(coin, 1, TRUE) }]).await;
    let chain = ours.mine(42).await;
    let score_at = |index: usize| {
        let proof = ours.dag.snapshot().lane_proof(&chain[index].header.hash(), &lane_key(&lane)).unwrap();
        assert_eq!(proof.commitment(&lane_key(&lane)), Some(chain[index].header.sequencing_commitment));
        proof.lane.map(|(_, blue_score)| blue_score)
    };
    assert_eq!([0, 40, 41].map(score_at), [Some(7), Some(7), None]);
}

#[tokio::test]
async fn a_snapshot_does_not_move_and_a_stalled_subscriber_holds_nothing_up() {
    let harness = Harness::new("").await;
    let (before, mut events) = (harness.dag.snapshot(), harness.dag.subscribe());
    let blocks = harness.mine(200).await;
    assert_eq!(before.status(&blocks[0].header.hash()), Ok(None));
    assert!(matches!(events.next().await, Some(Event::Missed)));
    assert_eq!(harness.dag.snapshot().state().pruning_point.blue_score, 80);
}
