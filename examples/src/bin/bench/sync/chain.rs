//! The DAGs that are pruned and synced, mined by a node in this process.

use std::collections::VecDeque;
use std::path::Path;

use anyhow::{Context, ensure};
use ghostloom::dag::Dag;
use ghostloom::types::{Block, Hash, Network, Params, Transaction};
use ghostloom::{Node, Settings};
use ghostloom_examples::coins::{Coin, MINER, OWNERS, add_block, anyone, next_block};
use rand::SeedableRng;
use rand::rngs::StdRng;

/// As many as a transaction may have. One such transaction nearly fills a block.
pub(crate) const OUTPUTS_PER_SPLIT: u64 = 1_000;
/// The value of each. One reward pays for a split.
pub(crate) const OUTPUT_SOMPI: u64 = 4_900_000;
/// Gets one output of each split and nothing else, so that its balance shows a complete index.
pub(crate) const WITNESS: u32 = OWNERS + 1;

/// The blocks that are mined side by side.
const WIDTH: usize = 4;
const PAYMENTS_PER_BLOCK: usize = 10;
const SHORTEST_PERIOD: u64 = 400;

/// Simnet with a short pruning period, and depths in mainnet's proportion to it. Blocks keep their limits.
pub(crate) fn params(period: u64) -> Params {
    let (mut params, period) = (Network::Simnet.params(), period.max(SHORTEST_PERIOD));
    (params.storage_mass_parameter, params.max_block_level, params.pruning_proof_m) = (1, 254, period / 25);
    (params.difficulty_window_size, params.min_difficulty_window_size) = (64, 32);
    let rate = &mut params.blockrate;
    (rate.finality_depth, rate.pruning_depth, rate.merge_depth) = (period, period * 5 / 2, period / 12);
    (rate.difficulty_sample_rate, rate.past_median_time_sample_rate) = (period / 200, period / 200);
    (rate.ghostdag_k, rate.max_block_parents, rate.mergeset_size_limit, rate.coinbase_maturity) = (18, 10, 180, 2);
    params
}

/// Blocks in which the pruning point moves three times, and nearly a fourth.
pub(crate) struct Recording {
    pub(crate) blocks: Vec<Block>,
    /// The position of each block that moves it, and the new pruning point.
    pub(crate) moves: Vec<(usize, Hash)>,
}

impl Recording {
    /// The outputs come first. The rest are rounds of parallel blocks with payments.
    pub(crate) async fn mine(params: &Params, splits: u64) -> anyhow::Result<Self> {
        let folder = tempfile::tempdir()?;
        let node = start(folder.path(), params).await?;
        let (mut miner, mut recording) = (Miner::new(node.dag()), Self { blocks: Vec::new(), moves: Vec::new() });
        let mut coins = Vec::new();
        while coins.len() < WIDTH * PAYMENTS_PER_BLOCK {
            recording.blocks.push(miner.extend(Vec::new()).await?);
            coins.extend(miner.mature_reward());
        }
        miner.split(splits, |block| recording.blocks.push(block)).await?;
        ensure!(miner.pruning_point().is_none(), "the outputs take too many blocks");
        let end = params.blockrate.pruning_depth + params.blockrate.finality_depth * 7 / 2;
        while node.dag().snapshot().state().sink.blue_score < end {
            for block in miner.round(&mut coins)? {
                node.dag().add_block(block.clone()).await?;
                let moved =
                    miner.pruning_point().filter(|point| recording.moves.last().is_none_or(|it| it.1 != *point));
                recording.moves.extend(moved.map(|point| (recording.blocks.len(), point)));
                recording.blocks.push(block);
            }
        }
        ensure!(recording.moves.len() == 3, "the pruning point has moved {} times", recording.moves.len());
        node.stop().await?;
        Ok(recording)
    }
}

/// Makes the folder of a node whose pruning point has all the outputs of so many splits.
pub(crate) async fn bury_outputs(appdir: &Path, params: &Params, splits: u64) -> anyhow::Result<()> {
    let node = start(appdir, params).await?;
    let mut miner = Miner::new(node.dag());
    miner.split(splits, drop).await?;
    let last_split = node.dag().snapshot().state().sink.blue_score;
    while node.dag().snapshot().state().pruning_point.blue_score <= last_split {
        miner.extend(Vec::new()).await?;
    }
    Ok(node.stop().await?)
}

async fn start(appdir: &Path, params: &Params) -> anyhow::Result<Node> {
    let mut settings = Settings::new(Network::Simnet, appdir);
    (settings.rpc.listen, settings.p2p.listen, settings.p2p.target_peers) = (None, None, 0);
    settings.params = params.clone();
    Ok(Node::builder().start(settings).await?)
}

struct Miner<'a> {
    dag: &'a Dag,
    /// The unspent ones, the oldest first.
    rewards: VecDeque<Coin>,
    rng: StdRng,
}

impl<'a> Miner<'a> {
    fn new(dag: &'a Dag) -> Self {
        Self { dag, rewards: VecDeque::new(), rng: StdRng::seed_from_u64(1) }
    }

    /// `None` while it is genesis.
    fn pruning_point(&self) -> Option<Hash> {
        Some(self.dag.snapshot().state().pruning_point).filter(|point| point.blue_score > 0).map(|point| point.hash)
    }

    async fn extend(&mut self, payments: Vec<Transaction>) -> anyhow::Result<Block> {
        let block = add_block(self.dag, payments).await?;
        self.rewards.extend(block.transactions.first().and_then(|coinbase| Coin::first_of(coinbase, MINER)));
        Ok(block)
    }

    fn mature_reward(&mut self) -> Option<Coin> {
        let is_mature = self.rewards.len() as u64 > self.dag.params().blockrate.coinbase_maturity + 1;
        self.rewards.pop_front_if(|_| is_mature)
    }

    /// Splits this many rewards, each in a block of its own, and shows every block to `mined`.
    async fn split(&mut self, mut count: u64, mut mined: impl FnMut(Block)) -> anyhow::Result<()> {
        while count > 0 {
            let mut payments = Vec::new();
            if let Some(reward) = self.mature_reward() {
                let payees: Vec<_> = (1..OUTPUTS_PER_SPLIT).map(|_| anyone(&mut self.rng)).chain([WITNESS]).collect();
                let split = reward.pay(&payees, OUTPUT_SOMPI, self.dag.params(), &mut self.rng);
                payments.push(split.context("a split has no storage mass")?);
                count -= 1;
            }
            mined(self.extend(payments).await?);
        }
        Ok(())
    }

    /// Parallel blocks that between them pass every coin on.
    fn round(&mut self, coins: &mut [Coin]) -> anyhow::Result<Vec<Block>> {
        let block = |coins: &mut [Coin]| {
            let payments = coins.iter_mut().map(|coin| coin.pass_on(self.dag.params(), &mut self.rng));
            next_block(self.dag, payments.collect::<Option<_>>().context("the coins are used up")?)
        };
        coins.chunks_mut(PAYMENTS_PER_BLOCK).map(block).collect()
    }
}
