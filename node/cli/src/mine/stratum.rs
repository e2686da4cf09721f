//! `ghostloom mine --stratum`: the CPU miner, as an ASIC would speak to a bridge.

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use futures::FutureExt;
use futures::future::{BoxFuture, Fuse, FusedFuture, join_all};
use ghostloom::runtime::{Runtime, StdRng};
use ghostloom::stratum::Difficulty;
use ghostloom::types::pow::Puzzle;
use ghostloom::types::{Address, Hash, U256};
use rand::RngExt;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};

use super::{REPORT_INTERVAL, RETRY_INTERVAL};
use crate::miner::NONCES_PER_ROUND;

/// Asks to start at a share in 260,000 hashes, where a port would start at one in trillions.
const PASSWORD: &str = "d=0.00006103515625";

const MAX_LINE_BYTES: u64 = 65_536;

/// A bridge sends a job every second or so, or else says twice a minute why it does not.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(90);

const SUBSCRIBE: u64 = 1;
const AUTHORIZE: u64 = 2;
const SUBMIT: u64 = 3;

pub(super) struct StratumMiner {
    runtime: Runtime,
    rng: StdRng,
    threads: NonZeroUsize,
    login: String,
    shares: u64,
    blocks: u64,
}

/// What one connection has been told.
struct Session {
    stream: BufReader<TcpStream>,
    line: Vec<u8>,
    /// The extranonce as the lowest nonce that has it, and the bits that it leaves free.
    nonces: (u64, u64),
    difficulty: Option<Difficulty>,
    job: Option<Arc<Job>>,
    /// One share at a time, so that no more blocks are found than were asked for.
    awaits_verdict: bool,
}

struct Job {
    id: Value,
    puzzle: Puzzle,
    target: U256,
}

/// A refusal that connecting again would not mend.
#[derive(Debug)]
struct Refused;

type Round = Fuse<BoxFuture<'static, Option<(Arc<Job>, u64)>>>;

impl StratumMiner {
    pub(super) fn new(runtime: Runtime, threads: NonZeroUsize, address: &Address) -> Self {
        Self { rng: runtime.rng(), runtime, threads, login: format!("{address}.cpu"), shares: 0, blocks: 0 }
    }

    /// Mines until the bridge has told of `limit` blocks, or refuses the login.
    pub(super) async fn run(&mut self, server: &str, limit: Option<u64>) -> anyhow::Result<()> {
        let server = server.trim_start_matches("stratum+tcp://").trim_end_matches('/');
        let mut stream =
            TcpStream::connect(server).await.with_context(|| format!("cannot reach a stratum port at {server:?}"))?;
        tracing::info!("mining through stratum+tcp://{server} as {}; threads: {}", self.login, self.threads);
        while let Err(error) = self.mine(stream, limit).await {
            if error.is::<Refused>() {
                return Err(error);
            }
            tracing::warn!("{error:#}; reconnecting");
            stream = loop {
                sleep(RETRY_INTERVAL).await;
                if let Ok(stream) = TcpStream::connect(server).await {
                    break stream;
                }
            };
        }
        self.report();
        Ok(())
    }

    async fn mine(&mut self, stream: TcpStream, limit: Option<u64>) -> anyhow::Result<()> {
        let mut session = Session::new(stream)?;
        session.call(SUBSCRIBE, "mining.subscribe", json!([concat!("ghostloom/", env!("CARGO_PKG_VERSION"))])).await?;
        session.call(AUTHORIZE, "mining.authorize", json!([self.login, PASSWORD])).await?;
        let (mut round, mut reported_at, mut heard_at) = (Round::terminated(), Instant::now(), Instant::now());
        while session.awaits_verdict || limit.is_none_or(|limit| self.blocks < limit) {
            if let Some(job) = session.job.as_ref().filter(|_| round.is_terminated() && !session.awaits_verdict) {
                round = self.search(job, session.nonces);
            }
            tokio::select! {
                biased;
                message = timeout(SILENCE_TIMEOUT.saturating_sub(heard_at.elapsed()), session.read()) => {
                    self.handle(&message.context("the bridge is silent")??, &mut session)?;
                    heard_at = Instant::now();
                }
                found = &mut round, if !round.is_terminated() => if let Some((job, nonce)) = found {
                    session.call(SUBMIT, "mining.submit", json!([self.login, job.id, format!("{nonce:016x}")])).await?;
                    session.awaits_verdict = true;
                },
            }
            if reported_at.elapsed() >= REPORT_INTERVAL {
                self.report();
                reported_at = Instant::now();
            }
        }
        Ok(())
    }

