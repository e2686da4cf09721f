//! Other people's implementations talk to ours on loopback. They need `npm ci` in `integration-tests/js`.

#![allow(clippy::unwrap_used, reason = "tests")]

use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::Duration;

use ghostloom::p2p::discovery::{Discovery, DiscoveryServer};
use ghostloom::runtime::{Clock, Lifeline, Runtime};
use ghostloom::wire::Enode;
use ghostloom::wire::secp256k1::SecretKey;
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::process::{Child, ChildStdout, Command};
use tokio::time::timeout;

const PATIENCE: Duration = Duration::from_secs(60);

/// A running script, which ends with this value.
struct Script {
    _process: Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Script {
    fn start(name: &str, argument: impl ToString) -> Self {
        let mut command = Command::new("node");
        command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/js")).arg(name).arg(argument.to_string());
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        Self { output: BufReader::new(process.stdout.take().unwrap()).lines(), _process: process }
    }

    async fn line(&mut self) -> String {
        timeout(PATIENCE, self.output.next_line()).await.unwrap().unwrap().expect("the script has ended")
    }
}

fn discover(number: u8, bootnodes: Vec<Enode>, lifeline: &Lifeline) -> Discovery {
    let server = DiscoveryServer::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (secret, runtime) = (SecretKey::from_secret_bytes([number; 32]).unwrap(), Runtime::inline(Clock::system(), 0));
    server.start(secret, number.into(), bootnodes, &runtime, lifeline).0
}

async fn knows(node: &mut Discovery, other: Enode) {
    while !node.nodes().contains(&other) {
        timeout(PATIENCE, node.changed()).await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs Node.js and npm ci"]
async fn ethereumjs_bonds_and_trades_neighbours() {
    let lifeline = Lifeline::default();
    let mut bootnode = discover(1, vec![], &lifeline);
    let mut ours = vec![bootnode.enode()];
    for number in 2..=4 {
        ours.push(discover(number, vec![bootnode.enode()], &lifeline).enode());
    }
    for &node in &ours[1..] {
        knows(&mut bootnode, node).await;
    }

    let mut script = Script::start("discovery.js", bootnode.enode());
    let theirs: Enode = script.line().await.parse().unwrap();
    let neighbours = ours[1..].iter().map(|node| format!("neighbour {}", node.udp_address()));
    let added = ours.iter().map(|node| format!("added {} {}", node.id, node.udp_address()));
    let mut missing: BTreeSet<_> = neighbours.chain(added).collect();
    while !missing.is_empty() {
        missing.remove(&script.line().await);
    }
    knows(&mut bootnode, theirs).await;

    // A newcomer that is told only of the script can learn of the others from nobody else.
    let mut newcomer = discover(5, vec![theirs], &lifeline);
    for node in ours {
        knows(&mut newcomer, node).await;
    }
}
