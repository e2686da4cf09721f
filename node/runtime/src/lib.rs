//! What a node takes from the world: the time, randomness and threads.
//!
//! No other part of a node reads the system clock, takes the system's randomness or starts a thread.
//! Each is handed a [`Runtime`], so the same actors run on real threads in production and on one
//! thread, under a paused clock and from a seed, in a test. Timers are tokio's, which a test can pause.
//!
//! Work that keeps a core busy goes to the [`Workers`], and work that may wait for the disk to
//! [`Runtime::blocking`]. The parts of one node also share a [`Lifeline`]: any of them can stop the
//! node, with a [`Fault`] or without, and all of them learn of it.
//!
//! ```
//! use ghostloom_runtime::{Clock, Runtime};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() {
//! let runtime = Runtime::inline(Clock::starting_at(1_000), 7);
//! tokio::time::sleep(std::time::Duration::from_secs(60)).await;
//! assert_eq!(runtime.clock().now_ms(), 61_000);
//! # }
//! ```

mod clock;
mod door;
mod file;
mod lifeline;
mod pace;
mod priority;
mod workers;

use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use futures::FutureExt;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use rand::SeedableRng;
pub use rand::rngs::StdRng;
use tokio::sync::oneshot;

pub use self::clock::Clock;
pub use self::door::Door;
pub use self::file::replace_file;
pub use self::lifeline::{Fault, Lifeline, Tripwire};
pub use self::pace::Pace;
pub use self::priority::lower_priority;
pub use self::workers::{Scope, Workers};

/// A clock, a source of randomness and the executors. Clones share all three.
#[derive(Debug, Clone)]
pub struct Runtime {
    clock: Clock,
    seeds: Arc<Mutex<StdRng>>,
    workers: Workers,
}

impl Runtime {
    /// The system clock, the system's randomness, a thread for each group of actors and a worker for each core.
    pub fn system() -> io::Result<Self> {
        Ok(Self::new(Clock::system(), rand::make_rng(), Workers::pool()?))
    }

    /// Runs everything on the calling thread, which must be inside a tokio `LocalSet` to start actors.
    pub fn inline(clock: Clock, seed: u64) -> Self {
        Self::new(clock, StdRng::seed_from_u64(seed), Workers::inline())
    }

    fn new(clock: Clock, seeds: StdRng, workers: Workers) -> Self {
        Self { clock, seeds: Arc::new(Mutex::new(seeds)), workers }
    }

    /// The same runtime with another clock.
    #[must_use]
    pub fn with_clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    /// The wall clock.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// A new generator, independent of those handed out before.
    pub fn rng(&self) -> StdRng {
        StdRng::from_rng(&mut *self.seeds.lock())
    }

    /// The executor of work that keeps a core busy.
    pub fn workers(&self) -> &Workers {
        &self.workers
    }

    /// New workers that give way to all other threads of the node: so many, or one for each core.
    #[doc(hidden)]
    pub fn background_workers(&self, name: &'static str, threads: Option<usize>) -> io::Result<Workers> {
        if self.workers.is_inline() { Ok(Workers::inline()) } else { Workers::background(name, threads) }
    }

    /// Runs work that may wait for the disk, away from the caller's executor.
    pub async fn blocking<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        if self.workers.is_inline() {
            return work();
        }
        match tokio::task::spawn_blocking(work).await.map_err(|error| error.try_into_panic()) {
            Ok(value) => value,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // Tokio is shutting down, and is about to drop the caller too.
            Err(Err(_)) => std::future::pending().await,
        }
    }

    /// Calls `start` where it can start a core actor: on a thread of its own, or inline.
    ///
    /// The actor must keep the tripwire that it is given. The second value resolves once the actor has
    /// dropped it and a thread's other tasks are gone too, so that their files and ports are free.
    /// Dropping it after the lifeline has stopped blocks until then.
    #[doc(hidden)]
    pub async fn start_actor<T: Send + 'static>(
        &self,
        name: &'static str,
        lifeline: &Lifeline,
        start: impl FnOnce(Tripwire) -> T + Send + 'static,
    ) -> io::Result<(T, BoxFuture<'static, ()>)> {
        let (tripwire, tripped) = Tripwire::new(lifeline, name);
        let ((started, starting), (running, ended)) = (oneshot::channel(), oneshot::channel::<()>());
        let main = async move {
            drop(started.send(start(tripwire)));
            drop(tripped.await);
        };
        let mut joiner = Joiner { thread: None, lifeline: lifeline.clone() };
        if self.workers.is_inline() {
            tokio::task::spawn_local(main.map(|()| drop(running)));
        } else {
            let executor = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let thread = std::thread::Builder::new().name(name.to_owned()).spawn(move || {
                tokio::task::LocalSet::new().block_on(&executor, main);
                drop(executor);
                drop(running);
            });
            joiner.thread = Some(thread?);
        }
        let value = starting.await.map_err(|_| io::Error::other(format!("the {name} actor panicked as it started")))?;
        Ok((value, ended.map(|_| drop(joiner)).boxed()))
    }
}

/// Waits for the thread of a stopping actor when it is dropped.
///
/// A process that exits while a thread is closing RocksDB aborts, since C++ has torn its globals down.
struct Joiner {
    thread: Option<JoinHandle<()>>,
    lifeline: Lifeline,
}

impl Drop for Joiner {
    fn drop(&mut self) {
        let elsewhere = |thread: &JoinHandle<()>| thread.thread().id() != std::thread::current().id();
        if let Some(thread) = self.thread.take().filter(|thread| self.lifeline.is_stopping() && elsewhere(thread)) {
            // A panic there has already been reported by the tripwire.
            drop(thread.join());
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[tokio::test]
    async fn an_actor_that_was_told_to_stop_does_not_outlive_its_owner() {
        let (runtime, lifeline, held) = (Runtime::system().unwrap(), Lifeline::default(), Arc::new(()));
        let (stopping, state) = (lifeline.stopping(), Arc::clone(&held));
        let slow_to_stop = move |tripwire| {
            let linger = stopping.then(|()| tokio::time::sleep(std::time::Duration::from_millis(50)));
            tokio::task::spawn_local(linger.map(move |()| drop((state, tripwire))));
        };
        let ((), ended) = runtime.start_actor("slow", &lifeline, slow_to_stop).await.unwrap();
        lifeline.stop();
        drop(ended);
        assert_eq!(Arc::strong_count(&held), 1);
    }

    #[test]
    fn a_seed_replays_distinct_generators() {
        let draws = |seed| {
            let runtime = Runtime::inline(Clock::system(), seed);
            [runtime.rng().next_u64(), runtime.rng().next_u64()]
        };
        assert_eq!(draws(1), draws(1));
        assert_ne!(draws(1), draws(2));
        assert_ne!(draws(1)[0], draws(1)[1]);
    }
}
