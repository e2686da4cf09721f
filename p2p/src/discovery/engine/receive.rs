//! What a node does with a datagram. The cheap checks come first, and the signature last.

use std::net::SocketAddr;

use ghostloom_wire::Enode;
use ghostloom_wire::discovery::{Datagram, DatagramError, Packet};

use super::{Engine, Now, canonical};
use crate::discovery::proofs::{Cause, Query};
use crate::discovery::table::BUCKET_SIZE;
use crate::scope;

/// Below it are DNS, NTP and other services that a liar could have us pester.
const LOWEST_INTRODUCED_PORT: u16 = 1024;

/// Why a datagram is dropped. Its sender is never told.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(in crate::discovery) enum Refusal {
    #[error(transparent)]
    Datagram(#[from] DatagramError),
    #[error("no host can be answered at its source address")]
    BadSource,
    #[error("it is signed with our own key")]
    FromSelf,
    #[error("it answers nothing that we asked of that node")]
    Unsolicited,
    #[error("too much comes from there")]
    OverLimit,
    #[error("the query has been answered before, or too many others have")]
    Repeated,
}

impl Engine {
    pub(in crate::discovery) fn receive(&mut self, from: SocketAddr, bytes: &[u8], now: Now) -> Result<(), Refusal> {
        let from = SocketAddr::new(from.ip().to_canonical(), from.port());
        if !scope::is_host(from.ip()) || from.port() == 0 {
            return Err(Refusal::BadSource);
        }
        let datagram = Datagram::parse(bytes)?;
        let packet = datagram.packet().map_err(DatagramError::from)?;
        packet.check_expiration(now.unix_s)?;
        self.admit(from, &packet, now)?;
        let sender = Enode { id: datagram.signer()?, ip: from.ip(), tcp_port: 0, udp_port: from.port() };
        if sender.id == self.own.id {
            return Err(Refusal::FromSelf);
        }
        match packet {
            // Of what a ping says about its sender, only the TCP port is not seen on the datagram itself.
            Packet::Ping { from, .. } => self.on_ping(Enode { tcp_port: from.tcp_port, ..sender }, &datagram, now),
            Packet::Pong { ping_hash, .. } => self.on_pong(sender, &ping_hash, now),
            Packet::FindNode { target, expiration } => self.on_query(sender, Query { target, expiration }, now),
            Packet::Neighbours { nodes, .. } => self.on_neighbours(sender, nodes, now),
            _ => Err(Refusal::Unsolicited),
        }
    }

    /// Decides whether the packet is worth recovering its signer.
    fn admit(&mut self, from: SocketAddr, packet: &Packet, now: Now) -> Result<(), Refusal> {
        let is_known = match packet {
            // Pongs pass no shared meter, or a flood in the names of our entries would have them all dropped.
            Packet::Pong { ping_hash, .. } if self.probes.admit(from, ping_hash) => return Ok(()),
            Packet::Neighbours { .. } if self.lookup.as_ref().is_some_and(|lookup| lookup.awaits(from)) => true,
            Packet::Ping { .. } | Packet::FindNode { .. } => self.proofs.holder(from, now.ms).is_some(),
            _ => return Err(Refusal::Unsolicited),
        };
        if self.guard.may_recover(from, is_known, now.ms) { Ok(()) } else { Err(Refusal::OverLimit) }
    }

    fn on_ping(&mut self, sender: Enode, ping: &Datagram, now: Now) -> Result<(), Refusal> {
        let address = sender.udp_address();
        let cause = if self.is_proven(&sender, now) { Cause::Known } else { Cause::Reply };
        self.guard.credit(cause, address, ping.as_bytes().len());
        let pong = Packet::Pong { to: sender.into(), ping_hash: ping.hash(), expiration: now.expiration() };
        let pong = self.sign_if_allowed(&pong, cause, address, now).ok_or(Refusal::OverLimit)?;
        if cause == Cause::Reply {
            // Our ping goes first, so that its pong reaches us before the query that our pong sets off.
            self.ping(sender, cause, now);
        }
        self.outbox.push((address, pong));

        // A node's own word on its TCP port beats that of whoever named it.
        self.table.on_ping(&sender);
        if let Some(probe) = self.probes.get_mut(address, sender.id) {
            probe.node = sender;
        }
        if self.lookup.as_mut().is_some_and(|lookup| lookup.on_ping(&sender, now.deadline_ms())) {
            self.ask(address, now);
        }
        Ok(())
    }

