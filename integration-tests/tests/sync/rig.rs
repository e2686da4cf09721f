//! Sources to sync from, and ways to tell that a node has.

use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::BlockSummary;
use ghostloom::kaspa::wire::Message;
use ghostloom::types::Hash;
use tokio::time::{sleep, timeout};

use crate::lab::{Lab, address, until};
use crate::tap::{Kind, Log, SMALL, Tap};

/// The number of the usual source. Syncing nodes count from 10, and taps from 100.
pub(crate) const SOURCE: u8 = 1;

pub(crate) const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

impl Lab {
    pub(crate) async fn small_node(&self, number: u8) -> Node {
        self.node_with(number, |settings| {
            settings.params = settings.params.clone().with_overrides(SMALL).unwrap();
            // This bounds the UTXO set that a chain can have.
            settings.params.block_mass_limits.transient = 10_000;
        })
        .await
    }

    /// A node that has deleted its first hundred blocks, so that it takes a proof to sync from it.
    pub(crate) async fn pruned_source(&self, number: u8) -> Node {
        let source = self.small_node(number).await;
        self.grow(&source, 240).await;
        assert!(point(&source).blue_score >= 100);
        source
    }

    /// Mines about this many blocks, two at a time but for the last, and lets the node prune.
    pub(crate) async fn grow(&self, source: &Node, blocks: usize) {
        self.mine(source, blocks / 2, 2).await;
        self.mine(source, 1, 1).await;
        until("the source has pruned", || !source.dag().snapshot().is_pruning()).await;
    }

    pub(crate) async fn tap(&self, number: u8, node: u8, source: u8) -> Tap {
        Tap::new(self.stranger(number, node).await.0, self.stranger(number, source).await.0)
    }
}

impl Tap {
    pub(crate) async fn pass_for(&mut self, time: Duration) {
        assert!(timeout(time, self.hold(("the time was up", |_| false))).await.is_err());
    }

    /// Says the same again and again, and tells why the node hung up.
    pub(crate) async fn repeat(mut self, message: Message, pause: Duration) -> String {
        for _ in 0..1000 {
            self.say(message.clone()).await;
            if let Ok(reason) = timeout(pause, self.fall_silent()).await {
                return reason;
            }
        }
        panic!("the node puts up with anything");
    }

    /// Passes on this share of the first batch of headers, waits until the node has them, and cuts the link.
    /// Returns the size of the batch.
    pub(crate) async fn cut_headers_at(mut self, percent: usize) -> usize {
        let Message::Headers(headers) = self.hold(crate::tap::kind!(Headers(_))).await.message else { unreachable!() };
        self.say(Message::Headers(headers[..headers.len() * percent / 100].to_vec())).await;
        sleep(seconds(1)).await;
        headers.len()
    }
}

pub(crate) fn point(node: &Node) -> BlockSummary {
    node.dag().snapshot().state().pruning_point
}

pub(crate) fn staged_point(node: &Node) -> Option<Hash> {
    Some(node.dag().staging()?.needs()?.point)
}

/// The next header commits to the DAG, the UTXO set and the order of all transactions.
pub(crate) fn state(node: &Node) -> (Hash, Hash) {
    let template = node.dag().snapshot().template(Default::default(), Vec::new(), 0).unwrap();
    (template.header.hash(), point(node).hash)
}

pub(crate) async fn converge(node: &Node, source: &Node, case: &str) {
    let (sink, goal) = (crate::lab::sink(source), state(source));
    until(&format!("the node is in step ({case})"), || crate::lab::sink(node) == sink && state(node) == goal).await;
    assert!(node.dag().staging().is_none(), "{case}");
}

pub(crate) fn is_banned(node: &Node, number: u8) -> bool {
    node.peers().book().banned().contains(&address(number).ip())
}

pub(crate) fn count(log: &Log, (_, is_it): (&str, Kind)) -> usize {
    log.borrow().iter().filter(|message| is_it(message)).count()
}

pub(crate) fn headers_in(log: &Log) -> usize {
    log.borrow().iter().map(|message| if let Message::Headers(headers) = message { headers.len() } else { 0 }).sum()
}
