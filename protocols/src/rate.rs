//! The rate at which one peer's messages are read.

use std::num::NonZeroU32;
use std::task::{Poll, ready};
use std::time::Duration;

use futures::future::{Fuse, FusedFuture};
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use ghostloom_runtime::Pace;

/// Several times what a link carries of the smallest messages.
pub(crate) const DEFAULT_PER_SECOND: NonZeroU32 = NonZeroU32::new(10_000_000).unwrap();

/// At high rates messages are counted in groups, since reading the clock for each would slow them.
const GROUPS_PER_SECOND: u32 = 10_000;

/// Lets a second's worth through at once, and leaves the rest unread until their turn.
pub(crate) fn limited<T: 'static>(
    mut messages: BoxStream<'static, T>,
    per_second: NonZeroU32,
) -> BoxStream<'static, T> {
    let group = (per_second.get() / GROUPS_PER_SECOND).max(1);
    let mut pace = Pace::new(Duration::from_secs(group.into()) / per_second.get(), per_second.get() / group);
    let (mut turn, mut left) = (Box::pin(Fuse::terminated()), 0);
    futures::stream::poll_fn(move |cx| {
        if left == 0 {
            if turn.is_terminated() {
                turn.set(pace.turn().fuse());
            }
            ready!(turn.poll_unpin(cx));
            left = group;
        }
        let message = ready!(messages.poll_next_unpin(cx));
        left -= 1;
        Poll::Ready(message)
    })
    .boxed()
}

#[cfg(test)]
mod tests {
    use tokio::time::Instant;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn messages_past_a_seconds_worth_wait_whether_counted_singly_or_in_groups() {
        for per_second in [1, 100, 50_000] {
            let mut messages = limited(futures::stream::repeat(()).boxed(), NonZeroU32::new(per_second).unwrap());
            let start = Instant::now();
            for second in 0..3 {
                messages.by_ref().take(per_second as usize).count().await;
                assert_eq!(start.elapsed().as_millis(), second * 1000, "{per_second}");
            }
        }
    }
}
