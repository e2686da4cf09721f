//! The emission schedule: a reward that halves every year, in twelve monthly steps.
#![deny(clippy::arithmetic_side_effects)]

use crate::Params;

const SECONDS_PER_MONTH: u64 = 2_629_800;

/// Sompi per second in each month of the first deflationary year: 44 * 10^9 / 2^(month / 12).
const FIRST_YEAR: [u64; 12] = [
    44_000_000_000,
    41_530_469_757,
    39_199_543_598,
    36_999_442_271,
    34_922_823_143,
    32_962_755_691,
    31_112_698_372,
    29_366_476_791,
    27_718_263_097,
    26_162_556_530,
    24_694_165_062,
    23_308_188_075,
];

impl Params {
    /// The reward, in sompi, of a block with this DAA score.
    pub fn subsidy(&self, daa_score: u64) -> u64 {
        let (deflation, crescendo) = (self.deflationary_phase_daa_score, self.crescendo_activation);
        if daa_score < deflation {
            return self.pre_deflationary_phase_base_subsidy;
        }
        let rate_before = crate::params::blocks_per_second(self.pre_crescendo_target_time_per_block);
        let rate_after = self.blocks_per_second();
        let switch = crescendo.clamp(deflation, daa_score);
        let seconds_before = switch.saturating_sub(deflation) / rate_before;
        let seconds = seconds_before.saturating_add(daa_score.saturating_sub(switch) / rate_after);
        let rate = if daa_score >= crescendo { rate_after } else { rate_before };
        emission_per_second(seconds / SECONDS_PER_MONTH).div_ceil(rate.get())
    }
}

fn emission_per_second(month: u64) -> u64 {
    let years = u32::try_from(month / 12).unwrap_or(u32::MAX);
    FIRST_YEAR[(month % 12) as usize].checked_shr(years).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Network;

    #[test]
    fn the_schedule_ends_after_425_months() {
        assert_eq!((0..426).map(emission_per_second).sum::<u64>(), 783_954_764_543);
        assert_eq!([424, 425, 426, u64::MAX].map(emission_per_second), [1, 0, 0, 0]);
    }

    #[test]
    fn subsidies_around_each_switch() {
        let cases = [
            (15_519_599, 50_000_000_000),
            (15_519_600, 44_000_000_000),
            (110_164_999, 5_827_047_018),
            (110_165_000, 582_704_702),
            (110_439_000, 550_000_000),
            (500_000_000, 244_997_148),
            (u64::MAX, 0),
        ];
        for (daa_score, subsidy) in cases {
            assert_eq!(Network::Mainnet.params().subsidy(daa_score), subsidy, "at {daa_score}");
        }
        assert_eq!(Network::Devnet.params().subsidy(0), 4_400_000_000);
    }
}
