//! The cursor of an event comes back as it was given out.

use ghostloom_types::Hash;
use proptest::prelude::*;

use super::place::Place;

proptest! {
    #[test]
    fn any_cursor_and_any_bare_hash_come_back(hash: [u8; 32], blue_score: Option<u64>) {
        let block = Hash::from_bytes(hash);
        let cursor = blue_score.map_or_else(|| block.to_string(), |score| format!("{block}-{score}"));
        prop_assert_eq!(Place::read(&cursor).map(|place| (place.block, place.to_string())), Ok((block, cursor.clone())));
        prop_assert!(Place::read(&cursor[1..]).is_err());
    }
}
