//! The way in for fuzz targets.

use std::sync::Arc;

use ghostloom_types::{CoinbasePayload, Network, ScriptPublicKey};

use crate::Config;
use crate::check::Checker;
use crate::extranonce::Leases;
use crate::pool::{Id, Next, Pool, Wires};
use crate::protocol::{Lines, Request};
use crate::template::Template;

#[derive(Default)]
struct Transcript(String);

impl Wires for Transcript {
    fn send(&mut self, _: Id, lines: &Lines) {
        self.0 += str::from_utf8(lines.as_bytes()).expect("lines are text");
    }

    fn is_backed_up(&self, _: Id) -> bool {
        false
    }

    fn close(&mut self, _: Id) {}
}

/// Plays a miner's lines, one a second, to a pool on simnet. Returns all that the miner is sent.
pub fn converse(lines: &[u8]) -> String {
    let mut pool = Pool::new(Arc::new(Config::default()), Leases::default(), Transcript::default());
    let (mut checker, miner) = (Checker::default(), 1);
    pool.node_is_on(Network::Simnet);
    pool.new_template(template(), 0);
    pool.opened(miner, 0, ([127, 0, 0, 1], 1).into(), 0);
    for (request, now_ms) in lines.split(|&byte| byte == b'\n').filter_map(Request::parse).zip((0..).step_by(1000)) {
        match pool.request(miner, request, now_ms) {
            Next::Nothing => {}
            Next::StartWork => pool.start_work(miner, now_ms),
            Next::Check(claim, share) => drop(pool.checked(claim, checker.check(&share), now_ms)),
        }
        pool.tick(now_ms);
    }
    pool.wires.0
}

fn template() -> Template {
    let (mut block, placeholder) = (Network::Simnet.genesis(), ScriptPublicKey::new(0, &[0x51]));
    let payload =
        CoinbasePayload { blue_score: 1, subsidy: 1, miner_script: placeholder.clone(), extra_data: Vec::new() };
    block.transactions[0].payload = payload.to_bytes(&Network::Simnet.params()).expect("it is short");
    block.update_merkle_root();
    Template::new(block, placeholder).expect("it pays the placeholder")
}
