use std::ops::Range;

use futures::future::BoxFuture;
use ghostloom_dag::{Dag, Funding, Snapshot, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime, StdRng};
use ghostloom_types::{ComputeCommit, Input, Network, Output, ScriptPublicKey};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

use super::*;
use crate::Rejection;
use crate::record::Priority::{High, Low};

/// A pool whose transactions descend from one made-up transaction outside it. No script is run.
struct Bench {
    pool: Pool,
    dag: Snapshot,
    made: HashMap<TransactionId, Pending>,
    coins: Vec<Outpoint>,
    lifeline: Lifeline,
    /// Dropping it waits for the DAG, which must be closed before the process exits.
    _ended: BoxFuture<'static, ()>,
    _folder: TempDir,
}

fn output(transaction_id: TransactionId, index: u32) -> Outpoint {
    Outpoint { transaction_id, index }
}

fn transaction(spent: &[Outpoint], values: &[u64]) -> Transaction {
    let input =
        |&outpoint| Input { outpoint, signature_script: Vec::new(), sequence: 0, compute: ComputeCommit::SigOps(0) };
    let pay = |&value| Output { value, script_public_key: ScriptPublicKey::default(), covenant: None };
    let (inputs, outputs) = (spent.iter().map(input).collect(), values.iter().map(pay).collect());
    Transaction { inputs, outputs, ..Transaction::default() }
}

impl Bench {
    async fn new(max_transactions: usize) -> Self {
        let (mut params, folder, lifeline) = (Network::Simnet.params(), TempDir::new().unwrap(), Lifeline::default());
        params.storage_mass_parameter = 0;
        let options = MempoolOptions { max_transactions, ..MempoolOptions::default() };
        let pool = Pool::new(&options, Lifetimes::new(&params), 0);
        let opened = Dag::open(params, StoreOptions::new(folder.path()), &Runtime::system().unwrap(), &lifeline).await;
        let (dag, _ended) = opened.map(|(dag, ended)| (dag.snapshot(), ended)).unwrap();
        let root = dag.check_pending(Arc::new(transaction(&[Outpoint::default()], &[1 << 50; 1000]))).unwrap();
        let coins = (0..1000).map(|index| output(root.id(), index)).collect();
        Self { pool, dag, made: [(root.id(), root)].into_iter().collect(), coins, lifeline, _ended, _folder: folder }
    }

    /// A transaction with two outputs, of which the first has nearly all the value.
    fn record(&mut self, spent: &[Outpoint], fee: u64, priority: Priority) -> Record {
        let parents: Vec<_> = spent.iter().map(|outpoint| self.made.get(&outpoint.transaction_id).cloned()).collect();
        let value = |at: &Outpoint| self.made[&at.transaction_id].transaction().outputs[at.index as usize].value;
        let rest = spent.iter().map(value).sum::<u64>() - fee;
        let tx = transaction(spent, &[rest - rest / 10_000 - 1, rest / 10_000 + 1]);
        let funding = self.dag.fund(self.dag.check_pending(Arc::new(tx)).unwrap(), &parents);
        let Ok(Funding::Complete(funded)) = funding else { panic!("not funded: {funding:?}") };
        self.made.insert(funded.pending().id(), funded.pending().clone());
        Record::new(funded, priority, self.dag.params())
    }

    fn add(&mut self, spent: &[Outpoint], fee: u64, priority: Priority) -> Result<TransactionId, Rejection> {
        let record = self.record(spent, fee, priority);
        let (id, ticket) = (record.id(), self.pool.ticket(record.transaction(), Replacement::Allowed)?);
        self.pool.insert(record, &ticket).map(|_| id)
    }

    fn pay(&mut self, coin: usize, fee: u64, priority: Priority) -> Result<TransactionId, Rejection> {
        self.add(&[self.coins[coin]], fee, priority)
    }

    fn add_orphans(&mut self, numbers: Range<u32>, priority: Priority) -> Result<Vec<TransactionId>, Rejection> {
        let add = |number| {
            let missing = [output(TransactionId::ZERO, number)];
            let transaction = Arc::new(transaction(&missing, &[1]));
            let orphan = Orphan { id: transaction.id(), transaction, priority, fee_mass: 1, spent_scripts: Vec::new() };
            let id = orphan.id;
            self.pool.insert_orphan(orphan, &missing).map(|()| id)
        };
        numbers.map(add).collect()
    }

