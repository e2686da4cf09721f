//! Bans: those that the operator asks for, and those that a protocol has proved a peer to deserve.

use std::net::IpAddr;

use actix::prelude::*;
use ghostloom_wire::DisconnectReason;

use super::actor::{Manager, save_or_warn};
use crate::peer::Offence;
use crate::{BanError, Direction, PeerInfo, origin_of};

#[derive(Message)]
#[rtype(result = "Result<(), BanError>")]
pub(super) enum Verdict {
    Ban(IpAddr),
    Unban(IpAddr),
}

impl Message for Offence {
    type Result = ();
}

impl Handler<Verdict> for Manager {
    type Result = ResponseFuture<Result<(), BanError>>;

    fn handle(&mut self, verdict: Verdict, _: &mut Context<Self>) -> Self::Result {
        let changed = match verdict {
            Verdict::Ban(ip) => self.ban(ip),
            Verdict::Unban(ip) => self.book.unban(ip),
        };
        let book = self.book.clone();
        Box::pin(async move {
            changed?;
            book.save().await.map_err(|error| BanError::NotSaved(error.to_string()))
        })
    }
}

impl Handler<Offence> for Manager {
    type Result = ();

    fn handle(&mut self, Offence { peer, cause }: Offence, ctx: &mut Context<Self>) {
        if let Some(reason) = self.reason_to_spare(&peer) {
            self.book.forget(peer.address);
            return tracing::info!("peer {peer} is not banned, since {reason}: {cause}");
        }
        match self.book.ban_offender(peer.address.ip()) {
            Ok(()) => tracing::warn!("banned {} for a day: {cause}", peer.address.ip()),
            Err(error) => return tracing::warn!("{error}; its offence: {cause}"),
        }
        self.drop_the_banned();
        ctx.spawn(save_or_warn(self.book.clone()).into_actor(self));
    }
}

impl Manager {
    fn ban(&mut self, ip: IpAddr) -> Result<(), BanError> {
        let ip_itself = ip.to_canonical();
        if self.permanent_ips().any(|other| other == ip_itself || origin_of(other) == ip_itself) {
            return Err(BanError::Permanent(ip));
        }
        self.book.ban(ip)?;
        self.drop_the_banned();
        tracing::info!("banned {ip}");
        Ok(())
    }

    /// A ban must not hit others than the offender, nor overrule the operator.
    fn reason_to_spare(&self, peer: &PeerInfo) -> Option<&'static str> {
        let ip = peer.address.ip().to_canonical();
        let proxy = if peer.node_id.is_some() {
            self.endpoint.proxy
        } else {
            self.link.as_ref().and_then(|link| link.proxy_address())
        };
        let through_proxy =
            proxy.is_some_and(|proxy| peer.direction == Direction::Outbound || proxy.ip().to_canonical() == ip);
        if ip.is_loopback() {
            Some("everything on this machine shares its IP")
        } else if self.permanent_ips().any(|other| origin_of(other) == origin_of(ip)) {
            Some("a permanent peer has its IP")
        } else if through_proxy {
            // Whoever relays the bytes, such as a Tor exit, could otherwise have every honest node banned.
            Some("what came through the proxy proves nothing about that IP")
        } else {
            None
        }
    }

    fn permanent_ips(&self) -> impl Iterator<Item = IpAddr> {
        self.dials.iter().filter(|(_, state)| state.permanent).map(|(target, _)| target.socket().ip().to_canonical())
    }

    fn drop_the_banned(&self) {
        for peer in self.roster.open().iter().filter(|peer| self.book.is_banned(peer.info().address.ip())) {
            peer.disconnect(DisconnectReason::Requested);
        }
    }
}
