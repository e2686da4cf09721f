//! Why a run fails.

use std::error::Error;
use std::fmt;

/// Why a run failed. Its debug form is its message, so that a test which unwraps it stays readable.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The scenario cannot be read or run.
    #[error("{0}")]
    Scenario(String),
    /// A node has stopped, or what it holds is wrong.
    #[error("node {node}: {cause}")]
    Node {
        /// Its number.
        node: usize,
        /// What is wrong.
        cause: String,
    },
    /// The nodes differ, and this shows where.
    #[error("{0}")]
    Disagreement(String),
    /// What a test waited for has not come about.
    #[error("it never happened that {0}")]
    Timeout(String),
    /// The test itself has failed.
    #[error(transparent)]
    Test(Box<dyn Error>),
}

impl Failure {
    pub(crate) fn at<E: fmt::Display>(node: usize) -> impl Fn(E) -> Self {
        move |cause| Self::Node { node, cause: cause.to_string() }
    }

    pub(crate) fn cannot<E: fmt::Display>(action: &'static str) -> impl Fn(E) -> Self {
        move |cause| Self::Scenario(format!("cannot {action}: {cause}"))
    }

    pub(crate) fn of_test(error: Box<dyn Error>) -> Self {
        error.downcast().map_or_else(Self::Test, |failure| *failure)
    }
}

impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
