//! The bridge's settings, with the keys and flags of `kaspa-stratum-bridge`.

mod edit;
mod file;
mod keys;
mod load;
#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;
mod yaml;

use std::path::{Path, PathBuf};
use std::time::Duration;

use ghostloom_types::Address;

pub(crate) use self::edit::Running;
pub(crate) use self::file::{ReadText, WritableFile, WriteError};
use crate::Difficulty;
use crate::protocol::Dialect;

/// The settings of a bridge.
///
/// The public fields are those that the program round the bridge acts on or supplies.
///
/// ```
/// use ghostloom_stratum::Config;
///
/// let file = "instances:\n  - stratum_port: ':5555'\n  - stratum_port: ':5556'\n    colour: red\n";
/// let config = Config::load(Some(("a.yaml".as_ref(), file)), [("shares_per_min", "30")])?;
/// assert_eq!(config.warnings, [r#""a.yaml", line 4: unknown key "colour""#]);
/// # Ok::<(), ghostloom_stratum::ConfigError>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// Where the node is, if that was said.
    pub kaspad_address: Option<String>,
    /// The file with the node's token.
    pub kaspad_token_file: Option<PathBuf>,
    /// The PEM file with the authority of the node's certificate.
    pub kaspad_ca_file: Option<PathBuf>,
    /// The file that lists found blocks. With none they are kept in memory only.
    pub block_log: Option<PathBuf>,
    /// Whether the log should go to files too.
    pub log_to_file: bool,
    /// One line for each key that does not have its full effect. The bridge logs them as it starts.
    pub warnings: Vec<String>,
    pub(crate) print_stats: bool,
    pub(crate) health_check_port: Option<String>,
    pub(crate) web_dashboard_port: Option<String>,
    pub(crate) coinbase_tag_suffix: String,
    pub(crate) mine_when_not_synced: bool,
    pub(crate) max_connections: usize,
    pub(crate) max_connections_per_ip: usize,
    pub(crate) internal_cpu_miner: bool,
    pub(crate) internal_cpu_miner_address: Option<Address>,
    pub(crate) internal_cpu_miner_threads: usize,
    pub(crate) internal_cpu_miner_throttle_ms: Duration,
    pub(crate) internal_cpu_miner_template_poll_ms: Duration,
    pub(crate) ports_are_flags: bool,
    /// Never empty.
    pub(crate) ports: Vec<Port>,
}

/// One stratum port, which the file calls an instance.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Port {
    pub(crate) stratum_port: String,
    pub(crate) min_share_diff: Difficulty,
    pub(crate) prom_port: Option<String>,
    pub(crate) block_wait_time: Duration,
    pub(crate) var_diff: bool,
    pub(crate) shares_per_min: u32,
    pub(crate) var_diff_stats: bool,
    pub(crate) pow2_clamp: bool,
    pub(crate) extranonce_size: u8,
    pub(crate) dialect: Option<Dialect>,
    log_to_file: bool,
}

/// What is wrong with the settings, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {problem}")]
pub struct ConfigError {
    place: String,
    problem: String,
}

impl Config {
    /// Reads the text of a YAML file, if there is one, and lays `overrides` over it.
    ///
    /// An override is one of the [`keys`](Self::keys) with its value. A key of the file that is unknown is a
    /// warning, but an unknown override is an error.
    pub fn load<'a>(
        file: Option<(&Path, &str)>,
        overrides: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Result<Self, ConfigError> {
        load::load(file, overrides.into_iter().collect())
    }

    /// Each key with a line of help.
    ///
    /// As overrides there are also `instance`, whose values such as `port=:5555,diff=2048` replace the file's
    /// ports, and the keys of a port with `instance_` in front, which change the only port.
    pub fn keys() -> impl Iterator<Item = (&'static str, &'static str)> {
        let of_port = keys::OF_PORT.iter().map(|key| (key.name, key.help.trim()));
        of_port.chain(keys::OF_BRIDGE.iter().map(|key| (key.name, key.help.trim())))
    }

    /// An address to listen on that has a host name, which binding it would look up.
    #[doc(hidden)]
    pub fn named_listener(&self) -> Option<&str> {
        self.listeners().find(|address| address.parse::<std::net::SocketAddr>().is_err())
    }

    fn listeners(&self) -> impl Iterator<Item = &str> {
        let of_ports = self.ports.iter().flat_map(|port| [Some(&port.stratum_port), port.prom_port.as_ref()]);
        of_ports
            .chain([self.health_check_port.as_ref(), self.web_dashboard_port.as_ref()])
            .flatten()
            .map(String::as_str)
    }

    /// All ports get the same templates, so the shortest wait serves them all.
    pub(crate) fn block_wait_time(&self) -> Duration {
        self.ports.iter().map(|port| port.block_wait_time).min().unwrap_or_default()
    }

    pub(crate) fn serves_metrics(&self) -> bool {
        self.web_dashboard_port.is_some() || self.ports.iter().any(|port| port.prom_port.is_some())
    }

    pub(crate) fn coinbase_tag(&self) -> String {
        format!("Ghostloom/{}", self.coinbase_tag_suffix).trim_end_matches('/').to_owned()
    }
}

/// One port, 5555, on every interface.
impl Default for Config {
    fn default() -> Self {
        Self {
            kaspad_address: None,
            kaspad_token_file: None,
            kaspad_ca_file: None,
            block_log: None,
            log_to_file: true,
            warnings: Vec::new(),
            print_stats: true,
            health_check_port: None,
            web_dashboard_port: None,
            coinbase_tag_suffix: String::new(),
            mine_when_not_synced: false,
            max_connections: 10_000,
            max_connections_per_ip: 4096,
            internal_cpu_miner: false,
            internal_cpu_miner_address: None,
            internal_cpu_miner_threads: 1,
            internal_cpu_miner_throttle_ms: Duration::ZERO,
            internal_cpu_miner_template_poll_ms: Duration::from_millis(250),
            ports_are_flags: false,
            ports: vec![Port::default()],
        }
    }
}

impl Default for Port {
    fn default() -> Self {
        Self {
            stratum_port: "0.0.0.0:5555".to_owned(),
            min_share_diff: Difficulty::closest(8192.0),
            prom_port: None,
            block_wait_time: Duration::from_secs(1),
            var_diff: true,
            shares_per_min: 20,
            var_diff_stats: false,
            pow2_clamp: false,
            extranonce_size: 0,
            dialect: None,
            log_to_file: true,
        }
    }
}
