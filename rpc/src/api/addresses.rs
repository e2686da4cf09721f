//! The history, the unspent outputs and the balance of an address.

use std::sync::Arc;

use ghostloom_indexers::{HistoryCursor, HistoryItem};
use ghostloom_rpc_api::v1;
use ghostloom_types::Hash;

use super::cursor::{List, outpoint_at, place_of};
use super::{Result, input, summary};
use crate::Service;

impl Service {
    pub(super) async fn list_address_transactions(
        self: &Arc<Self>,
        request: v1::ListAddressTransactionsRequest,
    ) -> Result<v1::AddressTransactionPage> {
        let (address, limit) = (input::address(&request.address, self.network())?, input::limit(request.limit)?);
        let list = List::new("history", &address);
        let after = list.read::<([u8; 32], u64, u32)>(request.cursor.as_deref())?;
        let after = after.map(|(block, blue_score, position)| HistoryCursor {
            block: Hash::from_bytes(block),
            blue_score,
            position,
        });
        let view = self.node.indexes.addresses()?.view().await?;
        self.aside(move |_| {
            let page = view.history(&address, after.as_ref(), limit)?;
            Ok(v1::AddressTransactionPage {
                items: page.items.iter().map(history_item).collect(),
                next_cursor: page.next.map(|next| list.write(&(next.block.as_bytes(), next.blue_score, next.position))),
                as_of: summary(view.dag().state().sink),
                complete_since: summary(view.complete_since()),
            })
        })
        .await
    }

    pub(super) async fn list_address_utxos(
        self: &Arc<Self>,
        request: v1::ListAddressUtxosRequest,
    ) -> Result<v1::AddressUtxoPage> {
        let (address, limit) = (input::address(&request.address, self.network())?, input::limit(request.limit)?);
        let list = List::new("utxos", &address);
        let after = list.read(request.cursor.as_deref())?.map(outpoint_at);
        let view = self.node.indexes.utxos()?.view().await?;
        self.aside(move |service| {
            let page = view.page(&address, after.as_ref(), limit)?;
            Ok(v1::AddressUtxoPage {
                items: page.items.iter().map(|(at, entry)| v1::Utxo::new(at, entry, service.network())).collect(),
                next_cursor: page.next.map(|next| list.write(&place_of(next))),
                as_of: summary(view.dag().state().sink),
            })
        })
        .await
    }

    pub(super) async fn get_address_balance(
        self: &Arc<Self>,
        request: v1::GetAddressBalanceRequest,
    ) -> Result<v1::AddressBalance> {
        let address = input::address(&request.address, self.network())?;
        let view = self.node.indexes.utxos()?.view().await?;
        self.aside(move |_| {
            Ok(v1::AddressBalance {
                address: address.to_string(),
                settled_balance: view.settled_balance(&address)?,
                balance: view.balances(&[address])?.into_iter().sum(),
                as_of: summary(view.dag().state().sink),
            })
        })
        .await
    }
}

fn history_item(item: &HistoryItem) -> v1::AddressTransaction {
    v1::AddressTransaction {
        transaction_id: item.transaction_id.to_string(),
        accepting_block_hash: item.accepting_block.hash.to_string(),
        accepting_block_blue_score: item.accepting_block.blue_score,
        accepting_block_time: item.accepting_block.timestamp_ms,
        received: item.received,
        sent: item.sent,
    }
}
