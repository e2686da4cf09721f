//! The two questions of a supervisor: should the node be restarted, and should it be sent clients?
//!
//! A part that fails stops the whole node, so the one fault that a running node can hide is a writer that
//! hangs, as on a dead disk. Readers do not wait for it, and would go on answering from its last commit.

use std::time::Duration;

use ghostloom_indexers::IndexState;
use ghostloom_rpc_api::v1::ErrorCode;

use crate::Service;
use crate::api::{ApiError, Result};

/// By then the answers are 600 blocks old.
const UNREADY_AFTER: Duration = Duration::from_mins(1);

/// Long, because a restart loses the job's work, and a deep reorganisation is one job.
const STUCK_AFTER: Duration = Duration::from_mins(30);

impl Service {
    /// Whether `/health/ready` would answer with success.
    #[doc(hidden)]
    pub fn is_ready(&self) -> bool {
        self.readiness().is_ok()
    }

    /// Fails only where a restart may help. Being behind or without peers is no such case.
    pub(crate) fn liveness(&self) -> Result<()> {
        check_writer(self.node.dag.load().job_age, STUCK_AFTER)
    }

    /// Whether the node should be sent clients: it takes blocks, is synced, and every index that is on can answer.
    pub(crate) fn readiness(&self) -> Result<()> {
        check_writer(self.node.dag.load().job_age, UNREADY_AFTER)?;
        let dag = self.node.dag.snapshot();
        if !self.node.kaspa.is_synced(dag.state()) {
            let (score, peers) = (dag.state().sink.daa_score, self.node.kaspa.peers().len());
            let sync = self.node.kaspa.sync_progress().map(|progress| format!(" ({progress})")).unwrap_or_default();
            let message =
                format!("the node is not synced: at DAA score {score}, with {peers} peers{sync}; wait for it");
            return Err(ApiError::new(ErrorCode::Unavailable, message));
        }
        self.node.indexes.states().into_iter().try_for_each(|(_, state)| match state {
            IndexState::Unavailable(cause) => Err(cause.into()),
            _ => Ok(()),
        })
    }
}

fn check_writer(job_age: Duration, limit: Duration) -> Result<()> {
    if job_age < limit {
        return Ok(());
    }
    let message = format!("the node has been at one job on its DAG for {} s; check its disk", job_age.as_secs());
    Err(ApiError::new(ErrorCode::Unavailable, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_writer_that_hangs_makes_the_node_unready_and_then_not_live() {
        // The age of the job, and whether the node is ready and live.
        for (seconds, expected) in
            [(0, [true, true]), (59, [true, true]), (60, [false, true]), (1799, [false, true]), (1800, [false, false])]
        {
            let passes = |limit| check_writer(Duration::from_secs(seconds), limit).is_ok();
            assert_eq!([UNREADY_AFTER, STUCK_AFTER].map(passes), expected, "{seconds}");
        }
    }
}
