//! Cuts the body of a gRPC call into messages.
//!
//! tonic would do that, but with one limit for the whole call, and it allocates whatever a length announces.
//! Here the limit is the session's at that moment, and memory follows the bytes that have arrived.

use std::io::Read;

use bytes::Bytes;
use flate2::bufread::GzDecoder;
use futures::stream::{self, BoxStream};
use futures::{Stream, StreamExt};

use crate::{LinkError, MessageLimit, Objection};

/// A flag for compression, and the length as a big-endian `u32`.
const PREFIX_BYTES: usize = 5;

/// The messages in these chunks. The stream ends after its first error.
pub(crate) fn messages(
    chunks: impl Stream<Item = Result<Bytes, LinkError>> + Send + 'static,
    limit: MessageLimit,
) -> BoxStream<'static, Result<Bytes, LinkError>> {
    let reader = Reader { chunks: chunks.boxed(), rest: Bytes::new(), limit };
    stream::try_unfold(reader, async |mut reader| Ok(reader.message().await?.map(|message| (message, reader)))).boxed()
}

struct Reader {
    chunks: BoxStream<'static, Result<Bytes, LinkError>>,
    rest: Bytes,
    limit: MessageLimit,
}

impl Reader {
    async fn message(&mut self) -> Result<Option<Bytes>, LinkError> {
        let (flag, len) = match self.take(PREFIX_BYTES).await?[..] {
            [] => return Ok(None),
            [flag, a, b, c, d] => (flag, u32::from_be_bytes([a, b, c, d]) as usize),
            _ => return Err(Objection::BrokenStream.into()),
        };
        self.limit.check(len)?;
        let body = self.take(len).await?;
        match flag {
            _ if body.len() < len => Err(Objection::BrokenStream.into()),
            0 => Ok(Some(body.into())),
            1 => unpack(&body, self.limit.get()).map(Some),
            _ => Err(LinkError::transport(format_args!("a message has the unknown compression flag {flag}"))),
        }
    }

    /// The next `len` bytes, or fewer if the body ends first.
    async fn take(&mut self, len: usize) -> Result<Vec<u8>, LinkError> {
        let mut taken = Vec::new();
        while taken.len() < len {
            if self.rest.is_empty() {
                let Some(chunk) = self.chunks.next().await else { break };
                self.rest = chunk?;
            }
            let part = self.rest.split_to(self.rest.len().min(len - taken.len()));
            if taken.capacity() < taken.len() + part.len() {
                taken.reserve_exact(taken.len().max(part.len()).min(len - taken.len()));
            }
            taken.extend_from_slice(&part);
        }
        Ok(taken)
    }
}

fn unpack(packed: &[u8], max: usize) -> Result<Bytes, LinkError> {
    let mut message = Vec::new();
    let read = GzDecoder::new(packed).take((max as u64).saturating_add(1)).read_to_end(&mut message);
    match read.map_err(|cause| LinkError::transport(format_args!("a message is not valid gzip: {cause}")))? {
        len if len > max => Err(Objection::UnpacksTooLong { max }.into()),
        _ => Ok(message.into()),
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;

    use super::*;

    fn frame(flag: u8, body: &[u8]) -> Vec<u8> {
        [&[flag][..], &u32::try_from(body.len()).unwrap().to_be_bytes(), body].concat()
    }

    fn packed(message: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        flate2::read::GzEncoder::new(message, flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
        frame(1, &packed)
    }

    fn read(body: &[u8], chunk_bytes: usize) -> Vec<Result<Vec<u8>, String>> {
        let chunks = Vec::from_iter(body.chunks(chunk_bytes).map(|chunk| Ok(Bytes::copy_from_slice(chunk))));
        let messages = messages(stream::iter(chunks), MessageLimit::new(100));
        messages.map(|it| it.map(Vec::from).map_err(|error| error.to_string())).collect().now_or_never().unwrap()
    }

    #[test]
    fn messages_come_out_whole_however_the_body_is_cut() {
        let body = [frame(0, &[1; 100]), frame(0, &[]), packed(&[2; 100]), frame(0, &[3])].concat();
        for chunk_bytes in 1..=body.len() {
            assert_eq!(read(&body, chunk_bytes), [vec![1; 100], vec![], vec![2; 100], vec![3]].map(Ok));
        }
    }

    #[test]
    fn a_bad_frame_ends_the_stream_with_its_cause() {
        let cases = [
            (vec![0, 0, 0, 0, 101], "a message of 101 bytes, over the limit of 100"),
            (packed(&[0; 101]), "unpacks to more than 100 bytes"),
            (frame(1, b"plain text, long enough"), "not valid gzip"),
            (frame(2, &[]), "compression flag 2"),
            (vec![0, 0], "broke off"),
            (vec![0, 0, 0, 0, 2, 7], "broke off"),
        ];
        for (body, cause) in cases {
            assert!(matches!(&read(&body, 3)[..], [Err(error)] if error.contains(cause)), "{cause}");
        }
    }

    #[test]
    fn a_new_limit_holds_for_a_read_that_is_waiting_already() {
        let ((sender, chunks), limit) = (futures::channel::mpsc::unbounded(), MessageLimit::new(100));
        let mut messages = messages(chunks, limit.clone());
        limit.set(1);
        assert!(messages.next().now_or_never().is_none());
        limit.set(usize::MAX);
        sender.unbounded_send(Ok([frame(0, &[0; 100]), frame(0, &[0; 101])].concat().into())).unwrap();
        assert_eq!([(); 2].map(|()| messages.next().now_or_never().unwrap().unwrap().is_ok()), [true, false]);
    }
}
