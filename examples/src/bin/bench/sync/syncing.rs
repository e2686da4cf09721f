//! A new node syncs from one that has pruned, which it can only do by a proof.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::ensure;
use ghostloom_examples::coins::address;
use ghostloom_examples::node::NodeProcess;
use ghostloom_rpc_api::{Client, ClientError, proto};
use ghostloom_types::Params;

use super::PATIENCE;
use super::chain::{OUTPUT_SOMPI, WITNESS};

const POLL: Duration = Duration::from_millis(50);

pub(crate) struct Figures {
    pub(crate) seconds: f64,
    pub(crate) cpu_seconds: f64,
    pub(crate) peak_megabytes: f64,
}

/// From the order to connect until the node has the source's sink, and its UTXO index answers rightly.
pub(crate) async fn measure(
    binary: &Path,
    params: &Params,
    source: &NodeProcess,
    splits: u64,
) -> anyhow::Result<Figures> {
    let node = NodeProcess::start(binary, params).await?;
    node.explain(sync(&node, source, splits * OUTPUT_SOMPI).await)
}

async fn sync(node: &NodeProcess, source: &NodeProcess, balance: u64) -> anyhow::Result<Figures> {
    let sink = Client::connect(source.rpc).await?.sink().await?;
    let client = Client::connect(node.rpc).await?.with_timeout(PATIENCE);
    let (started, cpu_before) = (Instant::now(), node.process.cpu_seconds()?);
    client.call(proto::AddPeerRequestMessage { address: source.p2p.to_string(), is_permanent: true }).await?;
    while client.sink().await? != sink || witness_balance(&client).await? != Some(balance) {
        ensure!(started.elapsed() < PATIENCE, "it has not synced");
        tokio::time::sleep(POLL).await;
    }
    Ok(Figures {
        seconds: started.elapsed().as_secs_f64(),
        cpu_seconds: node.process.cpu_seconds()? - cpu_before,
        peak_megabytes: node.process.megabytes("VmHWM")?,
    })
}

/// `None` while the index cannot answer.
async fn witness_balance(client: &Client) -> anyhow::Result<Option<u64>> {
    match client.call(proto::GetBalanceByAddressRequestMessage { address: address(WITNESS).to_string() }).await {
        Err(ClientError::Refused { .. }) => Ok(None),
        answer => Ok(Some(answer?.balance)),
    }
}
