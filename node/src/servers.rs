//! The RPC servers of a node, from bound ports to running.

use std::error::Error;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;

use ghostloom_config::{RpcSettings, TlsSettings, read_text_file};
use ghostloom_rpc::{Encoding, GrpcServer, NodeParts, Service, ServiceOptions, Tls, Tokens, WrpcServer};
use ghostloom_rpc_api::{Client, ClientError, Connector};

use crate::node::Parts;
use crate::signposts::{Port, Signposts};
use crate::{Node, StartError};

/// The ports that the settings ask for.
pub(crate) struct Servers {
    grpc: Option<GrpcServer>,
    borsh: Option<WrpcServer>,
    json: Option<WrpcServer>,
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
    pub(crate) async fn bind(settings: &RpcSettings, signposts: &Arc<Signposts>) -> Result<Self, StartError> {
        let (options, clients) = (options(settings)?, settings.max_clients);
        let wrpc = |encoding| move |address| WrpcServer::bind(address, encoding, clients);
        let mut servers = Self {
            grpc: bind("gRPC", settings.listen, |address| GrpcServer::bind(address, clients)).await?,
            borsh: bind("wRPC in Borsh", settings.borsh_listen, wrpc(Encoding::Borsh)).await?,
            json: bind("wRPC in JSON", settings.json_listen, wrpc(Encoding::Json)).await?,
            options,
        };
        if let Some(server) = &mut servers.grpc
            && let Ok(address) = server.local_address()
        {
            server.set_usher(signposts.add(Port::Grpc, address));
        }
        for (port, server) in [(Port::Borsh, &mut servers.borsh), (Port::Json, &mut servers.json)] {
            if let Some(server) = server
                && let Ok(address) = server.local_address()
            {
                server.set_usher(signposts.add(port, address));
            }
        }
        Ok(servers)
    }

    /// Puts one service behind all the ports.
    pub(crate) fn start(self, node: NodeParts, parts: &mut Parts) -> (Arc<Service>, RpcAddresses) {
        let (service, lifeline) = (Service::new(node, self.options), parts.lifeline.clone());
        let (connector, serving) = Arc::clone(&service).serve_in_process();
        let addresses = RpcAddresses {
            grpc: self.grpc.as_ref().and_then(|server| server.local_address().ok()),
            borsh: self.borsh.as_ref().and_then(|server| server.local_address().ok()),
            json: self.json.as_ref().and_then(|server| server.local_address().ok()),
            connector,
        };
        parts.spawn("the in-process server", serving);
        parts.spawn("the notifier", Arc::clone(&service).notify_subscribers());
        for server in self.borsh.into_iter().chain(self.json) {
            parts.spawn("a wRPC server", server.serve(Arc::clone(&service), lifeline.clone()));
        }
        if let Some(server) = self.grpc {
            parts.spawn("the gRPC server", server.serve(Arc::clone(&service), lifeline));
        }
        (service, addresses)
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

pub(crate) async fn bind<T, F: Future<Output = io::Result<T>>>(
    what: &'static str,
    address: Option<SocketAddr>,
    bind: impl FnOnce(SocketAddr) -> F,
) -> Result<Option<T>, StartError> {
    let Some(address) = address else { return Ok(None) };
    bind(address).await.map(Some).map_err(|cause| StartError::Listen { what, address, cause })
}

fn options(settings: &RpcSettings) -> Result<ServiceOptions, StartError> {
    let mut options = ServiceOptions::default();
    options.allow_unsafe = settings.allow_unsafe;
    options.allow_unsynced_mining = settings.allow_unsynced_mining;
    options.max_tracked_addresses = settings.max_tracked_addresses;
    options.max_streams = settings.max_clients;
    let failed = |cause| StartError::Part { what: "the RPC servers", cause };
    options.tokens = settings.token_file.as_deref().map(read_tokens).transpose().map_err(failed)?;
    options.tls = settings.tls.as_ref().map(read_tls).transpose().map_err(failed)?;

    let ports = [settings.listen, settings.borsh_listen, settings.json_listen, settings.http_listen];
    let is_exposed = ports.iter().flatten().any(|address| !address.ip().is_loopback());
    if is_exposed && options.tokens.is_some() && options.tls.is_none() {
        tracing::warn!("RPC tokens cross the network in the clear; add --rpc-tls-cert and --rpc-tls-key");
    }
    Ok(options)
}

type Failure = Box<dyn Error + Send + Sync>;

fn read_tokens(path: &Path) -> Result<Tokens, Failure> {
    read(path)?.parse().map_err(|cause| format!("cannot use the token file {path:?}: {cause}").into())
}

fn read_tls(TlsSettings { certificate_file, key_file, .. }: &TlsSettings) -> Result<Tls, Failure> {
    Tls::from_pem(&read(certificate_file)?, &read(key_file)?)
        .map_err(|cause| format!("cannot use {certificate_file:?} with {key_file:?}: {cause}").into())
}

fn read(path: &Path) -> Result<String, Failure> {
    read_text_file(path).map_err(|cause| format!("cannot read {path:?}: {cause}").into())
}
