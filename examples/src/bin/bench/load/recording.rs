//! The traffic of a network whose blocks are all full, made ahead of time so that making it takes no core from the node.
//!
//! Blocks are found at random moments, as real ones are, and take four to twelve intervals to become known. So the DAG
//! is as wide as the real one. Each payment is announced two seconds before its block is found.

use std::time::Duration;

use ghostloom_types::{Block, Transaction};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::source::Source;
use super::wallets::Wallets;

/// As many plain payments as the mass limit lets in.
pub(crate) const PAYMENTS_PER_BLOCK: u32 = 307;
const TIME_IN_POOL: Duration = Duration::from_secs(2);

/// What a peer learns.
pub(crate) enum News {
    Payments(Vec<Transaction>),
    /// With the DAA score that a template has once it is over this block.
    Block(Box<Block>, u64),
}

/// Mines so many blocks, the first at about `start_ms`. Returns the news in order, each with its time from then.
pub(crate) async fn record(
    source: &mut Source,
    wallets: &mut Wallets,
    (blocks, rate): (u32, u32),
    start_ms: u64,
) -> anyhow::Result<Vec<(Duration, News)>> {
    let (mut rng, interval) = (StdRng::seed_from_u64(1), Duration::from_secs(1) / rate);
    let mut times: Vec<_> = (0..blocks).map(|_| TIME_IN_POOL + (interval * blocks).mul_f64(rng.random())).collect();
    times.sort_unstable();
    let (mut news, mut in_flight) = (Vec::new(), Vec::<(Duration, Block)>::new());
    for found in times.into_iter().map(Some).chain([None]) {
        in_flight.sort_by_key(|(known, _)| *known);
        let due = in_flight.partition_point(|(known, _)| found.is_none_or(|found| *known <= found));
        for (known, block) in in_flight.drain(..due) {
            news.push((known, News::Block(Box::new(block.clone()), source.take(block).await?)));
        }
        let Some(found) = found else { break };
        let payments = wallets.payments(PAYMENTS_PER_BLOCK)?;
        news.push((found - TIME_IN_POOL, News::Payments(payments.clone())));
        let block = source.block(&wallets.miner(), start_ms + u64::try_from(found.as_millis())?, payments)?;
        in_flight.push((found + interval.mul_f64(rng.random_range(4.0..12.0)), block));
    }
    news.sort_by_key(|(time, _)| *time);
    Ok(news)
}
