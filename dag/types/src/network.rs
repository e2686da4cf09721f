//! The four networks and what tells them apart outside consensus.

use std::fmt;
use std::str::FromStr;

use crate::hex::serde_as_text;

/// A Kaspa network. The text form is its id, such as `testnet-10`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Network {
    /// The public network.
    Mainnet,
    /// The public test network.
    Testnet10,
    /// Private networks with real proof of work.
    Devnet,
    /// Private networks that skip the proof of work unless told otherwise.
    Simnet,
}

/// A text that is no network's id.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown network {0:?}: expected mainnet, testnet-10, devnet or simnet")]
pub struct UnknownNetwork(String);

impl Network {
    /// Every network.
    pub const ALL: &[Self] = &[Self::Mainnet, Self::Testnet10, Self::Devnet, Self::Simnet];

    /// The id without a testnet's number.
    pub fn kind(self) -> &'static str {
        match self {
            Self::Mainnet => "mainnet",
            Self::Testnet10 => "testnet",
            Self::Devnet => "devnet",
            Self::Simnet => "simnet",
        }
    }

    /// The name that peers compare in their handshake, such as `kaspa-testnet-10`.
    pub fn handshake_name(self) -> String {
        format!("kaspa-{self}")
    }

    /// What comes before the colon in an address.
    pub fn address_prefix(self) -> &'static str {
        match self {
            Self::Mainnet => "kaspa",
            Self::Testnet10 => "kaspatest",
            Self::Devnet => "kaspadev",
            Self::Simnet => "kaspasim",
        }
    }

    /// Whether strangers run this network, as opposed to one that its user starts.
    pub fn is_public(self) -> bool {
        matches!(self, Self::Mainnet | Self::Testnet10)
    }

    /// The default port of gRPC.
    pub fn grpc_port(self) -> u16 {
        match self {
            Self::Mainnet => 16110,
            Self::Testnet10 => 16210,
            Self::Devnet => 16610,
            Self::Simnet => 16510,
        }
    }

    /// The default port for peers.
    pub fn p2p_port(self) -> u16 {
        self.grpc_port() + 1
    }

    /// The default port of wRPC in Borsh.
    pub fn wrpc_borsh_port(self) -> u16 {
        self.grpc_port() + 1000
    }

    /// The default port of wRPC in JSON.
    pub fn wrpc_json_port(self) -> u16 {
        self.grpc_port() + 2000
    }

    /// Host names that resolve to peers of this network. They are those of kaspad 2.1.0, and run by its community.
    pub fn dns_seeders(self) -> &'static [&'static str] {
        match self {
            Self::Mainnet => &[
                "mainnet-dnsseed-1.kaspanet.org",
                "mainnet-dnsseed-2.kaspanet.org",
                "seeder1.kaspad.net",
                "seeder2.kaspad.net",
                "seeder3.kaspad.net",
                "seeder4.kaspad.net",
                "kaspadns.kaspacalc.net",
                "n-mainnet.kaspa.ws",
                "dnsseeder-kaspa-mainnet.x-con.at",
            ],
            Self::Testnet10 => &["seeder1-tn.kaspad.net", "dnsseeder-kaspa-testnet.x-con.at", "n-testnet-10.kaspa.ws"],
            Self::Devnet | Self::Simnet => &[],
        }
    }
}

impl fmt::Display for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Testnet10 { "testnet-10" } else { self.kind() })
    }
}

impl FromStr for Network {
    type Err = UnknownNetwork;

    fn from_str(text: &str) -> Result<Self, UnknownNetwork> {
        let found = Self::ALL.iter().find(|network| network.to_string().eq_ignore_ascii_case(text));
        found.copied().ok_or_else(|| UnknownNetwork(text.to_owned()))
    }
}

serde_as_text!(Network);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_read_in_any_case_and_a_testnet_needs_its_number() {
        assert_eq!("TestNet-10".parse(), Ok(Network::Testnet10));
        for text in ["testnet", "testnet-11", "mainnet-1"] {
            assert_eq!(text.parse::<Network>(), Err(UnknownNetwork(text.to_owned())));
        }
    }

    #[test]
    fn names_and_ports() {
        let row = |n: Network| (n.handshake_name(), n.p2p_port(), n.wrpc_borsh_port(), n.wrpc_json_port());
        assert_eq!(row(Network::Testnet10), ("kaspa-testnet-10".into(), 16211, 17210, 18210));
        assert_eq!(row(Network::Simnet), ("kaspa-simnet".into(), 16511, 17510, 18510));
    }
}
