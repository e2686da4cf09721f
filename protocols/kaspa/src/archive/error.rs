//! Why an export or an import fails.
#![expect(missing_docs, reason = "the messages describe the variants")]

use std::path::{Path, PathBuf};
use std::{fmt, io};

use ghostloom_dag::base::BaseError;
use ghostloom_dag::{QueryError, SubmitError};
use ghostloom_types::{Hash, Network};
use ghostloom_wire::FrameError;

use crate::transfer::TransferError;

/// The most of a file's own text that an error repeats.
const MAX_QUOTED_CHARS: usize = 300;

/// Why an export failed. What it wrote is kept for the next run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExportError {
    #[error("{0:?} exists and is not an export of the DAG as it is now")]
    Exists(PathBuf),
    #[error("{0:?} is not a plain file")]
    NotAFile(PathBuf),
    #[error("another process is writing {0:?}")]
    Locked(PathBuf),
    #[error("cannot write {path:?}: {cause}")]
    Write { path: PathBuf, cause: FrameError },
    #[error("the proof of the pruning point was not built in time")]
    NoProof,
    #[error(transparent)]
    Query(#[from] QueryError),
}

/// Why an import ended early. The blocks before the place that it names are kept.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ImportError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is empty")]
    Empty,
    #[error("it is neither an archive of blocks nor a JSON dump of them")]
    UnknownFormat,
    #[error("it is text in UTF-16 or UTF-32; save it as UTF-8")]
    WideText,
    #[error("it has format {0}, from another release")]
    OtherFormat(u32),
    #[error("it belongs to {found}, not to {expected}")]
    OtherNetwork { found: Network, expected: Network },
    #[error("it was made with other consensus parameters ({0} differs)")]
    OtherParams(String),
    #[error("it starts at pruning point {0}, which this node has not reached, so it would replace the node's blocks")]
    WouldReplace(Hash),
    #[error("its sink {0}, or a block in that block's chain, fails the rules of the ledger")]
    Disqualified(Hash),
    #[error("at {position}: {flaw}")]
    At { position: Position, flaw: Box<Flaw> },
    #[error(transparent)]
    Query(#[from] QueryError),
}

/// What is wrong at some place in a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    #[error("the file is cut short")]
    Truncated,
    #[error("the line is over the limit of {0} bytes")]
    LongLine(usize),
    #[error("{0}")]
    Malformed(String),
    #[error(transparent)]
    Io(io::Error),
    #[error(transparent)]
    Frame(FrameError),
    #[error(transparent)]
    Block(#[from] SubmitError),
    #[error(transparent)]
    Base(#[from] BaseError),
}

/// A place in a file, after any unpacking.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Position {
    /// A frame of an archive, counted from 1, and the offset of its first byte.
    Frame { number: u64, offset: u64 },
    /// A line of a dump, counted from 1.
    Line(u64),
}

impl ExportError {
    pub(super) fn writing<E: Into<FrameError>>(path: &Path) -> impl Fn(E) -> Self {
        |cause| Self::Write { path: path.to_owned(), cause: cause.into() }
    }
}

impl Position {
    pub(super) fn refuse(self, flaw: impl Into<Flaw>) -> ImportError {
        ImportError::At { position: self, flaw: Box::new(flaw.into()) }
    }
}

impl Flaw {
    /// For a cause that may quote the file, which must not reach a terminal as it is.
    pub(super) fn malformed(cause: impl fmt::Display) -> Self {
        let mut text = String::new();
        for letter in cause.to_string().chars().take(MAX_QUOTED_CHARS) {
            if letter.is_ascii() && !letter.is_control() {
                text.push(letter)
            } else {
                text.extend(letter.escape_debug())
            }
        }
        Self::Malformed(text)
    }
}

impl From<io::Error> for Flaw {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::UnexpectedEof { Self::Truncated } else { Self::Io(error) }
    }
}

impl From<FrameError> for Flaw {
    fn from(error: FrameError) -> Self {
        match error {
            FrameError::Closed | FrameError::Truncated => Self::Truncated,
            FrameError::Io(error) => error.into(),
            FrameError::Payload { .. } => Self::malformed(error),
            _ => Self::Frame(error),
        }
    }
}

impl From<TransferError> for Flaw {
    fn from(error: TransferError) -> Self {
        Self::malformed(error)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame { number, offset } => write!(f, "frame {number} (byte {offset})"),
            Self::Line(number) => write!(f, "line {number}"),
        }
    }
}
