//! Mining and payments. Both come at random times, as they do on a real network.

use std::sync::Arc;
use std::time::Duration;

use ghostloom::payments::{Payment, Utxo};
use ghostloom::types::{Address, Hash, SOMPI_PER_KAS, TransactionId};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use tokio::time::{Instant, sleep_until};

use crate::{Failure, Network, Scenario, rng_for};

/// A payment chooses among so many of its payer's coins.
const COINS: usize = 200;

/// A withholder shows its blocks for the first part of each round, and keeps them for the rest.
const WITHHOLDING_ROUND_MS: u128 = 10_000;
const SHOWING_MS: u128 = 3_000;

pub(crate) struct Load {
    /// How long the network has been let run.
    pub(crate) elapsed: Duration,
    pub(crate) payments_made: u64,
    blocks: Arrivals,
    payments: Arrivals,
}

/// A Poisson process.
struct Arrivals {
    mean_gap: Option<Duration>,
    next: Duration,
    rng: StdRng,
}

impl Load {
    pub(crate) fn new(scenario: &Scenario) -> Self {
        let block_gap = Duration::from_millis(scenario.params.blockrate.target_time_per_block);
        let payment_gap = Duration::from_secs(1).checked_div(scenario.payments_per_second);
        let blocks = Arrivals::new(Some(block_gap), rng_for(scenario.seed, "blocks"));
        let payments = Arrivals::new(payment_gap, rng_for(scenario.seed, "payments"));
        Self { elapsed: Duration::ZERO, payments_made: 0, blocks, payments }
    }
}

impl Arrivals {
    fn new(mean_gap: Option<Duration>, rng: StdRng) -> Self {
        let mut arrivals = Self { mean_gap, next: Duration::ZERO, rng };
        arrivals.advance();
        arrivals
    }

    fn advance(&mut self) {
        let gap = self.mean_gap.map_or(Duration::MAX, |mean| mean.mul_f64(-(1.0 - self.rng.random::<f64>()).ln()));
        self.next = self.next.saturating_add(gap);
    }
}

impl Network {
    /// Lets the network run, with blocks at the rate of its parameters and the scenario's payments.
    pub async fn run_for(&mut self, duration: Duration) -> Result<(), Failure> {
        let (started, from) = (Instant::now(), self.load.elapsed);
        loop {
            let next = self.load.blocks.next.min(self.load.payments.next);
            self.load.elapsed = next.min(from + duration);
            sleep_until(started + (self.load.elapsed - from)).await;
            self.withhold(self.load.elapsed.as_millis() % WITHHOLDING_ROUND_MS >= SHOWING_MS);
            if next > self.load.elapsed {
                return self.alive().map(drop);
            } else if next == self.load.blocks.next {
                self.load.blocks.advance();
                self.mine_anywhere().await?;
            } else {
                self.load.payments.advance();
                self.pay_anyone().await;
            }
        }
    }

    /// Has a node find a block now.
    pub async fn mine(&mut self, node: usize) -> Result<Hash, Failure> {
        self.mine_at(self.honest()[node].number).await
    }

    /// Pays from what a node has mined or been paid, through its own pool.
    pub async fn pay(&mut self, from: usize, to: &Address, sompi: u64) -> Result<TransactionId, Failure> {
        self.pay_through(from, from, to.clone(), sompi).await
    }

    pub(crate) fn withhold(&mut self, is_withheld: bool) {
        let withholders = self.scenario.nodes..self.members.len();
        if !withholders.is_empty() {
            self.fabric.change(|faults| faults.hidden = withholders.filter(|_| is_withheld).collect());
        }
    }

    /// The block is lost if its finder is down or busy with a sync.
    async fn mine_anywhere(&mut self) -> Result<(), Failure> {
        let honest_rate: u64 = self.honest().iter().map(|member| u64::from(member.hash_rate)).sum();
        let weight = |member: &crate::member::Member| match member.number < self.scenario.nodes {
            true => 2 * u64::from(member.hash_rate),
            false => honest_rate,
        };
        let Ok(finder) = self.members.choose_weighted(&mut self.load.blocks.rng, weight) else { return Ok(()) };
        if finder.node().is_some_and(|node| node.kaspa().sync_progress().is_none()) {
            self.mine_at(finder.number).await?;
        }
        Ok(())
    }

    async fn mine_at(&mut self, host: usize) -> Result<Hash, Failure> {
        let (member, nonce) = (&self.members[host], self.load.blocks.rng.next_u64());
        let node = member.running()?;
        let template = node.mempool().template(member.address.to_script(), Vec::new()).await;
        let mut block = template.map_err(Failure::at(host))?.0;
        block.header.nonce = nonce;
        let hash = block.header.hash();
        self.observer.on_mined(hash, host);
        let refusal = |error| Failure::at(host)(format!("it refused its own template: {error}"));
        node.kaspa().submit_block(block.clone()).await.map_err(refusal)?;
        let block = Arc::new(block);
        self.rogues.iter().filter(|rogue| self.fabric.is_open(host, rogue.host)).for_each(|rogue| rogue.tell(&block));
        Ok(hash)
    }

    async fn pay_anyone(&mut self) {
        let rng = &mut self.load.payments.rng;
        let [payer, payee, via] = [(); 3].map(|()| rng.random_range(0..self.scenario.nodes));
        let sompi = rng.random_range(1..=10) * SOMPI_PER_KAS;
        // The payer may have nothing yet, or have spent the same coin elsewhere.
        if let Err(refusal) = self.pay_through(via, payer, self.address(payee).clone(), sompi).await {
            tracing::debug!("a payment was not made: {refusal}");
        }
    }

    async fn pay_through(
        &mut self,
        via: usize,
        payer: usize,
        to: Address,
        sompi: u64,
    ) -> Result<TransactionId, Failure> {
        let (entry, payer) = (&self.honest()[via], &self.honest()[payer]);
        let node = entry.running()?;
        let view = node.indexes().utxos().map_err(Failure::at(via))?.view().await.map_err(Failure::at(via))?;
        let coins = view.page(&payer.address, None, COINS).map_err(Failure::at(via))?.items.into_iter();
        let coins = coins.filter(|(outpoint, _)| !entry.spent.contains(outpoint));
        let coins: Vec<_> = coins.map(|(outpoint, entry)| Utxo::new(outpoint, entry)).collect();
        let (payment, daa_score) = (Payment::new(payer.address.clone()), view.dag().state().virtual_daa_score);
        let built = payment.pay(to, sompi).build(&coins, daa_score, &self.scenario.params);
        let mut signable = built.map_err(Failure::at(via))?;
        signable.sign(std::slice::from_ref(&payer.key)).map_err(Failure::at(via))?;
        let submitted = node.mempool().submit(signable.transaction().clone(), false).await;
        // After a refusal too: another payment has them then.
        self.members[via].spent.extend(signable.utxos().iter().map(|coin| coin.outpoint));
        submitted.inspect(|_| self.load.payments_made += 1).map_err(Failure::at(via))
    }
}
