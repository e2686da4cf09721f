//! Times queries as a library user makes them: a new view for each, and the answers checked.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use ghostloom::Node;
use ghostloom::dag::{ExportCursor, Snapshot};
use ghostloom::indexers::{AddressIndex, HistoryCursor};
use ghostloom::types::{Hash, TransactionId};
use ghostloom_examples::coins::{EXCHANGE, MINER, OWNERS, address};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

const SAMPLES: usize = 10_000;
const PAGE_ITEMS: usize = 100;

pub(crate) async fn measure(node: &Node) -> anyhow::Result<()> {
    let (indexes, mut rng) = (node.indexes(), StdRng::seed_from_u64(2));
    let (transactions, addresses) = (indexes.transactions()?, indexes.addresses()?);
    let accepted = sample_accepted(&node.dag().snapshot(), &mut rng)?;
    println!("{:<44}{:>8}{:>12}{:>12}", "", "calls", "median ms", "99% ms");

    time("look-up by id", &accepted, async |(id, block)| {
        let found = transactions.view().await?.get(id)?.and_then(|found| found.acceptance);
        ensure!(found.is_some_and(|found| found.accepting_block.hash == *block), "{id} is not accepted by {block}");
        Ok(())
    })
    .await?;
    let unknown: Vec<_> = (0..SAMPLES).map(|_| TransactionId::from_bytes(rng.random())).collect();
    time("look-up of an unknown id", &unknown, async |id| {
        ensure!(transactions.view().await?.get(id)?.is_none(), "{id} was found");
        Ok(())
    })
    .await?;
    time("acceptance of a chain block", &accepted, async |(_, block)| {
        ensure!(!indexes.acceptance()?.view().await?.get(block)?.is_empty(), "{block} merges nothing");
        Ok(())
    })
    .await?;
    time("UTXO export: first page of 1,000", &accepted[..SAMPLES / 100], async |(_, block)| {
        Ok(node.dag().snapshot().export_utxos(&ExportCursor::start(*block), 1_000).map(drop)?)
    })
    .await?;
    let owners: Vec<_> = (0..SAMPLES).map(|_| address(rng.random_range(MINER + 1..=OWNERS))).collect();
    time("whole history of an ordinary address", &owners, async |owner| {
        ensure!(addresses.view().await?.history(owner, None, PAGE_ITEMS)?.next.is_none(), "{owner} is busy");
        Ok(())
    })
    .await?;
    measure_pages(addresses, "exchange", EXCHANGE, &mut rng).await?;
    measure_pages(addresses, "miner", MINER, &mut rng).await
}

/// Pages through a long history, and then asks for its pages again in a random order.
async fn measure_pages(index: &AddressIndex, name: &str, owner: u32, rng: &mut StdRng) -> anyhow::Result<()> {
    let busy = address(owner);
    let mut starts: Vec<Option<HistoryCursor>> = vec![None];
    while let Some(next) = index.view().await?.history(&busy, starts[starts.len() - 1].as_ref(), PAGE_ITEMS)?.next {
        starts.push(Some(next));
    }
    // The very last page is short.
    starts.pop();
    let (first, last) = starts.first().zip(starts.last()).context("no address has a full page")?;
    let mut shuffled = starts.clone();
    shuffled.shuffle(rng);
    let full_page = async |start: &Option<HistoryCursor>| {
        ensure!(
            index.view().await?.history(&busy, start.as_ref(), PAGE_ITEMS)?.items.len() == PAGE_ITEMS,
            "a short page"
        );
        Ok(())
    };
    time(&format!("{name}: each page of 100, once"), &shuffled, full_page).await?;
    time(&format!("{name}: first page, repeated"), &vec![*first; SAMPLES], full_page).await?;
    time(&format!("{name}: last full page, repeated"), &vec![*last; SAMPLES], full_page).await
}

/// Ids from all over the chain, each with the block that accepted it. No body is read, so none is cached.
fn sample_accepted(dag: &Snapshot, rng: &mut StdRng) -> anyhow::Result<Vec<(TransactionId, Hash)>> {
    ensure!(dag.arrival_count() > 1, "the folder has no blocks; run the stages mine and fill first");
    let mut sample = Vec::new();
    while sample.len() < SAMPLES {
        for block in dag.arrivals(rng.random_range(1..dag.arrival_count()), 1)? {
            let ids: Vec<_> = dag.acceptance(&block)?.into_iter().flat_map(|merged| merged.accepted).collect();
            sample.extend(ids.choose(rng).map(|accepted| (accepted.id, block)));
        }
    }
    Ok(sample)
}

async fn time<T>(name: &str, inputs: &[T], query: impl AsyncFn(&T) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let mut times = Vec::<Duration>::new();
    for input in inputs {
        let started = Instant::now();
        query(input).await?;
        times.push(started.elapsed());
    }
    times.sort_unstable();
    let [median, high] = [50, 99].map(|percent| times[times.len() * percent / 100].as_secs_f64() * 1e3);
    println!("{name:<44}{:>8}{median:>12.3}{high:>12.3}", times.len());
    Ok(())
}
