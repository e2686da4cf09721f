//! Script numbers: little-endian sign and magnitude, with the sign in the top bit of the last byte.
//!
//! Padding and negative zero are accepted on reading, and never written unless a width is asked for.

use crate::ScriptError;
use crate::item::{Buffer, Item};

const MAX_BYTES: usize = 8;
const SIGN: u8 = 0x80;

/// Reads a number. It is never `i64::MIN`, which takes nine bytes.
pub(crate) fn decode(bytes: &[u8]) -> Result<i64, ScriptError> {
    check_len(bytes)?;
    let Some((last, rest)) = bytes.split_last() else { return Ok(0) };
    let magnitude = rest.iter().rfold(i64::from(last & !SIGN), |high, &byte| high << 8 | i64::from(byte));
    Ok(if last & SIGN == 0 { magnitude } else { magnitude.saturating_neg() })
}

/// Reads a number whose value, however it is padded, fits in 32 bits.
pub(crate) fn decode_int(bytes: &[u8]) -> Result<i32, ScriptError> {
    let value = decode(bytes)?;
    i32::try_from(value).map_err(|_| ScriptError::IntOutOfRange { value })
}

/// Reads a lock operand, which has no sign bit.
pub(crate) fn decode_unsigned(bytes: &[u8]) -> Result<u64, ScriptError> {
    check_len(bytes)?;
    Ok(bytes.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte)))
}

/// Writes the shortest form.
pub(crate) fn encode(value: i64) -> Result<Item<'static>, ScriptError> {
    encode_padded(value, shortest_len(value).min(MAX_BYTES))
}

/// Writes exactly `width` bytes, where `width` has passed [`check_width`].
pub(crate) fn encode_padded(value: i64, width: usize) -> Result<Item<'static>, ScriptError> {
    if shortest_len(value) > width {
        return Err(ScriptError::NumberDoesNotFit { value, width });
    }
    let mut bytes: Buffer = value.unsigned_abs().to_le_bytes().into_iter().take(width).collect();
    if value < 0
        && let Some(last) = bytes.last_mut()
    {
        *last |= SIGN;
    }
    Ok(Item::owned(bytes))
}

pub(crate) fn check_width(width: usize) -> Result<(), ScriptError> {
    if width > MAX_BYTES {
        return Err(ScriptError::WidthTooLarge { width });
    }
    Ok(())
}

pub(crate) fn to_index(index: i32) -> Result<usize, ScriptError> {
    usize::try_from(index).map_err(|_| ScriptError::NegativeIndex { index })
}

fn check_len(bytes: &[u8]) -> Result<(), ScriptError> {
    if bytes.len() > MAX_BYTES {
        return Err(ScriptError::NumberTooLong { len: bytes.len() });
    }
    Ok(())
}

fn shortest_len(value: i64) -> usize {
    // Bits are numbered from zero, and one more is needed for the sign.
    value.unsigned_abs().checked_ilog2().map_or(0, |top_bit| top_bit.saturating_add(2).div_ceil(8) as usize)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn hex(item: Result<Item<'_>, ScriptError>) -> Result<String, ScriptError> {
        item.map(|item| const_hex::encode(&*item))
    }

    #[test]
    fn numbers_are_written_in_the_shortest_form() {
        let cases = [
            (0, ""),
            (-1, "81"),
            (127, "7f"),
            (128, "8000"),
            (-128, "8080"),
            (256, "0001"),
            (i64::MAX, "ffffffffffffff7f"),
            (-i64::MAX, "ffffffffffffffff"),
        ];
        for (value, expected) in cases {
            assert_eq!(hex(encode(value)).unwrap(), expected);
        }
        assert_eq!(hex(encode(i64::MIN)), Err(ScriptError::NumberDoesNotFit { value: i64::MIN, width: 8 }));
    }

    #[test]
    fn padding_moves_the_sign_to_the_last_byte() {
        assert_eq!(hex(encode_padded(-5, 4)).unwrap(), "05000080");
        assert_eq!(hex(encode_padded(-128, 3)).unwrap(), "800080");
        assert_eq!(hex(encode_padded(0, 0)).unwrap(), "");
        assert_eq!(hex(encode_padded(128, 1)), Err(ScriptError::NumberDoesNotFit { value: 128, width: 1 }));
    }

    #[test]
    fn padding_and_negative_zero_are_read() {
        let cases: [(&[u8], i64); _] = [(&[], 0), (&[0], 0), (&[0x80], 0), (&[0, 0x80], 0), (&[1, 0, 0], 1)];
        for (bytes, expected) in cases {
            assert_eq!(decode(bytes), Ok(expected), "{bytes:02x?}");
        }
        assert_eq!(decode(&[0; 9]), Err(ScriptError::NumberTooLong { len: 9 }));
    }

    #[test]
    fn an_int_is_bounded_by_its_value_and_not_its_length() {
        assert_eq!(decode_int(&[1, 0, 0, 0, 0, 0, 0, 0]), Ok(1));
        assert_eq!(decode_int(&[0, 0, 0, 0x80, 0x80]), Ok(i32::MIN));
        assert_eq!(decode_int(&[0, 0, 0, 0x80, 0]), Err(ScriptError::IntOutOfRange { value: 1 << 31 }));
    }

    proptest! {
        #[test]
        fn every_width_that_fits_round_trips(bits in -i64::MAX.., shift in 0..64_u32) {
            let value = bits >> shift;
            for width in encode(value)?.len()..=MAX_BYTES {
                prop_assert_eq!(decode(&encode_padded(value, width)?), Ok(value));
            }
        }
    }
}
