//! `ghostloom sim`, as a tester meets it.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::fs;
use std::path::Path;
use std::process::Command;

/// What it prints, or else its error.
fn sim(folder: &Path, words: &[&str]) -> Result<String, String> {
    let output =
        Command::new(env!("CARGO_BIN_EXE_ghostloom")).current_dir(folder).arg("sim").args(words).output().unwrap();
    let [printed, error] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    if output.status.success() { Ok(printed) } else { Err(error) }
}

#[test]
fn flags_and_the_file_that_they_print_play_the_same_run() {
    let folder = tempfile::tempdir().unwrap();
    let sim = |words: &[&str]| sim(folder.path(), words).unwrap();
    let trace = |report: String| report.lines().find(|line| line.starts_with("trace")).unwrap().to_owned();
    let flags = ["--nodes=3", "--duration=2s", "--event=500ms partition 0-1", "--misbehaving=slow,lying", "--seed=9"];
    let text = sim(&[&flags[..], &["--print"]].concat());
    // As Notepad saves "Unicode".
    let saved = format!("\u{feff}{}", text.replace('\n', "  \r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    fs::write(folder.path().join("scénario.toml"), saved).unwrap();

    assert_eq!(trace(sim(&flags)), trace(sim(&["scénario.toml", "--svg=dag.svg"])));
    assert!(fs::read_to_string(folder.path().join("dag.svg")).unwrap().contains(r#"<line class="chain""#));
    assert_eq!(sim(&["scénario.toml", "--nodes=4", "--print"]), text.replace("nodes = 3", "nodes = 4"));
}

#[test]
fn a_mistake_is_named_with_its_place() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("net.toml"), "nodes = 3\ntopolgy = \"ring\"\n").unwrap();
    let cases: [(&[&str], &str); 5] = [
        (&["net.toml"], "file \"net.toml\", line 2, key topolgy: unknown key; the nearest is topology"),
        (&["missing.toml"], "cannot read \"missing.toml\""),
        (&["--delay=50"], "--delay: expected a time"),
        (&["--nodes=2", "--event=1s kill 2"], "names node 2"),
        (&["--random=5", "--nodes=3"], "cannot be used with"),
    ];
    for (words, cause) in cases {
        let error = sim(folder.path(), words).unwrap_err();
        assert!(error.lines().count() == 1 && error.contains(cause), "{words:?}: {error}");
    }
}
