//! Puts bodies from several peers back in order, in bounded memory.
//!
//! A body that can go to the DAG keeps its share of its sender's budget until it is imported. One that
//! has to wait gives that up, or a peer could not send us the very body that the others wait for. It
//! counts against a limit of the window's own instead.

use std::collections::{BTreeMap, VecDeque};

use ghostloom_dag::Submission;
use ghostloom_p2p::PeerId;
use ghostloom_types::{Hash, Transaction};
use tokio::sync::OwnedSemaphorePermit;

use super::listing::Stretch;
use crate::sync::orders::{Job, Orders, Receipt};

const MAX_CHUNKS: usize = 16;

/// A chunk is cut to this size, going by the bodies before it.
const CHUNK_BYTES: usize = 1 << 20;
const MAX_CHUNK_BODIES: usize = 128;

/// A batch goes to the DAG when it has this many bytes or bodies, or sooner if the DAG is idle.
const BATCH_BYTES: usize = 1 << 20;
const BATCH_BODIES: usize = 1024;

/// Nothing is asked for while the DAG has this much to do.
const MAX_QUEUED_BYTES: usize = 3 << 20;
/// With more than this in hand, waiting bodies are thrown away. From half of it, only the first chunk is asked for.
const MAX_HELD_BYTES: usize = 64 << 20;

/// What a body costs beside its bytes, so that tiny ones are bounded too.
const OVERHEAD_BYTES: usize = 512;

pub(super) struct Window {
    /// By ids that never repeat.
    chunks: BTreeMap<u64, Chunk>,
    next_id: u64,
    /// It has one sender, who answers for all of it.
    batch: Option<Batch>,
    /// The sender, number and bytes of each batch that the DAG has yet to answer.
    queued: VecDeque<(PeerId, usize, usize)>,
    queued_bytes: usize,
    mean_bytes: usize,
}

pub(super) struct Chunk {
    /// Those whose bodies have not been passed on.
    hashes: VecDeque<Hash>,
    pub(super) stretch: Stretch,
    pub(super) owner: Option<PeerId>,
    pub(super) hand_overs: u32,
    waiting: Vec<(Vec<Transaction>, usize)>,
    waiting_bytes: usize,
}

struct Batch {
    sender: PeerId,
    bodies: Vec<Submission>,
    bytes: usize,
    permits: Vec<OwnedSemaphorePermit>,
}

impl Default for Window {
    fn default() -> Self {
        let (chunks, batch, queued) = Default::default();
        Self { chunks, next_id: 0, batch, queued, queued_bytes: 0, mean_bytes: CHUNK_BYTES / MAX_CHUNK_BODIES }
    }
}

impl Window {
    pub(super) fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub(super) fn get(&self, id: u64) -> Option<&Chunk> {
        self.chunks.get(&id)
    }

    pub(super) fn first(&self) -> Option<(u64, &Chunk)> {
        self.chunks.first_key_value().map(|(&id, chunk)| (id, chunk))
    }

    /// How many bodies the next chunk is to have, if there is room for one.
    pub(super) fn room(&self) -> Option<usize> {
        (self.chunks.len() < MAX_CHUNKS).then(|| (CHUNK_BYTES / self.mean_bytes.max(1)).clamp(1, MAX_CHUNK_BODIES))
    }

    pub(super) fn push(&mut self, hashes: Vec<Hash>, stretch: Stretch) {
        let chunk =
            Chunk { hashes: hashes.into(), stretch, owner: None, hand_overs: 0, waiting: Vec::new(), waiting_bytes: 0 };
        self.chunks.insert(self.next_id, chunk);
        self.next_id += 1;
    }

    /// The chunks that have no owner, as far as memory allows.
    pub(super) fn askable(&self) -> Vec<u64> {
        let reach = match self.held_bytes() {
            _ if self.queued_bytes >= MAX_QUEUED_BYTES => 0,
            held if held >= MAX_HELD_BYTES / 2 => 1,
            _ => MAX_CHUNKS,
        };
        self.chunks.iter().take(reach).filter(|(_, chunk)| chunk.owner.is_none()).map(|(&id, _)| id).collect()
    }

    /// Returns what to ask the new owner for.
    pub(super) fn assign(&mut self, id: u64, owner: PeerId) -> Vec<Hash> {
        let Some(chunk) = self.chunks.get_mut(&id) else { return Vec::new() };
        chunk.owner = Some(owner);
        chunk.hashes.iter().copied().collect()
    }

    pub(super) fn release(&mut self, owner: PeerId) {
        for chunk in self.chunks.values_mut().filter(|chunk| chunk.owner == Some(owner)) {
            (chunk.owner, chunk.waiting, chunk.waiting_bytes) = (None, Vec::new(), 0);
        }
    }

    pub(super) fn count_hand_over(&mut self) {
        self.chunks.values_mut().take(1).for_each(|chunk| chunk.hand_overs += 1);
    }

    pub(super) fn clear(&mut self) {
        (self.chunks, self.batch) = Default::default();
    }

    /// The peer whose waiting bodies have to go, if too many are in hand.
    pub(super) fn overflowing_owner(&self) -> Option<PeerId> {
        let largest =
            self.chunks.values().filter(|chunk| chunk.waiting_bytes > 0).max_by_key(|chunk| chunk.waiting_bytes);
        largest.filter(|_| self.held_bytes() > MAX_HELD_BYTES)?.owner
    }

