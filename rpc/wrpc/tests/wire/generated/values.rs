//! Draws the forms that are no records: numbers, texts and Kaspa's own values.

use std::net::{IpAddr, SocketAddr};

use ghostloom_rpc_api::{BlockRejection, proto};
use ghostloom_strategies::{address, number};
use ghostloom_types::Network;
use proptest::collection::vec;
use proptest::prelude::*;
use prost_reflect::{DynamicMessage, Kind, Value};
use serde_json::{Value as Json, json};

use super::layouts::{Sample, Source, field_of};

const NETWORKS: [&str; 4] = ["mainnet", "testnet", "devnet", "simnet"];

impl Source {
    pub(super) fn value(&mut self, form: &str, kind: &Kind) -> Sample {
        match form {
            "Null" => Sample::absent(),
            "bool" => {
                let flag = self.draw(any::<bool>());
                Sample::new(Value::Bool(flag), flag, flag)
            }
            "u8" | "u16" | "u32" | "u64" | "i64" => self.integer(form, kind),
            "f32" | "f64" => self.float(form, kind),
            "Str" => {
                let text = self.text();
                Sample::new(Value::String(text.clone()), &text, &*text)
            }
            "Hash" => hex(&self.bytes(32), kind),
            "Subnetwork" => hex(&self.bytes(20), kind),
            "Hex" | "Octets" | "Work" | "Script" | "Uuid" => self.binary(form, kind),
            "Class" | "Color" | "Verbosity" | "NetworkKind" | "NetworkId" => self.word(form),
            "Ip" | "Socket" | "Dial" => self.place(form, kind),
            "Address" => self.address(),
            "Level" => self.hashes().inside(kind, "parent_hashes"),
            "Run" => self.run(kind),
            "NullableCovenant" => {
                let covenant =
                    self.option(|source| source.named("Covenant", &field_of(kind, "covenant").kind()).boxed());
                covenant.boxed().after(&[1]).inside(kind, "covenant")
            }
            "ProvedLane" => self.option(|source| source.lane(kind).boxed()),
            "Report" => self.report(kind),
            _ => panic!("{form} has no generator"),
        }
    }

    pub(super) fn text(&mut self) -> String {
        self.draw(vec(any::<char>(), 0..12)).into_iter().collect()
    }

    pub(super) fn byte_list(&mut self) -> Sample {
        let bytes = self.some_bytes(40);
        Sample::new(Value::Bytes(bytes.clone().into()), &bytes, &*bytes)
    }

    fn bytes(&mut self, count: usize) -> Vec<u8> {
        (0..count.div_ceil(16)).flat_map(|_| self.draw(any::<u128>()).to_le_bytes()).take(count).collect()
    }

    fn some_bytes(&mut self, most: usize) -> Vec<u8> {
        let count = if self.draw(0..4) == 0 { 0 } else { self.draw(1..=most) };
        self.bytes(count)
    }

    fn hashes(&mut self) -> Sample {
        self.list(|source| source.value("Hash", &Kind::String))
    }

    fn integer(&mut self, form: &str, kind: &Kind) -> Sample {
        let bits: usize = form[1..].parse().expect("a width");
        let number = self.draw(number()) & (u64::MAX >> (64 - bits));
        let model = match kind {
            Kind::Uint32 => Value::U32(number.try_into().expect("a form that fits the model")),
            Kind::Int64 => Value::I64(number.cast_signed()),
            _ => Value::U64(number),
        };
        let json = if form == "i64" { number.cast_signed().into() } else { number.into() };
        Sample { model: Some(model), borsh: number.to_le_bytes()[..bits / 8].to_vec(), json }
    }

    /// JSON goes through its text, as the frame's does, since the library may not read a float's last bit back.
    /// Adding zero takes the sign off a zero, which would not get through protobuf.
    fn float(&mut self, form: &str, kind: &Kind) -> Sample {
        let parsed = |text: serde_json::Result<String>| text.and_then(|text| text.parse::<Json>()).expect("a number");
        if form == "f64" {
            let model = self.draw(prop::num::f64::ANY) + 0.0;
            let sent = if model.is_nan() { 0.0 } else { model.clamp(f64::MIN, f64::MAX) };
            return Sample::new(Value::F64(model), sent, parsed(serde_json::to_string(&sent)));
        }
        let model = self.draw(prop::num::f32::ANY) + 0.0;
        let sent = if model.is_nan() { 0.0 } else { model.clamp(f32::MIN, f32::MAX) };
        let model = if *kind == Kind::Float { Value::F32(model) } else { Value::F64(model.into()) };
        Sample::new(model, sent, parsed(serde_json::to_string(&sent)))
    }

