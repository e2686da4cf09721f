//! The file that keeps the address book. It is replaced whole, so a crash leaves the old one or the new.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use ghostloom_runtime::replace_file;
use serde::{Deserialize, Serialize};

use super::Entry;

const FORMAT: u32 = 1;

/// Added to the file's name when it is set aside.
const DAMAGED: &str = "damaged";

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Contents {
    pub(super) addresses: BTreeMap<SocketAddr, Entry>,
    pub(super) banned_until_ms: BTreeMap<IpAddr, u64>,
}

/// With `()` for contents, this is all that a file of any later format is sure to have.
#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    contents: T,
}

/// A missing file is empty, and so is a damaged one: nothing in it is worth keeping a node down for.
pub(super) fn read(path: &Path) -> io::Result<Contents> {
    let text = match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Contents::default()),
        text => text?,
    };
    if let Ok(Versioned { format, contents: () }) = serde_json::from_slice(&text)
        && format > FORMAT
    {
        let message = format!("it has format {format}, from a newer release; this one reads format {FORMAT}");
        return Err(io::Error::new(io::ErrorKind::InvalidData, message));
    }
    serde_json::from_slice(&text).map(|Versioned { contents, .. }| contents).or_else(|error| {
        let aside = path.with_added_extension(DAMAGED);
        fs::rename(path, &aside)?;
        tracing::warn!("the address book is damaged and was moved to {aside:?}; its bans no longer hold: {error}");
        Ok(Contents::default())
    })
}

pub(super) fn write(path: &Path, contents: &Contents) -> io::Result<()> {
    replace_file(path, &serde_json::to_vec_pretty(&Versioned { format: FORMAT, contents })?)
}
