//! A node as a child process, in a scratch folder and on loopback only.

use std::fs::{self, File};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use ghostloom_rpc_api::Client;
use ghostloom_types::Params;
use tempfile::TempDir;

const FLAGS: &str =
    "--simnet --nodnsseed --disable-upnp --outpeers=0 --nologfiles --enable-unsynced-mining --utxoindex --yes";
const START_TIMEOUT: Duration = Duration::from_secs(60);
const LOG_TAIL_LINES: usize = 5;

/// Dropping it kills the node and deletes its folder.
pub(crate) struct NodeProcess {
    child: Child,
    rpc: SocketAddr,
    folder: TempDir,
}

impl NodeProcess {
    pub(crate) fn start(binary: &Path, params: &Params) -> anyhow::Result<Self> {
        let folder = tempfile::tempdir()?;
        let overrides = folder.path().join("params.json");
        fs::write(&overrides, serde_json::to_string(params)?)?;
        let log = File::create(folder.path().join("log"))?;
        let [rpc, p2p] = free_ports()?;

        let mut command = Command::new(binary);
        command
            .args(FLAGS.split(' '))
            .args([format!("--rpclisten={rpc}"), format!("--listen={p2p}")])
            .arg(format!("--appdir={}", folder.path().join("node").display()))
            .arg(format!("--override-params-file={}", overrides.display()));
        // Both nodes take options from these variables, which could open a port or name a peer.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"KASPAD_")) {
            command.env_remove(name);
        }
        let child = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn()?;
        Ok(Self { child, rpc, folder })
    }

    /// Waits until the node takes gRPC clients, and returns their address.
    pub(crate) async fn listening(&mut self) -> anyhow::Result<SocketAddr> {
        let started = Instant::now();
        loop {
            if let Some(status) = self.child.try_wait()? {
                bail!("the node ended with {status}");
            }
            match Client::connect(self.rpc).await {
                Ok(_) => return Ok(self.rpc),
                Err(error) if started.elapsed() > START_TIMEOUT => return Err(error).context("the node did not start"),
                Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        }
    }

    pub(crate) fn log_tail(&self) -> String {
        let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(LOG_TAIL_LINES)..].join("\n")
    }
}

impl Drop for NodeProcess {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

/// Both are held at once, so that they differ.
fn free_ports() -> std::io::Result<[SocketAddr; 2]> {
    let bind = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
    let (first, second) = (bind()?, bind()?);
    Ok([first.local_addr()?, second.local_addr()?])
}
