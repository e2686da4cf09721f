//! All that one node sends another in a proof sync, and the steps in which the other takes it.

use std::collections::BTreeSet;
use std::sync::Arc;

use ghostloom_dag::base::*;
use ghostloom_dag::*;
use ghostloom_types::*;

use crate::node::Node;

#[derive(Debug, Clone)]
pub(crate) struct Offer {
    pub(crate) point: Hash,
    pub(crate) sink: Header,
    pub(crate) proof: Proof,
    pub(crate) trusted: TrustedData,
    /// The blocks beyond the past of the point that can still be merged, parents first.
    pub(crate) blocks: Vec<Block>,
    pub(crate) summary: LaneSummary,
    pub(crate) lanes: Vec<ActiveLane>,
    pub(crate) utxos: Vec<(Outpoint, UtxoEntry)>,
}

impl Offer {
    pub(crate) async fn of(node: &Node) -> Self {
        let is_ready =
            |dag: &Snapshot| dag.proof_hashes().unwrap().is_some() && dag.trusted_hashes().unwrap().is_some();
        Self::at(&node.once(is_ready).await)
    }

    pub(crate) fn at(dag: &Snapshot) -> Self {
        let (point, sink) = (dag.state().pruning_point.hash, dag.state().sink.hash);
        let tips = dag.state().tips.iter().filter(|tip| dag.summary(tip).unwrap().blue_work >= dag.state().merge_floor);
        let above: BTreeSet<_> = tips.flat_map(|tip| dag.past_difference(&point, tip, usize::MAX).unwrap()).collect();
        let mut blocks: Vec<_> = above.iter().map(|hash| dag.block(hash).unwrap()).collect();
        blocks.sort_by_key(|block| block.header.blue_work);
        Self {
            point,
            sink: dag.header(&sink).unwrap(),
            proof: proof_of(dag),
            trusted: trusted_of(dag),
            blocks,
            summary: dag.lane_summary(&point).unwrap(),
            lanes: lanes_of(dag, &point),
            utxos: utxos_of(dag, &point),
        }
    }

    pub(crate) async fn stage(&self, dag: &Dag) -> Result<Staging, BaseError> {
        dag.stage_proof(dag.judge_proof(self.proof.clone(), &self.sink).await?, self.trusted.clone()).await
    }

    pub(crate) fn headers(&self) -> Vec<Submission> {
        self.blocks.iter().map(|block| Submission::Header(block.header.clone())).collect()
    }

    pub(crate) async fn send_headers(&self, staging: &Staging) -> Result<usize, SubmitError> {
        staging.enqueue(self.headers()).await.await
    }

    pub(crate) async fn settle(&self, staging: &Staging) -> Result<(), BaseError> {
        staging.settle(self.point, self.sink.hash()).await
    }

    pub(crate) async fn send_bodies(&self, staging: &Staging) -> Result<(), BaseError> {
        let wanted = staging.needs().unwrap().bodies;
        let bodies = self.trusted.blocks.iter().rev().map(|block| (block.header.hash(), block.transactions.clone()));
        staging.add_bodies(bodies.filter(|(hash, _)| wanted.contains(hash)).collect()).await
    }

    pub(crate) async fn send_lanes(&self, staging: &Staging) -> Result<(), BaseError> {
        staging.begin_lanes(self.summary).await?;
        for chunk in self.lanes.chunks(7) {
            staging.add_lanes(chunk.to_vec()).await.await?;
        }
        Ok(())
    }

    pub(crate) async fn send_utxos(&self, staging: &Staging) -> Result<(), BaseError> {
        staging.begin_utxos().await?;
        for chunk in self.utxos.chunks(25) {
            staging.add_utxos(chunk.to_vec()).await.await?;
        }
        staging.finish_utxos().await
    }

    /// Sends whatever the staging still needs, and commits it.
    pub(crate) async fn complete(&self, staging: &Staging) -> Result<(), BaseError> {
        self.send_headers(staging).await.unwrap();
        self.settle(staging).await?;
        self.send_bodies(staging).await?;
        if staging.needs().unwrap().lanes {
            self.send_lanes(staging).await?;
        }
        if staging.needs().unwrap().utxos {
            self.send_utxos(staging).await?;
        }
        staging.commit().await
    }

    /// A whole proof sync.
    pub(crate) async fn sync(&self, node: &Node) {
        self.complete(&self.stage(&node.dag).await.unwrap()).await.unwrap();
        node.take(&self.blocks).await;
    }
}

pub(crate) fn proof_of(dag: &Snapshot) -> Proof {
    let level = |list: &Vec<Hash>| list.iter().map(|hash| Arc::new(dag.held_header(hash).unwrap())).collect();
    Proof { levels: dag.proof_hashes().unwrap().unwrap().iter().map(level).collect() }
}

fn trusted_of(dag: &Snapshot) -> TrustedData {
    let (hashes, header) = (dag.trusted_hashes().unwrap().unwrap(), |hash| dag.held_header(hash).unwrap());
    TrustedData {
        pruning_points: dag.pruning_points().unwrap(),
        headers: hashes.headers.iter().map(|hash| (header(hash), dag.ghostdag_record(hash).unwrap())).collect(),
        blocks: hashes.blocks.iter().map(|hash| dag.block(hash).unwrap()).collect(),
        segment: hashes.segment.iter().map(header).collect(),
    }
}

pub(crate) fn lanes_of(dag: &Snapshot, block: &Hash) -> Vec<ActiveLane> {
    let mut lanes: Vec<ActiveLane> = Vec::new();
    while let page = dag.active_lanes(block, lanes.last().map(|lane| &lane.key), 9).unwrap()
        && !page.is_empty()
    {
        lanes.extend(page);
    }
    if let Some(first) = lanes.first_mut() {
        first.proof = dag.lane_proof(block, &first.key).unwrap().path;
    }
    lanes
}

/// By outpoint.
pub(crate) fn utxos_of(dag: &Snapshot, block: &Hash) -> Vec<(Outpoint, UtxoEntry)> {
    let (mut entries, mut cursor) = (Vec::new(), Some(ExportCursor::start(*block)));
    while let Some(page) = cursor.map(|cursor| dag.export_utxos(&cursor, 100).unwrap()) {
        entries.extend(page.items);
        cursor = page.next;
    }
    entries.sort_by_key(|(outpoint, _)| *outpoint);
    entries
}
