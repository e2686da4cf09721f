//! What a person types into a miner's user and password fields.

use ghostloom_types::{Address, AddressError, Network};

use crate::Difficulty;

/// The most characters that are kept of a name.
const MAX_NAME_CHARS: usize = 64;

/// `ADDRESS[.WORKER[.ANYTHING]]`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Login {
    pub(crate) address: Address,
    /// Plain text, and possibly empty.
    pub(crate) worker: String,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum LoginError {
    #[error("the user name must be ADDRESS or ADDRESS.WORKER, with a {}: address. {cause}", .network.address_prefix())]
    Address { network: Network, cause: AddressError },
    #[error("the address is one of {found}, but the node is on {network}")]
    Network { found: Network, network: Network },
}

impl Login {
    /// Forgives what cannot change the payee: capitals, a missing prefix, and text round the address.
    pub(crate) fn parse(text: &str, network: Network) -> Result<Self, LoginError> {
        let mut fields = text.split('.');
        let typed = fields.next().unwrap_or_default().trim().to_ascii_lowercase();
        let prefixed = Network::ALL.iter().find_map(|network| {
            let prefix = network.address_prefix();
            Some((prefix, typed.rsplit_once(&format!("{prefix}:"))?.1))
        });
        let (prefix, rest) = prefixed.unwrap_or((network.address_prefix(), &typed));
        let code = rest.split(|c: char| !c.is_ascii_alphanumeric()).next().unwrap_or_default();
        let address: Address =
            format!("{prefix}:{code}").parse().map_err(|cause| LoginError::Address { network, cause })?;
        if address.network() != network {
            return Err(LoginError::Network { found: address.network(), network });
        }
        Ok(Self { address, worker: plain_text(fields.next().unwrap_or_default()) })
    }
}

/// The difficulty that a password such as `x,d=64` asks to start at.
pub(crate) fn wanted_difficulty(password: &str) -> Option<Difficulty> {
    let value = password.split([',', ';', ' ']).find_map(|part| part.strip_prefix("d="))?;
    Difficulty::new(value.parse().ok()?)
}

/// Cuts a name short, and replaces whatever a terminal would act on or not show.
pub(crate) fn plain_text(name: &str) -> String {
    let shown = |c: char| c.is_ascii_graphic() || c.escape_debug().len() == 1;
    name.trim().chars().take(MAX_NAME_CHARS).map(|c| if shown(c) { c } else { '?' }).collect()
}

#[cfg(test)]
mod tests {
    use ghostloom_types::AddressKind;

    use super::*;

    #[test]
    fn the_address_is_found_however_it_was_typed() {
        for (kind, len) in [(AddressKind::PubKey, 32), (AddressKind::PubKeyEcdsa, 33)] {
            let address = Address::new(Network::Testnet10, kind, &vec![2; len]).unwrap();
            let text = address.to_string();
            let cases = [
                (text.clone(), ""),
                (format!(" {text} . rig 1 .0xCanxium"), "rig 1"),
                (format!("{}.Rig", text.to_uppercase()), "Rig"),
                (format!("{}.a", text.trim_start_matches("kaspatest:")), "a"),
                (format!("kaspatest:{text}"), ""),
                (format!("solo:{text}/rig"), ""),
            ];
            for (typed, worker) in cases {
                let expected = Login { address: address.clone(), worker: worker.to_owned() };
                assert_eq!(Login::parse(&typed, Network::Testnet10), Ok(expected), "{typed}");
            }
        }
    }

    #[test]
    fn a_typing_error_or_another_network_is_refused() {
        let network = Network::Mainnet;
        let text = Address::new(network, AddressKind::PubKey, &[2; 32]).unwrap().to_string();
        let cases = [
            (text.replacen('q', "p", 1), AddressError::Checksum),
            (format!("{text}q"), AddressError::Checksum),
            ("bob.rig".to_owned(), AddressError::Character('b')),
            (String::new(), AddressError::Payload),
        ];
        for (typed, cause) in cases {
            assert_eq!(Login::parse(&typed, network), Err(LoginError::Address { network, cause }), "{typed}");
        }
        let refusal = Login::parse(&text, Network::Testnet10).unwrap_err();
        assert_eq!(refusal.to_string(), "the address is one of mainnet, but the node is on testnet-10");
    }

    #[test]
    fn names_are_short_and_plain() {
        assert_eq!(plain_text("a\u{1b}[2J\nb\u{202e}\u{9b} \"é\\"), "a?[2J?b?? \"é\\");
        assert_eq!(plain_text(&"é".repeat(1000)), "é".repeat(MAX_NAME_CHARS));
    }

    #[test]
    fn a_password_may_ask_for_a_difficulty() {
        for (password, wanted) in [("x,d=64", Some(64.0)), ("d=0.5", Some(0.5)), ("d=NaN", None), ("pwd=1", None)] {
            assert_eq!(wanted_difficulty(password).map(Difficulty::value), wanted, "{password}");
        }
    }
}
