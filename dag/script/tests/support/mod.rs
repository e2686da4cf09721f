//! A transaction to run scripts in, and a chain of one block.

pub(crate) mod assembler;

use ghostloom_script::{ChainLookupError, ChainView, Covenants, ScriptError, Verdict, verify};
use ghostloom_types::{
    ComputeCommit, Hash, Input, Network, Outpoint, Output, Params, ScriptPublicKey, Transaction, UtxoEntry,
};

use self::assembler::assemble;

#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) tx: Transaction,
    pub(crate) spent: Vec<UtxoEntry>,
    pub(crate) params: Params,
}

impl Case {
    /// A version 1 transaction with one input, which has the largest budget, and one empty output.
    pub(crate) fn new(unlocking: &str, locking: &str) -> Self {
        let output = Output { value: 0, script_public_key: ScriptPublicKey::default(), covenant: None };
        let tx = Transaction { version: 1, outputs: vec![output], ..Transaction::default() };
        Self { tx, spent: Vec::new(), params: Network::Mainnet.params() }.and_input(unlocking, locking)
    }

    pub(crate) fn and_input(mut self, unlocking: &str, locking: &str) -> Self {
        self.tx.inputs.push(Input {
            outpoint: Outpoint::default(),
            signature_script: assemble(unlocking),
            sequence: Input::FINAL_SEQUENCE,
            compute: ComputeCommit::Budget(u16::MAX),
        });
        let script_public_key = ScriptPublicKey::new(0, &assemble(locking));
        self.spent.push(UtxoEntry { amount: 0, script_public_key, daa_score: 0, is_coinbase: true, covenant_id: None });
        self
    }

    pub(crate) fn verdict(&self) -> Verdict {
        let covenants = Covenants::new(&self.tx, &self.spent).expect("the bindings are valid");
        verify(&self.tx, &self.spent, &covenants, &self.params, &Chain)
    }

    pub(crate) fn result(&self) -> Result<(), ScriptError> {
        self.verdict().result.map_err(|failure| failure.error)
    }
}

/// Its blocks are named in ASCII, padded with `f`.
struct Chain;

impl ChainView for Chain {
    fn sequencing_commitment(&self, block: &Hash) -> Result<Hash, ChainLookupError> {
        match block.as_bytes() {
            b"input_blockfffffffffffffffffffff" => Ok(Hash::from_bytes(*b"output_root_hashffffffffffffffff")),
            b"side_blockffffffffffffffffffffff" => Err(ChainLookupError::NotSelected),
            b"deep_blockffffffffffffffffffffff" => Err(ChainLookupError::TooDeep),
            _ => Err(ChainLookupError::Unknown),
        }
    }
}
