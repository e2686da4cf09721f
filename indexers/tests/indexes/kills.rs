//! A process that is killed at random points, while its indexes fill and while they follow.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use ghostloom_indexers::{IndexError, IndexPlan, IndexState, drop_index};
use ghostloom_types::{Block, Network};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::agreement::check;
use crate::miners::long_dag;
use crate::naive::Naive;
use crate::site::{STORED, Site, all_indexes, assert_same_rows};

/// Tells the test's own program that it is the one to be killed, and where to work.
const VICTIM: &str = "GHOSTLOOM_TEST_VICTIM";
const TEST: &str = "kills::indexes_that_were_killed_end_up_identical";
const STORED_BEFORE: usize = 1_200;
/// Leaves blocks for later victims, however slow a kill is.
const BLOCKS_PER_VICTIM: usize = 24;

#[tokio::test]
async fn indexes_that_were_killed_end_up_identical() {
    if let Some(scratch) = std::env::var_os(VICTIM) {
        return live(Path::new(&scratch)).await;
    }
    let (blocks, scratch, mut rng) = (long_dag().await, tempfile::tempdir().unwrap(), StdRng::seed_from_u64(1));
    let [folder, steady_folder] = ["node", "steady"].map(|name| scratch.path().join(name));
    std::fs::write(scratch.path().join("blocks"), serde_json::to_vec(&blocks[STORED_BEFORE..]).unwrap()).unwrap();
    let site = Site::open(&folder, IndexPlan::default()).await;
    site.take(&blocks[..STORED_BEFORE]).await;
    site.close().await;

    let mut kill =
        |sign, lines| kill_after(scratch.path(), sign, lines, Duration::from_micros(rng.random_range(0..20_000)));
    for round in 0..3 {
        STORED.iter().for_each(|name| _ = drop_index(&folder, name).unwrap());
        kill("filling", 1 + round);
        kill("opened", 1);
    }
    for round in 0..10 {
        kill("followed", 1 + round);
    }

    let (site, steady) = tokio::join!(Site::open(&folder, all_indexes()), Site::open(&steady_folder, all_indexes()));
    for batch in blocks.chunks(50) {
        tokio::join!(site.take(batch), steady.take(batch));
    }
    let genesis = Network::Simnet.genesis();
    check(&site, &Naive::new([&genesis].into_iter().chain(blocks), &site.dag.snapshot()), 100).await;
    steady.indexes.caught_up().await.unwrap();
    tokio::join!(site.close(), steady.close());
    assert_same_rows(&folder, &steady_folder);
}

/// Starts a victim, and kills it a moment after it has printed `sign` so many times.
fn kill_after(scratch: &Path, sign: &str, times: usize, delay: Duration) {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", TEST, "--nocapture"]).env(VICTIM, scratch).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut victim = command.spawn().unwrap();
    let mut lines = BufReader::new(victim.stdout.take().unwrap()).lines().map(Result::unwrap);
    let signs =
        lines.by_ref().take_while(|line| line != "done").filter(|line| line.ends_with(sign)).take(times).count();
    std::thread::sleep(delay);
    victim.kill().unwrap();
    victim.wait().unwrap();
    assert_eq!(signs, times, "the victim was not {sign} often enough");
}

/// Fills the indexes, and then has them follow new blocks, telling of each step.
async fn live(scratch: &Path) {
    let blocks: Vec<Block> = serde_json::from_slice(&std::fs::read(scratch.join("blocks")).unwrap()).unwrap();
    let site = Site::open(&scratch.join("node"), all_indexes()).await;
    println!("opened");
    let mut told = 0;
    while let Some((_, state)) = site.indexes.states().into_iter().find(|(_, state)| *state != IndexState::Ready) {
        let IndexState::Unavailable(IndexError::CatchingUp { done, .. }) = state else { panic!("{state:?}") };
        if done > std::mem::replace(&mut told, done) {
            println!("filling");
        }
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    let mut new = 0;
    for block in blocks {
        if site.dag.add_block(block).await.unwrap() {
            // This wakes the indexes, which would let blocks gather, and leaves them at work.
            drop(futures::FutureExt::now_or_never(site.indexes.caught_up()));
            println!("followed");
            new += 1;
        }
        if new == BLOCKS_PER_VICTIM {
            break;
        }
    }
    println!("done");
    // Ends only with the test, should that fail first.
    drop(std::io::stdin().read_line(&mut String::new()));
}
