//! The way in for fuzz targets.

use bytes::Bytes;

use crate::session::header::Header;

/// Reads the header of a message, and writes it before the body again.
pub fn rewrite_header(message: &[u8]) -> Option<Vec<u8>> {
    let (mut body, mut rewritten) = (Bytes::copy_from_slice(message), Vec::new());
    Header::read(&mut body).ok()?.write(&mut rewritten);
    Some([&rewritten, &body[..]].concat())
}
