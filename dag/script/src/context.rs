//! Everything that a script can see.

use std::cell::Cell;

use ghostloom_types::{Hash, Input, SigHasher, Transaction, UtxoEntry};

use crate::{ChainLookupError, ChainView, Covenants};

/// What the inputs of one transaction share.
pub(crate) struct Context<'a> {
    pub(crate) tx: &'a Transaction,
    pub(crate) covenants: &'a Covenants,
    pub(crate) sig_hasher: SigHasher<'a>,
    spent: &'a [UtxoEntry],
    chain: &'a dyn ChainView,
    depends_on_chain: Cell<bool>,
}

/// One input, with the entry that it spends.
#[derive(Clone, Copy)]
pub(crate) struct Spend<'a> {
    pub(crate) context: &'a Context<'a>,
    pub(crate) index: usize,
    pub(crate) input: &'a Input,
    pub(crate) entry: &'a UtxoEntry,
}

impl<'a> Context<'a> {
    pub(crate) fn new(
        tx: &'a Transaction,
        spent: &'a [UtxoEntry],
        covenants: &'a Covenants,
        chain: &'a dyn ChainView,
    ) -> Self {
        Self { tx, covenants, sig_hasher: SigHasher::new(tx), spent, chain, depends_on_chain: Cell::new(false) }
    }

    pub(crate) fn spend(&self, index: usize) -> Option<Spend<'_>> {
        Some(Spend { context: self, index, input: self.tx.inputs.get(index)?, entry: self.spent.get(index)? })
    }

    pub(crate) fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError> {
        self.chain.sequencing_commitment(block)
    }

    pub(crate) fn note_dependence_on_chain(&self) {
        self.depends_on_chain.set(true);
    }

    pub(crate) fn depends_on_chain(&self) -> bool {
        self.depends_on_chain.get()
    }
}
