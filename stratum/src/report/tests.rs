use super::*;
use crate::Difficulty;
use crate::blocks::Status;
use crate::blocks::tests::found;
use crate::protocol::plain_text;
use crate::template::tests::address;
use crate::workers::tests::identity;
use crate::workers::{Count, Identity, Trouble};

fn snapshot() -> Snapshot {
    let (mut workers, rig) = (Workers::default(), identity("ks5", 1));
    let hostile =
        Arc::new(Identity { port: 1, ..(*identity(&plain_text("<b>\"}\\|\n\u{1b}[2J日本 and more"), 2)).clone() });
    workers.join(&rig, 0);
    workers.join(&hostile, 0);
    workers.leave(&hostile, 0);
    (0..20).for_each(|_| workers.credit(&rig, Difficulty::closest(4096.0).hashes(), 1000));
    for count in [Count::Stale, Count::Weak, Count::Duplicate, Count::BlocksAccepted, Count::BlocksBlue] {
        workers.count(&rig, count).unwrap().difficulty = Some(Difficulty::closest(4096.0));
    }
    workers.trouble(0, Some(&rig), Trouble::MissingJob);
    let node = NodeStatus {
        is_connected: true,
        is_synced: true,
        network: "simnet".to_owned(),
        balances: [(address(1), 250_000_000)].into(),
        ..NodeStatus::default()
    };
    let paid = FoundBlock { status: Status::Blue, reward_sompi: Some(5_000_000_001), ..(*found(7)).clone() };
    Snapshot {
        config: Arc::new(Config::load(None, [("instance", "1"), ("instance", "2")]).unwrap()),
        node: Arc::new(node),
        waiting: None,
        workers,
        blocks: vec![found(8), Arc::new(paid)],
        blue_blocks: 1,
        job_delay: Duration::from_millis(3),
        cpu_miner: None,
        started_ms: 0,
        now_ms: 60_000,
    }
}

#[test]
fn the_table_has_the_known_columns_and_a_name_cannot_break_it() {
    let expected = r#"[NODE] connected|synced | n=simnet | v= | p=0 | vd=0 | blk=0/0 | d=0.00 | mp=0 | tip=
+------------------+-------+-------------+--------+-------------+------+--------------+--------+--------+-------------+
| Worker           | Inst  |        Hash |   Diff |     SPM|TGT | Trnd |  Acc|Stl|Inv | Blocks |  Total |    D|HR|M|S |
+------------------+-------+-------------+--------+-------------+------+--------------+--------+--------+-------------+
| ks5              | Ins01 |    5.86TH/s |   4096 |   20.0/20.0 | flat |       20/1/2 |      1 |      1 | 00:00:01:00 |
| <b>"}\???[2J?? a | Ins02 |    0.00MH/s |      - |    0.0/20.0 | gone |        0/0/0 |      0 |      0 | 00:00:01:00 |
+------------------+-------+-------------+--------+-------------+------+--------------+--------+--------+-------------+
| TOTAL            | ALL   |    5.86TH/s |      - |   20.0/20.0 |    - |       20/1/2 |      1 |      1 | 00:00:01:00 |
+------------------+-------+-------------+--------+-------------+------+--------------+--------+--------+-------------+"#;
    assert_eq!(table(&snapshot()), expected);
}

#[test]
fn the_metrics_have_the_known_names_labels_and_units() {
    let (mut snapshot, wallet) = (snapshot(), address(1));
    let (text, start) = (metrics(&snapshot), r#"instance="[Instance 1]",ip="127.0.0.1",miner="app""#);
    let end = format!(r#"wallet="{wallet}",worker="ks5""#);
    for line in [
        format!("ks_valid_share_counter{{{start},{end}}} 20"),
        format!("ks_valid_share_diff_counter{{{start},{end}}} 351843.72088832"),
        format!(r#"ks_invalid_share_counter{{{start},type="duplicate",{end}}} 1"#),
        format!(r#"ks_invalid_share_counter{{{start},type="invalid",{end}}} 0"#),
        format!("ks_blocks_accepted_by_node{{{start},{end}}} 1"),
        format!("ks_blocks_mined{{{start},{end}}} 1"),
        format!("ks_blocks_not_confirmed_blue{{{start},{end}}} 0"),
        format!("ks_worker_job_counter{{{start},{end}}} 0"),
        format!("ks_worker_disconnect_counter{{{start},{end}}} 0"),
        format!("ks_worker_start_time{{{start},{end}}} 0"),
        format!("ks_worker_current_difficulty{{{start},{end}}} 4096"),
        format!(r#"ks_balance_by_wallet_gauge{{instance="[Instance 1]",wallet="{wallet}"}} 2.5"#),
        format!(r#"ks_worker_errors{{error="err_missing_job",instance="[Instance 1]",wallet="{wallet}"}} 1"#),
        "ks_estimated_network_hashrate_gauge 0".to_owned(),
        "ks_network_difficulty_gauge 0".to_owned(),
        "ks_network_block_count 0".to_owned(),
        "ks_job_delay_seconds 0.003".to_owned(),
    ] {
        assert!(text.lines().any(|written| written == line), "{line} is not in\n{text}");
    }
    let blocks: Vec<_> = text.lines().filter(|line| line.starts_with("ks_mined_blocks_gauge")).collect();
    assert!(blocks.len() == 1 && blocks[0].contains(r#"nonce="18446744073709551608""#), "{blocks:?}");
    assert!(text.contains(r#"worker="<b>\"}\\|??[2J日本 and more"}"#));

    snapshot.narrow_to(1);
    assert!(!metrics(&snapshot).contains("[Instance 1]") && metrics(&snapshot).contains("[Instance 2]"));
}

#[test]
fn the_page_and_the_json_show_rewards_and_keep_names_as_text() {
    let (page, stats) = (page(&snapshot()), stats(&snapshot()));
    assert!(page.contains("<td>&lt;b&gt;") && !page.contains("<b>"));
    assert!(page.contains("<td>50.00000001 KAS</td>"));
    assert_eq!([&stats["totalShares"], &stats["activeWorkers"], &stats["workers"][0]["invalid"]], [20, 1, 2]);
    assert_eq!([&stats["blocks"][0]["status"], &stats["blocks"][1]["status"]], ["pending", "blue"]);
}
