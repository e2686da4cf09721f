//! The two methods of a miner.

use ghostloom_dag::{BlockError, SubmitError};
use ghostloom_mempool::TemplateError;
use ghostloom_rpc_api::{BlockRejection, ConvertError, proto};
use ghostloom_types::{AddressError, Block};

use super::{COMPATIBLE_VERSION, Result, RpcError, Service, parse_address};

pub(super) fn read_block(request: &proto::SubmitBlockRequestMessage) -> std::result::Result<Block, ConvertError> {
    let missing = ConvertError::MissingField { message: "SubmitBlockRequestMessage", field: "block" };
    request.block.as_ref().ok_or(missing)?.try_into()
}

impl Service {
    pub(super) async fn block_template(
        &self,
        request: &proto::GetBlockTemplateRequestMessage,
    ) -> Result<proto::GetBlockTemplateResponseMessage> {
        let (params, address) = (self.node.dag.params(), parse_address(&request.pay_address)?);
        if address.network() != params.network {
            return Err(AddressError::Prefix(address.network().address_prefix().to_owned()).into());
        }
        let extra_data = [COMPATIBLE_VERSION.as_bytes(), b"/", &request.extra_data].concat();
        let (template, dag) =
            self.node.mempool.template(address.to_script(), extra_data).await.map_err(|error| match error {
                TemplateError::Payload(_) => RpcError::ExtraDataTooLong { max: params.max_coinbase_payload_len },
                error => RpcError::Template(error.to_string()),
            })?;
        let mut block = proto::Block::from(&template);
        // A template has no hash until it has a nonce.
        block.header.iter_mut().for_each(|header| header.hash.clear());
        Ok(proto::GetBlockTemplateResponseMessage {
            is_synced: self.node.kaspa.may_mine(dag.state()),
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
        let state = self.node.dag.snapshot().state().clone();
        if !self.options.allow_unsynced_mining && !self.node.kaspa.may_mine(&state) {
            return Ok(BlockRejection::NotSynced.into());
        }
        if block.transactions.is_empty() {
            return refuse(&"it has no transactions");
        }
        let (daa_score, current) = (block.header.daa_score, state.virtual_daa_score);
        if !allow_old && daa_score.saturating_add(self.node.dag.params().difficulty_window_blocks()) < current {
            return refuse(&format_args!("its DAA score {daa_score} is too far behind {current} to earn a reward"));
        }
        match self.node.kaspa.submit_block(block).await {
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
