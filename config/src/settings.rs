//! The resolved settings and their defaults.

use std::ffi::OsString;
use std::fmt;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use ghostloom_p2p::{Enode, NativeAddress};
use ghostloom_types::{Network, Params};

use crate::AgentRule;

const DEV_STRATUM_PORT: u16 = 5555;

/// The multicast group in which UPnP devices listen.
const SSDP: (Ipv4Addr, u16) = (Ipv4Addr::new(239, 255, 255, 250), 1900);

/// Everything that a node is told at its start.
///
/// ```
/// let mut settings = ghostloom_config::Settings::dev("/srv/node");
/// settings.p2p.listen = None;
/// assert!(settings.data_dir().ends_with("kaspa-simnet/datadir"));
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The network and its consensus parameters, with any override file applied.
    pub params: Params,
    /// The folder that holds a subfolder for each network.
    pub appdir: PathBuf,
    /// Logging.
    pub log: LogSettings,
    /// The threads of the network runtime; `None` for one per processor.
    pub async_threads: Option<NonZeroUsize>,
    /// The RPC servers.
    pub rpc: RpcSettings,
    /// Peers.
    pub p2p: P2pSettings,
    /// The native link and discovery.
    pub native: NativeSettings,
    /// The database.
    pub store: StoreSettings,
    /// The indexes.
    pub indexes: IndexSettings,
    /// The embedded stratum bridge.
    pub stratum: StratumSettings,
    /// Whether every question counts as answered with yes, such as whether an archive may be pruned.
    pub assume_yes: bool,
    /// Whether the defaults are those of [`Settings::dev`].
    pub dev: bool,
}

/// What is logged, and where.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogSettings {
    /// A comma list of `level` and `module=level` items, such as `info,ghostloom_dag=debug`.
    pub filter: String,
    /// The form of a line, on the console and in the files.
    pub format: LogFormat,
    /// The folder of the log files; `None` to log to the console only.
    pub dir: Option<PathBuf>,
}

/// The form of a log line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    Text,
    /// One object a line, for collectors.
    Json,
}

impl fmt::Display for LogFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Text => "text",
            Self::Json => "json",
        })
    }
}

impl FromStr for LogFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let format = [Self::Text, Self::Json].into_iter().find(|format| format.to_string().eq_ignore_ascii_case(text));
        format.ok_or_else(|| "expected text or json".into())
    }
}

/// Where the RPC servers listen, and what they allow. With port 0 the system picks one.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RpcSettings {
    /// The address of gRPC; `None` for no server.
    pub listen: Option<SocketAddr>,
    /// The address of wRPC in Borsh.
    pub borsh_listen: Option<SocketAddr>,
    /// The address of wRPC in JSON.
    pub json_listen: Option<SocketAddr>,
    /// The address of the JSON API.
    pub http_listen: Option<SocketAddr>,
    /// The file of bearer tokens; `None` to let everyone in, as kaspad does.
    pub token_file: Option<PathBuf>,
    /// The certificate of all the servers; `None` for no encryption.
    pub tls: Option<TlsSettings>,
    /// The most addresses in the UTXO subscriptions of all clients together.
    pub max_tracked_addresses: usize,
    /// The most clients at once on each server.
    pub max_clients: usize,
    /// Whether clients may call the methods that change the node, such as `Shutdown`.
    pub allow_unsafe: bool,
    /// Whether blocks are taken while the node is not synced, as a new network needs.
    pub allow_unsynced_mining: bool,
}

/// The PEM files of a server that speaks TLS.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TlsSettings {
    /// The certificate chain.
    pub certificate_file: PathBuf,
    /// The private key.
    pub key_file: PathBuf,
}

/// Which indexes are kept.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexSettings {
    /// Unspent outputs by address.
    pub utxos: bool,
    /// Transactions by id.
    pub transactions: bool,
    /// Accepted transactions by address. It turns on `transactions`.
    pub addresses: bool,
    /// The transactions that each chain block accepted.
    pub acceptance: bool,
}

/// Where miners connect. With no port, file or override, there is no bridge.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StratumSettings {
    /// The address of a stratum port.
    pub listen: Option<SocketAddr>,
    /// The bridge's YAML file.
    pub config_file: Option<PathBuf>,
    /// Keys of that file with values that win over it, such as `min_share_diff` and `64`.
    pub overrides: Vec<(String, String)>,
    /// Whether `POST /api/config` may change that file.
    pub allow_config_write: bool,
}

