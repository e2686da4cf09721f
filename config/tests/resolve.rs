//! From what a user writes to the settings, the warnings or the error.
#![cfg(test)]

use std::ffi::OsString;
use std::fs;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::Path;

use clap::{CommandFactory, Parser, Subcommand};
use ghostloom_config::{Args, Resolved, Settings};
use ghostloom_types::Network;

#[derive(Parser)]
struct Cli {
    #[command(flatten)]
    node: Args,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Debug, PartialEq, Subcommand)]
enum Command {
    Mine,
}

/// Resolves a line as a shell would run it: `NAME=value` words, then flags. `HOME` is `/home/ada` at first.
fn run(line: &str) -> Result<Resolved, String> {
    let (args, env) = split(line);
    args.resolve(env).map_err(|error| error.to_string())
}

fn explain(line: &str) -> String {
    let (args, env) = split(line);
    args.explain(env).unwrap()
}

fn split(line: &str) -> (Args, Vec<(OsString, OsString)>) {
    let words: Vec<_> = ["HOME=/home/ada"].into_iter().chain(line.split_whitespace()).collect();
    let (env, flags) = words.split_at(words.iter().position(|word| word.starts_with('-')).unwrap_or(words.len()));
    let env = env.iter().map(|word| word.split_once('=').unwrap()).map(|(name, value)| (name.into(), value.into()));
    (Cli::try_parse_from(["node"].iter().chain(flags)).unwrap().node, env.collect())
}

/// Like [`run`], with `FILE` standing for a file of these contents in the line and in the messages.
fn run_with(line: &str, contents: impl AsRef<[u8]>) -> Result<Resolved, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, contents).unwrap();
    let path = file.path().to_str().unwrap();
    let mut resolved = run(&line.replace("FILE ", &format!("{path} "))).map_err(|error| error.replace(path, "FILE"))?;
    resolved.warnings.iter_mut().for_each(|warning| *warning = warning.replace(path, "FILE"));
    Ok(resolved)
}

fn settings(line: &str) -> Settings {
    run(line).unwrap().settings
}

fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

#[test]
fn the_flags_sit_beside_subcommands() {
    Cli::command().debug_assert();
    for flag in ["--simnet", "--rpclisten-borsh"] {
        assert_eq!(Cli::parse_from(["node", flag, "mine"]).command, Some(Command::Mine), "{flag}");
    }
    assert!(Cli::try_parse_from(["node", "--wrpc-verbose"]).is_err(), "a key that is no flag");
}

#[test]
fn the_defaults_are_kaspads_in_a_folder_of_our_own() {
    let resolved = run("").unwrap();
    assert_eq!(resolved.settings, Settings::new(Network::Mainnet, "/home/ada/.ghostloom"));
    assert_eq!(resolved.warnings, [""; 0]);

    let testnet = settings("--testnet --netsuffix=10");
    assert_eq!(testnet.data_dir(), Path::new("/home/ada/.ghostloom/kaspa-testnet-10/datadir"));
    assert_eq!(testnet.log.dir, Some("/home/ada/.ghostloom/kaspa-testnet-10/logs".into()));
    assert_eq!(testnet.rpc.listen, Some(address("127.0.0.1:16210")));
    assert_eq!(testnet.p2p.listen, Some(address("0.0.0.0:16211")));
}

#[test]
fn the_memory_budget_follows_the_scale_and_the_block_cache() {
    let megabytes = |line| settings(line).store.memory_budget_bytes() / 1_000_000;
    let lines = ["", "--ram-scale=0.1", "--ram-scale=10", "--rocksdb-cache-size=64", "--rocksdb-cache-size=1064"];
    assert_eq!(lines.map(megabytes), [600, 240, 4200, 600, 1648]);
}

