//! A node's RPC: one [`Service`] that gives each method and notification its meaning, with kaspad's
//! gRPC stream and its two WebSocket encodings in front of it.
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

mod grpc;
mod listener;
mod meters;
mod service;
mod subscriptions;
mod wrpc;

pub use ghostloom_wrpc::Encoding;
pub use grpc::GrpcServer;
pub use service::{NodeParts, Service, ServiceOptions};
pub use wrpc::WrpcServer;
