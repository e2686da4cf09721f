//! `ghostloom status` tells whether a running node is healthy, and how far along it is.

mod report;

use std::process::ExitCode;
use std::time::{Duration, SystemTime};

use anyhow::{Context, anyhow};
use ghostloom::rpc::json::{JsonError, NamedMethod};
use ghostloom::rpc::{Connector, schema, v1};
use prost_reflect::DynamicMessage;
use serde_json::{Value, json};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use self::report::Report;
use crate::output::{print, printable};
use crate::remote::{Access, Target, explain};

/// A probe that hangs tells nobody anything.
const PATIENCE: Duration = Duration::from_secs(10);

/// The node answers, but should not be sent clients. 1 and 2 are taken by other failures and by usage.
const UNHEALTHY: u8 = 3;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Print one JSON object, even if the node does not answer
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    access: Access,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<ExitCode> {
    let (report, status) = match ask(args) {
        Err(error) if args.json => {
            print(format!("{}\n", json!({ "healthy": false, "problems": [format!("{error:#}")] })))?;
            return Ok(ExitCode::FAILURE);
        }
        answer => answer?,
    };
    print(if args.json { format!("{}\n", with_verdict(status, &report)) } else { report.to_string() })?;
    Ok(if report.problems().is_empty() { ExitCode::SUCCESS } else { ExitCode::from(UNHEALTHY) })
}

/// The report, and the node's own answer that it was made from.
fn ask(args: &Args) -> anyhow::Result<(Report, Value)> {
    let node = args.access.connector(&args.target.address())?;
    let questions = async {
        let answer = call(&node, "v1.GetStatus", json!({})).await.map_err(explain)?;
        let status = read_status(&answer).context("the node's status is malformed")?;
        let (is_ready, sink_age) = (is_ready(&node).await?, age_of(&node, &status.sink).await);
        Ok((Report { address: node.to_string(), status, is_ready, sink_age }, answer))
    };
    let executor = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let executor = executor.context("cannot start threads")?;
    let answer = executor.block_on(async { tokio::time::timeout(PATIENCE, questions).await });
    // Dropping it would wait for a name that is still being looked up.
    executor.shutdown_background();
    answer.map_err(|_| anyhow!("{node} did not answer within {PATIENCE:?}"))?
}

async fn call(node: &Connector, method: &str, request: Value) -> Result<Value, JsonError> {
    let mut answers = method.parse::<NamedMethod>()?.call(node, request).await?;
    Ok(answers.next().await?.unwrap_or_default())
}

fn read_status(answer: &Value) -> anyhow::Result<v1::NodeStatus> {
    let method = schema::methods(v1::node_server::SERVICE_NAME).find(|method| method.name() == "GetStatus");
    Ok(DynamicMessage::deserialize(method.context("the schema lacks it")?.output(), answer)?.transcode_to()?)
}

/// The node's own verdict, which also covers what its status does not show.
async fn is_ready(node: &Connector) -> anyhow::Result<bool> {
    let mut health = HealthClient::new(node.transport().await.map_err(|error| explain(error.into()))?);
    let answer = health.check(HealthCheckRequest { service: "ready".to_owned() }).await;
    let answer = answer.map_err(|refusal| anyhow!("the health check failed: {}", printable(refusal.message())))?;
    Ok(answer.into_inner().status() == ServingStatus::Serving)
}

/// By this machine's clock. The verdict does not rest on it, so a failure only leaves it out.
async fn age_of(node: &Connector, hash: &str) -> Option<Duration> {
    let block = call(node, "v1.GetBlock", json!({ "hash": hash, "omitTransactions": true })).await.ok()?;
    let stamped = Duration::from_millis(block["header"]["timestamp"].as_str()?.parse().ok()?);
    Some(SystemTime::UNIX_EPOCH.elapsed().ok()?.saturating_sub(stamped))
}

fn with_verdict(mut status: Value, report: &Report) -> Value {
    let problems = report.problems();
    status["healthy"] = problems.is_empty().into();
    status["problems"] = problems.into();
    status
}
