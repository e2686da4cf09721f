//! Reads a file that a person saved, with whatever editor or shell was at hand.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, ensure};

/// Several times the JSON of the largest transaction, even in UTF-16.
const MAX_BYTES: u64 = 16 << 20;

const NOT_TEXT: &str = "the file is neither UTF-8 nor UTF-16 text; save it as UTF-8";

/// Returns the text of a UTF-8 or UTF-16 file, without a byte-order mark.
pub(crate) fn read(path: &Path) -> anyhow::Result<String> {
    let mut bytes = Vec::new();
    let size = File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    ensure!(size as u64 <= MAX_BYTES, "the file is larger than the limit of {} MiB", MAX_BYTES >> 20);
    // JSON and hex open with an ASCII character, so a zero byte gives UTF-16 away even without a mark.
    let text = match bytes[..] {
        [0xff, 0xfe, ..] | [_, 0, ..] => decode_utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, _, ..] => decode_utf16(&bytes, u16::from_be_bytes),
        _ => {
            let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
            ensure!(valid.len() == size, "line {} is not UTF-8; save the file as UTF-8", valid.split('\n').count());
            Some(valid.to_owned())
        }
    };
    Ok(text.filter(|text| !text.contains('\0')).context(NOT_TEXT)?.trim_start_matches('\u{feff}').to_owned())
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}
