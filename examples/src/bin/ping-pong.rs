//! A whole subprotocol. Run it once to listen, and again with the address that it prints to ping that.

use std::time::{Duration, Instant};

use ghostloom_protocols::{Direction, Host, Peer, SessionError, Spec, Subprotocol};

#[derive(Debug, Spec)]
#[spec(name = "pingpong", version = 1, max_bytes = 16)]
enum PingPong {
    Ping(u64),
    Pong(u64),
}

/// Whoever dialled pings three times. The other side answers.
async fn play(peer: Peer<PingPong>) -> Result<(), SessionError> {
    if peer.info().direction == Direction::Inbound {
        let answering = peer.run(async |message, reply| match message {
            PingPong::Ping(number) => Ok(reply.send(&PingPong::Pong(number)).await?),
            PingPong::Pong(_) => Err(reply.unhandled()),
        });
        return Ok(answering.await?);
    }
    for number in 1..=3 {
        let sent = Instant::now();
        let answer = peer.request(&PingPong::Ping(number), Duration::from_secs(5)).await?;
        println!("{answer:?} after {:.1?}", sent.elapsed());
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), SessionError> {
    let host = Host::builder().listen(([127, 0, 0, 1], 0)).protocol(Subprotocol::new(play)).start().await?;
    let Some(address) = std::env::args().nth(1) else {
        println!("{}", host.peers().native_address().ok_or("not listening")?);
        return std::future::pending().await;
    };
    let peer = host.peers().dial_native(address.parse()?).await?;
    host.peers().parted(peer.id).await;
    Ok(host.stop().await?)
}
