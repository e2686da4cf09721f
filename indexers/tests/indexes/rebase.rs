//! Gives a DAG the base of another, as a sync would. The tests of whole nodes use this file too.

use std::time::Duration;

use crate::dag::base::{Proof, Staging, TrustedData};
use crate::dag::{Dag, ExportCursor, Snapshot, Submission};
use crate::types::{Block, Hash, Params};

/// The pruning point leaves genesis at blue score 210, and moves every 60.
pub(crate) fn shorten(params: &mut Params) {
    (params.max_block_level, params.pruning_proof_m, params.past_median_time_window_size) = (254, 8, 11);
    (params.difficulty_window_size, params.min_difficulty_window_size) = (24, 24);
    let rate = &mut params.blockrate;
    (rate.finality_depth, rate.pruning_depth, rate.merge_depth, rate.mergeset_size_limit) = (60, 150, 12, 30);
    (rate.ghostdag_k, rate.max_block_parents, rate.difficulty_sample_rate, rate.past_median_time_sample_rate) =
        (3, 10, 1, 1);
}

pub(crate) async fn until_pruned(dag: &Dag) {
    for _ in 0..12_000 {
        if !dag.snapshot().is_pruning() {
            return;
        }
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    panic!("pruning does not end");
}

pub(crate) async fn by_proof(dag: &Dag, source: &Dag) {
    until_pruned(source).await;
    let source = source.snapshot();
    let (point, sink) = (source.state().pruning_point.hash, source.state().sink.hash);
    let header = |hash: &Hash| source.held_header(hash).unwrap();
    let levels = source.proof_hashes().unwrap().unwrap();
    let levels = levels.iter().map(|level| level.iter().map(|hash| header(hash).into()).collect()).collect();
    let proof = dag.judge_proof(Proof { levels }, &header(&sink)).await.unwrap();
    let trusted = source.trusted_hashes().unwrap().unwrap();
    let trusted = TrustedData {
        pruning_points: source.pruning_points().unwrap(),
        headers: trusted.headers.iter().map(|hash| (header(hash), source.ghostdag_record(hash).unwrap())).collect(),
        blocks: trusted.blocks.iter().map(|hash| source.block(hash).unwrap()).collect(),
        segment: trusted.segment.iter().map(header).collect(),
    };
    let staging = dag.stage_proof(proof, trusted).await.unwrap();
    let above = source.past_difference(&point, &sink, usize::MAX).unwrap();
    staging.enqueue(above.iter().map(|hash| Submission::Header(header(hash))).collect()).await.await.unwrap();
    staging.settle(point, sink).await.unwrap();
    complete(&staging, &source).await;
}

/// `lacking` are the blocks that the source has had and the DAG has not.
pub(crate) async fn by_catching_up(dag: &Dag, source: &Dag, lacking: &[Block]) {
    let source = source.snapshot();
    dag.enqueue(lacking.iter().map(|block| Submission::Header(block.header.clone())).collect()).await.await.unwrap();
    let staging = dag.stage_catch_up(source.state().pruning_point.hash, source.state().sink.hash).await.unwrap();
    complete(&staging, &source).await;
}

async fn complete(staging: &Staging, source: &Snapshot) {
    let needs = staging.needs().unwrap();
    let bodies = needs.bodies.iter().map(|hash| (*hash, source.transactions(hash).unwrap()));
    staging.add_bodies(bodies.collect()).await.unwrap();

    staging.begin_lanes(source.lane_summary(&needs.point).unwrap()).await.unwrap();
    let mut lanes = source.active_lanes(&needs.point, None, 1_000).unwrap();
    if let Some(first) = lanes.first_mut() {
        first.proof = source.lane_proof(&needs.point, &first.key).unwrap().path;
        staging.add_lanes(lanes).await.await.unwrap();
    }

    staging.begin_utxos().await.unwrap();
    let mut next = Some(ExportCursor::start(needs.point));
    while let Some(cursor) = next {
        let page = source.export_utxos(&cursor, 1_000).unwrap();
        staging.add_utxos(page.items).await.await.unwrap();
        next = page.next;
    }
    staging.finish_utxos().await.unwrap();
    staging.commit().await.unwrap();
}
