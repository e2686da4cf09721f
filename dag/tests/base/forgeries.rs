//! A base from a liar: each false part is refused with its cause, and costs the node nothing.

use std::sync::Arc;

use ghostloom_dag::base::*;
use ghostloom_dag::*;
use ghostloom_types::*;

use crate::node::*;
use crate::offer::Offer;
use crate::stale::mend;
use crate::syncing::LONG_MS;
use crate::world::World;

/// A node with a past of its own, and an honest offer from far ahead whose point has an anticone.
struct Victim {
    world: World,
    node: Node,
    before: (DagState, Block),
    honest: Offer,
}

impl Victim {
    async fn new() -> Self {
        let (mut world, node) = (World::after(20, 1).await, Node::new().await);
        node.take(&world.blocks).await;
        world.now_ms += LONG_MS;
        world.pass(4).await;
        while Offer::of(&world.archive).await.trusted.blocks.len() < 2 {
            world.pass(1).await;
        }
        let (honest, before) = (Offer::of(&world.archive).await, (node.state(), node.template("", 0)));
        Self { world, node, before, honest }
    }

    fn forged(&self, change: impl FnOnce(&mut Offer)) -> Offer {
        let mut offer = self.honest.clone();
        change(&mut offer);
        offer
    }

    async fn refusal(&self, change: impl FnOnce(&mut Offer)) -> BaseError {
        let offer = self.forged(change);
        let outcome = async { offer.complete(&offer.stage(&self.node.dag).await?).await }.await;
        self.assert_untouched();
        outcome.unwrap_err()
    }

    fn assert_untouched(&self) {
        assert_eq!((self.node.state(), self.node.template("", 0)), self.before);
    }

