//! The log of found blocks: one JSON object a line, only ever appended to.
//!
//! A block has a line when it is found and one for each change, and its last line holds.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::Arc;

use super::{FoundBlock, FoundBlocks};

/// A real line has under a thousand bytes.
const MAX_LINE_BYTES: u64 = 4096;

#[derive(Debug)]
pub(crate) struct BlockFile {
    file: File,
    /// Whether the file may end inside a line, as after a power cut or on a full disk.
    is_torn: bool,
}

impl BlockFile {
    /// Reads the file, or makes it. Lines that cannot be read are left as they are, with a warning.
    pub(crate) fn open(path: &Path) -> io::Result<(Self, FoundBlocks)> {
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = File::options().read(true).append(true).create(true).open(path)?;
        // A device would never end.
        let mut reader = BufReader::new((&file).take(file.metadata()?.len()));
        let (mut blocks, mut line, mut is_torn, mut unreadable) = (FoundBlocks::default(), Vec::new(), false, 0);
        while reader.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? > 0 {
            match serde_json::from_slice(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line)) {
                Ok(block) => blocks.insert(Arc::new(block)),
                Err(_) => unreadable += u64::from(!line.trim_ascii().is_empty()),
            }
            is_torn = line.last() != Some(&b'\n');
            line.clear();
        }
        if unreadable > 0 {
            tracing::warn!("{unreadable} lines of {path:?} are not found blocks, and are passed over");
        }
        Ok((Self { file, is_torn }, blocks))
    }

    /// Returns once the lines are on the disk.
    pub(crate) fn append(&mut self, blocks: &[Arc<FoundBlock>]) -> io::Result<()> {
        let mut lines = if self.is_torn { b"\n".to_vec() } else { Vec::new() };
        for block in blocks {
            serde_json::to_writer(&mut lines, block)?;
            lines.push(b'\n');
        }
        self.is_torn = true;
        self.file.write_all(&lines)?;
        self.is_torn = false;
        self.file.sync_data()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::blocks::Status;
    use crate::blocks::tests::found;

    #[test]
    fn the_last_line_of_a_block_holds_and_a_torn_one_costs_no_other() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/blocks.jsonl");
        let paid = FoundBlock { status: Status::Blue, reward_sompi: Some(u64::MAX), ..(*found(1)).clone() }.into();
        let (mut log, _) = BlockFile::open(&path).unwrap();
        log.append(&[found(1), found(2), Arc::clone(&paid)]).unwrap();
        log.file.write_all(br#"{"hash":"ab"#).unwrap();

        BlockFile::open(&path).unwrap().0.append(&[found(3)]).unwrap();
        let (_, blocks) = BlockFile::open(&path).unwrap();
        assert_eq!(blocks.latest().cloned().collect::<Vec<_>>(), [found(3), found(2), paid]);
    }
}
