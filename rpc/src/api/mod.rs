//! `ghostloom.v1`: what each call means, and the one table from which gRPC, HTTP and OpenAPI serve them.

mod addresses;
mod blocks;
mod cursor;
mod error;
pub(crate) mod input;
mod peers;
mod status;
mod streams;
mod transactions;

use std::sync::Arc;

use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt, TryStreamExt};
use ghostloom_dag::BlockSummary;
use ghostloom_rpc_api::v1::{self, ErrorCode};
use ghostloom_types::Network;
use prost::Message;
use tokio::sync::{Semaphore, watch};
use tonic::{Request, Response, Status};

pub(crate) use self::error::{ApiError, Result};
use crate::Service;
use crate::access::{Grant, Scope};

/// The reads of all clients that may be at the disk at once. The indexes need the same threads.
const MAX_READS: usize = 16;

/// The events of one stream, which are made as they are read.
pub(crate) type Events<T> = BoxStream<'static, Result<T>>;

/// What the calls of one node share.
pub(crate) struct Shared {
    reads: Arc<Semaphore>,
    streams: Arc<Semaphore>,
    /// Signals each new virtual block.
    pub(crate) chain_moved: watch::Sender<()>,
    effects: streams::RecentEffects,
}

/// The service as tonic wants it.
pub(crate) struct Api(pub(crate) Arc<Service>);

/// Marks the response of a stream.
#[derive(Clone)]
pub(crate) struct Lasting;

/// Marks the response of a call that changes nothing, with the size of its message.
#[derive(Clone)]
pub(crate) struct Repeatable(pub(crate) usize);

/// A call as HTTP reaches it.
pub(crate) struct Route {
    /// The method's name in the schema.
    pub(crate) name: &'static str,
    pub(crate) scope: Scope,
    /// Each `{name}` in it is a field of the request.
    pub(crate) path: &'static str,
    /// Its errors, beside those that any call can have.
    pub(crate) errors: &'static [ErrorCode],
    /// Takes the encoded request.
    pub(crate) call: fn(Arc<Service>, Vec<u8>) -> BoxFuture<'static, Result<Reply>>,
}

/// Encoded messages.
pub(crate) enum Reply {
    One(Vec<u8>),
    Many(Events<Vec<u8>>),
}

macro_rules! calls {
    (
        $($scope:ident $path:literal => $name:ident: $method:ident($request:ident) -> $response:ident, [$($error:ident)*];)*
        @streams
        $($s_path:literal => $s_name:ident: $s_method:ident($s_request:ident) -> $event:ident as $stream:ident, [$($s_error:ident)*];)*
    ) => {
        pub(crate) const ROUTES: &[Route] = &[
            $(Route {
                name: stringify!($name),
                scope: Scope::$scope,
                path: $path,
                errors: &[$(ErrorCode::$error),*],
                call: |service, request| {
                    async move { Ok(Reply::One(service.$method(decode(&request)?).await?.encode_to_vec())) }.boxed()
                },
            },)*
            $(Route {
                name: stringify!($s_name),
                scope: Scope::Read,
                path: $s_path,
                errors: &[$(ErrorCode::$s_error,)* ErrorCode::Overloaded],
                call: |service, request| {
                    let opening = async move { service.$s_method(decode(&request)?).await };
                    opening.map(|events| Ok(Reply::Many(events?.map_ok(|event| event.encode_to_vec()).boxed()))).boxed()
                },
            },)*
        ];

        #[tonic::async_trait]
        impl v1::node_server::Node for Api {
            $(async fn $method(&self, request: Request<v1::$request>) -> Result<Response<v1::$response>, Status> {
                self.0.meters.api_calls.add(1);
                grant_of(&request)?.require(Scope::$scope)?;
                let mut response = Response::new(self.0.$method(request.into_inner()).await?);
                if Scope::$scope == Scope::Read {
                    let bytes = response.get_ref().encoded_len();
                    response.extensions_mut().insert(Repeatable(bytes));
                }
                Ok(response)
            })*
            $(
                type $stream = BoxStream<'static, Result<v1::$event, Status>>;

                async fn $s_method(&self, request: Request<v1::$s_request>) -> Result<Response<Self::$stream>, Status> {
                    self.0.meters.api_calls.add(1);
                    grant_of(&request)?.require(Scope::Read)?;
                    let mut response = Response::new(self.0.$s_method(request.into_inner()).await?.err_into().boxed());
                    response.extensions_mut().insert(Lasting);
                    Ok(response)
                }
            )*
        }
    };
}

