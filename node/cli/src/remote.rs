//! How subcommands reach a running node: its address, a token, and whom to trust for TLS.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use ghostloom::config::read_text_file;
use ghostloom::rpc::json::JsonError;
use ghostloom::rpc::{ClientError, Connector};
use ghostloom::types::Network;

use crate::output::printable;

/// Other users of a machine can read a command line, so no option takes the token itself.
pub(crate) const TOKEN_VARIABLE: &str = "GHOSTLOOM_RPC_TOKEN";

#[derive(clap::Args)]
#[group(multiple = false)]
#[command(next_help_heading = "The node (mainnet's on this machine, unless one is chosen)")]
pub(crate) struct Target {
    /// The node's gRPC address, after grpcs:// for TLS
    #[arg(long, short = 's', value_name = "HOST:PORT")]
    rpcserver: Option<String>,
    /// Call the local node of --dev or --simnet
    #[arg(long, visible_alias = "simnet")]
    dev: bool,
    /// Call the local node of --devnet
    #[arg(long)]
    devnet: bool,
    /// Call the local node of --testnet
    #[arg(long)]
    testnet: bool,
}

#[derive(clap::Args)]
pub(crate) struct Access {
    /// Present the token in this file [default: the variable GHOSTLOOM_RPC_TOKEN]
    #[arg(long, value_name = "FILE")]
    pub(crate) token_file: Option<PathBuf>,
    /// Use TLS, and trust the PEM certificates in this file in place of the system's
    #[arg(long, value_name = "FILE")]
    pub(crate) tls_ca: Option<PathBuf>,
}

impl Target {
    pub(crate) fn address(&self) -> String {
        let chosen = [(self.dev, Network::Simnet), (self.devnet, Network::Devnet), (self.testnet, Network::Testnet10)];
        let network = chosen.into_iter().find_map(|(is_chosen, network)| is_chosen.then_some(network));
        let local = || format!("127.0.0.1:{}", network.unwrap_or(Network::Mainnet).grpc_port());
        self.rpcserver.clone().unwrap_or_else(local)
    }
}

impl Access {
    /// The way to the node at `address`, which is `HOST:PORT`, after `grpcs://` for TLS.
    pub(crate) fn connector(&self, address: &str) -> anyhow::Result<Connector> {
        let mut node: Connector = address.parse()?;
        if let Some(path) = &self.tls_ca {
            let pem = read(path)?;
            ensure!(pem.contains("-----BEGIN CERTIFICATE-----"), "{path:?} holds no PEM certificate");
            node = node.with_root_certificates(pem);
        }
        let (token, source) = match (&self.token_file, std::env::var(TOKEN_VARIABLE)) {
            (Some(path), _) => (read(path)?, format!("{path:?}")),
            (None, Ok(token)) if !token.is_empty() => (token, TOKEN_VARIABLE.to_owned()),
            (None, _) => return Ok(node),
        };
        node.with_token(&token)
            .with_context(|| format!("cannot use {source}; give the token alone, without its scopes"))
    }
}

/// Reads a file that the user has named.
pub(crate) fn read(path: &Path) -> anyhow::Result<String> {
    read_text_file(path).with_context(|| format!("cannot read {path:?}"))
}

/// Adds what to try. A node's words are escaped, since they reach a terminal.
pub(crate) fn explain(error: JsonError) -> anyhow::Error {
    let advice = match &error {
        JsonError::Connection(ClientError::Unreachable { .. }) => {
            "; name the node with --dev or --rpcserver".to_owned()
        }
        JsonError::Connection(ClientError::Unauthenticated { .. }) => format!("; set {TOKEN_VARIABLE} or --token-file"),
        JsonError::Connection(_) => "; if the node uses TLS, write grpcs:// before its address".to_owned(),
        _ => String::new(),
    };
    anyhow!("{}{advice}", printable(&error.to_string()))
}
