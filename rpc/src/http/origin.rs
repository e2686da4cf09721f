//! Keeps web pages from using their visitor's browser to change something on a node.
//!
//! A browser names the page's origin in every request that is not a `GET` or `HEAD`, and those two change
//! nothing. An origin that equals the host is not enough, since a site can point its own name at the
//! node's address. So the host must also be one that no site can own, unless TLS or a token proves it.

use std::net::IpAddr;

use axum::http::header::{HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method};
use ghostloom_rpc_api::v1::ErrorCode;

use crate::api::{ApiError, Result};

pub(super) fn check(method: &Method, headers: &HeaderMap, name_is_proven: bool) -> Result<()> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let refused = |message| Err(ApiError::new(ErrorCode::Forbidden, message));
    let (origin, site) = (text(ORIGIN.as_str()), text("sec-fetch-site"));
    if method.is_safe() || (origin.is_none() && site.is_none()) {
        return Ok(());
    }
    let page = origin.and_then(|origin| origin.split_once("://")).map(|(_, authority)| authority);
    let host = text(HOST.as_str()).filter(|host| page.is_some_and(|page| page.eq_ignore_ascii_case(host)));
    match host.filter(|_| site.is_none_or(|site| site == "same-origin")) {
        None => refused("a web page of another origin may not change anything here; call from your own server"),
        Some(host) if name_is_proven || cannot_be_rebound(host) => Ok(()),
        Some(_) => {
            refused("a web page must reach this node by its IP address or as localhost, or over TLS or with a token")
        }
    }
}

fn cannot_be_rebound(host: &str) -> bool {
    host.parse::<Authority>().is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok()
    })
}

#[cfg(test)]
mod tests {
    use axum::http::HeaderName;

    use super::*;

    #[test]
    fn only_the_nodes_own_page_may_post() {
        // The host, the origin and the site; whether that is let through as it is, and with a proven name.
        let cases = [
            ("node.lan:1", "", "", [true, true]),
            ("127.0.0.1:1", "http://127.0.0.1:1", "same-origin", [true, true]),
            ("[::1]:1", "http://[::1]:1", "", [true, true]),
            ("LOCALHOST:1", "http://localhost:1", "", [true, true]),
            ("127.0.0.1:1", "http://site.example", "cross-site", [false, false]),
            ("127.0.0.1:1", "http://127.0.0.1:2", "", [false, false]),
            ("127.0.0.1:1", "null", "", [false, false]),
            ("127.0.0.1:1", "", "cross-site", [false, false]),
            ("localhost", "https://localhost", "same-site", [false, false]),
            ("", "http://", "", [false, false]),
            ("site.example:1", "http://site.example:1", "same-origin", [false, true]),
            ("localhost.site.example:1", "http://localhost.site.example:1", "", [false, true]),
        ];
        for (host, origin, site, expected) in cases {
            let given = [("host", host), ("origin", origin), ("sec-fetch-site", site)].into_iter();
            let given = given.filter(|(_, value)| !value.is_empty());
            let headers = given.map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap())).collect();
            assert_eq!(
                [false, true].map(|proven| check(&Method::POST, &headers, proven).is_ok()),
                expected,
                "{origin}"
            );
            assert_eq!(check(&Method::GET, &headers, false), Ok(()));
        }
    }
}
