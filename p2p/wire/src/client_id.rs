//! The software that a node runs.

use std::env::consts::{ARCH, OS};
use std::fmt;

/// A client's identity. It displays as `name/vVERSION/platform`, or `name/vVERSION/custom/platform`.
///
/// ```
/// use ghostloom_wire::ClientId;
///
/// let id = ClientId::parse("Ghostloom/v0.1.0/rack-7/linux-x86_64").unwrap();
/// assert_eq!((id.version.as_str(), id.custom.as_deref()), ("0.1.0", Some("rack-7")));
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ClientId {
    /// The program.
    pub name: String,
    /// Its version, without the `v`.
    pub version: String,
    /// What its operator adds. Only this part may hold a `/`.
    pub custom: Option<String>,
    /// What it runs on.
    pub platform: String,
}

impl ClientId {
    /// A program on this operating system and processor.
    pub fn new(name: impl Into<String>, version: impl Into<String>) -> Self {
        Self { name: name.into(), version: version.into(), custom: None, platform: format!("{OS}-{ARCH}") }
    }

    /// The same with a custom part, or without one if it is empty.
    #[must_use]
    pub fn with_custom(self, custom: impl Into<String>) -> Self {
        Self { custom: Some(custom.into()).filter(|custom| !custom.is_empty()), ..self }
    }

    /// The parts of an id, if it has this form. Peers are free to send any text.
    pub fn parse(text: &str) -> Option<Self> {
        let (name, rest) = text.split_once('/')?;
        let (version, rest) = rest.strip_prefix('v')?.split_once('/')?;
        let (custom, platform) = rest.rsplit_once('/').unwrap_or(("", rest));
        Some(Self { platform: platform.to_owned(), ..Self::new(name, version) }.with_custom(custom))
    }
}

impl fmt::Display for ClientId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/v{}/", self.name, self.version)?;
        if let Some(custom) = &self.custom {
            write!(f, "{custom}/")?;
        }
        f.write_str(&self.platform)
    }
}
