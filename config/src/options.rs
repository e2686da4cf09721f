//! Every option, declared once. One without a doc comment is left out of the help.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::num::NonZeroUsize;

use ghostloom_p2p::{Enode, NativeAddress};

use crate::declaration::{AnyOpt, Opt, list, number, options, switch, text};
use crate::parse::{self, Endpoint, Preset, UserPath};
use crate::{AgentRule, LogFormat};

options! {
    "General" {
        /// Read options from this TOML file
        CONFIGFILE: UserPath = text("configfile", "FILE", parse::path).short('C').no_key();
        /// Keep data and logs under this folder [default: ~/.ghostloom]
        APPDIR: UserPath = text("appdir", "DIR", parse::path).short('b');
        /// Threads of the network runtime [default: one per processor]
        ASYNC_THREADS: NonZeroUsize = number("async-threads", "N", parse::threads).short('t');
        /// Answer every question with yes
        YES: bool = switch("yes").variable("NONINTERACTIVE");
    }

    "Network (mainnet unless one is chosen)" {
        /// Run a private simnet on loopback, ready to mine, in ~/.ghostloom/dev
        DEV: bool = switch("dev");
        /// Use the simulation network
        SIMNET: bool = switch("simnet");
        /// Use the development network
        DEVNET: bool = switch("devnet");
        /// Use the public test network
        TESTNET: bool = switch("testnet");
        /// The number of the test network, which can only be 10
        NETSUFFIX: () = number("netsuffix", "N", parse::testnet_number);
        /// Replace consensus parameters with those in this JSON file; not on mainnet
        OVERRIDE_PARAMS_FILE: UserPath = text("override-params-file", "FILE", parse::path).no_variable();
    }

    "Logging" {
        /// off, error, warn, info, debug or trace, or a comma list with module=level items [default: info]
        LOGLEVEL: String = text("loglevel", "FILTER", parse::log_filter).short('d').variable("LOG_LEVEL");
        /// text, or json for one object a line [default: text]
        LOG_FORMAT: LogFormat = text("log-format", "FORMAT", str::parse);
        /// Write log files here [default: logs, beside the network's data]
        LOGDIR: UserPath = text("logdir", "DIR", parse::path);
        /// Log to the console only
        NOLOGFILES: bool = switch("nologfiles");
    }

    "RPC" {
        /// Serve gRPC here [default: 127.0.0.1]
        RPCLISTEN: Endpoint = text("rpclisten", "IP[:PORT]", parse::endpoint);
        /// Serve no gRPC
        NOGRPC: bool = switch("nogrpc");
        /// Serve wRPC in Borsh: on loopback (default), on every interface (public), or at an address
        RPCLISTEN_BORSH: Endpoint = text("rpclisten-borsh", "WHERE", parse::wrpc_endpoint).bare_means("default");
        /// Serve wRPC in JSON, likewise
        RPCLISTEN_JSON: Endpoint = text("rpclisten-json", "WHERE", parse::wrpc_endpoint).bare_means("default");
        /// Serve the dashboard, metrics, health checks and the JSON API here
        HTTP: Endpoint = text("http", "IP[:PORT]", parse::endpoint);
        /// Ask RPC clients for one of the bearer tokens in this file
        RPC_TOKENS: UserPath = text("rpc-tokens", "FILE", parse::path);
        /// Serve RPC over TLS, with this PEM certificate chain
        RPC_TLS_CERT: UserPath = text("rpc-tls-cert", "FILE", parse::path);
        /// The PEM private key of that certificate
        RPC_TLS_KEY: UserPath = text("rpc-tls-key", "FILE", parse::path);
        /// The most addresses in all UTXO subscriptions together [default: 1835007]
        MAX_TRACKED_ADDRESSES: usize = number("max-tracked-addresses", "N", parse::count_in::<0, 14_680_063>);
        /// The most clients at once on each RPC port [default: 128]
        RPCMAXCLIENTS: usize = number("rpcmaxclients", "N", parse::count);
        /// Allow the calls that change the node, such as Shutdown
        UNSAFERPC: bool = switch("unsaferpc");
        /// Take mined blocks while not synced, as a new network needs
        ENABLE_UNSYNCED_MINING: bool = switch("enable-unsynced-mining");
    }

    "Indexes" {
        /// Index unspent outputs by address, as wallets need
        UTXOINDEX: bool = switch("utxoindex");
        /// Index transactions by id
        TXINDEX: bool = switch("txindex");
        /// Index accepted transactions by address; turns on --txindex
        ADDRINDEX: bool = switch("addrindex");
        /// Serve the transactions that each chain block accepted
        ACCEPTANCEINDEX: bool = switch("acceptanceindex");
    }

    "Mining" {
        /// Take stratum miners here; with no IP, on every interface
        STRATUM_PORT: SocketAddr = text("stratum-port", "[IP]:PORT", parse::stratum_port);
        /// Take stratum miners as this YAML file of the bridge says
        STRATUM_CONFIG: UserPath = text("stratum-config", "FILE", parse::path);
    }

    "Peers" {
        /// Take inbound peers here [default: 0.0.0.0]
        LISTEN: Endpoint = text("listen", "IP[:PORT]", parse::endpoint);
        /// Stay connected to this peer; may be repeated
        ADDPEER: Endpoint = list("addpeer", "IP[:PORT]", parse::peer).variable("ADDPEERS");
        /// Stay connected to this peer and take no others; may be repeated
        CONNECT: Endpoint = list("connect", "IP[:PORT]", parse::peer).variable("CONNECTPEERS");
        /// The most inbound peers; 0 turns listening off [default: 128]
        MAXINPEERS: usize = number("maxinpeers", "N", parse::count);
        /// Outbound peers to keep, drawn from the address book [default: 8]
        OUTPEERS: usize = number("outpeers", "N", parse::count);
        /// Ask no DNS seeds for peers
        NODNSSEED: bool = switch("nodnsseed");
        /// Do not ask the router to forward a port
        DISABLE_UPNP: bool = switch("disable-upnp");
        /// Tell peers that this node listens here
        EXTERNALIP: Endpoint = text("externalip", "IP[:PORT]", parse::peer);
        /// Reach peers and DNS seeds only through this SOCKS5 proxy; turns UPnP off, and excludes --discovery
        PROXY: Endpoint = text("proxy", "IP[:PORT]", parse::peer);
        /// Filter peers by user agent, such as reject;ver:kaspad<2.0.0; may be repeated
        UA_RULE: AgentRule = list("ua-rule", "RULE", str::parse);
        /// Add a remark to the user agent; may be repeated
        UACOMMENT: String = list("uacomment", "TEXT", parse::comment).variable("USER_AGENT_COMMENTS");
        /// Let a peer take this much more in blocks and transactions than it gives [default: no limit]
        KASPA_DEBT_LIMIT: usize = number("kaspa-debt-limit", "MIB", parse::debt_limit);
        /// Forgive this much of that each second [default: 1024]
        KASPA_REFILL: usize = number("kaspa-refill", "KIB", parse::count);
    }

    "The native link" {
        /// Take libp2p peers here, such as /ip4/0.0.0.0/tcp/16112
        NATIVE_LISTEN: SocketAddr = text("native-listen", "MULTIADDR", parse::native_listen);
        /// Stay connected to this libp2p peer, checking its /p2p part if given; may be repeated
        NATIVE_PEER: NativeAddress = list("native-peer", "MULTIADDR", parse::native_peer);
        /// The most inbound libp2p peers [default: 128]
        NATIVE_MAXINPEERS: usize = number("native-maxinpeers", "N", parse::count);
        /// Outbound libp2p peers to find and keep [default: 8]
        NATIVE_OUTPEERS: usize = number("native-outpeers", "N", parse::count_in::<0, 512>);
        /// Find libp2p peers by signed UDP discovery on this address
        DISCOVERY: Endpoint = text("discovery", "IP[:PORT]", parse::endpoint);
        /// Start discovery from this node; may be repeated
        BOOTNODE: Enode = list("bootnode", "ENODE", parse::bootnode);
    }

    "Storage" {
        /// Never delete old blocks
        ARCHIVAL: bool = switch("archival");
        /// Keep blocks for this long, at least 2 days [default: back to the pruning point]
        RETENTION_PERIOD_DAYS: f64 = number("retention-period-days", "DAYS", parse::retention).no_variable();
        /// Stay within 200 MB plus this many times 400 MB, from 0.1 to 10 [default: 1]
        RAM_SCALE: f64 = number("ram-scale", "FACTOR", parse::ram_scale);
        /// The size of the block cache [default: follows --ram-scale]
        ROCKSDB_CACHE_SIZE: usize = number("rocksdb-cache-size", "MIB", parse::mebibytes);
        /// Keep the write-ahead log here [default: with the data]
        ROCKSDB_WAL_DIR: UserPath = text("rocksdb-wal-dir", "DIR", parse::path);
        /// Delete the stored DAG first, after asking
        RESET_DB: bool = switch("reset-db");
    }

    "Options of kaspad that only give a warning here" {
        /// Tune the database: default or hdd
        ROCKSDB_PRESET: Preset = text("rocksdb-preset", "NAME", parse::preset).warn_if(
            |preset| *preset == Preset::Hdd,
            "the database has one tuning; on a slow disk, raise rocksdb-cache-size and move rocksdb-wal-dir",
        );
        /// Run the consistency checks
        SANITY: bool = switch("sanity").warn_if(|on| *on, "no check is ever left out");
        /// Log process statistics
        PERF_METRICS: bool =
            switch("perf-metrics").warn_if(|on| *on, "statistics are not logged, but served by GetMetrics");
        /// The time between those statistics
        PERF_METRICS_INTERVAL_SEC: usize = number("perf-metrics-interval-sec", "SECONDS", parse::count)
            .warn("statistics are taken when GetMetrics asks for them");

        ENABLE_MAINNET_MINING: bool = switch("enable-mainnet-mining")
            .warn_if(|on| !*on, "it is obsolete, and templates are served on every network; rpc-tokens keeps miners out");
        BLOCK_TEMPLATE_CACHE_LIFETIME: usize = number("block-template-cache-lifetime", "MS", parse::count)
            .file_only()
            .warn("a template with room follows the mempool at once, and a full one within a second");
        WRPC_VERBOSE: bool = switch("wrpc-verbose").file_only().warn_if(|on| *on, "loglevel alone sets what is logged");

        NUM_PREALLOC_UTXOS: Infallible = number("num-prealloc-utxos", "N", parse::preallocation).no_variable();
        PREALLOC_ADDRESS: Infallible = text("prealloc-address", "ADDRESS", parse::preallocation).no_variable();
        PREALLOC_AMOUNT: Infallible = number("prealloc-amount", "SOMPI", parse::preallocation).no_variable();
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn no_two_options_share_a_variable() {
        let variables: Vec<_> = ALL.iter().filter_map(|option| option.spec().variable()).collect();
        assert_eq!(variables.iter().collect::<BTreeSet<_>>().len(), variables.len());
    }

    #[test]
    fn the_manual_names_every_option_and_every_irregular_variable() {
        let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/configuration.md")).unwrap();
        for spec in ALL.iter().map(|option| option.spec()) {
            let irregular = spec.variable().filter(|variable| *variable != spec.regular_variable());
            for name in irregular.as_deref().into_iter().chain([spec.name]) {
                assert!(manual.contains(&format!("`{name}`")), "{name}");
            }
        }
    }
}
