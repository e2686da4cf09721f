//! How the parts of one node stop together.

use std::fmt;
use std::sync::{Arc, OnceLock};

use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

/// Shared by all parts of a node: any of them can stop it, and all of them learn that it stops.
#[derive(Debug, Clone, Default)]
pub struct Lifeline {
    stop: CancellationToken,
    fault: Arc<OnceLock<Fault>>,
}

/// The failure that stopped a node.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault(String);

/// Fails the node if it is dropped while the node runs.
///
/// Actix carries on without an actor that panicked. A core actor holds one of these so that the
/// node does not.
#[derive(Debug)]
#[doc(hidden)]
pub struct Tripwire {
    lifeline: Lifeline,
    actor: &'static str,
    _held: oneshot::Sender<()>,
}

impl Lifeline {
    /// Asks every part to stop.
    pub fn stop(&self) {
        self.stop.cancel();
    }

    /// Stops the node because of a failure. Only the first is kept, since later ones follow from it.
    pub fn fail(&self, cause: impl fmt::Display) {
        self.fault.get_or_init(|| Fault(cause.to_string()));
        self.stop();
    }

    /// Whether the node has been asked to stop.
    pub fn is_stopping(&self) -> bool {
        self.stop.is_cancelled()
    }

    /// Resolves when the node is asked to stop.
    pub fn stopping(&self) -> impl Future<Output = ()> + Send + use<> {
        self.stop.clone().cancelled_owned()
    }

    /// The failure that stopped the node, if any.
    pub fn fault(&self) -> Option<Fault> {
        self.fault.get().cloned()
    }
}

impl Tripwire {
    /// The receiver resolves when the tripwire is dropped.
    pub(crate) fn new(lifeline: &Lifeline, actor: &'static str) -> (Self, oneshot::Receiver<()>) {
        let (_held, dropped) = oneshot::channel();
        (Self { lifeline: lifeline.clone(), actor, _held }, dropped)
    }
}

impl Drop for Tripwire {
    fn drop(&mut self) {
        if !self.lifeline.is_stopping() {
            self.lifeline.fail(format_args!("the {} actor ended unexpectedly", self.actor));
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Fault {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tripwire_fails_only_a_running_node() {
        let (running, stopped) = (Lifeline::default(), Lifeline::default());
        stopped.stop();
        drop((Tripwire::new(&running, "dag"), Tripwire::new(&stopped, "dag")));
        assert!(running.is_stopping());
        assert_eq!(running.fault().unwrap().to_string(), "the dag actor ended unexpectedly");
        assert_eq!(stopped.fault(), None);
    }
}
