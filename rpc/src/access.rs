//! Who may call what: bearer tokens and their scopes.
//!
//! Only the digest of a token is kept, so nothing here can print one, and no error quotes the file.

use std::fmt;
use std::str::FromStr;

use ghostloom_rpc_api::Method;
use ghostloom_rpc_api::v1::ErrorCode;
use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use sha2::{Digest, Sha256};
use subtle::{ConditionallySelectable, ConstantTimeEq};

use crate::api::ApiError;

/// Nothing limits the rate of guesses, so a token must be too long to guess.
const MIN_TOKEN_CHARS: usize = 16;

/// Every request is compared with every token.
const MAX_TOKENS: usize = 1024;

/// The parameter of RFC 6750, for the clients that cannot set a header: `EventSource` and the Kaspa SDKs.
pub(crate) const TOKEN_PARAMETER: &str = "access_token";

/// A kind of call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    Read = 0b001,
    Submit = 0b010,
    /// It includes the other two.
    Admin = 0b111,
}

/// The scopes of one client.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Grant(u8);

/// The tokens that a node accepts.
///
/// The text has one token on each line, followed by its scopes: `read`, `submit` or `admin`, which includes
/// the other two. Spaces or commas separate them, and `#` begins a comment.
///
/// ```
/// let text = "# The pool\n3f9c0a1b7d2e4f60a8b5 read, submit\n";
/// assert!(text.parse::<ghostloom_rpc::Tokens>().is_ok());
/// ```
#[derive(Clone)]
pub struct Tokens(Vec<([u8; 32], Grant)>);

/// Why a text is not a list of tokens.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the messages describe the variants")]
pub enum TokensError {
    #[error("it has no token; write a line such as `TOKEN read,submit`")]
    Empty,
    #[error("line {line} must begin with a token of at least {MIN_TOKEN_CHARS} characters; try `openssl rand -hex 32`")]
    Short { line: usize },
    #[error("the token on line {line} may only have letters, digits and -._~+/=")]
    Characters { line: usize },
    #[error("the token on line {line} must be followed by its scopes, which are read, submit and admin")]
    Scopes { line: usize },
    #[error("the token on line {line} is on an earlier line too; give it all its scopes on one")]
    Repeated { line: usize },
    #[error("it has more than {MAX_TOKENS} tokens")]
    TooMany,
}

impl Scope {
    /// What a method of kaspad's needs.
    pub(crate) fn of(method: Method) -> Self {
        match method {
            Method::SubmitBlock | Method::SubmitTransaction | Method::SubmitTransactionReplacement => Self::Submit,
            Method::AddPeer | Method::Ban | Method::Unban | Method::Shutdown | Method::ResolveFinalityConflict => {
                Self::Admin
            }
            _ => Self::Read,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Submit => "submit",
            Self::Admin => "admin",
        }
    }
}

impl Grant {
    pub(crate) const ALL: Self = Self(Scope::Admin as u8);

    pub(crate) fn allows(self, scope: Scope) -> bool {
        self.0 & scope as u8 == scope as u8
    }

    pub(crate) fn require(self, scope: Scope) -> Result<(), ApiError> {
        let lacking =
            || format!("the token lacks the scope `{}`; ask the node's operator for one with it", scope.name());
        self.allows(scope).then_some(()).ok_or_else(|| ApiError::new(ErrorCode::Forbidden, lacking()))
    }
}

/// What a request may do. Without tokens, that is everything.
pub(crate) fn admit(tokens: Option<&Tokens>, headers: &HeaderMap, query: Option<&str>) -> Result<Grant, ApiError> {
    let Some(tokens) = tokens else { return Ok(Grant::ALL) };
    let refused = |message| ApiError::new(ErrorCode::Unauthenticated, message);
    let token =
        presented(headers, query).ok_or(refused("this node needs a token; send `Authorization: Bearer TOKEN`"))?;
    tokens.grant(&token).ok_or(refused("the token is not one of this node's; ask its operator for one"))
}

fn presented(headers: &HeaderMap, query: Option<&str>) -> Option<String> {
    let in_header = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.trim().split_once(' '));
    if let Some((_, token)) = in_header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
        return Some(token.trim().to_owned());
    }
    // No token has a space, so one that appears here was a `+` that its sender did not escape.
    form_urlencoded::parse(query?.as_bytes())
        .find(|(key, _)| key == TOKEN_PARAMETER)
        .map(|(_, it)| it.replace(' ', "+"))
}

