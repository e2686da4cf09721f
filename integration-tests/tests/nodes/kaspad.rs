//! A real kaspad on a private network, for the ignored tests that `make interop` runs.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::lab::until;

pub(crate) struct Kaspad {
    pub(crate) rpc: SocketAddr,
    pub(crate) p2p: SocketAddr,
    child: Child,
    _folder: TempDir,
}

impl Kaspad {
    /// Starts it on simnet, with these consensus parameters.
    pub(crate) async fn start(overrides: &str) -> Self {
        let _folder = tempfile::tempdir().unwrap();
        std::fs::write(_folder.path().join("params.json"), overrides).unwrap();
        let [rpc, p2p] = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()).map(|it| it.local_addr().unwrap());
        let mut command = Command::new("kaspad");
        command.args(["--simnet", "--nodnsseed", "--disable-upnp", "--outpeers=0", "--nologfiles", "--utxoindex"]);
        command.args(["--enable-unsynced-mining", "--appdir=data", "--override-params-file=params.json"]);
        command.args([format!("--rpclisten={rpc}"), format!("--listen={p2p}")]);
        let child = command.current_dir(_folder.path()).stdout(Stdio::null()).spawn().unwrap();
        let kaspad = Self { rpc, p2p, child, _folder };
        until("kaspad listens", || [rpc, p2p].iter().all(|address| TcpStream::connect(address).is_ok())).await;
        kaspad
    }
}

impl Drop for Kaspad {
    fn drop(&mut self) {
        drop(self.child.kill().and_then(|()| self.child.wait()));
    }
}
