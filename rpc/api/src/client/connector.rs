//! Where a node is, and how to be let in.

use std::net::SocketAddr;
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use http_body_util::BodyExt;
use hyper_util::rt::TokioIo;
use tokio::io::DuplexStream;
use tokio::sync::mpsc;
use tonic::Status;
use tonic::body::Body;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Uri};
use tower::util::MapResponse;

use super::error::root_cause;
use super::{Client, ClientError, DEFAULT_TIMEOUT, MAX_RESPONSE_BYTES};
use crate::v1;

/// Without pings, a subscriber would wait for ever on a node whose machine has vanished.
const PING_INTERVAL: Duration = Duration::from_secs(30);

/// What an in-process connection buffers in each direction.
const PIPE_BYTES: usize = 256 << 10;

/// Makes connections to one node, as often as needed. `Display` names the node and never the token.
///
/// Its text is `HOST:PORT` or `grpc://HOST:PORT`, or `grpcs://HOST:PORT` for TLS. `http://` and
/// `https://` mean the same two.
///
/// ```no_run
/// use ghostloom_rpc_api::Connector;
///
/// # async fn sink() -> Result<(), Box<dyn std::error::Error>> {
/// let node = "grpcs://node.example:16110".parse::<Connector>()?.with_token(&std::env::var("TOKEN")?)?;
/// println!("{}", node.connect().await?.sink().await?);
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct Connector {
    route: Route,
    credentials: Credentials,
}

#[derive(Debug, Clone)]
enum Route {
    Network { authority: String, roots: Option<Roots> },
    InProcess(mpsc::Sender<DuplexStream>),
}

/// Who may vouch for the node's certificate.
#[derive(Debug, Clone)]
enum Roots {
    System,
    Only(Certificate),
}

/// Adds a [`Connector`]'s token, if it has one, to each call.
#[derive(Debug, Clone, Default)]
pub struct Credentials(Option<AsciiMetadataValue>);

/// A connection that presents a [`Connector`]'s token. Any client that tonic generates can use it.
pub type Transport = InterceptedService<MapResponse<Channel, fn(Reply) -> Reply>, Credentials>;

type Reply = http::Response<Body>;

/// Why a text does not describe a way to a node.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ConnectorError {
    /// The address is malformed.
    #[error("{0:?} is not a node's address; write HOST:PORT, or grpcs://HOST:PORT for TLS")]
    Address(String),
    /// The token cannot travel in a header.
    #[error("a token is one word of printable ASCII")]
    Token,
}

impl Connector {
    /// A connector that needs no port, and the server's ends of the connections that it makes.
    #[doc(hidden)]
    pub fn in_process() -> (Self, mpsc::Receiver<DuplexStream>) {
        let (dial, incoming) = mpsc::channel(1);
        (Self { route: Route::InProcess(dial), credentials: Credentials::default() }, incoming)
    }

    /// Presents a bearer token with every call. Spaces round it are dropped.
    pub fn with_token(self, token: &str) -> Result<Self, ConnectorError> {
        let token = Some(token.trim()).filter(|it| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_graphic()));
        let header = token.and_then(|token| format!("Bearer {token}").parse::<AsciiMetadataValue>().ok());
        let mut header = header.ok_or(ConnectorError::Token)?;
        header.set_sensitive(true);
        Ok(Self { credentials: Credentials(Some(header)), ..self })
    }

    /// Whether it presents a token.
    #[doc(hidden)]
    pub fn has_token(&self) -> bool {
        self.credentials.0.is_some()
    }

    /// Turns TLS on, and trusts the certificates in this PEM text in place of the system's.
    #[must_use]
    pub fn with_root_certificates(mut self, pem: impl AsRef<[u8]>) -> Self {
        if let Route::Network { roots, .. } = &mut self.route {
            *roots = Some(Roots::Only(Certificate::from_pem(pem)));
        }
        self
    }

    /// Opens kaspad's stream, giving up after 30 seconds.
    pub async fn connect(&self) -> Result<Client, ClientError> {
        Client::open(self.channel().await?, self.credentials.clone()).await
    }

    /// Connects to `ghostloom.v1`. This client connects again by itself after a failure.
    pub async fn connect_v1(&self) -> Result<v1::Client, ClientError> {
        Ok(v1::Client::new(self.transport().await?).max_decoding_message_size(MAX_RESPONSE_BYTES))
    }

    /// Connects for any other service of the port, such as health.
    #[doc(hidden)]
    pub async fn transport(&self) -> Result<Transport, ClientError> {
        Ok(transport(self.channel().await?, self.credentials.clone()))
    }

    async fn channel(&self) -> Result<Channel, ClientError> {
        let channel = match &self.route {
            Route::Network { authority, roots } => dial(authority, roots.as_ref()).await,
            Route::InProcess(server) => dial_in_process(server.clone()).await,
        };
        channel.map_err(|error| ClientError::Unreachable { address: self.to_string(), cause: root_cause(&error) })
    }
}

