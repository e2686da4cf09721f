//! Answers a peer's requests: for blocks, headers, locators, transactions and addresses, and for the
//! parts of a pruning point's base.
//!
//! The protocol has "not found" only for transactions: any other request that cannot be answered ends
//! the session. Replies are read from the store a few at a time and wait for the peer to take them, so
//! a large request costs no more memory than a small one.

mod desk;
pub(crate) mod feed;
mod transfers;
mod window;

use std::time::Duration;

use ghostloom_dag::{QueryError, Snapshot};
use ghostloom_protocols::Sender;
use ghostloom_types::{Hash, Header, Transaction, TransactionId};
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio::time::timeout;

pub(crate) use self::desk::Desk;
use self::feed::Form;
use self::window::Gate;
use crate::addresses;
use crate::error::PeerError;
use crate::handle::Shared;
use crate::wire::spec::OLDEST_VERSION;
use crate::wire::{Envelope, KaspaSpec, Message};

const HEADERS_PER_BATCH: u64 = 1024;
const BLOCKS_PER_READ: usize = 16;
const MAX_LOCATOR_HASHES: usize = 64;

/// How long a peer may take to ask for the next batch of headers. It validates them meanwhile.
const NEXT_TIMEOUT: Duration = Duration::from_secs(600);

/// A request that waits its turn, with its share of the peer's budget.
pub(crate) type Request = (Envelope, OwnedSemaphorePermit);

pub(crate) struct Server<'a> {
    shared: &'a Shared,
    sender: &'a Sender<KaspaSpec>,
    form: Form,
    header_gate: Gate,
    /// A peer has one transfer at a time.
    transfer_gate: Gate,
}

impl<'a> Server<'a> {
    pub(crate) fn new(shared: &'a Shared, sender: &'a Sender<KaspaSpec>, protocol_version: u32) -> Self {
        let form = if protocol_version == OLDEST_VERSION { Form::Whole } else { Form::Chunks };
        Self { shared, sender, form, header_gate: Gate::default(), transfer_gate: Gate::default() }
    }

    /// Answers the requests of one queue in order.
    pub(crate) async fn run(&self, mut requests: mpsc::UnboundedReceiver<Request>) -> Result<(), PeerError> {
        while let Some((Envelope { request_id, message, .. }, _permit)) = requests.recv().await {
            self.answer(request_id, message).await?;
        }
        Ok(())
    }

    /// Takes a request to go on with an answer.
    pub(crate) fn on_next(&self, message: &Message) -> Result<(), PeerError> {
        let (gate, what) = match message {
            Message::RequestNextHeaders => (&self.header_gate, "a request for more headers"),
            _ => (&self.transfer_gate, "a request for more of a transfer"),
        };
        if gate.open_with(message) { Ok(()) } else { Err(PeerError::Unexpected(what)) }
    }

