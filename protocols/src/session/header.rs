//! What goes before a message's body: flags, the code, a request id and a trace context.

use bytes::{Buf, BufMut, Bytes, TryGetError};

use crate::{Role, TraceContext};

const REQUEST: u8 = 1;
const RESPONSE: u8 = 2;
const TRACED: u8 = 4;

/// With all its parts.
pub(crate) const MAX_HEADER_BYTES: usize = 1 + 2 + 4 + 16 + 8;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) code: u16,
    pub(crate) tie: Tie,
    pub(crate) trace: Option<TraceContext>,
}

/// What ties a message to another. Each side numbers its own requests.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Tie {
    #[default]
    None,
    Request(u32),
    Response(u32),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum HeaderError {
    #[error("its header is cut short")]
    Short(#[from] TryGetError),
    #[error("its header has the flags {0:#04x}")]
    Flags(u8),
}

impl Header {
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let (flags, id) = match self.tie {
            Tie::None => (0, None),
            Tie::Request(id) => (REQUEST, Some(id)),
            Tie::Response(id) => (RESPONSE, Some(id)),
        };
        out.put_u8(flags | self.trace.map_or(0, |_| TRACED));
        out.put_u16(self.code);
        if let Some(id) = id {
            out.put_u32(id);
        }
        if let Some(trace) = self.trace {
            out.put_u128(trace.trace_id);
            out.put_u64(trace.span_id);
        }
    }

    /// Takes the header off the front of a message.
    pub(crate) fn read(message: &mut Bytes) -> Result<Self, HeaderError> {
        let (flags, code) = (message.try_get_u8()?, message.try_get_u16()?);
        let tie = match flags & !TRACED {
            0 => Tie::None,
            REQUEST => Tie::Request(message.try_get_u32()?),
            RESPONSE => Tie::Response(message.try_get_u32()?),
            _ => return Err(HeaderError::Flags(flags)),
        };
        let trace = match flags & TRACED {
            0 => None,
            _ => Some(TraceContext {
                trace_id: message.try_get_u128()?,
                span_id: message.try_get_u64()?,
                parent_id: None,
            }),
        };
        Ok(Self { code, tie, trace })
    }
}

impl Tie {
    pub(crate) fn role(self) -> Role {
        match self {
            Self::None => Role::Notice,
            Self::Request(_) => Role::Request,
            Self::Response(_) => Role::Response,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bytes_are_those_of_the_manual() {
        let trace = Some(TraceContext { trace_id: 5, span_id: 6, parent_id: None });
        let traced = [&[6, 1, 2, 0, 0, 0, 9][..], &[0; 15], &[5], &[0; 7], &[6]].concat();
        assert_eq!(traced.len(), MAX_HEADER_BYTES);
        for (header, bytes) in [
            (Header { code: 3, tie: Tie::None, trace: None }, vec![0, 0, 3]),
            (Header { code: 3, tie: Tie::Request(1), trace: None }, vec![1, 0, 3, 0, 0, 0, 1]),
            (Header { code: 0x102, tie: Tie::Response(9), trace }, traced),
        ] {
            let mut written = Vec::new();
            header.write(&mut written);
            assert_eq!((&written, Header::read(&mut bytes.clone().into())), (&bytes, Ok(header)));
            for len in 0..bytes.len() {
                assert!(matches!(Header::read(&mut bytes[..len].to_vec().into()), Err(HeaderError::Short(_))));
            }
        }
        for flags in [3, 8] {
            assert_eq!(Header::read(&mut vec![flags, 0, 0, 0, 0, 0, 0].into()), Err(HeaderError::Flags(flags)));
        }
    }
}
