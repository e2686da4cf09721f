//! Kaspa's vocabulary: hashes, headers, transactions, addresses and network parameters.
//!
//! Everything here is a plain value or a pure function. Nothing does I/O or reads a clock, and
//! nothing judges a block against the DAG. Decoding accepts whatever can be represented, old header
//! versions included, because validity is the business of the consensus rules.
//!
//! The serde forms are those of Kaspa's JSON RPC and block dumps.
//!
//! ```
//! use ghostloom_types::{Network, pow};
//!
//! let genesis = Network::Testnet10.genesis();
//! assert!(genesis.header.hash().to_string().starts_with("f896a303"));
//! assert!(pow::value(&genesis.header) <= pow::target_from_bits(genesis.header.bits));
//! ```

mod address;
mod block;
mod coinbase;
mod genesis;
mod hash;
pub mod hashers;
mod header;
mod hex;
pub mod json;
pub mod mass;
pub mod merkle;
mod muhash;
mod network;
mod params;
mod parents;
pub mod pow;
mod script_public_key;
mod sighash;
#[doc(hidden)]
pub mod spelling;
mod subsidy;
mod tx;
mod work;

pub use address::{Address, AddressError, AddressKind};
pub use block::Block;
pub use coinbase::{CoinbasePayload, CoinbasePayloadError};
pub use hash::{Hash, TransactionId};
pub use header::Header;
pub use hex::HexError;
pub use muhash::{MuHash, MuHashState};
pub use network::{Network, UnknownNetwork};
pub use params::{BlockRate, LaneLimits, Params, ParamsError};
pub use parents::{Parents, ParentsError};
pub use ruint::aliases::U256;
pub use script_public_key::{ScriptClass, ScriptPublicKey};
pub use sighash::{SigHashType, SigHasher};
pub use tx::{
    ComputeCommit, CovenantBinding, Input, Outpoint, Output, SubnetworkId, Transaction, UtxoEntry, covenant_id,
};
pub use work::Work;

/// The vector kernels and their portable twins, for the benchmarks. No part of the public interface.
#[doc(hidden)]
pub mod kernels {
    pub use crate::muhash::field::{portable_product, portable_total, product, total};
    pub use crate::muhash::streams::{portable_stream, streams};
    pub use crate::pow::matrix::{Matrix, eliminate, last_pivot};
}

/// The number of sompi, the smallest unit, in one KAS.
pub const SOMPI_PER_KAS: u64 = 100_000_000;

/// The largest amount that an output, or all of a transaction's outputs together, may hold.
pub const MAX_SOMPI: u64 = 29_000_000_000 * SOMPI_PER_KAS;
