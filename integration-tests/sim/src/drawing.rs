//! A picture of the top of a DAG. Each block stands one column to the right of its last parent.

use std::collections::BTreeMap;
use std::fmt;

use ghostloom::dag::{QueryError, Snapshot};
use ghostloom::types::Hash;

use crate::audit;
use crate::observer::Observer;

/// Whole mergesets are drawn, from the sink down, until there are this many blocks.
const BLOCKS: usize = 500;
const COLUMN_WIDTH: usize = 40;
const ROW_HEIGHT: usize = 28;
const LEGEND_HEIGHT: usize = 40;
const LEGEND_WIDTH: usize = 520;

const STYLE: &str = "line{stroke:#94a3b8;stroke-opacity:.45}line.chain{stroke:#1e3a8a;stroke-opacity:1;stroke-width:2.5}\
    circle.chain{fill:#1e3a8a}circle.blue{fill:#3b82f6}circle.red{fill:#dc2626}\
    text{font:12px sans-serif;fill:#0f172a}text.miner{font-size:9px;fill:#fff;text-anchor:middle;pointer-events:none}";

#[derive(Debug, Clone)]
pub(crate) struct Drawing {
    /// Parents first.
    blocks: Vec<Dot>,
}

#[derive(Debug, Clone)]
struct Dot {
    hash: Hash,
    class: &'static str,
    /// None for genesis and for a forged block.
    miner: Option<usize>,
    /// Their positions in the drawing.
    parents: Vec<usize>,
    selected_parent: Option<usize>,
    column: usize,
    /// The chain has row 0, and the others take turns above and below it.
    rank: usize,
}

impl Drawing {
    pub(crate) fn new(dag: &Snapshot, observer: &Observer) -> Result<Self, QueryError> {
        let mut shown = vec![(dag.state().sink.hash, "chain")];
        for block in audit::chain(dag)?.iter().rev() {
            if shown.len() >= BLOCKS {
                break;
            }
            let mergeset = dag.mergeset(block)?;
            shown.extend(
                mergeset.blues.iter().zip(0..).map(|(&hash, at)| (hash, if at == 0 { "chain" } else { "blue" })),
            );
            shown.extend(mergeset.reds.iter().map(|&hash| (hash, "red")));
        }
        let mut headers = shown
            .into_iter()
            .map(|(hash, class)| Ok((dag.header(&hash)?, hash, class)))
            .collect::<Result<Vec<_>, QueryError>>()?;
        headers.sort_by_key(|(header, hash, _)| (header.blue_work, header.blue_score, *hash));

        let (mut blocks, mut positions, mut last_in_chain) = (Vec::<Dot>::new(), BTreeMap::new(), None);
        let mut taken = BTreeMap::<usize, usize>::new();
        for (header, hash, class) in headers {
            let parents: Vec<usize> =
                header.parents.direct().iter().filter_map(|it| positions.get(it).copied()).collect();
            let column = parents.iter().map(|&parent| blocks[parent].column + 1).max().unwrap_or(0);
            let (rank, selected_parent) = match class {
                "chain" => (0, last_in_chain.replace(blocks.len())),
                _ => (*taken.entry(column).and_modify(|count| *count += 1).or_insert(1), None),
            };
            positions.insert(hash, blocks.len());
            blocks.push(Dot { hash, class, miner: observer.miner_of(&hash), parents, selected_parent, column, rank });
        }
        Ok(Self { blocks })
    }
}

impl fmt::Display for Drawing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reach = self.blocks.iter().map(|dot| dot.rank.div_ceil(2)).max().unwrap_or(0);
        let place = |dot: &Dot| {
            let row = if dot.rank % 2 == 1 { reach - dot.rank.div_ceil(2) } else { reach + dot.rank / 2 };
            (COLUMN_WIDTH / 2 + dot.column * COLUMN_WIDTH, LEGEND_HEIGHT + ROW_HEIGHT / 2 + row * ROW_HEIGHT)
        };
        let width = self.blocks.iter().map(|dot| place(dot).0 + COLUMN_WIDTH / 2).fold(LEGEND_WIDTH, usize::max);
        let height = LEGEND_HEIGHT + (2 * reach + 1) * ROW_HEIGHT;
        writeln!(f, r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}">"#)?;
        writeln!(f, r##"<style>{STYLE}</style><rect width="100%" height="100%" fill="#fff"/>"##)?;
        for (class, label, x) in [("chain", "selected chain", 20), ("blue", "blue", 140), ("red", "red", 205)] {
            writeln!(
                f,
                r#"<circle class="{class}" cx="{x}" cy="18" r="6"/><text x="{}" y="22">{label}</text>"#,
                x + 12
            )?;
        }
        writeln!(f, r#"<text x="270" y="22">Time runs right. Numbers are miners.</text>"#)?;
        for dot in &self.blocks {
            for &parent in &dot.parents {
                let ((x1, y1), (x2, y2)) = (place(&self.blocks[parent]), place(dot));
                let class = if dot.selected_parent == Some(parent) { r#" class="chain""# } else { "" };
                writeln!(f, r#"<line{class} x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}"/>"#)?;
            }
        }
        for dot in &self.blocks {
            let (Dot { hash, class, .. }, (x, y)) = (dot, place(dot));
            writeln!(f, r#"<circle class="{class}" cx="{x}" cy="{y}" r="9"><title>{hash}</title></circle>"#)?;
            if let Some(miner) = dot.miner {
                writeln!(f, r#"<text class="miner" x="{x}" y="{}">{miner}</text>"#, y + 3)?;
            }
        }
        writeln!(f, "</svg>")
    }
}
