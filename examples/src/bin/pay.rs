//! Pays from the dev key through a `ghostloom --dev` node, and waits until the payee has the coins.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use clap::Parser;
use ghostloom_payments::{Key, Payment, Scheme, Utxo};
use ghostloom_rpc_api::{Client, proto};
use ghostloom_types::{Address, Network, Outpoint, SOMPI_PER_KAS, UtxoEntry};
use tokio::time::{sleep, timeout};

const NETWORK: Network = Network::Simnet;
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(60);

/// Pays from the dev key through a `ghostloom --dev` node
#[derive(Parser)]
struct Args {
    /// The node's gRPC address
    #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:16510")]
    rpcserver: SocketAddr,
    /// The payee [default: the address of a new key, which is thrown away]
    #[arg(long, value_name = "ADDRESS")]
    to: Option<Address>,
    /// The amount; one KAS is 100000000 sompi
    #[arg(long, default_value_t = 10 * SOMPI_PER_KAS)]
    sompi: u64,
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let key = Key::dev();
    let payer = key.address(NETWORK, Scheme::Schnorr);
    let payee = args.to.unwrap_or_else(|| Key::generate(&mut rand::rng()).address(NETWORK, Scheme::Schnorr));

    let client = Client::connect(args.rpcserver).await.context("is `ghostloom --dev` running?")?;
    let daa_score = client.call(proto::GetBlockDagInfoRequestMessage {}).await?.virtual_daa_score;
    let coins = utxos_of(&client, &payer).await?;

    let mut payment = Payment::new(payer).pay(payee.clone(), args.sompi).build(&coins, daa_score, &NETWORK.params())?;
    payment.sign(&[key])?;

    let transaction = Some(payment.transaction().into());
    client.call(proto::SubmitTransactionRequestMessage { transaction, allow_orphan: false }).await?;
    let transaction_id = payment.transaction().id();
    println!("submitted {transaction_id} with a fee of {} sompi", payment.fee());

    let received = timeout(PATIENCE, arrival(&client, &payee, Outpoint { transaction_id, index: 0 })).await;
    let received = received.with_context(|| format!("not accepted within {PATIENCE:?}, though it still may be"))??;
    println!("{payee} received {} sompi at DAA score {}", received.amount, received.daa_score);
    Ok(())
}

async fn arrival(client: &Client, payee: &Address, outpoint: Outpoint) -> anyhow::Result<UtxoEntry> {
    loop {
        if let Some(utxo) = utxos_of(client, payee).await?.into_iter().find(|utxo| utxo.outpoint == outpoint) {
            return Ok(utxo.entry);
        }
        sleep(POLL_INTERVAL).await;
    }
}

async fn utxos_of(client: &Client, owner: &Address) -> anyhow::Result<Vec<Utxo>> {
    let listing = client.call(proto::GetUtxosByAddressesRequestMessage { addresses: vec![owner.to_string()] }).await?;
    listing.entries.iter().map(read_utxo).collect::<Result<_, _>>().context("the node listed a malformed UTXO")
}

fn read_utxo(listed: &proto::UtxosByAddressesEntry) -> anyhow::Result<Utxo> {
    let entry = listed.utxo_entry.as_ref().context("it has no entry")?;
    let entry = UtxoEntry {
        amount: entry.amount,
        script_public_key: entry.script_public_key.as_ref().context("it has no script")?.try_into()?,
        daa_score: entry.block_daa_score,
        is_coinbase: entry.is_coinbase,
        covenant_id: (!entry.covenant_id.is_empty()).then(|| entry.covenant_id.parse()).transpose()?,
    };
    Ok(Utxo::new(listed.outpoint.as_ref().context("it has no outpoint")?.try_into()?, entry))
}
