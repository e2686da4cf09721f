//! The stream of one protocol: messages, each after its length as a big-endian `u32`.

use std::io;
use std::time::Duration;

use bytes::Bytes;
use futures::io::{ReadHalf, WriteHalf};
use futures::stream::{self, Stream as Messages};
use futures::{AsyncReadExt, AsyncWriteExt, FutureExt, StreamExt};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::muxer::Stream;
use crate::link::hangup::Hangup;
use crate::{Channel, LinkError, MessageLimit, Objection, Outbox};

/// Yamux cuts what is written into frames of this size, so short messages are gathered up to it.
const FRAME_BYTES: usize = 16 << 10;

/// What a length alone can make us allocate. Beyond it, memory follows the bytes that have arrived.
const TRUSTED_BYTES: usize = 256 << 10;

/// A peer that hangs up gives its reason on the control stream, and the end of this one can overtake that.
const REASON_WAIT: Duration = Duration::from_millis(250);

/// Makes a stream into a channel. The future writes what is sent, and closes the stream after the last of it.
///
/// `closed` tells that the connection is gone, which Yamux does not always tell a reader.
pub(super) fn open(
    stream: Stream,
    max_bytes: usize,
    hangup: Hangup,
    closed: CancellationToken,
) -> (Channel, impl Future<Output = ()> + Send) {
    let ((half, mut writer), (outbox, outgoing)) = (stream.split(), Outbox::new());
    let limit = MessageLimit::new(max_bytes);
    let reader = Reader { half, limit: limit.clone(), hangup, closed };
    let incoming = stream::unfold(reader, async |mut reader| Some((reader.next().await, reader)));
    let writing = async move {
        // A stream that has ended refuses what we write. The reader tells the session why.
        drop(write_all(&mut writer, outgoing).await);
        drop(writer.close().await);
    };
    (Channel { incoming: incoming.boxed(), outbox, limit }, writing)
}

struct Reader {
    half: ReadHalf<Stream>,
    limit: MessageLimit,
    hangup: Hangup,
    closed: CancellationToken,
}

impl Reader {
    async fn next(&mut self) -> Result<Bytes, LinkError> {
        // What came before the peer's goodbye is still delivered, but nothing once we have turned it away.
        if let Some(refusal) = self.hangup.cause().filter(|cause| cause.our_reason().is_some()) {
            return Err(refusal);
        }
        tokio::select! {
            biased;
            read = read(&mut self.half, &self.limit) => match read {
                Ok(Some(message)) => return Ok(message),
                Ok(None) => drop(timeout(REASON_WAIT, self.hangup.clone().called()).await),
                Err(objection) => self.hangup.call(objection),
            },
            () = self.closed.cancelled() => {}
        }
        Err(self.hangup.cause().unwrap_or(LinkError::Closed))
    }
}

/// The next message, or none if the stream ends between two.
async fn read(half: &mut ReadHalf<Stream>, limit: &MessageLimit) -> Result<Option<Bytes>, Objection> {
    let broken = |_: io::Error| Objection::BrokenStream;
    let mut prefix = [0; 4];
    let got = half.read(&mut prefix).await.map_err(broken)?;
    if got == 0 {
        return Ok(None);
    }
    half.read_exact(&mut prefix[got..]).await.map_err(broken)?;
    let len = u32::from_be_bytes(prefix) as usize;
    limit.check(len)?;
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
