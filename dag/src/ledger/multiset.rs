//! What the transactions that are accepted from one body do to the UTXO commitment.
//!
//! At the tip a body is in a dozen mergesets in a row. Its outputs get another DAA score in each, but what it
//! spends is nearly always the same, so the body remembers that half. An output that is made and spent within
//! one mergeset is on both sides, and cancels out.

use std::sync::{Arc, Mutex, PoisonError};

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
}

/// The last removal that was worked out for a body.
#[derive(Debug, Default)]
pub(crate) struct LastRemoval(Mutex<Option<Box<Removal>>>);

#[derive(Debug)]
struct Removal {
    accepted: Vec<u32>,
    /// An outpoint fixes all of its entry but this.
    spent_scores: Vec<u64>,
    change: MuHash,
}

impl Part {
    pub(super) fn is_worth_a_worker(&self) -> bool {
        let outputs = self.entries().map(|entry| entry.transaction.outputs.len());
        outputs.fold(self.spent.len(), usize::saturating_add) >= MIN_ENTRIES_FOR_WORKER
    }

    pub(super) fn change(&self) -> MuHash {
        let created = self.entries().flat_map(|BodyEntry { transaction: tx, id, .. }| {
            tx.outputs.iter().zip(0..).map(move |(output, index)| {
                (
                    Outpoint { transaction_id: *id, index },
                    UtxoEntry::from_output(output, self.daa_score, tx.is_coinbase()),
                )
            })
        });
        let mut change = MuHash::of(Vec::from_iter(created).iter().map(|(outpoint, entry)| (outpoint, entry)), []);
        if !self.spent.is_empty() {
            change.combine(&self.removal());
        }
        change
    }

    fn removal(&self) -> MuHash {
        // A coinbase spends nothing, and is accepted only while its block is the selected parent.
        let accepted = Vec::from_iter(self.accepted.iter().copied().filter(|&index| index != 0));
        let spent_scores = Vec::from_iter(self.spent.iter().map(|entry| entry.daa_score));
        let mut last = self.body.last_removal.0.lock().unwrap_or_else(PoisonError::into_inner);
        last.take_if(|last| last.accepted != accepted || last.spent_scores != spent_scores);
        let work_out = || {
            let outpoints = self.entries().flat_map(|entry| &entry.transaction.inputs).map(|input| &input.outpoint);
            Box::new(Removal { accepted, spent_scores, change: MuHash::of([], outpoints.zip(&self.spent)) })
        };
        last.get_or_insert_with(work_out).change.clone()
    }

    fn entries(&self) -> impl Iterator<Item = BodyEntry<'_>> {
        let mut accepted = self.accepted.iter().peekable();
        self.body.entries().filter(move |entry| accepted.next_if_eq(&&entry.index).is_some())
    }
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
            let part = Part { body: Arc::clone(&body), accepted: vec![position], spent: vec![spent], daa_score };
            let empty = MuHashState::default();
            assert_eq!(empty.apply(&part.change()), empty.apply(&expected), "{position} {spent_score} {daa_score}");
        }
    }
}
