//! Kaspa's messages as a [`Spec`], for links, and as a [`ghostloom_wire::Message`], for checked frames.
//!
//! Either way the payload is the protobuf envelope that kaspad sends.

use bytes::Bytes;
use ghostloom_protocols::accounting::{Payer, Price};
use ghostloom_protocols::{Encodes, MessageSpec, Protobuf, SessionError, Spec};
use ghostloom_types::Network;
use ghostloom_wire::{Command, Magic};

use super::{Envelope, Message, decode, encode};

/// What is asked for and sent in bulk costs its receiver a unit for each byte. The rest is free.
const DATA: Price = Price::per_byte(1, Payer::Receiver);

/// The oldest version whose messages we know.
pub(crate) const OLDEST_VERSION: u32 = 10;

/// Kaspa's peer protocol.
#[derive(Debug)]
#[non_exhaustive]
pub struct KaspaSpec;

/// Lists each kind of message once, with its command and any price.
macro_rules! kinds {
    ($($variant:ident $command:literal $($price:ident)?,)*) => {
        enum Code {
            $($variant,)*
        }

        const MESSAGES: &[MessageSpec] = &[$(MessageSpec::new(stringify!($variant))$(.with_price($price))?,)*];
        const COMMANDS: &[Command] = &[$(Command::new($command),)*];

        fn code(message: &Message) -> u16 {
            match message {
                $(Message::$variant { .. } => Code::$variant as u16,)*
            }
        }
    };
}

kinds! {
    Version "version",
    Verack "verack",
    Ready "ready",
    Reject "reject",
    Ping "ping",
    Pong "pong",
    RequestAddresses "getaddr",
    Addresses "addr",
    AnnounceBlock "invrelblk",
    RequestBlocks "getrelblks",
    Block "block" DATA,
    RequestBlockLocator "getlocator",
    BlockLocator "locator",
    AnnounceTransactions "invtx",
    RequestTransactions "gettx",
    Transaction "tx" DATA,
    TransactionNotFound "txnotfound",
    RequestChainLocator "getchainloc",
    ChainLocator "chainloc",
    RequestHeaders "getheaders",
    RequestAntipast "getantipast",
    Headers "headers" DATA,
    RequestNextHeaders "nextheaders",
    DoneHeaders "doneheaders",
    RequestBodies "getbodies",
    Body "body" DATA,
    RequestSyncBlocks "getibdblks",
    SyncBlock "ibdblock" DATA,
    RequestProof "getproof",
    Proof "proof" DATA,
    ProofChunk "proofchunk" DATA,
    DoneProofChunks "doneproof",
    RequestTrustedData "gettrusted",
    PruningPoints "prunepoints" DATA,
    TrustedHeaders "trusted" DATA,
    TrustedChunk "trustedchunk" DATA,
    DoneTrustedChunks "donetrusted",
    TrustedBlock "trustedblk" DATA,
    RequestNextTrustedBlocks "nexttrustblk",
    DoneTrustedBlocks "donetrustblk",
    RequestLanes "getlanes",
    LaneSummary "lanesummary",
    LaneChunk "lanes" DATA,
    RequestNextLanes "nextlanes",
    RequestUtxos "getutxos",
    UtxoChunk "utxos" DATA,
    RequestNextUtxos "nextutxos",
    DoneUtxos "doneutxos",
    UnexpectedPruningPoint "pointmoved",
}

/// The magic of a network's checked frames.
pub fn magic(network: Network) -> Magic {
    Magic(match network {
        Network::Mainnet => 0x3ddc_f71d,
        Network::Simnet => 0x374d_cf1c,
        Network::Devnet => 0x732d_87e1,
        _ => 0xddb8_af8f,
    })
}

impl KaspaSpec {
    /// The limit that is enough for version 11, in which kaspad splits lists of headers at 20 MiB.
    pub(crate) const MAX_CHUNKED_BYTES: usize = 24 << 20;
}

impl Spec for KaspaSpec {
    const NAME: &str = "kaspa";
    const VERSION: u32 = 11;
    /// kaspad's limit. Version 10 needs it, as it sends a whole proof in one message.
    const MAX_MESSAGE_BYTES: usize = 256 << 20;
    const CODEC: &str = "protobuf";
    const DOC: &str = "Kaspa's peer protocol. Each body is a `KaspadMessage`, exactly as kaspad sends it.";
    const MESSAGES: &[MessageSpec] = MESSAGES;
    const HAS_HEADER: bool = false;
    type Message = Envelope;

    fn code(envelope: &Envelope) -> u16 {
        code(&envelope.message)
    }

    fn encode(envelope: &Envelope, out: &mut Vec<u8>) {
        Protobuf::encode(&encode::envelope(envelope), out);
    }

    fn decode(_code: u16, body: Bytes) -> Result<Envelope, SessionError> {
        Ok(decode::envelope(body)?)
    }
}

impl ghostloom_wire::Message for Envelope {
    type Error = SessionError;

    fn command(&self) -> Command {
        COMMANDS[usize::from(code(&self.message))]
    }

    fn max_payload_bytes(command: Command, version: u32) -> Option<usize> {
        let max = if version == OLDEST_VERSION { KaspaSpec::MAX_MESSAGE_BYTES } else { KaspaSpec::MAX_CHUNKED_BYTES };
        (version >= OLDEST_VERSION && COMMANDS.contains(&command)).then_some(max)
    }

    fn encode(&self, _version: u32) -> Bytes {
        encode::pack(&encode::envelope(self))
    }

    fn decode(command: Command, payload: Bytes, _version: u32) -> Result<Self, SessionError> {
        let envelope = decode::envelope(payload)?;
        match envelope.command() {
            found if found == command => Ok(envelope),
            found => Err(format!("it is that of \"{found}\"").into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use ghostloom_wire::{FrameError, read_message, write_message};

    use super::*;

    #[test]
    fn a_message_travels_in_a_checked_frame_of_its_network() {
        let (ping, simnet, mut frame) = (Envelope::from(Message::Ping(1)), magic(Network::Simnet), Vec::new());
        write_message(&mut frame, &ping, 11, simnet).unwrap();
        assert_eq!(frame[..20], *b"\x1c\xcf\x4d\x37ping\0\0\0\0\0\0\0\0\x05\0\0\0");
        let read = |frame: &[u8], version, network| read_message::<Envelope>(frame, version, network);
        assert_eq!(read(&frame, 10, simnet).unwrap(), (ping, Bytes::from_static(&[0x82, 0x01, 0x02, 0x08, 0x01])));

        assert!(matches!(read(&frame, 11, magic(Network::Devnet)), Err(FrameError::WrongMagic { .. })));
        assert!(matches!(read(&frame, 9, simnet), Err(FrameError::UnknownCommand { .. })));
        frame[5] = b'o';
        assert!(matches!(read(&frame, 11, simnet), Err(FrameError::Payload { .. })), "a ping is not a pong");
    }

    #[test]
    fn no_two_messages_share_a_command() {
        assert_eq!(BTreeSet::from_iter(COMMANDS).len(), MESSAGES.len());
    }
}