    fn binary(&mut self, form: &str, kind: &Kind) -> Sample {
        let bytes = self.some_bytes(24);
        let digits = const_hex::encode(&bytes);
        match form {
            "Hex" => Sample::new(Value::String(digits.clone()), bytes, digits),
            "Octets" => Sample::new(Value::String(digits), &bytes, &*bytes),
            "Work" => {
                let padded = format!("{digits:0>48}");
                let model = format!("{:0>1}", digits.trim_start_matches('0'));
                let borsh = bytes.into_iter().rev().chain([0; 24]).take(24).collect();
                Sample { model: Some(Value::String(model)), borsh, json: padded.into() }
            }
            "Script" => {
                let version = self.draw(any::<u16>());
                let script = proto::ScriptPublicKey { version: version.into(), script_public_key: digits.clone() };
                Sample::new(reflected(&script, kind), (version, bytes), format!("{version:04x}{digits}"))
            }
            _ => {
                let id = uuid::Uuid::from_u128(self.draw(any::<u128>()));
                Sample::new(Value::String(id.to_string()), id.into_bytes(), id.to_string())
            }
        }
    }

    fn word(&mut self, form: &str) -> Sample {
        let words: &[&str] = match form {
            "Class" => &["NonStandard", "PubKey", "PubKeyECDSA", "ScriptHash"],
            "Color" => &["unknown", "blue", "red"],
            "Verbosity" => &["None", "Low", "High", "Full"],
            _ => &NETWORKS,
        };
        let number = self.draw(0..u8::try_from(words.len()).expect("a few"));
        let word = words[usize::from(number)];
        match form {
            "Color" => Sample::new(Value::EnumNumber(number.into()), number, word),
            "Verbosity" => Sample::new(Value::EnumNumber(number.into()), (1_u8, i32::from(number)), word),
            "NetworkId" => {
                let (suffix, has_prefix) = self.draw(any::<(Option<u32>, bool)>());
                let id = suffix.map_or(word.to_owned(), |suffix| format!("{word}-{suffix}"));
                let model = if has_prefix { format!("kaspa-{id}") } else { id.clone() };
                Sample::new(Value::String(model), (number, suffix), id)
            }
            _ => Sample::new(Value::String(word.to_lowercase()), number, word),
        }
    }

    fn place(&mut self, form: &str, kind: &Kind) -> Sample {
        let (ip, port, has_port) = self.draw(any::<(IpAddr, u16, bool)>());
        let (text, socket) = (ip.to_string(), Value::String(SocketAddr::new(ip, port).to_string()));
        let sample = match form {
            "Socket" => Sample::new(socket, (ip, port), json!({"ip": text, "port": port})),
            "Dial" if has_port => Sample::new(socket, (ip, Some(port)), json!({"ip": text, "port": port})),
            "Dial" => Sample::new(Value::String(text.clone()), (ip, None::<u16>), json!({"ip": text, "port": null})),
            _ => Sample::new(Value::String(text.clone()), ip, text),
        };
        if *kind == Kind::String { sample } else { sample.inside(kind, "addr") }
    }

    fn address(&mut self) -> Sample {
        let address = self.draw(address());
        let prefix: u8 = match address.network() {
            Network::Mainnet => 0,
            Network::Simnet => 2,
            Network::Devnet => 3,
            _ => 1,
        };
        let text = address.to_string();
        Sample::new(Value::String(text.clone()), (prefix, address.kind() as u8, address.payload()), text)
    }

    fn run(&mut self, kind: &Kind) -> Sample {
        let (end, parents) = (self.draw(any::<u8>()), self.hashes().inside(kind, "parent_hashes"));
        let mut model = parents.message();
        model.set_field(&field_of(kind, "cumulative_level"), Value::U32(end.into()));
        Sample { model: Some(Value::Message(model)), json: json!([end, parents.json]), ..parents }.after(&[end])
    }

    fn lane(&mut self, kind: &Kind) -> Sample {
        let (tip, blue_score) = (self.draw(any::<[u8; 32]>()), self.draw(number()));
        let (lane_tip, lane_blue_score) = (Some(tip.to_vec()), Some(blue_score));
        let model = proto::GetSeqCommitLaneProofResponseMessage { lane_tip, lane_blue_score, ..Default::default() };
        let json = json!({"tip": const_hex::encode(tip), "blueScore": blue_score});
        Sample::new(reflected(&model, kind), (1_u8, tip, blue_score), json)
    }

    fn report(&mut self, kind: &Kind) -> Sample {
        let (reject_reason, number, reason, message) = match self.draw(0..4) {
            0 => return Sample { json: json!({"type": "success"}), ..Sample::absent() },
            1 => (1, 1_u8, "blockInvalid", self.text()),
            2 => (2, 2, "isInIBD", self.text()),
            _ => (0, 3, "routeIsFull", BlockRejection::QueueFull.to_string()),
        };
        let model = proto::SubmitBlockResponseMessage { reject_reason, error: Some(proto::RpcError { message }) };
        Sample::new(reflected(&model, kind), [1, number], json!({"type": "reject", "reason": reason}))
    }
}

fn hex(bytes: &[u8], kind: &Kind) -> Sample {
    let digits = const_hex::encode(bytes);
    let model = if *kind == Kind::Bytes { Value::Bytes(bytes.to_vec().into()) } else { Value::String(digits.clone()) };
    Sample { model: Some(model), borsh: bytes.to_vec(), json: digits.into() }
}

fn reflected(message: &impl prost::Message, kind: &Kind) -> Value {
    let kind = kind.as_message().expect("a message").clone();
    Value::Message(DynamicMessage::decode(kind, &*message.encode_to_vec()).expect("a message of that kind"))
}
