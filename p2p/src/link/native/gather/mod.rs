//! Joins short frames before Yamux sees them.
//!
//! Yamux keeps each unread frame in an allocation of its own, and its windows count only payload, so frames
//! of one byte would take 60 times the window. Refusing them would drop an honest peer whose short messages
//! wait for a busy protocol, and not reading the socket would stall its other streams.
//!
//! So the payload of a short frame goes to its stream's [`Tail`], and Yamux gets the frame empty, which still
//! carries its flags and wakes the reader. A tail is handed to Yamux as one frame when it is long enough. Nothing
//! waits for that: a reader that has emptied Yamux reads the tail, and skips those bytes when Yamux repeats
//! them. Yamux thus still counts all bytes against the window, and long frames go through uncopied.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Read};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, ready};

use futures::{AsyncRead, AsyncWrite};
use parking_lot::Mutex;

/// Less payload than this is joined. Yamux spends up to 80 bytes on a frame, and holds at most two for this much.
const SHORT_BYTES: usize = 4 << 10;

const HEADER_BYTES: usize = 12;

/// Yamux keeps the payload of one frame with SYN for each stream, and of none with RST.
const SYN_OR_RST: u16 = 1 | 8;

/// The tails of the streams of one connection, by their ids.
#[derive(Clone, Default)]
pub(crate) struct Tails(Arc<Mutex<BTreeMap<u32, Weak<Mutex<Tail>>>>>);

/// The bytes of a stream that follow all those that Yamux has been given.
#[derive(Default)]
struct Tail {
    bytes: Vec<u8>,
    /// How many of them the reader has had.
    taken: usize,
    /// What the reader had of earlier tails, and is yet to come out of Yamux.
    repeated: usize,
}

/// A stream of Yamux, with its tail.
pub(crate) struct Stream {
    inner: yamux::Stream,
    tail: Arc<Mutex<Tail>>,
}

/// The socket under Yamux. It reads no further than the frame that Yamux is asking for.
pub(crate) struct Gathering<S> {
    socket: S,
    tails: Tails,
    /// Room for a header, and for the payload if that is short.
    arriving: Vec<u8>,
    arrived: usize,
    /// What Yamux reads next.
    prepared: VecDeque<u8>,
    /// The payload that it reads after that, straight from the socket.
    passing: usize,
}

/// The header of a frame of data.
#[derive(Clone, Copy)]
struct Header {
    flags: u16,
    stream_id: u32,
    len: usize,
}

impl Tails {
    /// Must be called before the connection is polled again, or the stream's short frames are lost.
    pub(crate) fn adopt(&self, inner: yamux::Stream) -> Stream {
        let (tail, mut tails) = (Arc::default(), self.0.lock());
        tails.retain(|_, tail| tail.strong_count() > 0);
        tails.insert(inner.id().val(), Arc::downgrade(&tail));
        Stream { inner, tail }
    }

    fn get(&self, stream_id: u32) -> Option<Arc<Mutex<Tail>>> {
        self.0.lock().get(&stream_id)?.upgrade()
    }
}

impl Header {
    /// None for any other kind of frame, which has no payload, and for what Yamux will refuse.
    fn parse(frame: &[u8]) -> Option<Self> {
        let [0, 0, f0, f1, s0, s1, s2, s3, l0, l1, l2, l3, ..] = *frame else { return None };
        let (flags, stream_id) = (u16::from_be_bytes([f0, f1]), u32::from_be_bytes([s0, s1, s2, s3]));
        Some(Self { flags, stream_id, len: u32::from_be_bytes([l0, l1, l2, l3]) as usize })
    }

    fn write(self, out: &mut VecDeque<u8>) {
        out.extend(&u32::from(self.flags).to_be_bytes());
        out.extend(&self.stream_id.to_be_bytes());
        out.extend(&u32::try_from(self.len).unwrap_or(u32::MAX).to_be_bytes());
    }

    fn is_gathered(self) -> bool {
        self.len < SHORT_BYTES && self.flags & SYN_OR_RST == 0
    }
}

impl<S> Gathering<S> {
    pub(crate) fn new(socket: S, tails: Tails) -> Self {
        Self { socket, tails, arriving: Vec::new(), arrived: 0, prepared: VecDeque::new(), passing: 0 }
    }

    /// Decides what Yamux gets for the frame that has arrived.
    fn prepare(&mut self) {
        let frame = &self.arriving[..std::mem::take(&mut self.arrived)];
        let Some(header) = Header::parse(frame) else { return self.prepared.extend(frame) };
        // Without a tail the payload is dropped. Yamux would keep it until it had told the peer of the stream's end.
        if let Some(tail) = self.tails.get(header.stream_id) {
            let mut tail = tail.lock();
            tail.bytes.extend_from_slice(&frame[HEADER_BYTES..]);
            if !tail.bytes.is_empty() && tail.bytes.len().max(header.len) >= SHORT_BYTES {
                Header { flags: 0, len: tail.bytes.len(), ..header }.write(&mut self.prepared);
                self.prepared.extend(&std::mem::take(&mut tail.bytes));
                tail.repeated += std::mem::take(&mut tail.taken);
            }
        }
        self.passing = if header.is_gathered() { 0 } else { header.len };
        Header { len: self.passing, ..header }.write(&mut self.prepared);
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Gathering<S> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let this = self.get_mut();
        while this.prepared.is_empty() && this.passing == 0 {
            let gathered = Header::parse(&this.arriving[..this.arrived]).filter(|header| header.is_gathered());
            let wanted = HEADER_BYTES + gathered.map_or(0, |header| header.len);
            if this.arrived == wanted {
                this.prepare();
                break;
            }
            this.arriving.resize(wanted, 0);
            match ready!(Pin::new(&mut this.socket).poll_read(cx, &mut this.arriving[this.arrived..]))? {
                0 => return Poll::Ready(Ok(0)),
                len => this.arrived += len,
            }
        }
        if !this.prepared.is_empty() {
            return Poll::Ready(this.prepared.read(buffer));
        }
        let room = buffer.len().min(this.passing);
        let len = ready!(Pin::new(&mut this.socket).poll_read(cx, &mut buffer[..room]))?;
        this.passing -= len;
        Poll::Ready(Ok(len))
    }
}

impl AsyncRead for Stream {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let Self { inner, tail } = self.get_mut();
        // Held throughout, so that the tail cannot be handed on between finding Yamux empty and reading the tail.
        let mut tail = tail.lock();
        while tail.repeated > 0 {
            let skipped = &mut [0; SHORT_BYTES][..tail.repeated.min(SHORT_BYTES)];
            match ready!(Pin::new(&mut *inner).poll_read(cx, skipped))? {
                0 => return Poll::Ready(Ok(0)),
                len => tail.repeated -= len,
            }
        }
        match Pin::new(inner).poll_read(cx, buffer) {
            Poll::Pending | Poll::Ready(Ok(0)) if tail.taken < tail.bytes.len() => {
                let len = Read::read(&mut &tail.bytes[tail.taken..], buffer)?;
                tail.taken += len;
                Poll::Ready(Ok(len))
            }
            read => read,
        }
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Gathering<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.socket).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_close(cx)
    }
}

impl AsyncWrite for Stream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.inner).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_flush(cx)
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.inner).poll_close(cx)
    }
}

impl std::fmt::Debug for Stream {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.inner.fmt(f)
    }
}
