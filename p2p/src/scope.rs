//! How far an IP address reaches, and what follows from that for trusting it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

/// From where an address can be reached, narrowest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    Machine,
    Private,
    Public,
}

/// The block that one party easily holds the whole of, as its first address: an IPv4 /24 or an IPv6 /32.
///
/// Only public addresses have one. On a private network or on loopback, all nodes are neighbours.
pub(crate) fn subnet(ip: IpAddr) -> Option<IpAddr> {
    is_public(ip).then(|| match ip.to_canonical() {
        IpAddr::V4(ip) => Ipv4Addr::from_bits(ip.to_bits() & !0 << 8).into(),
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() & !0 << 96).into(),
    })
}

/// What likely belongs to one provider, as its first address: a public IPv4 /16 or IPv6 /32, or else the IP alone.
pub(crate) fn neighbourhood(ip: IpAddr) -> IpAddr {
    match subnet(ip) {
        Some(IpAddr::V4(ip)) => Ipv4Addr::from_bits(ip.to_bits() & !0 << 16).into(),
        subnet => subnet.unwrap_or(ip.to_canonical()),
    }
}

/// Whether both are in one public [`neighbourhood`], in which we choose no more than one peer on each link.
pub(crate) fn are_neighbours(one: IpAddr, other: IpAddr) -> bool {
    is_public(one) && neighbourhood(one) == neighbourhood(other)
}

pub(crate) fn is_public(ip: IpAddr) -> bool {
    scope(ip) == Some(Scope::Public)
}

/// Whether the internet can be expected to reach a host there: not in a range for tests, examples or tunnels.
pub(crate) fn is_routable(ip: IpAddr) -> bool {
    is_public(ip)
        && match ip.to_canonical() {
            IpAddr::V4(ip) => !ip.is_documentation() && !matches!(ip.octets(), [198, 18..=19, ..]),
            IpAddr::V6(ip) => !matches!(ip.segments(), [0x2001, 0 | 0x10..=0x1f | 0x470 | 0xdb8, ..] | [0x2002, ..]),
        }
}

/// Whether a peer at `peer` and we may tell each other to contact `node`.
///
/// A stranger on the internet must neither aim us at our own machine or network, nor learn of them. A peer whose
/// address only the proxy knows has the unspecified one, and is such a stranger.
pub(crate) fn may_introduce(peer: IpAddr, node: IpAddr) -> bool {
    let peer = if peer.is_unspecified() { Some(Scope::Public) } else { scope(peer) };
    matches!((peer, scope(node)), (Some(peer), Some(node)) if peer <= node)
}

/// Whether a single host can be reached at the address.
pub(crate) fn is_host(ip: IpAddr) -> bool {
    scope(ip).is_some()
}

/// Link-local addresses have no scope: they name no interface, and clouds serve their secrets on one.
fn scope(ip: IpAddr) -> Option<Scope> {
    match ip.to_canonical() {
        ip if ip.is_loopback() => Some(Scope::Machine),
        IpAddr::V4(ip) => match ip.octets() {
            [0 | 224.., ..] | [169, 254, ..] => None,
            // The second is the range of carrier-grade NAT.
            [10, ..] | [100, 64..=127, ..] | [172, 16..=31, ..] | [192, 168, ..] => Some(Scope::Private),
            _ => Some(Scope::Public),
        },
        IpAddr::V6(ip) => match ip.segments() {
            [0x2000..=0x3fff, ..] => Some(Scope::Public),
            [0xfc00..=0xfdff, ..] => Some(Scope::Private),
            _ => None,
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ip(text: &str) -> IpAddr {
        text.parse().unwrap()
    }

    #[test]
    fn only_public_addresses_have_a_subnet() {
        let cases = [
            ("198.51.100.255", Some("198.51.100.0")),
            ("::ffff:198.51.100.7", Some("198.51.100.0")),
            ("172.32.0.1", Some("172.32.0.0")),
            ("2001:db8:ffff::1", Some("2001:db8::")),
            ("172.31.0.1", None),
            ("127.0.0.2", None),
            ("fd00::1", None),
        ];
        for (address, expected) in cases {
            assert_eq!(subnet(ip(address)), expected.map(ip), "{address}");
        }
    }

    #[test]
    fn a_peer_introduces_nothing_nearer_to_us_than_itself() {
        let outwards = [["127.0.0.1", "::1"], ["10.0.0.1", "fd00::1"], ["198.51.100.1", "2001:db8::1"]];
        for (peer_rank, peers) in outwards.iter().enumerate() {
            for (node_rank, nodes) in outwards.iter().enumerate() {
                for (peer, node) in peers.iter().zip(nodes) {
                    assert_eq!(may_introduce(ip(peer), ip(node)), peer_rank <= node_rank, "{peer} {node}");
                }
            }
        }
        assert!(!may_introduce(ip("198.51.100.1"), ip("::ffff:127.0.0.1")));
        for nowhere in ["0.0.0.0", "::", "169.254.1.1", "224.0.0.1", "255.255.255.255", "ff02::1", "fe80::1"] {
            assert!(!may_introduce(ip("127.0.0.1"), ip(nowhere)), "{nowhere}");
        }
    }
}