calls! {
    Read "/v1/status" => GetStatus: get_status(GetStatusRequest) -> NodeStatus, [];
    Read "/v1/transactions/{id}" => GetTransaction: get_transaction(GetTransactionRequest) -> TransactionRecord,
        [NotFound IndexOff IndexCatchingUp IndexFailed];
    Submit "/v1/transactions" => SubmitTransaction: submit_transaction(SubmitTransactionRequest) -> SubmitReceipt,
        [Timeout Duplicate TooLarge NotJson Rejected];
    Read "/v1/fee-estimate" => GetFeeEstimate: get_fee_estimate(GetFeeEstimateRequest) -> FeeEstimate, [];
    Read "/v1/addresses/{address}/transactions" => ListAddressTransactions:
        list_address_transactions(ListAddressTransactionsRequest) -> AddressTransactionPage,
        [WrongNetwork InvalidCursor NotFound CursorUndone Pruned IndexOff IndexCatchingUp IndexFailed];
    Read "/v1/addresses/{address}/utxos" => ListAddressUtxos:
        list_address_utxos(ListAddressUtxosRequest) -> AddressUtxoPage,
        [WrongNetwork InvalidCursor IndexOff IndexCatchingUp IndexFailed];
    Read "/v1/addresses/{address}/balance" => GetAddressBalance:
        get_address_balance(GetAddressBalanceRequest) -> AddressBalance,
        [WrongNetwork IndexOff IndexCatchingUp IndexFailed];
    Read "/v1/blocks/{hash}" => GetBlock: get_block(GetBlockRequest) -> Block, [NotFound Pruned];
    Read "/v1/blocks/{hash}/acceptance" => GetBlockAcceptance:
        get_block_acceptance(GetBlockAcceptanceRequest) -> BlockAcceptance,
        [NotFound NotChainBlock Pruned IndexOff IndexCatchingUp IndexFailed];
    Read "/v1/blocks/{hash}/utxos" => ListBlockUtxos: list_block_utxos(ListBlockUtxosRequest) -> BlockUtxoPage,
        [InvalidCursor NotFound NotChainBlock CursorUndone Pruned];
    Read "/v1/peers" => ListPeers: list_peers(ListPeersRequest) -> PeerPage, [InvalidCursor];
    Read "/v1/accounting" => GetAccounting: get_accounting(GetAccountingRequest) -> Accounting, [NotFound];
    Read "/v1/accounting/{ledger}/accounts" => ListAccounts: list_accounts(ListAccountsRequest) -> AccountPage,
        [InvalidCursor NotFound];

    @streams
    "/v1/streams/chain" => StreamChain: stream_chain(StreamChainRequest) -> ChainEvent as StreamChainStream,
        [InvalidCursor NotFound Pruned];
    "/v1/streams/addresses" => StreamAddresses:
        stream_addresses(StreamAddressesRequest) -> AddressEvent as StreamAddressesStream,
        [WrongNetwork InvalidCursor NotFound Pruned];
    "/v1/streams/mempool" => StreamMempool:
        stream_mempool(StreamMempoolRequest) -> MempoolEvent as StreamMempoolStream, [];
}

impl Route {
    /// Whether the call changes something, and is therefore a `POST`.
    pub(crate) fn writes(&self) -> bool {
        self.scope != Scope::Read
    }
}

impl Shared {
    pub(crate) fn new(max_streams: usize) -> Self {
        Self {
            reads: Arc::new(Semaphore::new(MAX_READS)),
            streams: Arc::new(Semaphore::new(max_streams.min(Semaphore::MAX_PERMITS))),
            chain_moved: watch::Sender::default(),
            effects: streams::RecentEffects::default(),
        }
    }

    /// The name, length and capacity of the reads and of the streams.
    pub(crate) fn queues(&self, max_streams: usize) -> [(&'static str, usize, Option<usize>); 2] {
        let taken = |name, places: &Semaphore, max: usize| (name, max - places.available_permits(), Some(max));
        [
            taken("rpc_reads", &self.reads, MAX_READS),
            taken("api_streams", &self.streams, max_streams.min(Semaphore::MAX_PERMITS)),
        ]
    }

    /// Waits until a read may begin. The work holds its turn, since it goes on even if its caller has left.
    async fn admit<T, F: FnOnce() -> T>(&self, work: F) -> impl FnOnce() -> T + use<T, F> {
        let permit = Arc::clone(&self.reads).acquire_owned().await;
        move || {
            let _permit = permit;
            work()
        }
    }
}

impl Service {
    /// Runs work that may wait for the disk or take long, away from the async threads.
    #[doc(hidden)]
    pub async fn aside<T: Send + 'static>(self: &Arc<Self>, work: impl FnOnce(&Self) -> T + Send + 'static) -> T {
        let service = Arc::clone(self);
        let work = self.api.admit(move || work(&service)).await;
        self.node.runtime.blocking(work).await
    }

    fn network(&self) -> Network {
        self.node.dag.params().network
    }
}

/// What the server found that a gRPC request may do.
pub(crate) fn grant_of<T>(request: &Request<T>) -> Result<Grant, Status> {
    request.extensions().get().copied().ok_or_else(|| ErrorCode::Internal.status("the request was not authenticated"))
}

fn decode<T: Message + Default>(bytes: &[u8]) -> Result<T> {
    T::decode(bytes).map_err(ApiError::internal)
}

fn summary(block: BlockSummary) -> Option<v1::BlockSummary> {
    let BlockSummary { hash, blue_score, daa_score, timestamp_ms: timestamp, .. } = block;
    Some(v1::BlockSummary { hash: hash.to_string(), blue_score, daa_score, timestamp })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_17th_read_waits_until_one_has_ended() {
        let shared = Shared::new(0);
        let admit = || Box::pin(shared.admit(|| shared.reads.available_permits()));
        let mut running = Vec::from_iter((0..16).map(|_| admit().now_or_never().unwrap()));
        assert_eq!(running.pop().unwrap()(), 0, "a read keeps its turn while it runs");
        running.push(admit().now_or_never().unwrap());

        let (mut first, mut second) = (admit(), admit());
        assert!(first.as_mut().now_or_never().is_none() && second.as_mut().now_or_never().is_none());
        running.pop().unwrap()();
        assert!(second.as_mut().now_or_never().is_none() && first.now_or_never().is_some());
    }
}
