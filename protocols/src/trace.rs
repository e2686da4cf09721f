//! Follows one piece of work across nodes.

use std::fmt;
use std::str::FromStr;

use rand::{Rng, RngExt};
use tracing::Instrument;

tokio::task_local! {
    static CURRENT: TraceContext;
}

/// A place in a trace, as W3C Trace Context has it. It reads and displays as a `traceparent` header.
///
/// A message that is sent inside [`TraceContext::scope`] takes the context along. The receiver's handler runs
/// in a `tracing` span with the same `trace_id`, whose `parent_id` is the sender's `span_id`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TraceContext {
    /// The same on every node that takes part.
    pub trace_id: u128,
    /// This part of the work.
    pub span_id: u64,
    /// The part that called for it, on another node.
    pub parent_id: Option<u64>,
}

/// A text is not a `traceparent` header.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("expected a traceparent: 00, 32 hex digits, 16 hex digits and 2 more, joined by dashes")]
#[non_exhaustive]
pub struct BadTraceparent;

impl TraceContext {
    /// The context of the scope that the caller is in.
    pub fn current() -> Option<Self> {
        CURRENT.try_get().ok()
    }

    /// Runs `work` in this context, and in a `tracing` span named `trace` that holds its ids.
    pub async fn scope<T>(self, work: impl Future<Output = T>) -> T {
        let span = tracing::info_span!(
            "trace",
            trace_id = %format_args!("{:032x}", self.trace_id),
            span_id = %format_args!("{:016x}", self.span_id),
            parent_id = self.parent_id.map(|id| tracing::field::display(format!("{id:016x}"))),
        );
        CURRENT.scope(self, work.instrument(span)).await
    }

    pub(crate) fn root(rng: &mut impl Rng) -> Self {
        Self { trace_id: rng.random_range(1..=u128::MAX), span_id: rng.random_range(1..=u64::MAX), parent_id: None }
    }

    pub(crate) fn child(self, rng: &mut impl Rng) -> Self {
        Self { span_id: rng.random_range(1..=u64::MAX), parent_id: Some(self.span_id), ..self }
    }
}

impl fmt::Display for TraceContext {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "00-{:032x}-{:016x}-01", self.trace_id, self.span_id)
    }
}

impl FromStr for TraceContext {
    type Err = BadTraceparent;

    fn from_str(text: &str) -> Result<Self, BadTraceparent> {
        let number = |digits: &str, len| {
            let is_hex = digits.len() == len && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
            u128::from_str_radix(digits, 16).ok().filter(|_| is_hex).ok_or(BadTraceparent)
        };
        let ["00", trace_id, span_id, flags] = Vec::from_iter(text.splitn(4, '-'))[..] else {
            return Err(BadTraceparent);
        };
        match (number(trace_id, 32)?, u64::try_from(number(span_id, 16)?), number(flags, 2)?) {
            (trace_id @ 1.., Ok(span_id @ 1..), _) => Ok(Self { trace_id, span_id, parent_id: None }),
            _ => Err(BadTraceparent),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_traceparent_reads_back_and_a_bad_one_is_refused() {
        let text = "00-0000000000000000000000000000abcd-0000000000000012-01";
        let context = TraceContext { trace_id: 0xabcd, span_id: 0x12, parent_id: None };
        assert_eq!((text.parse(), context.to_string().as_str()), (Ok(context), text));
        for (good, bad) in
            [("00-", "ff-"), ("abcd", "0000"), ("12", "00"), ("-01", ""), ("-01", "-01-"), ("-0000", "-+000")]
        {
            assert_eq!(text.replacen(good, bad, 1).parse::<TraceContext>(), Err(BadTraceparent), "{bad}");
        }
    }
}