#[test]
fn every_source_reaches_every_setting() {
    let mut expected = Settings::new(Network::Devnet, "/home/ada/node");
    (expected.log.filter, expected.log.dir) = ("warn,a=debug".into(), Some("logs".into()));
    (expected.async_threads, expected.assume_yes) = (NonZeroUsize::new(3), true);
    (expected.rpc.listen, expected.rpc.max_clients) = (Some(address("[::1]:16610")), 4);
    (expected.rpc.allow_unsafe, expected.rpc.allow_unsynced_mining) = (true, true);
    (expected.p2p.listen, expected.p2p.max_inbound) = (Some(address("127.0.0.1:5")), 6);
    expected.p2p.permanent_peers = vec![address("127.0.0.2:16611")];
    expected.p2p.user_agent_comments = vec!["a,b".into()];
    (expected.store.ram_scale, expected.store.reset) = (0.5, true);
    (expected.store.cache_bytes, expected.store.wal_dir) = (Some(7 << 20), Some("/wal".into()));

    let flags = "--devnet -b ~/node -d warn,a=debug --logdir logs -t 3 --yes --rpclisten=::1 --rpcmaxclients=4
        --unsaferpc --enable-unsynced-mining --listen=127.0.0.1:5 --maxinpeers=6 --addpeer=127.0.0.2 --uacomment=a,b
        --ram-scale=0.5 --reset-db --rocksdb-cache-size=7 --rocksdb-wal-dir=/wal";
    let env = "KASPAD_DEVNET=true KASPAD_APPDIR=~/node KASPAD_LOG_LEVEL=warn,a=debug KASPAD_LOGDIR=logs
        KASPAD_ASYNC_THREADS=3 KASPAD_NONINTERACTIVE=true KASPAD_RPCLISTEN=::1 KASPAD_RPCMAXCLIENTS=4
        KASPAD_UNSAFERPC=true KASPAD_ENABLE_UNSYNCED_MINING=true KASPAD_LISTEN=127.0.0.1:5 KASPAD_MAXINPEERS=6
        KASPAD_ADDPEERS=127.0.0.2 KASPAD_USER_AGENT_COMMENTS=a,b KASPAD_RAM_SCALE=0.5 KASPAD_RESET_DB=true
        KASPAD_ROCKSDB_CACHE_SIZE=7 KASPAD_ROCKSDB_WAL_DIR=/wal";
    let file = "devnet = true\nappdir = '~/node'\nloglevel = 'warn,a=debug'\nlogdir = 'logs'\nasync-threads = 3
        yes = true\nrpclisten = '::1'\nrpcmaxclients = 0x4\nunsaferpc = true\nenable-unsynced-mining = true
        listen = '127.0.0.1:5'\nmaxinpeers = 6\naddpeer = ['127.0.0.2']\nuacomment = ['a,b']\nram-scale = 0.5
        reset-db = true\nrocksdb-cache-size = 7\nrocksdb-wal-dir = '/wal'";
    for resolved in [run(flags), run(env), run_with("-C FILE ", file)] {
        assert_eq!(resolved.map(|resolved| (resolved.settings, resolved.warnings)), Ok((expected.clone(), vec![])));
    }
}

#[test]
fn a_flag_beats_a_variable_which_beats_the_file() {
    let file = "maxinpeers = 1\nunsaferpc = true\nuacomment = ['a', 'b', 'c']";
    let env = "KASPAD_MAXINPEERS=2 KASPAD_UNSAFERPC=false KASPAD_USER_AGENT_COMMENTS=d";
    let cases = [
        ("KASPAD_CONFIGFILE=FILE KASPAD_MAXINPEERS=".to_owned(), (1, true, "a b c")),
        (format!("{env} -C FILE "), (2, false, "d")),
        (format!("{env} -C FILE --maxinpeers=3 --unsaferpc --uacomment=e --uacomment=f"), (3, true, "e f")),
    ];
    for (line, expected) in cases {
        let Settings { p2p, rpc, .. } = run_with(&line, file).unwrap().settings;
        assert_eq!((p2p.max_inbound, rpc.allow_unsafe, &*p2p.user_agent_comments.join(" ")), expected, "{line}");
    }
}

#[test]
fn listeners_and_log_files_can_be_turned_off() {
    let closed = settings("--simnet --connect=127.0.0.1 --connect=127.0.0.1:9 --listen=127.0.0.1").p2p;
    assert_eq!(closed.permanent_peers, [address("127.0.0.1:16511"), address("127.0.0.1:9")]);
    assert_eq!((closed.listen, closed.max_inbound), (None, 0));

    let quiet = settings("--maxinpeers=0 --nogrpc --rpclisten=127.0.0.1 --nologfiles");
    assert_eq!((quiet.p2p.listen, quiet.rpc.listen, quiet.log.dir), (None, None, None));
}

