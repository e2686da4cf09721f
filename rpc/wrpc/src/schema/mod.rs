//! Every layout of wRPC, as tables in the notation of [`crate::layout`].

mod events;
mod methods;
mod records;
mod values;

use ghostloom_rpc_api::Response;
use ghostloom_rpc_api::proto::{RequestPayload, ResponsePayload};

pub(crate) use self::events::event_of;
use crate::layout::{Malformed, Reader, Result, Version, Writer};

// A record opens with a version of two bytes, of one byte, or with none.
pub(crate) const V1: Version = Version::Word(1);
const V2: Version = Version::Word(2);
const B1: Version = Version::Byte(1);
const B2: Version = Version::Byte(2);
const BARE: Version = Version::Bare;

/// A method, which Borsh calls by its op and JSON by its name.
#[derive(Debug)]
pub(crate) struct Method {
    pub(crate) op: u8,
    pub(crate) name: &'static str,
    pub(crate) decode: fn(&mut Reader<'_>) -> Result<RequestPayload>,
    pub(crate) encode: fn(ResponsePayload, &mut Writer) -> std::result::Result<(), Failure>,
}

/// Why a response is not written as a success.
pub(crate) enum Failure {
    /// The method failed, with this text.
    Method(String),
    /// The response belongs to another method, or holds a value that its form cannot.
    Malformed,
}

impl From<Malformed> for Failure {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

pub(crate) fn methods() -> impl Iterator<Item = &'static Method> {
    methods::METHODS.iter().chain(&events::SUBSCRIPTIONS)
}

/// Passes a response on, unless it states an error.
fn succeeded<R: Response>(response: R) -> std::result::Result<R, Failure> {
    match response.error() {
        Some(text) => Err(Failure::Method(text.to_owned())),
        None => Ok(response),
    }
}
