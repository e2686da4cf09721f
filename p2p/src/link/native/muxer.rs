//! The libp2p stack under the link: Noise on a socket, and Yamux on that.
//!
//! It is put together here and not by a `Swarm`, which would share its port with a second node without
//! an error, could not limit connections by IP, would let Yamux buffer a gibibyte for each peer, and
//! ignores a paused clock.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll};

use futures::channel::mpsc;
use futures::{AsyncRead, AsyncWrite};
use ghostloom_wire::NodeId;
use libp2p_core::upgrade::{InboundConnectionUpgrade, OutboundConnectionUpgrade};
use multistream_select::{Negotiated, Version, dialer_select_proto, listener_select_proto};

use super::gather::{self, Gathering, Tails};
use super::identity::node_id_of;
use crate::protocol::MAX_PROTOCOLS;
use crate::{Direction, LinkError};

const NOISE: &str = "/noise";
const YAMUX: &str = "/yamux/1.0.0";

/// One for each protocol, the control stream, and a few for what other libp2p programs try to open.
pub(super) const MAX_STREAMS: usize = MAX_PROTOCOLS + 8;

/// The bytes that a peer may send ahead of our reading, over all streams. Each has 256 KiB of it to begin with.
/// Yamux counts only payload; [`gather`] keeps the memory near to that.
const RECEIVE_WINDOW: usize = 16 << 20;

pub(super) trait Socket: AsyncRead + AsyncWrite + Send + Unpin + 'static {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin + 'static> Socket for T {}

/// A stream whose protocol has been agreed.
pub(super) type Stream = Negotiated<gather::Stream>;

/// The streams that the peer opens. Once this is dropped, they are reset as they come.
pub(super) type Arrivals = mpsc::Receiver<gather::Stream>;

/// An encrypted connection that carries streams. They make progress only inside [`Muxer::drive`].
pub(super) struct Muxer {
    connection: yamux::Connection<Box<dyn Socket>>,
    arrivals: mpsc::Sender<gather::Stream>,
    tails: Tails,
    is_flushed: Arc<AtomicBool>,
}

impl Muxer {
    /// Secures a socket. The id is the one that the peer has proved; none if its key is not secp256k1.
    pub(super) async fn new(
        socket: impl Socket,
        noise: libp2p_noise::Config,
        direction: Direction,
    ) -> Result<(Self, Arrivals, Option<NodeId>), LinkError> {
        let socket = agree(socket, NOISE, direction).await?;
        let (secured, mode) = match direction {
            Direction::Inbound => (noise.upgrade_inbound(socket, NOISE), yamux::Mode::Server),
            Direction::Outbound => (noise.upgrade_outbound(socket, NOISE), yamux::Mode::Client),
        };
        let (peer_id, socket) = secured.await.map_err(LinkError::transport)?;
        let (socket, is_flushed) = (agree(socket, YAMUX, direction).await?, Arc::new(AtomicBool::new(true)));
        let tails = Tails::default();
        let socket = Gathering::new(socket, tails.clone());
        let socket: Box<dyn Socket> = Box::new(Watched { socket, is_flushed: Arc::clone(&is_flushed) });
        let (arrivals, arrived) = mpsc::channel(MAX_STREAMS);
        Ok((
            Self { connection: yamux::Connection::new(socket, config(), mode), arrivals, tails, is_flushed },
            arrived,
            node_id_of(&peer_id),
        ))
    }

    pub(super) async fn open(&mut self) -> Result<gather::Stream, LinkError> {
        let stream = poll_fn(|cx| self.connection.poll_new_outbound(cx)).await.map_err(LinkError::transport)?;
        Ok(self.tails.adopt(stream))
    }

    /// Moves the bytes of all streams until `work` is done. When the connection ends, its streams do.
    pub(super) async fn drive<T>(&mut self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        poll_fn(|cx| {
            // Before, so that a flood on the socket cannot use up the task's turn and keep a deadline
            // from firing. After, so that `work` sees what has arrived before any other task does.
            if let Poll::Ready(done) = work.as_mut().poll(cx) {
                return Poll::Ready(done);
            }
            self.move_bytes(cx);
            work.as_mut().poll(cx)
        })
        .await
    }

