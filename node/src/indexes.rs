//! The indexes of a node.

use ghostloom_config::Settings;
use ghostloom_dag::{Dag, StoreOptions};
use ghostloom_indexers::UtxoIndex;
use ghostloom_rpc::NodeParts;
use ghostloom_runtime::Runtime;

use crate::node::Parts;
use crate::{Node, StartError};

/// The indexes that a builder was given.
#[derive(Default)]
pub(crate) struct Wanted {}

/// The running indexes.
pub(crate) struct Running {
    utxos: Option<UtxoIndex>,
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
        let lifeline = parts.lifeline.clone();
        Ok(Running {
            utxos: settings.indexes.utxos.then(|| parts.add(UtxoIndex::start(dag, store, runtime, &lifeline))),
        })
    }
}

impl Running {
    pub(crate) fn serve(&self, served: &mut NodeParts) {
        served.utxo_index.clone_from(&self.utxos);
    }
}

impl Node {
    /// The index of unspent outputs by address, if the settings turn it on.
    pub fn utxo_index(&self) -> Option<&UtxoIndex> {
        self.indexes.utxos.as_ref()
    }
}
