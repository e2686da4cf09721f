//! Each kind of file means the same however it was saved, and a fault in it is named with its line.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::ffi::{OsStr, OsString};
use std::fmt::Debug;
use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use clap::Parser;
use ghostloom::config::{Args, read_text_file};
use ghostloom::payments::json::RpcTransaction;
use ghostloom::stratum::Config;
use ghostloom::types::{Network, Transaction};
use ghostloom::{Node, Settings};

const UNSIGNED: &str = include_str!("../../../examples/unsigned.json");

/// Reads `text` as each editor saves it, from a path that is not ASCII, and returns the one result that all give.
fn however_saved<T: PartialEq + Debug>(text: &str, read: impl Fn(&Path) -> T) -> T {
    let dir = tempfile::Builder::new().prefix("Zoë e\u{301} 数据").tempdir().unwrap();
    let read_bytes = |bytes: &[u8]| {
        fs::write(dir.path().join("файл"), bytes).unwrap();
        read(&dir.path().join("файл"))
    };
    let (plain, from_windows) = (read_bytes(text.as_bytes()), format!("\u{feff}{}", text.replace('\n', "\r\n")));
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let forms = [
        ("a byte-order mark", format!("\u{feff}{text}").into_bytes()),
        ("CRLF", text.replace('\n', "\r\n").into_bytes()),
        ("trailing spaces", text.replace('\n', "  \t\n").into_bytes()),
        ("UTF-16", utf16(&from_windows, u16::to_le_bytes)),
        ("big-endian UTF-16", utf16(&from_windows, u16::to_be_bytes)),
        ("UTF-16 with no mark", utf16(text, u16::to_le_bytes)),
    ];
    for (name, bytes) in forms {
        assert_eq!(read_bytes(&bytes), plain, "{name}");
    }
    plain
}

/// Each case is a text, what replaces it, and what is then said.
fn assert_faults<T: PartialEq + Debug>(text: &str, read: impl Fn(&Path) -> Result<T, String>, cases: &[[&str; 3]]) {
    for [old, new, expected] in cases {
        let said = however_saved(&text.replacen(old, new, 1), &read).unwrap_err();
        assert!(said.contains(expected), "{new}: {said}");
    }
}

fn settings(flag: &str, path: &Path) -> Result<Settings, String> {
    #[derive(Parser)]
    struct Cli {
        #[command(flatten)]
        node: Args,
    }
    let words = ["node", "--simnet", flag].map(OsString::from).into_iter().chain([path.into()]);
    let resolved = Cli::parse_from(words).node.resolve([("HOME".into(), "/home/ada".into())]);
    resolved.map(|resolved| resolved.settings).map_err(|error| error.to_string())
}

