//! What is admitted, and the words in which the rest is refused.

use ghostloom_mempool::{Pools, Rejection};
use ghostloom_types::*;

use crate::harness::*;

type Edit = fn(&mut Transaction);

/// `{id}` in a text stands for the transaction's id.
async fn assert_refusals(cases: &[(Edit, &str)]) {
    let node = Node::new("").await;
    let [coin] = node.coins().await;
    for (edit, text) in cases {
        let tx = pay_with(&[&coin], FEE, edit);
        assert_eq!(node.refusal(&tx).await, text.replace("{id}", &tx.id().to_string()));
    }
    assert_eq!(node.pooled(Pools::Both), []);
}

#[tokio::test]
async fn refusals_by_policy() {
    assert_refusals(&[
        (|tx| tx.subnetwork_id = SubnetworkId::COINBASE, "coinbase transaction {id} cannot be added to the mempool"),
        (
            |tx| tx.inputs.resize(1001, tx.inputs[0].clone()),
            "transaction has 1001 inputs where the max allowed is 1000",
        ),
        (
            |tx| tx.gas = 1_000_000_001,
            "transaction gas of 1000000001 is larger than max allowed per-lane gas of 1000000000",
        ),
        (
            |tx| tx.inputs[0].compute = ComputeCommit::Budget(6000),
            "transaction compute mass of 600626 is larger than max allowed size of 500000",
        ),
        (
            |tx| tx.payload = vec![0; 250_000],
            "transaction transient (storage) mass of 1001064 is larger than max allowed size of 1000000",
        ),
        (
            |tx| tx.outputs[0].script_public_key = ScriptPublicKey::new(1, wallet().script()),
            "transaction {id} is not standard: transaction output #0: the version of the scriptPublicKey is higher \
             than the known version",
        ),
        (
            |tx| tx.outputs[0].script_public_key = ScriptPublicKey::new(0, &[0x51]),
            "transaction {id} is not standard: transaction output #0: non-standard script form",
        ),
        (|tx| tx.inputs[0].outpoint.index = 9, "transaction {id} is an orphan where orphan is disallowed"),
        (
            |tx| tx.outputs[0].value = 1000,
            "transaction storage mass of 999999800 is larger than max allowed size of 500000",
        ),
        (
            |tx| tx.outputs[0].value += FEE - 162_599,
            "transaction {id} is not standard: transaction has 162599 fees which is under the required amount of \
             162600 for compute mass 1626",
        ),
        (
            |tx| tx.payload = vec![0; 10_000],
            "transaction {id} is not standard: transaction has 1000000 fees which is under the required amount of \
             2053200 for normalized transient mass 20532 (proportional to transaction byte size)",
        ),
    ])
    .await;
}

#[tokio::test]
async fn refusals_by_consensus() {
    assert_refusals(&[
        (|tx| tx.inputs.clear(), "transaction has no inputs"),
        (|tx| tx.inputs.push(tx.inputs[0].clone()), "transaction has duplicate inputs"),
        (|tx| tx.outputs[0].value = 0, "transaction output 0 has zero value"),
        (
            |tx| tx.outputs[0].value = u64::MAX,
            "transaction output 0 value is higher than the max allowed of 2900000000000000000",
        ),
        (|tx| tx.version = 2, "transaction version 2 is unknown"),
        (|tx| tx.gas = 1, "transaction has non-zero gas: native / system subnetworks must use zero gas"),
        (|tx| tx.version = 0, "transaction input #0 has a compute budget field with value 10 in version 0 transaction"),
        (|tx| tx.lock_time = 1_000_000, "transaction input #0 is not finalized"),
        (|tx| tx.inputs[0].sequence = 1_000_000, "one of the transaction sequence locks conditions was not met"),
        (
            |tx| tx.outputs[0].value += FEE + 1,
            "transaction tries to spend 5000000001 while its total inputs amount is 5000000000",
        ),
        (
            |tx| tx.outputs[0].covenant = Some(CovenantBinding { authorizing_input: 1, covenant_id: Hash::ZERO }),
            "covenants error: output 0 is authorized by input 1, which does not exist",
        ),
        (
            |tx| tx.inputs[0].signature_script = push(&[1; 65]),
            "failed to verify the signature script: false stack entry at end of script execution",
        ),
        (
            |tx| tx.inputs[0].compute = ComputeCommit::Budget(9),
            "failed to verify the signature script: script units exceeded the amount committed in the input: \
             used=100000, limit=99999",
        ),
    ])
    .await;
}

