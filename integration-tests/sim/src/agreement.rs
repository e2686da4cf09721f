//! Waiting for nodes to connect and to agree, and telling where they differ if they do not.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::Snapshot;
use ghostloom::types::Hash;
use tokio::time::{Instant, sleep};

use crate::{Failure, Network};

/// Time for a node to give up on a silent peer, which takes two minutes, to dial again and to sync.
pub(crate) const PATIENCE: Duration = Duration::from_secs(300);
pub(crate) const POLL: Duration = Duration::from_millis(20);
/// How often a block is mined while the nodes differ. Only a new block makes a node look at a lighter chain again.
const NUDGE_INTERVAL: Duration = Duration::from_secs(5);
/// A failure names at most this many nodes of one opinion.
const NAMED_NODES: usize = 12;

impl Network {
    /// Waits until all nodes that run have the same sink, for up to five minutes. Misbehaving peers carry on
    /// meanwhile, but give up what they withhold, and blocks are rare.
    pub async fn agree(&mut self) -> Result<(), Failure> {
        self.withhold(false);
        let (started, mut nudges) = (Instant::now(), 0);
        loop {
            let camps = self.camps()?;
            if camps.len() <= 1 {
                return Ok(());
            } else if started.elapsed() >= PATIENCE {
                return Err(self.disagreement(&format!("the nodes do not agree after {PATIENCE:?}")));
            } else if started.elapsed() >= NUDGE_INTERVAL * (nudges + 1) {
                nudges += 1;
                self.mine(camps[nudges as usize % camps.len()][0]).await?;
            }
            sleep(POLL).await;
        }
    }

    /// Checks that a block from either end reaches every node with no other block to help it along.
    pub(crate) async fn probe_relay(&mut self) -> Result<(), Failure> {
        for miner in [0, self.scenario.nodes - 1] {
            let (block, started) = (self.mine(miner).await?, Instant::now());
            let has_it = |node: &Node| node.dag().snapshot().transactions(&block).is_ok();
            while self.camps()?.len() > 1 || !self.alive()?.into_iter().all(|(_, node)| has_it(node)) {
                if started.elapsed() >= PATIENCE {
                    return Err(self.disagreement(&format!("block {block} of node {miner} does not reach every node")));
                }
                sleep(POLL).await;
            }
        }
        Ok(())
    }

    /// Waits until the two ends of every line between honest nodes have shaken hands.
    pub(crate) async fn await_connections(&self) -> Result<(), Failure> {
        let started = Instant::now();
        for (a, b) in self.fabric.histories(self.scenario.nodes).into_iter().map(|wire| wire.ends) {
            while !self.are_connected(a, b)? {
                if started.elapsed() >= PATIENCE {
                    return Err(Failure::Timeout(format!("nodes {a} and {b} connected")));
                }
                sleep(POLL).await;
            }
        }
        // A peer is listed one message before its handshake ends.
        sleep(self.scenario.line.delay + self.scenario.line.jitter).await;
        Ok(())
    }

    pub(crate) fn are_connected(&self, a: usize, b: usize) -> Result<bool, Failure> {
        let knows = |a: &Node, b: &Node| a.kaspa().peers().iter().any(|peer| peer.node_id == b.kaspa().node_id());
        let (first, second) = (self.members[a].running()?, self.members[b].running()?);
        Ok(knows(first, second) && knows(second, first))
    }

    /// The running nodes, grouped by their sink.
    fn camps(&self) -> Result<Vec<Vec<usize>>, Failure> {
        let mut camps = BTreeMap::<Hash, Vec<_>>::new();
        for (number, _) in self.alive()? {
            camps.entry(self.sink(number)).or_default().push(number);
        }
        let mut camps: Vec<_> = camps.into_values().collect();
        camps.sort();
        Ok(camps)
    }

    /// A line for each camp, with the place where its chain leaves that of the first.
    pub(crate) fn disagreement(&self, headline: &str) -> Failure {
        let camps = match self.camps() {
            Ok(camps) => camps,
            Err(failure) => return failure,
        };
        let (mut text, first) = (format!("{headline}:"), camps[0][0]);
        for camp in &camps {
            let (node, more) = (self.node(camp[0]), if camp.len() > NAMED_NODES { " and more" } else { "" });
            let (dag, named) = (node.dag().snapshot(), &camp[..camp.len().min(NAMED_NODES)]);
            let (sink, peers) = (dag.state().sink, node.kaspa().peers().len());
            let _ = write!(text, "\n  nodes {named:?}{more}: sink {} at blue score {}", sink.hash, sink.blue_score);
            let _ = write!(text, "\n    node {} has {peers} peers", camp[0]);
            if let Some(progress) = node.kaspa().sync_progress() {
                let _ = write!(text, ", and is syncing: {:?}", progress.phase);
            }
            if camp[0] != first {
                let _ = write!(text, "\n    {}", fork(&dag, first, &self.node(first).dag().snapshot()));
            }
        }
        Failure::Disagreement(text)
    }
}

/// Where our chain leaves that of another node, and what that node makes of our first block after it.
fn fork(ours: &Snapshot, other: usize, theirs: &Snapshot) -> String {
    let (mut block, mut above) = (ours.state().sink.hash, None);
    while theirs.is_chain_block(&block) != Ok(true) {
        let Some(&parent) = ours.mergeset(&block).ok().as_ref().and_then(|merged| merged.blues.first()) else {
            return format!("its chain shares no block with what node {other} keeps");
        };
        (block, above) = (parent, Some(block));
    }
    let blue_score = ours.summary(&block).map_or(0, |block| block.blue_score);
    let Some(above) = above else { return format!("it is behind node {other}, on the same chain") };
    let verdict = theirs.status(&above).ok().flatten().map_or("unknown".to_owned(), |status| format!("{status:?}"));
    format!("its chain leaves that of node {other} after blue score {blue_score}, by {above}, which is {verdict} there")
}
