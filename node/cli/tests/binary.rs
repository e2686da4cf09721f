//! The binary, as an operator meets it.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

#[cfg(target_os = "linux")]
#[path = "binary/flood.rs"]
mod flood;
#[path = "binary/operating.rs"]
mod operating;

use std::io::{BufRead, BufReader, Lines};
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use ghostloom::payments::{Key, Scheme};
use ghostloom::rpc::{Client, proto};
use ghostloom::types::{Address, Network, pow};

fn ghostloom() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
    command.env_clear().stdin(Stdio::null());
    command
}

/// A node that can reach nothing beyond loopback.
fn node(appdir: &Path, flags: &[&str]) -> Command {
    let mut command = ghostloom();
    command.arg(format!("--appdir={}", appdir.display())).args(["--nodnsseed", "--disable-upnp"]).args(flags);
    let ports = [
        "KASPAD_LISTEN",
        "KASPAD_RPCLISTEN",
        "KASPAD_RPCLISTEN_BORSH",
        "KASPAD_RPCLISTEN_JSON",
        "KASPAD_HTTP",
        "KASPAD_STRATUM_PORT",
    ];
    command.env("KASPAD_NATIVE_LISTEN", "/ip4/127.0.0.1/tcp/0").env("KASPAD_DISCOVERY", "127.0.0.1:0");
    command.envs(ports.map(|variable| (variable, "127.0.0.1:0")));
    command
}

struct Running {
    child: Child,
    log: Lines<BufReader<ChildStdout>>,
}

impl Running {
    fn start(mut command: Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        Self { log: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }

    /// The rest of the next log line that has this text.
    fn logged_after(&mut self, text: &str) -> String {
        self.log.find_map(|line| Some(line.unwrap().split_once(text)?.1.to_owned())).unwrap()
    }

    async fn client(&mut self) -> Client {
        Client::connect(self.logged_after("gRPC clients can connect to ").parse().unwrap()).await.unwrap()
    }

    fn stop_with(mut self, signal: &str) {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -{signal} {}", self.child.id())]).status().unwrap().success()
        );
        assert_eq!(self.child.wait().unwrap().code(), Some(0));
        assert!(self.log.all(|line| !line.unwrap().contains("not waiting")), "a part did not stop");
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.child.kill());
    }
}

async fn blue_score(client: &Client) -> u64 {
    client.call(proto::GetSinkBlueScoreRequestMessage {}).await.unwrap().blue_score
}

fn assert_fails_with(mut command: Command, cause: &str) {
    let output = command.output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(output.status.code().is_some_and(|code| code != 0), "{command:?} succeeded");
    assert!(said.lines().count() == 1 && said.contains(cause), "{command:?} said {said:?}");
}

