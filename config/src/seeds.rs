//! The DNS seeds of the public networks. They are those of kaspad 2.1.0, and run by its community.

use ghostloom_types::Network;

const MAINNET: &[&str] = &[
    "mainnet-dnsseed-1.kaspanet.org",
    "mainnet-dnsseed-2.kaspanet.org",
    "seeder1.kaspad.net",
    "seeder2.kaspad.net",
    "seeder3.kaspad.net",
    "seeder4.kaspad.net",
    "kaspadns.kaspacalc.net",
    "n-mainnet.kaspa.ws",
    "dnsseeder-kaspa-mainnet.x-con.at",
];

const TESTNET_10: &[&str] = &["seeder1-tn.kaspad.net", "dnsseeder-kaspa-testnet.x-con.at", "n-testnet-10.kaspa.ws"];

/// Each name, with the port of the nodes behind it.
pub(crate) fn of(network: Network) -> Vec<(String, u16)> {
    let names = match network {
        Network::Mainnet => MAINNET,
        Network::Testnet10 => TESTNET_10,
        _ => &[],
    };
    names.iter().map(|&name| (name.to_owned(), network.p2p_port())).collect()
}
