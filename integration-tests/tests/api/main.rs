//! `ghostloom.v1` on gRPC and HTTP, and the tokens of every transport.
#![cfg(test)]

mod access;
mod bad_input;
mod calls;
mod monitor;
mod peers;
mod pruned;
#[path = "../../../indexers/tests/indexes/rebase.rs"]
#[expect(dead_code, reason = "it is shared with another target")]
mod rebase;
mod rig;
mod status;
mod streams;
#[path = "../nodes/wallet.rs"]
#[expect(dead_code, reason = "it is shared with another target")]
mod wallet;
mod wrong_port;

use ghostloom::{dag, types};
