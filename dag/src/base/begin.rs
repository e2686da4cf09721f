//! The two ways to begin a staging: from a proof, and from headers that the live DAG already holds.

use std::fmt;

use foldhash::HashSet;
use ghostloom_types::{Hash, Header, Work};

use super::{BaseError, Proof, Staged, Staging, TrustedData, TrustedError, adopt, settle};
use crate::graph::{chain, depth};
use crate::proof::{self, ValidProof};
use crate::rules::ensure;
use crate::store::{Database, View};
use crate::{Dag, Snapshot};

/// A proof that is valid, and that shows more work than ours if the announced block is real.
#[doc(hidden)]
pub struct JudgedProof {
    pub(super) valid: ValidProof,
    pub(super) announced_work: Work,
}

impl JudgedProof {
    /// The pruning point that it proves.
    pub fn point(&self) -> Hash {
        self.valid.point_hash()
    }
}

impl fmt::Debug for JudgedProof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JudgedProof").field(&self.point()).finish()
    }
}

impl Dag {
    /// Validates a proof and compares it with our own. `announced` is the sender's newest block, whose
    /// blue work is believed for now and checked by [`Staging::settle`].
    #[doc(hidden)]
    pub async fn judge_proof(&self, proof: Proof, announced: &Header) -> Result<JudgedProof, BaseError> {
        ensure(announced.version == Header::VERSION, || BaseError::AnnouncedVersion { found: announced.version })?;
        self.judge(proof, announced.blue_work).await
    }

    pub(super) async fn judge(&self, proof: Proof, announced_work: Work) -> Result<JudgedProof, BaseError> {
        let (live, workers) = (self.snapshot(), self.environment().runtime.workers().clone());
        self.blocking(move || {
            let (params, state) = (live.params(), live.state());
            let valid = proof::validate(proof, params, &workers)?;
            let point = valid.point_hash();
            let is_further = point != state.pruning_point.hash && !valid.point().parents.direct().is_empty();
            ensure(is_further, || BaseError::NoProgress(point))?;
            proof::check_better(&valid, announced_work, &live.stored_proof()?, state.best_header.blue_work, params)?;
            Ok(JudgedProof { valid, announced_work })
        })
        .await
    }

    /// Checks the trusted data against the proof and stages their pruning point, in place of any other.
    #[doc(hidden)]
    pub async fn stage_proof(&self, proof: JudgedProof, trusted: TrustedData) -> Result<Staging, BaseError> {
        let (live, environment) = (self.snapshot(), self.environment().clone());
        let staged = self.blocking(move || {
            check_list(&live, &proof, &trusted.pruning_points)?;
            let database = Database::open(live.view().database().generation.all.fresh())?;
            drop(live);
            adopt::adopt(database, &environment, proof, trusted)
        });
        let staged = staged.await?;
        let number = self.change(move |writer| Ok(writer.stage(staged))).await.ok_or(BaseError::Stopped)??;
        Ok(Staging::new(self.clone(), number))
    }

    /// Stages the pruning point `point` of a peer that no longer has the bodies which lead to it, in
    /// place of any other. The live DAG must hold the headers up to that peer's `sink`.
    #[doc(hidden)]
    pub async fn stage_catch_up(&self, point: Hash, sink: Hash) -> Result<Staging, BaseError> {
        let live = self.snapshot();
        let examined = self.blocking(move || settle::examine(&live, &point, &sink)).await?;
        let step = examined.ok_or(BaseError::NoProgress(point))?;
        let staged = self.change(move |writer| {
            let copy = Staged::copy_of(writer.live(), step);
            Ok(copy.and_then(|staged| writer.stage(staged)))
        });
        Ok(Staging::new(self.clone(), staged.await.ok_or(BaseError::Stopped)??))
    }

    /// The base that is being staged, if any. It outlasts a restart.
    #[doc(hidden)]
    pub fn staging(&self) -> Option<Staging> {
        self.staged_view().map(|view| Staging::new(self.clone(), view.number))
    }
}

/// Checks that the list of pruning points leads from genesis to the proof's, and past our final block.
fn check_list(live: &Snapshot, proof: &JudgedProof, list: &[Header]) -> Result<(), BaseError> {
    let (hashes, genesis): (Vec<_>, _) =
        (list.iter().map(Header::hash).collect(), live.params().network.genesis().header.hash());
    ensure(hashes.first() == Some(&genesis), || TrustedError::NotFromGenesis)?;
    let sent = hashes.last().copied().unwrap_or(genesis);
    ensure(sent == proof.point(), || BaseError::PointMoved { proven: proof.point(), sent })?;
    for ((low, high), hash) in list.iter().zip(list.iter().skip(1)).zip(hashes.iter().skip(1)) {
        ensure(low.blue_score < high.blue_score, || TrustedError::ListNotRising(*hash))?;
    }
    let listed: HashSet<_> = hashes.iter().collect();
    for (level, root) in proof.valid.proof.levels.iter().filter_map(|headers| headers.first()).enumerate() {
        let is_anchored = root.parents.direct().is_empty() || listed.contains(&root.pruning_point);
        ensure(is_anchored, || TrustedError::UnlistedPoint { level, named: root.pruning_point })?;
    }
    check_finality(live, &hashes)
}

/// The list has one entry to a finality period, so it is held to the final block of our final block.
fn check_finality(live: &Snapshot, list: &[Hash]) -> Result<(), BaseError> {
    let (view, final_block) = (live.view(), &live.virtual_block().finality_point);
    let finality_depth = live.params().blockrate.finality_depth;
    let deeper = depth::block_below(view, final_block, finality_depth, live.pruning_node())?;
    for hash in list.iter().rev() {
        if let Some(id) = view.known_id(hash)? {
            return match deeper {
                Some(deeper) if !chain::contains(view, &*view.node(id)?, deeper.id)? => break,
                _ => Ok(()),
            };
        }
    }
    Err(BaseError::Finality(final_block.hash))
}
