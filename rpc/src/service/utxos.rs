//! The methods that need the UTXO index.

use std::sync::Arc;

use ghostloom_indexers::UtxoView;
use ghostloom_rpc_api::proto;
use ghostloom_types::{Address, MAX_SOMPI, Network, Outpoint, UtxoEntry};

use super::{Result, RpcError, Service, parse_address};

/// An answer with more would be over the gibibyte that kaspad's clients read.
const MAX_ENTRIES: usize = 5_000_000;

impl Service {
    /// Runs a query on the complete UTXO set as of now, or fails if the index does not have that yet.
    pub(super) async fn indexed<T: Send + 'static>(
        self: Arc<Self>,
        query: impl FnOnce(&UtxoView, Network) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let set = self.node.indexes.utxos().map_err(|_| RpcError::NoUtxoIndex)?.view().await?;
        let network = self.node.dag.params().network;
        self.aside(move |_| query(&set, network)).await
    }
}

pub(super) fn entries(
    set: &UtxoView,
    network: Network,
    request: &proto::GetUtxosByAddressesRequestMessage,
) -> Result<proto::GetUtxosByAddressesResponseMessage> {
    let addresses = parse_addresses(&request.addresses)?;
    let entries = all_or_none(|limit| Ok(set.first_entries(&addresses, limit)?))?.into_iter();
    Ok(proto::GetUtxosByAddressesResponseMessage {
        entries: entries.map(|(at, found)| entry(network, &at, &found)).collect(),
        error: None,
    })
}

/// The answer has no way to say that it is cut short, so one that would be is an error.
fn all_or_none<T>(read_up_to: impl FnOnce(usize) -> Result<Vec<T>>) -> Result<Vec<T>> {
    let entries = read_up_to(MAX_ENTRIES + 1)?;
    if entries.len() > MAX_ENTRIES { Err(RpcError::TooManyUtxos { max: MAX_ENTRIES }) } else { Ok(entries) }
}

pub(super) fn balance(
    set: &UtxoView,
    request: &proto::GetBalanceByAddressRequestMessage,
) -> Result<proto::GetBalanceByAddressResponseMessage> {
    let balance = set.balances(&[parse_address(&request.address)?])?.into_iter().sum();
    Ok(proto::GetBalanceByAddressResponseMessage { balance, error: None })
}

pub(super) fn balances(
    set: &UtxoView,
    request: proto::GetBalancesByAddressesRequestMessage,
) -> Result<proto::GetBalancesByAddressesResponseMessage> {
    let balances = set.balances(&parse_addresses(&request.addresses)?)?;
    let entries = request
        .addresses
        .into_iter()
        .zip(balances)
        .map(|(address, balance)| proto::BalancesByAddressesEntry { address, balance, error: None });
    Ok(proto::GetBalancesByAddressesResponseMessage { entries: entries.collect(), error: None })
}

pub(super) fn supply(set: &UtxoView) -> Result<proto::GetCoinSupplyResponseMessage> {
    Ok(proto::GetCoinSupplyResponseMessage { max_sompi: MAX_SOMPI, circulating_sompi: set.peak_supply()?, error: None })
}

pub(crate) fn entry(network: Network, outpoint: &Outpoint, entry: &UtxoEntry) -> proto::UtxosByAddressesEntry {
    let address = Address::from_script(network, &entry.script_public_key);
    let utxo_entry = proto::UtxoEntry {
        amount: entry.amount,
        script_public_key: Some((&entry.script_public_key).into()),
        block_daa_score: entry.daa_score,
        is_coinbase: entry.is_coinbase,
        covenant_id: entry.covenant_id.map(|id| id.to_string()).unwrap_or_default(),
        verbose_data: None,
    };
    let address = address.map(|address| address.to_string()).unwrap_or_default();
    proto::UtxosByAddressesEntry { address, outpoint: Some(outpoint.into()), utxo_entry: Some(utxo_entry) }
}

pub(super) fn parse_addresses(texts: &[String]) -> Result<Vec<Address>> {
    texts.iter().map(|text| parse_address(text)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn over_five_million_utxos_are_neither_read_nor_given_in_part() {
        for (held, expected) in [(5_000_000, Some(5_000_000)), (5_000_001, None), (usize::MAX, None)] {
            let listed = all_or_none(|limit| Ok(vec![0_u8; limit.min(held)]));
            assert_eq!(listed.ok().map(|entries| entries.len()), expected, "{held}");
        }
    }
}
