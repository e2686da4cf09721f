//! What each method means, whatever carries it.

mod blocks;
pub(crate) mod chain;
mod error;
mod estimates;
mod metrics;
mod mining;
mod node;
mod partial;
mod pool;
pub(crate) mod utxos;
pub(crate) mod verbose;

use std::fmt;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_dag::{Dag, Snapshot};
use ghostloom_indexers::Indexes;
use ghostloom_kaspa::Kaspa;
use ghostloom_mempool::Mempool;
use ghostloom_p2p::Peers;
use ghostloom_protocols::accounting::Ledgers;
use ghostloom_rpc_api::ConvertError;
use ghostloom_rpc_api::proto::{self, RequestPayload, ResponsePayload};
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::{Address, Hash};

pub(crate) use self::error::{Result, RpcError};
use crate::access::{Grant, Scope};
use crate::meters::Meters;
use crate::subscriptions::Subscribers;
use crate::{Tls, Tokens, api};

/// The release of kaspad whose interface this is. Clients decide by it what they can call.
const COMPATIBLE_VERSION: &str = "2.1.0";

/// Answers RPC calls from the parts of one node. All its servers share one.
pub struct Service {
    pub(crate) node: NodeParts,
    pub(crate) options: ServiceOptions,
    pub(crate) subscribers: Subscribers,
    pub(crate) meters: Meters,
    pub(crate) api: api::Shared,
    process: metrics::Process,
}

/// What a service answers from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NodeParts {
    /// The indexes that are on.
    pub indexes: Indexes,
    /// What peers owe. At first there are none.
    pub ledgers: Ledgers,
    pub(crate) dag: Dag,
    pub(crate) mempool: Mempool,
    pub(crate) kaspa: Kaspa,
    pub(crate) peers: Peers,
    pub(crate) runtime: Runtime,
    pub(crate) lifeline: Lifeline,
}

impl NodeParts {
    /// The parts that every node has.
    pub fn new(dag: Dag, mempool: Mempool, kaspa: Kaspa, peers: Peers, runtime: Runtime, lifeline: Lifeline) -> Self {
        let (indexes, ledgers) = (Indexes::default(), Ledgers::in_memory(&runtime));
        Self { indexes, ledgers, dag, mempool, kaspa, peers, runtime, lifeline }
    }
}

/// What a service allows. The default lets anyone in, to nothing that needs a setting here.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ServiceOptions {
    /// Whether clients may call the methods that change the node.
    pub allow_unsafe: bool,
    /// Whether blocks are taken while the node is not synced, as a new network needs.
    pub allow_unsynced_mining: bool,
    /// The most addresses in the UTXO subscriptions of all connections together.
    pub max_tracked_addresses: usize,
    /// The most open streams of `ghostloom.v1`, on all transports together.
    pub max_streams: usize,
    /// With these, every port needs one.
    pub tokens: Option<Tokens>,
    /// With this, every port speaks only TLS.
    pub tls: Option<Tls>,
}

/// A call that does nothing until it is awaited.
pub(crate) type Call = BoxFuture<'static, Result<ResponsePayload>>;

impl Service {
    /// A service for these parts.
    pub fn new(node: NodeParts, options: ServiceOptions) -> Arc<Self> {
        let (subscribers, meters, process) = Default::default();
        let api = api::Shared::new(options.max_streams);
        Arc::new(Self { node, options, subscribers, meters, api, process })
    }

    /// Takes a request apart at once, so that only what is needed of it waits for its turn.
    pub(crate) fn prepare(self: &Arc<Self>, request: RequestPayload, grant: Grant) -> Call {
        use RequestPayload as Request;
        let (service, allow_unsafe) = (Arc::clone(self), self.options.allow_unsafe && grant.allows(Scope::Admin));
        match request {
            Request::PingRequest(_) => service.at_once(|_| Ok(proto::PingResponseMessage::default())),
            Request::GetInfoRequest(_) => service.at_once(|it| Ok(it.info())),
            Request::GetServerInfoRequest(_) => service.at_once(|it| Ok(it.server_info())),
            Request::GetSyncStatusRequest(_) => service.at_once(|it| Ok(it.sync_status())),
            Request::GetCurrentNetworkRequest(_) => service.at_once(|it| Ok(it.current_network())),
            Request::GetConnectedPeerInfoRequest(_) => service.at_once(|it| Ok(it.connected_peers())),
            Request::GetPeerAddressesRequest(_) => service.at_once(|it| Ok(it.peer_addresses())),
            Request::AddPeerRequest(request) => call(async move { service.add_peer(request).await }),
            Request::BanRequest(request) => call(async move { service.ban(request).await }),
            Request::UnbanRequest(request) => call(async move { service.unban(request).await }),
            Request::ShutdownRequest(_) => service.at_once(Self::shut_down),
            Request::GetMetricsRequest(request) => service.slowly(move |it| Ok(it.metrics(request))),
            Request::GetConnectionsRequest(request) => service.slowly(move |it| Ok(it.connections(request))),
            Request::GetSystemInfoRequest(_) => service.slowly(|_| Ok(metrics::system_info())),

            Request::GetBlockTemplateRequest(request) => call(async move { service.block_template(&request).await }),
            Request::SubmitBlockRequest(request) => {
                let (block, allow_old) = (mining::read_block(&request), request.allow_non_daa_blocks);
                call(async move { service.submit_block(block, allow_old).await })
            }
            Request::SubmitTransactionRequest(request) => {
                // Orphans from clients never expire, so only a trusted client may leave them.
                let allow_orphan = request.allow_orphan && allow_unsafe;
                let transaction = pool::read_transaction(&request.transaction);
                call(async move { service.add_transaction(transaction?, allow_orphan).await })
            }
            Request::SubmitTransactionReplacementRequest(request) => {
                let transaction = pool::read_transaction(&request.transaction);
                call(async move { service.replace_transaction(transaction?).await })
            }
            Request::GetMempoolEntryRequest(request) => service.slowly(move |it| it.pool_entry(&request)),
            Request::GetMempoolEntriesRequest(request) => service.slowly(move |it| it.pool_entries(request)),
            Request::GetMempoolEntriesByAddressesRequest(request) => {
                service.slowly(move |it| it.pool_entries_by_address(&request))
            }
            Request::GetFeeEstimateRequest(_) => service.at_once(|it| Ok(it.fee_estimate())),
            Request::GetFeeEstimateExperimentalRequest(request) => {
                call(async move { Ok(service.fee_details(request).await) })
            }

            Request::GetUtxosByAddressesRequest(request) => {
                call(service.indexed(move |set, network| utxos::entries(set, network, &request)))
            }
            Request::GetBalanceByAddressRequest(request) => {
                call(service.indexed(move |set, _| utxos::balance(set, &request)))
            }
            Request::GetBalancesByAddressesRequest(request) => {
                call(service.indexed(move |set, _| utxos::balances(set, request)))
            }
            Request::GetCoinSupplyRequest(_) => call(service.indexed(|set, _| utxos::supply(set))),
            request => service.prepare_dag_query(request, allow_unsafe),
        }
    }

