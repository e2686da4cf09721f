//! The server's side of wRPC, Kaspa's RPC over WebSocket, in Borsh and in JSON.
//!
//! A node has one service, whose model is the messages of [`ghostloom_rpc_api::proto`]. This crate
//! turns a client's frames into those messages, and the service's answers and notifications into
//! frames. It does no I/O and keeps no state.
//!
//! Each layout is declared once, as a row that names its fields and their forms. Both encodings
//! are derived from that row, so they cannot drift apart.
//!
//! Clients choose every byte of a request. No count is believed beyond the bytes that remain and no
//! JSON tree is built. A frame has at most [`MAX_REQUEST_BYTES`], and its lists together at most
//! [`MAX_REQUEST_ITEMS`](ghostloom_rpc_api::MAX_REQUEST_ITEMS).
//!
//! ```
//! use ghostloom_rpc_api::proto;
//! use ghostloom_wrpc::{Encoding, Incoming};
//!
//! let frame = br#"{"id":7,"method":"getSinkBlueScore","params":{}}"#;
//! let Incoming::Request(ticket, request) = Encoding::Json.decode(frame) else { panic!("not a request") };
//! assert_eq!(request, proto::GetSinkBlueScoreRequestMessage {}.into());
//!
//! let response = proto::GetSinkBlueScoreResponseMessage { blue_score: 5, error: None };
//! assert_eq!(ticket.answer(response.into()), br#"{"id":7,"method":"getSinkBlueScore","params":{"blueScore":5}}"#);
//! ```

mod envelope;
mod layout;
mod schema;

pub use envelope::{Incoming, Ticket};

/// The largest frame that is decoded. The fullest block takes about 1 MiB as JSON.
pub const MAX_REQUEST_BYTES: usize = 4 << 20;

/// The two forms of wRPC. A port speaks one of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// The default of the SDKs. Its frames travel as binary messages.
    Borsh,
    /// Its frames are UTF-8, and travel as text messages.
    Json,
}
