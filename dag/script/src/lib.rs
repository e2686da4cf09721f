//! Decides whether a transaction's inputs may spend their outputs.
//!
//! There are two steps. [`Covenants::new`] checks the outputs' covenant bindings, which consensus
//! requires even where it skips scripts. [`verify`] then runs each input's scripts. Both are pure:
//! they see the transaction and the entries that it spends, and reach the DAG only through a
//! [`ChainView`]. A [`Verdict`] says whether it would hold on any other chain too.
//!
//! Nearly every input pays a plain public key, and is checked without the interpreter. The rest run
//! on a stack machine whose items borrow from the transaction. Each input declares how many script
//! units it may use, and every hash, signature check and computed or copied byte is charged against
//! that. The stacks hold at most 244 items of at most 1,000,000 bytes, and scripts have no loops.
//!
//! ```
//! use ghostloom_script::{ChainLookupError, ChainView, Covenants, verify};
//! use ghostloom_types::{ComputeCommit, Hash, Input, Network, Outpoint, ScriptPublicKey, Transaction, UtxoEntry};
//!
//! struct NoChain;
//!
//! impl ChainView for NoChain {
//!     fn sequencing_commitment(&self, _: &Hash) -> Result<Hash, ChainLookupError> {
//!         Err(ChainLookupError::Unknown)
//!     }
//! }
//!
//! // Whoever knows two numbers that add up to five may spend this: ADD 5 EQUAL.
//! let script_public_key = ScriptPublicKey::new(0, &[0x93, 0x55, 0x87]);
//! let spent = [UtxoEntry { amount: 1, script_public_key, daa_score: 0, is_coinbase: false, covenant_id: None }];
//! let input = Input {
//!     outpoint: Outpoint::default(),
//!     signature_script: vec![0x52, 0x53], // 2 3
//!     sequence: 0,
//!     compute: ComputeCommit::SigOps(0),
//! };
//! let tx = Transaction { inputs: vec![input], ..Transaction::default() };
//!
//! let covenants = Covenants::new(&tx, &spent)?;
//! let verdict = verify(&tx, &spent, &covenants, &Network::Mainnet.params(), &NoChain);
//! assert_eq!(verdict.result, Ok(()));
//! assert!(!verdict.depends_on_chain);
//! # Ok::<(), ghostloom_script::CovenantError>(())
//! ```
//!
//! # Proofs
//!
//! `ZKPRECOMPILE` verifies Groth16 proofs over BN254 and RISC Zero's succinct receipts, on the calling
//! thread. It relies on the same versions of arkworks and RISC Zero as kaspad, because what those
//! accept is consensus. A [`ProofError`] says why a proof was refused.
#![deny(clippy::arithmetic_side_effects, clippy::indexing_slicing)]

mod chain;
mod context;
mod covenants;
mod error;
mod instruction;
mod interpreter;
mod item;
mod keys;
mod machine;
mod meter;
mod number;
mod opcode;
mod ops;
mod pay_to_key;
mod proof;
mod sig_ops;
mod signature;
mod stack;
#[cfg(test)]
mod testing;
mod verdict;

pub use chain::{ChainLookupError, ChainView};
pub use covenants::{CovenantError, Covenants};
pub use error::{InputError, ScriptError};
pub use proof::ProofError;
pub use sig_ops::redeem_script_sig_ops;
pub use verdict::{Verdict, verify};