    fn mine(&mut self, id: TransactionId) {
        self.pool.take_block(self.pool.daa_score, [(&id, &**self.made[&id].transaction())]);
    }

    fn review(&mut self, finding: Finding) -> Vec<TransactionId> {
        let cases = self.pool.take_cases();
        cases.iter().filter(|case| self.pool.conclude(case, finding)).map(|case| case.record.id()).collect()
    }

    fn holds<const N: usize>(&self, ids: [TransactionId; N]) -> [bool; N] {
        ids.map(|id| self.pool.get(&id).is_some())
    }

    /// Works every index out again from the members.
    fn assert_consistent(&self) {
        let pool = &self.pool;
        let (mut size, mut inputs, mut candidates, mut evictable) = (Size::default(), 0, 0, BTreeSet::new());
        for (id, Member { record, age, pooled_inputs, failures, review_at }) in &pool.members {
            let tx = record.transaction();
            assert_eq!(*pooled_inputs, pool.parents(tx).iter().flatten().count());
            assert!(outpoints(tx).all(|outpoint| pool.spenders[&outpoint] == *id));
            assert!(Arc::ptr_eq(&pool.by_age[age], record));
            assert!(*failures == 0 || review_at.is_some(), "a suspended member is never forgotten");
            (size, inputs) = (size.plus(record), inputs + tx.inputs.len());
            candidates += usize::from(pool.is_candidate(record));
            evictable.extend((*pooled_inputs == 0 && record.priority == Low).then(|| record.rank()));
        }
        let reviews = pool.members.iter().filter_map(|(id, member)| Some((member.review_at?, *id))).collect();
        assert_eq!((pool.size.count, pool.by_age.len(), pool.size.bytes), (size.count, size.count, size.bytes));
        assert_eq!((pool.spenders.len(), pool.frontier.len()), (inputs, candidates));
        assert_eq!((&pool.evictable, &pool.reviews), (&evictable, &reviews));
        assert!(size.is_within(pool.max_size));
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        self.lifeline.stop();
    }
}

#[tokio::test]
async fn a_full_pool_evicts_the_cheapest_family_that_is_not_the_newcomers() {
    let mut bench = Bench::new(4).await;
    let local = bench.pay(0, 100, High).unwrap();
    let (cheap, dear) = (bench.pay(1, 200, Low).unwrap(), bench.pay(2, 300, Low).unwrap());
    let child = bench.add(&[output(cheap, 0)], 9000, High).unwrap();
    assert_eq!(bench.pay(3, 199, High), Err(Rejection::Full));
    assert_eq!(bench.add(&[output(child, 0)], 299, Low), Err(Rejection::Full));
    assert_eq!(bench.holds([local, cheap, dear, child]), [true; 4]);

    let grandchild = bench.add(&[output(child, 0)], 300, Low).unwrap();
    assert_eq!(bench.holds([local, cheap, dear, child]), [true, true, false, true]);
    bench.pay(3, 200, Low).unwrap();
    assert_eq!(bench.holds([local, cheap, child, grandchild]), [true, false, false, false]);
}

#[tokio::test]
async fn a_replacement_that_finds_no_room_removes_nothing() {
    let mut bench = Bench::new(10).await;
    let (old, other) = (bench.pay(0, 100, Low).unwrap(), bench.pay(1, 5000, Low).unwrap());
    bench.pool.max_size.bytes = bench.pool.size.bytes;
    let larger = [bench.coins[0], bench.coins[2]];
    assert_eq!(bench.add(&larger, 1000, Low), Err(Rejection::Full));
    assert_eq!(bench.holds([old, other]), [true, true]);
    let new = bench.add(&larger, 50_000, Low).unwrap();
    assert_eq!(bench.holds([old, other, new]), [false, false, true]);
}

