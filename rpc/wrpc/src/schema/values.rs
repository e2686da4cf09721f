//! The forms of Kaspa's own values, most of which the model holds as text.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use ghostloom_rpc_api::proto::submit_block_response_message::RejectReason;
use ghostloom_rpc_api::{BlockRejection, Response, proto};
use ghostloom_types::{self as types, AddressKind, Network};

use super::{B1, BARE, records};
use crate::layout::{
    BoxOpt, Decode, Encode, List, Malformed, Opt, Reader, Result, Writer, decode_record, encode_record,
};

/// `N` bytes; hex in JSON.
pub(super) enum Fixed<const N: usize> {}
pub(super) type Hash = Fixed<32>;
pub(super) type Subnetwork = Fixed<20>;

impl<const N: usize> Encode<String> for Fixed<N> {
    fn encode(hex: &String, out: &mut Writer) -> Result {
        out.text(hex, |hex| Ok(const_hex::decode_to_array::<_, N>(hex)?))
    }
}

impl<const N: usize> Encode<Vec<u8>> for Fixed<N> {
    fn encode(bytes: &Vec<u8>, out: &mut Writer) -> Result {
        out.either(<&[u8; N]>::try_from(bytes.as_slice())?, &const_hex::encode(bytes))
    }
}

impl<const N: usize> Decode<Vec<u8>> for Fixed<N> {
    fn decode(input: &mut Reader<'_>) -> Result<Vec<u8>> {
        let from_hex =
            |hex: String| if hex.len() == 2 * N { Ok(const_hex::decode_to_array(hex)?) } else { Err(Malformed) };
        input.either(Ok, from_hex).map(|bytes: [u8; N]| bytes.to_vec())
    }
}

impl<const N: usize> Decode<String> for Fixed<N> {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        <Self as Decode<Vec<u8>>>::decode(input).map(const_hex::encode)
    }
}

/// Bytes behind their count; hex in JSON.
pub(super) enum Hex {}

impl Encode<String> for Hex {
    fn encode(hex: &String, out: &mut Writer) -> Result {
        out.text(hex, |hex| Ok(const_hex::decode(hex)?))
    }
}

impl Decode<String> for Hex {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        input.bytes().map(const_hex::encode)
    }
}

/// Bytes behind their count; an array of numbers in JSON, though the model has hex.
pub(super) enum Octets {}

impl Encode<String> for Octets {
    fn encode(hex: &String, out: &mut Writer) -> Result {
        out.plain(&const_hex::decode(hex)?)
    }
}

/// A little-endian number of 24 bytes; 48 big-endian hex digits in JSON.
pub(super) enum Work {}

impl Encode<String> for Work {
    fn encode(hex: &String, out: &mut Writer) -> Result {
        let padded = format!("{hex:0>48}");
        let mut bytes = const_hex::decode_to_array::<_, 24>(&padded)?;
        bytes.reverse();
        out.either(&bytes, &padded)
    }
}

impl Decode<String> for Work {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        let from_bytes = |mut bytes: [u8; 24]| {
            bytes.reverse();
            types::Work::from_be_slice(&bytes).ok_or(Malformed)
        };
        input.either(from_bytes, Ok).map(|work| format!("{work:x}"))
    }
}

/// A version and a script; in JSON one hex string that opens with the version, big-endian.
pub(super) enum Script {}

impl Encode<proto::ScriptPublicKey> for Script {
    fn encode(script: &proto::ScriptPublicKey, out: &mut Writer) -> Result {
        let (version, hex) = (u16::try_from(script.version)?, &script.script_public_key);
        if out.is_json() {
            return out.plain(&format!("{version:04x}{hex}"));
        }
        out.plain(&version)?;
        Hex::encode(hex, out)
    }
}

impl Encode<Option<proto::ScriptPublicKey>> for Script {
    fn encode(script: &Option<proto::ScriptPublicKey>, out: &mut Writer) -> Result {
        Self::encode(script.as_ref().ok_or(Malformed)?, out)
    }
}

impl Decode<Option<proto::ScriptPublicKey>> for Script {
    fn decode(input: &mut Reader<'_>) -> Result<Option<proto::ScriptPublicKey>> {
        if matches!(input, Reader::Json(text, _) if text.starts_with('"')) {
            let bytes = input.bytes()?;
            let (version, script) = bytes.split_first_chunk().ok_or(Malformed)?;
            return Ok(Some((&types::ScriptPublicKey::new(u16::from_be_bytes(*version), script)).into()));
        }
        // JSON may spell the two fields out as well.
        Ok(Some(
            decode_record!(input, proto::ScriptPublicKey, BARE { version: u16, script_public_key as "script": Hex }),
        ))
    }
}

