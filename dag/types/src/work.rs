//! Amounts of proof of work.

use std::fmt;
use std::str::FromStr;

use ruint::UintTryFrom;
use ruint::aliases::U192;

use crate::hex::{self, serde_as_text};
use crate::{HexError, U256};

/// An expected number of hashes, in 192 bits. A header's blue work is one.
///
/// The text form is big-endian hex: `Display` writes all 48 digits, `{:x}` leaves out leading zeros.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Work(U192);

impl Work {
    /// No work.
    pub const ZERO: Self = Self(U192::ZERO);

    /// The work that a block with these compact bits stands for, or `None` if it exceeds 192 bits.
    pub fn from_bits(bits: u32) -> Option<Self> {
        let target = crate::pow::target_from_bits(bits);
        // 2^256 / (target + 1), without leaving 256 bits.
        let quotient = target.checked_add(U256::ONE).map_or(U256::ZERO, |divisor| !target / divisor);
        U192::uint_try_from(quotient.checked_add(U256::ONE)?).ok().map(Self)
    }

    /// The work that such a block counts for at one level of a pruning proof: above level 0, at least
    /// what it takes to reach that level, up to 2^128.
    #[doc(hidden)]
    pub fn at_level(bits: u32, level: u8, max_block_level: u8) -> Option<Self> {
        let exponent = (usize::from(level) + 256 - usize::from(max_block_level)).min(128);
        let floor = if level == 0 { Self::ZERO } else { Self(U192::ONE << exponent) };
        Self::from_bits(bits).map(|work| work.max(floor))
    }

    /// The sum, or `None` if it exceeds 192 bits.
    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    /// Reads a big-endian number of at most 24 bytes.
    pub fn from_be_slice(bytes: &[u8]) -> Option<Self> {
        U192::try_from_be_slice(bytes).filter(|_| bytes.len() <= U192::BYTES).map(Self)
    }

    /// The big-endian bytes without leading zeros, as hashes and the wire carry them. Zero is empty.
    pub fn to_be_bytes_trimmed(&self) -> Vec<u8> {
        self.0.to_be_bytes_trimmed_vec()
    }
}

impl From<u64> for Work {
    fn from(value: u64) -> Self {
        Self(U192::from(value))
    }
}

impl fmt::Display for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:048x}", self.0)
    }
}

impl fmt::LowerHex for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::LowerHex::fmt(&self.0, f)
    }
}

impl fmt::Debug for Work {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#x}")
    }
}

impl FromStr for Work {
    type Err = HexError;

    fn from_str(text: &str) -> Result<Self, HexError> {
        hex::decode_padded::<24>(text).map(|bytes| Self(U192::from_be_bytes(bytes)))
    }
}

serde_as_text!(Work);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_follows_from_bits_while_it_fits() {
        for (bits, work) in [(0x207f_ffff, 2), (0x1e7f_ffff, 131_072), (0x1e21_bc1c, 497_326)] {
            assert_eq!(Work::from_bits(bits), Some(Work::from(work)));
        }
        assert!(Work::from_bits(0x0901_0000).is_some(), "a target of 2^64");
        assert_eq!(Work::from_bits(0x087f_ffff), None, "a target below 2^64");
        assert_eq!(Work::from_bits(0), None);
    }

    #[test]
    fn a_level_sets_a_floor() {
        let work = |level| format!("{:x}", Work::at_level(0x1e7f_ffff, level, 225).unwrap());
        assert_eq!([0, 1, 200].map(work), ["20000".to_owned(), "100000000".to_owned(), format!("1{}", "0".repeat(32))]);
    }

    #[test]
    fn text_may_be_short_or_odd() {
        let work = Work::from(123_456);
        assert_eq!("1e240".parse(), Ok(work));
        assert_eq!(format!("{work:x} {:x}", Work::ZERO), "1e240 0");
        assert_eq!(work.to_string(), format!("{}1e240", "0".repeat(43)));
        assert_eq!("1".repeat(49).parse::<Work>(), Err(HexError::TooLong { max: 48, found: 49 }));
    }

    #[test]
    fn bytes_have_no_leading_zeros() {
        assert_eq!(Work::from(123_456).to_be_bytes_trimmed(), [0x01, 0xe2, 0x40]);
        assert!(Work::ZERO.to_be_bytes_trimmed().is_empty());
        assert_eq!(Work::from_be_slice(&[0, 0, 7]), Some(Work::from(7)));
        assert_eq!(Work::from_be_slice(&[0; 25]), None);
    }
}
