//! Tells from its first bytes what kind of client has come, and which port serves that kind.

/// What a port is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Port {
    Grpc,
    Borsh,
    Json,
    Http,
    Peers,
    Native,
    Stratum,
}

/// What a client speaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Client {
    Http,
    /// HTTP/2. Whether it is a peer shows only in its first call.
    Grpc,
    Peer,
    /// A WebSocket. Its encoding shows only in its first message.
    Wrpc,
    Borsh,
    Json,
    Native,
    Miner,
    /// Whatever it speaks is hidden.
    Tls,
}

const HTTP_VERBS: [&str; 7] = ["GET ", "HEAD ", "POST ", "PUT ", "DELETE ", "OPTIONS ", "PATCH "];

impl Port {
    /// Its name in metrics, what it is for, and the option that opens it.
    pub(super) fn names(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::Grpc => ("grpc", "gRPC", "--rpclisten"),
            Self::Borsh => ("borsh", "wRPC in Borsh", "--rpclisten-borsh"),
            Self::Json => ("json", "wRPC in JSON", "--rpclisten-json"),
            Self::Http => ("http", "HTTP", "--http"),
            Self::Peers => ("peers", "Kaspa peers", "--listen"),
            Self::Native => ("native", "native peers", "--native-listen"),
            Self::Stratum => ("stratum", "stratum+tcp:// miners", "--stratum-port"),
        }
    }

    /// Whether the node's certificate, if it has one, covers this port.
    pub(super) fn is_rpc(self) -> bool {
        matches!(self, Self::Grpc | Self::Borsh | Self::Json | Self::Http)
    }
}

impl Client {
    /// `None` unless the bytes leave no doubt, so that a slow or odd client is left to the port's own server.
    pub(super) fn recognise(opening: &[u8], at: Port) -> Option<Self> {
        let contains = |part: &[u8]| opening.windows(part.len()).any(|window| window.eq_ignore_ascii_case(part));
        match opening {
            [0x16, 0x03, ..] => Some(Self::Tls),
            [b'{', ..] if contains(b"\"mining.") => Some(Self::Miner),
            _ if opening.starts_with(b"PRI * HTTP/2.0") => Some(Self::Grpc),
            _ if opening.starts_with(b"\x13/multistream/") => Some(Self::Native),
            _ if !HTTP_VERBS.iter().any(|verb| opening.starts_with(verb.as_bytes())) => None,
            _ if contains(b"\nsec-websocket-key:") => Some(Self::Wrpc),
            // The header of a WebSocket may still be on its way.
            _ if matches!(at, Port::Borsh | Port::Json) && !contains(b"\r\n\r\n") => None,
            _ => Some(Self::Http),
        }
    }

    /// The kind of client that makes a gRPC call.
    pub(super) fn calling(path: &str) -> Self {
        if path.starts_with("/protowire.P2P/") { Self::Peer } else { Self::Grpc }
    }

    /// The ports that serve it, the likeliest first.
    pub(super) fn wants(self) -> &'static [Port] {
        match self {
            Self::Http => &[Port::Http],
            Self::Grpc => &[Port::Grpc],
            Self::Peer => &[Port::Peers],
            Self::Wrpc => &[Port::Borsh, Port::Json],
            Self::Borsh => &[Port::Borsh],
            Self::Json => &[Port::Json],
            Self::Native => &[Port::Native],
            Self::Miner => &[Port::Stratum],
            Self::Tls => &[],
        }
    }

    /// Its name in metrics and in a sentence.
    pub(super) fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Http => ("http", "an HTTP client"),
            Self::Grpc => ("grpc", "a gRPC client"),
            Self::Peer => ("peer", "a Kaspa peer"),
            Self::Wrpc => ("wrpc", "a wRPC client"),
            Self::Borsh => ("borsh", "a Borsh client"),
            Self::Json => ("json", "a JSON client"),
            Self::Native => ("native", "a native peer"),
            Self::Miner => ("miner", "a stratum miner"),
            Self::Tls => ("tls", "a TLS client"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_opening_that_leaves_no_doubt_is_recognised() {
        let cases: [(&[u8], _, _); 13] = [
            (b"GET / HTTP/1.1\r\nHost: a\r\n\r\n", Port::Borsh, Some(Client::Http)),
            (b"GET / HTTP/1.1\r\nHost: a\r\n", Port::Borsh, None),
            (b"GET / HTTP/1.1\r\nHost: a\r\n", Port::Grpc, Some(Client::Http)),
            (b"GET / HTTP/1.1\r\nSec-WebSocket-Key: a\r\n", Port::Http, Some(Client::Wrpc)),
            (b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", Port::Http, Some(Client::Grpc)),
            (b"PRI * HT", Port::Http, None),
            (br#"{"id":1,"method":"mining.subscribe"}"#, Port::Grpc, Some(Client::Miner)),
            (br#"{"id":1,"method":"getInfo"}"#, Port::Grpc, None),
            (b"\x13/multistream/1.0.0\n", Port::Peers, Some(Client::Native)),
            (b"\x16\x03\x01\x02\x00", Port::Http, Some(Client::Tls)),
            (b"\x16", Port::Http, None),
            (b"\xff\xfe", Port::Http, None),
            (b"", Port::Http, None),
        ];
        for (opening, at, expected) in cases {
            assert_eq!(Client::recognise(opening, at), expected, "{}", opening.escape_ascii());
        }
    }
}
