//! Frames written byte by byte, against a real Yamux.

use std::future::poll_fn;

use futures::{AsyncReadExt, AsyncWriteExt, FutureExt, StreamExt};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::io::DuplexStream;
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};

use super::{Gathering, SHORT_BYTES, Stream, Tails};

const WINDOW: usize = yamux::DEFAULT_CREDIT as usize;
const SYN: u8 = 1;
const ACK: u8 = 2;
const FIN: u8 = 4;

fn frame(flags: u8, stream_id: u8, payload: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, flags, 0, 0, 0, stream_id][..], &u32::try_from(payload.len()).unwrap().to_be_bytes(), payload].concat()
}

struct Rig {
    peer: Compat<DuplexStream>,
    connection: yamux::Connection<Gathering<Compat<DuplexStream>>>,
    tails: Tails,
}

impl Rig {
    fn new() -> Self {
        let ((peer, socket), tails) = (tokio::io::duplex(usize::MAX), Tails::default());
        let socket = Gathering::new(socket.compat(), tails.clone());
        let connection = yamux::Connection::new(socket, yamux::Config::default(), yamux::Mode::Server);
        Self { peer: peer.compat(), connection, tails }
    }

    /// Gives the stream that these bytes open, if any.
    fn send(&mut self, bytes: &[u8]) -> Option<Stream> {
        self.peer.write_all(bytes).now_or_never().unwrap().unwrap();
        let opened = poll_fn(|cx| self.connection.poll_next_inbound(cx)).now_or_never()??.ok()?;
        Some(self.tails.adopt(opened))
    }
}

/// The length of each allocation in which Yamux keeps the stream's bytes.
fn pieces(stream: &mut Stream) -> Vec<usize> {
    Vec::from_iter(std::iter::from_fn(|| Some(stream.inner.next().now_or_never()??.unwrap().as_ref().len())))
}

#[test]
fn a_window_of_short_frames_is_kept_in_few_pieces() {
    let cases: [(&str, u8, &[usize], usize); 5] = [
        ("single bytes", 0, &[1], 64),
        ("with flags", ACK | FIN, &[16], 64),
        ("the longest that are joined", 0, &[SHORT_BYTES - 1], 32),
        ("between long ones", 0, &[1, SHORT_BYTES], 126),
        ("between empty ones", 0, &[64, 0], 64),
    ];
    for (name, flags, lengths, expected) in cases {
        let mut rig = Rig::new();
        let mut stream = rig.send(&frame(SYN, 1, &[])).unwrap();
        let round = Vec::from_iter(lengths.iter().flat_map(|&len| frame(flags, 1, &vec![7; len])));
        let payload: usize = lengths.iter().sum();
        rig.send(&round.repeat(WINDOW / payload));
        let pieces = pieces(&mut stream);
        assert_eq!((pieces.len(), pieces.iter().sum()), (expected, WINDOW - WINDOW % payload), "{name}");
    }
}

#[test]
fn short_frames_do_not_get_round_the_window() {
    let mut rig = Rig::new();
    let mut stream = rig.send(&frame(SYN, 1, &[])).unwrap();
    rig.send(&frame(0, 1, &[7; 64]).repeat(4 * WINDOW / 64));
    assert_eq!(pieces(&mut stream).iter().sum::<usize>(), WINDOW);
    assert!(stream.tail.lock().bytes.len() < SHORT_BYTES);
}

#[test]
fn long_frames_pass_as_they_are_and_short_ones_for_a_dropped_stream_are_emptied() {
    let mut rig = Rig::new();
    let _open = rig.send(&frame(SYN, 1, &[])).unwrap();
    drop(rig.send(&frame(SYN, 3, &[])).unwrap());
    let long = [frame(0, 1, &[7; SHORT_BYTES]), frame(FIN, 1, &[8; 16 << 10])].concat();
    let (sent, mut passed) = ([&long[..], &frame(FIN, 3, &[9])].concat(), Vec::new());
    Gathering::new(&sent[..], rig.tails).read_to_end(&mut passed).now_or_never().unwrap().unwrap();
    assert!(passed == [long, frame(FIN, 3, &[])].concat());
}

#[test]
fn each_byte_can_be_read_once_and_in_order_as_soon_as_its_frame_has_arrived() {
    for seed in 0..8 {
        let (mut rig, mut rng) = (Rig::new(), StdRng::seed_from_u64(seed));
        let mut streams = [1, 3].map(|id| (id, rig.send(&frame(SYN, id, &[id])).unwrap(), vec![id]));
        // Several windows for each stream.
        for _ in 0..2000 {
            let (id, stream, unread) = &mut streams[rng.random_range(0..2)];
            let longest = [2, 300, 2 * SHORT_BYTES][rng.random_range(0..3)];
            let payload =
                Vec::from_iter((0..=250).cycle().skip(rng.random_range(0..251)).take(rng.random_range(0..longest)));
            let frame = frame(0, *id, &payload);
            let (first, second) = frame.split_at(rng.random_range(0..frame.len()));
            for part in [first, second] {
                let mut read = vec![0; unread.len().min(rng.random_range(0..SHORT_BYTES))];
                stream.read_exact(&mut read).now_or_never().unwrap().unwrap();
                assert!(unread.drain(..read.len()).eq(read), "seed {seed}");
                rig.send(part);
            }
            unread.extend(payload);
        }
        // One ends by its flag, and the other with the connection.
        rig.send(&[frame(FIN, 1, b"last"), frame(0, 3, b"last")].concat());
        let assert_ends = |(_, mut stream, unread): (u8, Stream, Vec<u8>)| {
            let mut rest = Vec::new();
            stream.read_to_end(&mut rest).now_or_never().unwrap().unwrap();
            assert!(rest == [&unread[..], b"last"].concat(), "seed {seed}");
        };
        let [finished, cut_off] = streams;
        assert_ends(finished);
        drop(rig);
        assert_ends(cut_off);
    }
}
