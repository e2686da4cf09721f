//! The load as raw bytes on a stream between two libp2p swarms, with their defaults: TCP, Noise and Yamux.

use std::time::{Duration, Instant};

use futures::channel::oneshot;
use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use ghostloom_protocols::SessionError;
use libp2p::swarm::SwarmEvent;
use libp2p::{Multiaddr, PeerId, StreamProtocol, Swarm, SwarmBuilder, identity, noise, tcp, yamux};
use libp2p_stream::Behaviour;

use crate::Load;

const PROTOCOL: StreamProtocol = StreamProtocol::new("/load");

pub(crate) async fn send(load: Load) -> Result<Duration, SessionError> {
    let (tell, told) = oneshot::channel();
    let receiver = std::thread::spawn(move || on_this_thread(receive(load, tell)));
    let (peer, address) = told.await?;
    let sender = std::thread::spawn(move || on_this_thread(transmit(load, peer, address)));
    let elapsed = sender.join().map_err(|_| "the sender panicked")??;
    receiver.join().map_err(|_| "the receiver panicked")?.map(|()| elapsed)
}

fn on_this_thread<T>(work: impl Future<Output = Result<T, SessionError>>) -> Result<T, SessionError> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(work)
}

fn swarm() -> Result<Swarm<Behaviour>, SessionError> {
    let builder = SwarmBuilder::with_existing_identity(identity::Keypair::generate_secp256k1()).with_tokio();
    let builder = builder.with_tcp(tcp::Config::default().nodelay(true), noise::Config::new, yamux::Config::default)?;
    Ok(builder.with_behaviour(|_| Behaviour::new())?.build())
}

async fn receive(load: Load, tell: oneshot::Sender<(PeerId, Multiaddr)>) -> Result<(), SessionError> {
    let mut swarm = swarm()?;
    let mut streams = swarm.behaviour().new_control().accept(PROTOCOL)?;
    swarm.listen_on("/ip4/127.0.0.1/tcp/0".parse()?)?;
    let SwarmEvent::NewListenAddr { address, .. } = swarm.select_next_some().await else {
        return Err("no address".into());
    };
    drop(tell.send((*swarm.local_peer_id(), address)));
    tokio::spawn(swarm.for_each(async |_| ()));
    let ((_, mut stream), mut message) = (streams.next().await.ok_or("no stream")?, vec![0; load.bytes]);
    for _ in 0..load.messages {
        stream.read_exact(&mut message).await?;
    }
    stream.write_all(&[1]).await?;
    // Until the sender has heard that, and left.
    drop(stream.read(&mut message).await);
    Ok(())
}

async fn transmit(load: Load, peer: PeerId, address: Multiaddr) -> Result<Duration, SessionError> {
    let mut swarm = swarm()?;
    let mut control = swarm.behaviour().new_control();
    swarm.dial(address)?;
    while !matches!(swarm.select_next_some().await, SwarmEvent::ConnectionEstablished { .. }) {}
    tokio::spawn(swarm.for_each(async |_| ()));
    let mut stream = control.open_stream(peer, PROTOCOL).await?;
    let (message, start) = (vec![7; load.bytes], Instant::now());
    for _ in 0..load.messages {
        stream.write_all(&message).await?;
    }
    stream.read_exact(&mut [0]).await?;
    Ok(start.elapsed())
}
