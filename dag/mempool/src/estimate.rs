//! Fee estimates: how long a fee rate waits when blocks draw by its cube.

use std::num::NonZeroU64;

use crate::policy::MIN_FEERATE;

/// Fee rates for several degrees of haste. Neither list is empty, and the rates never rise.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FeeEstimate {
    /// For the next block.
    pub priority: FeeBucket,
    /// For within a minute, then within half an hour.
    pub normal: Vec<FeeBucket>,
    /// For within an hour.
    pub low: Vec<FeeBucket>,
}

/// A fee rate and what it buys.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FeeBucket {
    /// Sompi for each gram of mass.
    pub feerate: f64,
    /// The expected wait for a block.
    pub seconds: f64,
}

/// The figures behind an estimate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct FeeDetails {
    /// How many transactions the next block could hold, room aside.
    pub ready_count: u64,
    /// Their mass.
    pub ready_mass: u64,
    /// The mass that the network's blocks hold each second.
    pub network_mass_per_second: u64,
    /// The least, median and greatest fee rate in a current template, unless it is empty.
    pub template_feerates: Option<[f64; 3]>,
}

/// The competition for room in blocks.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Congestion {
    /// The time in which the network takes one average transaction.
    pub(crate) turn_seconds: f64,
    /// The sum of the competitors' cubed fee rates.
    pub(crate) weight: f64,
}

impl Congestion {
    pub(crate) fn estimate(self, blocks_per_second: NonZeroU64) -> FeeEstimate {
        let min = MIN_FEERATE as f64;
        let high = self.feerate_for(1.0 / blocks_per_second.get() as f64).max(min);
        // The quantiles keep the buckets apart when even the least fee rate would not wait long.
        let low = self.feerate_for(3600.0).max(quantile(min, high, 0.25));
        let normal = self.feerate_for(60.0).max(quantile(low, high, 0.66));
        let middle = self.feerate_for(1800.0).max(quantile(min, high, 0.5));
        let bucket = |feerate| FeeBucket { feerate, seconds: self.wait_seconds(feerate) };
        FeeEstimate { priority: bucket(high), normal: vec![bucket(normal), bucket(middle)], low: vec![bucket(low)] }
    }

    pub(crate) fn wait_seconds(self, feerate: f64) -> f64 {
        self.turn_seconds * self.weight / feerate.powi(3) + self.turn_seconds
    }

    fn feerate_for(self, wait_seconds: f64) -> f64 {
        (self.turn_seconds * self.weight / (wait_seconds - self.turn_seconds)).cbrt()
    }
}

/// The fee rate below which lies this share of the area under the waiting curve from `low` to `high`.
fn quantile(low: f64, high: f64, share: f64) -> f64 {
    if low == high { low } else { (share / high.powi(2) + (1.0 - share) / low.powi(2)).sqrt().recip() }
}
