//! Moves history between nodes in a file.
//!
//! An archive is a run of checked frames that hold the messages of a sync, between a manifest and an
//! end mark. [`Export`] writes one with the code that serves peers. [`Import`] trusts it no more than a
//! peer, and also reads the JSON block dumps of kaspad's tests. Both take up where a killed run ended.
//!
//! ```no_run
//! # async fn copy(from: &ghostloom_dag::Dag, to: &ghostloom_dag::Dag, runtime: &ghostloom_runtime::Runtime)
//! # -> Result<(), Box<dyn std::error::Error>> {
//! use ghostloom_kaspa::archive::{Export, Import};
//!
//! let export = Export::prepare(from, runtime).await?;
//! runtime.blocking(move || export.write("history.bin".as_ref(), |_progress| {})).await?;
//! let imported = Import::open("history.bin".as_ref())?.run(to, runtime, |_progress| {}).await?;
//! println!("{} new blocks", imported.new);
//! # Ok(())
//! # }
//! ```

mod base;
mod dump;
mod error;
mod export;
mod frame;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;
mod import;
mod input;
mod order;
#[cfg(test)]
mod properties;
mod reader;
mod resume;

use std::fmt;

pub use self::error::{ExportError, Flaw, ImportError, Position};
pub use self::export::{Export, Exported};
pub use self::import::{Import, Imported};

/// How far an export or an import has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The part of the file at hand.
    pub part: Part,
    /// In an import, the bytes of the file that were read. In an export, the items of this part that are written.
    pub done: u64,
    /// What `done` will come to, where that is known.
    pub total: Option<u64>,
}

/// The parts of an archive, in their order. One that starts at genesis has only the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Part {
    /// The proof of the pruning point.
    Proof,
    /// The past pruning points, and the headers and blocks round the last.
    TrustedData,
    /// The headers above it, which show that it is deep enough.
    Headers,
    /// Its active lanes.
    Lanes,
    /// Its UTXO set.
    Utxos,
    /// The blocks above it, parents first.
    Blocks,
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Proof => "proof",
            Self::TrustedData => "trusted data",
            Self::Headers => "headers",
            Self::Lanes => "lanes",
            Self::Utxos => "UTXO set",
            Self::Blocks => "blocks",
        })
    }
}
