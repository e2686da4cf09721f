//! Who a chain block's coinbase pays. A block never pays its own subsidy: it announces it, and the
//! chain block that merges it pays.

use ghostloom_types::{
    CoinbasePayload, CoinbasePayloadError, Output, Params, ScriptPublicKey, SubnetworkId, Transaction,
};

use crate::graph::Merged;

/// What a mergeset has earned.
#[derive(Debug, Clone, Default)]
pub(crate) struct Rewards {
    /// One output for each blue block, in merge order.
    blues: Vec<Output>,
    /// What the red blocks earned, which goes to the block that merges them.
    reds: u64,
}

impl Rewards {
    /// Adds the next block in merge order, given what it announced and the fees accepted from it.
    pub(crate) fn add(&mut self, merged: Merged, announced: CoinbasePayload, fees: u64) {
        let earned = fees.saturating_add(if merged.counts_for_daa { announced.subsidy } else { 0 });
        if !merged.is_blue {
            self.reds = self.reds.saturating_add(earned);
        } else if merged.counts_for_daa {
            self.blues.extend(payment(earned, announced.miner_script));
        }
    }

    /// The one coinbase that a chain block with this mergeset and payload may have.
    pub(crate) fn coinbase(&self, own: CoinbasePayload, params: &Params) -> Result<Transaction, CoinbasePayloadError> {
        let payload = own.to_bytes(params)?;
        let outputs = self.blues.iter().cloned().chain(payment(self.reds, own.miner_script)).collect();
        Ok(Transaction {
            version: 1,
            outputs,
            subnetwork_id: SubnetworkId::COINBASE,
            payload,
            ..Transaction::default()
        })
    }
}

fn payment(value: u64, script_public_key: ScriptPublicKey) -> Option<Output> {
    (value > 0).then_some(Output { value, script_public_key, covenant: None })
}
