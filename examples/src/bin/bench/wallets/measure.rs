//! The measurements. Each checks the answers that it times.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};
use ghostloom_payments::{Key, MIN_FEE_RATE, Payment, Scheme, Utxo};
use ghostloom_rpc_api::proto::{self, SubmitTransactionRequestMessage as Submission};
use ghostloom_rpc_api::{Client, ClientError};
use ghostloom_types::{Address, Block, Params};
use rayon::prelude::*;

use super::chain::{COIN_SOMPI, Chain};

const CLIENTS: usize = 4;
const IN_FLIGHT_PER_CLIENT: usize = 32;
const BALANCE_SAMPLES: usize = 7;
const REPEATED_TEMPLATE_SAMPLES: usize = 101;
const NEW_BLOCK_SAMPLES: usize = 21;

/// A block's 500,000 grams over a payment's 2,036.
const PAYMENTS_PER_BLOCK: usize = 245;

/// Fee rates spread over this many steps, so that a template has a choice to make.
const FEE_RATE_STEPS: u64 = 400;

/// How long an index may take to catch up, and any one call to be answered.
const PATIENCE: Duration = Duration::from_secs(180);

#[derive(Clone, Copy)]
pub(crate) struct Load {
    pub(crate) payments: usize,
    pub(crate) outputs: usize,
}

impl Load {
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the scale is small and positive")]
    pub(crate) fn scaled(scale: f64) -> Self {
        Self { payments: (1e5 * scale).round() as usize, outputs: (1e6 * scale).round() as usize }
    }
}

pub(crate) struct Figures {
    pub(crate) admitted_per_second: f64,
    pub(crate) repeated_template: Duration,
    pub(crate) first_template: Duration,
    /// A node could hide a template's cost in the submission before it; this would show that.
    pub(crate) block_and_template: Duration,
    pub(crate) balance: Duration,
}

pub(crate) async fn all(server: SocketAddr, params: &Params, load: Load) -> anyhow::Result<Figures> {
    let client = Client::connect(server).await?.with_timeout(PATIENCE);
    let mut chain = Chain::new(client.clone(), params)?;
    let (payer, hoarder) = (Key::from_bytes([1; 32])?, Key::from_bytes([2; 32])?);
    let hoarder = hoarder.address(params.network, Scheme::Schnorr);

    eprintln!("  making outputs");
    let mut coins = Vec::new();
    let count = load.payments + NEW_BLOCK_SAMPLES * PAYMENTS_PER_BLOCK;
    chain.fund(&payer.address(params.network, Scheme::Schnorr), count, |coin| coins.push(coin)).await?;
    chain.fund(&hoarder, load.outputs, drop).await?;

    eprintln!("  asking for the balance");
    let balance = balance(&client, &hoarder, load.outputs as u64 * COIN_SOMPI).await?;

    eprintln!("  signing and submitting payments");
    let mut payments = sign_payments(coins, &payer, &chain.miner, params)?;
    let reserve = payments.split_off(load.payments);
    let admitted_per_second = load.payments as f64 / admission(server, payments).await?.as_secs_f64();

    eprintln!("  asking for templates");
    let mut repeated = Vec::new();
    for _ in 0..REPEATED_TEMPLATE_SAMPLES {
        repeated.push(timed_template(&client, &chain.miner).await?.1);
    }
    let (first_template, block_and_template) = after_new_blocks(&client, &mut chain, reserve).await?;
    expect_pooled(&client, load.payments).await?;
    Ok(Figures {
        admitted_per_second,
        repeated_template: median(repeated),
        first_template,
        block_and_template,
        balance,
    })
}

async fn balance(client: &Client, owner: &Address, expected: u64) -> anyhow::Result<Duration> {
    let (began, mut samples) = (Instant::now(), Vec::new());
    while samples.len() < BALANCE_SAMPLES {
        let (request, started) =
            (proto::GetBalanceByAddressRequestMessage { address: owner.to_string() }, Instant::now());
        match client.call(request).await.map(|response| response.balance) {
            Ok(balance) if balance == expected => samples.push(started.elapsed()),
            // An index that is behind gives an older balance, or says that it is catching up.
            answer @ (Ok(_) | Err(ClientError::Refused { .. })) => {
                ensure!(began.elapsed() < PATIENCE, "the balance should be {expected}, but the answer is {answer:?}");
                tokio::time::sleep(Duration::from_millis(200)).await;
            }
            Err(error) => return Err(error.into()),
        }
    }
    Ok(median(samples))
}

