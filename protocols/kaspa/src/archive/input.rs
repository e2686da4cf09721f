//! The bytes of a file to import, unpacked if it is gzipped. Nothing seeks, so it may be a pipe.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::MultiGzDecoder;

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
const BUFFER_BYTES: usize = 256 << 10;

/// Blocks are full of hashes, and a dump of them shrinks about tenfold. gzip can reach a thousandfold.
const MAX_RATIO: u64 = 200;
const UNPACKED_BYTES_FOR_FREE: u64 = 32 << 20;

pub(super) type Stream = Box<dyn BufRead + Send>;

pub(super) struct Input {
    pub(super) stream: Stream,
    /// The first bytes of the stream, by which its format is told.
    pub(super) start: Vec<u8>,
    pub(super) meter: Meter,
}

/// How much of the file itself has been read.
#[derive(Clone)]
pub(super) struct Meter {
    read: Arc<AtomicU64>,
    /// A pipe has none.
    pub(super) size: Option<u64>,
}

struct Metered(File, Meter);

/// Refuses a gzip bomb. Memory is bounded without it, but time is not.
struct Unpacked<R> {
    decoder: MultiGzDecoder<R>,
    packed: Meter,
    bytes: u64,
}

impl Input {
    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let size = Some(file.metadata()?).filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
        let meter = Meter { read: Arc::default(), size };
        let (mut start, mut stream) = peek(Metered(file, meter.clone()))?;
        if start.starts_with(&GZIP_MAGIC) {
            (start, stream) = peek(Unpacked { decoder: MultiGzDecoder::new(stream), packed: meter.clone(), bytes: 0 })?;
        }
        Ok(Self { stream, start, meter })
    }
}

/// The first four bytes, and a stream that still has them.
fn peek(mut reader: impl Read + Send + 'static) -> io::Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    reader.by_ref().take(4).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(BufReader::with_capacity(BUFFER_BYTES, Cursor::new(start).chain(reader)))))
}

impl Meter {
    pub(super) fn read(&self) -> u64 {
        self.read.load(Ordering::Relaxed)
    }
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.read.fetch_add(count as u64, Ordering::Relaxed))
    }
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.bytes.saturating_sub(UNPACKED_BYTES_FOR_FREE) / MAX_RATIO > self.packed.read() {
            return Err(io::Error::other(format!("it unpacks to over {MAX_RATIO} times its size, which no blocks do")));
        }
        let count = self.decoder.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::new(error.kind(), "the file is cut short"),
            kind => io::Error::new(kind, format!("cannot unpack it: {error}")),
        })?;
        self.bytes += count as u64;
        Ok(count)
    }
}
