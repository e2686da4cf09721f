//! The lines that a miner sends.

use serde_json::Value;

use super::plain_text;
use crate::extranonce::Extranonce;

#[derive(Debug, PartialEq)]
pub(crate) struct Request {
    /// Of any type; null if there is none.
    pub(crate) id: Value,
    pub(crate) call: Call,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Call {
    Subscribe {
        app: String,
    },
    SubscribeToExtranonce,
    Authorize {
        login: String,
        password: String,
    },
    Submit {
        job: u64,
        nonce: Nonce,
    },
    /// A submit, with what is wrong with it.
    BadSubmit(&'static str),
    /// Anything else, with what is wrong with it.
    Bad(String),
}

/// A nonce as it was sent. Its length tells whether the extranonce was left out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Nonce {
    value: u64,
    digits: usize,
}

impl Request {
    /// Reads a line. An empty one is no request, and nor is a miner's answer to a job that had an id.
    pub(crate) fn parse(line: &[u8]) -> Option<Self> {
        // Firmware pads with NULs, and Goldshell's puts raw tabs inside strings.
        let bytes = line.iter().filter(|&&byte| byte != 0).map(|&byte| byte.max(b' ')).collect::<Vec<_>>();
        let text = String::from_utf8_lossy(&bytes);
        let text = Some(text.trim()).filter(|text| !text.is_empty())?;
        let Ok(Value::Object(mut object)) = serde_json::from_str(text) else {
            return Some(Self { id: Value::Null, call: Call::Bad("the line is not a JSON object".to_owned()) });
        };
        let call = match (object.get("method"), object.get("params")) {
            (Some(Value::String(method)), Some(Value::Array(params))) => Call::parse(method, params),
            (Some(Value::String(method)), None | Some(Value::Null)) => Call::parse(method, &[]),
            (None, _) if object.contains_key("result") || object.contains_key("error") => return None,
            _ => Call::Bad("a request needs a method and an array of params".to_owned()),
        };
        Some(Self { id: object.remove("id").unwrap_or_default(), call })
    }
}

impl Call {
    fn parse(method: &str, params: &[Value]) -> Self {
        let text = |index: usize| params.get(index).and_then(Value::as_str).unwrap_or_default();
        match (method, params) {
            ("mining.subscribe", _) => Self::Subscribe { app: plain_text(text(0)) },
            ("mining.extranonce.subscribe", _) => Self::SubscribeToExtranonce,
            ("mining.authorize", _) => Self::Authorize { login: text(0).to_owned(), password: text(1).to_owned() },
            ("mining.submit", [_, job, _, _, nonce, ..] | [_, job, nonce, ..]) => {
                let job = job.as_u64().or_else(|| job.as_str()?.trim().parse().ok());
                match (job, nonce.as_str().and_then(Nonce::parse)) {
                    (Some(job), Some(nonce)) => Self::Submit { job, nonce },
                    (None, _) => Self::BadSubmit("the job id is not a decimal number"),
                    (_, None) => Self::BadSubmit("the nonce is not a string of at most 16 hex digits"),
                }
            }
            ("mining.submit", _) => Self::BadSubmit("a share needs a user, a job id and a nonce"),
            _ => Self::Bad(format!("unknown method {}", plain_text(method))),
        }
    }
}

impl Nonce {
    fn parse(text: &str) -> Option<Self> {
        let digits = text.trim().to_ascii_lowercase().replace("0x", "");
        let value = u64::from_str_radix(&digits, 16).ok().filter(|_| !digits.starts_with('+'))?;
        Some(Self { value, digits: digits.len() })
    }

    pub(crate) fn complete(self, extranonce: Option<&Extranonce>) -> u64 {
        let left_out = extranonce.filter(|extranonce| self.digits <= usize::from(2 * extranonce.free_bytes()));
        left_out.map_or(0, Extranonce::first_nonce) | self.value
    }
}

/// Whether a line opens an HTTP request.
pub(crate) fn is_http(line: &[u8]) -> bool {
    let methods = ["GET ", "POST ", "PUT ", "DELETE ", "HEAD ", "OPTIONS ", "PATCH ", "CONNECT ", "PRI * HTTP/2"];
    methods.iter().any(|method| line.starts_with(method.as_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::extranonce::Leases;

    #[test]
    fn every_spelling_of_a_share_gives_the_same_job_and_nonce() {
        let leases = Leases::default();
        let held = [leases.lease(2).unwrap(), leases.lease(2).unwrap()];
        for params in [
            r#"["a","1","0001000000032ca0"]"#,
            r#"["a",1,"0x0001000000032CA0"]"#,
            r#"["a","1","000000032ca0"]"#,
            r#"["a","1","32ca0","extra"]"#,
            r#"["a","1","0","0","1000000032ca0"]"#,
        ] {
            let line = format!(r#"{{"id":3,"method":"mining.submit","params":{params}}}"#);
            let Call::Submit { job, nonce } = Request::parse(line.as_bytes()).unwrap().call else { panic!("{params}") };
            assert_eq!((job, nonce.complete(held.last())), (1, 0x0001_0000_0003_2ca0), "{params}");
        }
    }

    #[test]
    fn padding_and_raw_control_characters_are_forgiven() {
        let line = b"\0\0 {\"id\":\"a\",\"method\":\"mining.subscribe\",\"params\":[\"Gold\tshell\xff\"]}\r\n";
        let call = Call::Subscribe { app: "Gold shell\u{fffd}".to_owned() };
        assert_eq!(Request::parse(line), Some(Request { id: "a".into(), call }));
        assert_eq!(Request::parse(b"\0\r\n"), None);
        assert_eq!(Request::parse(br#"{"id":4,"result":true}"#), None);
    }
}
