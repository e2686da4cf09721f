//! The bridge's page: the workers and the found blocks, with no script.

use super::table::{node_line, rows};
use super::{Snapshot, hash_rate, span};

const HEAD: &str = r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="refresh" content="10">
<title>Ghostloom stratum bridge</title>
<style>
:root { color-scheme: light dark; font: 15px system-ui, sans-serif; }
body { margin: 2rem; }
p { overflow-wrap: anywhere; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .3rem .8rem; border-bottom: 1px solid #8884; text-align: left; }
</style>
<h1>Ghostloom stratum bridge</h1>
"#;

pub(crate) fn page(snapshot: &Snapshot) -> String {
    let state = match &snapshot.waiting {
        Some(reason) => format!("Miners wait, because {reason}."),
        None => format!("Miners have work. The network does {}.", hash_rate(snapshot.node.hashes_per_second as f64)),
    };
    let titles = ["Age", "Worker", "Status", "Reward", "Hash", "Wallet"].map(str::to_owned);
    let blocks = snapshot.blocks.iter().map(|block| {
        [
            span(snapshot.now_ms.saturating_sub(block.found_at_ms)),
            block.finder.worker.clone(),
            format!("{:?}{}", block.status, if block.is_final { "" } else { ", not final" }),
            block.reward(),
            block.hash.to_string(),
            block.finder.wallet.to_string(),
        ]
    });
    format!(
        "{HEAD}<p><strong>{}</strong></p>\n<p>{}</p>\n<h2>Workers</h2>\n{}<h2>Found blocks ({} blue)</h2>\n{}",
        escape(&state),
        escape(&node_line(snapshot)),
        table(rows(snapshot)),
        snapshot.blue_blocks,
        table(std::iter::once(titles).chain(blocks)),
    )
}

/// The first row holds the titles.
fn table<const N: usize>(rows: impl IntoIterator<Item = [String; N]>) -> String {
    let rows = rows.into_iter().enumerate().map(|(index, row)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!("<tr>{}</tr>\n", row.map(|cell| format!("<{tag}>{}</{tag}>", escape(&cell))).concat())
    });
    format!("<div><table>\n{}</table></div>\n", rows.collect::<String>())
}

/// For text between tags. Nothing that a miner sends goes into an attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
