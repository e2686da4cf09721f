//! A running node.

use std::fmt;
use std::net::SocketAddr;

use futures::future::BoxFuture;
use ghostloom_dag::Dag;
use ghostloom_kaspa::Kaspa;
use ghostloom_mempool::Mempool;
use ghostloom_p2p::Peers;
use ghostloom_protocols::accounting::Ledgers;
use ghostloom_runtime::{Fault, Lifeline};

use crate::servers::RpcAddresses;
use crate::{NodeBuilder, bridge, indexes};

/// A running node. End it with [`Node::stop`]; dropping it stops it too, but blocks the thread meanwhile.
pub struct Node {
    pub(crate) dag: Dag,
    pub(crate) mempool: Mempool,
    pub(crate) kaspa: Kaspa,
    pub(crate) peers: Peers,
    pub(crate) ledgers: Ledgers,
    pub(crate) indexes: indexes::Running,
    #[cfg_attr(not(feature = "stratum"), expect(dead_code))]
    pub(crate) stratum: bridge::Running,
    pub(crate) rpc: RpcAddresses,
    pub(crate) http_address: Option<SocketAddr>,
    pub(crate) p2p_address: Option<SocketAddr>,
    pub(crate) parts: Parts,
}

/// The parts that have been started, and the way to stop them.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) lifeline: Lifeline,
    /// Never locked: it only makes a node shareable between threads.
    ends: tokio::sync::Mutex<Vec<BoxFuture<'static, ()>>>,
}

impl Node {
    /// The way to start a node.
    pub fn builder() -> NodeBuilder {
        NodeBuilder::default()
    }

    /// The DAG: snapshots, templates and events.
    pub fn dag(&self) -> &Dag {
        &self.dag
    }

    /// The transactions that wait for a block, and the way to submit one.
    pub fn mempool(&self) -> &Mempool {
        &self.mempool
    }

    /// The node's part in the Kaspa network: its peers, and the way to submit a block to them.
    pub fn kaspa(&self) -> &Kaspa {
        &self.kaspa
    }

    /// The peer manager: the node's native address, its peers on all links, and the way to dial more.
    pub fn peers(&self) -> &Peers {
        &self.peers
    }

    /// The ledgers of Kaspa's flows and of each priced protocol.
    pub fn ledgers(&self) -> &Ledgers {
        &self.ledgers
    }

    /// Where the gRPC server listens.
    pub fn rpc_address(&self) -> Option<SocketAddr> {
        self.rpc.grpc
    }

    /// Where the wRPC server for Borsh listens.
    pub fn borsh_address(&self) -> Option<SocketAddr> {
        self.rpc.borsh
    }

    /// Where the wRPC server for JSON listens.
    pub fn json_address(&self) -> Option<SocketAddr> {
        self.rpc.json
    }

    /// Where the HTTP server listens.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// Where the node listens for peers, unless it was given another link.
    pub fn p2p_address(&self) -> Option<SocketAddr> {
        self.p2p_address
    }

    /// Resolves when the node begins to stop. Unless it was asked to, [`Node::stop`] then tells why.
    pub fn stopping(&self) -> impl Future<Output = ()> + Send + use<> {
        self.parts.lifeline.stopping()
    }

    /// Stops the node and waits until its ports are free. So is its data folder, once the caller has
    /// dropped any handles and snapshots of its own.
    ///
    /// The error is the failure that had already stopped the node, if any.
    pub async fn stop(mut self) -> Result<(), Fault> {
        self.parts.stop().await;
        self.parts.lifeline.fault().map_or(Ok(()), Err)
    }
}

impl Parts {
    /// Takes a part as its crate starts it, and keeps the means to wait for its end.
    pub(crate) fn add<T>(&mut self, (part, ended): (T, BoxFuture<'static, ()>)) -> T {
        self.ends.get_mut().push(ended);
        part
    }

    /// Runs a task that ends when the node stops. If it ends sooner, by a panic, the node fails.
    pub(crate) fn spawn(&mut self, name: &'static str, task: impl Future<Output = ()> + Send + 'static) {
        let (task, lifeline) = (tokio::spawn(task), self.lifeline.clone());
        let watcher = tokio::spawn(async move {
            if task.await.is_err_and(|error| error.is_panic()) {
                lifeline.fail(format_args!("{name} ended unexpectedly"));
            }
        });
        self.ends.get_mut().push(Box::pin(async { drop(watcher.await) }));
    }

    pub(crate) async fn stop(&mut self) {
        self.lifeline.stop();
        futures::future::join_all(std::mem::take(self.ends.get_mut())).await;
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        self.lifeline.stop();
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node").field("rpc", &self.rpc).field("p2p_address", &self.p2p_address).finish_non_exhaustive()
    }
}
