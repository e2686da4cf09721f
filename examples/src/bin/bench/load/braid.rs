//! With a fixed delay of eight blocks, nine chains grow side by side and never meet. Each block tops another.

use std::path::Path;
use std::time::Instant;

use ghostloom_examples::coins::{MINER, address};
use ghostloom_examples::node::NodeProcess;
use ghostloom_rpc_api::Client;
use ghostloom_types::Block;

use super::source::{self, Source};

const DELAY: usize = 8;
const PARTS: usize = 5;

pub(crate) async fn run(binaries: [&Path; 2], count: u32) -> anyhow::Result<()> {
    let (mut source, mut blocks) = (Source::start().await?, Vec::new());
    let (miner, start_ms) = (address(MINER).to_script(), source::now_ms() - 100 * u64::from(count));
    for number in 0..u64::from(count) {
        blocks.push(source.mine(&miner, start_ms + 100 * number, Vec::new())?);
        source.land(DELAY).await?;
    }
    source.node.stop().await?;

    let mut costs = Vec::new();
    for binary in binaries {
        let node = NodeProcess::start(binary, &source::params()).await?;
        costs.push(node.explain(feed(&node, &blocks).await)?);
    }
    println!("{:<28}{:>12}{:>12}{:>12}", "ms from block to template", "ghostloom", "kaspad", "ratio");
    for ((end, ours), (_, theirs)) in costs[0].iter().zip(&costs[1]) {
        println!("{:<28}{ours:>12.2}{theirs:>12.2}{:>12.2}", format!("up to block {end}"), ours / theirs);
    }
    Ok(())
}

/// The end of each part of the DAG, with the mean cost of its blocks.
async fn feed(node: &NodeProcess, blocks: &[Block]) -> anyhow::Result<Vec<(usize, f64)>> {
    let (client, miner, mut costs, mut end) = (Client::connect(node.rpc).await?, address(MINER), Vec::new(), 0);
    for part in blocks.chunks(blocks.len().div_ceil(PARTS)) {
        let started = Instant::now();
        for block in part {
            client.submit_block(block).await?;
            client.block_template(&miner, "").await?;
        }
        end += part.len();
        costs.push((end, started.elapsed().as_secs_f64() * 1e3 / part.len() as f64));
    }
    Ok(costs)
}
