//! Checks the transactions of one block against a UTXO set, on all cores.

use std::sync::{Arc, OnceLock};

use ghostloom_runtime::Workers;
use ghostloom_script::{ChainLookupError, ChainView, Covenants};
use ghostloom_types::{Hash, Outpoint, Params, UtxoEntry};

use super::UtxoDiff;
use super::verdicts::{Verdict, Verdicts};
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
    pub(crate) verdicts: &'a Verdicts,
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
            chain: ScriptChain::new(self.draft.shared(), chain::parent_of(self.draft, block)?, self.params),
            layers: [accepted, self.uncommitted],
            daa_score: block.daa_score,
            params: self.params,
            verdicts: (scripts == Scripts::Run).then_some(self.verdicts),
        };
        let results = self.workers.map(body.entries().skip(1).collect(), |entry| {
            let mut lasting = None;
            (check.transaction(entry, &mut lasting), lasting)
        });
        check.chain.finish()?;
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
    chain: ScriptChain<'a, V>,
    /// The changes to the stored UTXO set, latest first.
    layers: [&'a UtxoDiff; 2],
    daa_score: u64,
    params: &'a Params,
    /// `None` if scripts are skipped.
    verdicts: Option<&'a Verdicts>,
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
                let run = ghostloom_script::verify(tx, &spent, &covenants, self.params, &self.chain);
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
            None => self.chain.or_fail(self.chain.view.get::<Utxos>(outpoint))?,
        }
    }
}

/// The selected chain as scripts see it.
pub(crate) struct ScriptChain<'a, V> {
    view: &'a V,
    top: Arc<Node>,
    finality_depth: u64,
    failure: OnceLock<StoreError>,
}

impl<'a, V: View> ScriptChain<'a, V> {
    pub(crate) fn new(view: &'a V, top: Arc<Node>, params: &Params) -> Self {
        Self { view, top, finality_depth: params.blockrate.finality_depth, failure: OnceLock::new() }
    }

    /// Fails if a read did. That voids every result, since a row that could not be read looks like a missing one.
    pub(crate) fn finish(self) -> Result<()> {
        self.failure.into_inner().map_or(Ok(()), Err)
    }

    fn chain_commitment(&self, hash: &Hash) -> Result<Result<Hash, ChainLookupError>> {
        let Some(id) = self.view.id_of(hash)? else {
            return Ok(Err(ChainLookupError::Unknown));
        };
        if !chain::contains(self.view, &self.top, id)? {
            return Ok(Err(ChainLookupError::NotSelected));
        }
        let header = self.view.header(id)?;
        let in_window = header.blue_score.saturating_add(self.finality_depth) > self.top.blue_score;
        Ok(if in_window { Ok(header.sequencing_commitment) } else { Err(ChainLookupError::TooDeep) })
    }

    fn or_fail<T>(&self, read: Result<T>) -> Option<T> {
        read.map_err(|error| self.failure.set(error)).ok()
    }
}

impl<V: View + Sync> ChainView for ScriptChain<'_, V> {
    fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError> {
        self.or_fail(self.chain_commitment(block)).unwrap_or(Err(ChainLookupError::Unknown))
    }
}
