//! The RPC servers of a node, from bound ports to running.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use ghostloom_config::RpcSettings;
use ghostloom_rpc::{Encoding, GrpcServer, NodeParts, Service, ServiceOptions, WrpcServer};
use ghostloom_rpc_api::{Client, ClientError, Connector};

use crate::node::Parts;
use crate::{Node, StartError};

/// The ports that the settings ask for.
pub(crate) struct Servers {
    grpc: Option<GrpcServer>,
    wrpc: Vec<(Encoding, WrpcServer)>,
    options: ServiceOptions,
}

#[derive(Debug, Clone)]
pub(crate) struct RpcAddresses {
    pub(crate) grpc: Option<SocketAddr>,
    pub(crate) borsh: Option<SocketAddr>,
    pub(crate) json: Option<SocketAddr>,
    pub(crate) connector: Connector,
}

impl Servers {
    pub(crate) async fn bind(settings: &RpcSettings) -> Result<Self, StartError> {
        let failed = |what, address| move |cause: io::Error| StartError::Listen { what, address, cause };
        let (mut grpc, mut wrpc) = (None, Vec::new());
        if let Some(address) = settings.listen {
            let server = GrpcServer::bind(address, settings.max_clients).await.map_err(failed("gRPC", address))?;
            grpc = Some(server);
        }
        for (what, encoding, wanted) in [
            ("wRPC in Borsh", Encoding::Borsh, settings.borsh_listen),
            ("wRPC in JSON", Encoding::Json, settings.json_listen),
        ] {
            let Some(address) = wanted else { continue };
            let server =
                WrpcServer::bind(address, encoding, settings.max_clients).await.map_err(failed(what, address))?;
            wrpc.push((encoding, server));
        }
        let mut options = ServiceOptions::default();
        options.allow_unsafe = settings.allow_unsafe;
        options.allow_unsynced_mining = settings.allow_unsynced_mining;
        options.max_tracked_addresses = settings.max_tracked_addresses;
        Ok(Self { grpc, wrpc, options })
    }

    /// Puts one service behind all the ports.
    pub(crate) fn start(self, node: NodeParts, parts: &mut Parts) -> RpcAddresses {
        let address = |encoding| self.wrpc.iter().find(|(it, _)| *it == encoding)?.1.local_address().ok();
        let (borsh, json) = (address(Encoding::Borsh), address(Encoding::Json));
        let grpc = self.grpc.as_ref().and_then(|server| server.local_address().ok());

        let (service, lifeline) = (Service::new(node, self.options), parts.lifeline.clone());
        let (connector, serving) = Arc::clone(&service).serve_in_process();
        parts.spawn("the in-process server", serving);
        parts.spawn("the notifier", Arc::clone(&service).notify_subscribers());
        for (_, server) in self.wrpc {
            parts.spawn("a wRPC server", server.serve(Arc::clone(&service), lifeline.clone()));
        }
        if let Some(server) = self.grpc {
            parts.spawn("the gRPC server", server.serve(service, lifeline));
        }
        RpcAddresses { grpc, borsh, json, connector }
    }
}

impl Node {
    /// A way to this node's RPC that needs no port and no token.
    pub fn connector(&self) -> &Connector {
        &self.rpc.connector
    }

    /// A client of this node; see [`Node::connector`].
    pub async fn client(&self) -> Result<Client, ClientError> {
        self.rpc.connector.connect().await
    }
}
