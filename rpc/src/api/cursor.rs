//! The text of a place in a list.
//!
//! It names only hashes and positions, so any node can continue the list. A checksum ties it to one
//! list, so that a cursor which was cut short or mixed up is refused instead of skipping items. It is no
//! secret: every value in a cursor is safe to act on.

use borsh::{BorshDeserialize, BorshSerialize};
use ghostloom_rpc_api::v1::ErrorCode;
use ghostloom_types::{Outpoint, TransactionId};
use sha2::{Digest, Sha256};

use super::{ApiError, Result, input};

const CHECKSUM_BYTES: usize = 4;

/// An outpoint as a cursor holds it.
pub(super) type Place = ([u8; 32], u32);

/// One list, by a name that tells it from all others.
pub(super) struct List(String);

impl List {
    pub(super) fn new(kind: &str, subject: impl std::fmt::Display) -> Self {
        Self(format!("{kind} of {subject}"))
    }

    pub(super) fn write(&self, place: &impl BorshSerialize) -> String {
        let mut bytes = borsh::to_vec(place).unwrap_or_default();
        bytes.extend(self.checksum(&bytes));
        const_hex::encode(bytes)
    }

    /// `None` is the start of the list.
    pub(super) fn read<T: BorshDeserialize>(&self, cursor: Option<&str>) -> Result<Option<T>> {
        let read = |text| {
            let bytes = const_hex::decode(text).ok()?;
            let (place, _) = bytes.split_last_chunk().filter(|(place, stated)| **stated == self.checksum(place))?;
            borsh::from_slice(place).ok()
        };
        input::given(cursor).map(|text| read(text).ok_or_else(foreign)).transpose()
    }

    fn checksum(&self, place: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let digest = Sha256::new().chain_update(&self.0).chain_update([0]).chain_update(place).finalize();
        std::array::from_fn(|at| digest[at])
    }
}

pub(super) fn place_of(outpoint: Outpoint) -> Place {
    (*outpoint.transaction_id.as_bytes(), outpoint.index)
}

pub(super) fn outpoint_at((id, index): Place) -> Outpoint {
    Outpoint { transaction_id: TransactionId::from_bytes(id), index }
}

pub(super) fn foreign() -> ApiError {
    let message =
        "the cursor is damaged, or is of another list; pass `nextCursor` unchanged, or start again without it";
    ApiError::new(ErrorCode::InvalidCursor, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn any_place_comes_back(place: Place, subject: String) {
            let list = List::new("utxos", subject);
            assert_eq!(list.read(Some(&list.write(&place_of(outpoint_at(place))))), Ok(Some(place)));
        }
    }

    #[test]
    fn a_cursor_is_good_only_whole_and_for_its_own_list() {
        let (list, place): (_, Place) = (List::new("utxos", "a"), ([0xab; 32], 7));
        let cursor = list.write(&place);
        assert_eq!(list.read(Some(&format!(" {} ", cursor.to_uppercase()))), Ok(Some(place)));
        assert_eq!(list.read::<Place>(Some("")), Ok(None));

        assert_eq!(List::new("utxos", "b").read::<Place>(Some(&cursor)), Err(foreign()));
        assert_eq!(List::new("history", "a").read::<Place>(Some(&cursor)), Err(foreign()));
        for at in 1..cursor.len() {
            let changed =
                format!("{}{}{}", &cursor[..at], if &cursor[at..=at] == "1" { 2 } else { 1 }, &cursor[at + 1..]);
            assert_eq!(
                [&cursor[..at], &changed].map(|it| list.read::<Place>(Some(it))),
                [Err(foreign()), Err(foreign())]
            );
        }
    }
}
