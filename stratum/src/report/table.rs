//! The table in the log.

use super::{Snapshot, hash_rate, span};
use crate::workers::{Count, Counts};

const TITLES: [&str; 10] =
    ["Worker", "Inst", "Hash", "Diff", "SPM|TGT", "Trnd", "Acc|Stl|Inv", "Blocks", "Total", "D|HR|M|S"];

/// A figure that is wider widens its column. A name is cut instead.
const LEAST_WIDTHS: [usize; 10] = [16, 5, 11, 6, 11, 4, 12, 6, 6, 11];

pub(super) type Row = [String; 10];

pub(crate) fn table(snapshot: &Snapshot) -> String {
    let mut rows = rows(snapshot);
    for row in &mut rows {
        // Any other character may be two cells wide, or look like a border.
        let narrow = row[0].chars().map(|c| if c.is_ascii() && c != '|' { c } else { '?' });
        row[0] = narrow.take(LEAST_WIDTHS[0]).collect();
    }
    let widths: [usize; 10] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].len()).fold(LEAST_WIDTHS[column], usize::max));
    let border = format!("+{}+", widths.map(|width| "-".repeat(width + 2)).join("+"));
    let mut lines = vec![node_line(snapshot)];
    for (index, row) in rows.iter().enumerate() {
        if index < 2 || index == rows.len() - 1 {
            lines.push(border.clone());
        }
        let cell =
            |(column, (text, width))| if column < 2 { format!("{text:<width$}") } else { format!("{text:>width$}") };
        lines.push(format!("| {} |", row.iter().zip(widths).enumerate().map(cell).collect::<Vec<_>>().join(" | ")));
    }
    lines.push(border);
    lines.join("\n")
}

pub(super) fn node_line(Snapshot { node, .. }: &Snapshot) -> String {
    format!(
        "[NODE] {}|{} | n={} | v={} | p={} | vd={} | blk={}/{} | d={:.2} | mp={} | tip={}",
        if node.is_connected { "connected" } else { "disconnected" },
        if node.is_connected && node.is_synced { "synced" } else { "syncing" },
        node.network,
        node.version,
        node.peers,
        node.daa_score,
        node.blocks,
        node.headers,
        node.difficulty,
        node.mempool,
        node.tip,
    )
}

/// The titles, a row for each worker, and the total.
pub(super) fn rows(snapshot: &Snapshot) -> Vec<Row> {
    let shares =
        |counts: &Counts| format!("{}/{}/{}", counts.get(Count::Valid), counts.get(Count::Stale), counts.bad());
    let (mut rows, mut all_rates, mut all_wanted) = (vec![TITLES.map(str::to_owned)], (0.0, 0.0), 0.0);
    for (identity, worker) in &snapshot.workers.each {
        let (rate, hashes) = worker.rates(snapshot.now_ms);
        let wanted = f64::from(snapshot.config.ports[identity.port].shares_per_min);
        let trend = match rate / wanted {
            _ if worker.connections == 0 => "gone",
            1.2.. => "up",
            ..0.8 => "down",
            _ => "flat",
        };
        rows.push([
            identity.worker.clone(),
            format!("Ins{:02}", identity.port + 1),
            hash_rate(hashes),
            worker.difficulty.map_or_else(|| "-".to_owned(), |difficulty| difficulty.to_string()),
            format!("{rate:.1}/{wanted:.1}"),
            trend.to_owned(),
            shares(&worker.counts),
            worker.counts.get(Count::BlocksBlue).to_string(),
            worker.counts.get(Count::BlocksAccepted).to_string(),
            span(snapshot.now_ms.saturating_sub(worker.first_seen_ms)),
        ]);
        all_rates = (all_rates.0 + rate, all_rates.1 + hashes);
        all_wanted += wanted * worker.connections as f64;
    }
    let totals = snapshot.totals();
    rows.push([
        "TOTAL".to_owned(),
        "ALL".to_owned(),
        hash_rate(all_rates.1),
        "-".to_owned(),
        format!("{:.1}/{all_wanted:.1}", all_rates.0),
        "-".to_owned(),
        shares(&totals),
        totals.get(Count::BlocksBlue).to_string(),
        totals.get(Count::BlocksAccepted).to_string(),
        span(snapshot.now_ms.saturating_sub(snapshot.started_ms)),
    ]);
    rows
}
