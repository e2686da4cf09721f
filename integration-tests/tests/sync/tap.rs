//! A peer in the middle. It passes messages between a syncing node and an honest source, and a test can
//! hold, change or count them. Also small consensus parameters for the two.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use ghostloom::kaspa::wire::{KaspaSpec, Message};
use ghostloom::protocols::Peer;
use tokio::time::timeout;

/// The pruning point leaves genesis at blue score 170, and moves every 50.
pub(crate) const SMALL: &str = r#"{"past_median_time_window_size": 11, "difficulty_window_size": 16,
    "min_difficulty_window_size": 16, "max_block_level": 254, "pruning_proof_m": 8, "blockrate": {
    "target_time_per_block": 100, "ghostdag_k": 5, "past_median_time_sample_rate": 1, "difficulty_sample_rate": 1,
    "max_block_parents": 5, "mergeset_size_limit": 10, "merge_depth": 20, "finality_depth": 50, "pruning_depth": 120,
    "coinbase_maturity": 10}}"#;

pub(crate) type Kind = fn(&Message) -> bool;

/// The messages that match a pattern, with their name.
macro_rules! kind {
    ($($pattern:tt)*) => {
        (stringify!($($pattern)*), (|message| matches!(message, Message::$($pattern)*)) as crate::tap::Kind)
    };
}
pub(crate) use kind;

/// All that has been passed on, either way.
pub(crate) type Log = Rc<RefCell<Vec<Message>>>;

/// Dropping it cuts the link.
pub(crate) struct Tap {
    node: Peer<KaspaSpec>,
    source: Peer<KaspaSpec>,
    pub(crate) log: Log,
}

pub(crate) struct Held {
    pub(crate) message: Message,
    is_from_node: bool,
}

impl Tap {
    pub(crate) fn new(node: Peer<KaspaSpec>, source: Peer<KaspaSpec>) -> Self {
        Self { node, source, log: Log::default() }
    }

    /// The next message from either side, or why one of them hung up.
    pub(crate) async fn next(&mut self) -> Result<Held, String> {
        let (received, is_from_node) = tokio::select! {
            biased;
            received = self.node.receive() => (received, true),
            received = self.source.receive() => (received, false),
        };
        match received.map_err(|error| error.to_string())?.message.message {
            Message::Reject(reason) => Err(reason),
            message => Ok(Held { message, is_from_node }),
        }
    }

    pub(crate) async fn pass(&self, Held { message, is_from_node }: Held) {
        self.log.borrow_mut().push(message.clone());
        // Whoever has hung up is heard from next.
        drop(if is_from_node { &self.source } else { &self.node }.sender().send(&message.into()).await);
    }

    /// Tells the node something in the source's name.
    pub(crate) async fn say(&self, message: Message) {
        self.pass(Held { message, is_from_node: false }).await;
    }

    /// Passes messages on up to the first of a kind.
    pub(crate) async fn hold(&mut self, (name, is_it): (&str, Kind)) -> Held {
        loop {
            match self.next().await {
                Ok(held) if is_it(&held.message) => return held,
                Ok(held) => self.pass(held).await,
                Err(reason) => panic!("the link ended before {name}: {reason}"),
            }
        }
    }

    /// Passes every message on as `change` leaves it, and tells why the link ended.
    pub(crate) async fn tamper(self, change: impl FnMut(&mut Message)) -> String {
        timeout(Duration::from_secs(200), self.run(change)).await.expect("nobody hung up")
    }

    async fn run(mut self, mut change: impl FnMut(&mut Message)) -> String {
        loop {
            match self.next().await {
                Ok(mut held) => {
                    change(&mut held.message);
                    self.pass(held).await;
                }
                Err(reason) => return reason,
            }
        }
    }

    /// Passes nothing on any more, but answers pings, and tells why the node hung up.
    pub(crate) async fn fall_silent(&mut self) -> String {
        loop {
            match self.node.receive().await.unwrap().message.message {
                Message::Reject(reason) => return reason,
                Message::Ping(nonce) => self.say(Message::Pong(nonce)).await,
                _ => {}
            }
        }
    }

    /// Passes everything on from now, in the background.
    pub(crate) fn leave_on(self) -> Log {
        let log = Rc::clone(&self.log);
        tokio::task::spawn_local(self.run(|_| {}));
        log
    }
}
