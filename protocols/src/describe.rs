//! A protocol's wire specification, for people and for programs.

use serde_json::{Value, json};

use crate::accounting::{Payer, Price};
use crate::{MessageSpec, Spec};

/// All that a [`Spec`] fixes. Get it from [`Spec::wire_spec`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WireSpec {
    name: &'static str,
    version: u32,
    max_message_bytes: usize,
    codec: &'static str,
    doc: &'static str,
    has_header: bool,
    messages: &'static [MessageSpec],
}

const HEADER: &str = "Each message is a big-endian `u32` length and then: a flags byte (1 request, 2 response, 4 traced); \
    the code as a big-endian `u16`; for a request or response, its id as a big-endian `u32`; if traced, a trace id of \
    16 bytes and a span id of 8; and the body.";

const NO_HEADER: &str = "Each message is a big-endian `u32` length and then the body, which names its own kind. \
    The codes below are not sent.";

impl WireSpec {
    pub(crate) fn of<S: Spec + ?Sized>() -> Self {
        Self {
            name: S::NAME,
            version: S::VERSION,
            max_message_bytes: S::MAX_MESSAGE_BYTES,
            codec: S::CODEC,
            doc: S::DOC,
            has_header: S::HAS_HEADER,
            messages: S::MESSAGES,
        }
    }

    /// A page with a table of the messages.
    pub fn to_markdown(&self) -> String {
        let Self { name, version, max_message_bytes, codec, doc, .. } = self;
        let body = if *codec == "RLP" { "the RLP list of its fields".to_owned() } else { format!("in {codec}") };
        let rows = self.messages.iter().enumerate().map(|(code, message)| {
            let fields = Vec::from_iter(message.fields.iter().map(|(name, ty)| format!("`{name}: {ty}`"))).join(", ");
            let price = message.price.map_or_else(|| "free".to_owned(), |price| price.to_string());
            format!("| {code} | `{}` | {fields} | {price} | {} |\n", message.name, message.doc.replace('|', "\\|"))
        });
        let paragraphs = [
            &format!("# {name}, version {version}"),
            *doc,
            &format!("It runs on the stream `{}`. {}", self.stream(), if self.has_header { HEADER } else { NO_HEADER }),
            &format!("A body is {body}, and at most {max_message_bytes} bytes long."),
            &format!(
                "| Code | Message | Fields | Price | Meaning |\n|---|---|---|---|---|\n{}",
                String::from_iter(rows)
            ),
        ];
        Vec::from_iter(paragraphs.into_iter().filter(|paragraph| !paragraph.is_empty())).join("\n\n")
    }

    /// The same facts as a JSON object. A price's value is a decimal string.
    pub fn to_json(&self) -> String {
        let messages = self.messages.iter().enumerate().map(|(code, message)| {
            let fields = Value::from_iter(message.fields.iter().map(|(name, ty)| json!({ "name": name, "type": ty })));
            let price = message.price.map(price_to_json);
            json!({ "code": code, "name": message.name, "doc": message.doc, "fields": fields, "price": price })
        });
        let spec = json!({
            "name": self.name,
            "version": self.version,
            "doc": self.doc,
            "stream": self.stream(),
            "codec": self.codec,
            "hasHeader": self.has_header,
            "maxMessageBytes": self.max_message_bytes,
            "messages": Value::from_iter(messages),
        });
        format!("{spec:#}")
    }

    fn stream(&self) -> String {
        ghostloom_p2p::stream_name(&ghostloom_p2p::Capability::new(self.name, self.version))
    }
}

fn price_to_json(price: Price) -> Value {
    json!({
        "value": price.value.to_string(),
        "per": if price.is_per_byte { "byte" } else { "message" },
        "payer": if price.payer == Payer::Sender { "sender" } else { "receiver" },
    })
}