pub(super) fn transport(channel: Channel, credentials: Credentials) -> Transport {
    Transport::new(MapResponse::new(channel, without_details), credentials)
}

/// tonic panics on the details of a status if they are not base64, and a node sends none that we read.
fn without_details(mut reply: Reply) -> Reply {
    reply.headers_mut().remove(Status::GRPC_STATUS_DETAILS);
    reply.map(|body| {
        Body::new(body.map_frame(|mut frame| {
            frame.trailers_mut().map(|trailers| trailers.remove(Status::GRPC_STATUS_DETAILS));
            frame
        }))
    })
}

async fn dial(authority: &str, roots: Option<&Roots>) -> Result<Channel, tonic::transport::Error> {
    let endpoint = match roots {
        None => Endpoint::from_shared(format!("http://{authority}"))?,
        Some(roots) => {
            let tls = match roots {
                Roots::System => ClientTlsConfig::new().with_native_roots(),
                Roots::Only(certificates) => ClientTlsConfig::new().ca_certificate(certificates.clone()),
            };
            Endpoint::from_shared(format!("https://{authority}"))?.tls_config(tls.timeout(DEFAULT_TIMEOUT))?
        }
    };
    endpoint.connect_timeout(DEFAULT_TIMEOUT).http2_keep_alive_interval(PING_INTERVAL).connect().await
}

async fn dial_in_process(server: mpsc::Sender<DuplexStream>) -> Result<Channel, tonic::transport::Error> {
    let pipe = tower::service_fn(move |_: Uri| {
        let server = server.clone();
        async move {
            let (ours, theirs) = tokio::io::duplex(PIPE_BYTES);
            server.send(theirs).await.map_err(|_| io::Error::other("it has stopped"))?;
            Ok::<_, io::Error>(TokioIo::new(ours))
        }
    });
    Endpoint::from_static("http://localhost").connect_with_connector(pipe).await
}

impl From<SocketAddr> for Connector {
    fn from(address: SocketAddr) -> Self {
        Self { route: Route::Network { authority: address.to_string(), roots: None }, credentials: Credentials(None) }
    }
}

impl FromStr for Connector {
    type Err = ConnectorError;

    fn from_str(text: &str) -> Result<Self, ConnectorError> {
        // What stands before an `@` may be a secret, so it is not repeated.
        let malformed =
            || ConnectorError::Address(text.rfind('@').map_or(text.into(), |at| format!("…{}", &text[at..])));
        let (scheme, rest) = text.trim().split_once("://").unwrap_or(("grpc", text.trim()));
        let roots = match scheme.to_ascii_lowercase().as_str() {
            "grpc" | "http" => None,
            "grpcs" | "https" => Some(Roots::System),
            _ => return Err(malformed()),
        };
        let authority: http::uri::Authority = rest.trim_end_matches('/').parse().map_err(|_| malformed())?;
        if authority.host().is_empty() || authority.port().is_none() || authority.as_str().contains('@') {
            return Err(malformed());
        }
        Ok(Self { route: Route::Network { authority: authority.to_string(), roots }, credentials: Credentials(None) })
    }
}

impl fmt::Display for Connector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.route {
            Route::Network { authority, roots: None } => f.write_str(authority),
            Route::Network { authority, .. } => write!(f, "grpcs://{authority}"),
            Route::InProcess(_) => f.write_str("this process"),
        }
    }
}

impl Interceptor for Credentials {
    fn call(&mut self, mut request: tonic::Request<()>) -> Result<tonic::Request<()>, Status> {
        if let Some(header) = &self.0 {
            request.metadata_mut().insert("authorization", header.clone());
        }
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_in_each_form() {
        let cases = [
            ("127.0.0.1:16110", Some("127.0.0.1:16110")),
            (" grpc://node.example:1/ ", Some("node.example:1")),
            ("HTTPS://[::1]:443", Some("grpcs://[::1]:443")),
            ("node.example", None),
            (":16110", None),
            ("node.example:65536", None),
            ("ws://node.example:1", None),
            ("node.example:1/path", None),
        ];
        for (text, expected) in cases {
            assert_eq!(text.parse::<Connector>().ok().map(|it| it.to_string()).as_deref(), expected, "{text}");
        }
    }

    #[test]
    fn a_token_is_never_shown() {
        let node = || "localhost:1".parse::<Connector>().unwrap();
        let with_token = node().with_token(" opensesame\n").unwrap();
        let in_address = "grpc://opensesame@localhost:1".parse::<Connector>().unwrap_err();
        assert!(!format!("{with_token} {with_token:?} {in_address}").contains("opensesame"));
        assert_eq!(node().with_token("open sesame").unwrap_err(), ConnectorError::Token);
    }
}
