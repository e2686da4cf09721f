//! The way in for fuzz targets.

use std::collections::BTreeMap;
use std::future::poll_fn;

use bytes::Bytes;
use futures::executor::block_on_stream;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, FutureExt};
use tokio::io::DuplexStream;
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

use crate::MessageLimit;
use crate::link::kaspad::frames;
use crate::link::native::gather::{Gathering, Tails};

/// The messages of a gRPC body that arrives in chunks of this size, and whether it ends without a fault.
pub fn grpc_messages(body: &[u8], chunk_bytes: usize, max_bytes: usize) -> (Vec<Bytes>, bool) {
    let chunks = Vec::from_iter(body.chunks(chunk_bytes).map(|chunk| Ok(Bytes::copy_from_slice(chunk))));
    let read =
        Vec::from_iter(block_on_stream(frames::messages(futures::stream::iter(chunks), MessageLimit::new(max_bytes))));
    let is_whole = read.iter().all(Result::is_ok);
    (read.into_iter().flatten().collect(), is_whole)
}

/// The bytes of each stream that these Yamux frames open: with short frames joined, and from Yamux alone.
pub fn yamux_streams(frames: &[u8], chunk_bytes: usize) -> [BTreeMap<u32, Vec<u8>>; 2] {
    let (chunks, tails) = (frames.chunks(chunk_bytes), Tails::default());
    [
        read_streams(chunks.clone(), |socket| Gathering::new(socket, tails.clone()), |stream| tails.adopt(stream)),
        read_streams(chunks, |socket| socket, |stream| stream),
    ]
}

/// Reads after every other chunk, so that some bytes are taken at once and some wait.
fn read_streams<'a, S: AsyncRead + AsyncWrite + Unpin, R: AsyncRead + Unpin>(
    chunks: impl Iterator<Item = &'a [u8]>,
    wrap: impl FnOnce(Compat<DuplexStream>) -> S,
    adopt: impl Fn(yamux::Stream) -> R,
) -> BTreeMap<u32, Vec<u8>> {
    let (peer, socket) = tokio::io::duplex(usize::MAX);
    let mut connection = yamux::Connection::new(wrap(socket.compat()), yamux::Config::default(), yamux::Mode::Server);
    let (mut peer, mut streams) = (peer.compat(), Vec::new());
    let read = |(_, stream, bytes): &mut (u32, R, Vec<u8>)| drop(stream.read_to_end(bytes).now_or_never());
    for (number, chunk) in chunks.enumerate() {
        // This fails once Yamux has hung up.
        drop(peer.write_all(chunk).now_or_never());
        while let Some(Some(Ok(stream))) = poll_fn(|cx| connection.poll_next_inbound(cx)).now_or_never() {
            streams.push((stream.id().val(), adopt(stream), Vec::new()));
        }
        if number % 2 == 0 {
            streams.iter_mut().for_each(read);
        }
    }
    drop(connection);
    streams.iter_mut().for_each(read);
    streams.into_iter().map(|(id, _, bytes)| (id, bytes)).collect()
}
