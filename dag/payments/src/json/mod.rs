//! Transactions as JSON, in the shape of the RPC and in that of the Python SDK's `to_dict`.
//!
//! Each type here keeps all that its shape can say, so reading and then writing loses nothing.
//! `From` leads to it from the plain value and back.
//!
//! | | RPC | SDK |
//! |---|---|---|
//! | transaction | [`RpcTransaction`] | [`SdkTransaction`] |
//! | input | [`RpcInput`] | [`SdkInput`] |
//! | output | [`RpcOutput`] | [`SdkOutput`] |
//! | outpoint | [`Outpoint`](ghostloom_types::Outpoint) | the same |
//! | UTXO | [`Utxo`](crate::Utxo), [`UtxoEntry`](ghostloom_types::UtxoEntry) | [`SdkUtxo`] |
//!
//! A transaction that contradicts itself is refused: one whose stated id is wrong, whose `mass` and
//! `storageMass` differ, or whose inputs use the other version's field. Unknown keys are refused in the
//! SDK's shape, which people edit, and skipped in the RPC's, to which a newer node may add.
//! [`read_transaction`] takes either shape.
//!
//! ```
//! use ghostloom_payments::json::{RpcTransaction, SdkTransaction};
//! use ghostloom_types::Transaction;
//!
//! let transaction = Transaction { payload: b"hello".to_vec(), ..Transaction::default() };
//! let mut dict = serde_json::to_value(SdkTransaction::from(transaction.clone()))?;
//! assert_eq!(dict["id"], transaction.id().to_string());
//!
//! let read: Transaction = serde_json::from_value::<SdkTransaction>(dict.clone())?.into();
//! assert_eq!(serde_json::to_value(RpcTransaction::from(read))?["payload"], "68656c6c6f");
//!
//! dict["payload"] = "00".into();
//! assert!(serde_json::from_value::<SdkTransaction>(dict).is_err());
//! # Ok::<(), serde_json::Error>(())
//! ```

mod any;
mod fields;
mod rpc;
mod sdk;

pub use any::{ReadError, read_transaction};
pub use rpc::{RpcInput, RpcOutput, RpcTransaction};
pub use sdk::{SdkInput, SdkOutput, SdkTransaction, SdkUtxo};