    /// The old state is still on disk, and the honest offer is still welcome.
    async fn recover(mut self) {
        self.node = self.node.restart().await;
        self.assert_untouched();
        self.honest.sync(&self.node).await;
        self.node.assert_agrees_with(&self.world.archive);
        self.node.close().await;
    }
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_false_proof_or_list_of_pruning_points_is_refused() {
    let victim = Victim::new().await;
    let (honest, list) = (&victim.honest, &victim.honest.trusted.pruning_points);
    let empty = victim.refusal(|offer| offer.proof.levels[3].clear()).await;
    assert_eq!((empty.is_proven_lie(), empty), (true, ProofError::EmptyLevel { level: 3 }.into()));
    assert_eq!(victim.refusal(|offer| offer.sink.version = 1).await, BaseError::AnnouncedVersion { found: 1 });
    let own = Offer::of(&victim.node).await;
    assert_eq!(victim.refusal(|offer| offer.proof = own.proof.clone()).await, BaseError::NoProgress(own.point));
    let genesis = Proof { levels: vec![vec![Arc::new(list[0].clone())]; 255] };
    assert_eq!(victim.refusal(|offer| offer.proof = genesis).await, BaseError::NoProgress(list[0].hash()));

    let list_refusal =
        async |change: fn(&mut Vec<Header>)| victim.refusal(|offer| change(&mut offer.trusted.pruning_points)).await;
    assert_eq!(list_refusal(Vec::clear).await, TrustedError::NotFromGenesis.into());
    assert_eq!(list_refusal(|list| list[0].nonce += 1).await, TrustedError::NotFromGenesis.into());
    assert_eq!(list_refusal(|list| list.swap(1, 2)).await, TrustedError::ListNotRising(list[1].hash()).into());
    let moved = BaseError::PointMoved { proven: honest.point, sent: list[list.len() - 2].hash() };
    assert_eq!(list_refusal(|list| drop(list.pop())).await, moved);
    for index in 1..list.len() - 1 {
        let removed = victim.refusal(|offer| drop(offer.trusted.pruning_points.remove(index))).await;
        let altered = victim.refusal(|offer| offer.trusted.pruning_points[index].nonce += 1).await;
        for refusal in [removed, altered] {
            let is_about_the_list = matches!(
                refusal,
                BaseError::Proof(ProofError::WrongPoint { .. })
                    | BaseError::Trusted(TrustedError::UnlistedPoint { .. })
                    | BaseError::PointField { .. }
                    | BaseError::Finality(_)
            );
            assert!(is_about_the_list, "entry {index}: {refusal}");
        }
    }
    victim.recover().await;
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_weaker_a_conflicting_or_a_barely_newer_history_is_refused() {
    let (mut world, node) = (World::after(21, 1).await, Node::new().await);
    node.take(&world.blocks).await;
    world.pass(4).await;
    let offer = Offer::of(&world.archive).await;
    let refusal = offer.complete(&offer.stage(&node.dag).await.unwrap()).await.unwrap_err();
    assert!(matches!(refusal, BaseError::NotNewer { .. }) && !refusal.is_proven_lie(), "{refusal}");

    let mut other = World::new(22).await;
    other.now_ms += LONG_MS;
    other.pass(1).await;
    let weak = Offer::of(&other.archive).await;
    let refusal = weak.stage(&world.archive.dag).await.unwrap_err();
    let is_weaker = matches!(refusal, BaseError::Proof(ProofError::Weaker { .. } | ProofError::NoHigherLevel));
    assert!(is_weaker && !refusal.is_proven_lie(), "{refusal}");
    let boasting = Offer { sink: Header { blue_work: u64::MAX.into(), ..weak.sink.clone() }, ..weak.clone() };
    assert_eq!(boasting.stage(&node.dag).await.unwrap_err(), BaseError::Finality(node.state().finality_point.hash));

    // A node that has only headers has nothing final, so the boast holds until the headers are in.
    let behind = Node::new().await;
    behind.submit(world.blocks.iter().map(|block| Submission::Header(block.header.clone())).collect()).await.unwrap();
    let staging = boasting.stage(&behind.dag).await.unwrap();
    let refusal = weak.complete(&staging).await.unwrap_err();
    assert!(matches!(refusal, BaseError::Proof(ProofError::Weaker { .. })), "{refusal}");
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn false_trusted_data_is_refused() {
    let victim = Victim::new().await;
    let (point, honest) = (victim.honest.point, &victim.honest.trusted);
    let (beside, lowest) = (honest.blocks[1].header.hash(), honest.segment.last().unwrap().hash());
    let above = victim.honest.blocks.iter().find(|block| block.header.parents.direct().contains(&point)).unwrap();
    let record = victim.world.archive.dag.snapshot().ghostdag_record(&above.header.hash()).unwrap();
    type Change<'a> = &'a dyn Fn(&mut TrustedData);
    let cases: [(Change<'_>, TrustedError); 9] = [
        (&|data| data.blocks.clear(), TrustedError::PointNotFirst),
        (&|data| data.blocks.swap(0, 1), TrustedError::PointNotFirst),
        (&|data| data.headers.clear(), TrustedError::NoRecord(point)),
        (&|data| data.headers.retain(|(header, _)| header.hash() != beside), TrustedError::NoRecord(beside)),
        (&|data| drop(data.blocks.remove(1)), TrustedError::NoBody(beside)),
        (&|data| drop(data.segment.pop()), TrustedError::ChainGap(lowest)),
        (&|data| data.segment.last_mut().unwrap().nonce += 1, TrustedError::ChainGap(lowest)),
        (&|data| data.segment.push(above.header.clone()), TrustedError::OffChain(above.header.hash())),
        (
            &|data| data.headers.push((above.header.clone(), record.clone())),
            TrustedError::AbovePoint(above.header.hash()),
        ),
    ];
    for (change, expected) in cases {
        assert_eq!(victim.refusal(|offer| change(&mut offer.trusted)).await, expected.into());
    }
    let tampered = victim.refusal(|offer| offer.trusted.blocks[1].transactions[0].lock_time += 1).await;
    assert!(tampered.is_proven_lie());
    let BaseError::Block { hash, cause } = tampered else { panic!("{tampered}") };
    assert!(hash == beside && matches!(*cause, BlockError::Body(BodyError::MerkleRoot { .. })));

    let (offer, staging) = (&victim.honest, victim.honest.stage(&victim.node.dag).await.unwrap());
    offer.send_headers(&staging).await.unwrap();
    let shallow = staging.settle(point, above.header.hash()).await.unwrap_err();
    assert!(matches!(shallow, BaseError::TooShallow { .. } | BaseError::NotInChain { .. }), "{shallow}");
    assert_eq!(staging.commit().await, Err(BaseError::Lacks("settled headers")));
    drop(staging);
    victim.recover().await;
}

/// Nothing commits to the records, so a false one shows only if a later header does not fit it.
#[tokio::test(flavor = "local", start_paused = true)]
async fn false_or_too_few_records_fail_the_headers_or_do_no_harm() {
    let victim = Victim::new().await;
    let changes: [fn(&mut GhostdagRecord); 5] = [
        |record| *record = GhostdagRecord::default(),
        |record| record.anticone_sizes.clear(),
        |record| record.anticone_sizes.iter_mut().for_each(|(_, size)| *size = u16::MAX),
        |record| std::mem::swap(&mut record.blues, &mut record.reds),
        |record| (record.blue_score, record.selected_parent) = (u64::MAX, Hash::ZERO),
    ];
    let false_records = changes
        .map(|change| victim.forged(|offer| offer.trusted.headers.iter_mut().for_each(|(_, record)| change(record))));
    let count = victim.honest.trusted.headers.len();
    let thinned = (0..count).step_by(3).map(|at| victim.forged(|offer| drop(offer.trusted.headers.remove(at))));
    let mut refused = 0;
    for offer in false_records.into_iter().chain(thinned) {
        let node = Node::new().await;
        match offer.stage(&node.dag).await {
            Ok(staging) if offer.send_headers(&staging).await.is_ok() => {
                offer.complete(&staging).await.unwrap();
                node.take(&offer.blocks).await;
                node.assert_agrees_with(&victim.world.archive);
            }
            _ => refused += 1,
        }
        node.close().await;
    }
    assert!(refused >= 5, "{refused}");
}

/// Nor does anything commit to the anticone until the headers above it are in.
#[tokio::test(flavor = "local", start_paused = true)]
async fn a_made_up_block_beside_the_point_is_found_out_and_harmless_until_then() {
    let (honest, node) = (Offer::of(&World::after(23, 2).await.archive).await, Node::new().await);
    let changes: [fn(&mut Header); 5] = [
        |header| header.daa_score = u64::MAX,
        |header| header.blue_score = u64::MAX,
        |header| header.blue_work = Work::from_be_slice(&[0xff; 24]).unwrap(),
        |header| (header.blue_work, header.parents) = (Work::ZERO, Parents::from_levels([vec![Hash::ZERO]]).unwrap()),
        |header| header.bits = 0,
    ];
    for change in changes {
        let mut offer = honest.clone();
        let mut header = Header { blue_work: u64::MAX.into(), ..offer.trusted.blocks[0].header.clone() };
        change(&mut header);
        let block = with_coinbase(header, node.dag.params());
        offer.trusted.headers.push((block.header.clone(), GhostdagRecord::default()));
        offer.trusted.blocks.push(block.clone());
        let (staging, forged) = (offer.stage(&node.dag).await.unwrap(), block.header.hash());

        let parents = Parents::from_levels([vec![forged, offer.point]]).unwrap();
        let mut child = Header { parents, ..offer.sink.clone() };
        while let Err(refusal) = staging.enqueue(vec![Submission::Header(child.clone())]).await.await {
            let SubmitError::Refused { cause, .. } = refusal else { panic!("{refusal}") };
            if !matches!(&*cause, BlockError::Header(flaw) if mend(&mut child, flaw)) {
                break;
            }
        }
        assert_eq!(offer.complete(&staging).await, Err(TrustedError::NeverMerged(forged).into()));
        assert!(node.dag.staging().is_none());
    }
    honest.sync(&node).await;
    node.close().await;
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn false_lanes_are_refused_and_the_headers_stay() {
    let victim = Victim::new().await;
    let (honest, staging) = (&victim.honest, victim.honest.stage(&victim.node.dag).await.unwrap());
    honest.send_headers(&staging).await.unwrap();
    honest.settle(&staging).await.unwrap();
    let (needs, count) = (staging.needs(), honest.summary.count);
    let refusal = async |change: fn(&mut Offer)| {
        let refusal = victim.forged(change).send_lanes(&staging).await.unwrap_err();
        assert_eq!(staging.needs(), needs);
        refusal
    };
    let (unfit, key) = (BaseError::LaneSummary(honest.point), |index: usize| honest.lanes[index].key);
    assert_eq!(refusal(|offer| offer.summary.lanes_root = Hash::ZERO).await, unfit);
    assert_eq!(refusal(|offer| offer.summary.mergeset_digest = Hash::ZERO).await, unfit);
    assert_eq!(refusal(|offer| offer.summary.parent_commitment = Hash::ZERO).await, unfit);
    assert!(matches!(refusal(|offer| offer.summary.count = u64::MAX).await, BaseError::TooManyLanes { .. }));
    assert!(matches!(refusal(|offer| offer.summary.count = 0).await, BaseError::Lanes(LaneError::WrongRoot { .. })));
    assert_eq!(refusal(|offer| offer.summary.count = 1).await, LaneError::TooMany { count: 1 }.into());
    assert_eq!(refusal(|offer| offer.lanes[0].proof.clear()).await, LaneError::MalformedProof { key: key(0) }.into());
    assert_eq!(refusal(|offer| offer.lanes[0].tip = Hash::ZERO).await, LaneError::WrongProof { key: key(0) }.into());
    let out_of_order = LaneError::OutOfOrder { key: key(1), previous: key(2) };
    assert_eq!(refusal(|offer| offer.lanes.swap(1, 2)).await, out_of_order.into());
    assert!(matches!(
        refusal(|offer| offer.lanes[1].blue_score = 0).await,
        BaseError::Lanes(LaneError::Inactive { .. })
    ));
    assert!(matches!(
        refusal(|offer| offer.lanes[1].tip = Hash::ZERO).await,
        BaseError::Lanes(LaneError::WrongRoot { .. })
    ));

    victim.forged(|offer| offer.summary.count = count + 1).send_lanes(&staging).await.unwrap();
    assert_eq!(staging.commit().await, Err(BaseError::Lacks("the lanes")));
    victim.assert_untouched();
    honest.complete(&staging).await.unwrap();
    victim.node.take(&honest.blocks).await;
    victim.node.assert_agrees_with(&victim.world.archive);
}

#[tokio::test(flavor = "local", start_paused = true)]
async fn a_false_or_endless_utxo_set_is_refused_and_the_headers_stay() {
    let victim = Victim::new().await;
    let (honest, staging) = (&victim.honest, victim.honest.stage(&victim.node.dag).await.unwrap());
    honest.send_headers(&staging).await.unwrap();
    honest.settle(&staging).await.unwrap();
    let needs = staging.needs();
    let changes: [fn(&mut Offer); 6] = [
        |offer| offer.utxos.clear(),
        |offer| drop(offer.utxos.pop()),
        |offer| offer.utxos.push(offer.utxos[0].clone()),
        |offer| offer.utxos.push(crate::legacy::ancient_coin()),
        |offer| offer.utxos[3].1.amount += 1,
        |offer| offer.utxos[3].1.is_coinbase ^= true,
    ];
    for change in changes {
        let refusal = victim.forged(change).send_utxos(&staging).await.unwrap_err();
        assert!(matches!(refusal, BaseError::UtxoSet(UtxoSetError::Commitment { .. })) && !refusal.is_proven_lie());
    }
    let rich = victim.forged(|offer| offer.utxos[3].1.amount = u64::MAX).send_utxos(&staging).await;
    assert_eq!(rich, Err(UtxoSetError::AboveSupply.into()));

    staging.begin_utxos().await.unwrap();
    let (coin, entry) = crate::legacy::ancient_coin();
    let entry = UtxoEntry { amount: 0, script_public_key: script(&[0; 10_000]), ..entry };
    let mut chunks = (0..100).map(|chunk| (0..100).map(move |index| 100 * chunk + index));
    let refusal = loop {
        let chunk = chunks.next().unwrap().map(|index| (Outpoint { index, ..coin }, entry.clone())).collect();
        if let Err(refusal) = staging.add_utxos(chunk).await.await {
            break refusal;
        }
    };
    assert!(matches!(refusal, BaseError::UtxoSet(UtxoSetError::TooLarge { .. })) && refusal.is_proven_lie());
    assert_eq!(staging.needs(), needs);

    victim.assert_untouched();
    honest.complete(&staging).await.unwrap();
    assert_eq!(crate::offer::utxos_of(&victim.node.dag.snapshot(), &honest.point), honest.utxos);
}
