//! What an operator sees of a node over HTTP: the dashboard, and metrics for Prometheus.
//!
//! Nothing here runs in the background or keeps a history. Each answer is read from the node's parts when it is
//! asked for, in turn with the API's other reads, so a node that nobody watches pays nothing.

mod exposition;
mod feed;
mod files;
mod metrics;
#[cfg_attr(not(feature = "stratum"), path = "../left_out/mining.rs")]
mod mining;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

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
use ghostloom_types::Hash;
use serde_json::{Value, json};

use self::mining::{Mining, MiningWatch};
use crate::bridge::Observer;
use crate::node::Parts;
use crate::signposts::{Port, Signposts};
use crate::{Context, Settings, StartError, servers};

/// The port, if the settings ask for one. It serves the JSON API too.
pub(crate) struct HttpPort(Option<HttpServer>);

/// The parts that are watched.
pub(crate) struct Monitor {
    node: Context,
    peers: Peers,
    mining: MiningWatch,
    signposts: Arc<Signposts>,
    data_dir: PathBuf,
    memory_budget_bytes: u64,
    clock: Clock,
    started_ms: u64,
}

#[derive(Clone)]
struct Site {
    monitor: Arc<Monitor>,
    service: Arc<Service>,
}

impl HttpPort {
    pub(crate) async fn bind(Settings { rpc, .. }: &Settings, signposts: &Arc<Signposts>) -> Result<Self, StartError> {
        let mut server =
            servers::bind("HTTP", rpc.http_listen, |address| HttpServer::bind(address, rpc.max_clients)).await?;
        if let Some(server) = &mut server
            && let Ok(address) = server.local_address()
        {
            server.set_usher(signposts.add(Port::Http, address));
        }
        Ok(Self(server))
    }

    /// Returns where it listens.
    pub(crate) fn start(self, monitor: Monitor, service: &Arc<Service>, parts: &mut Parts) -> Option<SocketAddr> {
        let mut server = self.0?;
        let address = server.local_address().ok();
        monitor.serve_on(&mut server, service);
        parts.spawn("the HTTP server", server.serve(Arc::clone(service), parts.lifeline.clone()));
        address
    }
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
        Self {
            node,
            peers,
            mining: MiningWatch::new(bridge),
            signposts,
            data_dir: settings.data_dir(),
            memory_budget_bytes: settings.store.memory_budget_bytes(),
            clock: clock.clone(),
            started_ms: clock.now_ms(),
        }
    }

    /// The dashboard's files hold nothing of this node, and so need no token. All the rest does.
    fn serve_on(self, server: &mut HttpServer, service: &Arc<Service>) {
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
        write: impl FnOnce(&Monitor, &Service, &Mining) -> T + Send + 'static,
    ) -> T {
        let mining = self.monitor.mining.look().await;
        self.service.aside(move |service| write(&self.monitor, service, &mining)).await
    }
}

async fn scrape(State(site): State<Site>) -> Response {
    let text = site.report(metrics::write).await;
    ([(CONTENT_TYPE, exposition::CONTENT_TYPE)], text).into_response()
}

async fn poll(State(site): State<Site>, Path(since): Path<u64>) -> Response {
    site.report(move |monitor, _, mining| answer(feed::write(monitor, since, mining))).await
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
