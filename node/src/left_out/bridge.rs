//! The place of the stratum bridge in a build without it. Settings that ask for one never get here.

use std::sync::Arc;

use ghostloom_config::Settings;
use ghostloom_runtime::Runtime;

use crate::StartError;
use crate::node::Parts;
use crate::servers::RpcAddresses;
use crate::signposts::Signposts;

pub(crate) struct Ports;

pub(crate) struct Running;

pub(crate) struct Observer;

impl Ports {
    pub(crate) async fn bind(_: &Settings, _: &Arc<Signposts>) -> Result<Self, StartError> {
        Ok(Self)
    }

    pub(crate) fn observer(&self) -> Observer {
        Observer
    }

    pub(crate) async fn start(self, _: &RpcAddresses, _: &Runtime, _: &mut Parts) -> Result<Running, StartError> {
        Ok(Running)
    }
}
