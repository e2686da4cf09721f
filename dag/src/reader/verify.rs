//! Recomputes what the headers commit to from what is stored, in flat memory.

use ghostloom_types::{Hash, MuHash, MuHashState, SubnetworkId};

use super::{QueryError, Snapshot};
use crate::graph::{Node, chain};
use crate::store::{StoreError, View};
use crate::{lane_key, ledger};

/// How many blocks are listed at a time, and checked between two reports.
const BATCH: u64 = 1024;

/// What [`Snapshot::verify`] has found sound.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// The blocks with a body.
    pub blocks: u64,
    /// The chain blocks above the retention root.
    pub chain_blocks: u64,
    /// The entries of the sink's UTXO set.
    pub utxos: u64,
    /// Their sum, in sompi.
    pub supply: u64,
}

impl Snapshot {
    /// Checks every block against its hash, and the UTXO set against the sink's commitment. Then it undoes the
    /// chain down to the retention root, and checks both commitments of each block on the way.
    ///
    /// It reads nearly the whole store, and tells `progress` how many of how many steps are done. A flaw is
    /// [`StoreError::Damaged`]. No signature or proof of work is checked again.
    pub fn verify(&self, mut progress: impl FnMut(u64, u64)) -> Result<Verified, QueryError> {
        let (mut verified, root) = (Verified::default(), self.node(&self.state().retention_root.hash)?);
        let arrivals = self.first_arrival()..self.arrival_count();
        let listed = arrivals.end.saturating_sub(arrivals.start);
        let steps = listed.saturating_add(self.sink().height.saturating_sub(root.height));
        for start in arrivals.clone().filter(|start| start.saturating_sub(arrivals.start) % BATCH == 0) {
            progress(start.saturating_sub(arrivals.start), steps);
            for hash in self.arrivals(start, BATCH)? {
                self.verify_block(&hash)?;
                verified.blocks = verified.blocks.saturating_add(1);
            }
        }

        let mut entries = MuHash::default();
        for row in self.sink_utxos_after(None) {
            let (outpoint, entry) = row?;
            entries.add(&outpoint, &entry);
            verified.utxos = verified.utxos.saturating_add(1);
            verified.supply = verified.supply.saturating_add(entry.amount);
        }
        let (mut block, mut set) = (self.sink().clone(), MuHashState::default().apply(&entries));
        while block.height > root.height {
            self.verify_commitments(&block, &set)?;
            let (diff, mut undo) = (ledger::recorded_diff(self.view(), &block)?, MuHash::default());
            diff.added().into_iter().for_each(|(outpoint, entry)| undo.remove(outpoint, entry));
            diff.removed().into_iter().for_each(|(outpoint, entry)| undo.add(outpoint, entry));
            (block, set) = (chain::parent_of(self.view(), &block)?, set.apply(&undo));
            verified.chain_blocks = verified.chain_blocks.saturating_add(1);
            progress(listed.saturating_add(verified.chain_blocks), steps);
        }
        // A genesis header may commit to the set of an earlier network, which no node holds.
        let expected = match block.blue_score {
            0 => MuHashState::default().commitment(),
            _ => self.view().header(block.id)?.utxo_commitment,
        };
        ensure(set.commitment() == expected, "UTXO set", &block.hash).map(|()| verified)
    }

    fn verify_block(&self, hash: &Hash) -> Result<(), QueryError> {
        let mut block = self.block(hash)?;
        ensure(block.header.hash() == *hash, "header", hash)?;
        block.update_merkle_root();
        ensure(block.header.hash() == *hash, "body", hash)
    }

    fn verify_commitments(&self, block: &Node, set: &MuHashState) -> Result<(), QueryError> {
        let (header, lane) = (self.view().header(block.id)?, lane_key(&SubnetworkId::NATIVE));
        ensure(set.commitment() == header.utxo_commitment, "UTXO set", &block.hash)?;
        let commitment = self.lane_proof(&block.hash, &lane)?.commitment(&lane);
        ensure(commitment == Some(header.sequencing_commitment), "lane tree", &block.hash)
    }
}

fn ensure(matches: bool, what: &str, block: &Hash) -> Result<(), QueryError> {
    let flaw = || StoreError::Damaged(format!("the {what} of block {block} does not match its hash")).into();
    matches.then_some(()).ok_or_else(flaw)
}

#[cfg(test)]
mod tests {
    use ghostloom_runtime::{Lifeline, Runtime};
    use ghostloom_types::{Network, Outpoint, ScriptPublicKey, UtxoEntry};

    use super::*;
    use crate::graph::BlockId;
    use crate::store::Draft;
    use crate::store::tables::{Acceptances, Bodies, ChainStates, Headers, Table, Utxos};
    use crate::{Dag, StoreOptions};

    type Change = fn(&mut Draft);

    /// The verdict on a chain of six blocks, after a change to its store.
    async fn verdict_after(change: Change) -> Result<Verified, QueryError> {
        let (folder, runtime, lifeline) =
            (tempfile::tempdir().unwrap(), Runtime::system().unwrap(), Lifeline::default());
        let opened = Dag::open(Network::Simnet.params(), StoreOptions::new(folder.path()), &runtime, &lifeline);
        let (dag, ended) = opened.await.unwrap();
        let mine =
            async || dag.add_block(dag.snapshot().template(ScriptPublicKey::default(), Vec::new(), 0).unwrap()).await;
        for _ in 0..5 {
            mine().await.unwrap();
        }
        // It is committed with the next block.
        let changed = dag.change(move |writer| {
            change(&mut writer.live().draft);
            Ok(())
        });
        changed.await.unwrap();
        mine().await.unwrap();
        let verdict = dag.snapshot().verify(|done, steps| assert!(done <= steps));
        lifeline.stop();
        ended.await;
        verdict
    }

    fn edit<T: Table<Key = BlockId>>(draft: &mut Draft, change: impl FnOnce(&mut T::Value)) {
        let mut value = draft.require::<T>(&BlockId(3)).unwrap();
        change(&mut value);
        draft.put::<T>(&BlockId(3), &value);
    }

    #[tokio::test]
    async fn a_sound_store_is_counted_and_each_kind_of_flaw_is_named() {
        let sound = Verified { blocks: 7, chain_blocks: 6, utxos: 4, supply: 4 * 5_000_000_000 };
        assert_eq!(verdict_after(|_| {}).await, Ok(sound));

        let flaws: [(&str, Change); 5] = [
            ("header", |draft| edit::<Headers>(draft, |header| header.nonce += 1)),
            ("body", |draft| edit::<Bodies>(draft, |body| body[0].payload.push(0))),
            ("lane tree", |draft| edit::<ChainStates>(draft, |state| state.mergeset_digest = Hash::default())),
            ("UTXO set", |draft| edit::<Acceptances>(draft, |merged| merged[0].accepted.clear())),
            ("UTXO set", |draft| {
                let coinbase = &draft.require::<Bodies>(&BlockId(3)).unwrap()[0];
                draft.put::<Utxos>(&Outpoint::default(), &UtxoEntry::from_output(&coinbase.outputs[0], 0, false));
            }),
        ];
        for (what, change) in flaws {
            let flaw = verdict_after(change).await.unwrap_err().to_string();
            assert!(flaw.contains(&format!("damaged (the {what} of block")), "{what}: {flaw}");
        }
    }
}
