//! The indexes of a node.

use ghostloom_config::Settings;
use ghostloom_dag::{Dag, StoreOptions};
use ghostloom_indexers::{IndexPlan, Indexer, Indexes};
use ghostloom_rpc::NodeParts;
use ghostloom_runtime::Runtime;

use crate::node::Parts;
use crate::{Node, NodeBuilder, StartError};

/// The indexes that a builder was given.
#[derive(Default)]
pub(crate) struct Wanted(IndexPlan);

/// The running indexes.
pub(crate) struct Running(pub(crate) Indexes);

impl NodeBuilder {
    /// Keeps an index of one's own beside those of the settings. [`Indexes::custom`] finds it by its name.
    pub fn index(mut self, indexer: impl Indexer) -> Self {
        self.indexes.0.add(indexer);
        self
    }
}

impl Wanted {
    pub(crate) fn start(
        self,
        settings: &Settings,
        dag: &Dag,
        store: &StoreOptions,
        runtime: &Runtime,
        parts: &mut Parts,
    ) -> Result<Running, StartError> {
        let (Self(mut plan), chosen) = (self, &settings.indexes);
        (plan.utxos, plan.transactions) = (chosen.utxos, chosen.transactions);
        (plan.addresses, plan.acceptance) = (chosen.addresses, chosen.acceptance);
        let started = plan.start(dag, store, runtime, &parts.lifeline);
        Ok(Running(parts.add(started.map_err(|cause| StartError::Part { what: "the indexes", cause: cause.into() })?)))
    }
}

impl Running {
    pub(crate) fn serve(&self, served: &mut NodeParts) {
        served.indexes = self.0.clone();
    }
}

impl Node {
    /// The indexes that the settings turn on, and those given to the builder.
    pub fn indexes(&self) -> &Indexes {
        &self.indexes.0
    }
}
