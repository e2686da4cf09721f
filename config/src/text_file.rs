//! Reads a small file that a person wrote, with whatever editor or shell was at hand.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// A real file is a few kilobytes. The limit stops a wrong path, such as a device's, from filling memory.
const MAX_BYTES: usize = 1 << 20;

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("the file is larger than the limit of {} MiB", MAX_BYTES >> 20)]
    TooLarge,
    #[error("line {line} is not UTF-8; save the file as UTF-8")]
    NotUtf8 { line: usize },
    #[error("the file is neither UTF-8 nor UTF-16 text; save it as UTF-8")]
    NotText,
}

/// Reads a file of at most 1 MiB as the node reads its own: UTF-8 or UTF-16, with any line ending.
pub fn read_text_file(path: &Path) -> io::Result<String> {
    read(path).map_err(|error| match error {
        ReadError::Io(error) => error,
        error => io::Error::new(io::ErrorKind::InvalidData, error),
    })
}

/// Decodes text from elsewhere, such as a pipe, as [`read_text_file`] does.
pub fn decode_text(bytes: &[u8]) -> io::Result<String> {
    decode(bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

/// Returns the text of a UTF-8 or UTF-16 file, without a byte-order mark and with `\n` ending each line.
pub(crate) fn read(path: &Path) -> Result<String, ReadError> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES {
        return Err(ReadError::TooLarge);
    }
    decode(&bytes)
}

/// The number, from 1, of the line that a byte is on.
pub(crate) fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

fn decode(bytes: &[u8]) -> Result<String, ReadError> {
    // TOML and JSON open with an ASCII character, so a zero byte gives UTF-16 away even without a mark.
    let text = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => str::from_utf8(bytes)
            .map_err(|error| ReadError::NotUtf8 { line: line_at(bytes, error.valid_up_to()) })?
            .to_owned(),
    };
    if text.contains('\0') {
        return Err(ReadError::NotText);
    }
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, ReadError> {
    let (pairs, []) = bytes.as_chunks() else { return Err(ReadError::NotText) };
    char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().map_err(|_| ReadError::NotText)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        for text in ["a\né😀\n", "\u{feff}a\r\né😀\r\n", "a\ré😀\r"] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
            for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(decode(&bytes).unwrap(), "a\né😀\n", "{bytes:x?}");
            }
        }
    }

    #[test]
    fn other_encodings_are_refused_and_not_guessed() {
        let cases: [(&str, &[u8], ReadError); 4] = [
            ("Latin-1", b"a\ncaf\xe9", ReadError::NotUtf8 { line: 2 }),
            ("UTF-32", b"\xff\xfe\0\0a\0\0\0", ReadError::NotText),
            ("half a unit", b"\xff\xfea\0b", ReadError::NotText),
            ("half a pair", b"\xff\xfe\x3d\xd8", ReadError::NotText),
        ];
        for (name, bytes, expected) in cases {
            assert_eq!(decode(bytes).unwrap_err().to_string(), expected.to_string(), "{name}");
        }
    }

    #[test]
    fn the_size_is_limited() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, " ".repeat(MAX_BYTES)).unwrap();
        assert_eq!(read(file.path()).unwrap().len(), MAX_BYTES);
        std::fs::write(&file, " ".repeat(MAX_BYTES + 1)).unwrap();
        assert_eq!(read(file.path()).unwrap_err().to_string(), "the file is larger than the limit of 1 MiB");
    }
}
