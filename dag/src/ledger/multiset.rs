//! What the transactions that are accepted from one body do to the UTXO commitment.
//!
//! At the tip a body is in a dozen mergesets in a row. What it spends is nearly always the same, so the body
//! remembers that half. Its outputs get another DAA score in each, which can be [foreseen](super::foresight). An output
//! that is made and spent within one mergeset is on both sides, and cancels out.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ghostloom_types::{MuHash, Outpoint, UtxoEntry};

use crate::body::{Body, BodyEntry};

/// Fewer entries than this are multiplied before a worker would have woken.
const MIN_ENTRIES_FOR_WORKER: usize = 32;

/// One body's part in a mergeset.
pub(super) struct Part {
    pub(super) body: Arc<Body>,
    /// The positions of the accepted transactions, in order.
    pub(super) accepted: Vec<u32>,
    /// The entries of all their inputs, in order.
    pub(super) spent: Vec<UtxoEntry>,
    pub(super) daa_score: u64,
    /// The [`creation`] of all but the coinbase, if it is known already.
    pub(super) foreseen: Option<MuHash>,
}

/// The last removal that was worked out for a body.
#[derive(Debug, Default)]
pub(crate) struct LastRemoval(Mutex<Option<Box<Removal>>>);

#[derive(Debug)]
struct Removal {
    payments: Vec<u32>,
    /// An outpoint fixes all of its entry but this.
    spent_scores: Vec<u64>,
    change: MuHash,
}

impl Part {
    pub(super) fn is_worth_a_worker(&self) -> bool {
        let spent = if self.last_removal().is_some() { 0 } else { self.spent.len() };
        let outputs = self.unforeseen().map(|entry| entry.transaction.outputs.len());
        outputs.fold(spent, usize::saturating_add) >= MIN_ENTRIES_FOR_WORKER
    }

    pub(super) fn change(&self) -> MuHash {
        let mut change = creation(self.unforeseen(), self.daa_score);
        if let Some(foreseen) = &self.foreseen {
            change.combine(foreseen);
        }
        if !self.spent.is_empty() {
            change.combine(&self.removal());
        }
        change
    }

    fn removal(&self) -> MuHash {
        let work_out = || {
            let inputs = self.body.entries_at(&self.accepted).flat_map(|entry| &entry.transaction.inputs);
            Box::new(Removal {
                payments: self.payments().collect(),
                spent_scores: self.spent_scores().collect(),
                change: MuHash::of([], inputs.map(|input| &input.outpoint).zip(&self.spent)),
            })
        };
        self.last_removal().get_or_insert_with(work_out).change.clone()
    }

    /// The body's, emptied unless it is that of this part.
    fn last_removal(&self) -> MutexGuard<'_, Option<Box<Removal>>> {
        let mut last = self.body.last_removal.0.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|last| {
            self.payments().ne(last.payments.iter().copied())
                || self.spent_scores().ne(last.spent_scores.iter().copied())
        });
        last
    }

    fn payments(&self) -> impl Iterator<Item = u32> {
        payments(self.accepted.iter().copied())
    }

    fn spent_scores(&self) -> impl Iterator<Item = u64> {
        self.spent.iter().map(|entry| entry.daa_score)
    }

    fn unforeseen(&self) -> impl Iterator<Item = BodyEntry<'_>> {
        self.body.entries_at(&self.accepted).take_while(|entry| self.foreseen.is_none() || entry.index == 0)
    }
}

/// What the outputs of some transactions add to the commitment.
pub(super) fn creation<'a>(entries: impl Iterator<Item = BodyEntry<'a>>, daa_score: u64) -> MuHash {
    let created = entries.flat_map(|BodyEntry { transaction: tx, id, .. }| {
        tx.outputs.iter().zip(0..).map(move |(output, index)| {
            (Outpoint { transaction_id: *id, index }, UtxoEntry::from_output(output, daa_score, tx.is_coinbase()))
        })
    });
    MuHash::of(Vec::from_iter(created).iter().map(|(outpoint, entry)| (outpoint, entry)), [])
}

/// Leaves out the coinbase, which is accepted only while its block is the selected parent.
pub(super) fn payments(positions: impl Iterator<Item = u32>) -> impl Iterator<Item = u32> {
    positions.filter(|&index| index != 0)
}

#[cfg(test)]
mod tests {
    use ghostloom_types::{ComputeCommit, Input, MuHashState, Output, ScriptPublicKey, Transaction};

    use super::*;

    #[test]
    fn a_body_that_is_accepted_in_another_way_is_worked_out_anew() {
        let output = Output { value: 1, script_public_key: ScriptPublicKey::default(), covenant: None };
        let payment = |index| {
            let (outpoint, compute) = (Outpoint { index, ..Outpoint::default() }, ComputeCommit::SigOps(0));
            let inputs = vec![Input { outpoint, signature_script: Vec::new(), sequence: 0, compute }];
            Transaction { inputs, outputs: vec![output.clone()], ..Transaction::default() }
        };
        let body = Arc::new(Body::new(vec![Transaction::default(), payment(1), payment(2)]));
        // The accepted position, the DAA score of what it spends, and that of the accepting block.
        for (position, spent_score, daa_score) in [(1, 5, 9), (1, 5, 10), (1, 6, 10), (2, 6, 10), (1, 5, 9)] {
            let (tx, spent) = (payment(position), UtxoEntry::from_output(&output, spent_score, false));
            let mut expected = MuHash::default();
            expected.remove(&tx.inputs[0].outpoint, &spent);
            expected.add(
                &Outpoint { transaction_id: tx.id(), index: 0 },
                &UtxoEntry::from_output(&output, daa_score, false),
            );
            let (body, accepted) = (Arc::clone(&body), vec![position]);
            let part = Part { body, accepted, spent: vec![spent], daa_score, foreseen: None };
            let empty = MuHashState::default();
            assert_eq!(empty.apply(&part.change()), empty.apply(&expected), "{position} {spent_score} {daa_score}");
        }
    }
}
