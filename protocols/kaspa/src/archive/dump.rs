//! The JSON block dumps of kaspad's tests. Each line is one value: overrides of the parameters, then
//! genesis, then the blocks with parents first.

use std::io::{BufRead, Read};

use ghostloom_types::{Block, Network, Params};

use super::frame::Item;
use super::input::Stream;
use super::{Flaw, ImportError, Position};
use crate::wire::Message;

/// A full block takes about 3 MB.
const MAX_LINE_BYTES: usize = 8 << 20;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub(super) struct Dump {
    stream: Stream,
    line: Vec<u8>,
    number: u64,
}

impl Dump {
    /// Whether a file that starts so could be one.
    pub(super) fn could_start_with(start: &[u8]) -> bool {
        start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(start).trim_ascii_start().first().is_none_or(|&byte| byte == b'{')
    }

    /// Reads the first two lines, which give the parameters and the network.
    pub(super) fn open(stream: Stream) -> Result<(Self, Params), ImportError> {
        let mut dump = Self { stream, line: Vec::new(), number: 0 };
        let overrides = String::from_utf8_lossy(dump.next_line()?.ok_or(ImportError::Empty)?).into_owned();
        let position = dump.position();
        let apply = |network: Network| {
            let refuse =
                |cause| Flaw::malformed(format_args!("a dump starts with overrides of the parameters: {cause}"));
            network.params().with_overrides(&overrides).map_err(|cause| position.refuse(refuse(cause)))
        };
        // So that the first line with a flaw is the one that is named.
        apply(Network::Devnet)?;
        let genesis = dump.next_block()?.ok_or_else(|| dump.position().refuse(Flaw::Truncated))?;
        let network = Network::ALL.iter().copied().find(|network| network.genesis() == genesis);
        let unknown = || dump.position().refuse(Flaw::malformed("the first block is not the genesis of any network"));
        let params = apply(network.ok_or_else(unknown)?)?;
        Ok((dump, params))
    }

    pub(super) fn position(&self) -> Position {
        Position::Line(self.number)
    }

    pub(super) fn next(&mut self) -> Result<Option<Item>, ImportError> {
        let message = self.next_block()?.map(|block| Message::Block(block.into()));
        Ok(message.map(|message| Item { message, bytes: self.line.len(), position: self.position() }))
    }

    fn next_block(&mut self) -> Result<Option<Block>, ImportError> {
        let block = self.next_line()?.map(serde_json::from_slice).transpose();
        block.map_err(|error| {
            if error.is_eof() && !self.line.ends_with(b"\n") {
                return self.position().refuse(Flaw::Truncated);
            }
            // The parser sees each line as a first one.
            self.position().refuse(Flaw::malformed(error.to_string().replace(" at line 1 column ", " at column ")))
        })
    }

    /// The next line that is not blank.
    fn next_line(&mut self) -> Result<Option<&[u8]>, ImportError> {
        loop {
            self.line.clear();
            self.number += 1;
            let read = self.stream.by_ref().take(MAX_LINE_BYTES as u64 + 1).read_until(b'\n', &mut self.line);
            match read.map_err(|error| self.position().refuse(error))? {
                0 => return Ok(None),
                bytes if bytes > MAX_LINE_BYTES => return Err(self.position().refuse(Flaw::LongLine(MAX_LINE_BYTES))),
                _ if self.text().is_empty() => {}
                _ => return Ok(Some(self.text())),
            }
        }
    }

    fn text(&self) -> &[u8] {
        self.line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&self.line).trim_ascii_end()
    }
}
