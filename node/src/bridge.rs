//! The embedded stratum bridge of a node, from bound ports to running.

use ghostloom_config::Settings;
use ghostloom_runtime::Runtime;

use crate::StartError;
use crate::node::Parts;
use crate::servers::RpcAddresses;

/// The ports that the settings ask for.
pub(crate) struct Ports {}

/// The running bridge, if there is one.
pub(crate) struct Running {}

impl Ports {
    pub(crate) async fn bind(_settings: &Settings) -> Result<Self, StartError> {
        Ok(Self {})
    }

    pub(crate) async fn start(
        self,
        _settings: &Settings,
        _rpc: &RpcAddresses,
        _runtime: &Runtime,
        _parts: &mut Parts,
    ) -> Result<Running, StartError> {
        Ok(Running {})
    }
}
