//! Remembers parsed Schnorr keys.
//!
//! Parsing takes a square root, which is a tenth of a signature's cost, and pools, exchanges and sweeps spend
//! with one key over and over. Parsing is a pure function, so all nodes of a process can share the table, and
//! whoever makes keys collide in it only loses the saving.

use std::sync::Mutex;

use secp256k1::XOnlyPublicKey;

/// They take 1.2 MB once all are in use.
const SLOTS: usize = 1 << 14;

static PARSED: [Mutex<Option<XOnlyPublicKey>>; SLOTS] = [const { Mutex::new(None) }; SLOTS];

/// The key with these bytes, if they are one.
pub(crate) fn schnorr_key(bytes: [u8; 32]) -> Option<XOnlyPublicKey> {
    let parse = || XOnlyPublicKey::from_byte_array(bytes).ok();
    let [.., high, low] = bytes;
    let slot = PARSED.get(usize::from(u16::from_be_bytes([high, low])) % SLOTS);
    let Some(mut slot) = slot.and_then(|slot| slot.try_lock().ok()) else { return parse() };
    if slot.is_none_or(|key| key.to_byte_array() != bytes) {
        *slot = Some(parse()?);
    }
    *slot
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_that_share_a_slot_are_told_apart() {
        let candidates = (1..=40).map(|byte| std::array::from_fn(|at| if at < 30 { byte } else { 7 }));
        let mut valid = 0_u32;
        for bytes in candidates.flat_map(|bytes| [bytes; 2]) {
            assert_eq!(schnorr_key(bytes), XOnlyPublicKey::from_byte_array(bytes).ok());
            valid = valid.saturating_add(schnorr_key(bytes).is_some().into());
        }
        assert!((20..60).contains(&valid), "{valid}");
    }
}