impl StratumSettings {
    /// Whether the variable `RKSTRATUM_ALLOW_CONFIG_WRITE` is on in this environment.
    pub fn config_write_is_allowed(env: impl IntoIterator<Item = (OsString, OsString)>) -> bool {
        let is_on = |value: OsString| ["1", "true", "yes", "on"].iter().any(|on| value.eq_ignore_ascii_case(on));
        env.into_iter().any(|(name, value)| name == "RKSTRATUM_ALLOW_CONFIG_WRITE" && is_on(value))
    }
}

/// Whom the node talks to.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct P2pSettings {
    /// The address for inbound peers; `None` to take none. With port 0 the system picks one.
    pub listen: Option<SocketAddr>,
    /// Peers that are dialled, and dialled again when the connection is lost.
    pub permanent_peers: Vec<SocketAddr>,
    /// The most inbound peers at once.
    pub max_inbound: usize,
    /// The outbound peers to keep beside the permanent ones, drawn from the address book.
    pub target_peers: usize,
    /// The DNS seeds to ask while those are too few: each a name, and the port of the nodes behind it.
    pub dns_seeds: Vec<(String, u16)>,
    /// The server at which they are looked up, over TCP; `None` for the system's. A proxy replaces either.
    pub name_server: Option<SocketAddr>,
    /// The address that peers are told of; `None` to find one, on a public network or by `gateway_search`.
    pub external_address: Option<SocketAddr>,
    /// Where to search for a UPnP gateway that will forward a port; `None` for no UPnP.
    pub gateway_search: Option<SocketAddr>,
    /// The SOCKS5 proxy through which both links dial and DNS seeds are reached. It excludes discovery and UPnP.
    pub proxy: Option<SocketAddr>,
    /// Which peers are taken, by their user agent.
    pub agent_rules: Vec<AgentRule>,
    /// Remarks that peers see in the user agent.
    pub user_agent_comments: Vec<String>,
    /// How many more bytes of blocks and transactions a peer may take than it gives; `None` for no limit.
    pub debt_limit_bytes: Option<u64>,
    /// How much of that is forgiven each second, where there is a limit.
    pub refill_bytes: u64,
}

/// Whom the node talks to over libp2p.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct NativeSettings {
    /// The address for inbound peers; `None` to take none. With port 0 the system picks one.
    pub listen: Option<SocketAddr>,
    /// Peers that are dialled, and dialled again when the connection is lost.
    pub permanent_peers: Vec<NativeAddress>,
    /// The most inbound peers at once.
    pub max_inbound: usize,
    /// The outbound peers to keep, out of those that discovery finds and that peers tell of.
    pub target_peers: usize,
    /// The UDP address of discovery; `None` for no discovery.
    pub discovery: Option<SocketAddr>,
    /// Where discovery starts.
    pub bootnodes: Vec<Enode>,
}

/// The program, the blocks that are on their way, and what the allocator holds back.
const FIXED_BYTES: u64 = 200_000_000;

/// All caches and write buffers at a scale of 1, and the block cache among them.
const SCALED_BYTES: u32 = 400_000_000;
const BLOCK_CACHE_BYTES: u32 = 64 << 20;

/// How the database is kept.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct StoreSettings {
    /// Whether no block is ever deleted.
    pub archival: bool,
    /// How long blocks are kept otherwise; `None` to keep them back to the pruning point.
    pub retention_period: Option<Duration>,
    /// A factor on the size of every cache, from 0.1 to 10.
    pub ram_scale: f64,
    /// The folder of the write-ahead log; `None` to keep it with the data.
    pub wal_dir: Option<PathBuf>,
    /// The size of the block cache; `None` to derive it from `ram_scale`.
    pub cache_bytes: Option<usize>,
    /// Whether the stored DAG is deleted before the start.
    pub reset: bool,
}

