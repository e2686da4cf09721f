//! What follows the options in each command's help and manual page.
//!
//! A paragraph is a heading with a colon and then indented lines. A test parses every command here.

pub(crate) const NODE: &str = "\
Examples:
  # Mine a private network on loopback, with a funded key and every server
  ghostloom --dev
  # Join mainnet, for wallets, with the dashboard on 127.0.0.1:19110
  ghostloom --utxoindex --http 127.0.0.1
  # Take the options from a file, and log as JSON
  ghostloom -C node.toml --log-format json
  # Ask a running node how it is doing
  ghostloom status

Precedence:
  A flag beats a variable, and a variable beats the file.
  `ghostloom config` shows what comes of them.";

pub(crate) const STATUS: &str = "\
Examples:
  ghostloom status --dev
  ghostloom status --json -s grpcs://node.example:16110 --token-file token

Exit status:
  0  Healthy: it takes blocks, is synced, and every index that is on is ready
  1  The node did not answer within ten seconds, or refused
  2  The command line is wrong
  3  The node answers, but is not healthy";

pub(crate) const CONFIG: &str = "\
Examples:
  # What a node with these options, in this environment, would use
  ghostloom config -C node.toml --utxoindex
  # Turn a command line into a file
  ghostloom config --testnet --utxoindex > node.toml";

pub(crate) const RPC: &str = r#"Examples:
  ghostloom rpc --list
  ghostloom rpc --dev GetBlockDagInfo
  ghostloom rpc --dev v1.ListPeers '{"limit": 5}'"#;

pub(crate) const MINE: &str = "\
Examples:
  # Five blocks a second, through the local node of the address's network
  ghostloom mine --address $ADDRESS --rate 5
  # Through a stratum port, as an ASIC would
  ghostloom mine --address $ADDRESS --stratum 127.0.0.1:5555";

pub(crate) const BRIDGE: &str = "\
Examples:
  # In front of a running node
  ghostloom bridge --kaspad-address 127.0.0.1:16110 --stratum-port :5555
  # With a node in the same process
  ghostloom bridge --config config.yaml -- --utxoindex";

pub(crate) const DB: &str = "\
Examples:
  ghostloom db backup /srv/backup
  ghostloom db verify --appdir /srv/backup
  ghostloom db drop-index addrindex --testnet";

pub(crate) const HISTORY: &str = "\
Examples:
  ghostloom export --dev blocks.dag
  ghostloom import --dev --appdir copy blocks.dag";

pub(crate) const SIM: &str = "\
Examples:
  ghostloom sim --nodes 20 --svg dag.svg
  ghostloom sim --event '5s partition 0-4' --event '15s heal'";

pub(crate) const COMPLETIONS: &str = "\
Examples:
  ghostloom completions bash > ~/.local/share/bash-completion/completions/ghostloom
  ghostloom completions fish > ~/.config/fish/completions/ghostloom.fish
  # Into a folder of $fpath
  ghostloom completions zsh > ~/.zfunc/_ghostloom";

pub(crate) const MAN: &str = "\
Examples:
  ghostloom man | man -l -
  ghostloom man --dir ~/.local/share/man/man1";

#[cfg(test)]
mod tests {
    use clap::{CommandFactory, Parser};
    use ghostloom::types::{Address, Network};

    use crate::Cli;

    /// The words that a shell would pass to the first command of a line.
    fn words(line: &str) -> Vec<&str> {
        let command = line.split(['|', '>']).next().unwrap();
        let parts = command.split('\'').zip([false, true].into_iter().cycle());
        parts
            .flat_map(|(part, is_quoted)| if is_quoted { vec![part] } else { part.split_whitespace().collect() })
            .collect()
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        let (root, address) = (Cli::command(), Address::for_redeem_script(Network::Simnet, &[]).to_string());
        for command in root.get_subcommands().chain([&root]) {
            let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let text = text.replace("$ADDRESS", &address);
            let examples = Vec::from_iter(text.lines().filter(|line| line.starts_with("  ghostloom ")));
            assert!(!examples.is_empty(), "{command} has no example");
            for example in examples {
                assert_eq!(Cli::try_parse_from(words(example)).err().map(|it| it.to_string()), None, "{example}");
            }
        }
    }
}
