//! The status, the logs and the manual.

use std::process::Output;

use ghostloom::types::{Address, Network};
use serde_json::Value;

use super::{Running, assert_fails_with, ghostloom, node};

fn run(words: &[&str]) -> Output {
    ghostloom().args(words).output().unwrap()
}

/// The exit status and the standard output.
fn outcome(output: Output) -> (i32, String) {
    (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
}

#[test]
fn status_tells_a_healthy_node_from_one_that_is_behind_or_gone() {
    let (folder, token) = (tempfile::tempdir().unwrap(), "0123456789abcdef0123456789abcdef");
    let tokens = folder.path().join("tokens");
    std::fs::write(&tokens, format!("{token} read,submit\n")).unwrap();
    let flags = ["--simnet", "--enable-unsynced-mining", "--rpc-tokens", tokens.to_str().unwrap()];
    let mut running = Running::start(node(folder.path(), &flags));
    let server = running.logged_after("gRPC clients can connect to ");
    let call = |words: &[&str]| {
        let mut command = ghostloom();
        command.env("GHOSTLOOM_RPC_TOKEN", token).args(words).args(["--rpcserver", &server]);
        outcome(command.output().unwrap())
    };
    let verdict = || {
        let (code, text) = call(&["status", "--json"]);
        let status: Value = serde_json::from_str(&text).unwrap();
        (code, status["healthy"].as_bool().unwrap(), status["problems"].to_string(), status["sinkBlueScore"].clone())
    };

    let mut without_token = ghostloom();
    without_token.args(["status", "--rpcserver", &server]);
    assert_fails_with(without_token, "set GHOSTLOOM_RPC_TOKEN");
    assert_eq!(verdict(), (3, false, r#"["it is not synced, and has no peer"]"#.into(), "0".into()));

    let address = Address::for_redeem_script(Network::Simnet, &[]).to_string();
    assert_eq!(call(&["mine", "--mine-when-not-synced", "--blocks=1", "--address", &address]).0, 0);
    assert_eq!(verdict(), (0, true, "[]".into(), "1".into()));
    let (code, screen) = call(&["status"]);
    assert!(code == 0 && screen.starts_with("Healthy\n") && screen.contains(" old\n"), "{screen}");

    running.stop_with("TERM");
    let (code, is_healthy, problems, _) = verdict();
    assert!(code == 1 && !is_healthy && problems.contains("cannot reach a node"), "{problems}");
}

#[test]
fn json_logs_are_the_same_objects_on_the_console_and_in_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut running = Running::start(node(folder.path(), &["--simnet", "--log-format=json", "--sanity"]));
    let mut console = Vec::new();
    while console.last().is_none_or(|line: &Value| line["level"] != "WARN") {
        console.push(serde_json::from_str(&running.log.next().unwrap().unwrap()).unwrap());
    }
    running.stop_with("TERM");

    let file = std::fs::read_to_string(folder.path().join("kaspa-simnet/logs/ghostloom.log")).unwrap();
    let file = Vec::from_iter(file.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()));
    for line in &console {
        assert!(file.iter().any(|it| it["fields"] == line["fields"] && it["timestamp"].is_string()), "{line}");
    }
    let warnings = Vec::from_iter(file.iter().filter(|it| it["level"] == "WARN").map(|it| &it["fields"]["message"]));
    assert_eq!(warnings, ["flag --sanity has no effect: no check is ever left out"]);
}

#[test]
fn the_manual_and_the_completions_follow_the_flags() {
    let folder = tempfile::tempdir().unwrap();
    assert!(run(&["man", "--dir", folder.path().to_str().unwrap()]).status.success());
    let page = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(outcome(run(&["man"])), (0, page("ghostloom.1")));
    for (name, expected) in [
        ("ghostloom.1", "KASPAD_LOG_FORMAT"),
        ("ghostloom.1", ".SH EXAMPLES"),
        ("ghostloom-status.1", ".SH \"EXIT STATUS\""),
        ("ghostloom-db-backup.1", "Copy the data"),
    ] {
        assert!(page(name).contains(expected), "{name} lacks {expected}");
    }
    for shell in ["bash", "zsh", "fish"] {
        let (code, script) = outcome(run(&["completions", shell]));
        assert!(code == 0 && script.contains("log-format") && script.contains("drop-index"), "{shell}");
    }
}

#[test]
fn the_packaged_configuration_is_valid() {
    let (code, text) = outcome(run(&["config", "-C", "../../deploy/ghostloom.toml", "--appdir=data"]));
    assert!(code == 0 && text.contains("deploy/ghostloom.toml', line") && !text.contains("Warning"), "{text}");
}
