//! The checks that need no other block. They run on the worker pool, ahead of the writer.
//!
//! A verdict is carried along and not acted on here, because only the writer knows whether the
//! block is known already, and whether the fault is to be remembered.

use ghostloom_runtime::Workers;
use ghostloom_types::{Block, Hash, Header, Params, Transaction, merkle};

use crate::body::Body;
use crate::error::{BodyError, HeaderError};
use crate::graph::Level;
use crate::rules;

/// One thing to add to the DAG.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Submission {
    /// A header alone.
    Header(Header),
    /// The transactions of the block with this hash, whose header is held.
    Body(Hash, Vec<Transaction>),
    /// A whole block. One without transactions counts as a header.
    Block(Block),
}

pub(crate) struct Checked {
    pub(crate) hash: Hash,
    pub(crate) header: Option<CheckedHeader>,
    pub(crate) body: Option<CheckedBody>,
}

pub(crate) struct CheckedHeader {
    pub(crate) header: Header,
    pub(crate) verdict: Result<Level, HeaderError>,
}

pub(crate) struct CheckedBody {
    pub(crate) body: Body,
    merkle_root: Hash,
    pub(crate) verdict: Result<(), BodyError>,
}

impl CheckedBody {
    /// Checks that these are the very transactions that a header with this merkle root was mined over.
    pub(crate) fn check_untampered(&self, expected: Hash) -> Result<(), BodyError> {
        match &self.verdict {
            _ if self.merkle_root != expected => Err(BodyError::MerkleRoot { found: self.merkle_root, expected }),
            Err(error @ BodyError::UnhashedField { .. }) => Err(error.clone()),
            _ => Ok(()),
        }
    }
}

pub(crate) fn check_all(submissions: Vec<Submission>, params: &Params, now_ms: u64, workers: &Workers) -> Vec<Checked> {
    workers.map(submissions, |submission| {
        let (hash, header, transactions) = match submission {
            Submission::Header(header) => (header.hash(), Some(header), None),
            Submission::Body(hash, transactions) => (hash, None, Some(transactions)),
            Submission::Block(Block { header, transactions }) => {
                (header.hash(), Some(header), Some(transactions).filter(|body| !body.is_empty()))
            }
        };
        let header =
            header.map(|header| CheckedHeader { verdict: rules::header::check_alone(&header, params, now_ms), header });
        let body = transactions.map(Body::new).map(|body| CheckedBody {
            merkle_root: merkle::transaction_root(body.hashes.iter().copied()),
            verdict: rules::body::check_alone(&body, params),
            body,
        });
        Checked { hash, header, body }
    })
}
