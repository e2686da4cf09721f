//! Sends the proof, the trusted data, the lanes and the UTXO set, each from one snapshot.
//!
//! Pruning cannot touch a snapshot, so a transfer that has begun runs to its end. In return the peer
//! must keep up a least pace.

use std::time::Duration;

use futures::future::try_join;
use futures::{FutureExt, TryFutureExt};
use ghostloom_dag::{QueryError, Snapshot};
use ghostloom_types::Hash;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use super::Server;
use super::desk::Turn;
use super::feed::{self, Feed, Form};
use super::window::Window;
use crate::error::PeerError;
use crate::transfer::{Deadline, size};
use crate::wire::Message;

/// The lanes and UTXO sets of this many pruning points are served, where they are still held. An
/// older set costs more to work out, and no syncing peer needs it.
const RECENT_POINTS: usize = 4;

/// What is read while the batch before it is sent.
const BATCH_BYTES: usize = 1 << 20;

/// How long a peer may stand still, and what each byte that it takes gives back: 50 kB a second keep it going.
const ALLOWANCE: Duration = Duration::from_secs(180);
const TIME_PER_BYTE: Duration = Duration::from_micros(20);
/// The longest that any transfer holds its snapshot.
const MAX_DURATION: Duration = Duration::from_secs(6 * 3600);

/// A new pruning point has no proof and no trusted data for a moment.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_BUILD_TIME: Duration = Duration::from_secs(600);

const TOO_SLOW: PeerError = PeerError::Timeout("it to take what it asked for");

/// The turn goes along to the reading thread, which a peer that hangs up does not stop.
struct Reader {
    feed: Feed,
    _turn: Turn,
}

impl Server<'_> {
    pub(super) async fn proof(&self, id: u32) -> Result<(), PeerError> {
        let form = self.form;
        self.transfer(id, form, move |dag| feed::proof(dag, form)).await
    }

    pub(super) async fn trusted_data(&self, id: u32) -> Result<(), PeerError> {
        let (form, dag) = (self.form, &self.shared.dag);
        if dag.snapshot().state().pruning_point.blue_score == 0 {
            return Err(PeerError::CannotServe("its pruning point is still genesis"));
        }
        self.transfer(id, form, move |dag| feed::trusted_data(dag, form)).await
    }

    /// Sends the lanes or the UTXO set, or says that they are gone, after which the connection stays.
    pub(super) async fn state_of(
        &self,
        id: u32,
        point: Hash,
        open: fn(&Snapshot, Hash) -> Result<Feed, QueryError>,
    ) -> Result<(), PeerError> {
        let open = move |dag: &Snapshot| match dag.recent_pruning_points(RECENT_POINTS)?.contains(&point) {
            true => open(dag, point).map(Some),
            false => Err(QueryError::Unknown(point)),
        };
        match self.transfer(id, Form::Chunks, open).await {
            Err(PeerError::Query(error)) if !matches!(error, QueryError::Store(_)) => {
                tracing::debug!("peer {} asked for the state of block {point}: {error}", self.sender.info());
                timeout(ALLOWANCE, self.transfer_gate.pass()).await.map_err(|_| TOO_SLOW)?;
                self.reply(id, Message::UnexpectedPruningPoint).await
            }
            outcome => outcome,
        }
    }

    async fn transfer(
        &self,
        id: u32,
        form: Form,
        open: impl Fn(&Snapshot) -> Result<Option<Feed>, QueryError> + Copy + Send + 'static,
    ) -> Result<(), PeerError> {
        let turn = self.shared.desk.turn(self.sender.info().address.ip(), form).await;
        let _turn = turn.ok_or(PeerError::CannotServe("it is busy with other syncs"))?;
        let give_up_at = Instant::now() + MAX_BUILD_TIME;
        let feed = loop {
            match self.read(open).await? {
                Some(feed) => break feed,
                None if Instant::now() < give_up_at => sleep(POLL_INTERVAL).await,
                None => return Err(PeerError::CannotServe("its pruning point is not ready")),
            }
        };
        within_max_duration(self.stream(id, Reader { feed, _turn })).await
    }

    async fn stream(&self, id: u32, mut reader: Reader) -> Result<(), PeerError> {
        let (mut window, mut deadline) = (Window::default(), Deadline::new("requests", ALLOWANCE, Instant::now()));
        let mut batch = Vec::new();
        loop {
            let sending = self.send_batch(id, batch, &mut window, &mut deadline).map_ok(|()| Instant::now());
            // A failure to read must not cancel a send whose answer is already due.
            let reading = self.shared.runtime.blocking(move || (reader.next_batch(), reader)).map(Ok);
            let (sent_at, (next, back)) = try_join(sending, reading).await?;
            deadline.excuse(sent_at.elapsed());
            (batch, reader) = (next?, back);
            if batch.is_empty() {
                return Ok(());
            }
        }
    }

    async fn send_batch(
        &self,
        id: u32,
        batch: Vec<(Message, usize)>,
        window: &mut Window,
        deadline: &mut Deadline,
    ) -> Result<(), PeerError> {
        for (message, bytes) in batch {
            let send = async {
                self.transfer_gate.pass().await;
                if let Some(answer) = window.answer_to(&message) {
                    self.transfer_gate.close_until(answer);
                }
                self.reply(id, message).await
            };
            timeout_at(deadline.at(), send).await.map_err(|_| TOO_SLOW)??;
            deadline.earn(bytes, TIME_PER_BYTE, Instant::now());
        }
        Ok(())
    }
}

/// Ends a transfer whose peer keeps the least pace for too long.
async fn within_max_duration(transfer: impl Future<Output = Result<(), PeerError>>) -> Result<(), PeerError> {
    timeout(MAX_DURATION, transfer).await.map_err(|_| TOO_SLOW)?
}

impl Reader {
    /// The next messages with their sizes; none at the end.
    fn next_batch(&mut self) -> Result<Vec<(Message, usize)>, QueryError> {
        let (mut batch, mut total) = (Vec::new(), 0);
        while total < BATCH_BYTES
            && let Some(message) = self.feed.next().transpose()?
        {
            let bytes = size::of_message(&message);
            batch.push((message, bytes));
            total += bytes;
        }
        Ok(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_served_transfer_ends_after_six_hours() {
        for (seconds, is_cut, ends_at) in [(21_599, false, 21_599), (21_601, true, 21_600)] {
            let start = Instant::now();
            let outcome = within_max_duration(sleep(Duration::from_secs(seconds)).map(Ok)).await;
            assert_eq!((matches!(outcome, Err(PeerError::Timeout(_))), start.elapsed().as_secs()), (is_cut, ends_at));
        }
    }
}
