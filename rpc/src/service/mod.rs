//! What each method means, whatever carries it.

mod blocks;
mod mining;
mod node;
mod verbose;

use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_dag::{Dag, QueryError, Snapshot, StoreError};
use ghostloom_kaspa::Kaspa;
use ghostloom_p2p::{Peers, TooManyDials};
use ghostloom_rpc_api::ConvertError;
use ghostloom_rpc_api::proto::{self, RequestPayload, ResponsePayload};
use ghostloom_runtime::Runtime;
use ghostloom_types::{AddressError, Hash};

/// The release of kaspad whose interface this is. Clients decide by it what they can call.
const COMPATIBLE_VERSION: &str = "2.1.0";

/// Answers RPC calls from the parts of one node.
#[derive(Debug)]
pub struct Service {
    pub(crate) dag: Dag,
    kaspa: Kaspa,
    peers: Peers,
    runtime: Runtime,
    allow_unsafe: bool,
    allow_unsynced_mining: bool,
}

/// Why a call fails. Where kaspad has a text for it this is that text, since clients match on them.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RpcError {
    #[error("Not implemented")]
    NotImplemented,
    #[error("Method unavailable in safe mode. Run the node with --unsaferpc argument.")]
    Unsafe,
    #[error("If includeTransactions is set, then includeBlockVerboseData must be set as well.")]
    TransactionsWithoutBlocks,
    #[error("Coinbase payload is above max length ({max}). Try to shorten the extra data.")]
    ExtraDataTooLong { max: u64 },
    #[error("the queried hash does not have retention root on its chain")]
    BelowRetentionRoot,
    #[error("a peer's address is an IP address with an optional port")]
    PeerAddress,
    #[error("the node is stopping")]
    Stopping,
    #[error(transparent)]
    Address(#[from] AddressError),
    #[error(transparent)]
    Convert(#[from] ConvertError),
    #[error(transparent)]
    Dial(#[from] TooManyDials),
    #[error(transparent)]
    Query(#[from] QueryError),
    #[error(transparent)]
    Store(#[from] StoreError),
}

pub(crate) type Result<T> = std::result::Result<T, RpcError>;

/// A call that does nothing until it is awaited.
pub(crate) type Call = BoxFuture<'static, Result<ResponsePayload>>;

impl Service {
    /// A service in safe mode, which takes blocks only while the node may mine.
    pub fn new(dag: Dag, kaspa: Kaspa, peers: Peers, runtime: Runtime) -> Self {
        Self { dag, kaspa, peers, runtime, allow_unsafe: false, allow_unsynced_mining: false }
    }

    /// Whether clients may call the methods that change the node.
    #[must_use]
    pub fn allow_unsafe(self, allow_unsafe: bool) -> Self {
        Self { allow_unsafe, ..self }
    }

    /// Whether blocks are taken while the node is not synced, as a new network needs.
    #[must_use]
    pub fn allow_unsynced_mining(self, allow_unsynced_mining: bool) -> Self {
        Self { allow_unsynced_mining, ..self }
    }

    /// Takes a request apart at once, so that only what is needed of it waits for its turn.
    pub(crate) fn prepare(self: &Arc<Self>, request: RequestPayload) -> Call {
        use RequestPayload as Request;
        let service = Arc::clone(self);
        match request {
            Request::PingRequest(_) => call(async { Ok(proto::PingResponseMessage::default()) }),
            Request::GetInfoRequest(_) => call(async move { Ok(service.info()) }),
            Request::GetServerInfoRequest(_) => call(async move { Ok(service.server_info()) }),
            Request::GetSyncStatusRequest(_) => call(async move { Ok(service.sync_status()) }),
            Request::GetCurrentNetworkRequest(_) => call(async move { Ok(service.current_network()) }),
            Request::GetConnectedPeerInfoRequest(_) => call(async move { Ok(service.connected_peers()) }),
            Request::AddPeerRequest(request) => call(async move { service.add_peer(request).await }),
            Request::GetBlockTemplateRequest(request) => call(async move { service.block_template(&request) }),
            Request::SubmitBlockRequest(request) => {
                let (block, allow_old) = (mining::read_block(&request), request.allow_non_daa_blocks);
                call(async move { service.submit_block(block, allow_old).await })
            }
            Request::GetBlockCountRequest(_) => call(async move { Ok(blocks::count(&service.dag.snapshot())) }),
            Request::GetBlockDagInfoRequest(_) => call(async move { Ok(blocks::dag_info(&service.dag.snapshot())) }),
            Request::GetSinkRequest(_) => call(async move { Ok(blocks::sink(&service.dag.snapshot())) }),
            Request::GetSinkBlueScoreRequest(_) => {
                call(async move { Ok(blocks::sink_blue_score(&service.dag.snapshot())) })
            }
            Request::GetBlockRequest(request) => call(service.read(move |dag| blocks::block(dag, &request))),
            Request::GetBlocksRequest(request) => call(service.read(move |dag| blocks::blocks(dag, &request))),
            Request::GetVirtualChainFromBlockRequest(request) => {
                call(service.read(move |dag| blocks::virtual_chain(dag, &request)))
            }
            _ => std::future::ready(Err(RpcError::NotImplemented)).boxed(),
        }
    }

    /// Runs a query that may wait for the disk.
    async fn read<T: Send + 'static>(self: Arc<Self>, query: impl FnOnce(&Snapshot) -> T + Send + 'static) -> T {
        let dag = self.dag.snapshot();
        self.runtime.blocking(move || query(&dag)).await
    }
}

fn call<R: Into<ResponsePayload>>(method: impl Future<Output = Result<R>> + Send + 'static) -> Call {
    method.map(|response| response.map(Into::into)).boxed()
}

fn parse_hash(text: &str) -> Result<Hash> {
    Ok(text.parse().map_err(ConvertError::from)?)
}

fn texts<T: ToString>(values: impl IntoIterator<Item = T>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string()).collect()
}
