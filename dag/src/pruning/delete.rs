//! The writer's part in pruning: the deletions themselves.

use std::ops::Range;

use ghostloom_types::Hash;

use crate::consensus::Consensus;
use crate::graph::BlockId;
use crate::graph::reachability::reaches;
use crate::store::tables::{ArrivalSums, Arrivals, Children, Headers, Ids, LaneForks, LateMergers, Nodes, Tips};
use crate::store::{Floors, Result, View};

impl Consensus {
    /// Raises all floors but that of the nodes, and deletes what falls below them.
    pub(crate) fn raise_floors(&mut self, floors: Floors) -> Result<()> {
        self.drop_stale_tips()?;
        let old = self.draft.floors();
        let new = Floors { nodes: old.nodes, ..old.max(floors) };
        self.draft.delete_bodies(old.bodies..new.bodies);
        self.draft.delete_range::<Arrivals>(old.arrivals..new.arrivals);
        // The sum before the first position still vouches for a reader that stands there.
        self.draft.delete_range::<ArrivalSums>(old.arrivals.saturating_sub(1)..new.arrivals.saturating_sub(1));
        self.draft.set_floors(new);
        Ok(())
    }

    /// Deletes the lowest blocks that are left, which have these hashes.
    pub(super) fn sweep(&mut self, blocks: Range<BlockId>, hashes: &[Hash]) {
        hashes.iter().for_each(|hash| self.draft.delete::<Ids>(hash));
        self.draft.set_floors(Floors { nodes: blocks.end, ..self.draft.floors() });
        self.draft.delete_range::<Nodes>(blocks.clone());
        self.draft.delete_range::<Headers>(blocks.clone());
        self.draft.delete_range::<LateMergers>(blocks.clone());
        self.draft.delete_range::<Children>(blocks.clone());
        self.draft.delete_range::<LaneForks>(blocks);
    }

    /// A tip without the pruning point in its past can never be merged.
    fn drop_stale_tips(&mut self) -> Result<()> {
        for tip in self.tips.values().cloned().collect::<Vec<_>>() {
            if !reaches(&self.draft, &tip, self.head.pruning_point)? {
                self.tips.remove(&tip.rank());
                self.draft.delete::<Tips>(&tip.id);
            }
        }
        Ok(())
    }
}
