//! The two methods of a miner.

use ghostloom_dag::{BlockError, SubmitError};
use ghostloom_rpc_api::{BlockRejection, ConvertError, proto};
use ghostloom_types::{Address, AddressError, Block};

use super::{COMPATIBLE_VERSION, Result, RpcError, Service};

pub(super) fn read_block(request: &proto::SubmitBlockRequestMessage) -> std::result::Result<Block, ConvertError> {
    let missing = ConvertError::MissingField { message: "SubmitBlockRequestMessage", field: "block" };
    request.block.as_ref().ok_or(missing)?.try_into()
}

impl Service {
    pub(super) fn block_template(
        &self,
        request: &proto::GetBlockTemplateRequestMessage,
    ) -> Result<proto::GetBlockTemplateResponseMessage> {
        let (dag, address) = (self.dag.snapshot(), request.pay_address.parse::<Address>()?);
        if address.network() != dag.params().network {
            return Err(AddressError::Prefix(address.network().address_prefix().to_owned()).into());
        }
        let extra_data = format!("{COMPATIBLE_VERSION}/{}", request.extra_data).into_bytes();
        let template = dag.template(address.to_script(), extra_data, self.runtime.clock().now_ms());
        let template =
            template.map_err(|_| RpcError::ExtraDataTooLong { max: dag.params().max_coinbase_payload_len })?;
        let mut block = proto::Block::from(&template);
        // A template has no hash until it has a nonce.
        block.header.iter_mut().for_each(|header| header.hash.clear());
        Ok(proto::GetBlockTemplateResponseMessage {
            is_synced: self.kaspa.may_mine(dag.state()),
            block: Some(block),
            error: None,
        })
    }

    /// A miner is told only that its block is invalid; the log says why.
    pub(super) async fn submit_block(
        &self,
        block: std::result::Result<Block, ConvertError>,
        allow_old: bool,
    ) -> Result<proto::SubmitBlockResponseMessage> {
        let refuse = |cause: &dyn std::fmt::Display| {
            tracing::warn!("refused a submitted block: {cause}");
            Ok(BlockRejection::Invalid.into())
        };
        let block = match block {
            Ok(block) => block,
            Err(cause @ (ConvertError::Parents(_) | ConvertError::WrongComputeField { .. })) => return refuse(&cause),
            // These make the request itself unreadable.
            Err(cause) => return Err(cause.into()),
        };
        let state = self.dag.snapshot().state().clone();
        if !self.allow_unsynced_mining && !self.kaspa.may_mine(&state) {
            return Ok(BlockRejection::NotSynced.into());
        }
        if block.transactions.is_empty() {
            return refuse(&"it has no transactions");
        }
        let (daa_score, current) = (block.header.daa_score, state.virtual_daa_score);
        if !allow_old && daa_score.saturating_add(self.dag.params().difficulty_window_blocks()) < current {
            return refuse(&format_args!("its DAA score {daa_score} is too far behind {current} to earn a reward"));
        }
        match self.kaspa.submit_block(block).await {
            Ok(_) => Ok(proto::SubmitBlockResponseMessage::default()),
            // The DAG logs every refusal but this one, which is everyday business among peers.
            Err(SubmitError::Refused { cause, .. }) if matches!(*cause, BlockError::MissingParents(_)) => {
                refuse(&cause)
            }
            Err(SubmitError::Refused { .. }) => Ok(BlockRejection::Invalid.into()),
            Err(_) => Err(RpcError::Stopping),
        }
    }
}