    fn on_pong(&mut self, sender: Enode, ping_hash: &[u8; 32], now: Now) -> Result<(), Refusal> {
        let address = sender.udp_address();
        let probe = self.probes.take(address, sender.id, ping_hash).ok_or(Refusal::Unsolicited)?;
        self.guard.credit(probe.cause, address, probe.sent_bytes);
        self.proofs.insert(&probe.node, now.ms);
        if let Some(elsewhere) = self.table.on_proof(probe.node, now.ms) {
            self.ping(elsewhere, Cause::Known, now);
        }
        if self.lookup.as_mut().is_some_and(|lookup| lookup.on_pong(&sender, now.deadline_ms())) {
            self.ask(address, now);
        }
        probe.waiting.map_or(Ok(()), |query| self.answer(sender, query, now))
    }

    /// A sender without a proof is asked for one, as it cannot know that we have restarted or forgotten it.
    fn on_query(&mut self, sender: Enode, query: Query, now: Now) -> Result<(), Refusal> {
        if self.is_proven(&sender, now) {
            return self.answer(sender, query, now);
        }
        self.ping(sender, Cause::Reply, now);
        self.probes.get_mut(sender.udp_address(), sender.id).ok_or(Refusal::OverLimit)?.waiting = Some(query);
        Ok(())
    }

    fn answer(&mut self, asker: Enode, query: Query, now: Now) -> Result<(), Refusal> {
        if !self.proofs.admit(asker.udp_address(), query, now.unix_s) {
            return Err(Refusal::Repeated);
        }
        let is_of_use = |node: &Enode| node.id != asker.id && scope::may_introduce(asker.ip, node.ip);
        let closest: Vec<_> = self.table.closest(query.target).filter(is_of_use).take(BUCKET_SIZE).collect();
        // Knowing nobody is an answer too.
        let nobody = closest.is_empty().then_some([].as_slice());
        for nodes in closest.chunks(Packet::MAX_NEIGHBOURS).chain(nobody) {
            let neighbours = Packet::Neighbours { nodes: nodes.to_vec(), expiration: now.expiration() };
            self.send(&neighbours, asker.udp_address(), now);
        }
        Ok(())
    }

    fn on_neighbours(&mut self, sender: Enode, nodes: Vec<Enode>, now: Now) -> Result<(), Refusal> {
        let is_dual_stack = self.own.ip.is_ipv6() && self.own.ip.is_unspecified();
        let is_worth_a_ping = |node: &Enode| {
            node.id != self.own.id
                && node.udp_port >= LOWEST_INTRODUCED_PORT
                && scope::may_introduce(sender.ip, node.ip)
                && (is_dual_stack || node.ip.is_ipv4() == self.own.ip.is_ipv4())
                && node.id.to_public_key().is_ok()
        };
        let nodes = nodes.into_iter().map(canonical).filter(is_worth_a_ping).collect();
        if !self.lookup.as_mut().is_some_and(|lookup| lookup.on_neighbours(&sender, nodes)) {
            return Err(Refusal::Unsolicited);
        }
        self.advance_lookup(now);
        Ok(())
    }

    fn ask(&mut self, address: SocketAddr, now: Now) {
        if let Some(lookup) = &self.lookup {
            self.send(&Packet::FindNode { target: lookup.target(), expiration: now.expiration() }, address, now);
        }
    }
}
