//! A one-input transaction for tests that need to reach below [`crate::verify`].

use ghostloom_types::{ComputeCommit, Hash, Input, Network, Outpoint, ScriptPublicKey, Transaction, UtxoEntry};

use crate::context::{Context, Spend};
use crate::meter::Meter;
use crate::{ChainLookupError, ChainView, Covenants};

struct NoChain;

impl ChainView for NoChain {
    fn sequencing_commitment(&self, _: &Hash) -> Result<Hash, ChainLookupError> {
        Err(ChainLookupError::Unknown)
    }
}

pub(crate) fn with_spend<T>(unlocking: &[u8], locking: &[u8], inspect: impl FnOnce(Spend<'_>) -> T) -> T {
    let (signature_script, script_public_key) = (unlocking.to_vec(), ScriptPublicKey::new(0, locking));
    let input =
        Input { outpoint: Outpoint::default(), signature_script, sequence: 0, compute: ComputeCommit::SigOps(1) };
    let tx = Transaction { inputs: vec![input], ..Transaction::default() };
    let spent = [UtxoEntry { amount: 1, script_public_key, daa_score: 0, is_coinbase: false, covenant_id: None }];
    let covenants = Covenants::new(&tx, &spent).unwrap();
    inspect(Context::new(&tx, &spent, &covenants, &NoChain).spend(0).unwrap())
}

pub(crate) fn meter(limit: u64) -> Meter {
    Meter::new(limit, &Network::Mainnet.params())
}
