//! The pool with scripted miners, in virtual time and with real proof of work.

mod connections;
mod shares;

use std::collections::BTreeSet;

use ghostloom_types::pow::Puzzle;
use ghostloom_types::{Block, U256};
use serde_json::{Value, json};

use super::*;
use crate::Difficulty;
use crate::check::Checker;
use crate::protocol::Request;
use crate::template::tests::{address, built_for};

/// No hash meets the target of the first, and every second hash meets that of the other.
const NO_BLOCKS: u32 = 0;
const EASY_BLOCKS: u32 = 0x207f_ffff;

/// A share in 4,096 hashes.
const EASY_PORT: &str = "port=0,diff=0.00000095367431640625,var_diff=off";

#[derive(Default)]
struct Recorder {
    lines: BTreeMap<Id, Vec<String>>,
    backed_up: BTreeSet<Id>,
    closed: BTreeSet<Id>,
}

impl Wires for Recorder {
    fn send(&mut self, to: Id, lines: &Lines) {
        self.lines.entry(to).or_default().extend(str::from_utf8(lines.as_bytes()).unwrap().lines().map(str::to_owned));
    }

    fn is_backed_up(&self, id: Id) -> bool {
        self.backed_up.contains(&id)
    }

    fn close(&mut self, id: Id) {
        self.closed.insert(id);
    }
}

/// Plays the actor.
struct Rig {
    pool: Pool<Recorder>,
    checker: Checker,
    now_ms: u64,
    last_id: Id,
    bits: u32,
    solutions: Vec<(Solution, Box<Block>)>,
}

/// A job as a miner understands it.
struct Work {
    id: u64,
    puzzle: Puzzle,
}

impl Rig {
    fn new(ports: &[&str]) -> Self {
        let config = Config::load(None, ports.iter().map(|&port| ("instance", port))).unwrap();
        let mut pool = Pool::new(Arc::new(config), Leases::default(), Recorder::default());
        pool.node_is_on(Network::Simnet);
        let checker = Checker::default();
        let mut rig = Self { pool, checker, now_ms: 0, last_id: 0, bits: NO_BLOCKS, solutions: Vec::new() };
        rig.template();
        rig
    }

    fn template(&mut self) {
        self.now_ms += 100;
        let block = built_for(&address(0), &[], self.now_ms, self.bits);
        self.pool.new_template(Template::new(block, address(0).to_script()).unwrap(), self.now_ms);
    }

    fn run_for(&mut self, seconds: u64) {
        for _ in 0..seconds {
            self.now_ms += 900;
            self.template();
            self.pool.tick(self.now_ms);
        }
    }

    fn open(&mut self, port: usize) -> Id {
        self.last_id += 1;
        self.pool.opened(self.last_id, port, ([127, 0, 0, 1], 1).into(), self.now_ms);
        self.last_id
    }

    /// A miner that has logged in as `rig` and has its first job. Its lines are unread.
    fn miner(&mut self, port: usize, app: &str, wallet: u8) -> Id {
        let id = self.open(port);
        self.call(id, "mining.subscribe", json!([app]));
        self.call(id, "mining.authorize", json!([format!("{}.rig", address(wallet)), "x"]));
        id
    }

    fn say(&mut self, from: Id, line: &str) {
        match self.pool.request(from, Request::parse(line.as_bytes()).unwrap(), self.now_ms) {
            Next::Nothing => {}
            Next::StartWork => self.pool.start_work(from, self.now_ms),
            Next::Check(claim, share) => {
                self.solutions.extend(self.pool.checked(claim, self.checker.check(&share), self.now_ms));
            }
        }
    }

    fn call(&mut self, from: Id, method: &str, params: Value) {
        self.say(from, &json!({"id": "q", "method": method, "params": params}).to_string());
    }

    fn lines(&mut self, of: Id) -> Vec<String> {
        self.pool.wires.lines.remove(&of).unwrap_or_default()
    }

    fn read(&mut self, of: Id) -> Vec<Value> {
        self.lines(of).iter().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The first parameter of each unread notification of this kind.
    fn notified(&mut self, of: Id, method: &str) -> Vec<Value> {
        self.read(of)
            .into_iter()
            .filter(|line| line["method"] == method)
            .map(|line| line["params"][0].clone())
            .collect()
    }

    /// The error code of the last line, or 0 if it is a success.
    fn verdict(&mut self, of: Id) -> u64 {
        let answer = self.read(of).pop().unwrap();
        if answer["result"] == true { 0 } else { answer["error"][0].as_u64().unwrap() }
    }

    fn submit(&mut self, from: Id, job: u64, nonce: u64) -> u64 {
        self.call(from, "mining.submit", json!(["", job.to_string(), format!("{nonce:016x}")]));
        self.verdict(from)
    }

    /// The last of the unread jobs.
    fn work(&mut self, of: Id) -> Work {
        let job = self.read(of).into_iter().rfind(|line| line["method"] == "mining.notify").unwrap();
        let bytes: Vec<u8> = match &job["params"][1] {
            Value::String(hex) => const_hex::decode(hex).unwrap(),
            words => {
                let words = words.as_array().unwrap().iter().chain([&job["params"][2]]);
                words.flat_map(|word| word.as_u64().unwrap().to_le_bytes()).collect()
            }
        };
        let (hash, timestamp) = bytes.split_first_chunk().unwrap();
        let puzzle = Puzzle::from_parts(Hash::from_bytes(*hash), u64::from_le_bytes(timestamp.try_into().unwrap()));
        Work { id: job["params"][0].as_str().unwrap().parse().unwrap(), puzzle }
    }

    fn total(&self, count: Count) -> u64 {
        self.pool.workers.totals.values().map(|counts| counts.get(count)).sum()
    }
}

impl Work {
    /// The nonces whose values are in this range.
    fn nonces(&self, values: std::ops::Range<U256>) -> impl Iterator<Item = u64> {
        (0..).filter(move |&nonce| values.contains(&self.puzzle.value(nonce)))
    }

    fn shares(&self) -> impl Iterator<Item = u64> {
        self.nonces(U256::ZERO..target(-20))
    }
}

fn target(log_difficulty: i32) -> U256 {
    Difficulty::closest(2_f64.powi(log_difficulty)).target()
}
