//! The pool that hashes, checks proof of work and verifies signatures.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;
use tokio::sync::oneshot;

use crate::lower_priority;

/// Runs computations on all cores, or inline. Results never depend on which.
#[derive(Debug, Clone)]
pub struct Workers {
    pool: Option<Arc<rayon::ThreadPool>>,
}

impl Workers {
    /// Workers that do each job at once on the calling thread.
    pub fn inline() -> Self {
        Self { pool: None }
    }

    /// One for each core.
    pub(crate) fn pool() -> io::Result<Self> {
        Self::build(ThreadPoolBuilder::new().thread_name(|index| format!("worker-{index}")))
    }

    /// So many of [lower priority](lower_priority), or one for each core.
    pub(crate) fn background(name: &'static str, threads: Option<usize>) -> io::Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).start_handler(|_| lower_priority());
        Self::build(pool.thread_name(move |index| format!("{name}-{index}")))
    }

    fn build(pool: ThreadPoolBuilder) -> io::Result<Self> {
        Ok(Self { pool: Some(Arc::new(pool.build().map_err(io::Error::other)?)) })
    }

    pub(crate) fn is_inline(&self) -> bool {
        self.pool.is_none()
    }

    /// Starts a job now. If it panics, so does whoever awaits its result.
    pub fn spawn<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> BoxFuture<'static, T> {
        let Some(pool) = &self.pool else {
            return std::future::ready(job()).boxed();
        };
        let (sender, receiver) = oneshot::channel();
        pool.spawn_fifo(move || drop(sender.send(catch_unwind(AssertUnwindSafe(job)))));
        receiver.map(|sent| sent.expect("a pool runs every job").unwrap_or_else(|panic| resume_unwind(panic))).boxed()
    }

    /// Applies `job` to every item, in parallel, and returns the results in order.
    pub fn map<I: Send, T: Send>(&self, items: Vec<I>, job: impl Fn(I) -> T + Send + Sync) -> Vec<T> {
        match &self.pool {
            // Waking a worker for a single item costs more than it saves.
            Some(pool) if items.len() > 1 => pool.install(|| items.into_par_iter().map(job).collect()),
            _ => items.into_iter().map(job).collect(),
        }
    }

    /// Runs `work` on the calling thread. What it hands out is done meanwhile, and all of it before this returns.
    #[doc(hidden)]
    pub fn scope<'a, T>(&self, work: impl FnOnce(&Scope<'_, 'a>) -> T) -> T {
        match &self.pool {
            Some(pool) => pool.in_place_scope(|scope| work(&Scope(Some(scope)))),
            None => work(&Scope(None)),
        }
    }
}

/// Takes jobs that may borrow from their caller; see [`Workers::scope`].
#[derive(Debug)]
#[doc(hidden)]
pub struct Scope<'scope, 'a>(Option<&'scope rayon::Scope<'a>>);

impl<'a> Scope<'_, 'a> {
    pub fn spawn(&self, job: impl FnOnce() + Send + 'a) {
        match self.0 {
            Some(scope) => scope.spawn(|_| job()),
            None => job(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn results_keep_their_order() {
        for workers in [Workers::inline(), Workers::pool().unwrap()] {
            assert!(workers.map((0..1000).collect(), |n| n * 2).into_iter().eq((0..2000).step_by(2)));
            assert_eq!(workers.spawn(|| 7).await, 7);
            let mut slots = [0; 3];
            workers.scope(|scope| slots.iter_mut().zip(1..).for_each(|(slot, n)| scope.spawn(move || *slot = n)));
            assert_eq!(slots, [1, 2, 3]);
        }
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn only_background_workers_have_a_lower_priority() {
        let niceness = || rustix::process::getpriority_process(None).unwrap();
        let (own, background) = (niceness(), Workers::background("test", Some(1)).unwrap());
        assert_eq!(background.spawn(niceness).await, (own + 10).min(19));
        assert_eq!([niceness(), Workers::pool().unwrap().spawn(niceness).await], [own; 2]);
    }

    #[tokio::test]
    async fn a_panic_reaches_the_caller_and_spares_the_pool() {
        let workers = Workers::pool().unwrap();
        let job = workers.spawn(|| panic!("planted"));
        assert!(tokio::spawn(job).await.unwrap_err().is_panic());
        assert_eq!(workers.spawn(|| 7).await, 7);
    }
}
