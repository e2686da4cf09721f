//! Whether a block costs as much to sync in a long DAG as in a short one. Both are parts of one DAG of empty blocks.

use std::path::Path;

use ghostloom_examples::coins::{MINER, address};
use ghostloom_examples::node::NodeProcess;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::source::{self, Source, sync};

const LENGTHS: [u32; 2] = [30_000, 300_000];

pub(crate) async fn run(ghostloom: &Path) -> anyhow::Result<()> {
    let (mut source, miner, mut rng) = (Source::start().await?, address(MINER).to_script(), StdRng::seed_from_u64(1));
    let (start_ms, mut mined) = (source::now_ms() - 100 * u64::from(LENGTHS[1]), 0);
    println!("{:>8}{:>12}{:>16}{:>20}{:>20}", "blocks", "sync, s", "µs a block", "CPU, µs a block", "peak memory, MB");
    for length in LENGTHS {
        while mined < length {
            mined += 1;
            let is_last = mined == length;
            // The last block merges all tips, since a sync fetches only the sink's past.
            source.land(if is_last { 0 } else { rng.random_range(4..=16) }).await?;
            source.mine(&miner, start_ms + 100 * u64::from(mined), Vec::new())?;
        }
        source.land(0).await?;
        let node = NodeProcess::start(ghostloom, &source::params()).await?;
        let seconds = node.explain(sync(&node, source.address()?, source.sink()).await)?.as_secs_f64();
        let [time, cpu] = [seconds, node.process.cpu_seconds()?].map(|seconds| seconds * 1e6 / f64::from(length));
        println!("{length:>8}{seconds:>12.1}{time:>16.0}{cpu:>20.0}{:>20.0}", node.process.megabytes("VmHWM")?);
    }
    Ok(source.node.stop().await?)
}