#[test]
fn dev_changes_only_defaults() {
    let dev = Settings::dev("/home/ada/.ghostloom/dev");
    assert_eq!((dev.params.network, dev.params.skip_proof_of_work), (Network::Simnet, false));
    assert_eq!((dev.rpc.listen, dev.p2p.listen), (Some(address("127.0.0.1:16510")), Some(address("127.0.0.1:16511"))));
    assert!(dev.dev && dev.rpc.allow_unsafe && dev.rpc.allow_unsynced_mining);
    for resolved in [run("--dev"), run("KASPAD_DEV=true --simnet"), run_with("-C FILE ", "dev = true")] {
        assert_eq!(resolved.unwrap().settings, dev);
    }

    let line = "KASPAD_UNSAFERPC=false --dev --appdir=/a --rpclisten=127.0.0.1:9 --override-params-file=FILE ";
    let mut expected = Settings::dev("/a");
    (expected.rpc.allow_unsafe, expected.rpc.listen) = (false, Some(address("127.0.0.1:9")));
    expected.params.skip_proof_of_work = true;
    assert_eq!(run_with(line, r#"{"skip_proof_of_work": true}"#).unwrap().settings, expected);
}

#[test]
fn wallets_get_their_index_and_ports() {
    let wallets =
        run("--simnet --utxoindex --rpclisten-borsh --rpclisten-json=public --max-tracked-addresses=5").unwrap();
    let (rpc, indexed) = (wallets.settings.rpc, wallets.settings.indexes.utxos);
    assert_eq!((rpc.borsh_listen, rpc.json_listen), (Some(address("127.0.0.1:17510")), Some(address("0.0.0.0:18510"))));
    assert_eq!((indexed, rpc.max_tracked_addresses, wallets.warnings.len()), (true, 5, 0));
    assert_eq!(run("--max-tracked-addresses=0").unwrap().settings.rpc.max_tracked_addresses, 1_835_007);
}

#[test]
fn only_a_wish_that_goes_unmet_is_warned_of() {
    let met = "KASPAD_UTXOINDEX=false KASPAD_PORT=tcp -C FILE --nodnsseed --disable-upnp --outpeers=0 --archival
        --enable-mainnet-mining --rocksdb-preset=default --max-tracked-addresses=0 --connect=::1";
    assert_eq!(run_with(met, "wrpc-verbose = false\nua-rule = []").unwrap().warnings, [""; 0]);

    let overruled = [
        ("--listen=::1", "--connect=::1"),
        ("--maxinpeers=1", "--connect=::1"),
        ("--outpeers=1", "--connect=::1"),
        ("--listen=::1", "--maxinpeers=0"),
        ("--rpclisten=::1", "--nogrpc"),
        ("--retention-period-days=3", "--archival"),
    ];
    for (loser, winner) in overruled {
        let [first, second] = [loser, winner].map(|flag| flag.split('=').next().unwrap());
        let expected = format!("flag {first} has no effect: flag {second} overrules it");
        assert_eq!(run(&format!("{loser} {winner}")).unwrap().warnings, [expected]);
    }
}

#[test]
fn only_a_public_network_has_seeds_and_a_gateway_and_each_can_be_turned_off() {
    let cases = [
        ("", (9, true)),
        ("--testnet", (3, true)),
        ("--addpeer=::1", (9, true)),
        ("--nodnsseed", (0, true)),
        ("--disable-upnp", (9, false)),
        ("--maxinpeers=0", (9, false)),
        ("--proxy=::1", (9, false)),
        ("--connect=::1", (0, false)),
        ("--simnet", (0, false)),
        ("--devnet", (0, false)),
        ("--dev", (0, false)),
    ];
    for (line, expected) in cases {
        let Settings { p2p, params, .. } = settings(line);
        assert_eq!((p2p.dns_seeds.len(), p2p.gateway_search.is_some()), expected, "{line}");
        assert!(p2p.dns_seeds.iter().all(|(_, port)| *port == params.network.p2p_port()));
    }
}

#[test]
fn a_retention_is_in_days_and_at_least_two() {
    let hours = |days| {
        let period = run(&format!("--retention-period-days={days}")).ok()?.settings.store.retention_period?;
        Some(period.as_secs() / 3600)
    };
    assert_eq!(["1.99", "2", "2.5", "1e300", "inf"].map(hours), [None, Some(48), Some(60), Some(2_400_000), None]);
}

#[test]
fn a_variable_that_nearly_names_an_option_is_warned_of() {
    let cases = [
        ("KASPAD_YES", "did you mean KASPAD_NONINTERACTIVE?"),
        ("KASPAD_RPC_LISTEN", "did you mean KASPAD_RPCLISTEN?"),
        ("KASPAD_OVERRIDE_PARAMS_FILE", "override-params-file cannot be set from the environment"),
    ];
    for (name, advice) in cases {
        assert_eq!(run(&format!("{name}=x")).unwrap().warnings, [format!("variable {name} is ignored: {advice}")]);
    }
}

#[test]
fn ports_and_targets_follow_from_the_other_options() {
    let Settings { p2p, native, .. } = settings("--dev --listen=127.0.0.1:7 --externalip=192.0.2.1 --proxy=127.0.0.1");
    assert_eq!((p2p.external_address, p2p.proxy), (Some(address("192.0.2.1:7")), Some(address("127.0.0.1:1080"))));
    assert_eq!(native.discovery, None);
    let targets =
        ["--simnet", "--dev", "--outpeers=3", "--outpeers=3 --connect=::1"].map(|line| settings(line).p2p.target_peers);
    assert_eq!(targets, [8, 0, 3, 0]);
}

#[test]
fn the_native_link_is_off_until_asked_for() {
    let quiet = settings("--simnet").native;
    assert_eq!((quiet.listen, quiet.discovery, quiet.target_peers), (None, None, 8));
    let closed = settings("--dev --connect=127.0.0.1").native;
    assert_eq!((closed.listen, closed.discovery, closed.target_peers), (None, None, 0));

    let generator = "79be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798\
                     483ada7726a3c4655da4fbfc0e1108a8fd17b448a68554199c47d08ffb10d4b8";
    let enode = format!("enode://{generator}@127.0.0.1:3");
    let flags = "--simnet --native-listen=/ip6/::1/tcp/1 --native-peer=/ip4/127.0.0.1/tcp/2 --discovery=127.0.0.1";
    let Settings { native, p2p, .. } =
        settings(&format!("{flags} --bootnode={enode} --kaspa-debt-limit=24 --kaspa-refill=2"));
    assert_eq!((native.listen, native.discovery), (Some(address("[::1]:1")), Some(address("127.0.0.1:16512"))));
    assert_eq!(
        (native.permanent_peers[0].socket, native.bootnodes[0].to_string()),
        (address("127.0.0.1:2"), enode.clone())
    );
    assert_eq!((p2p.debt_limit_bytes, p2p.refill_bytes), (Some(24 << 20), 2048));
    assert_eq!(run(&format!("--bootnode={enode}")), Err("flag --bootnode: needs discovery beside it".to_owned()));
}

#[test]
fn the_address_index_takes_the_transaction_index_along() {
    for (line, expected) in
        [("--addrindex", (true, true)), ("--txindex", (true, false)), ("KASPAD_TXINDEX=false --dev", (false, false))]
    {
        let indexes = settings(line).indexes;
        assert_eq!((indexes.transactions, indexes.addresses), expected, "{line}");
    }
}

#[test]
fn a_stratum_port_is_written_as_for_the_bridge() {
    for (value, expected) in [("5555", "0.0.0.0:5555"), (":1", "0.0.0.0:1"), ("[::1]:2", "[::1]:2")] {
        assert_eq!(settings(&format!("--stratum-port={value}")).stratum.listen, Some(address(expected)));
    }
    assert_eq!(settings("--dev --stratum-config=bridge.yaml").stratum.listen, None);
}

#[test]
fn faults_in_flags_and_variables_name_their_origin() {
    let cases = [
        ("-t -1", r#"flag --async-threads: invalid value "-1": expected a whole number from 1 to 1024"#),
        ("--netsuffix=11", r#"flag --netsuffix: invalid value "11": expected 10, the only test network"#),
        ("--addpeer=[::1]:0", r#"flag --addpeer: invalid value "[::1]:0": a peer cannot be dialled on port 0"#),
        ("--rocksdb-preset=ssd", r#"flag --rocksdb-preset: invalid value "ssd": expected default or hdd"#),
        ("KASPAD_SIMNET=1 --simnet", r#"variable KASPAD_SIMNET: invalid value "1": expected true or false"#),
        ("--dev --simnet --testnet", "flag --dev cannot be used together with flag --testnet"),
        ("KASPAD_DEVNET=true --simnet", "flag --simnet cannot be used together with variable KASPAD_DEVNET"),
        ("--logdir=a --nologfiles", "flag --logdir cannot be used together with flag --nologfiles"),
        ("--connect=::1 --addpeer=::1", "flag --connect cannot be used together with flag --addpeer"),
        ("--proxy=::1 --discovery=::1", "flag --proxy cannot be used together with flag --discovery"),
        ("--rpc-tls-key=a", "flag --rpc-tls-key: needs rpc-tls-cert beside it"),
        (
            "--native-peer=/ip4/127.0.0.1/tcp/0",
            r#"flag --native-peer: invalid value "/ip4/127.0.0.1/tcp/0": a peer cannot be dialled on port 0"#,
        ),
        ("HOME= -b ~/a", "flag --appdir: cannot expand ~, because HOME is not set"),
        ("HOME=", "the default folder is under the home folder, but HOME is not set; set it or give --appdir"),
        (
            "--prealloc-amount=1",
            r#"flag --prealloc-amount: invalid value "1": preallocated outputs change consensus and are not supported"#,
        ),
    ];
    for (line, expected) in cases {
        assert_eq!(run(line), Err(expected.to_owned()), "{line}");
    }
    let long = format!("--uacomment={}", "a".repeat(4097));
    assert_eq!(run(&long), Err("flag --uacomment: the value is longer than 4096 bytes".to_owned()));
}

#[cfg(unix)]
#[test]
fn only_our_own_variables_must_be_unicode() {
    use std::ffi::OsString;
    use std::os::unix::ffi::OsStringExt;

    let resolve = |name: &str| Args::default().resolve([(name.into(), OsString::from_vec(vec![0xff]))]);
    assert_eq!(resolve("HOME").unwrap().settings.appdir.as_os_str().as_encoded_bytes(), b"\xff/.ghostloom");
    let error = resolve("KASPAD_APPDIR").unwrap_err();
    assert_eq!(error.to_string(), "variable KASPAD_APPDIR: the value is not valid Unicode");
}

#[test]
fn faults_in_the_file_name_their_line_and_key() {
    let cases = [
        ("maxinpeers = -1", r#", key maxinpeers: invalid value "-1": expected a whole number from 0 to 4294967295"#),
        ("outpeers = 1.5", r#", key outpeers: invalid value "1.5": expected a whole number from 0 to 4294967295"#),
        ("outpeers = true", ", key outpeers: expected a number, found a TOML boolean"),
        ("simnet = 1", ", key simnet: expected true or false, found a TOML integer"),
        ("uacomment = [1.10]", ", key uacomment: expected a string in quotes, found a TOML float"),
        ("listen = ['::1']", ", key listen: expected a string in quotes, found a TOML array"),
        ("rpc_listen = '::1'", ", key rpc_listen: unknown key; the nearest is rpclisten"),
        ("RAM_SCALE = 1", ", key RAM_SCALE: unknown key; the nearest is ram-scale"),
        (r#""addpeer[99999999999]\n" = 1"#, r", key addpeer[99999999999]\n: unknown key; the nearest is addpeer"),
        ("[node]\nsimnet = true", ", key node: unknown key; the file has no sections"),
        ("configfile = 'a'", ", key configfile: this option cannot be set in the file"),
        ("yes = false", ": duplicate key: yes = false"),
        ("simnet =\u{a0}true", r": string values must be quoted, expected literal string: simnet =\u{a0}true"),
        (
            r#"appdir = "C:\new""#,
            ", key appdir: invalid value \"C:\\new\": a path has no control characters; \
             in TOML, put one with backslashes in single quotes",
        ),
    ];
    for (entry, expected) in cases {
        let result = run_with("-C FILE ", format!("yes = true\n{entry}"));
        assert_eq!(result, Err(format!("file 'FILE', line 2{expected}")));
    }
    let expected = "flag --configfile: cannot read 'FILE': line 1 is not UTF-8; save the file as UTF-8";
    assert_eq!(run_with("-C FILE ", b"# caf\xe9"), Err(expected.to_owned()));
}

#[test]
fn the_override_file_fails_with_kaspads_texts() {
    let cases: [(&str, &[u8], &str); 3] = [
        ("", b"\xe9", "Overriding params on mainnet is not allowed."),
        (
            "--simnet",
            b"\xe9",
            "Failed to read override params file 'FILE': line 1 is not UTF-8; save the file as UTF-8",
        ),
        ("--simnet", b"[]", "Failed to parse override params file 'FILE': the overrides must be one JSON object"),
    ];
    for (network, contents, expected) in cases {
        assert_eq!(run_with(&format!("--override-params-file=FILE {network}"), contents), Err(expected.to_owned()));
    }
}

#[test]
fn both_files_may_be_saved_as_windows_does() {
    let utf16 =
        |text: &str| format!("\u{feff}{text}\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    assert_eq!(run_with("-C FILE ", utf16("maxinpeers = 3")).unwrap().settings.p2p.max_inbound, 3);
    let overridden = run_with("--override-params-file=FILE --devnet", utf16(r#"{"max_tx_inputs": 3}"#));
    assert_eq!(overridden.unwrap().settings.params.max_tx_inputs, 3);
}

#[test]
fn the_effective_configuration_names_the_source_of_each_value() {
    let dir = tempfile::tempdir().unwrap();
    let (file, tokens) = (dir.path().join("node.toml"), dir.path().join("tokens"));
    fs::write(&tokens, "a-secret-token read").unwrap();
    fs::write(&file, format!("maxinpeers = 1\nrpcmaxclients = 2\nrpc-tokens = '{}'", tokens.display())).unwrap();
    let flags = format!("--dev -C {} --connect=127.0.0.1 --rpclisten=::1", file.display());
    let text = explain(&format!("KASPAD_LOG_FORMAT=JSON KASPAD_RPCLISTEN=::2 {flags}"));
    let text = text.replace(dir.path().to_str().unwrap(), "DIR");
    let lines = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" ")));
    for expected in [
        r#"# configfile = "DIR/node.toml" # flag --configfile"#,
        r#"appdir = "/home/ada/.ghostloom/dev" # default of --dev"#,
        r#"loglevel = "info" # default"#,
        r#"log-format = "json" # variable KASPAD_LOG_FORMAT"#,
        r#"rpclisten = "[::1]:16510" # flag --rpclisten"#,
        r#"rpc-tokens = "DIR/tokens" # file 'DIR/node.toml', line 3, key rpc-tokens"#,
        "rpcmaxclients = 2 # file 'DIR/node.toml', line 2, key rpcmaxclients",
        "utxoindex = true # default of --dev",
        "# proxy is not set # default",
        "# discovery is not set # follows from other options",
        "# listen is not set # follows from other options",
        "maxinpeers = 0 # file 'DIR/node.toml', line 1, key maxinpeers, overruled",
        "# Warning: file 'DIR/node.toml', line 1, key maxinpeers has no effect: flag --connect overrules it",
    ] {
        assert!(lines.iter().any(|line| line == expected), "{expected} is not in\n{text}");
    }
    assert!(!text.contains("secret"));
}

#[test]
fn the_effective_configuration_gives_the_same_settings_as_a_file() {
    for line in [
        "",
        "--dev",
        "--dev --connect=::1 --nogrpc --nologfiles --stratum-config=~/a.yaml",
        "KASPAD_TXINDEX=false --dev --proxy=127.0.0.1 --log-format=json",
        "KASPAD_TXINDEX=false --testnet --netsuffix=010 --addrindex --maxinpeers=0 --rpclisten-json=public",
        "--ram-scale=.5 --retention-period-days=1e300 --rocksdb-cache-size=+7 --kaspa-debt-limit=30 --kaspa-refill=3",
        r#"--uacomment=a"b\c --uacomment=é#' --ua-rule=reject;regex:\d --externalip=127.0.0.2 --rocksdb-preset=hdd"#,
        "--native-listen=/ip6/::1/tcp/1 --native-peer=/ip4/127.0.0.1/tcp/2 --discovery=::1 -t 3 --yes --archival",
    ] {
        let resolved = run_with("-C FILE ", explain(line));
        assert_eq!(resolved.map(|resolved| resolved.settings), Ok(settings(line)), "{line}");
    }
}
