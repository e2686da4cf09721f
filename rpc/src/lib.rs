//! A node's RPC: one [`Service`] that gives each method and notification its meaning, with kaspad's
//! gRPC stream and its two WebSocket encodings in front of it. Beside those it serves `ghostloom.v1`, as typed
//! gRPC and as JSON over HTTP. [`Tokens`] and [`Tls`] guard every port alike.
//!
//! Every call reads one snapshot of the DAG, so its answer is consistent and never waits for the
//! writer. A client that sends faster than it is answered is slowed down, a subscriber that stops
//! reading is cut off, and neither harms another.
//!
//! ```
//! use ghostloom_rpc::{GrpcServer, NodeParts, Service, ServiceOptions};
//! use ghostloom_runtime::Lifeline;
//!
//! async fn serve(node: NodeParts, lifeline: Lifeline) -> std::io::Result<()> {
//!     let server = GrpcServer::bind(([127, 0, 0, 1], 16510).into(), 128).await?;
//!     let service = Service::new(node, ServiceOptions::default());
//!     tokio::join!(service.clone().notify_subscribers(), server.serve(service, lifeline));
//!     Ok(())
//! }
//! ```

mod access;
mod api;
mod connection;
mod grpc;
mod health;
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
pub use http::HttpServer;
#[doc(hidden)]
pub use load::{Load, TransportLoad};
pub use service::{NodeParts, Service, ServiceOptions};
pub use tls::{Tls, TlsError};
pub use wrpc::WrpcServer;
