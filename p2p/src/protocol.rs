//! What runs on a connection, and how two nodes choose among the versions of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures::future::LocalBoxFuture;
use ghostloom_wire::Capability;

use crate::{Channel, PeerHandle};

/// The most protocols of one node, with each version counted. Each that runs takes a stream.
pub(crate) const MAX_PROTOCOLS: usize = 32;

const MAX_NAME_BYTES: usize = 32;

/// Why a protocol ended its session.
pub type SessionError = Box<dyn std::error::Error + Send + Sync>;

/// Something to run on every connection that has a channel of its name.
pub trait Protocol: Send + Sync + 'static {
    /// Its name, which is 1 to 32 of `a-z`, `0-9` and `-`, and its version.
    fn capability(&self) -> Capability;

    /// The largest message that its channel has to carry.
    fn max_message_bytes(&self) -> usize;

    /// Talks to one peer. An error or a panic ends this session, and no other on the connection.
    fn run(self: Arc<Self>, peer: PeerHandle, channel: Channel) -> LocalBoxFuture<'static, Result<(), SessionError>>;
}

/// Why a set of protocols cannot be offered.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum OfferError {
    #[error("the protocol name {0:?} is not 1 to {MAX_NAME_BYTES} of a-z, 0-9 and -")]
    BadName(String),
    #[error("version {version} of the protocol {name} was added twice")]
    Twice { name: String, version: u32 },
    #[error("there are {0} protocols, over the limit of {MAX_PROTOCOLS}")]
    TooMany(usize),
}

/// The protocols of one node, ordered by name and then by version. Clones share them.
#[derive(Clone)]
pub(crate) struct Offer(Arc<BTreeMap<Capability, Arc<dyn Protocol>>>);

impl Offer {
    pub(crate) fn new(protocols: Vec<Arc<dyn Protocol>>) -> Result<Self, OfferError> {
        if protocols.len() > MAX_PROTOCOLS {
            return Err(OfferError::TooMany(protocols.len()));
        }
        let mut offer = BTreeMap::new();
        for protocol in protocols {
            let capability = protocol.capability();
            let is_plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-');
            if !(1..=MAX_NAME_BYTES).contains(&capability.name.len()) || !capability.name.bytes().all(is_plain) {
                return Err(OfferError::BadName(capability.name));
            }
            if offer.insert(capability.clone(), protocol).is_some() {
                return Err(OfferError::Twice { name: capability.name, version: capability.version });
            }
        }
        Ok(Self(Arc::new(offer)))
    }

    pub(crate) fn capabilities(&self) -> impl Iterator<Item = &Capability> {
        self.0.keys()
    }

    /// For each name, the highest of our versions that the peer `has` too.
    pub(crate) fn shared(&self, has: impl Fn(&Capability) -> bool) -> Vec<(Capability, Arc<dyn Protocol>)> {
        let by_name = self.0.iter().filter(|(ours, _)| has(ours)).map(|entry| (&entry.0.name, entry));
        let highest = by_name.fold(BTreeMap::new(), |mut highest, (name, entry)| {
            highest.insert(name, entry);
            highest
        });
        highest.into_values().map(|(capability, protocol)| (capability.clone(), Arc::clone(protocol))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Echo, capability};

    fn offer(names: &[(&str, u32)]) -> Result<Offer, OfferError> {
        Offer::new(names.iter().map(|&(name, version)| Echo::named(name, version)).collect())
    }

    #[test]
    fn the_highest_common_version_of_each_name_is_chosen() {
        let ours = offer(&[("b", 3), ("a", 1), ("b", 1), ("b", 2), ("c", 1), ("d", 1)]).unwrap();
        let theirs =
            [("b", 4), ("b", 2), ("b", 1), ("a", 1), ("c", 2)].map(|(name, version)| capability(name, version));
        let chosen = ours.shared(|ours| theirs.contains(ours)).into_iter().map(|(capability, _)| capability);
        assert_eq!(Vec::from_iter(chosen), [capability("a", 1), capability("b", 2)]);
    }

    #[test]
    fn a_set_that_peers_could_not_tell_apart_is_refused() {
        for name in ["", "a/b", "Upper", "é", &"a".repeat(33)] {
            assert_eq!(offer(&[(name, 1)]).err(), Some(OfferError::BadName(name.to_owned())));
        }
        assert_eq!(offer(&[("a", 1), ("a", 1)]).err(), Some(OfferError::Twice { name: "a".into(), version: 1 }));
        assert_eq!(offer(&Vec::from_iter((0..33).map(|version| ("a", version)))).err(), Some(OfferError::TooMany(33)));
    }
}
