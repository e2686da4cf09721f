//! One scrape in Prometheus's text format, made of figures that were counted elsewhere.

use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{CounterVec, GaugeVec, Opts, TextEncoder};

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

const VALID: &str = "the names of metrics and labels are constants, which a test gives to promtool";

#[derive(Default)]
pub(super) struct Exposition(String);

/// What can be a sample.
pub(super) trait Figure {
    fn value(self) -> f64;
}

macro_rules! figures {
    ($($kind:ty: |$it:ident| $value:expr;)*) => {
        $(impl Figure for $kind {
            fn value(self) -> f64 {
                let $it = self;
                $value
            }
        })*
    };
}

figures! {
    bool: |it| it.into();
    u32: |it| it.into();
    u64: |it| it as f64;
    usize: |it| it as f64;
    f64: |it| it;
    Duration: |it| it.as_secs_f64();
}

impl Exposition {
    pub(super) fn add(&mut self, name: &str, help: &str, figure: impl Figure) {
        self.add_each(name, help, [], [([], figure)]);
    }

    /// Adds one sample for each set of values of the labels. As is the custom, a name in `_total` is a counter.
    pub(super) fn add_each<'a, const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        labels: [&str; N],
        samples: impl IntoIterator<Item = ([&'a str; N], impl Figure)>,
    ) {
        let (options, samples) = (Opts::new(name, help), samples.into_iter());
        let mut families = if name.ends_with("_total") {
            let counters = CounterVec::new(options, &labels).expect(VALID);
            samples.for_each(|(values, figure)| counters.with_label_values(&values).inc_by(figure.value()));
            counters.collect()
        } else {
            let gauges = GaugeVec::new(options, &labels).expect(VALID);
            samples.for_each(|(values, figure)| gauges.with_label_values(&values).set(figure.value()));
            gauges.collect()
        };
        for family in &mut families {
            family
                .mut_metric()
                .sort_by_cached_key(|it| Vec::from_iter(it.get_label().iter().map(|it| it.value().to_owned())));
        }
        // Only a family without samples is refused, and it is rightly left out.
        drop(TextEncoder::new().encode_utf8(&families, &mut self.0));
    }

    pub(super) fn finish(self) -> String {
        self.0
    }
}
