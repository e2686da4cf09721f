//! Wires as TCP relays on loopback, through which hosts speak the native link.

use std::collections::BTreeMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use bytes::BytesMut;
use futures::StreamExt;
use ghostloom::p2p::NativeAddress;
use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};

use super::Wires;
use super::wire::{Call, Way, Wire};

const CHUNK_BYTES: usize = 16 << 10;

/// Where each host listens. That changes with a restart, and the relays' ports do not.
type Directory = Arc<Mutex<BTreeMap<usize, SocketAddr>>>;

pub(super) struct Relays {
    ports: BTreeMap<(usize, usize), SocketAddr>,
    directory: Directory,
}

impl Relays {
    /// They run for as long as the tokio runtime does.
    pub(super) fn start(wires: &Wires) -> io::Result<Self> {
        let mut relays = Self { ports: BTreeMap::new(), directory: Directory::default() };
        for (&ends, wire) in wires {
            let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
            listener.set_nonblocking(true)?;
            relays.ports.insert(ends, listener.local_addr()?);
            let (listener, directory) = (TcpListener::from_std(listener)?, Arc::clone(&relays.directory));
            tokio::spawn(accept(listener, Arc::clone(wire), ends.1, directory));
        }
        Ok(relays)
    }

    pub(super) fn address(&self, ends: &(usize, usize)) -> NativeAddress {
        NativeAddress::new(self.ports[ends], None)
    }

    pub(super) fn forward(&self, host: usize, address: SocketAddr) {
        self.directory.lock().insert(host, address);
    }
}

async fn accept(listener: TcpListener, wire: Arc<Wire>, host: usize, directory: Directory) {
    while let Ok((near, _)) = listener.accept().await {
        let address = directory.lock().get(&host).copied();
        if let Some((address, call)) = address.and_then(|address| Some((address, wire.call()?))) {
            tokio::spawn(relay(near, address, call));
        }
    }
}

async fn relay(near: TcpStream, address: SocketAddr, call: Call) -> io::Result<()> {
    let far = TcpStream::connect(address).await?;
    near.set_nodelay(true).and(far.set_nodelay(true))?;
    let ((from_near, to_near), (from_far, to_far)) = (near.into_split(), far.into_split());
    tokio::try_join!(copy(from_near, to_far, &call, Way::Out), copy(from_far, to_near, &call, Way::Back)).map(drop)
}

async fn copy(from: OwnedReadHalf, mut to: OwnedWriteHalf, call: &Call, way: Way) -> io::Result<()> {
    let chunks = futures::stream::unfold(from, async |mut from| {
        let mut chunk = BytesMut::with_capacity(CHUNK_BYTES);
        from.read_buf(&mut chunk).await.is_ok_and(|len| len > 0).then(|| (chunk.freeze(), from))
    });
    let mut arriving = call.carry(way, chunks);
    while let Some(chunk) = arriving.next().await {
        to.write_all(&chunk).await?;
    }
    Ok(())
}