#[tokio::test]
async fn dev_mines_real_work_and_carries_on_after_a_signal_or_a_kill() {
    let (folder, mut earlier) = (tempfile::tempdir().unwrap(), None);
    for signal in [Some("TERM"), None, Some("INT")] {
        let mut running = Running::start(node(folder.path(), &["--dev"]));
        let client = running.client().await;
        if let Some(earlier) = earlier {
            let header = client.block(earlier, true).await.unwrap().header;
            assert!(pow::value(&header) <= pow::target_from_bits(header.bits));
        }
        let start = blue_score(&client).await;
        while blue_score(&client).await < start + 3 {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        earlier = Some(client.sink().await.unwrap());
        if let Some(signal) = signal {
            running.stop_with(signal);
        } else {
            running.child.kill().unwrap();
            running.child.wait().unwrap();
        }
    }
    assert!(folder.path().join("kaspa-simnet/logs").read_dir().unwrap().next().is_some());
}

#[tokio::test]
async fn dev_prints_its_key_once_that_has_mature_coins() {
    let folder = tempfile::tempdir().unwrap();
    let mut running = Running::start(node(folder.path(), &["--dev"]));
    let client = running.client().await;
    let address = Key::from_hex(&running.logged_after("dev key: ")).unwrap().address(Network::Simnet, Scheme::Schnorr);
    assert_eq!(running.logged_after("dev address: "), address.to_string());

    let sink = client.block(client.sink().await.unwrap(), false).await.unwrap().header;
    assert_eq!(sink.bits, Network::Simnet.genesis().header.bits);
    let mut block = client.block(sink.hash(), true).await.unwrap();
    while block.header.daa_score + 1_000 > sink.daa_score {
        let parent = client.block(block.header.parents.direct()[0], true).await.unwrap();
        assert!(block.header.daa_score >= 1_100 || block.header.timestamp_ms == parent.header.timestamp_ms + 100);
        block = parent;
    }
    assert_eq!(block.transactions[0].outputs[0].script_public_key, address.to_script());
}

#[tokio::test]
async fn the_miner_finds_blocks_over_grpc_and_a_reset_deletes_them() {
    let folder = tempfile::tempdir().unwrap();
    let overrides = folder.path().join("params.json");
    std::fs::write(&overrides, r#"{"skip_proof_of_work": false}"#).unwrap();
    let overrides = format!("--override-params-file={}", overrides.display());
    let mut running = Running::start(node(folder.path(), &["--simnet", "--enable-unsynced-mining", &overrides]));
    let server = running.logged_after("gRPC clients can connect to ");
    let mine = |network| {
        let mut command = ghostloom();
        let address = Address::for_redeem_script(network, &[]).to_string();
        command.args(["mine", "--mine-when-not-synced", "--blocks=5", "--rpcserver", &server, "--address", &address]);
        command.output().unwrap()
    };
    assert!(mine(Network::Simnet).status.success());
    assert!(String::from_utf8(mine(Network::Devnet).stderr).unwrap().contains("invalid prefix kaspadev"));
    assert_eq!(blue_score(&Client::connect(server.parse().unwrap()).await.unwrap()).await, 5);
    running.stop_with("TERM");

    assert_fails_with(node(folder.path(), &["--simnet"]), "skip_proof_of_work differs");
    assert_fails_with(node(folder.path(), &["--simnet", "--reset-db"]), "add --yes");
    let mut running = Running::start(node(folder.path(), &["--simnet", "--reset-db", "--yes"]));
    assert_eq!(blue_score(&running.client().await).await, 0);
}

#[test]
fn an_archive_is_opened_in_another_mode_only_with_consent() {
    let folder = tempfile::tempdir().unwrap();
    let run = |flags: &[&str]| {
        let mut running = Running::start(node(folder.path(), flags));
        running.logged_after("peers can connect");
        running.stop_with("TERM");
    };
    run(&["--simnet", "--archival"]);
    for flags in [&["--simnet"][..], &["--simnet", "--retention-period-days=30"]] {
        assert_fails_with(node(folder.path(), flags), "which --archival keeps; add --yes");
    }
    run(&["--simnet", "--yes"]);
    run(&["--simnet"]);
}

#[test]
fn bad_input_gives_one_line_and_a_failure() {
    let (folder, taken) = (tempfile::tempdir().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (dir, busy) = (folder.path(), taken.local_addr().unwrap());
    std::fs::write(dir.join("bad.toml"), "simnett = true").unwrap();
    let foreign = dir.join("kaspa-devnet/datadir/consensus");
    std::fs::create_dir_all(&foreign).unwrap();
    let mut holder = Running::start(node(dir, &["--simnet"]));
    holder.logged_after("peers can connect");

    assert_fails_with(node(dir, &["--simnett"]), "'--simnett'");
    assert_fails_with(node(dir, &["--simnet", "--rpcmaxclients=-1"]), "--rpcmaxclients");
    assert_fails_with(node(dir, &[&format!("--configfile={}", dir.join("bad.toml").display())]), "simnett");
    assert_fails_with(node(dir, &["--simnet", &format!("--rpclisten={busy}")]), &format!("gRPC on {busy}"));
    assert_fails_with(node(dir, &["--simnet", &format!("--listen={busy}")]), &format!("peers on {busy}"));
    assert_fails_with(node(dir, &["--simnet", "--utxoindex"]), "in use by another process");
    assert_fails_with(node(dir, &["--devnet"]), "another program's files");
    assert_eq!(dir.join("kaspa-devnet").read_dir().unwrap().count(), 1, "a foreign folder gets no logs");
}

#[test]
fn db_drops_an_index_of_a_stopped_node() {
    let folder = tempfile::tempdir().unwrap();
    let db = |words: &[&str]| {
        let mut command = ghostloom();
        command.arg("db").args(words).arg("--appdir").arg(folder.path());
        command
    };
    let mut running = Running::start(node(folder.path(), &["--simnet", "--addrindex"]));
    running.logged_after("peers can connect");
    assert_fails_with(db(&["drop-index", "addrindex", "--simnet"]), "stop the node first");
    running.stop_with("TERM");

    assert_fails_with(db(&["drop-index", "txindex", "--simnet"]), "drop addrindex first");
    assert_fails_with(db(&["drop-index", "../dag", "--simnet"]), "not the name of an index");
    assert_fails_with(db(&["drop-index", "addrindex"]), "no node's data");
    assert_fails_with(db(&["drop-index", "--simnet"]), "<NAME>");
    for words in [["drop-index", "addrindex", "--simnet"], ["--simnet", "drop-index", "txindex"]] {
        let output = db(&words).output().unwrap();
        assert!(output.status.success() && output.stdout.starts_with(b"dropped"), "{output:?}");
    }
    assert_eq!(folder.path().join("kaspa-simnet/datadir/indexes").read_dir().unwrap().count(), 0);
}