/// The number of a prefix, a version and a payload; the address's text in JSON.
pub(super) enum Address {}

/// Simnet and devnet are in the opposite order to that of [`NetworkKind`].
const PREFIXES: [Network; 4] = [Network::Mainnet, Network::Testnet10, Network::Simnet, Network::Devnet];

impl Encode<String> for Address {
    fn encode(text: &String, out: &mut Writer) -> Result {
        out.text(text, |text| {
            let address: types::Address = text.parse()?;
            Ok((number_in(&PREFIXES, &address.network())?, address.kind() as u8, address.payload().to_vec()))
        })
    }
}

impl Decode<String> for Address {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        if let Reader::Json(text, _) = input {
            return Ok(serde_json::from_str::<types::Address>(text)?.to_string());
        }
        let (prefix, version) = input.plain::<(u8, u8)>()?;
        let network = *PREFIXES.get(usize::from(prefix)).ok_or(Malformed)?;
        let kinds = [AddressKind::PubKey, AddressKind::PubKeyEcdsa, AddressKind::ScriptHash];
        let kind = kinds.into_iter().find(|kind| *kind as u8 == version).ok_or(Malformed)?;
        Ok(types::Address::new(network, kind, &input.bytes()?)?.to_string())
    }
}

/// A script's class, by number; a word in JSON, which the model has in lower case.
pub(super) enum Class {}

const CLASSES: [&str; 4] = ["NonStandard", "PubKey", "PubKeyECDSA", "ScriptHash"];

impl Encode<String> for Class {
    fn encode(class: &String, out: &mut Writer) -> Result {
        let (number, word) =
            (0_u8..).zip(CLASSES).find(|(_, word)| word.eq_ignore_ascii_case(class)).ok_or(Malformed)?;
        out.either(&number, word)
    }
}

impl Decode<String> for Class {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        let number = input.either(Ok, |word: String| number_in(&CLASSES, &word.as_str()))?;
        CLASSES.get(usize::from(number)).map(|word| word.to_ascii_lowercase()).ok_or(Malformed)
    }
}

/// A block's colour, by number; a word in JSON.
pub(super) enum Color {}

impl Encode<i32> for Color {
    fn encode(color: &i32, out: &mut Writer) -> Result {
        let number = u8::try_from(*color)?;
        out.either(&number, ["unknown", "blue", "red"].get(usize::from(number)).ok_or(Malformed)?)
    }
}

/// How much of a transaction to send: a version and a number of four bytes; a word in JSON.
pub(super) enum Verbosity {}

impl Decode<i32> for Verbosity {
    fn decode(input: &mut Reader<'_>) -> Result<i32> {
        input.version(B1)?;
        input.either(
            |number: i32| Ok(proto::DataVerbosityLevel::try_from(number)?.into()),
            |word: String| number_in(&["None", "Low", "High", "Full"], &word.as_str()).map(i32::from),
        )
    }
}

/// A kind of network, by number; a word in JSON.
pub(super) enum NetworkKind {}

const NETWORK_KINDS: [&str; 4] = ["mainnet", "testnet", "devnet", "simnet"];

impl Encode<String> for NetworkKind {
    fn encode(kind: &String, out: &mut Writer) -> Result {
        out.text(kind, |kind| number_in(&NETWORK_KINDS, &kind))
    }
}

/// A kind of network and an optional suffix; in JSON such as `testnet-10`, never with `kaspa-` in front.
pub(super) enum NetworkId {}

impl Encode<String> for NetworkId {
    fn encode(name: &String, out: &mut Writer) -> Result {
        out.text(name.strip_prefix("kaspa-").unwrap_or(name), |id| {
            let (kind, suffix) = id.split_once('-').map_or((id, None), |(kind, suffix)| (kind, Some(suffix)));
            Ok((number_in(&NETWORK_KINDS, &kind)?, suffix.map(str::parse::<u32>).transpose()?))
        })
    }
}

/// 16 bytes; the hyphenated text in JSON.
pub(super) enum Uuid {}

impl Encode<String> for Uuid {
    fn encode(text: &String, out: &mut Writer) -> Result {
        out.text(text, |text| Ok(uuid::Uuid::try_parse(text)?.into_bytes()))
    }
}

/// A family and then 4 or 16 bytes; the address's text in JSON.
pub(super) enum Ip {}

impl Encode<IpAddr> for Ip {
    fn encode(ip: &IpAddr, out: &mut Writer) -> Result {
        out.plain(ip)
    }
}

impl Encode<proto::KnownAddress> for Ip {
    fn encode(known: &proto::KnownAddress, out: &mut Writer) -> Result {
        out.plain(&known.addr.parse::<IpAddr>()?)
    }
}

impl Decode<String> for Ip {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        input.plain().map(|ip: IpAddr| ip.to_string())
    }
}

