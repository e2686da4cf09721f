//! The address at which peers are told that this node listens.

#[cfg(test)]
mod tests;
mod upnp;

use std::io;
use std::net::{IpAddr, SocketAddr};

use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_runtime::Lifeline;

use self::upnp::Mapper;
use crate::AddressBook;
use crate::scope::is_routable;

/// How a node comes by the address that it tells peers of. The first of its fields that gives one counts.
///
/// By default it tells of none. Behind a proxy it tells only of `external`.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Advert {
    /// The operator's word, which is taken as it is.
    pub external: Option<SocketAddr>,
    /// Where the link listens. It counts if it is public, or is on every interface and one of those is.
    pub listening: Option<SocketAddr>,
    /// Where to search for a UPnP gateway that will forward a port to `listening`. It excludes a proxy.
    pub gateway_search: Option<SocketAddr>,
}

#[derive(Debug, PartialEq, Eq)]
enum Plan {
    Tell(Option<SocketAddr>),
    Map { listening: SocketAddr, search: SocketAddr },
}

impl Advert {
    /// Keeps the book's own address up to date. The future resolves when nothing is left to undo after a stop.
    pub(crate) fn start(
        self,
        has_proxy: bool,
        book: &AddressBook,
        lifeline: &Lifeline,
    ) -> io::Result<BoxFuture<'static, ()>> {
        let interfaces = || Vec::from_iter(if_addrs::get_if_addrs().into_iter().flatten().map(|it| it.ip()));
        match self.plan(has_proxy, interfaces)? {
            Plan::Tell(address) => {
                book.set_own_address(address);
                Ok(std::future::ready(()).boxed())
            }
            Plan::Map { listening, search } => {
                let mapper = Mapper::new(listening, search, book.clone());
                Ok(tokio::spawn(mapper.run(lifeline.stopping())).map(drop).boxed())
            }
        }
    }

    fn plan(self, has_proxy: bool, interfaces: impl FnOnce() -> Vec<IpAddr>) -> io::Result<Plan> {
        if has_proxy && self.gateway_search.is_some() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "UPnP would go round the proxy"));
        }
        let Some(listening) = self.listening.filter(|_| self.external.is_none() && !has_proxy) else {
            return Ok(Plan::Tell(self.external));
        };
        let ip = listening.ip().to_canonical();
        let mut own = if ip.is_unspecified() { interfaces() } else { vec![ip] };
        // A port on every IPv4 interface is not open on IPv6.
        own.retain(|own| is_routable(*own) && (own.is_ipv4() || ip.is_ipv6()));
        // Gateways forward IPv4, and cannot reach our loopback unless they are on it.
        let is_of_use = |search: &SocketAddr| {
            (ip.is_ipv4() || ip.is_unspecified()) && (!ip.is_loopback() || search.ip().is_loopback())
        };
        Ok(match (own.into_iter().min(), self.gateway_search.filter(is_of_use)) {
            (None, Some(search)) => Plan::Map { listening: (ip, listening.port()).into(), search },
            (own, _) => Plan::Tell(own.map(|own| (own, listening.port()).into())),
        })
    }
}