#[tokio::test]
async fn a_reward_is_refused_until_it_matures() {
    let node = Node::new("").await;
    let reward = coin(&node.mine_empty(4).await[1].transactions[0], 0);
    let created_at = node.dag.snapshot().utxo(&reward.outpoint).unwrap().unwrap().daa_score;
    let tx = pay(&[&reward], FEE);
    let expected = format!(
        "one of the transaction inputs spends an immature UTXO: transaction input #0 tried to spend coinbase outpoint \
         {} with daa score of {created_at}\n    while the merging block daa score is {} and the coinbase maturity \
         period of 3 hasn't passed yet",
        reward.outpoint,
        created_at + 2
    );
    assert_eq!(node.refusal(&tx).await, expected);
    node.mine_empty(1).await;
    node.submit(&tx).await;
}

#[tokio::test]
async fn inputs_must_spend_standard_scripts_with_few_signature_checks() {
    // FALSE IF CHECKSIG… ENDIF TRUE: the checks count although they never run.
    let redeem = |checks| [&[0x00, 0x63], &*vec![0xac; checks], &[0x68, 0x51]].concat();
    let cases = [
        (script_hash(&redeem(15)), push(&redeem(15)), None),
        (
            script_hash(&redeem(16)),
            push(&redeem(16)),
            Some("transaction input #0 has 16 signature operations which is more than the allowed max amount of 15"),
        ),
        (ScriptPublicKey::new(0, &[0x61]), vec![0x51], Some("transaction input 0: non-standard script form")),
    ];
    let node = Node::new("").await;
    for ((lock, key, cause), funds) in cases.into_iter().zip(node.coins::<3>().await) {
        let locking = pay_with(&[&funds], FEE, |tx| tx.outputs[0].script_public_key = lock);
        node.mine_with(&[&locking]).await;
        let tx = pay_with(&[&coin(&locking, 0)], FEE, |tx| tx.inputs[0].signature_script = key);
        let expected = cause.map(|cause| format!("transaction {} is not standard: {cause}", tx.id()));
        assert_eq!(node.pool.submit(tx, false).await.err().map(|rejection| rejection.to_string()), expected);
    }
}

#[tokio::test]
async fn the_storage_mass_is_corrected_before_it_is_relayed_and_mined() {
    let node = Node::new("").await;
    let [funds] = node.coins().await;
    let tx = pay_with(&[&funds], FEE, |tx| tx.outputs[0].value = SOMPI_PER_KAS);
    node.submit(&Transaction { storage_mass: 1, ..tx.clone() }).await;
    assert_eq!(node.refusal(&tx).await, format!("transaction {} is already in the mempool", tx.id()));
    assert_eq!(node.pool.transaction(&tx.id()).unwrap().storage_mass, 9800);
    assert_eq!(node.mine().await.transactions[1..], [tx]);
}

#[tokio::test]
async fn replacement() {
    let node = Node::new("").await;
    let [first, second, third] = node.coins().await;
    let (old, other) = (pay(&[&first], 2 * FEE), pay(&[&second], FEE));
    let child = pay(&[&coin(&old, 0)], 9 * FEE);
    for tx in [&old, &other, &child] {
        node.submit(tx).await;
    }
    let (better, own_rival) = (pay(&[&first], 2 * FEE + 1), pay(&[&first, &coin(&child, 0)], 90 * FEE));
    let taken = format!("output {} already spent by transaction {} in the mempool", first.outpoint, old.id());
    assert_eq!(node.refusal(&better).await, taken);
    let cases = [
        (pay(&[&third], FEE), Rejection::NothingToReplace),
        (pay(&[&first, &second], 90 * FEE), Rejection::TooManyToReplace),
        (pay_with(&[&first], 2 * FEE, |tx| tx.lock_time = 1), Rejection::FeerateTooLow),
        (own_rival.clone(), Rejection::ReplacesAncestor { id: own_rival.id(), ancestor: old.id() }),
    ];
    for (tx, expected) in cases {
        assert_eq!(node.pool.replace(tx).await, Err(expected));
        assert_eq!(node.pool.len(), 3);
    }
    assert_eq!(node.pool.replace(better.clone()).await.as_deref(), Ok(&old));
    assert_eq!(node.pooled(Pools::Both), [other.id(), better.id()]);

    let from_peer = pay(&[&first, &second], 90 * FEE);
    node.pool.offer(vec![from_peer.clone()]).await;
    assert_eq!(node.pooled(Pools::Both), [from_peer.id()]);
}