    fn handle(&mut self, message: &Value, session: &mut Session) -> anyhow::Result<()> {
        let (params, error) = (&message["params"], &message["error"]);
        let unreadable = || format!("cannot read {message}");
        match (message["method"].as_str(), message["id"].as_u64()) {
            (Some("mining.set_extranonce"), _) => session.nonces = nonces(&params[0]).with_context(unreadable)?,
            (Some("mining.set_difficulty"), _) => session.difficulty = params[0].as_f64().and_then(Difficulty::new),
            (Some("mining.notify"), _) => {
                let difficulty = session.difficulty.context("a job came with no usable difficulty")?;
                let puzzle = puzzle(params).with_context(unreadable)?;
                session.job = Some(Arc::new(Job { id: params[0].clone(), puzzle, target: difficulty.target() }));
            }
            (Some("client.show_message"), _) => {
                let text = params[0].as_str().unwrap_or_default();
                tracing::info!("the bridge says {text:?}");
                self.blocks += u64::from(text.starts_with("Found block "));
                session.job.take_if(|_| text.starts_with("Waiting for work"));
            }
            (Some(_), _) => {}
            (None, Some(SUBMIT)) => {
                session.awaits_verdict = false;
                match message["result"] == true {
                    true => self.shares += 1,
                    false => tracing::warn!("a share was refused: {error}"),
                }
            }
            (None, Some(AUTHORIZE)) if error[0] == 24 => return Err(anyhow!("{}", error[1]).context(Refused)),
            (None, _) if !error.is_null() => bail!("the bridge answers {error}"),
            (None, _) => {}
        }
        Ok(())
    }

    fn search(&mut self, job: &Arc<Job>, (prefix, free): (u64, u64)) -> Round {
        let rounds = (0..self.threads.get()).map(|_| {
            let (job, start) = (Arc::clone(job), self.rng.random::<u64>());
            self.runtime.workers().spawn(move || {
                let mut nonces = (0..NONCES_PER_ROUND).map(|step| prefix | (start.wrapping_add(step) & free));
                nonces.find(|&nonce| job.puzzle.value(nonce) < job.target).map(|nonce| (job, nonce))
            })
        });
        join_all(rounds).map(|found| found.into_iter().flatten().next()).boxed().fuse()
    }

    fn report(&self) {
        tracing::info!("shares accepted so far: {}; blocks among them: {}", self.shares, self.blocks);
    }
}

impl Session {
    fn new(stream: TcpStream) -> std::io::Result<Self> {
        stream.set_nodelay(true)?;
        let (stream, line) = (BufReader::new(stream), Vec::new());
        Ok(Self { stream, line, nonces: (0, u64::MAX), difficulty: None, job: None, awaits_verdict: false })
    }

    async fn call(&mut self, id: u64, method: &str, params: Value) -> std::io::Result<()> {
        self.stream.write_all(format!("{}\n", json!({"id": id, "method": method, "params": params})).as_bytes()).await
    }

    /// Safe to cancel: what was read of a line stays here.
    async fn read(&mut self) -> anyhow::Result<Value> {
        let room = MAX_LINE_BYTES.saturating_sub(self.line.len() as u64);
        (&mut self.stream).take(room).read_until(b'\n', &mut self.line).await?;
        match std::mem::take(&mut self.line) {
            line if line.is_empty() => bail!("the bridge hung up"),
            line => serde_json::from_slice(&line).context("this is no stratum port"),
        }
    }
}

impl std::fmt::Display for Refused {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("the bridge refused the login")
    }
}

fn nonces(extranonce: &Value) -> Option<(u64, u64)> {
    let digits = extranonce.as_str().filter(|digits| digits.len() <= 8)?;
    Some((u64::from_str_radix(&format!("{digits:0<16}"), 16).ok()?, u64::MAX >> (4 * digits.len())))
}

/// Reads a job in either of its forms.
fn puzzle(params: &Value) -> Option<Puzzle> {
    if let Some(hex) = params[1].as_str() {
        let (hash, timestamp) = hex.split_at_checked(64)?;
        return Some(Puzzle::from_parts(hash.parse().ok()?, u64::from_str_radix(timestamp, 16).ok()?.swap_bytes()));
    }
    let words: [u64; 4] = serde_json::from_value(params[1].clone()).ok()?;
    let bytes = words.map(u64::to_le_bytes).as_flattened().try_into().ok()?;
    Some(Puzzle::from_parts(Hash::from_bytes(bytes), params[2].as_u64()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_of_a_job_give_the_known_proof_of_work() {
        let hex = "cd425c98b621c4fa2601f6ef1667aec7c6e556384d8474b3eb4bb779177880c84c9ab49d1e010000";
        let words = "[18069604673041220301,14388551207708131622,12931105897280103878,14447679646826187755]";
        let expected = "0000048c7170739b8083cb683ffc60df0b504e272de9109da33f87ecf27499bf";
        for params in [format!(r#"["1","{hex}"]"#), format!(r#"["1",{words},1231006505548]"#)] {
            let value = puzzle(&serde_json::from_str(&params).unwrap()).unwrap().value(0x0001_0000_0003_2ca0);
            assert_eq!(value, U256::from_str_radix(expected, 16).unwrap());
        }
    }
}
