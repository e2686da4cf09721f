//! The certificate that all the servers present.

use std::fmt;
use std::sync::Arc;

use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::crypto::ring;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{Error, ServerConfig};

/// A certificate chain with its key.
#[derive(Clone)]
pub struct Tls(ServerConfig);

/// Why a certificate cannot be served. No message quotes the key.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum TlsError {
    #[error("the certificate file must be PEM, with blocks that open with -----BEGIN CERTIFICATE-----")]
    Certificate,
    #[error("the key file must be PEM, with a PRIVATE KEY that has no passphrase")]
    Key,
    #[error("the key is not that of the first certificate; the node's own comes first in the chain")]
    Mismatch,
    #[error("the certificate or its key cannot be used: {0}")]
    Unusable(String),
}

impl Tls {
    /// Reads a chain, the server's own certificate first, and that certificate's key.
    pub fn from_pem(chain: &str, key: &str) -> Result<Self, TlsError> {
        let chain = CertificateDer::pem_slice_iter(unindented(chain).as_bytes()).collect::<Result<Vec<_>, _>>();
        let chain = chain.ok().filter(|chain| !chain.is_empty()).ok_or(TlsError::Certificate)?;
        let key = PrivateKeyDer::from_pem_slice(unindented(key).as_bytes()).map_err(|_| TlsError::Key)?;
        #[allow(deprecated, reason = "the provider with post-quantum key exchange is a long C build")]
        let builder = ServerConfig::builder_with_provider(Arc::new(ring::default_provider()));
        let builder = builder.with_safe_default_protocol_versions();
        match builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key)) {
            Ok(config) => Ok(Self(config)),
            Err(Error::InconsistentKeys(_)) => Err(TlsError::Mismatch),
            Err(error) => Err(TlsError::Unusable(error.to_string())),
        }
    }

    /// `protocol` is the name in ALPN of what the port speaks.
    pub(crate) fn acceptor(&self, protocol: &str) -> TlsAcceptor {
        let mut config = self.0.clone();
        config.alpn_protocols = vec![protocol.into()];
        Arc::new(config).into()
    }
}

/// PEM that was pasted out of YAML or a web page is often indented.
fn unindented(pem: &str) -> String {
    pem.lines().flat_map(|line| [line.trim(), "\n"]).collect()
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}
