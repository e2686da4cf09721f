//! Has a UPnP gateway forward a port to us: finds it, renews the lease, and gives the port back at a stop.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use igd_next::PortMappingProtocol::TCP;
use igd_next::aio::tokio::{Tokio, search_gateway};
use igd_next::{AddPortError, SearchOptions};
use tokio::net::UdpSocket;
use tokio::time::{sleep, timeout};

use crate::scope::is_routable;
use crate::{AddressBook, LinkError};

type Gateway = igd_next::aio::Gateway<Tokio>;

/// Short, so that the port of a node that was killed closes soon.
const LEASE_SECONDS: u32 = 120;
const RENEWAL_INTERVAL: Duration = Duration::from_secs(60);
const SEARCH_INTERVAL: Duration = Duration::from_secs(600);

/// For a search with the first mapping, and for a renewal.
const TIMEOUT: Duration = Duration::from_secs(20);

/// A stop waits no longer for the gateway.
const REMOVAL_TIMEOUT: Duration = Duration::from_secs(2);

const DESCRIPTION: &str = "Ghostloom";

pub(super) struct Mapper {
    listening: SocketAddr,
    search: SocketAddr,
    book: AddressBook,
    pub(super) renewal_interval: Duration,
    /// The gateway and its port, from the first mapping until a later one replaces it.
    held: Option<(Gateway, u16)>,
}

impl Mapper {
    pub(super) fn new(listening: SocketAddr, search: SocketAddr, book: AddressBook) -> Self {
        Self { listening, search, book, renewal_interval: RENEWAL_INTERVAL, held: None }
    }

    pub(super) async fn run(mut self, stopping: impl Future<Output = ()>) {
        tokio::select! {
            biased;
            () = stopping => {}
            () = self.keep_mapped() => {}
        }
        if let Some((gateway, port)) = self.held
            && !matches!(timeout(REMOVAL_TIMEOUT, gateway.remove_port(TCP, port)).await, Ok(Ok(())))
        {
            tracing::info!("the UPnP gateway has not confirmed that it closed port {port}");
        }
    }

    async fn keep_mapped(&mut self) {
        let mut has_failed = false;
        loop {
            // A gateway that has restarted may have moved too, so a failed renewal leads to a new search.
            let outcome = match self.held.clone() {
                Some((gateway, _)) if let Ok(Ok(address)) = timeout(TIMEOUT, self.map(gateway.clone())).await => {
                    Ok(address)
                }
                _ => timeout(TIMEOUT, self.search_and_map()).await.unwrap_or(Err(LinkError::TimedOut)),
            };
            self.book.set_own_address(outcome.as_ref().ok().copied());
            if let Err(error) = &outcome
                && !has_failed
            {
                tracing::info!("UPnP opens no port, so other nodes may not reach this one: {error}");
            }
            has_failed = outcome.is_err();
            sleep(if has_failed { SEARCH_INTERVAL } else { self.renewal_interval }).await;
        }
    }

    async fn search_and_map(&mut self) -> Result<SocketAddr, LinkError> {
        let ip = if self.listening.is_ipv4() { self.listening.ip() } else { Ipv4Addr::UNSPECIFIED.into() };
        let options = SearchOptions { bind_addr: (ip, 0).into(), broadcast_address: self.search, ..Default::default() };
        self.map(search_gateway(options).await.map_err(LinkError::transport)?).await
    }

    /// Makes or renews the mapping, and returns its outer end. The gateway's own IP may have changed meanwhile.
    async fn map(&mut self, gateway: Gateway) -> Result<SocketAddr, LinkError> {
        let outer_ip = gateway.get_external_ip().await.map_err(LinkError::transport)?;
        if !is_routable(outer_ip) {
            return Err(LinkError::transport(format_args!("the gateway's own address, {outer_ip}, is not public")));
        }
        let inner =
            SocketAddr::new(self.ip_towards(&gateway).await.map_err(LinkError::transport)?, self.listening.port());
        let wanted = self.held.as_ref().map_or(inner.port(), |(_, port)| *port);
        let port = match gateway.add_port(TCP, wanted, inner, LEASE_SECONDS, DESCRIPTION).await {
            Ok(()) => wanted,
            Err(AddPortError::OnlyPermanentLeasesSupported) => {
                gateway.add_port(TCP, wanted, inner, 0, DESCRIPTION).await.map_err(LinkError::transport)?;
                wanted
            }
            // Another node behind the same gateway has it.
            Err(AddPortError::PortInUse) => {
                gateway.add_any_port(TCP, inner, LEASE_SECONDS, DESCRIPTION).await.map_err(LinkError::transport)?
            }
            Err(error) => return Err(LinkError::transport(error)),
        };
        self.held = Some((gateway, port));
        Ok((outer_ip, port).into())
    }

    async fn ip_towards(&self, gateway: &Gateway) -> std::io::Result<IpAddr> {
        if !self.listening.ip().is_unspecified() {
            return Ok(self.listening.ip());
        }
        // Connecting a UDP socket sends nothing, and has the system choose the interface.
        let socket = UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0)).await?;
        socket.connect(gateway.addr).await?;
        Ok(socket.local_addr()?.ip())
    }
}
