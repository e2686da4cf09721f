//! Why a connection ends.

use std::fmt;

use crate::PacketError;

macro_rules! reasons {
    ($($(#[$doc:meta])* $variant:ident = $code:literal, $text:literal;)*) => {
        /// Why a node disconnects. It displays as a short text.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum DisconnectReason {
            $($(#[$doc])* $variant = $code,)*
        }

        impl DisconnectReason {
            /// Every reason, in the order of their codes.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The text.
            pub fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }
        }
    };
}

reasons! {
    /// The node's operator or program asked for it.
    Requested = 0x00, "disconnect requested";
    /// The transport failed.
    TcpError = 0x01, "TCP sub-system error";
    /// A message was malformed or out of turn.
    ProtocolBreach = 0x02, "breach of protocol";
    /// The two nodes have no protocol in common.
    UselessPeer = 0x03, "useless peer";
    /// The node has no room for another peer.
    TooManyPeers = 0x04, "too many peers";
    /// The two nodes have another connection.
    AlreadyConnected = 0x05, "already connected";
    /// The version in Hello is not supported.
    IncompatibleVersion = 0x06, "incompatible P2P protocol version";
    /// Hello has no identity.
    NullIdentity = 0x07, "null node identity received";
    /// The node is shutting down.
    ClientQuitting = 0x08, "client quitting";
    /// The identity is not the one that was dialled or proven.
    UnexpectedIdentity = 0x09, "unexpected identity";
    /// The node has reached itself.
    ConnectedToSelf = 0x0a, "identity is the same as this node";
    /// Nothing arrived in time.
    Timeout = 0x0b, "timeout on receiving a message";
    /// A subprotocol has a reason of its own.
    Subprotocol = 0x10, "some other reason specific to a subprotocol";
}

impl DisconnectReason {
    /// The number on the wire.
    pub fn code(self) -> u8 {
        self as u8
    }
}

impl TryFrom<u8> for DisconnectReason {
    type Error = PacketError;

    fn try_from(code: u8) -> Result<Self, PacketError> {
        Self::ALL.iter().copied().find(|reason| reason.code() == code).ok_or(PacketError::UnknownReason(code))
    }
}

impl fmt::Display for DisconnectReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl std::error::Error for DisconnectReason {}
