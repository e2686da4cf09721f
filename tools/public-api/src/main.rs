//! Compares the public API of each published crate with its file in `recorded/`.
//!
//! It runs in the workspace's folder, once rustdoc has written its JSON. Any difference fails, so that what is new
//! gets recorded, and is guarded from then on.

mod listing;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::path::Path;
use std::process::{Command, ExitCode};
use std::{env, fs};

use listing::{Fact, IS};
use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const RECORDED: &str = "tools/public-api/recorded";

#[derive(Debug, Default, PartialEq)]
struct Changes {
    breaking: Vec<String>,
    harmless: Vec<String>,
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("error: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn run() -> Result<()> {
    let (records, may_break) = match env::args().nth(1).as_deref() {
        Some("check-api") => (false, false),
        Some("record-api") => (true, false),
        Some("record-api-break") => (true, true),
        _ => return Err("say check-api, record-api or record-api-break".into()),
    };
    let metadata = Command::new("cargo").args(["metadata", "--no-deps", "--format-version=1"]).output()?;
    let metadata: Value = serde_json::from_slice(&metadata.stdout)?;
    let docs = Path::new(metadata["target_directory"].as_str().ok_or("cargo names no target folder")?).join("doc");
    let published = published_libraries(&metadata);
    let mut names = published.clone();
    for entry in fs::read_dir(RECORDED)? {
        names.extend(entry?.path().file_stem().map(|stem| stem.to_string_lossy().into_owned()));
    }

    let (mut files, mut breaks, mut grows) = (Vec::new(), false, false);
    for name in names {
        let (json, path) = (docs.join(format!("{name}.json")), Path::new(RECORDED).join(format!("{name}.txt")));
        let present = if published.contains(&name) { listing::facts(&json, &name)? } else { BTreeSet::new() };
        let recorded = if path.exists() { fs::read_to_string(&path)? } else { String::new() };
        let Changes { breaking, harmless } = compare(&recorded, &present);
        breaking.iter().chain(harmless.iter().filter(|_| !records)).for_each(|change| println!("{name}: {change}"));
        (breaks, grows) = (breaks || !breaking.is_empty(), grows || !harmless.is_empty());
        files.push((path, write(&present)));
    }
    if breaks && !may_break {
        return Err("this breaks programs; if that is meant, run `make record-api-break`".into());
    }
    if grows && !records {
        return Err("the API has grown; if that is to be kept for good, run `make record-api`".into());
    }
    for (path, text) in files.into_iter().filter(|_| records) {
        if text.is_empty() { fs::remove_file(path) } else { fs::write(path, text) }?;
    }
    Ok(())
}

fn published_libraries(metadata: &Value) -> BTreeSet<String> {
    let packages = metadata["packages"].as_array().into_iter().flatten();
    let published = packages.filter(|package| package["publish"].as_array().is_none_or(|to| !to.is_empty()));
    let targets = published.filter_map(|package| package["targets"].as_array()).flatten();
    let libraries = targets.filter(|target| matches!(target["kind"][0].as_str(), Some("lib" | "proc-macro")));
    libraries.filter_map(|target| Some(target["name"].as_str()?.to_owned())).collect()
}

fn compare(recorded: &str, present: &BTreeSet<Fact>) -> Changes {
    let recorded: BTreeSet<_> = recorded.lines().flat_map(read_line).collect();
    let texts: BTreeSet<_> = present.iter().map(|fact| fact.text.clone()).collect();
    let breaking = recorded.difference(&texts).map(|text| format!("gone or changed: {text}")).collect();
    let mut changes = Changes { breaking, ..Changes::default() };
    for Fact { text, required_by, .. } in present.iter().filter(|fact| !recorded.contains(&fact.text)) {
        match required_by.as_ref().filter(|owner| recorded.contains(*owner)) {
            Some(_) => changes.breaking.push(format!("added to an exhaustive item: {text}")),
            None => changes.harmless.push(format!("new: {text}")),
        }
    }
    changes
}

fn read_line(line: &str) -> Vec<String> {
    match line.split_once(IS) {
        Some((subject, traits)) => traits.split(' ').map(|name| format!("{subject}{IS}{name}")).collect(),
        None => vec![line.to_owned()],
    }
}

/// A line for each fact, but one for all the plain traits of a type.
fn write(facts: &BTreeSet<Fact>) -> String {
    let mut lines = Vec::<String>::new();
    for Fact { text, .. } in facts {
        match (text.split_once(IS), lines.last_mut()) {
            (Some((subject, name)), Some(last)) if last.starts_with(&format!("{subject}{IS}")) => {
                last.extend([" ", name]);
            }
            _ => lines.push(text.clone()),
        }
    }
    lines.into_iter().map(|line| line + "\n").collect()
}
