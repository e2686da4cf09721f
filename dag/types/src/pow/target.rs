//! Targets and their compact form, a byte of length followed by a 23-bit mantissa.

use crate::U256;

/// The easiest target on every network, 2^255 − 1.
pub const MAX_TARGET: U256 = U256::from_limbs([u64::MAX, u64::MAX, u64::MAX, u64::MAX >> 1]);

/// The bit that would make the mantissa negative.
const SIGN: u32 = 0x80_0000;

/// Expands compact bits. A negative mantissa gives zero, and bits shifted past 2^256 are dropped.
pub fn target_from_bits(bits: u32) -> U256 {
    let (length, mantissa) = (bits >> 24, bits & 0xff_ffff);
    let (mantissa, shift) = match length.checked_sub(3) {
        Some(extra) => (mantissa, 8 * extra),
        None => (mantissa >> (8 * (3 - length)), 0),
    };
    if mantissa >= SIGN { U256::ZERO } else { U256::from(mantissa).wrapping_shl((shift % 256) as usize) }
}

/// The compact form of a target, rounded down.
pub fn bits_from_target(target: &U256) -> u32 {
    let bytes = target.to_be_bytes_trimmed_vec();
    let padding = bytes.first().filter(|&&top| top >= 0x80).map(|_| 0);
    let padded: Vec<u8> = padding.into_iter().chain(bytes).collect();
    let byte = |index| padded.get(index).copied().unwrap_or(0);
    u32::from_be_bytes([u8::try_from(padded.len()).unwrap_or(u8::MAX), byte(0), byte(1), byte(2)])
}

/// How many times harder than the easiest target these bits are.
pub fn difficulty(bits: u32) -> f64 {
    f64::from(MAX_TARGET) / f64::from(target_from_bits(bits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_expand() {
        let cases = [
            ("plain", 0x0412_3456, U256::from(0x1234_5600)),
            ("short", 0x0212_3456, U256::from(0x1234)),
            ("no length", 0x0012_3456, U256::ZERO),
            ("negative", 0x0480_0000, U256::ZERO),
            ("sign shifted away", 0x0280_0000, U256::from(0x8000)),
            ("high bits drop", 0x2212_3456, U256::from(0x56) << 248),
            ("the shift wraps", 0x2312_3456, U256::from(0x12_3456)),
        ];
        for (name, bits, target) in cases {
            assert_eq!(target_from_bits(bits), target, "{name}");
        }
    }

    #[test]
    fn targets_compact() {
        assert_eq!(bits_from_target(&MAX_TARGET), 0x207f_ffff);
        assert_eq!(bits_from_target(&U256::from(0x80)), 0x0200_8000);
        assert_eq!(bits_from_target(&U256::from(0x1234_5678)), 0x0412_3456);
        assert_eq!(bits_from_target(&U256::ZERO), 0);
    }
}
