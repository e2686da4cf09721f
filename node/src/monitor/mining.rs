//! What the dashboard and the metrics show of the embedded bridge.

use std::sync::Arc;
use std::time::Duration;

use ghostloom_stratum::{Observer, Overview};
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::exposition::Exposition;

/// The bridge makes an overview on the thread that serves miners, so clients share one for this long.
const OVERVIEW_LIFETIME: Duration = Duration::from_millis(100);

pub(super) struct MiningWatch {
    bridge: Observer,
    last: Mutex<Option<(Instant, Arc<Overview>)>>,
}

/// The bridge at one moment, if there is one.
pub(super) struct Mining(Option<Arc<Overview>>);

impl MiningWatch {
    pub(super) fn new(bridge: Observer) -> Self {
        Self { bridge, last: Mutex::default() }
    }

    pub(super) async fn look(&self) -> Mining {
        let mut last = self.last.lock().await;
        if last.as_ref().is_none_or(|(made, _)| made.elapsed() >= OVERVIEW_LIFETIME) {
            *last = self.bridge.overview().await.map(|overview| (Instant::now(), Arc::new(overview)));
        }
        Mining(last.as_ref().map(|(_, overview)| Arc::clone(overview)))
    }
}

impl Mining {
    pub(super) fn to_json(&self) -> Value {
        json!(self.0.as_deref())
    }

    pub(super) fn queue(&self) -> Option<(&'static str, usize, Option<usize>)> {
        self.0.as_ref().map(|bridge| ("stratum_shares", bridge.unchecked_shares, None))
    }

    pub(super) fn write_metrics(&self, out: &mut Exposition) {
        let Some(bridge) = &self.0 else { return };
        out.add("ghostloom_stratum_ready", "1 while miners get work.", bridge.waiting.is_none());
        out.add("ghostloom_stratum_workers", "Workers that are connected.", bridge.connected_workers);
        out.add(
            "ghostloom_stratum_hashes_per_second",
            "Their rate, by ten minutes of shares.",
            bridge.hashes_per_second,
        );
        out.add(
            "ghostloom_stratum_job_delay_seconds",
            "From the last announcement to the last job.",
            bridge.job_delay_seconds,
        );
        let (shares, found) =
            (bridge.shares.map(|(it, count)| ([it], count)), bridge.found.map(|(it, count)| ([it], count)));
        out.add_each("ghostloom_stratum_shares_total", "Shares by their outcome.", ["result"], shares);
        out.add_each(
            "ghostloom_stratum_blocks_total",
            "Found blocks that the node took, and how they ended.",
            ["result"],
            found,
        );
    }
}
