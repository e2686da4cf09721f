//! A block, what it accepts, and its UTXO set.

use std::sync::Arc;

use ghostloom_dag::{ExportCursor, QueryError};
use ghostloom_rpc_api::v1;
use ghostloom_types::{Hash, Transaction, pow};

use super::cursor::{List, Place, outpoint_at, place_of};
use super::{ApiError, Result, input, summary};
use crate::Service;
use crate::service::{texts, verbose};

const A_HASH: &str = "a block hash";

impl Service {
    pub(super) async fn get_block(self: &Arc<Self>, request: v1::GetBlockRequest) -> Result<v1::Block> {
        let hash: Hash = input::hash(A_HASH, &request.hash)?;
        self.aside(move |service| {
            let dag = service.node.dag.snapshot();
            let (header, mergeset) = (dag.header(&hash)?, dag.mergeset(&hash)?);
            let body = match dag.transactions(&hash) {
                Err(QueryError::NoBody(_)) => Vec::new(),
                body => body?,
            };
            let in_full = body.iter().filter(|_| !request.omit_transactions);
            Ok(v1::Block {
                hash: hash.to_string(),
                header: Some((&header).into()),
                transactions: in_full.map(|tx| v1::Transaction::with_addresses(tx, service.network())).collect(),
                transaction_ids: texts(body.iter().map(Transaction::id)),
                is_header_only: body.is_empty(),
                is_chain_block: dag.is_chain_block(&hash)?,
                selected_parent_hash: verbose::selected_parent(&dag, &hash, &mergeset)?
                    .map(|parent| parent.to_string()),
                merge_set_blues_hashes: texts(mergeset.blues),
                merge_set_reds_hashes: texts(mergeset.reds),
                children_hashes: texts(dag.children(&hash)?),
                difficulty: pow::difficulty(header.bits),
            })
        })
        .await
    }

    pub(super) async fn get_block_acceptance(
        self: &Arc<Self>,
        request: v1::GetBlockAcceptanceRequest,
    ) -> Result<v1::BlockAcceptance> {
        let hash: Hash = input::hash(A_HASH, &request.hash)?;
        let view = self.node.indexes.acceptance()?.view().await?;
        self.aside(move |_| {
            let merged = view.get(&hash)?.into_iter().map(|merged| v1::MergedBlock {
                block_hash: merged.block.to_string(),
                accepted_transaction_ids: texts(merged.accepted.iter().map(|transaction| transaction.id)),
            });
            let complete_since = summary(view.complete_since());
            Ok(v1::BlockAcceptance { block_hash: hash.to_string(), merged_blocks: merged.collect(), complete_since })
        })
        .await
    }

    pub(super) async fn list_block_utxos(
        self: &Arc<Self>,
        request: v1::ListBlockUtxosRequest,
    ) -> Result<v1::BlockUtxoPage> {
        let (block, limit): (Hash, _) = (input::hash(A_HASH, &request.hash)?, input::limit(request.limit)?);
        let list = List::new("utxos", block);
        // A cursor has the block's blue score, which tells that it was pruned once its hash cannot.
        let (blue_score, cursor) = match list.read::<(u64, [u8; 32], u32, Option<Place>)>(request.cursor.as_deref())? {
            None => (None, ExportCursor::start(block)),
            Some((blue_score, checkpoint, position, after)) => {
                let (checkpoint, after) = (Hash::from_bytes(checkpoint), after.map(outpoint_at));
                (Some(blue_score), ExportCursor { block, checkpoint, position, after })
            }
        };
        self.aside(move |service| {
            let dag = service.node.dag.snapshot();
            let blue_score = blue_score.map_or_else(|| dag.summary(&block).map(|block| block.blue_score), Ok)?;
            if blue_score < dag.state().retention_root.blue_score {
                return Err(ApiError::pruned());
            }
            let page = dag.export_utxos(&cursor, limit)?;
            let write = |next: ExportCursor| {
                list.write(&(blue_score, next.checkpoint.as_bytes(), next.position, next.after.map(place_of)))
            };
            Ok(v1::BlockUtxoPage {
                items: page.items.iter().map(|(at, entry)| v1::Utxo::new(at, entry, service.network())).collect(),
                next_cursor: page.next.map(write),
                as_of: summary(dag.summary(&block)?),
                utxo_commitment: dag.header(&block)?.utxo_commitment.to_string(),
            })
        })
        .await
    }
}
