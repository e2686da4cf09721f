//! The way in for fuzz targets.

use super::reader::Source;
use super::{Import, ImportError};

/// Reads every message of a file, and adds none to a DAG.
pub fn read_to_end(mut import: Import) -> Result<(), ImportError> {
    loop {
        let next = match &mut import.source {
            Source::Archive(frames) => frames.next()?,
            Source::Dump(dump) => dump.next()?,
        };
        if next.is_none() {
            return Ok(());
        }
    }
}
