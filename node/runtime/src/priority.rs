//! Keeps work that nobody waits for out of the way of blocks.

/// Such a thread gets a tenth of a core that another wants. Less would let a busy neighbour starve it.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

/// Has the calling thread, and all that it starts, give way to the others for good.
///
/// Only Linux has a priority for each thread; elsewhere this does nothing.
#[doc(hidden)]
pub fn lower_priority() {
    // A sandbox may refuse, which costs only speed.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(NICENESS);
}
