//! Asks the node for the figures that reports show, and logs the table.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use actix::Addr;
use ghostloom_rpc_api::{Client, ClientError, proto};
use ghostloom_runtime::Runtime;
use ghostloom_types::Address;
use tokio::sync::watch;
use tokio::time::{Instant, timeout};

use super::Link;
use crate::actor::{Event, Hub, TakeSnapshot};
use crate::protocol::plain_text;
use crate::report::{self, Snapshot};

const INTERVAL: Duration = Duration::from_secs(10);
const BALANCE_INTERVAL: Duration = Duration::from_secs(60);

/// The blocks over which the network's hash rate is estimated.
const HASH_RATE_WINDOW: u32 = 1000;

/// What the node said last.
#[derive(Debug, Clone, Default)]
pub(crate) struct NodeStatus {
    pub(crate) is_connected: bool,
    pub(crate) is_synced: bool,
    pub(crate) network: String,
    pub(crate) version: String,
    pub(crate) peers: usize,
    pub(crate) daa_score: u64,
    pub(crate) blocks: u64,
    pub(crate) headers: u64,
    pub(crate) difficulty: f64,
    pub(crate) mempool: u64,
    pub(crate) tip: String,
    pub(crate) hashes_per_second: u64,
    /// In sompi. Empty if the node has no UTXO index.
    pub(crate) balances: BTreeMap<Address, u64>,
}

pub(crate) async fn report_status(mut link: watch::Receiver<Option<Link>>, hub: Addr<Hub>, runtime: Runtime) {
    let (mut status, mut balances_due) = (NodeStatus::default(), Instant::now());
    loop {
        let current = link.borrow().clone();
        let had_link = current.is_some();
        let Ok(mut snapshot) = hub.send(TakeSnapshot).await else { return };
        status.is_connected = false;
        if let Some(Link { client, .. }) = current {
            status.is_connected = refresh(&mut status, &client).await.is_ok();
            if snapshot.config.serves_metrics() && !snapshot.workers.each.is_empty() && balances_due <= Instant::now() {
                status.balances = balances(&snapshot, &client).await.unwrap_or_default();
                balances_due = Instant::now() + BALANCE_INTERVAL;
            }
        }
        hub.do_send(Event::Status(Box::new(status.clone())));
        if snapshot.config.print_stats && !snapshot.workers.each.is_empty() {
            snapshot.node = status.clone().into();
            // A slow terminal must not hold up jobs.
            runtime.blocking(move || tracing::info!("{}", report::table(&snapshot))).await;
        }
        drop(timeout(INTERVAL, link.wait_for(|link| link.is_some() != had_link)).await);
    }
}

async fn refresh(status: &mut NodeStatus, client: &Client) -> Result<(), ClientError> {
    let info = client.call(proto::GetInfoRequestMessage {}).await?;
    (status.is_synced, status.version) = (info.is_synced, plain_text(&info.server_version));
    status.mempool = info.mempool_size;
    let dag = client.call(proto::GetBlockDagInfoRequestMessage {}).await?;
    (status.network, status.tip) = (plain_text(dag.network_name.trim_start_matches("kaspa-")), plain_text(&dag.sink));
    (status.daa_score, status.difficulty) = (dag.virtual_daa_score, dag.difficulty);
    (status.blocks, status.headers) = (dag.block_count, dag.header_count);
    // A node may refuse these two: a token's scope may not reach, and a new network has no window.
    let peers = client.call(proto::GetConnectedPeerInfoRequestMessage {}).await;
    status.peers = peers.map_or(0, |peers| peers.infos.len());
    let window = proto::EstimateNetworkHashesPerSecondRequestMessage {
        window_size: HASH_RATE_WINDOW,
        start_hash: String::new(),
    };
    status.hashes_per_second = client.call(window).await.map_or(0, |rate| rate.network_hashes_per_second);
    Ok(())
}

async fn balances(snapshot: &Snapshot, client: &Client) -> Result<BTreeMap<Address, u64>, ClientError> {
    let wallets: BTreeSet<_> = snapshot.workers.each.keys().map(|identity| identity.wallet.to_string()).collect();
    let request = proto::GetBalancesByAddressesRequestMessage { addresses: wallets.into_iter().collect() };
    let entries = client.call(request).await?.entries;
    Ok(entries.iter().filter_map(|entry| Some((entry.address.parse().ok()?, entry.balance))).collect())
}
