//! Times the way of each block from its miner to every honest node.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use ghostloom::Node;
use ghostloom::dag::Event;
use ghostloom::types::Hash;
use tokio::time::Instant;

pub(crate) struct Observer {
    seen: Rc<RefCell<Seen>>,
    /// In real time, whatever tokio's clock does.
    pub(crate) started: std::time::Instant,
}

#[derive(Default)]
struct Seen {
    mined: BTreeMap<Hash, (usize, Instant)>,
    /// How many arrivals took each number of milliseconds.
    delays: BTreeMap<u64, u64>,
}

impl Observer {
    pub(crate) fn new() -> Self {
        Self { seen: Rc::default(), started: std::time::Instant::now() }
    }

    /// Follows a node until it stops.
    pub(crate) fn watch(&self, number: usize, node: &Node) {
        let (seen, mut events) = (Rc::clone(&self.seen), node.dag().subscribe());
        tokio::task::spawn_local(async move {
            while let Some(event) = events.next().await {
                let Seen { mined, delays } = &mut *seen.borrow_mut();
                if let Event::BlockAdded(hash) = event
                    && let Some((_, mined_at)) = mined.get(&hash).filter(|(miner, _)| *miner != number)
                {
                    *delays.entry(mined_at.elapsed().as_millis().try_into().unwrap_or(u64::MAX)).or_default() += 1;
                }
            }
        });
    }

    pub(crate) fn on_mined(&self, block: Hash, miner: usize) {
        self.seen.borrow_mut().mined.insert(block, (miner, Instant::now()));
    }

    pub(crate) fn blocks(&self) -> u64 {
        self.seen.borrow().mined.len() as u64
    }

    pub(crate) fn miner_of(&self, block: &Hash) -> Option<usize> {
        self.seen.borrow().mined.get(block).map(|&(miner, _)| miner)
    }

    /// The delay that this share of all arrivals did not exceed.
    pub(crate) fn delay(&self, percent: u64) -> Duration {
        let delays = &self.seen.borrow().delays;
        let mut left = (delays.values().sum::<u64>() * percent).div_ceil(100);
        let reached = delays.iter().find(|&(_, &count)| {
            left = left.saturating_sub(count);
            left == 0
        });
        Duration::from_millis(reached.map_or(0, |(&delay_ms, _)| delay_ms))
    }
}
