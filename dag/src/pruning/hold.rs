//! Lets a reader of history finish with it before it is deleted.

use std::collections::BTreeMap;

use tokio::sync::watch;

/// For each hold, the blue score below which it has let go.
pub(crate) type Holds = watch::Sender<BTreeMap<u64, u64>>;

/// While this lives, pruning deletes only what has been [released](Self::release_below).
///
/// The retention root moves all the same. A hold does not keep a new base from replacing the whole DAG.
#[derive(Debug)]
#[doc(hidden)]
pub struct Hold {
    holds: Holds,
    key: u64,
}

impl Hold {
    pub(crate) fn new(holds: Holds) -> Self {
        let mut key = 0;
        holds.send_modify(|holds| {
            key = holds.last_key_value().map_or(0, |(last, _)| last.saturating_add(1));
            holds.insert(key, 0);
        });
        Self { holds, key }
    }

    /// Lets go of everything below any retention root that has at most this blue score.
    pub fn release_below(&self, blue_score: u64) {
        self.holds.send_if_modified(|holds| holds.insert(self.key, blue_score) != Some(blue_score));
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.holds.send_if_modified(|holds| holds.remove(&self.key).is_some());
    }
}

/// The blue score below which all holds have let go.
pub(super) fn released(holds: &BTreeMap<u64, u64>) -> u64 {
    holds.values().copied().min().unwrap_or(u64::MAX)
}
