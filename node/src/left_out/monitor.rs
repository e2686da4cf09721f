//! The place of the HTTP port in a build without it. Settings that ask for one never get here.

use std::net::SocketAddr;
use std::sync::Arc;

use ghostloom_config::Settings;
use ghostloom_p2p::Peers;
use ghostloom_rpc::Service;
use ghostloom_runtime::Clock;

use crate::bridge::Observer;
use crate::node::Parts;
use crate::signposts::Signposts;
use crate::{Context, StartError};

pub(crate) struct HttpPort;

pub(crate) struct Monitor;

impl HttpPort {
    pub(crate) async fn bind(_: &Settings, _: &Arc<Signposts>) -> Result<Self, StartError> {
        Ok(Self)
    }

    pub(crate) fn start(self, _: Monitor, _: &Arc<Service>, _: &mut Parts) -> Option<SocketAddr> {
        None
    }
}

impl Monitor {
    pub(crate) fn new(_: Context, _: Peers, _: Observer, _: Arc<Signposts>, _: &Settings, _: &Clock) -> Self {
        Self
    }
}
