//! What the database of an index holds comes back as it was written: stamped rows, and the cursor.

use ghostloom_dag::{Dag, ExportCursor, StoreOptions};
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_strategies::{bytes, hash, number, outpoint};
use ghostloom_types::Network;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;

use super::expiry::{Expiry, unexpired};
use super::{decode, encode};
use crate::ChainBlock;
use crate::chain_block::StoredChainBlock;
use crate::cursor::{Cursor, Stage};

proptest! {
    #[test]
    fn a_row_is_seen_until_the_floor_has_passed_its_score(value in bytes(40), until in option::of(number()), any_floor in number()) {
        let stored = Expiry::default().stamp(&value, until);
        let score = until.unwrap_or(0);
        // No chain reaches the largest score, which the stamp does not tell from the one before it.
        for floor in [any_floor, score, score.saturating_add(1)].map(|floor| floor.min(u64::MAX - 1)) {
            let is_wanted = until.is_none_or(|until| floor <= until);
            prop_assert_eq!(unexpired(&stored, floor)?, is_wanted.then_some(value.as_slice()));
        }
    }

    #[test]
    fn an_accepting_block_and_its_fees_come_back(
        hash in hash(),
        [blue_score, daa_score, timestamp_ms] in [number(), number(), number()],
        fees in vec((any::<u32>(), number()), 0..4),
    ) {
        let block = ChainBlock { hash, blue_score, daa_score, timestamp_ms };
        let row = encode(&(block.stored(), &fees))?;
        let read = decode::<(StoredChainBlock, Vec<(u32, u64)>)>;
        prop_assert_eq!(read(&row).map(|(block, fees)| (ChainBlock::from_stored(block), fees))?, (block, fees));
        prop_assert!(read(&row[..row.len() - 1]).is_err());
    }
}

#[tokio::test]
async fn a_cursor_resumes_where_it_stood_and_only_in_its_own_version() {
    let (folder, runtime, lifeline) = (tempfile::tempdir().unwrap(), Runtime::system().unwrap(), Lifeline::default());
    let store = StoreOptions::new(folder.path());
    let (dag, ended) = Dag::open(Network::Simnet.params(), store, &runtime, &lifeline).await.unwrap();
    let (snapshot, block) = (dag.snapshot(), Network::Simnet.genesis().header.hash());

    let export = (hash(), any::<u32>(), option::of(outpoint())).prop_map(move |(checkpoint, position, after)| {
        Stage::Utxos(ExportCursor { block, checkpoint, position, after })
    });
    proptest!(|(stage in prop_oneof![export, Just(Stage::Base), Just(Stage::Chain)], later in 0..300_u64, version in any::<u32>())| {
        let cursor = Cursor { chain_block: block, arrivals: snapshot.first_arrival() + later, last_arrival: block, stage };
        let stored = cursor.to_bytes(version, &snapshot)?;
        prop_assert_eq!(Cursor::resume(&stored, version, &snapshot)?, Some(cursor));
        prop_assert_eq!(Cursor::resume(&stored, version ^ 1, &snapshot)?, None);
    });

    lifeline.stop();
    ended.await;
}