    /// Waits until all that the streams have written is on the socket. Yamux keeps no order between streams.
    pub(super) async fn flush(&mut self) {
        poll_fn(|cx| {
            self.move_bytes(cx);
            // Yamux stops taking from the streams only when they are empty or the socket is full.
            if self.is_flushed.load(Ordering::Relaxed) { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }

    /// Sends what is still queued, and closes the socket.
    pub(super) async fn close(mut self) {
        drop(poll_fn(|cx| self.connection.poll_close(cx)).await);
    }

    fn move_bytes(&mut self, cx: &mut Context<'_>) {
        loop {
            match self.connection.poll_next_inbound(cx) {
                Poll::Ready(Some(Ok(stream))) => drop(self.arrivals.try_send(self.tails.adopt(stream))),
                Poll::Ready(_) => {
                    self.is_flushed.store(true, Ordering::Relaxed);
                    return self.arrivals.close_channel();
                }
                Poll::Pending => return,
            }
        }
    }
}

fn config() -> yamux::Config {
    let mut config = yamux::Config::default();
    config.set_max_num_streams(MAX_STREAMS).set_max_connection_receive_window(Some(RECEIVE_WINDOW));
    config
}

/// Agrees with the other end that `protocol` is spoken from here on.
pub(super) async fn agree<S: Socket>(io: S, protocol: &str, direction: Direction) -> Result<Negotiated<S>, LinkError> {
    let agreed = match direction {
        Direction::Inbound => listener_select_proto(io, [protocol]).await,
        Direction::Outbound => dialer_select_proto(io, [protocol], Version::V1).await,
    };
    agreed
        .map(|(_, io)| io)
        .map_err(|cause| LinkError::transport(format_args!("it does not speak {protocol}: {cause}")))
}

/// A socket that tells whether it has taken all that it was given.
struct Watched<S> {
    socket: S,
    is_flushed: Arc<AtomicBool>,
}

impl<S: Socket> AsyncRead for Watched<S> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_read(cx, buffer)
    }
}

impl<S: Socket> AsyncWrite for Watched<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.is_flushed.store(false, Ordering::Relaxed);
        Pin::new(&mut self.socket).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let flushed = Pin::new(&mut self.socket).poll_flush(cx);
        self.is_flushed.store(flushed.is_ready(), Ordering::Relaxed);
        flushed
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_close(cx)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures::{AsyncReadExt, AsyncWriteExt, FutureExt, StreamExt};
    use tokio::time::timeout;
    use tokio_util::compat::TokioAsyncReadCompatExt;

    use super::*;

    const STALL: Duration = Duration::from_secs(1);

    /// Writes until the window is used up, and tells how much that was.
    async fn fill(stream: &mut yamux::Stream) -> usize {
        let mut total = 0;
        while let Ok(bytes) = timeout(STALL, stream.write(&[0; 16 << 10])).await {
            total += bytes.unwrap();
        }
        total
    }

    #[tokio::test(start_paused = true)]
    async fn the_windows_of_all_streams_grow_to_16_mib_and_no_further() {
        let (near, far) = tokio::io::duplex(1 << 20);
        let mut ours = yamux::Connection::new(near.compat(), config(), yamux::Mode::Server);
        let mut theirs = yamux::Connection::new(far.compat(), yamux::Config::default(), yamux::Mode::Client);
        // A window doubles when it is used up within two round trips. Yamux times its ping by the system's
        // clock, so the answer is really held back.
        assert!(poll_fn(|cx| ours.poll_next_inbound(cx)).now_or_never().is_none());
        std::thread::sleep(Duration::from_millis(200));
        let mut senders = Vec::new();
        for _ in 0..MAX_STREAMS {
            senders.push(poll_fn(|cx| theirs.poll_new_outbound(cx)).await.unwrap());
        }
        let (arrivals, mut arrived) = mpsc::unbounded();
        tokio::spawn(futures::stream::poll_fn(move |cx| ours.poll_next_inbound(cx)).map(Ok).forward(arrivals));
        tokio::spawn(futures::stream::poll_fn(move |cx| theirs.poll_next_inbound(cx)).count());

        let (mut unread, mut receivers, mut buffer) = (0, Vec::new(), vec![0; 16 << 10]);
        for sender in &mut senders {
            let (mut sent, mut receiver) = (fill(sender).await, arrived.next().await.unwrap().unwrap());
            for _ in 0..2 {
                while timeout(STALL, receiver.read(&mut buffer)).await.is_ok_and(|bytes| bytes.unwrap() > 0) {}
                sent = fill(sender).await;
            }
            unread += sent;
            receivers.push(receiver);
        }
        // They begin with 10 MiB, and Yamux may keep back a part of what it could grant.
        assert!((11 << 20..=16 << 20).contains(&unread), "{unread}");
    }
}
