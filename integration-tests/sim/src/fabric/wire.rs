//! One line between two hosts. It delays what it carries, in order, and can be stalled or cut.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::channel::mpsc;
use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::StdRng;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

/// How much may be on its way or unread, as in TCP's buffers. Past that, the sender is held back.
const WINDOW_BYTES: u32 = 4 << 20;

const FAST_ETHERNET: NonZeroU64 = NonZeroU64::new(12_500_000).unwrap();

/// What a line does to the messages on it, in each direction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The least time from one end to the other.
    pub delay: Duration,
    /// Each message takes up to this much longer, but overtakes none.
    pub jitter: Duration,
    /// The bandwidth.
    pub bytes_per_second: NonZeroU64,
}

impl Line {
    /// A line of 100 Mbit/s with this delay and no jitter.
    pub const fn new(delay: Duration) -> Self {
        Self { delay, jitter: Duration::ZERO, bytes_per_second: FAST_ETHERNET }
    }
}

/// 50 ms, with up to 10 ms of jitter.
impl Default for Line {
    fn default() -> Self {
        Self { jitter: Duration::from_millis(10), ..Self::new(Duration::from_millis(50)) }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Condition {
    Open,
    /// Nothing arrives, and nothing is lost.
    Stalled,
    /// Connections break, and none can be made.
    Cut,
}

/// A direction: from the host that dials, or to it.
#[derive(Clone, Copy)]
pub(super) enum Way {
    Out,
    Back,
}

pub(super) struct Wire {
    pub(super) state: Mutex<State>,
    laid_at: Instant,
}

pub(super) struct State {
    pub(super) line: Line,
    condition: Condition,
    /// Fires when the present condition ends.
    changed: CancellationToken,
    /// Fires when the present connections break.
    broken: CancellationToken,
    pub(super) connections: u64,
    /// Whether it was ever anything but open.
    pub(super) was_disturbed: bool,
    pub(super) lanes: [Lane; 2],
}

/// One direction of a wire, which all protocols share.
pub(super) struct Lane {
    free_at: Instant,
    rng: StdRng,
    pub(super) bytes: u64,
    /// Of every message and its times.
    pub(super) trace: blake3::Hasher,
}

/// One connection over a wire.
#[derive(Clone)]
pub(super) struct Call {
    wire: Arc<Wire>,
    pub(super) broken: CancellationToken,
}

impl Wire {
    pub(super) fn new(line: Line, rngs: [StdRng; 2]) -> Self {
        let laid_at = Instant::now();
        let lanes = rngs.map(|rng| Lane { free_at: laid_at, rng, bytes: 0, trace: blake3::Hasher::new() });
        let (changed, broken) = Default::default();
        let condition = Condition::Open;
        let state = State { line, condition, changed, broken, connections: 0, was_disturbed: false, lanes };
        Self { state: Mutex::new(state), laid_at }
    }

    pub(super) fn set(&self, condition: Condition) {
        let mut state = self.state.lock();
        if std::mem::replace(&mut state.condition, condition) != condition {
            state.was_disturbed = true;
            std::mem::take(&mut state.changed).cancel();
            if condition == Condition::Cut {
                std::mem::take(&mut state.broken).cancel();
            }
        }
    }

    /// A new connection, unless the wire is cut.
    pub(super) fn call(self: &Arc<Self>) -> Option<Call> {
        let mut state = self.state.lock();
        (state.condition != Condition::Cut).then(|| {
            state.connections += 1;
            Call { wire: Arc::clone(self), broken: state.broken.clone() }
        })
    }

    /// Puts a message on the wire, and tells when it will arrive.
    fn send(&self, way: Way, message: &[u8]) -> Instant {
        let (mut state, now) = (self.state.lock(), Instant::now());
        let (line, bytes) = (state.line, message.len() as u64);
        let lane = &mut state.lanes[way as usize];
        let sending = Duration::from_nanos(bytes.saturating_mul(1_000_000_000) / line.bytes_per_second);
        lane.free_at = lane.free_at.max(now) + sending;
        lane.bytes += bytes;
        let arrival = lane.free_at + line.delay + line.jitter.mul_f64(lane.rng.random());
        for time in [now, arrival] {
            lane.trace.update(&(time - self.laid_at).as_nanos().to_le_bytes());
        }
        lane.trace.update(&bytes.to_le_bytes()).update(message);
        arrival
    }

    /// Resolves when the wire is not stalled.
    async fn passable(&self) {
        loop {
            let changed = match &*self.state.lock() {
                State { condition: Condition::Stalled, changed, .. } => changed.clone(),
                _ => return,
            };
            changed.cancelled().await;
        }
    }
}

impl Call {
    /// What is `sent` at one end, as it arrives at the other. It ends with that stream, or with the connection.
    pub(super) fn carry(
        &self,
        way: Way,
        sent: impl Stream<Item = Bytes> + Send + 'static,
    ) -> BoxStream<'static, Bytes> {
        let (departures, under_way) = mpsc::unbounded();
        let (wire, window) = (Arc::clone(&self.wire), Arc::new(Semaphore::new(WINDOW_BYTES as usize)));
        tokio::spawn(self.broken.clone().run_until_cancelled_owned(async move {
            let mut sent = std::pin::pin!(sent);
            while let Some(message) = sent.next().await {
                let size = u32::try_from(message.len()).unwrap_or(u32::MAX).clamp(1, WINDOW_BYTES);
                let room = Arc::clone(&window).acquire_many_owned(size).await;
                if departures.unbounded_send((wire.send(way, &message), message, room)).is_err() {
                    return;
                }
            }
        }));
        let wire = Arc::clone(&self.wire);
        let arrivals = under_way.then(move |(arrival, message, room)| {
            let wire = Arc::clone(&wire);
            async move {
                sleep_until(arrival).await;
                wire.passable().await;
                drop(room);
                message
            }
        });
        arrivals.take_until(self.broken.clone().cancelled_owned()).boxed()
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::{sleep, timeout};

    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// A line of 1,000 bytes a second and 50 ms, with two messages of 100 bytes on their way.
    fn two_messages() -> (Arc<Wire>, BoxStream<'static, Bytes>) {
        let line = Line { bytes_per_second: NonZeroU64::new(1000).unwrap(), ..Line::new(Duration::from_millis(50)) };
        let wire = Arc::new(Wire::new(line, [0, 1].map(|way| crate::rng_for(0, way))));
        let sent = futures::stream::iter([1, 2].map(|byte| Bytes::from(vec![byte; 100])));
        let arriving = wire.call().unwrap().carry(Way::Out, sent);
        (wire, arriving)
    }

    #[tokio::test(start_paused = true)]
    async fn a_message_takes_its_turn_its_length_and_the_delay() {
        let ((_wire, arriving), start) = (two_messages(), Instant::now());
        let arrivals: Vec<_> = arriving.map(|message| (message[0], start.elapsed().as_millis())).collect().await;
        assert_eq!(arrivals, [(1, 150), (2, 250)]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_stall_keeps_what_is_on_its_way_and_a_cut_loses_it() {
        let (wire, mut arriving) = two_messages();
        wire.set(Condition::Stalled);
        assert!(timeout(SECOND, arriving.next()).await.is_err());
        wire.set(Condition::Open);
        assert_eq!(arriving.next().await.unwrap()[0], 1);

        wire.set(Condition::Cut);
        assert!(wire.call().is_none());
        wire.set(Condition::Open);
        sleep(SECOND).await;
        assert_eq!(arriving.next().await, None);
    }
}