    /// Takes the next body of a chunk from its owner.
    pub(super) fn on_body(&mut self, id: u64, body: Vec<Transaction>, receipt: Receipt, orders: &mut Orders) {
        let (is_first, bytes) = (self.first().is_some_and(|first| first.0 == id), receipt.bytes + OVERHEAD_BYTES);
        if is_first {
            self.pass_on(body, bytes, receipt.permit, orders);
        } else if let Some(chunk) = self.chunks.get_mut(&id) {
            chunk.waiting.push((body, bytes));
            chunk.waiting_bytes += bytes;
        }
        while let Some(chunk) = self.chunks.values_mut().next().filter(|chunk| !chunk.waiting.is_empty()) {
            chunk.waiting_bytes = 0;
            for (body, bytes) in std::mem::take(&mut chunk.waiting) {
                self.pass_on(body, bytes, None, orders);
            }
        }
    }

    pub(super) fn flush(&mut self, orders: &mut Orders) {
        if let Some(Batch { sender, bodies, bytes, permits }) = self.batch.take() {
            self.queued.push_back((sender, bodies.len(), bytes));
            self.queued_bytes += bytes;
            orders.run(sender, Job::Import(bodies), permits);
        }
    }

    /// The sender, length and bytes of the batch that the DAG has answered.
    pub(super) fn on_imported(&mut self, is_valid: bool) -> Option<(PeerId, u64, usize)> {
        let (sender, count, bytes) = self.queued.pop_front()?;
        self.queued_bytes -= bytes;
        if is_valid {
            self.mean_bytes = (self.mean_bytes * MAX_CHUNK_BODIES + bytes) / (MAX_CHUNK_BODIES + count);
        }
        Some((sender, count as u64, bytes))
    }

    /// Adds the next body of the first chunk to the batch.
    fn pass_on(
        &mut self,
        body: Vec<Transaction>,
        bytes: usize,
        permit: Option<OwnedSemaphorePermit>,
        orders: &mut Orders,
    ) {
        let Some(mut first) = self.chunks.first_entry() else { return };
        let (Some(sender), Some(hash)) = (first.get().owner, first.get_mut().hashes.pop_front()) else { return };
        if first.get().hashes.is_empty() {
            first.remove();
        }
        if self.batch.as_ref().is_some_and(|batch| batch.sender != sender) {
            self.flush(orders);
        }
        let batch =
            self.batch.get_or_insert_with(|| Batch { sender, bodies: Vec::new(), bytes: 0, permits: Vec::new() });
        batch.bodies.push(Submission::Body(hash, body));
        batch.permits.extend(permit);
        batch.bytes += bytes;
        if batch.bytes >= BATCH_BYTES || batch.bodies.len() >= BATCH_BODIES {
            self.flush(orders);
        }
    }

    fn held_bytes(&self) -> usize {
        self.queued_bytes + self.chunks.values().map(|chunk| chunk.waiting_bytes).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sync::Action;

    /// Three chunks of 40 bodies, owned by peers 0, 1 and 2.
    fn window() -> (Window, Orders) {
        let mut window = Window::default();
        for id in 0..3_u8 {
            window.push(
                (0..40).map(|n| Hash::legacy_sha256(&[id * 40 + n])).collect(),
                Stretch { floor: 0, top: Hash::ZERO },
            );
            window.assign(id.into(), PeerId(id.into()));
        }
        (window, Orders::default())
    }

    fn deliver(window: &mut Window, id: u64, count: usize, bytes: usize, orders: &mut Orders) {
        (0..count).for_each(|_| window.on_body(id, Vec::new(), Receipt { bytes, permit: None }, orders));
    }

    #[test]
    fn bodies_leave_in_order_and_each_batch_has_one_sender() {
        let (mut window, mut orders) = window();
        deliver(&mut window, 2, 40, 100, &mut orders);
        deliver(&mut window, 1, 39, 100, &mut orders);
        deliver(&mut window, 0, 40, 100, &mut orders);
        window.release(PeerId(1));
        assert_eq!((window.askable(), window.assign(1, PeerId(7))), (vec![1], vec![Hash::legacy_sha256(&[79])]));
        deliver(&mut window, 1, 1, 100, &mut orders);
        window.flush(&mut orders);

        let (mut batches, mut numbers) = (Vec::new(), 0..);
        while let Some(Action::Run(sender, Job::Import(bodies), _)) = orders.next() {
            batches.push((sender.0, bodies.len()));
            for (body, number) in bodies.iter().zip(&mut numbers) {
                assert!(matches!(body, Submission::Body(hash, _) if *hash == Hash::legacy_sha256(&[number])));
            }
        }
        assert_eq!(batches, [(0, 40), (1, 39), (7, 1), (2, 40)]);
        assert!(window.is_empty());
    }

    #[test]
    fn huge_bodies_out_of_turn_are_thrown_away_and_stop_further_requests() {
        let (mut window, mut orders) = window();
        deliver(&mut window, 1, 40, 100, &mut orders);
        deliver(&mut window, 2, 31, 2 << 20, &mut orders);
        window.push(vec![Hash::ZERO], Stretch { floor: 0, top: Hash::ZERO });
        assert_eq!((window.overflowing_owner(), window.askable()), (None, vec![]));
        deliver(&mut window, 2, 1, 2 << 20, &mut orders);
        assert_eq!(window.overflowing_owner(), Some(PeerId(2)));
        window.release(PeerId(2));
        assert_eq!((window.overflowing_owner(), window.askable()), (None, vec![2, 3]));
    }
}
