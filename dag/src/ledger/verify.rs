//! Checks the transactions of one block against a UTXO set, on all cores.

use std::sync::{Arc, OnceLock};

use ghostloom_runtime::Workers;
use ghostloom_script::{ChainLookupError, ChainView, Covenants};
use ghostloom_types::{Hash, Outpoint, Params, UtxoEntry};

use super::verdicts::{Verdict, Verdicts};
use super::{Foresight, Layers, Recent, UtxoDiff};
use crate::body::{Body, BodyEntry};
use crate::error::SpendError;
use crate::graph::{Node, chain};
use crate::rules;
use crate::store::{Draft, Result, StoreError, Uncommitted, View};

/// The UTXO set of some chain block, with what is needed to check transactions against it.
pub(crate) struct Ledger<'a> {
    pub(crate) draft: &'a Draft,
    /// From the stored set to where the layers start.
    pub(crate) uncommitted: &'a UtxoDiff,
    /// From there to the set of the chain block.
    pub(crate) layers: &'a Layers,
    pub(crate) verdicts: &'a Verdicts,
    pub(crate) recent: &'a mut Recent,
    pub(crate) foresight: &'a Foresight,
    /// Whether blocks come one by one. In a sync, no mergeset is met twice.
    pub(crate) is_at_tip: bool,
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
        &self,
        block: &Node,
        accepted: &UtxoDiff,
        body: &Body,
        scripts: Scripts,
    ) -> Result<Vec<Result<Spend, SpendError>>> {
        let check = Check {
            chain: ScriptChain::new(self.draft.shared(), chain::parent_of(self.draft, block)?, self.params),
            accepted,
            layers: self.layers,
            uncommitted: self.uncommitted,
            daa_score: block.daa_score,
            params: self.params,
            verdicts: (scripts == Scripts::Run).then_some(self.verdicts),
            all_pass: scripts == Scripts::Skip || self.verdicts.all_pass(body),
        };
        // What needs neither a script nor the disk is done before a worker would have woken.
        let quick: Vec<_> = body.entries().skip(1).map(|entry| check.in_memory(entry)).collect();
        let slow = body.entries().skip(1).zip(&quick).filter(|(_, judged)| judged.is_none()).map(|(entry, _)| entry);
        let mut slow = self.workers.map(slow.collect(), |entry| check.in_full(entry)).into_iter();
        check.chain.finish()?;
        Ok(quick.into_iter().filter_map(|judged| judged.or_else(|| slow.next())).collect())
    }
}

/// What the workers share while they check one block.
struct Check<'a> {
    chain: ScriptChain<'a, Uncommitted>,
    /// These three are the changes to the stored UTXO set, latest first.
    accepted: &'a UtxoDiff,
    layers: &'a Layers,
    uncommitted: &'a UtxoDiff,
    daa_score: u64,
    params: &'a Params,
    /// `None` if scripts are skipped.
    verdicts: Option<&'a Verdicts>,
    /// Whether no script of the body needs a look.
    all_pass: bool,
}

impl Check<'_> {
    /// `None` if the transaction needs [`Check::in_full`].
    fn in_memory(&self, entry: BodyEntry<'_>) -> Option<Result<Spend, SpendError>> {
        let verdict = if self.all_pass { Ok(()) } else { self.verdicts?.peek(entry.hash)? };
        let find = |at: &Outpoint| self.changed_entry(at).or_else(|| self.chain.view.cached_utxo(at).map(Some));
        let spent = entry.transaction.inputs.iter().map(|input| find(&input.outpoint));
        Some(self.judge(entry, spent.collect::<Option<_>>()?, |_, _| {
            self.verdicts.inspect(|verdicts| verdicts.count_reuse());
            verdict
        }))
    }

    fn in_full(&self, entry: BodyEntry<'_>) -> Result<Spend, SpendError> {
        let find =
            |at: &Outpoint| self.changed_entry(at).unwrap_or_else(|| self.chain.or_fail(self.chain.view.utxo(at))?);
        let spent = entry.transaction.inputs.iter().map(|input| find(&input.outpoint)).collect();
        self.judge(entry, spent, |spent, covenants| {
            let Some(verdicts) = self.verdicts else { return Ok(()) };
            verdicts.get(entry.hash).unwrap_or_else(|| {
                let run = ghostloom_script::verify(entry.transaction, spent, covenants, self.params, &self.chain);
                let verdict = run.result.map_err(Box::new);
                if !run.depends_on_chain {
                    verdicts.insert(*entry.hash, verdict.clone());
                }
                verdict
            })
        })
    }

    /// Applies the rules in their order, given what the set holds for each input.
    fn judge(
        &self,
        BodyEntry { transaction: tx, .. }: BodyEntry<'_>,
        found: Vec<Option<UtxoEntry>>,
        scripts: impl FnOnce(&[UtxoEntry], &Covenants) -> Verdict,
    ) -> Result<Spend, SpendError> {
        let found = found.into_iter().zip(&tx.inputs);
        let spent = found.map(|(entry, input)| entry.ok_or(SpendError::Missing { outpoint: input.outpoint }));
        let spent = spent.collect::<Result<Vec<_>, _>>()?;
        let fee = rules::spend::check(tx, &spent, self.daa_score, self.params)?;
        scripts(&spent, &Covenants::new(tx, &spent)?).map_err(|error| *error)?;
        Ok(Spend { spent, fee })
    }

    /// What the set holds at an outpoint, if that differs from the stored one.
    fn changed_entry(&self, outpoint: &Outpoint) -> Option<Option<UtxoEntry>> {
        let changed = self.accepted.get(outpoint).or_else(|| self.layers.get(outpoint));
        changed.or_else(|| self.uncommitted.get(outpoint)).map(Option::<&_>::cloned)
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
