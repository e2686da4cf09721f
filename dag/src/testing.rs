//! An empty store for unit tests.

use ghostloom_types::Network;
use tempfile::TempDir;

use crate::store::{Database, Draft, Generations, StoreOptions};

pub(crate) struct Scratch {
    pub(crate) draft: Draft,
    _folder: TempDir,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (live, _) = Generations::open(&StoreOptions::new(folder.path()), &Network::Simnet.params()).unwrap();
        Self { draft: Draft::new(Database::open(live).unwrap()).unwrap(), _folder: folder }
    }
}
