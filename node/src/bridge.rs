//! The embedded stratum bridge of a node, from bound ports to running.

use std::error::Error;
use std::sync::Arc;

use ghostloom_config::{Settings, StratumSettings, read_text_file};
use ghostloom_runtime::Runtime;
pub(crate) use ghostloom_stratum::Observer;
use ghostloom_stratum::{self as stratum, Addresses, Config};

use crate::node::Parts;
use crate::servers::RpcAddresses;
use crate::signposts::{Port, Signposts};
use crate::{Node, StartError, features};

/// The ports that the settings ask for.
pub(crate) struct Ports(Option<stratum::Ports>);

/// The running bridge, if there is one.
pub(crate) struct Running(Option<Addresses>);

impl Ports {
    pub(crate) async fn bind(settings: &Settings, signposts: &Arc<Signposts>) -> Result<Self, StartError> {
        let StratumSettings { config_file, allow_config_write, .. } = &settings.stratum;
        if !features::wants_bridge(&settings.stratum) {
            return Ok(Self(None));
        }
        let mut config = load(&settings.stratum)?;
        if let Some(address) = config.named_listener().filter(|_| settings.p2p.proxy.is_some()) {
            return Err(failed(format!("looking {address} up would go round the proxy; give an IP address")));
        }
        // Beside the data folder, so that a reset spares it.
        config.block_log.get_or_insert_with(|| settings.data_dir().with_file_name("found-blocks.jsonl"));
        config.kaspad_address = Some("in-process".to_owned());
        let mut ports = stratum::Ports::bind(config).await.map_err(failed)?;
        if let Some(usher) = ports.local_address().map(|address| signposts.add(Port::Stratum, address)) {
            ports = ports.usher(move |socket| Arc::clone(&usher).admit(socket));
        }
        Ok(Self(Some(match config_file.clone().filter(|_| *allow_config_write) {
            Some(path) => ports.allow_config_write(path, read_text_file),
            None => ports,
        })))
    }

    /// Without a bridge, it never has anything to tell.
    pub(crate) fn observer(&self) -> Observer {
        self.0.as_ref().map(stratum::Ports::observer).unwrap_or_default()
    }

    pub(crate) async fn start(
        self,
        rpc: &RpcAddresses,
        runtime: &Runtime,
        parts: &mut Parts,
    ) -> Result<Running, StartError> {
        let Some(ports) = self.0 else { return Ok(Running(None)) };
        let bridge = ports.start(rpc.connector.clone(), runtime, &parts.lifeline).await.map_err(failed)?;
        Ok(Running(Some(parts.add(bridge))))
    }
}

impl Node {
    /// Where the embedded stratum bridge listens, if the settings turn it on.
    pub fn stratum_addresses(&self) -> Option<&Addresses> {
        self.stratum.0.as_ref()
    }
}

fn load(StratumSettings { listen, config_file, overrides, .. }: &StratumSettings) -> Result<Config, StartError> {
    let read = |path| read_text_file(path).map_err(|cause| failed(format!("cannot read {path:?}: {cause}")));
    let (path, listen) = (config_file.as_deref(), listen.map(|address| address.to_string()));
    let text = path.map(read).transpose()?;
    let overrides = overrides.iter().map(|(key, value)| (key.as_str(), value.as_str()));
    let port = listen.as_deref().map(|address| ("stratum_port", address));
    Config::load(path.zip(text.as_deref()), overrides.chain(port)).map_err(failed)
}

fn failed(cause: impl Into<Box<dyn Error + Send + Sync>>) -> StartError {
    StartError::Part { what: "the stratum bridge", cause: cause.into() }
}
