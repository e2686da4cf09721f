//! From the DAG's events to notifications. One that nobody wants is never built.

use std::cell::LazyCell;
use std::sync::Arc;

use futures::FutureExt;
use ghostloom_dag::{Event, QueryError, VirtualChange};
use ghostloom_rpc_api::proto::{self, ResponsePayload};
use ghostloom_types::{Hash, Outpoint, UtxoEntry};

use super::scopes::{Scopes, UtxoScope};
use crate::Service;
use crate::service::{Result, RpcError, chain, texts, utxos, verbose};

/// For up to this many subscribers, it is cheaper to pick their entries than to work out the whole diff.
const FEW_FOLLOWERS: usize = 4;

/// While fewer commits than this wait, notifications give way to blocks and templates. Beyond it they must keep up.
const PATIENT_BACKLOG: usize = 4;

impl Service {
    /// Sends notifications until the DAG stops. It must run for subscriptions to work.
    pub fn notify_subscribers(self: Arc<Self>) -> impl Future<Output = ()> + Send + use<> {
        futures::future::join(Arc::clone(&self).notify_miners(), self.notify_others()).map(drop)
    }

    /// A client that wants only templates has no order to keep, and does not wait while blocks are written out for others.
    fn notify_miners(self: Arc<Self>) -> impl Future<Output = ()> + Send + use<> {
        let mut events = self.node.dag.subscribe();
        let news = Arc::new(ResponsePayload::from(proto::NewBlockTemplateNotificationMessage {}));
        async move {
            while let Some(event) = events.next().await {
                if !matches!(event, Event::BlockAdded(_)) {
                    self.subscribers.deliver(|scopes| scopes.is_miner().then(|| Arc::clone(&news)));
                }
            }
        }
    }

    fn notify_others(self: Arc<Self>) -> impl Future<Output = ()> + Send + use<> {
        let mut events = self.node.dag.subscribe();
        // Without this thread, only speed is lost.
        let background = self.node.runtime.background_workers("notifier", Some(1)).ok();
        async move {
            while let Some(event) = events.next().await {
                if !matches!(event, Event::BlockAdded(_)) {
                    self.api.chain_moved.send_replace(());
                }
                // Only the notifications that can be costly need the disk.
                let outcome = if self.subscribers.any(Scopes::needs_every_event) {
                    let service = Arc::clone(&self);
                    let publish = move || service.publish(&event);
                    match background.as_ref().filter(|_| events.backlog() < PATIENT_BACKLOG) {
                        Some(background) => background.spawn(publish).await,
                        None => self.node.runtime.blocking(publish).await,
                    }
                } else {
                    self.publish(&event)
                };
                if let Err(error) = outcome {
                    self.node.lifeline.fail(error);
                }
            }
        }
    }

    fn publish(&self, event: &Event) -> Result<()> {
        match event {
            Event::BlockAdded(hash) => self.publish_block(hash),
            Event::VirtualChanged(change) => self.publish_virtual(change),
            Event::Rebased => self.publish_new_base(),
            _ => {
                self.subscribers.cut_off_unless(|subscriber| !subscriber.scopes.needs_every_event());
                Ok(())
            }
        }
    }

    fn publish_block(&self, hash: &Hash) -> Result<()> {
        self.send(
            |scopes| scopes.blocks,
            || {
                Ok(proto::BlockAddedNotificationMessage {
                    block: Some(verbose::block(&self.node.dag.snapshot(), hash, true)?),
                })
            },
        )
    }

    /// Blocks, the chain and the UTXO set do not go on from what was told of them. A client that follows
    /// them and has not asked to hear of that learns it from the end of its connection.
    fn publish_new_base(&self) -> Result<()> {
        self.subscribers.cut_off_unless(|it| it.scopes.new_base || !it.scopes.needs_every_event());
        self.send(|scopes| scopes.new_base, || Ok(proto::PruningPointUtxoSetOverrideNotificationMessage {}))?;
        self.publish_template()?;
        let state = self.node.dag.snapshot().state().clone();
        self.publish_scores(state.sink.blue_score, state.virtual_daa_score)
    }

