//! The signals that ask the process to stop.

use std::io;
use std::time::Duration;

use futures::FutureExt;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tokio::sync::oneshot;

/// Every acknowledged block is already stored, so a part that is slow to stop is not waited for.
const STOP_TIMEOUT: Duration = Duration::from_secs(4);

/// Takes over SIGTERM and Ctrl-C now, and resolves when either comes. The process then has four
/// seconds to end by itself.
pub(crate) fn stop_requested() -> io::Result<impl Future<Output = ()>> {
    let (mut signals, (signalled, requested)) = (Signals::new([SIGTERM, SIGINT])?, oneshot::channel::<()>());
    std::thread::Builder::new().name("signals".to_owned()).spawn(move || {
        signals.forever().next();
        drop(signalled);
        std::thread::sleep(STOP_TIMEOUT);
        tracing::warn!("not waiting any longer; no accepted block is lost");
        // An ordinary exit would run RocksDB's destructors under threads that still use it.
        signal_hook::low_level::exit(0);
    })?;
    Ok(requested.map(drop))
}