impl Tokens {
    /// Takes the same time whichever token matches, and however nearly.
    fn grant(&self, token: &str) -> Option<Grant> {
        let (digest, mut scopes) = (Sha256::digest(token), 0);
        for (known, grant) in &self.0 {
            scopes.conditional_assign(&grant.0, known.ct_eq(&digest[..]));
        }
        (scopes != 0).then_some(Grant(scopes))
    }
}

impl FromStr for Tokens {
    type Err = TokensError;

    fn from_str(text: &str) -> Result<Self, TokensError> {
        let mut tokens = Self(Vec::new());
        for (line, text) in (1..).zip(text.lines()) {
            let words = text.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty());
            let mut words = words.take_while(|word| !word.starts_with('#'));
            let Some(token) = words.next() else { continue };
            if !token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~+/=".contains(&byte)) {
                return Err(TokensError::Characters { line });
            } else if token.len() < MIN_TOKEN_CHARS {
                return Err(TokensError::Short { line });
            } else if tokens.grant(token).is_some() {
                return Err(TokensError::Repeated { line });
            } else if tokens.0.len() == MAX_TOKENS {
                return Err(TokensError::TooMany);
            }
            tokens.0.push((Sha256::digest(token).into(), read_scopes(words).ok_or(TokensError::Scopes { line })?));
        }
        if tokens.0.is_empty() { Err(TokensError::Empty) } else { Ok(tokens) }
    }
}

fn read_scopes<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<Grant> {
    let scope = |word: &str| {
        [Scope::Read, Scope::Submit, Scope::Admin].into_iter().find(|scope| word.eq_ignore_ascii_case(scope.name()))
    };
    words.try_fold(0, |scopes, word| Some(scopes | scope(word)? as u8)).filter(|&scopes| scopes != 0).map(Grant)
}

impl fmt::Debug for Tokens {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tokens").field("len", &self.0.len()).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "# Ours\n\nreader-0123456789 read # the explorer\n  miner+0123456789=\tREAD, submit\n\
                        sender-0123456789,submit\nroot-0123456789ab admin";

    #[test]
    fn a_token_has_the_scopes_of_its_line() {
        let tokens: Tokens = FILE.parse().unwrap();
        let cases = [
            (Some("Bearer reader-0123456789"), None, Some([true, false, false])),
            (Some("bearer  sender-0123456789 "), None, Some([false, true, false])),
            (None, Some("a=b&access_token=miner+0123456789%3D"), Some([true, true, false])),
            (Some("Basic cHJveHk="), Some("access_token=root-0123456789ab"), Some([true; 3])),
            (Some("Bearer reader-012345678"), None, None),
            (Some("Bearer reader-01234567890"), None, None),
            (Some("reader-0123456789"), None, None),
            (None, Some("access_token="), None),
            (None, None, None),
        ];
        for (header, query, expected) in cases {
            let headers = header.into_iter().map(|value| (AUTHORIZATION, value.parse().unwrap())).collect();
            let allowed = |grant: Grant| [Scope::Read, Scope::Submit, Scope::Admin].map(|scope| grant.allows(scope));
            assert_eq!(admit(Some(&tokens), &headers, query).ok().map(allowed), expected, "{header:?} {query:?}");
            assert_eq!(admit(None, &headers, query).ok(), Some(Grant::ALL));
        }
    }

    #[test]
    fn a_bad_file_is_refused_by_line() {
        let cases = [
            ("# nothing\n", TokensError::Empty),
            ("0123456789abcde read", TokensError::Short { line: 1 }),
            ("read 0123456789abcdef", TokensError::Short { line: 1 }),
            ("\n\"0123456789abcdef\" read", TokensError::Characters { line: 2 }),
            ("0123456789abcdef#x read", TokensError::Characters { line: 1 }),
            ("0123456789abcdef", TokensError::Scopes { line: 1 }),
            ("0123456789abcdef read,write", TokensError::Scopes { line: 1 }),
            ("0123456789abcdef read\n0123456789abcdef admin", TokensError::Repeated { line: 2 }),
        ];
        for (text, expected) in cases {
            assert_eq!(text.parse::<Tokens>().unwrap_err(), expected, "{text}");
        }
    }

    /// A method that is added to the schema falls under `read` unless it is listed.
    #[test]
    fn only_methods_that_ask_or_subscribe_are_reads() {
        for &method in Method::ALL {
            let asks =
                ["Get", "Notify", "StopNotifying", "Estimate", "Ping"].map(|verb| method.name().starts_with(verb));
            assert_eq!(Scope::of(method) == Scope::Read, asks.contains(&true), "{method}");
        }
    }
}
