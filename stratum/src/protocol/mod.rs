//! Kaspa's stratum: one JSON object a line, in the forms that miners' firmware sends and parses.

mod dialect;
mod login;
#[cfg(test)]
mod properties;
mod reply;
mod request;

pub(crate) use self::dialect::Dialect;
pub(crate) use self::login::{Login, plain_text, wanted_difficulty};
pub(crate) use self::reply::{Lines, Refusal};
pub(crate) use self::request::{Call, Nonce, Request, is_http};
