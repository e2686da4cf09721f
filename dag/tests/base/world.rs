//! A busy network from a seed: parallel and red blocks, reorganisations, double spends, lanes that
//! come and go, and scripts that read the chain as deep as they may.

use std::collections::VecDeque;

use ghostloom_dag::*;
use ghostloom_types::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::node::*;

const START_MS: u64 = 1_700_000_000_000;

/// Spendable by naming any recent block of the selected chain: CHAINBLOCKSEQCOMMIT DROP TRUE.
const NAME_A_CHAIN_BLOCK: &[u8] = &[0xd4, 0x75, 0x51];

pub(crate) struct World {
    /// Has seen all of `blocks`, and deletes nothing.
    pub(crate) archive: Node,
    /// In the order of their arrival.
    pub(crate) blocks: Vec<Block>,
    pub(crate) now_ms: u64,
    /// Mines in private now and then.
    rival: Node,
    rival_has: usize,
    /// Mined, and on their way.
    in_flight: VecDeque<Block>,
    /// Outputs that may still be unspent.
    coins: Vec<Outpoint>,
    rng: StdRng,
}

impl World {
    pub(crate) async fn new(seed: u64) -> Self {
        let archive = || Node::with(small(Network::Simnet), Retention::Everything);
        let (archive, rival, rng) = (archive().await, archive().await, StdRng::seed_from_u64(seed));
        let (blocks, in_flight, coins) = Default::default();
        Self { archive, blocks, now_ms: START_MS, rival, rival_has: 0, in_flight, coins, rng }
    }

    /// A world whose pruning point has moved this often.
    pub(crate) async fn after(seed: u64, periods: u64) -> Self {
        let mut world = Self::new(seed).await;
        world.pass(periods).await;
        world
    }

    /// Goes on until the pruning point has moved this often, and returns the new blocks.
    pub(crate) async fn pass(&mut self, periods: u64) -> Vec<Block> {
        let period = |world: &Self| world.archive.state().pruning_point.blue_score / PERIOD;
        let (known, goal) = (self.blocks.len(), period(self) + periods);
        while period(self) < goal {
            self.step().await;
        }
        self.blocks[known..].to_vec()
    }

    /// Lets at least one block arrive, and returns those that did.
    pub(crate) async fn step(&mut self) -> Vec<Block> {
        let known = self.blocks.len();
        if self.rng.random_ratio(1, 30) {
            self.reorganise().await;
        }
        while self.blocks.len() == known {
            let block = self.mine(self.archive.dag.snapshot());
            self.in_flight.push_back(block);
            let late = self.in_flight.len().saturating_sub(self.rng.random_range(0..8));
            let arrived = self.in_flight.drain(..late.min(2)).collect();
            self.publish(arrived).await;
        }
        self.blocks[known..].to_vec()
    }

    /// The rival starts from a few blocks back and outruns the others.
    async fn reorganise(&mut self) {
        let fork = self.blocks.len().saturating_sub(self.rng.random_range(2..8)).max(self.rival_has);
        self.rival.take(&self.blocks[self.rival_has..fork]).await;
        let mut branch = Vec::new();
        while self.rival.state().sink.blue_work <= self.archive.state().sink.blue_work {
            branch.push(self.mine(self.rival.dag.snapshot()));
            self.rival.take(&branch[branch.len() - 1..]).await;
        }
        self.rival_has = fork;
        self.publish(branch).await;
    }

    async fn publish(&mut self, blocks: Vec<Block>) {
        if blocks.is_empty() {
            return;
        }
        self.archive.take(&blocks).await;
        for block in &blocks {
            assert_ne!(self.archive.status(&block.header.hash()), Some(BlockStatus::Disqualified));
            let first_output = |tx: &Transaction| Outpoint { transaction_id: tx.id(), index: 0 };
            self.coins.extend(block.transactions.iter().map(first_output));
        }
        self.blocks.extend(blocks);
    }

    fn mine(&mut self, dag: Snapshot) -> Block {
        self.now_ms += self.rng.random_range(70..140);
        let mut block = dag.template(script(TRUE), self.rng.random::<[u8; 4]>().into(), self.now_ms).unwrap();
        for _ in 0..self.coins.len().min(3) {
            let payment = self.payment(&dag);
            let is_new = |new: &Transaction| {
                block.transactions[1..].iter().all(|tx| tx.inputs[0].outpoint != new.inputs[0].outpoint)
            };
            block.transactions.extend(payment.filter(is_new));
        }
        block.update_merkle_root();
        block
    }

    fn payment(&mut self, dag: &Snapshot) -> Option<Transaction> {
        // Recent coins make for conflicts between parallel blocks, and old ones for deep history.
        let oldest = if self.rng.random() { 0 } else { self.coins.len().saturating_sub(20) };
        let (coin, state) = (self.coins[self.rng.random_range(oldest..self.coins.len())], dag.state());
        let entry = dag.utxo(&coin).unwrap().filter(|entry| entry.daa_score + 2 < state.virtual_daa_score)?;
        let mut tx =
            spend(coin, entry.amount - 10, if self.rng.random_ratio(1, 4) { NAME_A_CHAIN_BLOCK } else { TRUE });
        if entry.script_public_key.script() == NAME_A_CHAIN_BLOCK {
            tx.inputs[0].signature_script = [&[32], deepest_readable(dag)?.as_ref()].concat();
        }
        tx.subnetwork_id = SubnetworkId::from_name([0, 0, 0, self.rng.random_range(0..60)]);
        if self.rng.random_ratio(1, 4) {
            tx.lock_time = state.past_median_time_ms - 1;
        }
        Some(tx)
    }
}

/// The lowest chain block that a script in the next block can name, other than genesis.
fn deepest_readable(dag: &Snapshot) -> Option<Hash> {
    let sink = dag.state().sink;
    let parent = |hash: &Hash| dag.mergeset(hash).unwrap().blues.first().copied();
    let is_readable = |hash: &Hash| {
        let score = dag.summary(hash).unwrap().blue_score;
        score > 0 && score + PERIOD > sink.blue_score
    };
    std::iter::successors(Some(sink.hash), parent).take_while(is_readable).last()
}
