//! A node's RPC: one [`Service`] that gives each method its meaning, and kaspad's gRPC stream in
//! front of it.
//!
//! Every call reads one snapshot of the DAG, so its answer is consistent and never waits for the
//! writer. A client that sends faster than it is answered, or does not read, is slowed down and
//! harms no other.
//!
//! ```
//! # async fn serve(dag: ghostloom_dag::Dag, kaspa: ghostloom_kaspa::Kaspa, peers: ghostloom_p2p::Peers)
//! # -> std::io::Result<()> {
//! # let (runtime, lifeline) = (ghostloom_runtime::Runtime::system()?, ghostloom_runtime::Lifeline::default());
//! use ghostloom_rpc::{GrpcServer, Service};
//!
//! let server = GrpcServer::bind(([127, 0, 0, 1], 16510).into(), 128).await?;
//! server.serve(Service::new(dag, kaspa, peers, runtime), lifeline).await;
//! # Ok(())
//! # }
//! ```

mod grpc;
mod service;

pub use grpc::GrpcServer;
pub use service::Service;
