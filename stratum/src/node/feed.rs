//! Keeps a connection to the node, and turns its announcements into templates.
//!
//! One template is fetched at a time, for all miners. Announcements that come meanwhile count as one, so
//! none is dropped, nothing queues, and the next template is always the newest.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use futures::FutureExt;
use ghostloom_rpc_api::{Client, ClientError, Connector, proto};
use ghostloom_runtime::StdRng;
use ghostloom_types::{Address, AddressError, AddressKind, UnknownNetwork};
use rand::RngExt;
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::Link;
use crate::Config;
use crate::actor::{Event, Hub};
use crate::template::Template;

const CALL_TIMEOUT: Duration = Duration::from_secs(10);

/// The pause before the node is tried again, for a connection or for a template that it could not give.
const RETRY_INTERVAL: Duration = Duration::from_millis(250);

pub(crate) struct Feed {
    pub(crate) connector: Connector,
    pub(crate) config: Arc<Config>,
    pub(crate) hub: Addr<Hub>,
    pub(crate) link: watch::Sender<Option<Link>>,
    pub(crate) has_miners: watch::Receiver<bool>,
    pub(crate) rng: StdRng,
}

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Client(#[from] ClientError),
    #[error(transparent)]
    Network(#[from] UnknownNetwork),
    #[error(transparent)]
    Placeholder(#[from] AddressError),
}

impl Feed {
    /// Returns only if the node refuses the bridge's token, which trying again cannot mend.
    pub(crate) async fn run(mut self) -> ClientError {
        let mut reported = String::new();
        loop {
            let cause = match self.follow_node().await {
                Err(Failure::Client(error @ ClientError::Unauthenticated { .. })) => return error,
                Err(failure) => failure.to_string(),
            };
            // The node's address is the operator's business, so miners are told less.
            self.hub.do_send(Event::Waiting("the bridge cannot reach its node".to_owned()));
            if self.link.send_replace(None).is_some() || cause != reported {
                tracing::warn!("{cause}; trying again");
                reported = cause;
            }
            sleep(RETRY_INTERVAL).await;
        }
    }

    async fn follow_node(&mut self) -> Result<Infallible, Failure> {
        let client = self.connector.connect().await?.with_timeout(CALL_TIMEOUT);
        let network = client.call(proto::GetServerInfoRequestMessage {}).await?.network_id.parse()?;
        let placeholder = Address::new(network, AddressKind::PubKey, &self.rng.random::<[u8; 32]>())?;
        let mut announcements = client.subscribe_new_block_templates().await?;
        tracing::info!("the bridge mines on {network}, through {}", self.connector);
        self.hub.do_send(Event::Connected(network));
        self.link.send_replace(Some(Link { client: client.clone(), network }));
        loop {
            announcements.changed().now_or_never().transpose()?;
            let (event, has_miners) = (self.fetch(&client, &placeholder).await?, *self.has_miners.borrow_and_update());
            let has_work = matches!(event, Event::Template { .. });
            // Waiting for the actor keeps templates from piling up before it.
            let _ = self.hub.send(event).await;
            tokio::select! {
                // A bridge without miners, or a node that is syncing, should not cost a template a block.
                announced = announcements.changed(), if has_miners && has_work => announced?,
                Ok(()) = self.has_miners.changed() => {}
                () = sleep(if has_work { self.config.block_wait_time() } else { RETRY_INTERVAL }) => {}
                error = client.closed() => return Err(error.into()),
            }
        }
    }

    async fn fetch(&self, client: &Client, placeholder: &Address) -> Result<Event, ClientError> {
        let announced = Instant::now();
        let fetched = match client.block_template(placeholder, &self.config.coinbase_tag()).await {
            Ok(fetched) => fetched,
            Err(ClientError::Refused { message, .. }) => {
                return Ok(Event::Waiting(format!("the node gives no template: {message:?}")));
            }
            Err(error) => return Err(error),
        };
        if !fetched.is_synced && !self.config.mine_when_not_synced {
            return Ok(Event::Waiting("the node is not synced".to_owned()));
        }
        Ok(match Template::new(fetched.block, placeholder.to_script()) {
            Ok(template) => Event::Template { template: Box::new(template), announced },
            Err(error) => Event::Waiting(format!("the node's template cannot be used: {error}")),
        })
    }
}
