//! kaspad's engine, called as its consensus calls it.

use ghostloom_script::{ChainLookupError, ChainView};
use ghostloom_types::{ComputeCommit, Hash, ScriptPublicKey};
use kaspa_consensus_core::hashing::sighash::SigHashReusedValuesUnsync;
use kaspa_consensus_core::subnets::SubnetworkId;
use kaspa_consensus_core::tx::{self, PopulatedTransaction, TransactionInput, TransactionOutput};
use kaspa_txscript::caches::Cache;
use kaspa_txscript::covenants::CovenantsContext;
use kaspa_txscript::{EngineCtx, EngineFlags, SeqCommitAccessor, TxScriptEngine};

use crate::case::{Case, Chain};

type Engine<'a> = TxScriptEngine<'a, PopulatedTransaction<'a>, SigHashReusedValuesUnsync>;

/// The script units that a valid input has used.
pub fn verdict(case: &Case) -> Result<u64, String> {
    run(case, |mut engine| engine.execute().map(|()| engine.used_script_units().0).map_err(|error| error.to_string()))
}

/// What a script leaves on the stack, bottom first, if it runs to its end.
pub fn stack(case: &Case) -> Option<Vec<Vec<u8>>> {
    let stacks = run(case, |engine| engine.execute_and_return_stacks().map_err(|error| error.to_string()));
    Some(stacks.ok()?.dstack.iter().map(|item| item.to_vec()).collect())
}

fn run<T>(case: &Case, execute: impl FnOnce(Engine<'_>) -> Result<T, String>) -> Result<T, String> {
    let entry = |entry: &ghostloom_types::UtxoEntry| {
        let (script, covenant_id) = (script(&entry.script_public_key), entry.covenant_id.map(hash));
        tx::UtxoEntry::new(entry.amount, script, entry.daa_score, entry.is_coinbase, covenant_id)
    };
    let transaction = transaction(&case.tx);
    let populated = PopulatedTransaction::new(&transaction, case.spent.iter().map(entry).collect());
    let covenants = CovenantsContext::from_tx(&populated).map_err(|error| error.to_string())?;
    let (cache, reused) = (Cache::new(0), SigHashReusedValuesUnsync::new());
    let context = EngineCtx::new(&cache).with_covenants_ctx(&covenants).with_seq_commit_accessor(&Chain);
    let (input, spent) = (&transaction.inputs[case.index], &populated.entries[case.index]);
    execute(Engine::from_transaction_input_with_script_units_limit(
        &populated,
        input,
        case.index,
        spent,
        context.with_reused(&reused),
        EngineFlags::default(),
        input.compute_commit.allowed_script_units(),
    ))
}

fn transaction(ours: &ghostloom_types::Transaction) -> tx::Transaction {
    let inputs = ours.inputs.iter().map(|input| {
        let id = kaspa_hashes::Hash::from_bytes(*input.outpoint.transaction_id.as_bytes());
        let (outpoint, script) =
            (tx::TransactionOutpoint::new(id, input.outpoint.index), input.signature_script.clone());
        match input.compute {
            ComputeCommit::SigOps(count) => TransactionInput::new(outpoint, script, input.sequence, count),
            ComputeCommit::Budget(budget) => {
                TransactionInput::new_with_compute_budget(outpoint, script, input.sequence, budget)
            }
        }
    });
    let outputs = ours.outputs.iter().map(|output| {
        let covenant = output.covenant.map(|it| tx::CovenantBinding::new(it.authorizing_input, hash(it.covenant_id)));
        TransactionOutput::with_covenant(output.value, script(&output.script_public_key), covenant)
    });
    let (lane, payload) = (SubnetworkId::from_bytes(*ours.subnetwork_id.as_bytes()), ours.payload.clone());
    tx::Transaction::new(ours.version, inputs.collect(), outputs.collect(), ours.lock_time, lane, ours.gas, payload)
}

fn script(ours: &ScriptPublicKey) -> tx::ScriptPublicKey {
    tx::ScriptPublicKey::from_vec(ours.version(), ours.script().to_vec())
}

fn hash(ours: Hash) -> kaspa_hashes::Hash {
    kaspa_hashes::Hash::from_bytes(*ours.as_bytes())
}

impl SeqCommitAccessor for Chain {
    fn is_chain_ancestor_from_pov(&self, block: kaspa_hashes::Hash) -> Option<bool> {
        match self.sequencing_commitment(&Hash::from_bytes(block.as_bytes())) {
            Err(ChainLookupError::Unknown) => None,
            found => Some(found != Err(ChainLookupError::NotSelected)),
        }
    }

    fn seq_commitment_within_depth(&self, block: kaspa_hashes::Hash) -> Option<kaspa_hashes::Hash> {
        self.sequencing_commitment(&Hash::from_bytes(block.as_bytes())).ok().map(hash)
    }
}
