//! How large a message a channel takes, which its session can change as trust and need do.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Objection;

/// The largest message that a channel takes at present. Clones share it.
#[derive(Debug, Clone)]
pub struct MessageLimit {
    ceiling: usize,
    bytes: Arc<AtomicUsize>,
}

impl MessageLimit {
    pub(crate) fn new(ceiling: usize) -> Self {
        Self { ceiling, bytes: Arc::new(AtomicUsize::new(ceiling)) }
    }

    /// Holds from the next message on. It never rises above the limit that the channel began with.
    pub fn set(&self, bytes: usize) {
        self.bytes.store(bytes.min(self.ceiling), Ordering::Relaxed);
    }

    pub(crate) fn get(&self) -> usize {
        self.bytes.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self, len: usize) -> Result<(), Objection> {
        let max = self.get();
        if len > max { Err(Objection::TooLong { len, max }) } else { Ok(()) }
    }
}
