//! A chain of full blocks under simnet's own rules, which is cheap to validate.
//!
//! A few hundred coins go round a million addresses. Each payment has one input and one output.

use anyhow::{Context, ensure};
use ghostloom::dag::{Dag, Snapshot};
use ghostloom::types::Params;
use ghostloom_examples::coins::{Coin, MINER, add_block};
use rand::SeedableRng;
use rand::rngs::StdRng;

/// About as many signed payments as fit a block.
const PAYMENTS_PER_BLOCK: u64 = 300;

/// The blocks before the first payment: one for each coin, and then until the last is mature.
fn funding_blocks(params: &Params) -> u64 {
    PAYMENTS_PER_BLOCK + params.blockrate.coinbase_maturity + 1
}

/// The payments and coinbases in a chain that [`mine`] made. Its last block has no payments.
pub(crate) fn transaction_count(dag: &Snapshot) -> u64 {
    let full_blocks = dag.state().sink.blue_score.saturating_sub(funding_blocks(dag.params()) + 1);
    full_blocks * PAYMENTS_PER_BLOCK + dag.arrival_count()
}

/// Mines at least this many payments.
pub(crate) async fn mine(dag: &Dag, payments: u64) -> anyhow::Result<()> {
    ensure!(dag.snapshot().arrival_count() == 1, "the folder already has blocks");
    let (params, mut rng, mut coins) = (dag.params(), StdRng::seed_from_u64(1), Vec::new());
    for _ in 0..funding_blocks(params) {
        let block = add_block(dag, Vec::new()).await?;
        if (coins.len() as u64) < PAYMENTS_PER_BLOCK {
            coins.extend(block.transactions.first().and_then(|coinbase| Coin::first_of(coinbase, MINER)));
        }
    }
    for _ in 0..payments.div_ceil(PAYMENTS_PER_BLOCK) {
        let payments = coins.iter_mut().map(|coin| coin.pass_on(params, &mut rng)).collect::<Option<_>>();
        add_block(dag, payments.context("the coins are used up")?).await?;
    }
    add_block(dag, Vec::new()).await.map(drop)
}
