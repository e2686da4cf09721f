//! What an operator sees of a node over HTTP: the dashboard, and metrics for Prometheus.
//!
//! Nothing here runs in the background or keeps a history. Each answer is read from the node's parts when it is
//! asked for, in turn with the API's other reads, so a node that nobody watches pays nothing.

mod exposition;
mod feed;
mod files;
mod metrics;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use ghostloom_dag::QueryError;
use ghostloom_p2p::Peers;
use ghostloom_rpc::{HttpServer, Service};
use ghostloom_runtime::Clock;
use ghostloom_stratum::{Observer, Overview};
use ghostloom_types::Hash;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::signposts::Signposts;
use crate::{Context, Settings};

/// The bridge makes an overview on the thread that serves miners, so clients share one for this long.
const OVERVIEW_LIFETIME: Duration = Duration::from_millis(100);

/// The parts that are watched.
pub(crate) struct Monitor {
    node: Context,
    peers: Peers,
    bridge: Observer,
    overview: Mutex<Option<(Instant, Arc<Overview>)>>,
    signposts: Arc<Signposts>,
    data_dir: PathBuf,
    clock: Clock,
    started_ms: u64,
}

#[derive(Clone)]
struct Site {
    monitor: Arc<Monitor>,
    service: Arc<Service>,
}

impl Monitor {
    pub(crate) fn new(
        node: Context,
        peers: Peers,
        bridge: Observer,
        signposts: Arc<Signposts>,
        settings: &Settings,
        clock: &Clock,
    ) -> Self {
        let (data_dir, started_ms) = (settings.data_dir(), clock.now_ms());
        Self { node, peers, bridge, overview: Mutex::default(), signposts, data_dir, clock: clock.clone(), started_ms }
    }

    async fn overview(&self) -> Option<Arc<Overview>> {
        let mut last = self.overview.lock().await;
        if last.as_ref().is_none_or(|(made, _)| made.elapsed() >= OVERVIEW_LIFETIME) {
            *last = self.bridge.overview().await.map(|overview| (Instant::now(), Arc::new(overview)));
        }
        last.as_ref().map(|(_, overview)| Arc::clone(overview))
    }

    /// The dashboard's files hold nothing of this node, and so need no token. All the rest does.
    pub(crate) fn serve_on(self, server: &mut HttpServer, service: &Arc<Service>) {
        let reports = Router::new()
            .route("/metrics", get(scrape))
            .route("/dashboard/feed/{since}", get(poll))
            .route("/dashboard/kind/{hash}", get(tell_kind))
            .with_state(Site { monitor: Arc::new(self), service: Arc::clone(service) });
        server.add_routes(service, files::routes(), reports);
    }
}

impl Site {
    async fn report<T: Send + 'static>(
        self,
        write: impl FnOnce(&Monitor, &Service, Option<Arc<Overview>>) -> T + Send + 'static,
    ) -> T {
        let bridge = self.monitor.overview().await;
        self.service.aside(move |service| write(&self.monitor, service, bridge)).await
    }
}

async fn scrape(State(site): State<Site>) -> Response {
    let text = site.report(|monitor, service, bridge| metrics::write(monitor, service, bridge.as_deref())).await;
    ([(CONTENT_TYPE, exposition::CONTENT_TYPE)], text).into_response()
}

async fn poll(State(site): State<Site>, Path(since): Path<u64>) -> Response {
    site.report(move |monitor, _, bridge| answer(feed::write(monitor, since, bridge.as_deref()))).await
}

/// A block's hash and a transaction's id look alike, and a browser logs each guess that misses as an error.
async fn tell_kind(State(Site { monitor, service }): State<Site>, Path(hash): Path<Hash>) -> Response {
    let status = service.aside(move |_| monitor.node.dag.snapshot().status(&hash)).await;
    answer(status.map(|status| json!({ "isBlock": status.is_some() })).map_err(QueryError::from))
}

fn answer(outcome: Result<Value, QueryError>) -> Response {
    match outcome {
        Ok(value) => ([(CONTENT_TYPE, "application/json")], value.to_string()).into_response(),
        Err(cause) => {
            // The cause may name files of the node, so only its operator sees it.
            tracing::error!("the dashboard cannot read the DAG: {cause}");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
    }
}
