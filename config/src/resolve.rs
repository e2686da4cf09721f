//! Turns the layered options into settings: the defaults of the chosen network, changed by what was given.

use std::path::{Path, PathBuf};
use std::time::Duration;

use ghostloom_types::{Network, Params};

use crate::declaration::{AnyOpt, Opt};
use crate::error::Fault;
use crate::parse::{Endpoint, UserPath};
use crate::settings::{http_port, native_port};
use crate::sources::environment::Environment;
use crate::sources::{Layer, file};
use crate::{
    IndexSettings, LogSettings, NativeSettings, P2pSettings, Resolved, RpcSettings, Settings, StoreSettings,
    StratumSettings, TlsSettings, options, text_file, unmet,
};

const SOCKS_PORT: u16 = 1080;

/// No history is longer, so a greater retention means the same.
const LONGEST_RETENTION_DAYS: f64 = 100_000.0;

/// Returns the merged sources beside what they come to.
pub(crate) fn resolve(flags: Layer, env: &Environment) -> Result<(Resolved, Layer), Fault> {
    let given = Given { values: Layer::merge(vec![env.layer()?, flags])?, home: env.home() }.over_config_file()?;
    let warnings = env.near_misses().chain(unmet::warnings(&given.values)).collect();
    Ok((Resolved { settings: given.settings()?, warnings }, given.values))
}

/// What the user has asked for.
struct Given<'a> {
    values: Layer,
    home: Option<&'a Path>,
}

