//! Finds out whether this build stops at an arithmetic overflow, or wraps round in silence.
//!
//! The workspace's release profile turns the checks on, but Cargo does not carry a workspace's profiles into its
//! packages. Stable Rust has no `cfg` for them, so the only way to know is to overflow.

use std::hint::black_box;
use std::panic;

/// What to tell the operator of a build without the checks.
pub(crate) const WARNING: &str = "this build has no overflow checks, so a fault in arithmetic would go unnoticed; \
    install it again with CARGO_PROFILE_RELEASE_OVERFLOW_CHECKS=true";

/// It swaps the panic hook for a moment, so call it before any thread starts.
pub(crate) fn is_unchecked() -> bool {
    // There the trial would end the process.
    if cfg!(panic = "abort") {
        return false;
    }
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let has_wrapped = panic::catch_unwind(|| black_box(u8::MAX) + 1).is_ok();
    panic::set_hook(hook);
    has_wrapped
}
