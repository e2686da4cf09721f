//! A node's settings, from kaspad's flags, environment variables and configuration file.
//!
//! Each option is declared once, in a table from which its flag, variable, key and help all follow.
//! Every source yields text, and one strict parser for each option reads it, so a value means the same
//! wherever it is written. The sources are checked in full and then layered: a flag beats a variable,
//! a variable beats the file, and the file beats the default.
//!
//! The result is [`Settings`], in which nothing is left to work out. A program that has no command
//! line starts from [`Settings::new`] or [`Settings::dev`] and changes the fields. [`Args::explain`] leads
//! back: it writes the settings as a file, with the source of each value.
//!
//! The crate never reads the process's environment, and reads no files but the ones that are named.
//!
//! ```
//! use clap::Parser;
//!
//! #[derive(Parser)]
//! struct Cli {
//!     #[command(flatten)]
//!     node: ghostloom_config::Args,
//! }
//!
//! let cli = Cli::parse_from(["node", "--simnet", "--appdir=/srv/node", "--rpcmaxclients=4"]);
//! // A binary passes `std::env::vars_os()`.
//! let env = [("KASPAD_RPCMAXCLIENTS".into(), "9".into()), ("KASPAD_LISTEN".into(), "127.0.0.1".into())];
//! let settings = cli.node.resolve(env)?.settings;
//! assert_eq!(settings.rpc.max_clients, 4);
//! assert_eq!(settings.p2p.listen, Some(([127, 0, 0, 1], 16511).into()));
//! # Ok::<(), ghostloom_config::ConfigError>(())
//! ```

mod agent_rule;
mod args;
mod declaration;
mod effective;
mod error;
mod options;
mod parse;
mod resolve;
mod settings;
mod sources;
mod text_file;
mod unmet;

pub use agent_rule::AgentRule;
pub use args::{Args, Resolved};
pub use error::ConfigError;
pub use settings::{
    IndexSettings, LogFormat, LogSettings, NativeSettings, P2pSettings, RpcSettings, Settings, StoreSettings,
    StratumSettings, TlsSettings,
};
pub use sources::environment::variables;
pub use sources::file::file_keys;
pub use text_file::{decode_text, read_text_file};
