//! What can be wrong with a configuration.

use std::fmt;
use std::path::PathBuf;

use ghostloom_types::ParamsError;

use crate::text_file::ReadError;

/// Why no settings could be made. It displays as one line, with the cause and where the value came from.
#[derive(Debug)]
pub struct ConfigError(Fault);

/// An `origin` reads like `flag --listen`, `variable KASPAD_LISTEN` or `file 'a.toml', line 3, key listen`.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error("{origin}: invalid value \"{value}\": {cause}")]
    Value { origin: String, value: String, cause: String },
    #[error("{origin}: {cause}")]
    At { origin: String, cause: String },
    #[error("{first} cannot be used together with {second}")]
    Conflict { first: String, second: String },
    #[error("{origin}: cannot read '{path}': {cause}")]
    ReadConfig { origin: String, path: PathBuf, cause: ReadError },
    #[error("the default folder is under the home folder, but HOME is not set; set it or give --appdir")]
    NoHome,
    #[error(transparent)]
    Layering(Box<config::ConfigError>),

    // The texts of these three are kaspad's.
    #[error("{}", ParamsError::Mainnet)]
    OverrideOnMainnet,
    #[error("Failed to read override params file '{path}': {cause}")]
    ReadOverrides { path: PathBuf, cause: ReadError },
    #[error("Failed to parse override params file '{path}': {cause}")]
    ParseOverrides { path: PathBuf, cause: ParamsError },
}

impl Fault {
    pub(crate) fn at(origin: &str, cause: impl Into<String>) -> Self {
        Self::At { origin: origin.to_owned(), cause: cause.into() }
    }
}

impl ConfigError {
    pub(crate) fn new(fault: Fault) -> Self {
        Self(fault)
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&one_line(&self.0.to_string()))
    }
}

impl std::error::Error for ConfigError {}

/// Values, keys and paths are the user's, so a line break may be in any of them.
pub(crate) fn one_line(text: &str) -> String {
    let is_hidden = |character: char| character.is_control() || (character.is_whitespace() && character != ' ');
    text.chars().map(|it| if is_hidden(it) { it.escape_default().to_string() } else { it.to_string() }).collect()
}
