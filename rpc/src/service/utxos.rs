//! The methods that need the UTXO index.

use std::sync::Arc;

use ghostloom_indexers::UtxoView;
use ghostloom_rpc_api::proto;
use ghostloom_types::{Address, MAX_SOMPI, Network, Outpoint, UtxoEntry};

use super::{Result, RpcError, Service, parse_address};

impl Service {
    /// Runs a query on the complete UTXO set as of now, or fails if the index does not have that yet.
    pub(super) async fn indexed<T: Send + 'static>(
        self: Arc<Self>,
        query: impl FnOnce(&UtxoView, Network) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let set = self.node.indexes.utxos().map_err(|_| RpcError::NoUtxoIndex)?.view().await?;
        let network = self.node.dag.params().network;
        self.node.runtime.blocking(move || query(&set, network)).await
    }
}

pub(super) fn entries(
    set: &UtxoView,
    network: Network,
    request: &proto::GetUtxosByAddressesRequestMessage,
) -> Result<proto::GetUtxosByAddressesResponseMessage> {
    let entries = set.entries(&parse_addresses(&request.addresses)?)?.into_iter();
    Ok(proto::GetUtxosByAddressesResponseMessage {
        entries: entries.map(|(at, found)| entry(network, &at, &found)).collect(),
        error: None,
    })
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
