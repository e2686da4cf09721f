//! A node's RPC: one [`Service`] that gives each method and notification its meaning, with kaspad's
//! gRPC stream and its two WebSocket encodings in front of it. Beside those it serves `ghostloom.v1`, as typed
//! gRPC and as JSON over HTTP. [`Tokens`] and [`Tls`] guard every port alike.
//!
//! Every call reads one snapshot of the DAG, so its answer is consistent and never waits for the
//! writer. A client that sends faster than it is answered is slowed down, a subscriber that stops
//! reading is cut off, and neither harms another.
//!
//! ```
//! use ghostloom_dag::{Dag, StoreOptions};
//! use ghostloom_kaspa::{Kaspa, KaspaOptions};
//! use ghostloom_mempool::{Mempool, MempoolOptions};
//! use ghostloom_p2p::Peers;
//! use ghostloom_rpc::{GrpcServer, NodeParts, Service, ServiceOptions};
//! use ghostloom_rpc_api::{Client, proto};
//! use ghostloom_runtime::{Lifeline, Runtime};
//! use ghostloom_types::Network;
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! let (runtime, lifeline, store) = (Runtime::system()?, Lifeline::default(), StoreOptions::new(folder.path()));
//! let (dag, dag_ended) = Dag::open(Network::Simnet.params(), store, &runtime, &lifeline).await?;
//! let (pool, pool_ended) = Mempool::start(dag.clone(), MempoolOptions::default(), &runtime, &lifeline).await?;
//! let (peers, peers_ended) = Peers::builder().start(&runtime, &lifeline).await?;
//! let (book, options) = (peers.book().clone(), KaspaOptions::new("/example/".to_owned()));
//! let (kaspa, kaspa_ended) = Kaspa::start(dag.clone(), pool.clone(), book, options, &runtime, &lifeline).await?;
//!
//! let parts = NodeParts::new(dag, pool, kaspa, peers, runtime, lifeline.clone());
//! let service = Service::new(parts, ServiceOptions::default());
//! let server = GrpcServer::bind(([127, 0, 0, 1], 0).into(), 128).await?;
//! let address = server.local_address()?;
//! let notifying = tokio::spawn(service.clone().notify_subscribers());
//! let serving = tokio::spawn(server.serve(service, lifeline.clone()));
//!
//! let answer = Client::connect(address).await?.call(proto::GetSinkRequestMessage {}).await?;
//! assert_eq!(answer.sink, Network::Simnet.genesis().header.hash().to_string());
//!
//! lifeline.stop();
//! tokio::join!(dag_ended, pool_ended, peers_ended, kaspa_ended);
//! tokio::try_join!(notifying, serving)?;
//! # Ok(())
//! # }
//! ```

#![cfg_attr(not(feature = "http"), allow(dead_code, reason = "each call declares its route beside its method"))]

mod access;
mod api;
mod connection;
mod grpc;
mod health;
#[cfg(feature = "http")]
mod http;
mod listener;
mod load;
mod meters;
mod service;
mod subscriptions;
mod tls;
mod wrpc;

pub use access::{Tokens, TokensError};
pub use ghostloom_wrpc::Encoding;
pub use grpc::GrpcServer;
#[cfg(feature = "http")]
pub use http::HttpServer;
#[doc(hidden)]
pub use load::{Load, TransportLoad};
pub use service::{NodeParts, Service, ServiceOptions};
pub use tls::{Tls, TlsError};
pub use wrpc::WrpcServer;
