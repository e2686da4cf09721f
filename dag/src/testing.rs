//! An empty store for unit tests.

use std::sync::Arc;

use ghostloom_types::Network;
use tempfile::TempDir;

use crate::store::{Database, Draft, StoreOptions};

pub(crate) struct Scratch {
    pub(crate) draft: Draft,
    _folder: TempDir,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let options = StoreOptions::new(folder.path());
        let database = Database::open(&options, &Network::Simnet.params()).unwrap();
        Self { draft: Draft::new(Arc::new(database), &options), _folder: folder }
    }
}