#[tokio::test]
async fn what_changed_during_the_checks_is_noticed_at_insertion() {
    let mut bench = Bench::new(10).await;
    let (coin, parent) = (bench.coins[0], bench.pay(1, 100, Low).unwrap());
    let [rival, child, bystander] = [coin, output(parent, 0), bench.coins[2]].map(|spent| {
        let record = bench.record(&[spent], 100, Low);
        (bench.pool.ticket(record.transaction(), Replacement::Allowed).unwrap(), record)
    });
    let by = bench.pay(0, 101, Low).unwrap();
    bench.pay(1, 101, Low).unwrap();
    bench.pool.take_block(0, []);

    let id = child.1.id();
    assert_eq!(bench.pool.insert(rival.1, &rival.0), Err(Rejection::DoubleSpend { outpoint: coin, by }));
    assert_eq!(bench.pool.insert(child.1, &child.0), Err(Rejection::Orphan { id }));
    assert!(!bench.pool.has_due_reviews());
    assert_eq!(bench.pool.insert(bystander.1, &bystander.0), Ok(None));
    assert!(bench.pool.has_due_reviews());
}

#[tokio::test]
async fn a_long_chain_is_admitted_but_its_end_displaces_nothing() {
    let mut bench = Bench::new(10_000).await;
    let mut chain = vec![bench.pay(0, 100, Low).unwrap()];
    for link in 0..2002 {
        chain.push(bench.add(&[output(chain[link], 0)], 100, Low).unwrap());
    }
    let id = bench.record(&[output(chain[2000], 0)], 200, Low).id();
    assert_eq!(bench.add(&[output(chain[2000], 0)], 200, Low), Err(Rejection::TooManyAncestors { id, max: 2000 }));
    bench.add(&[output(chain[1999], 0)], 200, Low).unwrap();
    bench.pay(0, 200, Low).unwrap();
    assert_eq!(bench.pool.len(), 1);
}

#[tokio::test]
async fn each_thing_expires_just_after_its_lifetime_unless_it_is_a_clients() {
    let mut bench = Bench::new(10).await;
    let orphans = [bench.add_orphans(0..1, Low).unwrap()[0], bench.add_orphans(1..2, High).unwrap()[0]];
    let [mined, relayed, local] = [(0, Low), (1, Low), (2, High)].map(|(coin, by)| bench.pay(coin, 100, by).unwrap());
    let child = bench.add(&[output(relayed, 0)], 100, High).unwrap();
    bench.mine(mined);
    let ids = [orphans[0], mined, relayed, child, local, orphans[1]];
    for (daa_score, gone) in [(600, 0), (601, 1), (1200, 1), (1201, 2), (864_000, 2), (864_001, 4), (u64::MAX, 4)] {
        bench.pool.advance(daa_score, &[]);
        assert_eq!(ids.map(|id| bench.pool.knows(&id)), std::array::from_fn(|at| at >= gone), "at {daa_score}");
    }
}

#[tokio::test]
async fn orphans_of_peers_make_way_and_those_of_clients_do_not() {
    let mut bench = Bench::new(10).await;
    let relayed = bench.add_orphans(0..1, Low).unwrap()[0];
    bench.add_orphans(1..500, High).unwrap();
    assert!(bench.pool.knows(&relayed));
    bench.add_orphans(500..501, High).unwrap();
    assert!(!bench.pool.knows(&relayed));
    assert_eq!(bench.add_orphans(501..502, High), Err(Rejection::OrphansFull { count: 500, max: 500 }));
}

#[tokio::test]
async fn clients_transactions_are_rebroadcast_unless_all_their_inputs_are_pooled() {
    let mut bench = Bench::new(10).await;
    let (local, _relayed) = (bench.pay(0, 100, High).unwrap(), bench.pay(1, 100, Low).unwrap());
    bench.add(&[output(local, 0)], 100, High).unwrap();
    let mixed = bench.add(&[output(local, 1), bench.coins[2]], 100, High).unwrap();
    for (now_ms, expected) in [(0, vec![]), (29_999, vec![]), (30_000, vec![local, mixed]), (30_001, vec![])] {
        bench.pool.rebroadcast_if_due(now_ms);
        assert_eq!(bench.review(Finding::Valid), expected, "at {now_ms}");
    }
}

