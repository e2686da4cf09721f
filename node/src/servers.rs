//! The RPC servers of a node, from bound ports to running.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use ghostloom_config::RpcSettings;
use ghostloom_rpc::{Encoding, GrpcServer, NodeParts, Service, ServiceOptions, WrpcServer};

use crate::StartError;
use crate::node::Parts;

/// The ports that the settings ask for.
pub(crate) struct Servers {
    grpc: Option<GrpcServer>,
    wrpc: Vec<WrpcServer>,
    options: ServiceOptions,
    addresses: RpcAddresses,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct RpcAddresses {
    pub(crate) grpc: Option<SocketAddr>,
    pub(crate) borsh: Option<SocketAddr>,
    pub(crate) json: Option<SocketAddr>,
}

impl Servers {
    pub(crate) async fn bind(settings: &RpcSettings) -> Result<Self, StartError> {
        let failed = |what, address| move |cause: io::Error| StartError::Listen { what, address, cause };
        let (mut grpc, mut wrpc, mut addresses) = (None, Vec::new(), RpcAddresses::default());
        if let Some(address) = settings.listen {
            let server = GrpcServer::bind(address, settings.max_clients).await.map_err(failed("gRPC", address))?;
            addresses.grpc = Some(server.local_address().map_err(failed("gRPC", address))?);
            grpc = Some(server);
        }
        for (what, encoding, wanted, bound) in [
            ("wRPC in Borsh", Encoding::Borsh, settings.borsh_listen, &mut addresses.borsh),
            ("wRPC in JSON", Encoding::Json, settings.json_listen, &mut addresses.json),
        ] {
            let Some(address) = wanted else { continue };
            let server =
                WrpcServer::bind(address, encoding, settings.max_clients).await.map_err(failed(what, address))?;
            *bound = Some(server.local_address().map_err(failed(what, address))?);
            wrpc.push(server);
        }
        let mut options = ServiceOptions::default();
        options.allow_unsafe = settings.allow_unsafe;
        options.allow_unsynced_mining = settings.allow_unsynced_mining;
        options.max_tracked_addresses = settings.max_tracked_addresses;
        Ok(Self { grpc, wrpc, options, addresses })
    }

    /// Puts one service behind all the ports.
    pub(crate) fn start(self, node: NodeParts, parts: &mut Parts) -> RpcAddresses {
        if self.grpc.is_some() || !self.wrpc.is_empty() {
            let (service, lifeline) = (Service::new(node, self.options), parts.lifeline.clone());
            parts.spawn("the notifier", Arc::clone(&service).notify_subscribers());
            for server in self.wrpc {
                parts.spawn("a wRPC server", server.serve(Arc::clone(&service), lifeline.clone()));
            }
            if let Some(server) = self.grpc {
                parts.spawn("the gRPC server", server.serve(service, lifeline));
            }
        }
        self.addresses
    }
}
