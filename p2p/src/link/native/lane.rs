//! The stream of one protocol: messages, each after its length as a big-endian `u32`.

use std::io;

use bytes::Bytes;
use futures::channel::oneshot;
use futures::io::{ReadHalf, WriteHalf};
use futures::stream::{self, Stream as Messages};
use futures::{AsyncReadExt, AsyncWriteExt, FutureExt, StreamExt};
use tokio_util::sync::CancellationToken;

use super::muxer::Stream;
use crate::link::hangup::{GRACE, Hangup};
use crate::{Channel, LinkError, Objection, Outbox};

/// Yamux cuts what is written into frames of this size, so short messages are gathered up to it.
const FRAME_BYTES: usize = 16 << 10;

/// What a length alone can make us allocate. Beyond it, memory follows the bytes that have arrived.
const TRUSTED_BYTES: usize = 256 << 10;

/// Makes a stream into a channel. The future writes what is sent, and ends when the stream is closed.
pub(super) fn open(stream: Stream, max_bytes: usize, hangup: Hangup) -> (Channel, impl Future<Output = ()> + Send) {
    let ((half, writer), (outbox, outgoing), (leave, left)) = (stream.split(), Outbox::new(), oneshot::channel());
    let reader = Reader { half: Some((half, leave)), max_bytes, hangup };
    let incoming = stream::unfold(reader, async |mut reader| Some((reader.next().await, reader)));
    (Channel { incoming: incoming.boxed(), outbox }, write(writer, outgoing, left))
}

/// When it is dropped the session is over, and the writer gets its half to see the stream out.
struct Reader {
    half: Option<(ReadHalf<Stream>, oneshot::Sender<ReadHalf<Stream>>)>,
    max_bytes: usize,
    hangup: Hangup,
}

impl Reader {
    async fn next(&mut self) -> Result<Bytes, LinkError> {
        // What came before the peer's goodbye is still delivered, but nothing once we have turned it away.
        let refusal = self.hangup.cause().filter(|cause| cause.our_reason().is_some());
        let Some((half, _)) = self.half.as_mut().filter(|_| refusal.is_none()) else {
            return Err(refusal.unwrap_or(LinkError::Closed));
        };
        match read(half, self.max_bytes).await {
            Ok(Some(message)) => return Ok(message),
            Ok(None) => {}
            Err(objection) => self.hangup.call(objection),
        }
        Err(self.hangup.cause().unwrap_or(LinkError::Closed))
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if let Some((half, leave)) = self.half.take() {
            drop(leave.send(half));
        }
    }
}

/// The next message, or none if the stream ends between two.
async fn read(half: &mut ReadHalf<Stream>, max: usize) -> Result<Option<Bytes>, Objection> {
    let broken = |_: io::Error| Objection::BrokenStream;
    let mut prefix = [0; 4];
    let got = half.read(&mut prefix).await.map_err(broken)?;
    if got == 0 {
        return Ok(None);
    }
    half.read_exact(&mut prefix[got..]).await.map_err(broken)?;
    let len = u32::from_be_bytes(prefix) as usize;
    if len > max {
        return Err(Objection::TooLong { len, max });
    }
    let mut message = Vec::new();
    while message.len() < len {
        let filled = message.len();
        let wanted = len.min(TRUSTED_BYTES.max(filled * 2));
        message.reserve_exact(wanted - filled);
        message.resize(wanted, 0);
        half.read_exact(&mut message[filled..]).await.map_err(broken)?;
    }
    Ok(Some(message.into()))
}

/// Writes what is sent. Once the session is over, the peer has the grace to read the rest.
async fn write(
    mut half: WriteHalf<Stream>,
    outgoing: impl Messages<Item = Bytes> + Unpin,
    unread: oneshot::Receiver<ReadHalf<Stream>>,
) {
    let over = CancellationToken::new();
    let writing = async {
        // A stream that has ended refuses what we write. The reader tells the session why.
        drop(write_all(&mut half, outgoing).await);
        drop(half.close().await);
    };
    // The peer closes its half when it has read all of ours. Only then is it safe to hang up.
    let waiting_for_peer = async {
        let unread = unread.await;
        over.cancel();
        if let Ok(half) = unread {
            drop(futures::io::copy(half, &mut futures::io::sink()).await);
        }
    };
    tokio::select! {
        biased;
        () = over.cancelled().then(|()| tokio::time::sleep(GRACE)) => {}
        _ = futures::future::join(waiting_for_peer, writing) => {}
    }
}

async fn write_all(half: &mut WriteHalf<Stream>, mut outgoing: impl Messages<Item = Bytes> + Unpin) -> io::Result<()> {
    while let Some(mut message) = outgoing.next().await {
        let mut frame = Vec::with_capacity((message.len() + 4).min(FRAME_BYTES));
        loop {
            frame.extend(u32::try_from(message.len()).map_err(io::Error::other)?.to_be_bytes());
            frame.extend_from_slice(&message.split_to(message.len().min(FRAME_BYTES.saturating_sub(frame.len()))));
            let has_room = frame.len() < FRAME_BYTES;
            let Some(next) = has_room.then(|| outgoing.next().now_or_never()).flatten().flatten() else { break };
            message = next;
        }
        half.write_all(&frame).await?;
        half.write_all(&message).await?;
    }
    Ok(())
}
