//! A raw gRPC stream, and coins that need no signature.

use std::net::SocketAddr;

use ghostloom::Node;
use ghostloom::rpc::proto::rpc_client::RpcClient;
use ghostloom::rpc::proto::{self, KaspadRequest, KaspadResponse, ResponsePayload};
use ghostloom::rpc::{Request, Response};
use ghostloom::types::*;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;
use tonic::transport::Channel;

/// A stream on which calls are made one at a time, and notifications are kept.
pub(crate) struct Stream {
    requests: mpsc::UnboundedSender<KaspadRequest>,
    pub(crate) responses: Streaming<KaspadResponse>,
    notifications: Vec<ResponsePayload>,
}

impl Stream {
    pub(crate) async fn open(address: SocketAddr) -> Self {
        let channel = Channel::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();
        let (requests, queued) = mpsc::unbounded_channel();
        let responses =
            RpcClient::new(channel).message_stream(UnboundedReceiverStream::new(queued)).await.unwrap().into_inner();
        Self { requests, responses, notifications: Vec::new() }
    }

    /// The response, or the text of its error.
    pub(crate) async fn call<R: Request>(&mut self, request: R) -> Result<R::Response, String> {
        self.requests.send(KaspadRequest { id: 1, payload: Some(request.into()) }).unwrap();
        loop {
            match self.responses.message().await.unwrap().unwrap() {
                KaspadResponse { id: 0, payload } => self.notifications.extend(payload),
                KaspadResponse { payload, .. } => {
                    let response = R::Response::from_payload(payload.unwrap()).unwrap();
                    return response.error().map(str::to_owned).map_or(Ok(response), Err);
                }
            }
        }
    }

    pub(crate) async fn submit(&mut self, block: &Block) {
        self.call(proto::SubmitBlockRequestMessage { block: Some(block.into()), allow_non_daa_blocks: true })
            .await
            .unwrap();
    }

    /// All notifications so far, once there are at least `count`.
    pub(crate) async fn notifications(&mut self, count: usize) -> Vec<ResponsePayload> {
        while self.notifications.len() < count {
            self.notifications.extend(self.responses.message().await.unwrap().unwrap().payload);
        }
        std::mem::take(&mut self.notifications)
    }
}

/// An address that anyone can spend from: its script pushes the number.
pub(crate) fn open_address(number: u8) -> Address {
    Address::for_redeem_script(Network::Simnet, &[0x50 + number])
}

/// The next block, stamped at the network's pace from a fixed date, and paid to address 1.
pub(crate) fn next_block(node: &Node, nonce: u64, transactions: &[Transaction]) -> Block {
    let dag = node.dag().snapshot();
    let now_ms = 1_790_000_000_000 + 100 * dag.state().virtual_daa_score + nonce % 90;
    let mut block = dag.template(open_address(1).to_script(), Vec::new(), now_ms).unwrap();
    block.header.nonce = nonce;
    block.transactions.extend_from_slice(transactions);
    block.update_merkle_root();
    block
}

pub(crate) async fn mine(node: &Node, nonce: u64, transactions: &[Transaction]) -> Block {
    let block = next_block(node, nonce, transactions);
    node.kaspa().submit_block(block.clone()).await.unwrap();
    block
}

/// Pays the first reward in a chain block's coinbase to address 2. `shape` may change all but the amounts.
pub(crate) fn payment(from: &Block, fee: u64, shape: impl FnOnce(&mut Transaction)) -> Transaction {
    let (coinbase, compute) = (&from.transactions[0], ComputeCommit::Budget(0));
    let outpoint = Outpoint { transaction_id: coinbase.id(), index: 0 };
    let input = Input { outpoint, signature_script: vec![1, 0x51], sequence: 0, compute };
    let output = Output {
        value: coinbase.outputs[0].value - fee,
        script_public_key: open_address(2).to_script(),
        covenant: None,
    };
    let mut tx = Transaction { version: 1, inputs: vec![input], outputs: vec![output], ..Transaction::default() };
    shape(&mut tx);
    let spent = [UtxoEntry::from_output(&coinbase.outputs[0], 0, true)];
    tx.storage_mass = mass::storage_mass(&tx, &spent, &Network::Simnet.params()).unwrap();
    tx
}
