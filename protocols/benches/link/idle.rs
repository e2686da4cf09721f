//! What an idle peer adds to the resident memory of a listener, which is a process of its own. It needs Linux.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use ghostloom_protocols::accounting::Terms;
use ghostloom_protocols::p2p::NativeLink;
use ghostloom_protocols::runtime::{Clock, Runtime};
use ghostloom_protocols::{Host, Peer, SessionError, Subprotocol};

use crate::native::{Transfer, receive};

pub(crate) const LISTEN: &str = "--listen";
const PEERS: u64 = 400;

/// Prints its address, and runs until its input is closed.
pub(crate) async fn listen() -> Result<(), SessionError> {
    let link = NativeLink::default().target_peers(0).listen(([127, 0, 0, 1], 0).into(), 1000)?;
    let host =
        Host::builder().native(link).protocol(Subprotocol::new(receive).priced(Terms::unlimited())).start().await?;
    println!("{}", host.peers().native_address().ok_or("not listening")?);
    std::io::stdin().read_line(&mut String::new())?;
    Ok(())
}

pub(crate) async fn measure() -> Result<(), SessionError> {
    println!("resident memory for each of {PEERS} idle peers:");
    for (history, bytes) in [("new", 0), ("after 512 KiB each way", 512 << 10)] {
        let kib = tokio::task::LocalSet::new().run_until(kib_per_peer(bytes)).await?;
        println!("  {history:<24}{kib:>4} KiB");
    }
    Ok(())
}

async fn kib_per_peer(bytes: usize) -> Result<u64, SessionError> {
    let mut listener = Command::new(std::env::current_exe()?);
    let mut listener = listener.arg(LISTEN).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let address =
        BufReader::new(listener.stdout.take().ok_or("no pipe")?).lines().next().ok_or("no address")??.parse()?;
    let (before, (report, mut reports), mut hosts) =
        (resident_kib(listener.id())?, tokio::sync::mpsc::channel(1), Vec::new());
    for seed in 0..PEERS {
        let report = report.clone();
        let linger = async move |peer: Peer<Transfer>| {
            peer.request(&Transfer::Data(vec![7; bytes].into()), Duration::from_secs(60)).await?;
            report.send(()).await?;
            std::future::pending().await
        };
        let host = Host::builder().runtime(Runtime::inline(Clock::system(), seed));
        let host =
            host.native(NativeLink::default().target_peers(0)).protocol(Subprotocol::new(linger)).start().await?;
        host.peers().dial_native(address).await?;
        reports.recv().await;
        hosts.push(host);
    }
    let after = resident_kib(listener.id())?;
    listener.wait()?;
    Ok((after - before) / PEERS)
}

fn resident_kib(process: u32) -> Result<u64, SessionError> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).ok_or("no VmRSS")?;
    Ok(line.trim().trim_end_matches(" kB").parse()?)
}
