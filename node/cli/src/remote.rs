//! How the subcommands that call a node are let in: a token, and whom to trust for TLS.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use ghostloom::config::read_text_file;
use ghostloom::rpc::Connector;

/// Other users of a machine can read a command line, so no option takes the token itself.
pub(crate) const TOKEN_VARIABLE: &str = "GHOSTLOOM_RPC_TOKEN";

#[derive(clap::Args)]
pub(crate) struct Access {
    /// Present the token in this file [default: the variable GHOSTLOOM_RPC_TOKEN]
    #[arg(long, value_name = "FILE")]
    pub(crate) token_file: Option<PathBuf>,
    /// Use TLS, and trust the PEM certificates in this file in place of the system's
    #[arg(long, value_name = "FILE")]
    pub(crate) tls_ca: Option<PathBuf>,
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
