//! A node as a child process, in a scratch folder and on loopback only.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::Context;
use ghostloom_types::Params;

use crate::process::{Process, free_ports};

const FLAGS: &str = "--simnet --nodnsseed --disable-upnp --outpeers=0 --nologfiles --enable-unsynced-mining \
                     --unsaferpc --yes --override-params-file=params.json";

/// Ghostloom or kaspad. Dropping it kills the node.
#[derive(Debug)]
pub struct NodeProcess {
    /// Its log and what it has used.
    pub process: Process,
    /// Where it takes gRPC clients.
    pub rpc: SocketAddr,
    /// Where it takes peers.
    pub p2p: SocketAddr,
}

impl NodeProcess {
    /// Starts one with the UTXO index on an empty folder, and waits until it takes clients.
    pub async fn start(binary: &Path, params: &Params) -> anyhow::Result<Self> {
        Self::start_with(binary, params, &["--appdir=node", "--utxoindex"]).await
    }

    /// The same with other flags, of which one must be `--appdir`.
    pub async fn start_with(binary: &Path, params: &Params, flags: &[&str]) -> anyhow::Result<Self> {
        let [rpc, p2p] = free_ports(2)?[..] else { anyhow::bail!("no free ports") };
        let ports = format!("--rpclisten={rpc} --listen={p2p}");
        let flags = FLAGS.split_whitespace().chain(ports.split(' ')).chain(flags.iter().copied());
        let mut process = Process::start(binary, flags, ("params.json", &serde_json::to_string(params)?))?;
        process.listening(rpc).await.with_context(|| format!("cannot start {}", binary.display()))?;
        Ok(Self { process, rpc, p2p })
    }

    /// Adds the end of the log to a failure.
    pub fn explain<T>(&self, outcome: anyhow::Result<T>) -> anyhow::Result<T> {
        outcome.with_context(|| format!("cannot measure a node, whose log ends:\n{}", self.process.log_tail()))
    }
}
