//! The way in for fuzz targets.

use bytes::Bytes;
use futures::executor::block_on_stream;

use crate::MessageLimit;
use crate::link::kaspad::frames;

/// The messages of a gRPC body that arrives in chunks of this size, and whether it ends without a fault.
pub fn grpc_messages(body: &[u8], chunk_bytes: usize, max_bytes: usize) -> (Vec<Bytes>, bool) {
    let chunks = Vec::from_iter(body.chunks(chunk_bytes).map(|chunk| Ok(Bytes::copy_from_slice(chunk))));
    let read =
        Vec::from_iter(block_on_stream(frames::messages(futures::stream::iter(chunks), MessageLimit::new(max_bytes))));
    let is_whole = read.iter().all(Result::is_ok);
    (read.into_iter().flatten().collect(), is_whole)
}
