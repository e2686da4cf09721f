//! Ties each request to its method and its response.
//!
//! The build script reads the rows for the two macros here out of `proto/stream.proto`.

use std::fmt;

use crate::proto::{self, RequestPayload, ResponsePayload};

/// A request message. Every one in [`proto`] implements this, and no other type can.
pub trait Request: Into<RequestPayload> + private::Sealed {
    /// The method that the request calls.
    const METHOD: Method;

    /// The message that answers it.
    type Response: Response;
}

/// A response message. Every one in [`proto`] implements this, and no other type can.
pub trait Response: Into<ResponsePayload> + private::Sealed {
    /// Takes the response out of a payload; `None` if the payload holds something else.
    fn from_payload(payload: ResponsePayload) -> Option<Self>;

    /// Why the request failed, if it did.
    fn error(&self) -> Option<&str>;
}

mod private {
    pub trait Sealed {}
}

/// The reverse of `Into`, so that the macros need not know which payloads are boxed.
trait Unbox<T> {
    fn unbox(self) -> T;
}

impl<T> Unbox<T> for T {
    fn unbox(self) -> T {
        self
    }
}

impl<T> Unbox<T> for Box<T> {
    fn unbox(self) -> T {
        *self
    }
}

macro_rules! into_payload {
    ($payload:ident::$variant:ident($message:ident)) => {
        impl From<proto::$message> for $payload {
            fn from(message: proto::$message) -> Self {
                Self::$variant(message.into())
            }
        }
    };
}

macro_rules! methods {
    ($($method:ident: $asked:ident($request:ident) -> $answered:ident($response:ident);)*) => {
        /// What a request asks for. `Display` writes the name, such as `GetBlock`.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Method {
            $(#[doc = concat!("See [`proto::", stringify!($request), "`].")] $method,)*
        }

        impl Method {
            /// Every method, in the order of their numbers on the wire.
            pub const ALL: &[Self] = &[$(Self::$method,)*];

            /// The method that a payload calls.
            pub fn of(payload: &RequestPayload) -> Self {
                match payload {
                    $(RequestPayload::$asked(_) => Self::$method,)*
                }
            }

            /// The name, such as `GetBlock`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$method => stringify!($method),)*
                }
            }

            /// This method's response with nothing set but the error.
            #[allow(clippy::needless_update, reason = "some responses have no other field")]
            #[doc(hidden)]
            pub fn error_response(self, message: String) -> ResponsePayload {
                let error = Some(proto::RpcError { message });
                match self {
                    $(Self::$method => proto::$response { error, ..Default::default() }.into(),)*
                }
            }
        }

        $(
            into_payload!(RequestPayload::$asked($request));
            into_payload!(ResponsePayload::$answered($response));

            impl private::Sealed for proto::$request {}
            impl private::Sealed for proto::$response {}

            impl Request for proto::$request {
                const METHOD: Method = Method::$method;
                type Response = proto::$response;
            }

            impl Response for proto::$response {
                fn from_payload(payload: ResponsePayload) -> Option<Self> {
                    if let ResponsePayload::$answered(response) = payload { Some(response.unbox()) } else { None }
                }

                fn error(&self) -> Option<&str> {
                    self.error.as_ref().map(|error| error.message.as_str())
                }
            }
        )*
    };
}

macro_rules! notifications {
    ($($variant:ident($message:ident);)*) => {
        $(into_payload!(ResponsePayload::$variant($message));)*
    };
}

include!(concat!(env!("OUT_DIR"), "/envelope_table.rs"));

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;
    use prost::encoding::{WireType, decode_key, encode_key};

    use super::*;
    use crate::proto::{KaspadRequest, KaspadResponse};

    #[test]
    fn envelopes_have_kaspads_bytes() {
        let request = KaspadRequest { id: 1, payload: Some(proto::GetInfoRequestMessage {}.into()) };
        let bytes = const_hex::decode("a80601ba4200").unwrap();
        assert_eq!(request.encode_to_vec(), bytes);
        assert_eq!(KaspadRequest::decode(bytes.as_slice()), Ok(request));

        let response =
            KaspadResponse { id: 1, payload: Some(Method::GetHeaders.error_response("Not implemented".into())) };
        let bytes = [const_hex::decode("a80601c24114c23e110a0f").unwrap(), b"Not implemented".to_vec()].concat();
        assert_eq!(response.encode_to_vec(), bytes);
        assert_eq!(KaspadResponse::decode(bytes.as_slice()), Ok(response));
    }

    #[test]
    fn every_error_is_field_1000_of_the_response_numbered_after_its_request() {
        assert_eq!(Method::ALL.len(), 54);
        for &method in Method::ALL {
            let response = KaspadResponse { id: 0, payload: Some(method.error_response("x".into())) }.encode_to_vec();
            let mut body = response.as_slice();
            let (number, _) = decode_key(&mut body).unwrap();
            assert_eq!(const_hex::encode(body), "06c23e030a0178", "{method}");

            let mut request = Vec::new();
            encode_key(number - 1, WireType::LengthDelimited, &mut request);
            request.push(0);
            let payload = KaspadRequest::decode(request.as_slice()).unwrap().payload;
            assert_eq!(payload.as_ref().map(Method::of), Some(method));
        }
    }

    #[test]
    fn a_payload_yields_only_its_own_response() {
        let payload = Method::GetBlock.error_response("gone".into());
        assert_eq!(proto::PingResponseMessage::from_payload(payload.clone()), None);
        assert_eq!(proto::GetBlockResponseMessage::from_payload(payload).unwrap().error(), Some("gone"));
    }

    #[test]
    fn envelopes_stay_small() {
        assert!(size_of::<KaspadRequest>() <= 128, "{}", size_of::<KaspadRequest>());
        assert!(size_of::<KaspadResponse>() <= 128, "{}", size_of::<KaspadResponse>());
    }
}
