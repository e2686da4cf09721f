//! Judges transactions that are in no block yet, as the virtual block would.
//!
//! A verdict reached here is later trusted for blocks. So the types leave a caller no way to supply
//! an entry: each comes from the UTXO set, or from a parent whose id was computed here.

use std::sync::Arc;

use ghostloom_script::Covenants;
use ghostloom_types::{Hash, Input, Outpoint, Transaction, TransactionId, UtxoEntry, mass};

use super::Snapshot;
use crate::error::{SpendError, TransactionError};
use crate::ledger::ScriptChain;
use crate::rules;
use crate::store::Result;

/// A transaction that passes the rules that need no UTXO set. It is cheap to clone.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Pending {
    transaction: Arc<Transaction>,
    id: TransactionId,
}

/// A pending transaction with its inputs found and its storage mass written in. It passed all rules
/// up to covenants and scripts.
#[derive(Debug, Clone)]
#[doc(hidden)]
pub struct Funded {
    pending: Pending,
    hash: Hash,
    spent: Vec<UtxoEntry>,
    fee: u64,
    /// Whether the scripts are known to pass on every chain.
    scripts_always_pass: bool,
}

/// What came of looking for a transaction's inputs.
#[derive(Debug)]
#[doc(hidden)]
pub enum Funding {
    /// All were found, and may be spent.
    Complete(Funded),
    /// Some were not found. The entries are in the order of the inputs.
    Partial(Pending, Vec<Option<UtxoEntry>>),
    /// All were found, but the transaction cannot spend them.
    Invalid(SpendError),
}

impl Pending {
    /// The transaction.
    pub fn transaction(&self) -> &Arc<Transaction> {
        &self.transaction
    }

    /// Its id.
    pub fn id(&self) -> TransactionId {
        self.id
    }

    fn entry(&self, outpoint: &Outpoint) -> Option<UtxoEntry> {
        let output = self.transaction.outputs.get(outpoint.index as usize)?;
        Some(UtxoEntry::from_output(output, UtxoEntry::UNACCEPTED_DAA_SCORE, self.transaction.is_coinbase()))
    }
}

impl Funded {
    /// The transaction, with the storage mass that it must commit to.
    pub fn pending(&self) -> &Pending {
        &self.pending
    }

    /// Its hash.
    pub fn hash(&self) -> Hash {
        self.hash
    }

    /// The entry of each input. The DAA scores are as they were found, and may have changed since.
    pub fn spent(&self) -> &[UtxoEntry] {
        &self.spent
    }

    /// What the inputs hold beyond the outputs.
    pub fn fee(&self) -> u64 {
        self.fee
    }

    /// Whether [`Snapshot::recheck`] has to run the scripts.
    pub fn needs_scripts(&self) -> bool {
        !self.scripts_always_pass
    }
}

impl Snapshot {
    /// Checks the rules that need no UTXO set, and the lock time.
    #[doc(hidden)]
    pub fn check_pending(&self, transaction: Arc<Transaction>) -> Result<Pending, TransactionError> {
        rules::transaction::check_alone(&transaction, self.params())?;
        rules::transaction::check_fields(&transaction)?;
        self.check_lock_time(&transaction)?;
        Ok(Pending { id: transaction.id(), transaction })
    }

    /// Checks that the next block may hold a transaction, as far as its lock time goes.
    #[doc(hidden)]
    pub fn check_lock_time(&self, transaction: &Transaction) -> Result<(), TransactionError> {
        let state = self.state();
        rules::transaction::check_final(transaction, state.virtual_daa_score, state.past_median_time_ms)
    }

