//! The mempool's contents, and then its changes.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use ghostloom_mempool::{Change, Changes};
use ghostloom_rpc_api::v1::{self, mempool_event};

use super::Slot;
use crate::Service;
use crate::api::{ApiError, Events, Result};

impl Service {
    pub(in crate::api) async fn stream_mempool(
        self: &Arc<Self>,
        request: v1::StreamMempoolRequest,
    ) -> Result<Events<v1::MempoolEvent>> {
        let (slot, service) = (Slot::take(self)?, Arc::clone(self));
        let batches =
            stream::try_unfold(Some(self.node.mempool.changes()), move |changes: Option<Changes>| async move {
                let Some(mut changes) = changes else { return Ok::<_, ApiError>(None) };
                let batch = changes.next().await?;
                let goes_on = !(request.once && batch.contains(&Change::Synced));
                Ok(Some((stream::iter(batch).map(Ok), goes_on.then_some(changes))))
            });
        let events = batches.try_flatten().map_ok(move |change| service.describe_change(change, request));
        Ok(slot.fill(stream::iter([Ok(bare(mempool_event::Change::Reset))]).chain(events)))
    }

    fn describe_change(&self, change: Change, request: v1::StreamMempoolRequest) -> v1::MempoolEvent {
        match change {
            Change::Added { id, fee, mass, .. } => {
                let in_full = request.include_transactions.then(|| self.node.mempool.transaction(&id)).flatten();
                v1::MempoolEvent {
                    change: mempool_event::Change::Added.into(),
                    transaction_id: Some(id.to_string()),
                    fee: Some(fee),
                    mass: Some(mass),
                    transaction: in_full.map(|it| v1::Transaction::with_addresses(&it, self.network())),
                }
            }
            Change::Removed { id, .. } => {
                v1::MempoolEvent { transaction_id: Some(id.to_string()), ..bare(mempool_event::Change::Removed) }
            }
            Change::Synced => bare(mempool_event::Change::Synced),
        }
    }
}

fn bare(change: mempool_event::Change) -> v1::MempoolEvent {
    v1::MempoolEvent { change: change.into(), ..Default::default() }
}
