//! Finding and sending transactions.

use std::sync::Arc;

use ghostloom_indexers::IndexedTransaction;
use ghostloom_mempool::{FeeBucket, Pools};
use ghostloom_rpc_api::v1::transaction_record::Status;
use ghostloom_rpc_api::v1::{self, ErrorCode};
use ghostloom_types::{Transaction, TransactionId};

use super::{ApiError, Result, input, summary};
use crate::Service;
use crate::service::texts;

impl Service {
    pub(super) async fn get_transaction(
        self: &Arc<Self>,
        request: v1::GetTransactionRequest,
    ) -> Result<v1::TransactionRecord> {
        let id: TransactionId = input::hash("a transaction id", &request.id)?;
        // The pool first: a transaction that it has lost to a block is then in the view.
        let pending = self.node.mempool.entry(&id, Pools::Main);
        let view = self.node.indexes.transactions()?.view().await?;
        self.aside(move |service| {
            let (network, since) = (service.network(), view.complete_since());
            let known = |status: Status, transaction: &Transaction| v1::TransactionRecord {
                transaction_id: id.to_string(),
                status: status.into(),
                transaction: Some(v1::Transaction::with_addresses(transaction, network)),
                complete_since: summary(since),
                ..Default::default()
            };
            match (view.get(&id)?, pending) {
                (Some(found), _) => Ok(in_blocks(known(Status::Included, &found.transaction), &found)),
                (None, Some(entry)) => {
                    Ok(v1::TransactionRecord { fee: Some(entry.fee), ..known(Status::Pending, &entry.transaction) })
                }
                (None, None) => Err(ApiError::new(
                    ErrorCode::NotFound,
                    format!(
                        "transaction {id} is unknown: it is neither in the mempool nor in a block since {} at blue \
                         score {}; check the id, or submit the transaction again",
                        since.hash, since.blue_score
                    ),
                )),
            }
        })
        .await
    }

    pub(super) async fn submit_transaction(
        self: &Arc<Self>,
        request: v1::SubmitTransactionRequest,
    ) -> Result<v1::SubmitReceipt> {
        let wire = request.transaction.ok_or_else(|| ApiError::invalid("the request needs a `transaction`"))?;
        let malformed = |cause| ApiError::invalid(format!("the transaction is malformed: {cause}"));
        let transaction = Transaction::try_from(&wire).map_err(malformed)?;
        drop(wire);
        let mut receipt = v1::SubmitReceipt { transaction_id: transaction.id().to_string(), ..Default::default() };
        if request.replace {
            receipt.replaced_transaction_id = Some(self.node.mempool.replace(transaction).await?.id().to_string());
        } else {
            self.node.mempool.submit(transaction, false).await?;
        }
        Ok(receipt)
    }

    pub(super) async fn get_fee_estimate(self: &Arc<Self>, _: v1::GetFeeEstimateRequest) -> Result<v1::FeeEstimate> {
        let estimate = self.node.mempool.fee_estimate();
        let bucket = |bucket: &FeeBucket| v1::FeeBucket { feerate: bucket.feerate, estimated_seconds: bucket.seconds };
        Ok(v1::FeeEstimate {
            priority_bucket: Some(bucket(&estimate.priority)),
            normal_buckets: estimate.normal.iter().map(bucket).collect(),
            low_buckets: estimate.low.iter().map(bucket).collect(),
        })
    }
}

fn in_blocks(record: v1::TransactionRecord, found: &IndexedTransaction) -> v1::TransactionRecord {
    let record = v1::TransactionRecord { block_hashes: texts(&found.blocks), ..record };
    let Some(acceptance) = &found.acceptance else { return record };
    v1::TransactionRecord {
        status: Status::Accepted.into(),
        accepting_block_hash: Some(acceptance.accepting_block.hash.to_string()),
        accepting_block_blue_score: Some(acceptance.accepting_block.blue_score),
        accepting_block_time: Some(acceptance.accepting_block.timestamp_ms),
        confirmations: acceptance.confirmations,
        fee: Some(acceptance.fee),
        ..record
    }
}