    fn prepare_dag_query(self: Arc<Self>, request: RequestPayload, allow_unsafe: bool) -> Call {
        use RequestPayload as Request;
        match request {
            Request::GetBlockCountRequest(_) => self.at_once(|it| Ok(blocks::count(&it.node.dag.snapshot()))),
            Request::GetBlockDagInfoRequest(_) => self.at_once(|it| Ok(blocks::dag_info(&it.node.dag.snapshot()))),
            Request::GetSinkRequest(_) => self.at_once(|it| Ok(blocks::sink(&it.node.dag.snapshot()))),
            Request::GetSinkBlueScoreRequest(_) => {
                self.at_once(|it| Ok(blocks::sink_blue_score(&it.node.dag.snapshot())))
            }
            Request::GetBlockRequest(request) => self.read(move |dag| blocks::block(dag, &request)),
            Request::GetBlocksRequest(request) => self.read(move |dag| blocks::blocks(dag, &request)),
            Request::GetCurrentBlockColorRequest(request) => self.read(move |dag| blocks::colour(dag, &request)),
            Request::GetBlockRewardInfoRequest(request) => self.read(move |dag| blocks::reward(dag, &request)),
            Request::GetVirtualChainFromBlockRequest(request) => self.read(move |dag| chain::with_ids(dag, &request)),
            Request::GetVirtualChainFromBlockV2Request(request) => {
                self.read(move |dag| chain::with_transactions(dag, &request))
            }
            Request::GetUtxoReturnAddressRequest(request) => self.read(move |dag| chain::return_address(dag, &request)),
            Request::GetSeqCommitLaneProofRequest(request) => self.read(move |dag| chain::lane_proof(dag, &request)),
            Request::GetDaaScoreTimestampEstimateRequest(request) => {
                self.read(move |dag| estimates::timestamps(dag, &request))
            }
            Request::EstimateNetworkHashesPerSecondRequest(request) => {
                self.read(move |dag| estimates::hash_rate(dag, &request, allow_unsafe))
            }
            Request::ResolveFinalityConflictRequest(_) if !allow_unsafe => {
                std::future::ready(Err(RpcError::Unsafe)).boxed()
            }
            // As in kaspad: GetSubnetwork, GetHeaders and ResolveFinalityConflict.
            _ => std::future::ready(Err(RpcError::NotImplemented)).boxed(),
        }
    }

    /// A call that is answered from memory.
    fn at_once<R: Into<ResponsePayload>>(
        self: Arc<Self>,
        method: impl FnOnce(&Self) -> Result<R> + Send + 'static,
    ) -> Call {
        call(async move { method(&self) })
    }

    /// A call that may wait for the disk or take long, and so runs away from the async threads.
    fn slowly<R: Into<ResponsePayload> + Send + 'static>(
        self: Arc<Self>,
        method: impl FnOnce(&Self) -> Result<R> + Send + 'static,
    ) -> Call {
        call(async move { self.aside(method).await })
    }

    /// A call that reads one snapshot of the DAG.
    fn read<R: Into<ResponsePayload> + Send + 'static>(
        self: Arc<Self>,
        query: impl FnOnce(&Snapshot) -> Result<R> + Send + 'static,
    ) -> Call {
        self.slowly(|service| query(&service.node.dag.snapshot()))
    }

    fn require_unsafe(&self) -> Result<()> {
        if self.options.allow_unsafe { Ok(()) } else { Err(RpcError::Unsafe) }
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service").field("options", &self.options).finish_non_exhaustive()
    }
}

fn call<R: Into<ResponsePayload>>(method: impl Future<Output = Result<R>> + Send + 'static) -> Call {
    method.map(|response| response.map(Into::into)).boxed()
}

fn parse_hash(text: &str) -> Result<Hash> {
    Ok(text.parse().map_err(ConvertError::from)?)
}

pub(crate) fn parse_address(text: &str) -> Result<Address> {
    Ok(text.parse()?)
}

pub(crate) fn texts<T: ToString>(values: impl IntoIterator<Item = T>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string()).collect()
}