impl Given<'_> {
    fn over_config_file(self) -> Result<Self, Fault> {
        let Some(path) = self.path(&options::CONFIGFILE)? else { return Ok(self) };
        let text = text_file::read(&path).map_err(|cause| {
            let origin = self.values.origin(&options::CONFIGFILE).to_owned();
            Fault::ReadConfig { origin, path: path.clone(), cause }
        })?;
        Ok(Self { values: Layer::merge(vec![file::layer(&path, &text)?, self.values])?, ..self })
    }

    fn settings(&self) -> Result<Settings, Fault> {
        let (network, dev) = (self.network()?, self.values.is_on(&options::DEV));
        let appdir = self.appdir(dev)?;
        let default = if dev { Settings::dev(appdir) } else { Settings::new(network, appdir) };
        Ok(Settings {
            params: self.params(default.params)?,
            appdir: default.appdir,
            log: self.log(default.log)?,
            async_threads: self.values.get(&options::ASYNC_THREADS).or(default.async_threads),
            rpc: self.rpc(default.rpc, network)?,
            p2p: self.p2p(default.p2p, network)?,
            native: self.native(default.native, network)?,
            store: self.store(default.store)?,
            indexes: self.indexes(default.indexes),
            stratum: self.stratum(default.stratum)?,
            assume_yes: self.values.get(&options::YES).unwrap_or(default.assume_yes),
            dev,
        })
    }

    fn network(&self) -> Result<Network, Fault> {
        let switches = [
            (&options::DEV, Network::Simnet),
            (&options::SIMNET, Network::Simnet),
            (&options::DEVNET, Network::Devnet),
            (&options::TESTNET, Network::Testnet10),
        ];
        let mut chosen = switches.into_iter().filter(|(switch, _)| self.values.is_on(switch));
        let Some((first, network)) = chosen.next() else { return Ok(Network::Mainnet) };
        match chosen.find(|(_, other)| *other != network) {
            Some((second, _)) => Err(self.conflict(first, second)),
            None => Ok(network),
        }
    }

    fn appdir(&self, dev: bool) -> Result<PathBuf, Fault> {
        if let Some(appdir) = self.path(&options::APPDIR)? {
            return Ok(appdir);
        }
        let root = self.home.ok_or(Fault::NoHome)?.join(".ghostloom");
        // A plain simnet skips the proof of work, so its blocks must not land in the same store.
        Ok(if dev { root.join("dev") } else { root })
    }

    fn params(&self, default: Params) -> Result<Params, Fault> {
        let Some(path) = self.path(&options::OVERRIDE_PARAMS_FILE)? else { return Ok(default) };
        if default.network == Network::Mainnet {
            return Err(Fault::OverrideOnMainnet);
        }
        match text_file::read(&path) {
            Ok(json) => default.with_overrides(&json).map_err(|cause| Fault::ParseOverrides { path, cause }),
            Err(cause) => Err(Fault::ReadOverrides { path, cause }),
        }
    }

    fn log(&self, default: LogSettings) -> Result<LogSettings, Fault> {
        let dir = match (self.path(&options::LOGDIR)?, self.values.is_on(&options::NOLOGFILES)) {
            (Some(_), true) => return Err(self.conflict(&options::LOGDIR, &options::NOLOGFILES)),
            (None, true) => None,
            (dir, false) => dir.or(default.dir),
        };
        Ok(LogSettings {
            filter: self.values.get(&options::LOGLEVEL).unwrap_or(default.filter),
            format: self.values.get(&options::LOG_FORMAT).unwrap_or(default.format),
            dir,
        })
    }

    fn rpc(&self, default: RpcSettings, network: Network) -> Result<RpcSettings, Fault> {
        let values = &self.values;
        let address = |option, port| values.get::<Endpoint>(option).map(|endpoint| endpoint.or_port(port));
        let listen = address(&options::RPCLISTEN, network.grpc_port());
        // Zero asks for the default.
        let max_tracked_addresses = values.get(&options::MAX_TRACKED_ADDRESSES).filter(|&count| count > 0);
        let allow_unsynced_mining = values.get(&options::ENABLE_UNSYNCED_MINING);
        Ok(RpcSettings {
            listen: listen.or(default.listen).filter(|_| !values.is_on(&options::NOGRPC)),
            borsh_listen: address(&options::RPCLISTEN_BORSH, network.wrpc_borsh_port()).or(default.borsh_listen),
            json_listen: address(&options::RPCLISTEN_JSON, network.wrpc_json_port()).or(default.json_listen),
            http_listen: address(&options::HTTP, http_port(network)).or(default.http_listen),
            token_file: self.path(&options::RPC_TOKENS)?.or(default.token_file),
            tls: self.tls()?.or(default.tls),
            max_tracked_addresses: max_tracked_addresses.unwrap_or(default.max_tracked_addresses),
            max_clients: values.get(&options::RPCMAXCLIENTS).unwrap_or(default.max_clients),
            allow_unsafe: values.get(&options::UNSAFERPC).unwrap_or(default.allow_unsafe),
            allow_unsynced_mining: allow_unsynced_mining.unwrap_or(default.allow_unsynced_mining),
        })
    }

    fn tls(&self) -> Result<Option<TlsSettings>, Fault> {
        let (certificate, key) = (&options::RPC_TLS_CERT, &options::RPC_TLS_KEY);
        match (self.path(certificate)?, self.path(key)?) {
            (Some(certificate), Some(key)) => Ok(Some(TlsSettings::new(certificate, key))),
            (Some(_), None) => Err(Fault::at(self.values.origin(certificate), "needs rpc-tls-key beside it")),
            (None, Some(_)) => Err(Fault::at(self.values.origin(key), "needs rpc-tls-cert beside it")),
            (None, None) => Ok(None),
        }
    }

    fn indexes(&self, default: IndexSettings) -> IndexSettings {
        let switch = |option, default| self.values.get(option).unwrap_or(default);
        let transactions = switch(&options::TXINDEX, default.transactions);
        // Turning the transaction index off takes along an address index that was only a default.
        let addresses = switch(&options::ADDRINDEX, default.addresses && transactions);
        IndexSettings {
            utxos: switch(&options::UTXOINDEX, default.utxos),
            transactions: transactions || addresses,
            addresses,
            acceptance: switch(&options::ACCEPTANCEINDEX, default.acceptance),
        }
    }

    fn stratum(&self, default: StratumSettings) -> Result<StratumSettings, Fault> {
        let config_file = self.path(&options::STRATUM_CONFIG)?;
        // A file names its own ports.
        let default_listen = default.listen.filter(|_| config_file.is_none());
        let listen = self.values.get(&options::STRATUM_PORT).or(default_listen);
        Ok(StratumSettings { listen, config_file, ..default })
    }

    fn p2p(&self, default: P2pSettings, network: Network) -> Result<P2pSettings, Fault> {
        let values = &self.values;
        let addresses = |option| values.all::<Endpoint>(option).map(|endpoint| endpoint.or_port(network.p2p_port()));
        let is_closed = values.get(&options::CONNECT).is_some();
        if is_closed && values.get(&options::ADDPEER).is_some() {
            return Err(self.conflict(&options::CONNECT, &options::ADDPEER));
        }
        let max_inbound = if is_closed { 0 } else { values.get(&options::MAXINPEERS).unwrap_or(default.max_inbound) };
        let listen = addresses(&options::LISTEN).next().or(default.listen).filter(|_| max_inbound > 0);
        let own_port = listen.map(|address| address.port()).filter(|&port| port != 0).unwrap_or(network.p2p_port());
        let proxy = values.get(&options::PROXY).map(|endpoint| endpoint.or_port(SOCKS_PORT));
        let maps_port = listen.is_some() && proxy.is_none() && !values.is_on(&options::DISABLE_UPNP);
        Ok(P2pSettings {
            listen,
            target_peers: if is_closed { 0 } else { values.get(&options::OUTPEERS).unwrap_or(default.target_peers) },
            external_address: values.get(&options::EXTERNALIP).map(|endpoint| endpoint.or_port(own_port)),
            dns_seeds: if is_closed || values.is_on(&options::NODNSSEED) { Vec::new() } else { default.dns_seeds },
            name_server: default.name_server,
            gateway_search: default.gateway_search.filter(|_| maps_port),
            proxy,
            agent_rules: values.all(&options::UA_RULE).collect(),
            permanent_peers: addresses(&options::CONNECT).chain(addresses(&options::ADDPEER)).collect(),
            max_inbound,
            user_agent_comments: values.all(&options::UACOMMENT).collect(),
            debt_limit_bytes: values.get(&options::KASPA_DEBT_LIMIT).map(|bytes| bytes as u64),
            refill_bytes: values.get(&options::KASPA_REFILL).map_or(default.refill_bytes, |kib| (kib as u64) << 10),
        })
    }

    fn native(&self, default: NativeSettings, network: Network) -> Result<NativeSettings, Fault> {
        let values = &self.values;
        // A node that is to take no other peers does by default not look for any, or listen.
        let is_open = values.get(&options::CONNECT).is_none();
        let discovery = values.get(&options::DISCOVERY).map(|endpoint| endpoint.or_port(native_port(network)));
        let is_direct = values.get(&options::PROXY).is_none();
        if discovery.is_some() && !is_direct {
            return Err(self.conflict(&options::PROXY, &options::DISCOVERY));
        }
        let discovery = discovery.or(default.discovery.filter(|_| is_open && is_direct));
        if discovery.is_none() && values.get(&options::BOOTNODE).is_some() {
            return Err(Fault::at(values.origin(&options::BOOTNODE), "needs discovery beside it"));
        }
        let default_target = if is_open { default.target_peers } else { 0 };
        Ok(NativeSettings {
            listen: values.get(&options::NATIVE_LISTEN).or(default.listen.filter(|_| is_open)),
            permanent_peers: values.all(&options::NATIVE_PEER).collect(),
            max_inbound: values.get(&options::NATIVE_MAXINPEERS).unwrap_or(default.max_inbound),
            target_peers: values.get(&options::NATIVE_OUTPEERS).unwrap_or(default_target),
            discovery,
            bootnodes: values.all(&options::BOOTNODE).collect(),
        })
    }

    fn store(&self, default: StoreSettings) -> Result<StoreSettings, Fault> {
        let days = self.values.get(&options::RETENTION_PERIOD_DAYS).map(|days| days.min(LONGEST_RETENTION_DAYS));
        Ok(StoreSettings {
            archival: self.values.get(&options::ARCHIVAL).unwrap_or(default.archival),
            retention_period: days.map(|days| Duration::from_hours(24).mul_f64(days)).or(default.retention_period),
            ram_scale: self.values.get(&options::RAM_SCALE).unwrap_or(default.ram_scale),
            wal_dir: self.path(&options::ROCKSDB_WAL_DIR)?.or(default.wal_dir),
            cache_bytes: self.values.get(&options::ROCKSDB_CACHE_SIZE).or(default.cache_bytes),
            reset: self.values.get(&options::RESET_DB).unwrap_or(default.reset),
        })
    }

    fn path(&self, option: &Opt<UserPath>) -> Result<Option<PathBuf>, Fault> {
        match (self.values.get(option), self.home) {
            (None, _) => Ok(None),
            (Some(UserPath::Plain(path)), _) => Ok(Some(path)),
            (Some(UserPath::UnderHome(rest)), Some(home)) => Ok(Some(home.join(rest))),
            (Some(UserPath::UnderHome(_)), None) => {
                Err(Fault::at(self.values.origin(option), "cannot expand ~, because HOME is not set"))
            }
        }
    }

    fn conflict(&self, first: &dyn AnyOpt, second: &dyn AnyOpt) -> Fault {
        Fault::Conflict { first: self.values.origin(first).to_owned(), second: self.values.origin(second).to_owned() }
    }
}