    fn publish_template(&self) -> Result<()> {
        self.send(|scopes| scopes.templates && !scopes.is_miner(), || Ok(proto::NewBlockTemplateNotificationMessage {}))
    }

    fn publish_scores(&self, sink_blue_score: u64, virtual_daa_score: u64) -> Result<()> {
        self.send(
            |scopes| scopes.blue_score,
            || Ok(proto::SinkBlueScoreChangedNotificationMessage { sink_blue_score }),
        )?;
        self.send(
            |scopes| scopes.daa_score,
            || Ok(proto::VirtualDaaScoreChangedNotificationMessage { virtual_daa_score }),
        )
    }

    fn publish_virtual(&self, change: &VirtualChange) -> Result<()> {
        self.publish_template()?;
        self.publish_utxos(change);
        self.publish_scores(change.sink_blue_score(), change.virtual_daa_score())?;
        for with_ids in [false, true] {
            let notification = || {
                let accepting = if with_ids { change.added_chain_blocks() } else { &[] };
                Ok(proto::VirtualChainChangedNotificationMessage {
                    removed_chain_block_hashes: texts(change.removed_chain_blocks()),
                    added_chain_block_hashes: texts(change.added_chain_blocks()),
                    accepted_transaction_ids: chain::accepted_ids(&self.node.dag.snapshot(), accepting)?,
                })
            };
            self.send(|scopes| scopes.chain == Some(with_ids), notification)?;
        }
        Ok(())
    }

    fn publish_utxos(&self, change: &VirtualChange) {
        let followers = self.subscribers.count(|scopes| scopes.utxos.is_on());
        // As in kaspad, the subscription is silent without the index.
        if self.node.indexes.utxos().is_err() || followers == 0 {
            return;
        }
        let (whole, network) = (LazyCell::new(|| change.utxo_diff()), self.node.dag.params().network);
        let whole = LazyCell::new(|| [whole.added(), whole.removed()]);
        let needs_whole = followers > FEW_FOLLOWERS || self.subscribers.any(|scopes| scopes.utxos == UtxoScope::All);
        if needs_whole {
            // Not under the subscribers' lock, which async threads wait for.
            LazyCell::force(&whole);
        }
        let within = |scope: &UtxoScope| {
            let pick = |side: &Vec<(&Outpoint, &UtxoEntry)>| {
                let covered = side.iter().filter(|(_, entry)| scope.covers(&entry.script_public_key));
                covered.map(|(outpoint, entry)| utxos::entry(network, outpoint, entry)).collect()
            };
            let [added, removed] = if needs_whole {
                whole.each_ref().map(pick)
            } else {
                let part = change.utxo_diff_where(|_, script| scope.covers(script));
                [part.added(), part.removed()].each_ref().map(pick)
            };
            proto::UtxosChangedNotificationMessage { added, removed }
        };
        let everything = LazyCell::new(|| Arc::new(ResponsePayload::from(within(&UtxoScope::All))));
        self.subscribers.deliver(|scopes| match &scopes.utxos {
            UtxoScope::All => Some(Arc::clone(&everything)),
            scope if scope.is_on() => {
                Some(within(scope)).filter(|it| it.added.len() + it.removed.len() > 0).map(|it| Arc::new(it.into()))
            }
            UtxoScope::Set(_) => None,
        });
    }

    fn send<N: Into<ResponsePayload>>(
        &self,
        wants: impl Fn(&Scopes) -> bool,
        build: impl FnOnce() -> Result<N>,
    ) -> Result<()> {
        if self.subscribers.any(&wants) {
            match build().map(|notification| Arc::new(notification.into())) {
                Ok(payload) => self.subscribers.deliver(|scopes| wants(scopes).then(|| Arc::clone(&payload))),
                // Its blocks have been pruned since the event, or have gone with the old base.
                Err(RpcError::Query(error)) if !matches!(error, QueryError::Store(_)) => {
                    self.subscribers.cut_off_unless(|subscriber| !wants(&subscriber.scopes));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
