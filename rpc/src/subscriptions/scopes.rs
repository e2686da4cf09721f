//! What one connection is subscribed to.

use foldhash::HashSet;
use ghostloom_types::ScriptPublicKey;

#[derive(Default)]
pub(super) struct Scopes {
    pub(super) blocks: bool,
    pub(super) templates: bool,
    pub(super) blue_score: bool,
    pub(super) daa_score: bool,
    pub(super) new_base: bool,
    /// With whether accepted ids are wanted.
    pub(super) chain: Option<bool>,
    pub(super) utxos: UtxoScope,
}

/// The scripts whose UTXOs a connection follows. An empty set is no subscription.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum UtxoScope {
    Set(HashSet<ScriptPublicKey>),
    All,
}

impl Default for UtxoScope {
    fn default() -> Self {
        Self::Set(HashSet::default())
    }
}

impl Scopes {
    /// Whether a missed event would leave the client with a wrong picture, not just an old one.
    pub(super) fn needs_every_event(&self) -> bool {
        self.blocks || self.new_base || self.chain.is_some() || self.utxos.is_on()
    }

    /// Whether templates are all that the client follows.
    pub(super) fn is_miner(&self) -> bool {
        self.templates && !(self.blue_score || self.daa_score || self.needs_every_event())
    }
}

impl UtxoScope {
    pub(super) fn is_on(&self) -> bool {
        !matches!(self, Self::Set(scripts) if scripts.is_empty())
    }

    pub(super) fn covers(&self, script: &ScriptPublicKey) -> bool {
        match self {
            Self::Set(scripts) => scripts.contains(script),
            Self::All => true,
        }
    }

    pub(super) fn tracked(&self) -> usize {
        if let Self::Set(scripts) = self { scripts.len() } else { 0 }
    }

    /// No scripts stand for all. Changes nothing and returns false if over `room` would be new.
    pub(super) fn start(&mut self, mut scripts: HashSet<ScriptPublicKey>, room: usize) -> bool {
        if scripts.is_empty() {
            *self = Self::All;
            return true;
        }
        if let Self::Set(held) = self {
            scripts.retain(|script| !held.contains(script));
        }
        let fits = scripts.len() <= room;
        match self {
            Self::Set(held) if fits => held.extend(scripts),
            Self::All if fits => *self = Self::Set(scripts),
            _ => {}
        }
        fits
    }

    /// No scripts stand for all. Single ones cannot be taken out of "all".
    pub(super) fn stop(&mut self, scripts: &HashSet<ScriptPublicKey>) {
        match self {
            _ if scripts.is_empty() => *self = Self::default(),
            Self::Set(held) => scripts.iter().for_each(|script| _ = held.remove(script)),
            Self::All => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scripts(numbers: &[u8]) -> HashSet<ScriptPublicKey> {
        numbers.iter().map(|&number| ScriptPublicKey::new(0, &[number])).collect()
    }

    #[test]
    fn every_request_in_every_state() {
        let set = |numbers: &[u8]| UtxoScope::Set(scripts(numbers));
        let cases: [(bool, &[u8], _); 4] = [
            (true, &[2], [set(&[2]), set(&[1, 2]), set(&[2])]),
            (true, &[], [UtxoScope::All, UtxoScope::All, UtxoScope::All]),
            (false, &[1], [set(&[]), set(&[]), UtxoScope::All]),
            (false, &[], [set(&[]), set(&[]), set(&[])]),
        ];
        for (start, named, expected) in cases {
            let mut scopes = [set(&[]), set(&[1]), UtxoScope::All];
            for scope in &mut scopes {
                if start { assert!(scope.start(scripts(named), 1)) } else { scope.stop(&scripts(named)) }
            }
            assert_eq!(scopes, expected);
        }
    }

    #[test]
    fn a_request_over_the_capacity_changes_nothing() {
        let mut scope = UtxoScope::Set(scripts(&[1]));
        assert!(!scope.start(scripts(&[1, 2, 3]), 1));
        assert!(scope.start(scripts(&[1]), 0));
        assert_eq!(scope, UtxoScope::Set(scripts(&[1])));
    }
}
