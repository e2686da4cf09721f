//! The miner of `--dev`, which funds a key that everyone knows.
//!
//! A reward matures after 1,000 blocks, and wallets assume that number. So that nobody waits 100
//! seconds for it, a new network's first blocks are mined at once. They are stamped as if they had
//! come at the usual rate up to the start, because blocks that look fast would raise the difficulty.

use std::num::NonZeroUsize;
use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::{Event, Events};
use ghostloom::mempool::TemplateError;
use ghostloom::payments::{Key, Scheme};
use ghostloom::runtime::Runtime;
use ghostloom::types::{Block, ScriptPublicKey};

use crate::miner::{Miner, WorkSource};

/// About this many rewards are mature when the key is shown.
const MATURE_REWARDS: u64 = 100;

/// Mines until it fails.
pub(crate) async fn mine(node: &Node, runtime: Runtime) -> anyhow::Result<()> {
    let (params, key) = (node.dag().params(), Key::dev());
    let address = key.address(params.network, Scheme::Schnorr);
    let interval_ms = params.blockrate.target_time_per_block;
    let funded_at = params.blockrate.coinbase_maturity.saturating_add(MATURE_REWARDS);
    let mut source = OwnNode {
        node,
        events: node.dag().subscribe(),
        pay_to: address.to_script(),
        funded_at,
        started_ms: runtime.clock().now_ms(),
    };

    let missing = funded_at.saturating_sub(node.dag().snapshot().state().virtual_daa_score);
    if missing > 0 {
        tracing::info!("mining {missing} blocks at once, so that the first rewards mature");
        Miner::new(runtime.clone(), NonZeroUsize::MIN, None).run(&mut source, Some(missing)).await?;
    }
    tracing::info!("the dev key has mature coins; it is publicly known, so never send it anything of value");
    tracing::info!("dev key: {}", key.to_hex());
    tracing::info!("dev address: {address}");
    tracing::info!("mining {} blocks a second, paid to the dev address", params.blocks_per_second());
    Miner::new(runtime, NonZeroUsize::MIN, Some(Duration::from_millis(interval_ms))).run(&mut source, None).await
}

/// The node in this process, as the miner sees it.
struct OwnNode<'a> {
    node: &'a Node,
    events: Events,
    pay_to: ScriptPublicKey,
    /// The DAA score below which blocks are stamped in the past.
    funded_at: u64,
    started_ms: u64,
}

impl WorkSource for OwnNode<'_> {
    async fn template(&mut self) -> anyhow::Result<Block> {
        self.events = self.node.dag().subscribe();
        let (mut block, snapshot) = match self.node.mempool().template(self.pay_to.clone(), Vec::new()).await {
            // That is no failure of the miner's, and the node itself reports why it stops.
            Err(TemplateError::Stopped) => std::future::pending().await,
            template => template?,
        };
        if let Some(blocks_left @ 1..) = self.funded_at.checked_sub(block.header.daa_score) {
            let age_ms = blocks_left.saturating_mul(snapshot.params().blockrate.target_time_per_block);
            let earliest_ms = snapshot.state().past_median_time_ms.saturating_add(1);
            block.header.timestamp_ms = self.started_ms.saturating_sub(age_ms).max(earliest_ms);
        }
        Ok(block)
    }

    async fn outdated(&mut self) -> anyhow::Result<()> {
        while let Some(Event::BlockAdded(_)) = self.events.next().await {}
        Ok(())
    }

    async fn submit(&mut self, block: Block) -> anyhow::Result<bool> {
        // The DAG logs why it refuses a block.
        Ok(self.node.kaspa().submit_block(block).await.is_ok())
    }
}
