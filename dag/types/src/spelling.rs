//! Finds the name that somebody meant, for the errors of every file and command.
//!
//! Case, `_` and `-` count for nothing.

/// No real name is half as long, and the cost of comparing two grows with both.
const MAX_NAME_CHARS: usize = 100;

/// With more slips than this, a name has not been mistyped but misremembered or cut short.
const MAX_TYPING_SLIPS: usize = 2;

/// How many letters must be added, dropped, changed or swapped to turn one name into the other.
pub fn slips(a: &str, b: &str) -> usize {
    strsim::osa_distance(&plain(a), &plain(b))
}

/// The known name that is most like `unknown`.
pub fn nearest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let judged = known.into_iter().map(|name| {
        let slips = slips(unknown, name).min(MAX_TYPING_SLIPS + 1);
        (name, slips, strsim::jaro_winkler(&plain(unknown), &plain(name)))
    });
    judged.min_by(|a, b| a.1.cmp(&b.1).then(b.2.total_cmp(&a.2))).map(|(name, ..)| name)
}

fn plain(name: &str) -> String {
    String::from_iter(name.chars().take(MAX_NAME_CHARS)).replace(['_', '-'], "").to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_is_mended_and_a_short_form_completed() {
        let known = ["dev", "listen", "rpclisten", "utxoindex", "ram-scale"];
        let cases = [
            ("RAM_Scale", "ram-scale", 0),
            ("litsen", "listen", 1),
            ("rpclistn", "rpclisten", 1),
            ("utxo", "utxoindex", 5),
        ];
        for (unknown, meant, count) in cases {
            assert_eq!((nearest(unknown, known), slips(unknown, meant)), (Some(meant), count), "{unknown}");
        }
        assert_eq!(nearest("dev", []), None);
    }
}
