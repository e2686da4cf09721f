//! What never changes about an admitted transaction.

use std::sync::Arc;

use ghostloom_dag::Funded;
use ghostloom_types::mass::Masses;
use ghostloom_types::{Outpoint, Params, Transaction, TransactionId};

use crate::frontier::{Candidate, Rank};

/// What a transaction takes in the pool's indexes, and what each of its inputs adds.
const INDEX_BYTES: usize = 600;
const INDEX_BYTES_PER_INPUT: usize = 100;

/// Who handed a transaction in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Priority {
    /// A peer.
    Low,
    /// A client of this node. The transaction is rebroadcast, never expires and is never chosen for eviction.
    High,
}

pub(crate) struct Record {
    pub(crate) funded: Funded,
    pub(crate) priority: Priority,
    pub(crate) candidate: Candidate,
    pub(crate) memory_bytes: usize,
}

impl Record {
    pub(crate) fn new(funded: Funded, priority: Priority, params: &Params) -> Self {
        let (id, tx) = (funded.pending().id(), funded.pending().transaction());
        let masses = Masses::of(tx, params);
        let mass = masses.normalized(params.block_mass_limits);
        let rank = Rank::new(id, funded.fee(), mass);
        let candidate = Candidate { rank, mass, masses, lane: tx.subnetwork_id, gas: tx.gas };
        Self { memory_bytes: memory_bytes(&funded), funded, priority, candidate }
    }

    pub(crate) fn id(&self) -> TransactionId {
        self.funded.pending().id()
    }

    pub(crate) fn transaction(&self) -> &Arc<Transaction> {
        self.funded.pending().transaction()
    }

    pub(crate) fn rank(&self) -> Rank {
        self.candidate.rank
    }

    /// The outpoints that the transaction makes.
    pub(crate) fn outputs(&self) -> impl Iterator<Item = Outpoint> + use<> {
        let transaction_id = self.id();
        (0..).take(self.transaction().outputs.len()).map(move |index| Outpoint { transaction_id, index })
    }
}

/// The outpoints that a transaction spends.
pub(crate) fn outpoints(tx: &Transaction) -> impl Iterator<Item = Outpoint> {
    tx.inputs.iter().map(|input| input.outpoint)
}

/// Standard scripts are held inline, so outputs and entries own nothing further.
fn memory_bytes(funded: &Funded) -> usize {
    let tx = funded.pending().transaction();
    let fixed = size_of::<Record>() + size_of::<Transaction>() + INDEX_BYTES;
    let lists = size_of_val(&*tx.inputs) + size_of_val(&*tx.outputs) + size_of_val(funded.spent());
    let inputs: usize = tx.inputs.iter().map(|input| input.signature_script.capacity() + INDEX_BYTES_PER_INPUT).sum();
    fixed + lists + inputs + tx.payload.capacity()
}
