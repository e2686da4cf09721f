//! What both kinds of frame share: a header of fixed size that gives the length of a payload.

use std::io::{Read, Write};

use bytes::{Buf, Bytes, BytesMut};

use crate::FrameError;

/// Reads exactly one frame. `parse` checks its header, and gives what it says and the payload's length.
pub(crate) fn read<const N: usize, H>(
    mut reader: impl Read,
    parse: impl FnOnce(&[u8; N]) -> Result<(H, usize), FrameError>,
) -> Result<(H, Bytes), FrameError> {
    let header = read_up_to(&mut reader, N)?;
    if header.is_empty() {
        return Err(FrameError::Closed);
    }
    let (header, length) = parse(header.first_chunk().ok_or(FrameError::Truncated)?)?;
    let payload = read_up_to(&mut reader, length)?;
    if payload.len() < length {
        return Err(FrameError::Truncated);
    }
    Ok((header, payload.into()))
}

/// Takes one frame off the buffer, or leaves it alone if the frame is incomplete.
///
/// No room is reserved for the rest, so that a header alone cannot make us allocate.
pub(crate) fn split<const N: usize, H>(
    buffer: &mut BytesMut,
    parse: impl FnOnce(&[u8; N]) -> Result<(H, usize), FrameError>,
) -> Result<Option<(H, Bytes)>, FrameError> {
    let Some((header, rest)) = buffer.split_first_chunk() else { return Ok(None) };
    let (header, length) = parse(header)?;
    if rest.len() < length {
        return Ok(None);
    }
    buffer.advance(N);
    Ok(Some((header, buffer.split_to(length).freeze())))
}

/// What a codec gives at the end of its stream, having decoded `last` and left `buffer`.
pub(crate) fn at_end<T>(last: Option<T>, buffer: &BytesMut) -> Result<Option<T>, FrameError> {
    if last.is_none() && !buffer.is_empty() { Err(FrameError::Truncated) } else { Ok(last) }
}

/// Writes a frame in one piece, so that its header does not travel in a segment of its own.
pub(crate) fn write(
    mut writer: impl Write,
    encode: impl FnOnce(&mut BytesMut) -> Result<(), FrameError>,
) -> Result<(), FrameError> {
    let mut frame = BytesMut::new();
    encode(&mut frame)?;
    writer.write_all(&frame)?;
    Ok(writer.flush()?)
}

pub(crate) fn check_magic(found: [u8; 4], expected: [u8; 4]) -> Result<(), FrameError> {
    if found == expected { Ok(()) } else { Err(FrameError::WrongMagic { found, expected }) }
}

/// Checks a payload's length against the limit, and against what a header can state.
pub(crate) fn check_length(length: usize, max: usize) -> Result<u32, FrameError> {
    let max = max.min(u32::MAX as usize);
    u32::try_from(length).ok().filter(|_| length <= max).ok_or(FrameError::TooLarge { length, max })
}

/// The buffer grows as bytes arrive, not by what the peer has promised.
fn read_up_to(reader: &mut impl Read, length: usize) -> Result<Vec<u8>, FrameError> {
    let mut bytes = Vec::new();
    reader.take(length as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}