#[tokio::test]
async fn orphans_wait_unannounced_for_their_parents() {
    let node = Node::new("").await;
    let ([funds], mut announcements) = (node.coins().await, node.pool.announcements());
    let parent = pay(&[&funds], FEE);
    let child = pay(&[&coin(&parent, 0)], FEE);
    let grandchild = pay(&[&coin(&child, 0)], FEE);
    let (unpaid, rival) = (pay(&[&coin(&grandchild, 0)], 0), pay(&[&coin(&parent, 0)], 2 * FEE));
    let cases = [
        (&unpaid, Ok(unpaid.id())),
        (&grandchild, Ok(grandchild.id())),
        (&child, Ok(child.id())),
        (&child, Err(Rejection::DuplicateOrphan { id: child.id() })),
        (&rival, Err(Rejection::OrphanDoubleSpend { id: rival.id(), other: child.id() })),
    ];
    for (tx, expected) in cases {
        assert_eq!(node.pool.submit(tx.clone(), true).await, expected);
    }
    assert_eq!(node.pool.unknown(&[parent.id(), child.id()]), [parent.id()]);
    assert_eq!((node.pool.transaction(&child.id()), node.pool.len()), (None, 0));
    assert!(node.pool.entry(&child.id(), Pools::Both).unwrap().is_orphan);

    node.submit(&parent).await;
    let chain = vec![parent.id(), child.id(), grandchild.id()];
    assert_eq!(node.pooled(Pools::Both), chain);
    assert_eq!(announcements.next().await, Some(chain));

    let beyond = pay_with(&[&coin(&parent, 0)], FEE, |tx| tx.inputs[0].outpoint.index = 1);
    let outpoint = beyond.inputs[0].outpoint;
    assert_eq!(node.pool.submit(beyond, true).await, Err(Rejection::NoSuchOutput { outpoint }));
}

#[tokio::test]
async fn a_peers_batch_is_taken_parents_first() {
    let node = Node::new("").await;
    let [funds] = node.coins().await;
    // Longer than the orphan pool, which could otherwise make up for the order.
    let chain = std::iter::successors(Some(pay(&[&funds], FEE)), |parent| Some(pay(&[&coin(parent, 0)], FEE)));
    let chain: Vec<_> = chain.take(600).collect();
    let extras = [chain[7].clone(), Transaction::default()];
    node.pool.offer(chain.iter().rev().cloned().chain(extras).collect()).await;
    assert_eq!(node.pooled(Pools::Both), chain.iter().map(Transaction::id).collect::<Vec<_>>());
}

#[tokio::test]
async fn entries_are_found_by_script() {
    let node = Node::new("").await;
    let ([first, second, third], shop) = (node.coins().await, script_hash(&[0x51]));
    let purchase = pay_with(&[&first, &second], FEE, |tx| tx.outputs[0].script_public_key = shop.clone());
    let orphan = pay(&[&third, &Coin { outpoint: Outpoint::default(), ..third.clone() }], FEE);
    node.pool.offer(vec![purchase.clone(), orphan]).await;
    let scripts = [shop.clone(), wallet(), ScriptPublicKey::default(), shop];
    let cases = [
        (Pools::Main, [(0, 1), (1, 0), (0, 0), (0, 1)]),
        (Pools::Orphans, [(0, 0), (1, 1), (0, 0), (0, 0)]),
        (Pools::Both, [(0, 1), (2, 1), (0, 0), (0, 1)]),
    ];
    for (pools, expected) in cases {
        let found = node.pool.entries_by_script(&scripts, pools);
        assert_eq!(found.iter().map(|of| (of.sending.len(), of.receiving.len())).collect::<Vec<_>>(), expected);
    }
    assert_eq!(node.pool.entry(&purchase.id(), Pools::Main).map(|entry| entry.fee), Some(FEE));
    assert_eq!(node.pool.entry(&purchase.id(), Pools::Orphans), None);
}
