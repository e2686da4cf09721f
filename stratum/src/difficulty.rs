//! How hard a share is.

use std::fmt;

use ghostloom_types::U256;
use ruint::aliases::U320;

/// The hashes that a share of difficulty 1 takes on average.
const HASHES_AT_ONE: f64 = 4_294_967_296.0;

/// The target is computed from the difficulty cut to this many parts of one.
const PARTS: u64 = 1_000_000_000_000_000_000;

/// The difficulty of a share, which takes 2³² times as many hashes. It may be a fraction.
///
/// ```
/// use ghostloom_stratum::Difficulty;
///
/// assert_eq!(Difficulty::new(0.25).unwrap().target().leading_zeros(), 30);
/// assert_eq!(Difficulty::new(f64::NAN), None);
/// ```
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Difficulty(f64);

impl Difficulty {
    /// Every hash is a share.
    pub(crate) const MIN: Self = Self(1.0 / HASHES_AT_ONE);
    /// Far more than the whole network finds in a day.
    pub(crate) const MAX: Self = Self(HASHES_AT_ONE * 16_777_216.0);

    /// The difficulty with this value, which must be from 2⁻³² to 2⁵⁶.
    pub fn new(value: f64) -> Option<Self> {
        (Self::MIN.0..=Self::MAX.0).contains(&value).then_some(Self(value))
    }

    /// A share's proof-of-work value is below this.
    pub fn target(self) -> U256 {
        #[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "positive and below 2^116")]
        let parts = (self.0 * PARTS as f64) as u128;
        U256::saturating_from(U320::from(U256::MAX >> 32_usize) * U320::from(PARTS) / U320::from(parts))
    }

    /// The allowed difficulty that is closest to `value`.
    pub(crate) const fn closest(value: f64) -> Self {
        Self(value.max(Self::MIN.0).min(Self::MAX.0))
    }

    pub(crate) fn value(self) -> f64 {
        self.0
    }

    pub(crate) fn hashes(self) -> f64 {
        self.0 * HASHES_AT_ONE
    }
}

/// Short, for tables and logs.
impl fmt::Display for Difficulty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&if (1.0..1e6).contains(&self.0) { format!("{:.0}", self.0) } else { format!("{:.1e}", self.0) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn targets_are_those_that_miners_expect() {
        let at_one = U256::MAX >> 32_usize;
        let cases = [
            (1.0, at_one),
            (85.0, at_one / U256::from(85)),
            (4096.0, at_one >> 12_usize),
            (0.5, at_one << 1_usize),
            (Difficulty::MIN.0, U256::MAX),
            (Difficulty::MAX.0, at_one >> 56_usize),
        ];
        for (value, target) in cases {
            assert_eq!(Difficulty::new(value).unwrap().target(), target, "{value}");
        }
        assert_eq!(Difficulty(4096.0).hashes() / 1e9, 17_592.186_044_416);
    }

    #[test]
    fn values_without_a_target_are_refused() {
        for value in [0.0, -1.0, 1e-10, 1e18, f64::INFINITY, f64::NAN] {
            assert_eq!(Difficulty::new(value), None, "{value}");
        }
    }
}
