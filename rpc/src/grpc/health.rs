//! The standard health service.
//!
//! The name `ready` stands for what `/health/ready` says. The server as a whole and its two services
//! follow `/health/live`.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use ghostloom_rpc_api::proto::rpc_server;
use ghostloom_rpc_api::v1::node_server;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

use crate::Service;

pub(super) const CHECK_PATH: &str = "/grpc.health.v1.Health/Check";

/// Readiness also lapses with time alone, so there is no event to wait for.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Health(pub(super) Arc<Service>);

fn status_of(service: &Service, name: &str) -> ServingStatus {
    let health = match name {
        "ready" => service.readiness(),
        "" | "live" | rpc_server::SERVICE_NAME | node_server::SERVICE_NAME => service.liveness(),
        _ => return ServingStatus::ServiceUnknown,
    };
    health.map_or(ServingStatus::NotServing, |()| ServingStatus::Serving)
}

#[tonic::async_trait]
impl health_server::Health for Health {
    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    async fn check(&self, request: Request<HealthCheckRequest>) -> Result<Response<HealthCheckResponse>, Status> {
        match status_of(&self.0, &request.get_ref().service) {
            ServingStatus::ServiceUnknown => Err(Status::not_found("there is no such service; try \"\" or \"ready\"")),
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    async fn watch(&self, request: Request<HealthCheckRequest>) -> Result<Response<Self::WatchStream>, Status> {
        let start = (Arc::clone(&self.0), request.into_inner().service, None);
        let changes = futures::stream::unfold(start, async |(service, name, last)| {
            loop {
                let status = status_of(&service, &name);
                if Some(status) != last {
                    return Some((Ok(HealthCheckResponse { status: status.into() }), (service, name, Some(status))));
                }
                tokio::time::sleep(WATCH_INTERVAL).await;
            }
        });
        Ok(Response::new(changes.boxed()))
    }
}
