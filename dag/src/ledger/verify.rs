//! Checks the transactions of one block against a UTXO set, on all cores.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use ghostloom_runtime::Workers;
use ghostloom_script::{ChainLookupError, ChainView, Covenants, InputError};
use ghostloom_types::{Hash, Outpoint, Params, UtxoEntry};

use super::UtxoDiff;
use crate::body::{Body, BodyEntry};
use crate::error::SpendError;
use crate::graph::{Node, chain};
use crate::rules;
use crate::store::tables::Utxos;
use crate::store::{Draft, Result, StoreError, View};

/// The UTXO set of some chain block, with what is needed to check transactions against it.
pub(crate) struct Ledger<'a> {
    pub(crate) draft: &'a Draft,
    /// From the stored set to that of the chain block.
    pub(crate) uncommitted: &'a UtxoDiff,
    pub(crate) verdicts: &'a mut Verdicts,
    pub(crate) params: &'a Params,
    pub(crate) workers: &'a Workers,
}

/// Whether scripts are run. Those of a selected parent must not be: they passed when it was tested,
/// and one that reads the chain could fail from a higher block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scripts {
    Run,
    Skip,
}

/// A transaction that can be accepted.
pub(crate) struct Spend {
    pub(crate) spent: Vec<UtxoEntry>,
    pub(crate) fee: u64,
}

impl Ledger<'_> {
    /// Judges each transaction of `body` after the coinbase, as `block` would on this set plus `accepted`.
    pub(crate) fn verify(
        &mut self,
        block: &Node,
        accepted: &UtxoDiff,
        body: &Body,
        scripts: Scripts,
    ) -> Result<Vec<Result<Spend, SpendError>>> {
        let check = Check {
            view: self.draft.shared(),
            layers: [accepted, self.uncommitted],
            daa_score: block.daa_score,
            parent: chain::parent_of(self.draft, block)?,
            params: self.params,
            verdicts: (scripts == Scripts::Run).then_some(self.verdicts),
            failure: OnceLock::new(),
        };
        let results = self.workers.map(body.entries().skip(1).collect(), |entry| {
            let mut lasting = None;
            (check.transaction(entry, &mut lasting), lasting)
        });
        if let Some(error) = check.failure.into_inner() {
            return Err(error);
        }
        let judged = results.into_iter().zip(body.entries().skip(1)).map(|((result, lasting), entry)| {
            if let Some(verdict) = lasting {
                self.verdicts.insert(*entry.hash, verdict);
            }
            result
        });
        Ok(judged.collect())
    }
}

/// What the workers share while they check one block.
struct Check<'a, V> {
    view: &'a V,
    /// The changes to the stored UTXO set, latest first.
    layers: [&'a UtxoDiff; 2],
    daa_score: u64,
    /// The top of the chain that scripts can see.
    parent: Arc<Node>,
    params: &'a Params,
    /// `None` if scripts are skipped.
    verdicts: Option<&'a Verdicts>,
    /// A failed read. It voids every result, since a row that could not be read looks like a missing one.
    failure: OnceLock<StoreError>,
}

impl<V: View + Sync> Check<'_, V> {
    /// Sets `lasting` to the scripts' verdict if they ran and it would be the same on any chain.
    fn transaction(&self, entry: BodyEntry<'_>, lasting: &mut Option<Verdict>) -> Result<Spend, SpendError> {
        let tx = entry.transaction;
        let find = |outpoint: Outpoint| self.entry(&outpoint).ok_or(SpendError::Missing { outpoint });
        let spent = tx.inputs.iter().map(|input| find(input.outpoint)).collect::<Result<Vec<_>, _>>()?;
        let fee = rules::spend::check(tx, &spent, self.daa_score, self.params)?;
        let covenants = Covenants::new(tx, &spent)?;
        if let Some(verdicts) = self.verdicts {
            let verdict = verdicts.get(entry.hash).unwrap_or_else(|| {
                let run = ghostloom_script::verify(tx, &spent, &covenants, self.params, self);
                if run.result.as_ref().is_err_and(InputError::is_unsupported) {
                    tracing::warn!(
                        "transaction {} needs a proof verifier that this release lacks, and counts as invalid",
                        entry.id
                    );
                }
                let verdict = run.result.map_err(Box::new);
                *lasting = (!run.depends_on_chain).then(|| verdict.clone());
                verdict
            });
            verdict.map_err(|error| *error)?;
        }
        Ok(Spend { spent, fee })
    }

    fn entry(&self, outpoint: &Outpoint) -> Option<UtxoEntry> {
        match self.layers.iter().find_map(|layer| layer.get(outpoint)) {
            Some(entry) => entry.clone(),
            None => self.or_fail(self.view.get::<Utxos>(outpoint))?,
        }
    }

    fn chain_commitment(&self, hash: &Hash) -> Result<Result<Hash, ChainLookupError>> {
        let Some(id) = self.view.id_of(hash)? else {
            return Ok(Err(ChainLookupError::Unknown));
        };
        if !chain::contains(self.view, &self.parent, id)? {
            return Ok(Err(ChainLookupError::NotSelected));
        }
        let header = self.view.header(id)?;
        let in_window = header.blue_score.saturating_add(self.params.blockrate.finality_depth) > self.parent.blue_score;
        Ok(if in_window { Ok(header.sequencing_commitment) } else { Err(ChainLookupError::TooDeep) })
    }

    fn or_fail<T>(&self, read: Result<T>) -> Option<T> {
        read.map_err(|error| self.failure.set(error)).ok()
    }
}

impl<V: View + Sync> ChainView for Check<'_, V> {
    fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError> {
        self.or_fail(self.chain_commitment(block)).unwrap_or(Err(ChainLookupError::Unknown))
    }
}

type Verdict = Result<(), Box<InputError>>;

/// Recent script verdicts by transaction hash, so that a transaction met in the virtual block, in
/// parallel blocks and again after a reorganisation is verified once.
///
/// When the newer of two generations is full, the older is forgotten.
pub(crate) struct Verdicts {
    newer: HashMap<Hash, Verdict>,
    older: HashMap<Hash, Verdict>,
    generation_size: usize,
}

impl Verdicts {
    pub(crate) fn new(generation_size: usize) -> Self {
        Self { newer: HashMap::default(), older: HashMap::default(), generation_size }
    }

    fn get(&self, hash: &Hash) -> Option<Verdict> {
        self.newer.get(hash).or_else(|| self.older.get(hash)).cloned()
    }

    fn insert(&mut self, hash: Hash, verdict: Verdict) {
        if self.newer.len() >= self.generation_size {
            std::mem::swap(&mut self.newer, &mut self.older);
            self.newer.clear();
        }
        self.newer.insert(hash, verdict);
    }
}
