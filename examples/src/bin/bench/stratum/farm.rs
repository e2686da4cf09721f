//! Scripted miners that note when their jobs arrive, and send shares on demand.

use std::net::SocketAddr;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use ghostloom_types::{Address, AddressKind, Network};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, Lines};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

/// The miners that log in at one time.
const LOGINS_AT_ONCE: usize = 100;
const LOGIN_TIMEOUT: Duration = Duration::from_secs(30);

/// The job ids under which shares are sent.
#[derive(Clone, Copy)]
pub(crate) enum Labels {
    /// Always 1. For any other id the published bridge would try all earlier jobs too.
    First,
    /// One of the last 200, in turn. For a repeated id Ghostloom would have the matrix ready.
    Rotating,
}

/// What one miner has seen.
#[derive(Default)]
struct Record {
    /// Each job's timestamp, and when it came.
    jobs: Vec<(u64, Instant)>,
    judged_shares: u64,
    failure: Option<anyhow::Error>,
}

/// Dropping it hangs up.
pub(crate) struct Farm {
    records: Vec<Arc<Mutex<Record>>>,
    is_sending: watch::Sender<bool>,
    _miners: JoinSet<()>,
}

type Connection = Lines<BufReader<TcpStream>>;

pub(crate) fn address(number: u32) -> anyhow::Result<Address> {
    Ok(Address::new(Network::Devnet, AddressKind::PubKey, &number.to_le_bytes().repeat(8))?)
}

impl Farm {
    /// Returns once every miner has a job.
    pub(crate) async fn connect(ports: &[SocketAddr], miners: u32, labels: Labels) -> anyhow::Result<Self> {
        let (mut records, mut tasks, is_sending) = (Vec::new(), JoinSet::new(), watch::Sender::new(false));
        let mut logins = stream::iter(0..miners).map(|number| log_in(ports, number)).buffer_unordered(LOGINS_AT_ONCE);
        while let Some(connection) = logins.try_next().await? {
            let (record, is_sending, number) = (Arc::<Mutex<Record>>::default(), is_sending.subscribe(), records.len());
            records.push(Arc::clone(&record));
            tasks.spawn(async move {
                let failure = work(connection, number, labels, is_sending, &record).await.err();
                lock(&record).failure = failure;
            });
        }
        Ok(Self { records, is_sending, _miners: tasks })
    }

    /// When the last miner got a job that was made at this Unix time or later; now, if one still has none.
    pub(crate) fn all_had_job(&self, time_ms: u64) -> Instant {
        let arrival = |record: &Mutex<Record>| {
            lock(record).jobs.iter().find(|&&(made_ms, _)| made_ms >= time_ms).map(|&(_, at)| at)
        };
        self.records
            .iter()
            .map(|record| arrival(record).unwrap_or_else(Instant::now))
            .max()
            .unwrap_or_else(Instant::now)
    }

    /// Each miner sends a share as soon as its last is judged. Returns how many were.
    pub(crate) async fn send_shares(&self, window: Duration) -> anyhow::Result<u64> {
        self.is_sending.send_replace(true);
        sleep(window).await;
        self.is_sending.send_replace(false);
        let judged = |record: &Arc<Mutex<Record>>| {
            let mut record = lock(record);
            record.failure.take().map_or(Ok(record.judged_shares), Err)
        };
        self.records.iter().map(judged).sum()
    }
}

/// Each of these miners logs in, waits for a job and hangs up.
pub(crate) async fn come_and_go(ports: &[SocketAddr], miners: Range<u32>) -> anyhow::Result<()> {
    let logins = stream::iter(miners).map(|number| log_in(ports, number)).buffer_unordered(LOGINS_AT_ONCE);
    logins.try_for_each(async |_| Ok(())).await
}

fn lock(record: &Mutex<Record>) -> MutexGuard<'_, Record> {
    record.lock().unwrap_or_else(PoisonError::into_inner)
}

async fn log_in(ports: &[SocketAddr], number: u32) -> anyhow::Result<Connection> {
    let login = async {
        let stream = TcpStream::connect(ports[number as usize % ports.len()]).await?;
        stream.set_nodelay(true)?;
        let mut connection = BufReader::with_capacity(1024, stream).lines();
        let user = format!("{}.rig{number}", address(number)?);
        for (method, param, awaited) in [("subscribe", "BzMiner", "result"), ("authorize", &user, "mining.notify")] {
            send(&mut connection, method, &format!(r#""{param}""#)).await?;
            while !next(&mut connection).await?.contains(awaited) {}
        }
        anyhow::Ok(connection)
    };
    timeout(LOGIN_TIMEOUT, login).await.context("a miner got no job")?
}

async fn send(connection: &mut Connection, method: &str, params: &str) -> std::io::Result<()> {
    let line = format!("{{\"id\":1,\"method\":\"mining.{method}\",\"params\":[{params}]}}\n");
    connection.get_mut().write_all(line.as_bytes()).await
}

async fn next(connection: &mut Connection) -> anyhow::Result<String> {
    connection.next_line().await?.context("the bridge hung up")
}

async fn work(
    mut connection: Connection,
    number: usize,
    labels: Labels,
    mut is_sending: watch::Receiver<bool>,
    record: &Mutex<Record>,
) -> anyhow::Result<()> {
    let (mut newest, mut sent, mut awaits_verdict) = (1_u64, 0, false);
    loop {
        tokio::select! {
            changed = is_sending.changed() => changed?,
            line = next(&mut connection) => match line? {
                line if line.contains("mining.notify") => {
                    let (id, made_ms) = read_job(&line).with_context(|| format!("cannot read {line}"))?;
                    newest = id;
                    lock(record).jobs.push((made_ms, Instant::now()));
                }
                line if line.contains("mining.set_") => {}
                // About one in 500,000 is a block.
                line if line.contains("[23,") || line.contains(":true") => {
                    ensure!(std::mem::take(&mut awaits_verdict), "nothing was asked: {line}");
                    lock(record).judged_shares += 1;
                }
                line => bail!("a share was not judged: {line}"),
            },
        }
        if *is_sending.borrow() && !std::mem::replace(&mut awaits_verdict, true) {
            sent += 1;
            let job = match labels {
                Labels::First => 1,
                Labels::Rotating => newest - (2 * sent) % newest.min(200),
            };
            send(&mut connection, "submit", &format!(r#""","{job}","{number:08x}{sent:08x}""#)).await?;
        }
    }
}

/// The id and the timestamp of a job in hex.
fn read_job(line: &str) -> Option<(u64, u64)> {
    let mut texts = line.split_once("\"params\":[")?.1.split('"').skip(1).step_by(2);
    let (id, work) = (texts.next()?.parse().ok()?, texts.next()?);
    Some((id, u64::from_str_radix(work.get(64..)?, 16).ok()?.swap_bytes()))
}
