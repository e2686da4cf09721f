//! What is not a miner, or not a polite one, meets a limit and an explanation.

use std::time::{Duration, Instant};

use ghostloom::Node;
use serde_json::json;
use tokio::io::AsyncWriteExt;

use crate::rig::{self, ANY_PORT, Miner, address, exchange, get, mine_directly, stratum_port, until};

#[tokio::test(flavor = "multi_thread")]
async fn endless_lines_http_and_floods_are_answered_and_harm_no_miner() {
    let folder = tempfile::tempdir().unwrap();
    let node = rig::start(&rig::settings(folder.path(), &[("stratum_port", ANY_PORT)])).await;
    mine_directly(&node, 1).await;
    let port = stratum_port(&node, 0);
    let mut miner = Miner::log_in(port, &address(1)).await;

    assert!(exchange(port, &[b'x'; 100_000]).await.contains(r#"[20,"a line is longer than 8192 bytes",null]"#));
    let (status, page) = get(port, "/").await;
    assert!(status == 400 && page.contains("stratum+tcp://"), "{page}");
    assert!(exchange(port, &b"\xff\n".repeat(1000)).await.contains("it sent 32 bad requests in a row"));

    // The longest line that is allowed, and then more lines than are read at once.
    let (mut flooder, request) = (Miner::connect(port).await, r#"{"id":7,"method":"mining.extranonce.subscribe"}"#);
    let flood = format!("{request:8191}\n{}", format!("{request}\n").repeat(499));
    let began = Instant::now();
    flooder.0.write_all(flood.as_bytes()).await.unwrap();
    flooder.0.shutdown().await.unwrap();
    for _ in 0..500 {
        assert_eq!(flooder.answer().await, json!({"id": 7, "result": true}));
    }
    assert!(began.elapsed() >= Duration::from_millis(490), "the lines past 400 were not paced");

    let job = miner.fresh_job().await;
    assert_eq!(miner.submit(&job, job.solutions().next().unwrap()).await, 0);
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_limit_on_connections_spans_the_ports_and_frees_up() {
    let folder = tempfile::tempdir().unwrap();
    let keys = [("instance", ANY_PORT), ("instance", ANY_PORT), ("max_connections", "1")];
    let node = rig::start(&rig::settings(folder.path(), &keys)).await;
    let first = Miner::log_in(stratum_port(&node, 0), &address(1)).await;
    assert!(exchange(stratum_port(&node, 1), b"").await.contains("at its limit of 1 connections"));
    drop(first);
    until("there is room", async || {
        let mut next = Miner::connect(stratum_port(&node, 1)).await;
        next.send("mining.extranonce.subscribe", json!([])).await;
        (next.answer().await["result"] == true).then_some(())
    })
    .await;
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn an_unsynced_node_says_so_to_miners_and_health_checks() {
    let folder = tempfile::tempdir().unwrap();
    let keys = [("stratum_port", ANY_PORT), ("health_check_port", ":0")];
    let node = rig::start(&rig::settings(folder.path(), &keys)).await;
    let health = node.stratum_addresses().unwrap().health.unwrap();
    let unready = (503, "the node is not synced\n".to_owned());
    until("the reason is known", async || (get(health, "/").await == unready).then_some(())).await;
    let mut miner = Miner::log_in(stratum_port(&node, 0), &address(1)).await;
    assert_eq!(miner.told("client.show_message").await, "Waiting for work, because the node is not synced");
    assert_eq!(get(health, "/livez").await.0, 200);

    mine_directly(&node, 1).await;
    miner.job_after(0).await;
    assert_eq!(get(health, "/readyz").await, (200, "ready\n".to_owned()));
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn reports_are_for_this_machine_and_cannot_be_written_to() {
    let folder = tempfile::tempdir().unwrap();
    let node =
        rig::start(&rig::settings(folder.path(), &[("stratum_port", ANY_PORT), ("web_dashboard_port", "0")])).await;
    let site = node.stratum_addresses().unwrap().dashboard.unwrap();
    assert!(site.ip().is_loopback());
    for (request, host, status) in [
        ("GET /", "localhost:3030", "200"),
        ("GET /api/status", "[::1]", "200"),
        ("GET /api/stats", "rebound.example", "403"),
        ("POST /api/config", "localhost", "405"),
        ("GET /../found-blocks.jsonl", "localhost", "404"),
    ] {
        let answer = exchange(site, format!("{request} HTTP/1.1\r\nHost: {host}\r\n\r\n").as_bytes()).await;
        assert!(answer[9..].starts_with(status) && !answer.contains("access-control"), "{request}: {answer}");
    }
    node.stop().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_busy_port_stops_the_start() {
    let (folder, taken) = (tempfile::tempdir().unwrap(), std::net::TcpListener::bind(ANY_PORT).unwrap());
    let taken = &taken.local_addr().unwrap().to_string();
    for (key, what) in [("instance", "miners"), ("web_dashboard_port", "viewers of the bridge")] {
        let settings = rig::settings(folder.path(), &[("instance", ANY_PORT), (key, taken)]);
        let error = Node::builder().start(settings).await.unwrap_err().to_string();
        assert!(error.contains(&format!("cannot listen for {what} on {taken}")), "{error}");
    }
}