    async fn answer(&self, id: u32, request: Message) -> Result<(), PeerError> {
        match request {
            Message::RequestBlocks(hashes) => {
                self.each(id, &hashes, |dag, hash| Ok(Message::Block(dag.block(hash)?.into()))).await
            }
            Message::RequestSyncBlocks(hashes) => {
                self.each(id, &hashes, |dag, hash| Ok(Message::SyncBlock(dag.block(hash)?.into()))).await
            }
            Message::RequestBodies(hashes) => {
                self.each(id, &hashes, |dag, hash| dag.transactions(hash).map(Message::Body)).await
            }
            Message::RequestBlockLocator { high, limit } => {
                let limit = if limit == 0 { MAX_LOCATOR_HASHES } else { MAX_LOCATOR_HASHES.min(limit as usize) };
                self.reply(id, Message::BlockLocator(self.read(move |dag| dag.block_locator(&high, limit)).await?))
                    .await
            }
            Message::RequestChainLocator { low, high } => {
                let locator = self.read(move |dag| {
                    dag.chain_locator(
                        &low.unwrap_or(dag.state().pruning_point.hash),
                        &high.unwrap_or(dag.state().sink.hash),
                    )
                });
                self.reply(id, Message::ChainLocator(locator.await?)).await
            }
            Message::RequestHeaders { low, high } => self.headers(id, low, high).await,
            Message::RequestAntipast { low, high } => {
                let headers = self.read(move |dag| {
                    let max =
                        dag.params().blockrate.mergeset_size_limit.saturating_mul(4).try_into().unwrap_or(usize::MAX);
                    headers_of(dag, &dag.past_difference(&low, &high, max)?)
                });
                self.reply(id, Message::Headers(headers.await?)).await?;
                self.reply(id, Message::DoneHeaders).await
            }
            Message::RequestTransactions(ids) => self.transactions(id, ids).await,
            Message::RequestAddresses => {
                self.reply(id, addresses::answer(&self.shared.book, &self.sender.info())).await
            }
            Message::RequestProof => self.proof(id).await,
            Message::RequestTrustedData => self.trusted_data(id).await,
            Message::RequestLanes(point) => self.state_of(id, point, feed::lanes).await,
            Message::RequestUtxos(point) => self.state_of(id, point, |dag, point| Ok(feed::utxos(dag, point))).await,
            _ => Err(PeerError::Unexpected("a message")),
        }
    }

    async fn each(
        &self,
        id: u32,
        hashes: &[Hash],
        load: fn(&Snapshot, &Hash) -> Result<Message, QueryError>,
    ) -> Result<(), PeerError> {
        for chunk in hashes.chunks(BLOCKS_PER_READ).map(<[Hash]>::to_vec) {
            for message in
                self.read(move |dag| chunk.iter().map(|hash| load(dag, hash)).collect::<Result<Vec<_>, _>>()).await?
            {
                self.reply(id, message).await?;
            }
        }
        Ok(())
    }

    async fn transactions(&self, response_id: u32, ids: Vec<TransactionId>) -> Result<(), PeerError> {
        for id in ids {
            let message = match self.shared.mempool.transaction(&id) {
                Some(transaction) => Message::Transaction(Box::new(Transaction::clone(&transaction))),
                None => Message::TransactionNotFound(id),
            };
            self.sender.send_background(&Envelope { request_id: 0, response_id, message }).await?;
        }
        Ok(())
    }

    async fn headers(&self, id: u32, mut low: Hash, high: Hash) -> Result<(), PeerError> {
        if !self.read(move |dag| dag.is_chain_ancestor(&low, &high)).await? {
            return Err(QueryError::NotInChain { low, high }.into());
        }
        while low != high {
            let batch = self.read(move |dag| {
                let page = dag.blocks_between(&low, &high, HEADERS_PER_BATCH)?;
                Ok((headers_of(dag, &page.hashes)?, page.reached))
            });
            let (headers, reached) = batch.await?;
            // Only now, so that a batch is read while the peer works on the one before.
            self.await_next().await?;
            self.header_gate.close_until(Message::RequestNextHeaders);
            self.reply(id, Message::Headers(headers)).await?;
            low = reached;
        }
        self.await_next().await?;
        self.reply(id, Message::DoneHeaders).await
    }

    /// Waits until the peer has answered the last batch, if one is out.
    async fn await_next(&self) -> Result<(), PeerError> {
        timeout(NEXT_TIMEOUT, self.header_gate.pass())
            .await
            .map_err(|_| PeerError::Timeout("a request for more headers"))
    }

    async fn read<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Snapshot) -> Result<T, QueryError> + Send + 'static,
    ) -> Result<T, QueryError> {
        let dag = self.shared.dag.snapshot();
        self.shared.runtime.blocking(move || query(&dag)).await
    }

    async fn reply(&self, response_id: u32, message: Message) -> Result<(), PeerError> {
        Ok(self.sender.send(&Envelope { request_id: 0, response_id, message }).await?)
    }
}

fn headers_of(dag: &Snapshot, hashes: &[Hash]) -> Result<Vec<Header>, QueryError> {
    hashes.iter().map(|hash| dag.header(hash)).collect()
}
