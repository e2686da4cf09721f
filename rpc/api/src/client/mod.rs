//! The typed client.

mod connection;
mod connector;
mod error;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use ghostloom_types::{Address, Block, Hash};
use tokio::sync::watch;
use tokio::time::timeout;
use tonic::transport::Channel;

use self::connection::Connection;
pub use self::connector::{Connector, ConnectorError, Credentials, Transport};
pub use self::error::ClientError;
use crate::convert::required;
use crate::{BlockRejection, Method, Request, Response, proto};

/// The limit on connecting and, unless it is changed, on each call.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// kaspad's own limit. The unspent outputs of a busy address come in one message.
pub(crate) const MAX_RESPONSE_BYTES: usize = 1 << 30;

/// A connection to a node. Clones share one stream, which closes when the last of them is dropped.
///
/// Calls may overlap; beyond 256 at once they wait their turn. A client never reconnects, because
/// subscriptions would silently lapse: after [`ClientError::Disconnected`], make a new one.
///
/// ```no_run
/// use ghostloom_rpc_api::{Client, ClientError};
/// use ghostloom_types::Address;
///
/// async fn follow_templates(pay_to: &Address) -> Result<(), ClientError> {
///     let client = Client::connect(([127, 0, 0, 1], 16510).into()).await?;
///     let mut templates = client.subscribe_new_block_templates().await?;
///     loop {
///         let template = client.block_template(pay_to, "my miner").await?;
///         println!("work at DAA score {}", template.block.header.daa_score);
///         templates.changed().await?;
///     }
/// }
/// ```
#[derive(Debug, Clone)]
pub struct Client {
    connection: Arc<Connection>,
    timeout: Duration,
}

/// Work for a miner.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockTemplate {
    /// A block that lacks only its nonce.
    pub block: Block,
    /// Whether the node is close enough to the tips for mining to pay.
    pub is_synced: bool,
}

/// Tells a miner when its template is stale. It keeps the stream open, as a [`Client`] does.
#[derive(Debug, Clone)]
pub struct NewBlockTemplates {
    connection: Arc<Connection>,
    signal: watch::Receiver<()>,
}

impl Client {
    /// Connects to a node's gRPC address, giving up after 30 seconds. For a token or TLS, see [`Connector`].
    pub async fn connect(address: SocketAddr) -> Result<Self, ClientError> {
        Connector::from(address).connect().await
    }

    async fn open(channel: Channel, credentials: Credentials) -> Result<Self, ClientError> {
        let silent = |_| ClientError::Disconnected { cause: format!("it did not open within {DEFAULT_TIMEOUT:?}") };
        let connection = timeout(DEFAULT_TIMEOUT, Connection::open(channel, credentials)).await.map_err(silent)??;
        Ok(Self { connection: Arc::new(connection), timeout: DEFAULT_TIMEOUT })
    }

    /// Sets how long each call through this handle may take; 30 seconds at first. Earlier clones keep theirs.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Resolves when the stream has ended, with the reason. A node that vanishes is noticed within a minute.
    pub async fn closed(&self) -> ClientError {
        let mut signal = self.connection.new_templates();
        while signal.changed().await.is_ok() {}
        self.connection.failure()
    }

    /// Calls any method. A response that carries an error becomes [`ClientError::Refused`].
    ///
    /// Dropping the future gives the call up, but cannot recall a request that is already queued.
    /// Of the notifications that a request can turn on, only those of
    /// [`subscribe_new_block_templates`](Self::subscribe_new_block_templates) are delivered.
    pub async fn call<R: Request>(&self, request: R) -> Result<R::Response, ClientError> {
        unless_refused(R::METHOD, self.exchange(request).await?)
    }

    /// Asks for a block to mine that pays `pay_to` and has `extra_data` in its coinbase.
    pub async fn block_template(&self, pay_to: &Address, extra_data: &str) -> Result<BlockTemplate, ClientError> {
        let (pay_address, extra_data) = (pay_to.to_string(), extra_data.into());
        let response = self.call(proto::GetBlockTemplateRequestMessage { pay_address, extra_data }).await?;
        let block = required(&response.block, "GetBlockTemplateResponseMessage", "block")
            .and_then(Block::try_from)
            .map_err(|cause| ClientError::Malformed { method: Method::GetBlockTemplate, cause })?;
        Ok(BlockTemplate { block, is_synced: response.is_synced })
    }

    /// Hands in a solved block. If the node rejects it, [`ClientError::BlockRejected`] says why.
    pub async fn submit_block(&self, block: &Block) -> Result<(), ClientError> {
        let request = proto::SubmitBlockRequestMessage { block: Some(block.into()), allow_non_daa_blocks: false };
        let response = self.exchange(request).await?;
        if let Some(rejection) = BlockRejection::of(&response) {
            return Err(ClientError::BlockRejected(rejection));
        }
        // A reason that this client does not know is still no success.
        match unless_refused(Method::SubmitBlock, response)?.reject_reason {
            0 => Ok(()),
            reason => Err(ClientError::Refused { method: Method::SubmitBlock, message: format!("reason {reason}") }),
        }
    }

    /// Fetches a block. It has no transactions unless they are asked for and the node still holds them.
    pub async fn block(&self, hash: Hash, with_transactions: bool) -> Result<Block, ClientError> {
        let request = proto::GetBlockRequestMessage { hash: hash.to_string(), include_transactions: with_transactions };
        required(&self.call(request).await?.block, "GetBlockResponseMessage", "block")
            .and_then(Block::try_from)
            .map_err(|cause| ClientError::Malformed { method: Method::GetBlock, cause })
    }

    /// The tip of the node's selected chain.
    pub async fn sink(&self) -> Result<Hash, ClientError> {
        let sink = self.call(proto::GetSinkRequestMessage {}).await?.sink;
        sink.parse::<Hash>().map_err(|error| ClientError::Malformed { method: Method::GetSink, cause: error.into() })
    }

    /// Subscribes to the moments at which there is new work. Fetch the first template after this, to miss none.
    pub async fn subscribe_new_block_templates(&self) -> Result<NewBlockTemplates, ClientError> {
        // Listen first, because a notification may overtake the reply.
        let signal = self.connection.new_templates();
        self.call(proto::NotifyNewBlockTemplateRequestMessage { command: proto::NotifyCommand::NotifyStart.into() })
            .await?;
        Ok(NewBlockTemplates { connection: Arc::clone(&self.connection), signal })
    }

    async fn exchange<R: Request>(&self, request: R) -> Result<R::Response, ClientError> {
        let (method, limit) = (R::METHOD, self.timeout);
        let answer = timeout(limit, self.connection.exchange(request.into())).await;
        let payload = answer.map_err(|_| ClientError::Timeout { method, limit })??;
        payload.and_then(R::Response::from_payload).ok_or(ClientError::UnexpectedResponse { method })
    }
}

impl NewBlockTemplates {
    /// Waits until the node has announced a template since this last returned, or until the stream ends.
    ///
    /// Announcements that arrive in between count as one, so a slow reader costs nothing.
    /// It is safe to cancel, as in `select!`.
    pub async fn changed(&mut self) -> Result<(), ClientError> {
        self.signal.changed().await.map_err(|_| self.connection.failure())
    }
}

fn unless_refused<R: Response>(method: Method, response: R) -> Result<R, ClientError> {
    match response.error() {
        Some(message) => Err(ClientError::Refused { method, message: message.to_owned() }),
        None => Ok(response),
    }
}