#[test]
fn the_configuration_file() {
    let (text, read) = ("# Zoë's\nmaxinpeers = 12\nappdir = '/srv/数据'\n", |path: &Path| settings("-C", path));
    let settings = however_saved(text, read).unwrap();
    assert_eq!((settings.p2p.max_inbound, settings.appdir.to_str()), (12, Some("/srv/数据")));
    let cases = [
        ["maxinpeers", "maxinpers", "line 2, key maxinpers: unknown key; the nearest is maxinpeers"],
        ["12", "1.200", "line 2, key maxinpeers: invalid value \"1.200\""],
        ["12", "12\nmaxinpeers = 13", "line 3: duplicate key"],
        ["'/srv/数据'", r#""C:\new""#, r#"line 3, key appdir: invalid value "C:\new": a path has no control"#],
    ];
    assert_faults(text, read, &cases);
}

#[test]
fn the_override_file() {
    let lanes = r#"{"lanes_per_block": 16, "gas_per_lane": 500}"#;
    let text = format!("{{\n\"max_tx_inputs\": 12,\n\"block_lane_limits\": {lanes}\n}}\n");
    let read = |path: &Path| settings("--override-params-file", path);
    let params = however_saved(&text, read).unwrap().params;
    assert_eq!((params.max_tx_inputs, params.block_lane_limits.gas_per_lane), (12, 500));
    let cases = [
        ["max_tx_inputs", "max_tx_input", "the nearest is `max_tx_inputs` at line 2"],
        ["12", "1.200", "floating point `1.2`, expected u64 at line 2"],
        ["12", "12,\n\"max_tx_inputs\": 13", "duplicate field `max_tx_inputs` at line 3"],
        [" 12", "\u{a0}12", r"found '\u{a0}' at line 2"],
        [lanes, "[500, 16]", "`block_lane_limits` at line 3 is a list"],
    ];
    assert_faults(&text, read, &cases);
}

#[test]
fn the_file_of_the_bridge() {
    let text = "# Zoë's\nshares_per_min: 30\nblock_log: /srv/数据\ninstances:\n  - stratum_port: 127.0.0.1:1\n";
    let read = |path: &Path| {
        let config = Config::load(Some((path, &read_text_file(path).unwrap())), []).map_err(|it| it.to_string())?;
        config.warnings.first().cloned().map_or(Ok(config), Err)
    };
    let flags = [("shares_per_min", "30"), ("block_log", "/srv/数据"), ("stratum_port", "127.0.0.1:1")];
    assert_eq!(however_saved(text, read), Ok(Config::load(None, flags).unwrap()));
    let cases = [
        [
            "shares_per_min",
            "shares-per-minute",
            "line 2: unknown key \"shares-per-minute\"; did you mean shares_per_min?",
        ],
        ["30", "1,200", "line 2: shares_per_min must be a whole number"],
        ["30", "30\nshares_per_min: 31", "line 3: \"shares_per_min\" is given twice"],
        [" 30", "\u{a0}30", r"line 2 has the character \u{a0}"],
        ["/srv/数据", r#""C:\new""#, "line 3: block_log must be a path with no control characters"],
    ];
    assert_faults(text, read, &cases);
}

#[test]
fn a_scenario() {
    let text = "# Zoë's\nnodes = 12\nevents = [\n    '1s kill 3',\n    \"2s restart 3\",\n]\n";
    let print = |words: &[&OsStr]| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
        let output = command.env_clear().args(["sim", "--print"]).args(words).output().unwrap();
        let [printed, said] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        if output.status.success() { Ok(printed) } else { Err(said) }
    };
    let read = |path: &Path| print(&[path.as_os_str()]);
    let flags = ["--nodes=12", "--event=1s kill 3", "--event=2s restart 3"].map(OsStr::new);
    assert_eq!(however_saved(text, read).unwrap(), print(&flags).unwrap());
    let cases = [
        ["nodes", "nodez", "line 2, key nodez: unknown key; the nearest is nodes"],
        ["12", "1.200", "line 2, key nodes: expected a string, a whole decimal number"],
        ["12", "12\nnodes = 13", "line 3: duplicate key"],
        ["restart", "restrat", "line 5, key events: unknown event \"restrat\"; the nearest is restart"],
    ];
    for [old, new, expected] in cases {
        // A fault of syntax ends with a quotation of its line, trailing spaces and all.
        let cause = |path: &Path| read(path).unwrap_err().split(": \"nodes").next().unwrap().to_owned();
        let said = however_saved(&text.replacen(old, new, 1), cause);
        assert!(said.contains(expected), "{new}: {said}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_transaction_from_a_file_or_a_pipe() {
    let dir = tempfile::tempdir().unwrap();
    let mut settings = Settings::new(Network::Simnet, dir.path());
    (settings.p2p.listen, settings.rpc.listen) = (None, Some(SocketAddr::from(([127, 0, 0, 1], 0))));
    settings.rpc.allow_unsynced_mining = true;
    let node = Node::builder().start(settings).await.unwrap();
    let server = node.rpc_address().unwrap().to_string();
    let read = |path: &Path| {
        let [from_file, from_pipe] = [format!("@{}", path.display()), "-".to_owned()].map(|source| {
            let mut command = Command::new(env!("CARGO_BIN_EXE_ghostloom"));
            command.env_clear().args(["rpc", "--rpcserver", &server, "v1.SubmitTransaction", &source]);
            String::from_utf8(command.stdin(File::open(path).unwrap()).output().unwrap().stderr).unwrap()
        });
        assert_eq!(from_file, from_pipe);
        Err::<(), _>(from_file)
    };
    let transaction: Transaction =
        ghostloom::payments::json::read_transaction(serde_json::from_str(UNSIGNED).unwrap()).unwrap();
    let of_rpc = serde_json::to_string_pretty(&RpcTransaction::from(transaction.clone())).unwrap();
    for text in [UNSIGNED, &of_rpc] {
        // The output that it spends is made up, and the node's refusal has the id of what arrived.
        let said = however_saved(text, read).unwrap_err();
        assert!(said.contains(&format!("transaction {} ", transaction.id())), "{said}");
    }
    let line = |part| 1 + of_rpc.lines().position(|line| line.contains(part)).unwrap();
    let cases = [
        ["covenant", "covenent", &format!("the nearest is `covenant` at line {}", line("covenant"))],
        ["1000000000", "10.5", &format!("floating point `10.5`, expected u64 at line {}", line("1000000000"))],
        ["\"gas\"", "\"gas\": 1, \"gas\"", &format!("duplicate field `gas` at line {}", line("gas"))],
    ];
    assert_faults(&of_rpc, read, &cases);
    node.stop().await.unwrap();
}
