//! The frames round requests, answers and notifications.

use ghostloom_rpc_api::MAX_REQUEST_ITEMS;
use ghostloom_rpc_api::proto::{RequestPayload, ResponsePayload};

use crate::layout::{ItemCount, Malformed, Reader, Result, Writer, members};
use crate::schema::{self, Failure, Method};
use crate::{Encoding, MAX_REQUEST_BYTES};

// Borsh's tags for an `Option`, and wRPC's for a result, which are the reverse of Borsh's own.
const ABSENT: u8 = 0;
const PRESENT: u8 = 1;
const FAILED: u8 = 0;
const SUCCEEDED: u8 = 1;

// The kinds of frame that a server sends. A method that fails has still been answered.
const ANSWER: u8 = 0;
const REFUSAL: u8 = 1;
const NOTIFICATION: u8 = 0xff;

/// The number of the error that carries a text.
const ERROR_TEXT: u8 = 13;

/// The op of the notification of event 0.
const FIRST_NOTIFICATION_OP: u8 = 60;

/// What a client's frame turns out to be.
#[derive(Debug)]
#[non_exhaustive]
pub enum Incoming {
    /// A request for the service. Subscribing and unsubscribing appear as the `Notify…` requests.
    Request(Ticket, RequestPayload),
    /// A request that cannot be served, and the frame that tells the client so.
    Refused(Vec<u8>),
    /// A request without an id, which is neither carried out nor answered.
    Ignored,
    /// Not wRPC in this encoding. There is no id to answer to, so the connection should be closed.
    Unreadable,
}

/// What is kept of a request in order to answer it.
#[derive(Debug)]
pub struct Ticket {
    encoding: Encoding,
    id: u64,
    method: &'static Method,
}

/// Why a request does not reach the service. The discriminant is the error's number in Borsh.
#[derive(Clone, Copy)]
enum Refusal {
    NotAMethod = 3,
    BadParameters = 9,
}

impl Encoding {
    /// Reads one WebSocket message.
    pub fn decode(self, frame: &[u8]) -> Incoming {
        let incoming = match self {
            _ if frame.len() > MAX_REQUEST_BYTES => Err(Malformed),
            Self::Borsh => decode_borsh(frame),
            Self::Json => decode_json(frame),
        };
        incoming.unwrap_or(Incoming::Unreadable)
    }

    /// The frame of a notification; `None` if the payload is not a well-formed notification.
    pub fn encode_notification(self, payload: &ResponsePayload) -> Option<Vec<u8>> {
        let (number, event) = schema::event_of(payload)?;
        let body = |out: &mut Writer| (event.encode)(payload, out);
        let frame = match self {
            Self::Borsh => {
                let head = [ABSENT, NOTIFICATION, PRESENT, FIRST_NOTIFICATION_OP + number];
                Writer::after(self, head).frame(|out| {
                    out.boxed(|out| {
                        out.version(schema::V1);
                        out.plain(&u16::from(number))?;
                        out.boxed(body)
                    })
                })
            }
            Self::Json => {
                let (name, (initial, rest)) = (event.name, event.name.split_at_checked(1)?);
                let head = format!(r#"{{"method":"{}{rest}Notification","params":{{"{name}":"#, initial.to_lowercase());
                Writer::after(self, head).frame(body).map(|frame| closed(frame, "}}"))
            }
        };
        frame.ok()
    }
}

impl Ticket {
    /// The id that the client chose.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The frame that answers the request. A response with its error set becomes wRPC's method error.
    pub fn answer(self, response: ResponsePayload) -> Vec<u8> {
        self.success(response).unwrap_or_else(|failure| match failure {
            Failure::Method(text) => self.method_error(&text),
            Failure::Malformed => self.method_error("the response cannot be expressed in wRPC"),
        })
    }

    fn success(&self, response: ResponsePayload) -> std::result::Result<Vec<u8>, Failure> {
        let Self { encoding, id, method: Method { name, encode, .. } } = *self;
        match encoding {
            Encoding::Borsh => {
                Writer::after(encoding, self.borsh_head(SUCCEEDED)).frame(|out| out.boxed(|out| encode(response, out)))
            }
            Encoding::Json => {
                let head = format!(r#"{{"id":{id},"method":"{name}","params":"#);
                Writer::after(encoding, head).frame(|out| encode(response, out)).map(|frame| closed(frame, "}"))
            }
        }
    }

    fn method_error(&self, text: &str) -> Vec<u8> {
        match self.encoding {
            Encoding::Borsh => {
                [self.borsh_head(FAILED), borsh::to_vec(&(ERROR_TEXT, text)).unwrap_or_default()].concat()
            }
            Encoding::Json => json_error(self.id, Some(self.method.name), text),
        }
    }

    fn borsh_head(&self, outcome: u8) -> Vec<u8> {
        [&[PRESENT][..], &self.id.to_le_bytes(), &[ANSWER, PRESENT, self.method.op, outcome]].concat()
    }
}

fn decode_borsh(frame: &[u8]) -> Result<Incoming> {
    let items = ItemCount::default();
    let mut input = Reader::Borsh(frame, &items);
    let Some(id) = input.plain::<Option<u64>>()? else { return Ok(Incoming::Ignored) };
    let op = input.plain::<u8>().ok();
    let method = schema::methods().find(|method| Some(method.op) == op);
    Ok(open(Encoding::Borsh, id, method, input, &items).unwrap_or_else(|refusal| {
        Incoming::Refused([&[PRESENT][..], &id.to_le_bytes(), &[REFUSAL, ABSENT, refusal as u8]].concat())
    }))
}

fn decode_json(frame: &[u8]) -> Result<Incoming> {
    let [id, name, params] = members(str::from_utf8(frame)?, ["id", "method", "params"])?;
    let Some(id) = serde_json::from_str(id)? else { return Ok(Incoming::Ignored) };
    let name = serde_json::from_str::<String>(name).ok();
    let method = schema::methods().find(|method| Some(method.name) == name.as_deref());
    let items = ItemCount::default();
    Ok(open(Encoding::Json, id, method, Reader::Json(params, &items), &items).unwrap_or_else(|refusal| {
        let text = match refusal {
            Refusal::NotAMethod => "RPC method not found",
            Refusal::BadParameters => "request deserialization error",
        };
        Incoming::Refused(json_error(id, name.as_deref(), text))
    }))
}

fn open(
    encoding: Encoding,
    id: u64,
    method: Option<&'static Method>,
    mut parameters: Reader<'_>,
    items: &ItemCount,
) -> std::result::Result<Incoming, Refusal> {
    let method = method.ok_or(Refusal::NotAMethod)?;
    let ticket = Ticket { encoding, id, method };
    match parameters.boxed(method.decode) {
        Ok(payload) if !parameters.has_more() => Ok(Incoming::Request(ticket, payload)),
        // As the method's error, since in Borsh a refusal is only a number.
        _ if items.is_past_limit() => {
            let text = format!("the request has more than {MAX_REQUEST_ITEMS} items in its lists");
            Ok(Incoming::Refused(ticket.method_error(&text)))
        }
        _ => Err(Refusal::BadParameters),
    }
}

fn json_error(id: u64, method: Option<&str>, text: &str) -> Vec<u8> {
    let (method, text) = (serde_json::Value::from(method), serde_json::Value::from(text));
    format!(r#"{{"id":{id},"method":{method},"error":{{"code":0,"message":{text},"data":null}}}}"#).into_bytes()
}

fn closed(mut frame: Vec<u8>, braces: &str) -> Vec<u8> {
    frame.extend(braces.as_bytes());
    frame
}