/// An IP address and a port.
pub(super) enum Socket {}

impl Encode<String> for Socket {
    fn encode(text: &String, out: &mut Writer) -> Result {
        struct Parts {
            ip: IpAddr,
            port: u16,
        }
        // A peer on a link that has no IP address must not hide all the others.
        let address = text.parse().unwrap_or(SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0)));
        let parts = Parts { ip: address.ip(), port: address.port() };
        encode_record!(parts, out, BARE { ip: Ip, port: u16 })
    }
}

impl Encode<proto::KnownAddress> for Socket {
    fn encode(known: &proto::KnownAddress, out: &mut Writer) -> Result {
        Self::encode(&known.addr, out)
    }
}

/// An IP address and perhaps a port.
pub(super) enum Dial {}

impl Decode<String> for Dial {
    fn decode(input: &mut Reader<'_>) -> Result<String> {
        #[derive(Default)]
        struct Parts {
            ip: String,
            port: Option<u16>,
        }
        Ok(match decode_record!(input, Parts, BARE { ip: Ip, port: Opt<u16> }) {
            Parts { ip, port: Some(port) } => SocketAddr::new(ip.parse()?, port).to_string(),
            Parts { ip, port: None } => ip,
        })
    }
}

/// The parents at one level: a list of hashes, which the model wraps in a message.
pub(super) enum Level {}

impl Encode<proto::BlockLevelParents> for Level {
    fn encode(level: &proto::BlockLevelParents, out: &mut Writer) -> Result {
        List::<Hash>::encode(&level.parent_hashes, out)
    }
}

impl Decode<proto::BlockLevelParents> for Level {
    fn decode(input: &mut Reader<'_>) -> Result<proto::BlockLevelParents> {
        Ok(proto::BlockLevelParents { parent_hashes: List::<Hash>::decode(input)? })
    }
}

/// The level at which a run of equal parents ends, and those parents; a pair in JSON.
pub(super) enum Run {}

impl Encode<proto::BlockLevelRun> for Run {
    fn encode(run: &proto::BlockLevelRun, out: &mut Writer) -> Result {
        let end = u8::try_from(run.cumulative_level)?;
        if out.is_json() {
            return out.plain(&(end, &run.parent_hashes));
        }
        out.plain(&end)?;
        List::<Hash>::encode(&run.parent_hashes, out)
    }
}

/// A version and an optional covenant; in JSON only the latter.
pub(super) enum NullableCovenant {}

impl Encode<proto::NullableCovenantBinding> for NullableCovenant {
    fn encode(binding: &proto::NullableCovenantBinding, out: &mut Writer) -> Result {
        out.version(B1);
        BoxOpt::<records::Covenant>::encode(&binding.covenant, out)
    }
}

/// An optional lane, which the model spreads over two fields of the proof.
pub(super) enum ProvedLane {}

impl Encode<proto::GetSeqCommitLaneProofResponseMessage> for ProvedLane {
    fn encode(proof: &proto::GetSeqCommitLaneProofResponseMessage, out: &mut Writer) -> Result {
        struct Lane {
            tip: Vec<u8>,
            blue_score: u64,
        }
        let lane = proof.lane_tip.clone().zip(proof.lane_blue_score).map(|(tip, blue_score)| Lane { tip, blue_score });
        out.option(lane, |lane, out| out.boxed(|out| encode_record!(lane, out, B1 { tip: Hash, blue_score: u64 })))
    }
}

/// The fate of a submitted block. A rejection is an error in the model, but a success in wRPC.
pub(super) enum Report {}

impl Report {
    /// The number and the word for the rejection that a response states, if it states one.
    pub(super) fn rejection(response: &proto::SubmitBlockResponseMessage) -> Option<(u8, &'static str)> {
        match response.reject_reason() {
            RejectReason::BlockInvalid => Some((1, "blockInvalid")),
            RejectReason::IsInIbd => Some((2, "isInIBD")),
            RejectReason::None => {
                (response.error()? == BlockRejection::QueueFull.to_string()).then_some((3, "routeIsFull"))
            }
        }
    }
}

impl Encode<proto::SubmitBlockResponseMessage> for Report {
    fn encode(response: &proto::SubmitBlockResponseMessage, out: &mut Writer) -> Result {
        out.record(BARE, |out| match Self::rejection(response) {
            None => out.key("type").either(&0_u8, "success"),
            Some((number, word)) => {
                out.key("type").either(&1_u8, "reject")?;
                out.key("reason").either(&number, word)
            }
        })
    }
}

fn number_in<T: PartialEq>(table: &[T], value: &T) -> Result<u8> {
    (0..).zip(table).find(|(_, entry)| *entry == value).map(|(number, _)| number).ok_or(Malformed)
}
