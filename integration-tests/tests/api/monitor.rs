//! The dashboard's paths, and what the metrics count. The page itself is tested in a browser, from `python/`.

use serde_json::json;

use crate::rig::{Rig, text};

#[tokio::test]
async fn the_feed_gives_each_block_once_and_at_most_150() {
    let rig = Rig::with(|settings| settings.indexes = Default::default()).await;
    let hashes = Vec::from_iter(rig.grow(152, 0).await.iter().map(|block| block.header.hash().to_string()));
    // Genesis has position 0.
    for (since, from) in [(0, 3), (2, 3), (151, 151), (153, 153), (154, 3), (u64::MAX, 3)] {
        let feed = rig.get(&format!("/dashboard/feed/{since}")).await;
        assert_eq!([&feed["from"], &feed["next"]], [from, 153], "{since}");
        let given = feed["blocks"].as_array().unwrap().iter().map(|block| text(&block["hash"]));
        assert_eq!(Vec::from_iter(given), hashes[from - 1..], "{since}");
    }
    let (feed, parent) = (rig.get("/dashboard/feed/152").await, &hashes[150][..12]);
    let block = json!({ "hash": hashes[151], "blueScore": 152, "parents": [parent], "blues": [parent], "reds": [] });
    assert_eq!(json!([feed["blocks"], feed["sink"], feed["mining"]]), json!([[block], hashes[151][..12], null]));
    for path in ["/dashboard/feed/-1", "/dashboard/feed/%ff", "/dashboard/kind/abc"] {
        assert_eq!(rig.open(path).await.status, 400, "{path}");
    }
}

#[tokio::test]
async fn only_the_pages_own_files_need_no_token() {
    let tokens = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&tokens, "reader-0123456789 read\nsender-0123456789 submit").unwrap();
    let rig = Rig::with(|settings| settings.rpc.token_file = Some(tokens.path().to_owned())).await;
    for path in ["/", "/dashboard/app.js"] {
        let answer = rig.open(path).await;
        assert_eq!(answer.status, 200, "{path}");
        assert!(answer.head.contains("content-security-policy: default-src 'none';"), "{}", answer.head);
    }
    for path in ["/metrics", "/dashboard/feed/0", &format!("/dashboard/kind/{}", rig.sink())] {
        rig.open(path).await.refused(401, "unauthenticated", "token").await;
        rig.open(&format!("{path}?access_token=sender-0123456789")).await.refused(403, "forbidden", "`read`").await;
        assert_eq!(rig.send("GET", path, &["Authorization: Bearer reader-0123456789"], &[]).await.status, 200);
    }
    rig.send("POST", "/", &[], &[]).await.refused(405, "method_not_allowed", "method").await;
}

#[tokio::test]
async fn the_metrics_follow_the_node() {
    let rig = Rig::with(|settings| settings.indexes.acceptance = false).await;
    let scrape = async || rig.open("/metrics").await.text().await;
    let value = |scrape: &str, series: &str| {
        scrape.lines().find_map(|line| {
            line.strip_prefix("ghostloom_")?.strip_prefix(series)?.strip_prefix(' ')?.parse::<f64>().ok()
        })
    };
    rig.node.indexes().caught_up().await.unwrap();
    let before = scrape().await;
    let coinbase = rig.grow(2, 0).await.remove(0).transactions.remove(0);
    rig.node.mempool().submit(coinbase, false).await.unwrap_err();
    rig.sync().await;
    rig.node.indexes().caught_up().await.unwrap();
    rig.get("/v1/status").await;
    let after = scrape().await;
    let cases = [
        ("ready", [0.0, 1.0]),
        ("dag_blocks_total", [0.0, 3.0]),
        ("dag_blue_score", [0.0, 3.0]),
        ("dag_transactions_total", [0.0, 0.0]),
        (r#"index_state{index="txindex",state="ready"}"#, [1.0, 1.0]),
        (r#"index_cache_capacity_bytes{index="txindex"}"#, [16_777_216.0; 2]),
        (r#"mempool_refused_total{cause="invalid"}"#, [0.0, 1.0]),
        (r#"mempool_refused_total{cause="full"}"#, [0.0, 0.0]),
        (r#"queue_capacity{queue="dag_writer"}"#, [64.0, 64.0]),
        (r#"rpc_calls_total{api="v1"}"#, [0.0, 1.0]),
        (r#"rpc_connections_total{port="http"}"#, [1.0, 3.0]),
    ];
    for (series, expected) in cases {
        assert_eq!([value(&before, series), value(&after, series)], expected.map(Some), "{series}");
    }
    for series in [
        r#"dag_stage_seconds_total{stage="commit"}"#,
        r#"cache_lookups_total{cache="headers",result="hit"}"#,
        r#"cache_lookups_total{cache="windows",result="hit"}"#,
    ] {
        assert!(value(&after, series).unwrap() > value(&before, series).unwrap(), "{series}");
    }
    assert!(value(&after, r#"index_file_bytes{index="txindex"}"#).unwrap() > 0.0);
    assert!(!after.contains("acceptanceindex") && !after.contains("stratum"), "what is off has no series");
}
