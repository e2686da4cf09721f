//! `ghostloom bridge` and `ghostloom mine --stratum`, as an operator meets them.

use std::io::{BufRead, BufReader, Lines};
use std::net::SocketAddr;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use ghostloom::rpc::{Client, proto};
use ghostloom::types::{Address, Network};

use crate::rig::{self, ANY_PORT, Miner, address, get, mine_directly, until};

/// The binary in a scratch folder, where any node that it starts stays on loopback.
fn ghostloom(folder: &Path, args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
    command.env_clear().env("HOME", folder).current_dir(folder).stdin(Stdio::null()).args(args.split_whitespace());
    let ports = ["LISTEN", "RPCLISTEN", "RPCLISTEN_BORSH", "RPCLISTEN_JSON", "HTTP", "DISCOVERY"];
    command.env("KASPAD_NATIVE_LISTEN", "/ip4/127.0.0.1/tcp/0");
    command.envs(ports.map(|port| (format!("KASPAD_{port}"), ANY_PORT)));
    command
}

fn failure(folder: &Path, args: &str) -> String {
    let output = ghostloom(folder, args).output().unwrap();
    assert!(!output.status.success(), "{args} succeeded");
    String::from_utf8(output.stderr).unwrap()
}

struct Running(Child, Lines<BufReader<ChildStdout>>);

impl Running {
    fn start(folder: &Path, args: &str) -> Self {
        Self::spawn(&mut ghostloom(folder, args))
    }

    fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let log = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, log)
    }

    /// The addresses that follow these texts in the log, in whatever order they come.
    fn addresses<const N: usize>(&mut self, texts: [&str; N]) -> [SocketAddr; N] {
        let mut found = [None; N];
        while found.contains(&None) {
            let line = self.1.next().unwrap().unwrap();
            for (text, address) in texts.iter().zip(&mut found) {
                *address = address.or(line.split_once(text).map(|(_, rest)| rest.parse().unwrap()));
            }
        }
        found.map(Option::unwrap)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_bridge_outlives_its_node_and_keeps_a_block_for_it() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = rig::settings(folder.path(), &[]);
    settings.rpc.listen = Some(ANY_PORT.parse().unwrap());
    let node = rig::start(&settings).await;
    settings.rpc.listen = node.rpc_address();
    mine_directly(&node, 1).await;

    // With this wait, only the node's announcements bring new jobs.
    let file = format!("kaspad_address: {}\nblock_wait_time: 60s\nprom_port: ':0'", node.rpc_address().unwrap());
    std::fs::write(folder.path().join("config.yaml"), file).unwrap();
    let mut bridge = Running::start(folder.path(), "bridge --stratum-port 127.0.0.1:0 --var-diff=off");
    let [port, site] = bridge.addresses(["stratum+tcp://", "http://"]);
    let mut miner = Miner::log_in(port, &address(1)).await;
    let job = miner.job_after(0).await;
    assert!(get(site, "/api/config").await.1.contains(r#""var_diff":false"#));

    node.stop().await.unwrap();
    assert_eq!(miner.told("client.show_message").await, "Waiting for work, because the bridge cannot reach its node");
    assert_eq!(get(site, "/readyz").await.0, 503);
    let nonce = job.solutions().next().unwrap();
    miner.send_share(&job, nonce).await;
    let node = rig::start(&settings).await;
    assert_eq!(miner.answer().await["result"], true);
    assert_eq!(rig::sink(&node).await.header.nonce, nonce);

    let started_ms = ghostloom::runtime::Clock::system().now_ms();
    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
    mine_directly(&node, 1).await;
    miner.job_after(started_ms).await;
    let has_balance = async || get(site, "/metrics").await.1.contains("\nks_balance_by_wallet_gauge{").then_some(());
    until("the balance is shown", has_balance).await;
    assert!(folder.path().join(".ghostloom/bridge/logs").read_dir().unwrap().next().is_some());
    node.stop().await.unwrap();
}

#[tokio::test]
async fn a_cpu_is_paid_through_a_bridge_with_its_node_in_process() {
    let folder = tempfile::tempdir().unwrap();
    let args = "bridge --instance 127.0.0.1:0 --appdir here -- --dev --nodnsseed --disable-upnp";
    let mut bridge = Running::start(folder.path(), args);
    let [port, rpc] = bridge.addresses(["stratum+tcp://", "gRPC clients can connect to "]);

    let mainnet = Address::from_script(Network::Mainnet, &address(1).to_script()).unwrap();
    let refusal = failure(folder.path(), &format!("mine --stratum {port} --address {mainnet}"));
    assert!(refusal.contains("the address is one of mainnet, but the node is on simnet"), "{refusal}");
    let mine = format!("mine --stratum stratum+tcp://{port} --threads 1 --blocks 2 --address {}", address(1));
    let output = ghostloom(folder.path(), &mine).output().unwrap();
    assert!(String::from_utf8(output.stdout).unwrap().contains("blocks among them: 2") && output.status.success());
    let log = std::fs::read_to_string(folder.path().join("here/kaspa-simnet/found-blocks.jsonl")).unwrap();
    assert!(log.contains(&address(1).to_string()));

    let (client, request) = (
        Client::connect(rpc).await.unwrap(),
        proto::GetBalanceByAddressRequestMessage { address: address(1).to_string() },
    );
    until("it is paid", async || client.call(request.clone()).await.ok().filter(|answer| answer.balance > 0)).await;
}

#[tokio::test]
async fn the_internal_miner_mines_and_is_counted() {
    let (folder, node) =
        (tempfile::tempdir().unwrap(), "-- --simnet --nodnsseed --disable-upnp --enable-unsynced-mining");
    let flags = "--instance port=127.0.0.1:0,prom=:0 --mine-when-not-synced true --internal-cpu-miner \
                 --internal-cpu-miner-threads 2 --internal-cpu-miner-throttle-ms 20 --internal-cpu-miner-address";
    let mut bridge = Running::start(folder.path(), &format!("bridge {flags} {} {node}", address(1)));
    let [site, rpc] = bridge.addresses(["a stratum port can connect to http://", "gRPC clients can connect to "]);
    let has_blocks = |metrics: String| {
        metrics
            .lines()
            .any(|line| line.strip_prefix("ks_internal_cpu_blocks_accepted_total ").is_some_and(|n| n != "0"))
    };
    until("it finds a block", async || has_blocks(get(site, "/metrics").await.1).then_some(())).await;
    let client = Client::connect(rpc).await.unwrap();
    let coinbase = client.block(client.sink().await.unwrap(), true).await.unwrap().transactions.remove(0);
    assert!(coinbase.payload.windows(32).any(|key| key == [1; 32]));
    drop(bridge);

    let mainnet = Address::from_script(Network::Mainnet, &address(1).to_script()).unwrap();
    let refusal = failure(folder.path(), &format!("bridge {flags} {mainnet} {node}"));
    assert!(refusal.contains("is one of mainnet, but the node is on simnet"), "{refusal}");
}

#[tokio::test]
async fn settings_are_written_over_http_only_with_leave_and_not_from_a_web_page() {
    let (folder, absent_node) = (tempfile::tempdir().unwrap(), std::net::TcpListener::bind(ANY_PORT).unwrap());
    let (path, before) = (folder.path().join("config.yaml"), "stratum_port: 127.0.0.1:0\nprom_port: ':0' # ours\n");
    let post = async |site, header: &str, body: &str| {
        let request = format!("POST /api/config HTTP/1.1\r\n{header}Content-Length: {}\r\n\r\n{body}", body.len());
        rig::exchange(site, request.as_bytes()).await[9..12].parse::<u16>().unwrap()
    };
    let alone = format!("bridge --kaspad-address {}", absent_node.local_addr().unwrap());
    for args in [&alone, "--simnet --nodnsseed --disable-upnp --stratum-config config.yaml"] {
        std::fs::write(&path, before).unwrap();
        let mut locked = Running::start(folder.path(), args);
        let [site] = locked.addresses(["a stratum port can connect to http://"]);
        assert_eq!(post(site, "", "{}").await, 403);
        drop(locked);

        let mut open = Running::spawn(ghostloom(folder.path(), args).env("RKSTRATUM_ALLOW_CONFIG_WRITE", "1"));
        let [site] = open.addresses(["a stratum port can connect to http://"]);
        assert_eq!(post(site, "Origin: http://localhost\r\n", r#"{"var_diff":false}"#).await, 403);
        assert_eq!(post(site, "", r#"{"var_diff":false,"min_share_diff":-1}"#).await, 400);
        assert_eq!(post(site, "", &" ".repeat((16 << 10) + 1)).await, 413);
        assert_eq!(std::fs::read_to_string(&path).unwrap(), before);
        assert_eq!(post(site, "", r#"{"min_share_diff":64}"#).await, 200);
        assert_eq!(std::fs::read_to_string(&path).unwrap(), format!("min_share_diff: 64\n{before}"));
        assert_eq!(post(site, "", &get(site, "/api/config").await.1).await, 200);
    }
}

#[test]
fn a_mistake_ends_the_command_with_its_cause() {
    let (folder, taken) = (tempfile::tempdir().unwrap(), std::net::TcpListener::bind(ANY_PORT).unwrap());
    std::fs::write(folder.path().join("bad.yaml"), "\u{feff}# mine\r\nvar_diff: maybe\r\n").unwrap();
    let busy = format!("bridge --kaspad-address {0} --stratum-port {0}", taken.local_addr().unwrap());
    for (args, cause) in [
        (busy.as_str(), "cannot listen for miners on 127.0.0.1:"),
        ("bridge --config missing.yaml", r#"cannot read "missing.yaml""#),
        ("bridge --config bad.yaml", r#""bad.yaml", line 2: var_diff must be true or false"#),
        ("--simnet --nodnsseed --disable-upnp --stratum-config bad.yaml", "line 2: var_diff must be"),
        ("bridge --min-share-diff many", "--min-share-diff: min_share_diff must be a number"),
        ("bridge --internal-cpu-miner", "--internal-cpu-miner: this needs internal_cpu_miner_address"),
        ("bridge --node-mode external -- --simnet", "--node-mode is external"),
        ("bridge --node-mode inprocess -- --simnet --frobnicate", "--frobnicate"),
    ] {
        let said = failure(folder.path(), args);
        assert!(said.lines().count() == 1 && said.contains(cause), "{args}: {said}");
    }
}
