//! Every table's values come back as they were written, and its keys sort as their values do.

use ghostloom_strategies::{number, outpoint};
use proptest::collection::vec;
use proptest::prelude::*;

use super::Codec;
use super::tables::*;
use crate::graph::BlockId;

const VALUES_PER_TABLE: usize = 20;

/// Bytes in which values of any type begin here and there, since flags, tags and short lengths are 0, 1 or 2.
fn noise() -> impl Strategy<Value = Vec<u8>> {
    let bytes = vec(any::<u8>(), 40_000).no_shrink();
    bytes.prop_map(|bytes| {
        bytes.iter().map(|&byte| if byte < 220 { byte & 1 } else { byte % 3 + (byte & 8) * 17 }).collect()
    })
}

fn written(value: &impl Codec) -> Vec<u8> {
    let mut bytes = Vec::new();
    value.write(&mut bytes);
    bytes
}

/// Most stored types have no equality, so values are compared by their bytes.
fn check<T: Table>(noise: &[u8]) {
    let values = (0..noise.len()).filter_map(|start| T::Value::read(&mut &noise[start..]));
    let rows = Vec::from_iter(values.take(VALUES_PER_TABLE).map(|value| written(&value)));
    assert_eq!(rows.len(), VALUES_PER_TABLE, "{} is too rare in the noise", T::NAME);
    for row in rows {
        let mut input = row.as_slice();
        assert_eq!(T::Value::read(&mut input).as_ref().map(written).as_ref(), Some(&row), "{}", T::NAME);
        assert!(input.is_empty(), "{} leaves bytes over", T::NAME);
        let cut = row.split_last().and_then(|(_, mut cut)| T::Value::read(&mut cut));
        assert!(cut.is_none(), "{} is read without its last byte", T::NAME);
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(4))]

    /// The tables that are left out hold nothing, or the same type as one of these.
    #[test]
    fn whatever_a_table_reads_is_written_and_read_again(noise in noise()) {
        let checks: [fn(&[u8]); _] = [
            check::<Heads>, check::<Ids>, check::<Nodes>, check::<LateMergers>, check::<Statuses>, check::<Headers>,
            check::<Bodies>, check::<ChainStates>, check::<Acceptances>, check::<SpentEntries>, check::<LaneForks>,
            check::<Utxos>, check::<LastArrival>, check::<PastPoints>, check::<Offers>, check::<Stages>,
            check::<FloorRow>, check::<LayerMark>,
        ];
        for check in checks {
            check(&noise);
        }
    }
}

proptest! {
    #[test]
    fn keys_sort_as_their_values(ids in [number(), number(), number()], outpoints in [outpoint(), outpoint()]) {
        let [a, b, c] = ids.map(BlockId);
        for (one, other) in [((a, b), (c, b)), ((a, b), (a, c))] {
            prop_assert_eq!(Children::raw_key(&one).cmp(&Children::raw_key(&other)), one.cmp(&other));
        }
        let [one, other] = outpoints;
        prop_assert_eq!(Utxos::raw_key(&one).cmp(&Utxos::raw_key(&other)), one.cmp(&other));
    }
}
