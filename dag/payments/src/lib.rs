//! Builds, weighs and signs Kaspa payments, and reads and writes transactions as JSON.
//!
//! A payment takes two steps, which can run on different machines. [`Payment::build`] needs no key:
//! it picks coins, works out the fee and the change, and gives a [`Signable`], which is a transaction
//! together with the outputs that it spends. [`Signable::sign`] needs no node. The [`json`] forms
//! carry a transaction between the two, and to and from the Python SDK.
//!
//! Nothing here does I/O or reads a clock, and signatures are deterministic, so the same arguments
//! always give the same bytes. Amounts are in sompi and masses in grams.
//!
//! ```
//! use ghostloom_payments::{Key, Payment, Scheme, Utxo};
//! use ghostloom_types::{Network, Outpoint, SOMPI_PER_KAS, UtxoEntry};
//!
//! let (key, params) = (Key::dev(), Network::Simnet.params());
//! let own = key.address(Network::Simnet, Scheme::Schnorr);
//! let payee = "kaspasim:qzvfczmkedtrju0aexl0x8kqds6kpueyn4hwnewc83tky4vkup0k74qejndpt".parse()?;
//!
//! // A node gives these two: see GetUtxosByAddresses and GetBlockDagInfo.
//! let (amount, script_public_key) = (50 * SOMPI_PER_KAS, own.to_script());
//! let entry = UtxoEntry { amount, script_public_key, daa_score: 7, is_coinbase: true, covenant_id: None };
//! let (utxos, daa_score) = ([Utxo::new(Outpoint::default(), entry)], 2_000);
//!
//! let mut payment = Payment::new(own).pay(payee, 10 * SOMPI_PER_KAS).build(&utxos, daa_score, &params)?;
//! payment.sign(&[key])?;
//! assert_eq!((payment.masses().compute, payment.fee()), (2_036, 203_600));
//! assert_eq!(payment.transaction().outputs[1].value, 40 * SOMPI_PER_KAS - 203_600);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![deny(clippy::arithmetic_side_effects, clippy::indexing_slicing)]

mod error;
pub mod json;
mod key;
mod payment;
mod selection;
mod signable;
mod utxo;
mod weight;

pub use error::{MassKind, PaymentError};
pub use key::{Key, KeyError, Scheme};
pub use payment::Payment;
pub use signable::Signable;
pub use utxo::Utxo;
pub use weight::MIN_FEE_RATE;
