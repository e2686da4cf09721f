//! The methods about transactions that wait for a block.

use ghostloom_mempool::{Entry, FeeBucket, Pools};
use ghostloom_rpc_api::{ConvertError, proto};
use ghostloom_types::{Address, Hash, Transaction};

use super::utxos::parse_addresses;
use super::{Result, RpcError, Service, verbose};

pub(super) fn read_transaction(wire: &Option<proto::Transaction>) -> Result<Transaction> {
    let missing = ConvertError::MissingField { message: "SubmitTransactionRequestMessage", field: "transaction" };
    Ok(wire.as_ref().ok_or(missing)?.try_into()?)
}

impl Service {
    pub(super) async fn add_transaction(
        &self,
        transaction: Transaction,
        allow_orphan: bool,
    ) -> Result<proto::SubmitTransactionResponseMessage> {
        let id = transaction.id();
        let submitted = self.node.mempool.submit(transaction, allow_orphan).await;
        submitted.map_err(|reason| RpcError::Rejected { id, reason: reason.to_string() })?;
        Ok(proto::SubmitTransactionResponseMessage { transaction_id: id.to_string(), error: None })
    }

    pub(super) async fn replace_transaction(
        &self,
        transaction: Transaction,
    ) -> Result<proto::SubmitTransactionReplacementResponseMessage> {
        let id = transaction.id();
        let replaced = self
            .node
            .mempool
            .replace(transaction)
            .await
            .map_err(|reason| RpcError::Rejected { id, reason: reason.to_string() })?;
        let replaced_transaction = Some(replaced.as_ref().into());
        Ok(proto::SubmitTransactionReplacementResponseMessage {
            transaction_id: id.to_string(),
            replaced_transaction,
            error: None,
        })
    }

    pub(super) fn pool_entry(
        &self,
        request: &proto::GetMempoolEntryRequestMessage,
    ) -> Result<proto::GetMempoolEntryResponseMessage> {
        let id = request.tx_id.parse().map_err(ConvertError::from)?;
        let entry = self.node.mempool.entry(&id, pools(request.filter_transaction_pool, request.include_orphan_pool)?);
        Ok(proto::GetMempoolEntryResponseMessage {
            entry: Some(self.describe(&entry.ok_or(RpcError::NotInPool(id))?)),
            error: None,
        })
    }

    pub(super) fn pool_entries(
        &self,
        request: proto::GetMempoolEntriesRequestMessage,
    ) -> Result<proto::GetMempoolEntriesResponseMessage> {
        let entries = self.node.mempool.entries(pools(request.filter_transaction_pool, request.include_orphan_pool)?);
        Ok(proto::GetMempoolEntriesResponseMessage { entries: self.describe_all(&entries), error: None })
    }

    pub(super) fn pool_entries_by_address(
        &self,
        request: &proto::GetMempoolEntriesByAddressesRequestMessage,
    ) -> Result<proto::GetMempoolEntriesByAddressesResponseMessage> {
        let pools = pools(request.filter_transaction_pool, request.include_orphan_pool)?;
        let mut scripts: Vec<_> = parse_addresses(&request.addresses)?.iter().map(Address::to_script).collect();
        scripts.sort_unstable();
        scripts.dedup();
        let entries =
            scripts.iter().zip(self.node.mempool.entries_by_script(&scripts, pools)).filter_map(|(script, found)| {
                let address = Address::from_script(self.node.dag.params().network, script)?.to_string();
                Some(proto::MempoolEntryByAddress {
                    address,
                    sending: self.describe_all(&found.sending),
                    receiving: self.describe_all(&found.receiving),
                })
            });
        Ok(proto::GetMempoolEntriesByAddressesResponseMessage { entries: entries.collect(), error: None })
    }

    pub(super) fn fee_estimate(&self) -> proto::GetFeeEstimateResponseMessage {
        let estimate = self.node.mempool.fee_estimate();
        let bucket =
            |bucket: &FeeBucket| proto::FeerateBucket { feerate: bucket.feerate, estimated_seconds: bucket.seconds };
        let estimate = proto::FeeEstimate {
            priority_bucket: Some(bucket(&estimate.priority)),
            normal_buckets: estimate.normal.iter().map(bucket).collect(),
            low_buckets: estimate.low.iter().map(bucket).collect(),
        };
        proto::GetFeeEstimateResponseMessage { estimate: Some(estimate), error: None }
    }

    pub(super) async fn fee_details(
        &self,
        request: proto::GetFeeEstimateExperimentalRequestMessage,
    ) -> proto::GetFeeEstimateExperimentalResponseMessage {
        let details = if request.verbose { Some(self.node.mempool.fee_details().await) } else { None };
        let verbose = details.map(|details| {
            let [min, median, max] = details.template_feerates.unwrap_or([-1.0; 3]);
            proto::FeeEstimateVerboseExperimentalData {
                mempool_ready_transactions_count: details.ready_count,
                mempool_ready_transactions_total_mass: details.ready_mass,
                network_mass_per_second: details.network_mass_per_second,
                next_block_template_feerate_min: min,
                next_block_template_feerate_median: median,
                next_block_template_feerate_max: max,
            }
        });
        proto::GetFeeEstimateExperimentalResponseMessage {
            estimate: self.fee_estimate().estimate,
            verbose,
            error: None,
        }
    }

    fn describe(&self, entry: &Entry) -> proto::MempoolEntry {
        let transaction = verbose::transaction(&entry.transaction, &Hash::ZERO, 0, self.node.dag.params());
        proto::MempoolEntry { fee: entry.fee, transaction: Some(transaction), is_orphan: entry.is_orphan }
    }

    fn describe_all(&self, entries: &[Entry]) -> Vec<proto::MempoolEntry> {
        entries.iter().map(|entry| self.describe(entry)).collect()
    }
}

fn pools(leave_out_main: bool, with_orphans: bool) -> Result<Pools> {
    match (leave_out_main, with_orphans) {
        (false, false) => Ok(Pools::Main),
        (false, true) => Ok(Pools::Both),
        (true, true) => Ok(Pools::Orphans),
        (true, false) => Err(RpcError::NoPoolSelected),
    }
}
