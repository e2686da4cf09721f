//! The node in this process, which mines the blocks.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use ghostloom::runtime::{Clock, Runtime};
use ghostloom::{Node, Settings};
use ghostloom_examples::node::NodeProcess;
use ghostloom_rpc_api::{Client, proto};
use ghostloom_types::{Block, Hash, Network, Params, ScriptPublicKey, Transaction};
use tempfile::TempDir;

const SYNC_PATIENCE: Duration = Duration::from_secs(1800);

/// Simnet, with rewards that mature at once and no price on small outputs. Blocks keep their real limits.
pub(crate) fn params() -> Params {
    let mut params = Network::Simnet.params();
    (params.blockrate.coinbase_maturity, params.storage_mass_parameter, params.max_block_level) = (2, 1, 254);
    params
}

fn settings(folder: &TempDir) -> Settings {
    let mut settings = Settings::new(Network::Simnet, folder.path());
    (settings.rpc.listen, settings.p2p.listen) = (None, None);
    (settings.params, settings.p2p.target_peers) = (params(), 0);
    settings
}

pub(crate) struct Source {
    pub(crate) node: Node,
    /// Mined, but not yet known to the node, as if they were on their way to it.
    in_flight: VecDeque<Block>,
    folder: TempDir,
}

impl Source {
    pub(crate) async fn start() -> anyhow::Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut settings = settings(&folder);
        settings.p2p.listen = Some(([127, 0, 0, 1], 0).into());
        Ok(Self { node: Node::builder().start(settings).await?, in_flight: VecDeque::new(), folder })
    }

    /// Starts again without peers, and with a clock that lets it mine the blocks of the coming hours.
    pub(crate) async fn go_ahead_alone(self) -> anyhow::Result<Self> {
        self.node.stop().await?;
        let runtime = Runtime::system()?.with_clock(Clock::starting_at(now_ms() + 24 * 3_600_000));
        Ok(Self { node: Node::builder().runtime(runtime).start(settings(&self.folder)).await?, ..self })
    }

    pub(crate) fn address(&self) -> anyhow::Result<SocketAddr> {
        self.node.p2p_address().context("the source does not listen")
    }

    /// A block on what the node knows.
    pub(crate) fn block(
        &self,
        miner: &ScriptPublicKey,
        at_ms: u64,
        payments: Vec<Transaction>,
    ) -> anyhow::Result<Block> {
        let mut block = self.node.dag().snapshot().template(miner.clone(), Vec::new(), at_ms)?;
        block.transactions.extend(payments);
        block.update_merkle_root();
        Ok(block)
    }

    /// Mines such a block, and sends it on its way.
    pub(crate) fn mine(
        &mut self,
        miner: &ScriptPublicKey,
        at_ms: u64,
        payments: Vec<Transaction>,
    ) -> anyhow::Result<Block> {
        self.block(miner, at_ms, payments).inspect(|block| self.in_flight.push_back(block.clone()))
    }

    /// Lets a block arrive. Returns the node's new DAA score.
    pub(crate) async fn take(&self, block: Block) -> anyhow::Result<u64> {
        self.node.kaspa().submit_block(block).await?;
        Ok(self.node.dag().snapshot().state().virtual_daa_score)
    }

    /// Lets the oldest blocks arrive, until only this many are on their way.
    pub(crate) async fn land(&mut self, keep: usize) -> anyhow::Result<()> {
        while self.in_flight.len() > keep
            && let Some(block) = self.in_flight.pop_front()
        {
            self.take(block).await?;
        }
        Ok(())
    }

    pub(crate) fn sink(&self) -> Hash {
        self.node.dag().snapshot().state().sink.hash
    }
}

/// Has a node connect to a peer, and returns how long it takes to reach this sink.
pub(crate) async fn sync(node: &NodeProcess, from: SocketAddr, sink: Hash) -> anyhow::Result<Duration> {
    let (client, started) = (Client::connect(node.rpc).await?.with_timeout(SYNC_PATIENCE), Instant::now());
    client.call(proto::AddPeerRequestMessage { address: from.to_string(), is_permanent: true }).await?;
    while client.sink().await? != sink {
        ensure!(started.elapsed() < SYNC_PATIENCE, "it has not synced");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok(started.elapsed())
}

pub(crate) fn now_ms() -> u64 {
    Clock::system().now_ms()
}
