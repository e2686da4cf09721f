//! The families of miners, and how each wants to be spoken to.

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Dialect {
    Bitmain,
    IceRiver,
    BzMiner,
    Goldshell,
    /// lolMiner, SRBMiner and the rest.
    Default,
}

impl Dialect {
    /// The dialect of the miner that subscribes under this name.
    pub(crate) fn of_app(app: &str) -> Self {
        let marks: [(Self, &[&str]); 4] = [
            (Self::Bitmain, &["godminer", "bitmain", "antminer"]),
            (Self::IceRiver, &["iceriver", "icemining", "icm"]),
            (Self::Goldshell, &["goldshell"]),
            (Self::BzMiner, &["bzminer"]),
        ];
        let app = app.to_ascii_lowercase();
        let found = marks.into_iter().find(|(_, marks)| marks.iter().any(|mark| app.contains(mark)));
        found.map_or(Self::Default, |(dialect, _)| dialect)
    }

    /// Whether a job is one hex string, as opposed to an array of numbers.
    pub(crate) fn has_hex_jobs(self) -> bool {
        matches!(self, Self::IceRiver | Self::BzMiner | Self::Goldshell)
    }

    /// ASICs lose shares unless their difficulty is a power of two.
    pub(crate) fn is_asic(self) -> bool {
        matches!(self, Self::Bitmain | Self::IceRiver | Self::Goldshell)
    }

    /// Whether the miner is known to submit a share under the id of a later job.
    pub(crate) fn mislabels_shares(self) -> bool {
        matches!(self, Self::Bitmain | Self::IceRiver)
    }

    /// The length of its extranonce where the port sets none.
    pub(crate) fn extranonce_bytes(self) -> u8 {
        if self == Self::Bitmain { 0 } else { 2 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_picks_the_dialect_in_any_case() {
        let cases = [
            ("GodMiner/2.0.0", Dialect::Bitmain),
            ("ANTMINER KS5", Dialect::Bitmain),
            ("bitmain-icm", Dialect::Bitmain),
            ("IceRiverMiner-v1.1", Dialect::IceRiver),
            ("iceriver", Dialect::IceRiver),
            ("ICM-1", Dialect::IceRiver),
            ("bzminer/v21", Dialect::BzMiner),
            ("Goldshell KA BOX", Dialect::Goldshell),
            ("lolMiner 1.88", Dialect::Default),
            ("", Dialect::Default),
        ];
        for (app, dialect) in cases {
            assert_eq!(Dialect::of_app(app), dialect, "{app}");
        }
    }
}