impl Settings {
    /// kaspad's defaults for a network: gRPC on loopback, and peers welcome on every interface.
    ///
    /// On mainnet and testnet the node will ask DNS seeds and the router. On simnet and devnet it contacts
    /// nobody until it is given a peer.
    ///
    /// `appdir` is taken as it is; a `~` is not expanded.
    pub fn new(network: Network, appdir: impl Into<PathBuf>) -> Self {
        let appdir = appdir.into();
        Self {
            params: network.params(),
            log: LogSettings {
                filter: "info".to_owned(),
                format: LogFormat::Text,
                dir: Some(network_dir(&appdir, network).join("logs")),
            },
            appdir,
            async_threads: None,
            rpc: RpcSettings {
                listen: Some((Ipv4Addr::LOCALHOST, network.grpc_port()).into()),
                borsh_listen: None,
                json_listen: None,
                http_listen: None,
                token_file: None,
                tls: None,
                max_tracked_addresses: 1_835_007,
                max_clients: 128,
                allow_unsafe: false,
                allow_unsynced_mining: false,
            },
            p2p: P2pSettings {
                listen: Some((Ipv4Addr::UNSPECIFIED, network.p2p_port()).into()),
                permanent_peers: Vec::new(),
                max_inbound: 128,
                target_peers: 8,
                dns_seeds: network.dns_seeders().iter().map(|&name| (name.to_owned(), network.p2p_port())).collect(),
                name_server: None,
                external_address: None,
                gateway_search: network.is_public().then_some(SSDP.into()),
                proxy: None,
                agent_rules: Vec::new(),
                user_agent_comments: Vec::new(),
                debt_limit_bytes: None,
                refill_bytes: 1 << 20,
            },
            native: NativeSettings {
                listen: None,
                permanent_peers: Vec::new(),
                max_inbound: 128,
                target_peers: 8,
                discovery: None,
                bootnodes: Vec::new(),
            },
            store: StoreSettings {
                archival: false,
                retention_period: None,
                ram_scale: 1.0,
                wal_dir: None,
                cache_bytes: None,
                reset: false,
            },
            indexes: IndexSettings::default(),
            stratum: StratumSettings::default(),
            assume_yes: false,
            dev: false,
        }
    }

    /// A private simnet on loopback, with real proof of work and every index and server, that takes blocks at once and allows every call.
    pub fn dev(appdir: impl Into<PathBuf>) -> Self {
        let mut settings = Self::new(Network::Simnet, appdir);
        settings.dev = true;
        settings.params.skip_proof_of_work = false;
        settings.indexes = IndexSettings { utxos: true, transactions: true, addresses: true, acceptance: true };
        settings.stratum.listen = Some((Ipv4Addr::LOCALHOST, DEV_STRATUM_PORT).into());
        settings.rpc.http_listen = Some((Ipv4Addr::LOCALHOST, http_port(Network::Simnet)).into());
        settings.rpc.borsh_listen = Some((Ipv4Addr::LOCALHOST, Network::Simnet.wrpc_borsh_port()).into());
        settings.rpc.json_listen = Some((Ipv4Addr::LOCALHOST, Network::Simnet.wrpc_json_port()).into());
        settings.rpc.allow_unsafe = true;
        settings.rpc.allow_unsynced_mining = true;
        settings.p2p.listen = Some((Ipv4Addr::LOCALHOST, Network::Simnet.p2p_port()).into());
        settings.p2p.target_peers = 0;
        settings.native.listen = Some((Ipv4Addr::LOCALHOST, native_port(Network::Simnet)).into());
        settings.native.discovery = settings.native.listen;
        settings
    }

    /// The folder of the database: `kaspa-{network id}/datadir` under [`appdir`](Self::appdir).
    pub fn data_dir(&self) -> PathBuf {
        network_dir(&self.appdir, self.params.network).join("datadir")
    }
}

impl StoreSettings {
    /// The resident memory that a node stays within at the network's full load, with all its own indexes.
    ///
    /// A backlog in the pool, and what peers and clients leave waiting, have limits of their own and come on top.
    #[doc(hidden)]
    #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the cast saturates, as it should")]
    pub fn memory_budget_bytes(&self) -> u64 {
        let scaled = |bytes: u32| (f64::from(bytes) * self.ram_scale).round() as u64;
        let block_cache = self.cache_bytes.map_or(scaled(BLOCK_CACHE_BYTES), |bytes| bytes as u64);
        FIXED_BYTES.saturating_add(scaled(SCALED_BYTES - BLOCK_CACHE_BYTES)).saturating_add(block_cache)
    }
}

impl TlsSettings {
    /// Names the two files.
    pub fn new(certificate_file: impl Into<PathBuf>, key_file: impl Into<PathBuf>) -> Self {
        Self { certificate_file: certificate_file.into(), key_file: key_file.into() }
    }
}

/// It follows those of wRPC, which are 1000 and 2000 above that of gRPC.
pub(crate) fn http_port(network: Network) -> u16 {
    network.grpc_port() + 3000
}

/// It follows the port for kaspad's peers, and discovery has the same one in UDP.
pub(crate) fn native_port(network: Network) -> u16 {
    network.p2p_port() + 1
}

fn network_dir(appdir: &Path, network: Network) -> PathBuf {
    appdir.join(format!("kaspa-{network}"))
}
