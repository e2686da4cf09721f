//! The same DAG is synced by each kind of node from each kind.

use std::path::Path;

use ghostloom_examples::node::NodeProcess;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::source::{self, Source, sync};
use super::wallets::Wallets;

const PAYMENTS_PER_BLOCK: u32 = 4;
const NAMES: [&str; 2] = ["ghostloom", "kaspad"];
const RUNS: usize = 3;

pub(crate) async fn run(binaries: [&Path; 2], count: u32) -> anyhow::Result<()> {
    let (mut source, params, mut rng) = (Source::start().await?, source::params(), StdRng::seed_from_u64(1));
    let start_ms = source::now_ms() - 100 * u64::from(count);
    let mut wallets = Wallets::fund(&mut source, count * PAYMENTS_PER_BLOCK, start_ms).await?;
    for number in 0..u64::from(count) {
        source.mine(&wallets.miner(), start_ms + 100 * number, wallets.payments(PAYMENTS_PER_BLOCK)?)?;
        source.land(rng.random_range(4..=16)).await?;
    }
    // The last block merges all tips, since a sync fetches only the sink's past.
    source.land(0).await?;
    source.mine(&wallets.miner(), source::now_ms(), Vec::new())?;
    source.land(0).await?;

    let (sink, mut servers) = (source.sink(), Vec::new());
    for binary in binaries {
        let server = NodeProcess::start(binary, &params).await?;
        server.explain(sync(&server, source.address()?, sink).await)?;
        servers.push(server);
    }
    source.node.stop().await?;
    println!("{count} blocks; seconds, median of {RUNS}\n{:<16}{:>16}{:>16}", "", "from ghostloom", "from kaspad");
    for (name, binary) in NAMES.into_iter().zip(binaries) {
        let mut times = [Vec::new(), Vec::new()];
        for (kind, server) in servers.iter().enumerate().cycle().take(2 * RUNS) {
            let node = NodeProcess::start(binary, &params).await?;
            times[kind].push(node.explain(sync(&node, server.p2p, sink).await)?.as_secs_f64());
        }
        times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        println!("{name:<16}{:>16.2}{:>16.2}", times[0][RUNS / 2], times[1][RUNS / 2]);
    }
    Ok(())
}
