//! Other people's implementations talk to ours on loopback. They need `npm ci` in `integration-tests/js`.

#![allow(clippy::unwrap_used, reason = "tests")]

use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::Duration;

use futures::future::join_all;
use ghostloom::p2p::NativeLink;
use ghostloom::protocols::{Host, Peer, SessionError, Spec, Subprotocol};
use ghostloom::wire::Enode;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};
use tokio::time::{sleep, timeout};

const PATIENCE: Duration = Duration::from_secs(60);

/// As in the example `ping-pong`.
#[derive(Debug, Spec)]
#[spec(name = "pingpong", version = 1, max_bytes = 16)]
enum PingPong {
    Ping(u64),
    Pong(u64),
}

/// A running script, which ends with this value.
struct Script {
    process: Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Script {
    fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new("node");
        command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/js")).args(arguments);
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()).lines(), process }
    }

    async fn line(&mut self) -> Option<String> {
        timeout(PATIENCE, self.output.next_line()).await.unwrap().unwrap()
    }

    async fn transcript(mut self) -> Vec<String> {
        let mut lines = Vec::new();
        while let Some(line) = self.line().await {
            lines.push(line);
        }
        assert!(self.process.wait().await.unwrap().success(), "the script failed after {lines:#?}");
        lines
    }
}

/// Pings once, and then answers.
async fn play(peer: Peer<PingPong>) -> Result<(), SessionError> {
    let PingPong::Pong(300) = peer.request(&PingPong::Ping(300), PATIENCE).await? else {
        return Err("the pong is wrong".into());
    };
    let answering = peer.run(async |message, reply| match message {
        PingPong::Ping(number) => Ok(reply.send(&PingPong::Pong(number)).await?),
        PingPong::Pong(_) => Err(reply.unhandled()),
    });
    Ok(answering.await?)
}

/// A host that dials nobody.
async fn host(bootnodes: Vec<Enode>) -> Host {
    let any_port = ([127, 0, 0, 1], 0).into();
    let link =
        NativeLink::default().target_peers(0).listen(any_port, 8).unwrap().discover(any_port, bootnodes).unwrap();
    Host::builder().native(link).protocol(Subprotocol::new(play)).start().await.unwrap()
}

fn enode(host: &Host) -> Enode {
    host.peers().enode().unwrap()
}

async fn knows(host: &Host, nodes: &[Enode]) {
    let waiting = async {
        while !nodes.iter().all(|node| host.peers().discovered().contains(node)) {
            sleep(Duration::from_millis(20)).await;
        }
    };
    timeout(PATIENCE, waiting).await.unwrap();
}

#[tokio::test]
#[ignore = "needs Node.js and npm ci"]
async fn ethereumjs_bonds_and_trades_neighbours() {
    let bootnode = host(vec![]).await;
    let others = join_all((0..3).map(|_| host(vec![enode(&bootnode)]))).await;
    let ours: Vec<_> = [&bootnode].into_iter().chain(&others).map(enode).collect();
    knows(&bootnode, &ours[1..]).await;

    let mut script = Script::start(&["discovery.js", &ours[0].to_string()]);
    let theirs: Enode = script.line().await.unwrap().parse().unwrap();
    let neighbours = ours[1..].iter().map(|node| format!("neighbour {}", node.udp_address()));
    let added = ours.iter().map(|node| format!("added {} {}", node.id, node.udp_address()));
    let mut missing: BTreeSet<_> = neighbours.chain(added).collect();
    while !missing.is_empty() {
        missing.remove(&script.line().await.unwrap());
    }
    knows(&bootnode, &[theirs]).await;

    // A newcomer that is told only of the script can learn of the others from nobody else.
    knows(&host(vec![theirs]).await, &ours).await;
}

#[tokio::test]
#[ignore = "needs Node.js and npm ci"]
async fn js_libp2p_says_hello_and_plays_ping_pong() {
    let host = host(vec![]).await;
    let (address, own) = (host.peers().native_address().unwrap().to_string(), enode(&host));
    let hello = format!("Hello 1 pingpong/1 {} {}", own.tcp_port, own.id);
    let expected = [
        &hello,
        "answered Ping(300)",
        "Pong(0) for request 1",
        "Pong(7) for request 2",
        "Pong(18446744073709551615) for request 3",
        "Pong on the control stream",
        "0 peers",
        "Disconnect 0",
    ];
    assert_eq!(Script::start(&["native-link.js", &address, "1"]).transcript().await, expected);
    assert_eq!(Script::start(&["native-link.js", &address, "2"]).transcript().await, [&hello, "Disconnect 3"]);
    host.stop().await.unwrap();
}