#[tokio::test]
async fn a_member_that_keeps_failing_is_given_up_with_its_descendants() {
    let mut bench = Bench::new(10).await;
    let id = bench.pay(0, 100, High).unwrap();
    bench.add(&[output(id, 0)], 100, High).unwrap();
    bench.pool.suspend(&Arc::clone(bench.pool.get(&id).unwrap()));
    let last_epoch = (0..2000).find(|&epoch| {
        assert_eq!(bench.pool.frontier.len(), 0);
        bench.review(Finding::InvalidForNow);
        bench.pool.advance(epoch, &[]);
        bench.pool.is_idle()
    });
    assert_eq!(last_epoch, Some(15 + 112 * 16));
}

#[tokio::test]
async fn a_copy_that_is_listed_while_the_pool_changes_ends_up_exact() {
    let (mut bench, mut rng) = (Bench::new(2500).await, StdRng::seed_from_u64(2));
    let mut tips = bench.coins.clone();
    let mut churn = |bench: &mut Bench, steps: usize| {
        for _ in 0..steps {
            let (at, priority) = (rng.random_range(0..tips.len()), [Low, High][rng.random_range(0..2)]);
            match bench.add(&[tips[at]], rng.random_range(100..1000), priority) {
                Ok(id) if rng.random_ratio(1, 5) => bench.mine(id),
                Ok(id) if rng.random_ratio(4, 5) => tips[at] = output(id, 0),
                _ => {}
            }
        }
    };
    churn(&mut bench, 5000);
    assert!(bench.pool.len() > 2048, "{} members take fewer than three batches", bench.pool.len());

    let (mut mark, mut copy, mut syncs, mut removals) = (bench.pool.bookmark(), BTreeSet::new(), 0, 0);
    for steps in [100, 2000, 0, 100, 100, 100, 0, 100, 0, 0, 0, 0] {
        for change in bench.pool.read(&mut mark).unwrap().unwrap_or_default() {
            match change {
                Change::Added { id, .. } => assert!(copy.insert(id), "added twice"),
                Change::Removed { id } => removals += usize::from(copy.take(&id).expect("removed unseen") == id),
                Change::Synced => syncs += 1,
            }
        }
        churn(&mut bench, steps);
    }
    assert_eq!((bench.pool.read(&mut mark), syncs), (Ok(None), 1));
    assert_eq!(copy, bench.pool.members.keys().copied().collect());
    assert!(removals > 50, "only {removals} removals");
}

#[tokio::test]
async fn the_indexes_agree_after_any_sequence_of_events() {
    let (mut bench, mut rng) = (Bench::new(25).await, StdRng::seed_from_u64(1));
    let (mut coins, mut history) = (bench.coins[..30].to_vec(), Vec::new());
    for step in 0..5000 {
        let member = bench.pool.records().collect::<Vec<_>>().choose(&mut rng).copied().cloned();
        match (rng.random_range(0..16), history.choose(&mut rng).cloned(), member) {
            (0, Some((_, _, id)), _) => bench.mine(id),
            (1, Some((spent, fee, _)), _) => drop(bench.add(Vec::as_slice(&spent), fee, Low)),
            (2, _, Some(member)) => bench.pool.suspend(&member),
            (3, ..) => bench.pool.advance(step * 500, &coins[..3]),
            (4, ..) => drop(bench.review([Finding::Valid, Finding::InvalidForNow][rng.random_range(0..2)])),
            (5, ..) => drop(bench.review(Finding::Missing(Outpoint::default()))),
            (.., member) => {
                coins.truncate(30);
                coins.extend(member.iter().chain(bench.pool.records()).map(|record| output(record.id(), 0)));
                let spent: BTreeSet<_> = coins.sample(&mut rng, 1 + usize::from(step % 3 == 0)).copied().collect();
                let (spent, fee) = (Vec::from_iter(spent), rng.random_range(1..100) + step * 10);
                let added = bench.add(&spent, fee, if step % 5 == 0 { High } else { Low });
                history.extend(added.map(|id| (spent, fee, id)));
                history.drain(..history.len().saturating_sub(30));
            }
        }
        bench.assert_consistent();
    }
    assert!(bench.pool.admitted > 1000, "only {} were admitted", bench.pool.admitted);
}
