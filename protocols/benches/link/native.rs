//! The load as a subprotocol between two hosts.

use std::time::{Duration, Instant};

use ghostloom_protocols::accounting::{Payer, Price, Terms};
use ghostloom_protocols::{Bytes, Host, Peer, SessionError, Spec, Subprotocol};

use crate::Load;

#[derive(Spec)]
#[spec(name = "load", version = 1, max_bytes = 1 << 20)]
pub(crate) enum Transfer {
    #[spec(price = Price::per_byte(1, Payer::Sender))]
    Data(Bytes),
    /// Is sent back, as is any request.
    Done,
}

pub(crate) async fn receive(peer: Peer<Transfer>) -> Result<(), SessionError> {
    let receiving = peer.run(async |message, reply| match reply.is_awaited() {
        true => Ok(reply.send(&message).await?),
        false => Ok(()),
    });
    Ok(receiving.await?)
}

pub(crate) async fn send(load: Load, is_priced: bool) -> Result<Duration, SessionError> {
    let (report, mut elapsed) = tokio::sync::mpsc::channel(1);
    let send = async move |peer: Peer<Transfer>| {
        let (message, start) = (Transfer::Data(vec![7; load.bytes].into()), Instant::now());
        for _ in 0..load.messages {
            peer.send(&message).await?;
        }
        peer.request(&Transfer::Done, Duration::from_secs(60)).await?;
        Ok(report.send(start.elapsed()).await?)
    };
    // With a limit that is never met, so that every check is made and none holds a message back.
    let fit = |protocol: Subprotocol<Transfer>| match is_priced {
        true => protocol.priced(Terms::with_limit(1 << 40).refill(1000)),
        false => protocol,
    };
    let receiver = Host::builder().listen(([127, 0, 0, 1], 0)).protocol(fit(Subprotocol::new(receive))).start().await?;
    let sender = Host::builder().protocol(fit(Subprotocol::new(send))).start().await?;
    let peer = sender.peers().dial_native(receiver.peers().native_address().ok_or("not listening")?).await?;
    sender.peers().parted(peer.id).await;
    Ok(elapsed.try_recv()?)
}