    /// Finds a transaction's inputs, overwrites its storage mass, and checks maturity, amounts and
    /// relative locks.
    ///
    /// `parents` has, in the order of the inputs, the pending transaction that each spends from, if any.
    #[doc(hidden)]
    pub fn fund(&self, mut pending: Pending, parents: &[Option<Pending>]) -> Result<Funding> {
        let entries = self.entries(&pending.transaction, parents)?;
        if entries.contains(&None) {
            return Ok(Funding::Partial(pending, entries));
        }
        let spent: Vec<_> = entries.into_iter().flatten().collect();
        let Some(storage_mass) = mass::storage_mass(&pending.transaction, &spent, self.params()) else {
            return Ok(Funding::Invalid(SpendError::MassIncomputable));
        };
        if pending.transaction.storage_mass != storage_mass {
            Arc::make_mut(&mut pending.transaction).storage_mass = storage_mass;
        }
        Ok(match self.check_spend(&pending.transaction, &spent) {
            Ok(fee) => {
                let hash = pending.transaction.hash();
                Funding::Complete(Funded { pending, hash, spent, fee, scripts_always_pass: false })
            }
            Err(error) => Funding::Invalid(error),
        })
    }

    /// Checks covenants and scripts. A pass that holds on every chain spares the DAG from running
    /// them when the transaction comes in a block.
    #[doc(hidden)]
    pub fn verify_scripts(&self, funded: &mut Funded) -> Result<Result<(), SpendError>> {
        let verdict = self.run_scripts(funded, &funded.spent)?;
        Ok(verdict.map(|always| funded.scripts_always_pass = always))
    }

    /// Checks a transaction against this UTXO set, which may not be the one that funded it. Scripts
    /// run only if [`Funded::needs_scripts`]. The lock time has [a check of its own](Self::check_lock_time).
    #[doc(hidden)]
    pub fn recheck(&self, funded: &Funded, parents: &[Option<Pending>]) -> Result<Result<(), SpendError>> {
        let tx = &funded.pending.transaction;
        let found = |(entry, input): (Option<_>, &Input)| entry.ok_or(SpendError::Missing { outpoint: input.outpoint });
        let spent: Result<Vec<_>, _> = self.entries(tx, parents)?.into_iter().zip(&tx.inputs).map(found).collect();
        match spent.and_then(|spent| self.check_spend(tx, &spent).map(|_| spent)) {
            Ok(spent) if funded.needs_scripts() => Ok(self.run_scripts(funded, &spent)?.map(drop)),
            checked => Ok(checked.map(drop)),
        }
    }

    fn entries(&self, tx: &Transaction, parents: &[Option<Pending>]) -> Result<Vec<Option<UtxoEntry>>> {
        let find = |(index, Input { outpoint, .. }): (usize, &Input)| match parents.get(index) {
            Some(Some(parent)) if parent.id == outpoint.transaction_id => Ok(parent.entry(outpoint)),
            _ => self.utxo(outpoint),
        };
        tx.inputs.iter().enumerate().map(find).collect()
    }

    fn check_spend(&self, tx: &Transaction, spent: &[UtxoEntry]) -> Result<u64, SpendError> {
        rules::spend::check(tx, spent, self.state().virtual_daa_score, self.params())
    }

    /// A pass tells whether it holds on every chain.
    fn run_scripts(&self, funded: &Funded, spent: &[UtxoEntry]) -> Result<Result<bool, SpendError>> {
        let (tx, verdicts) = (&funded.pending.transaction, &self.0.verdicts);
        let covenants = match Covenants::new(tx, spent) {
            Ok(covenants) => covenants,
            Err(error) => return Ok(Err(error.into())),
        };
        if let Some(verdict) = verdicts.get(&funded.hash) {
            return Ok(verdict.map(|()| true).map_err(|error| (*error).into()));
        }
        let chain = ScriptChain::new(self.view(), Arc::clone(self.sink()), self.params());
        let run = ghostloom_script::verify(tx, spent, &covenants, self.params(), &chain);
        chain.finish()?;
        // Failures cost nothing to make, and would let anyone flush the cache.
        if run.result.is_ok() && !run.depends_on_chain {
            verdicts.insert(funded.hash, Ok(()));
        }
        Ok(run.result.map(|()| !run.depends_on_chain).map_err(Into::into))
    }
}