/// One payment from each coin, with one input, a payee and change.
fn sign_payments(coins: Vec<Utxo>, key: &Key, payee: &Address, params: &Params) -> anyhow::Result<Vec<Submission>> {
    let payment = Payment::new(key.address(params.network, Scheme::Schnorr)).pay(payee.clone(), COIN_SOMPI / 4);
    let sign = |(index, coin): (usize, Utxo)| {
        let fee_rate = MIN_FEE_RATE + index as u64 % FEE_RATE_STEPS;
        let mut payment = payment.clone().fee_rate(fee_rate).build(&[coin], 0, params)?;
        payment.sign_input(0, key)?;
        Ok(Submission { transaction: Some(payment.transaction().into()), allow_orphan: false })
    };
    coins.into_par_iter().enumerate().map(sign).collect()
}

async fn admission(server: SocketAddr, mut payments: Vec<Submission>) -> anyhow::Result<Duration> {
    let (share, mut clients) = (payments.len().div_ceil(CLIENTS), Vec::new());
    for _ in 0..CLIENTS {
        let client = Client::connect(server).await?.with_timeout(PATIENCE);
        clients.push((client, payments.split_off(payments.len().saturating_sub(share))));
    }
    let started = Instant::now();
    let tasks = clients.into_iter().map(|(client, payments)| tokio::spawn(submit(client, payments)));
    try_join_all(tasks).await?.into_iter().collect::<Result<(), _>>()?;
    Ok(started.elapsed())
}

async fn submit(client: Client, payments: Vec<Submission>) -> Result<(), ClientError> {
    let call = async |payment| client.call(payment).await.map(drop);
    stream::iter(payments).map(Ok).try_for_each_concurrent(IN_FLIGHT_PER_CLIENT, call).await
}

/// Mines full blocks, and refills the pool from `reserve` with as many payments as each took.
///
/// Returns the time of the first template after a block, without and with the block's submission.
async fn after_new_blocks(
    client: &Client,
    chain: &mut Chain<'_>,
    mut reserve: Vec<Submission>,
) -> anyhow::Result<(Duration, Duration)> {
    let (mut alone, mut together) = (Vec::new(), Vec::new());
    let mut block = chain.template().await?;
    for _ in 0..NEW_BLOCK_SAMPLES {
        let (daa_score, taken) = (block.header.daa_score, block.transactions.len().saturating_sub(1));
        let refill = reserve.split_off(reserve.len().checked_sub(taken).context("a template is too full")?);
        // The refill comes first, so that even a small pool is not empty when the template is timed.
        submit(client.clone(), refill).await?;
        let started = Instant::now();
        chain.submit(block).await?;
        let submission = started.elapsed();
        let (template, latency) = timed_template(client, &chain.miner).await?;
        ensure!(template.header.daa_score > daa_score, "the node gave a template that ignores its newest block");
        alone.push(latency);
        together.push(submission + latency);
        block = template;
    }
    Ok((median(alone), median(together)))
}

async fn timed_template(client: &Client, miner: &Address) -> anyhow::Result<(Block, Duration)> {
    let request = proto::GetBlockTemplateRequestMessage { pay_address: miner.to_string(), ..Default::default() };
    let started = Instant::now();
    let response = client.call(request).await?;
    let latency = started.elapsed();
    let block = Block::try_from(&response.block.context("the node gave no template")?)?;
    ensure!(block.transactions.len() > 1, "the node gave an empty template while it has payments pooled");
    Ok((block, latency))
}

/// kaspad brings this count up to date only when a block arrives.
async fn expect_pooled(client: &Client, expected: usize) -> anyhow::Result<()> {
    let pooled = client.call(proto::GetInfoRequestMessage {}).await?.mempool_size;
    // A node may still hold the payments of its newest block.
    let allowed = expected as u64..=(expected + PAYMENTS_PER_BLOCK) as u64;
    ensure!(allowed.contains(&pooled), "the pool holds {pooled} payments, and should hold {expected}");
    Ok(())
}

fn median(mut samples: Vec<Duration>) -> Duration {
    samples.sort_unstable();
    samples.get(samples.len() / 2).copied().unwrap_or_default()
}
