//! How the node and its indexes are doing.

use std::sync::Arc;

use ghostloom_dag::DagState;
use ghostloom_indexers::{IndexError, IndexState, Indexes};
use ghostloom_kaspa::{SyncPhase, SyncProgress};
use ghostloom_rpc_api::v1;
use ghostloom_rpc_api::v1::index_status::State;
use ghostloom_rpc_api::v1::sync_progress::Phase;

use super::Result;
use crate::Service;

impl Service {
    pub(super) async fn get_status(self: &Arc<Self>, _: v1::GetStatusRequest) -> Result<v1::NodeStatus> {
        let dag = self.node.dag.snapshot();
        let (state, off) = (dag.state(), Indexes::BUILT_IN.map(|index| (index, v1::IndexStatus::default())));
        let on = self.node.indexes.states().into_iter().map(|(name, state)| (name, index_status(state)));
        Ok(v1::NodeStatus {
            network: self.network().to_string(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            synced: self.node.kaspa.is_synced(state),
            sink: state.sink.hash.to_string(),
            sink_blue_score: state.sink.blue_score,
            virtual_daa_score: state.virtual_daa_score,
            mempool_size: self.node.mempool.len().try_into().unwrap_or(u32::MAX),
            complete_since: super::summary(state.retention_root),
            pruning_point: super::summary(state.pruning_point),
            is_pruning: dag.is_pruning(),
            sync: Some(self.sync_progress(state)),
            indexes: off.into_iter().chain(on).map(|(name, status)| (name.to_owned(), status)).collect(),
        })
    }

    fn sync_progress(&self, state: &DagState) -> v1::SyncProgress {
        let peers = self.node.kaspa.peers().len().try_into().unwrap_or(u32::MAX);
        let progress = self.node.kaspa.sync_progress().map_or_else(|| self.between_syncs(state), running_sync);
        v1::SyncProgress { peers, ..progress }
    }

    fn between_syncs(&self, state: &DagState) -> v1::SyncProgress {
        let phase = if self.node.kaspa.is_synced(state) { Phase::Synced } else { Phase::Waiting };
        let (done, total) = (state.sink.daa_score, state.best_header.daa_score);
        v1::SyncProgress { phase: phase.into(), done, total: total.max(done), ..Default::default() }
    }
}

fn running_sync(SyncProgress { phase, done, total, rate, time_left, sources, .. }: SyncProgress) -> v1::SyncProgress {
    let phase = match phase {
        SyncPhase::Proof => Phase::Proof,
        SyncPhase::TrustedData => Phase::TrustedData,
        SyncPhase::Headers => Phase::Headers,
        SyncPhase::Lanes => Phase::Lanes,
        SyncPhase::UtxoSet => Phase::UtxoSet,
        SyncPhase::Bodies => Phase::Bodies,
        _ => Phase::Locating,
    };
    let (sources, seconds_left) = (sources.try_into().unwrap_or(u32::MAX), time_left.map(|left| left.as_secs()));
    v1::SyncProgress { phase: phase.into(), done, total, peers: 0, sources, rate, seconds_left }
}

fn index_status(state: IndexState) -> v1::IndexStatus {
    let IndexState::Unavailable(cause) = state else {
        return v1::IndexStatus { state: State::Ready.into(), ..Default::default() };
    };
    let (state, done, total) = match cause {
        IndexError::CatchingUp { done, total, .. } => (State::CatchingUp, Some(done), Some(total)),
        _ => (State::Failed, None, None),
    };
    v1::IndexStatus { state: state.into(), done, total, message: Some(cause.to_string()) }
}
