//! Single transactions, and the limits and refusals of an export.

use ghostloom_dag::*;
use ghostloom_types::*;

use crate::harness::*;

const OTHER: &[u8] = &[0x52];

fn output(value: u64, to: &[u8]) -> Output {
    Output { value, script_public_key: script(to), covenant: None }
}

fn commitment(entries: &[(Outpoint, UtxoEntry)]) -> Hash {
    let mut set = MuHash::default();
    entries.iter().for_each(|(outpoint, entry)| set.add(outpoint, entry));
    MuHashState::default().apply(&set).commitment()
}

#[tokio::test]
async fn a_span_finds_its_transaction_and_no_other_span_does() {
    let harness = Harness::new("").await;
    let payment = spend(first_output(&harness.mine(5).await[1].transactions[0]), 7, TRUE);
    let block = harness.mine_with(&[payment]).await;
    let (dag, hash) = (harness.dag.snapshot(), block.header.hash());
    let placed = dag.transactions_with_spans(&hash).unwrap();
    assert!(placed.iter().map(|(transaction, _)| transaction).eq(&block.transactions));
    for (transaction, Span { offset, len }) in placed {
        assert_eq!(dag.transaction_at(&hash, Span { offset, len }), Ok(transaction));
        for (offset, len) in [(offset, len - 1), (offset, len + 1), (u32::MAX, len), (offset, u32::MAX)] {
            let span = Span { offset, len };
            assert_eq!(dag.transaction_at(&hash, span), Err(QueryError::NoTransactionAt { block: hash, span }));
        }
    }
}

#[tokio::test]
async fn a_block_that_left_the_chain_still_tells_what_it_moved_but_has_no_export() {
    let (ours, theirs) = (Harness::new("a").await, Harness::new("b").await);
    let (shared, subsidy) = (ours.mine(5).await, ours.dag.params().subsidy(0));
    theirs.take(&shared).await;
    let mut payment = spend(first_output(&shared[1].transactions[0]), 1, OTHER);
    payment.outputs.extend([output(subsidy - 10, TRUE), output(2, OTHER)]);
    ours.mine_with(&[payment]).await;
    let lost = ours.mine_with(&[]).await.header.hash();
    let cursor = ours.dag.snapshot().export_utxos(&ExportCursor::start(lost), 1).unwrap().next.unwrap();
    ours.take(&theirs.mine(4).await).await;

    let dag = ours.dag.snapshot();
    let settled = dag.accepted_transactions(&lost).unwrap();
    assert_eq!(settled.iter().map(|tx| (tx.index, tx.fee())).collect::<Vec<_>>(), [(0, 0), (1, 7)]);
    let moved: Vec<_> = settled[1].transfers().iter().map(|to| (to.script.script(), to.received, to.sent)).collect();
    assert_eq!(moved, [(TRUE, subsidy - 10, subsidy), (OTHER, 3, 0)]);

    let [low, high] = [1, 3].map(|index| shared[index].header.hash());
    let start = ExportCursor::start;
    let cases = [
        ("side block", start(lost), QueryError::NotChainBlock(lost)),
        ("unknown block", start(Hash::ORIGIN), QueryError::Unknown(Hash::ORIGIN)),
        ("block undone", cursor, QueryError::CursorUndone(lost)),
        ("checkpoint undone", ExportCursor { checkpoint: lost, ..start(low) }, QueryError::CursorUndone(lost)),
        ("checkpoint below", ExportCursor { checkpoint: low, ..start(high) }, QueryError::ForeignCursor),
        ("within the block", ExportCursor { position: 1, ..start(low) }, QueryError::ForeignCursor),
        ("past the end", ExportCursor { checkpoint: high, position: 1, ..start(low) }, QueryError::ForeignCursor),
    ];
    for (name, cursor, expected) in cases {
        assert_eq!(dag.export_utxos(&cursor, 10), Err(expected), "{name}");
    }
}

#[tokio::test]
async fn a_page_of_an_export_gives_up_among_younger_entries_and_the_next_goes_on() {
    let harness = Harness::new("").await;
    let chain = harness.mine(5).await;
    let (mut coin, mut value) = (first_output(&chain[1].transactions[0]), harness.dag.params().subsidy(0));
    for _ in 0..101 {
        value -= 999;
        let mut split = spend(coin, value, TRUE);
        split.outputs.resize(1_000, output(1, OTHER));
        coin = first_output(&split);
        harness.mine_with(&[split]).await;
    }
    harness.mine(1).await;

    let dag = harness.dag.snapshot();
    let first = dag.export_utxos(&ExportCursor::start(chain[4].header.hash()), 100).unwrap();
    let second = dag.export_utxos(&first.next.unwrap(), 100).unwrap();
    assert_eq!(second.next, None);
    assert_eq!(commitment(&[first.items, second.items].concat()), chain[4].header.utxo_commitment);
}

#[tokio::test]
async fn an_export_gives_what_is_spent_meanwhile_once_even_across_pages() {
    let harness = Harness::new("").await;
    let _history = harness.dag.hold_history();
    let mut split = spend(first_output(&harness.mine(5).await[1].transactions[0]), 1, TRUE);
    split.outputs.resize(50, output(1, TRUE));
    harness.mine_with(std::slice::from_ref(&split)).await;
    let exported = harness.mine_with(&[]).await.header;
    let Paged { mut items, mut next } =
        harness.dag.snapshot().export_utxos(&ExportCursor::start(exported.hash()), 20).unwrap();

    let part = |index| spend(Outpoint { transaction_id: split.id(), index }, 1, OTHER);
    harness.mine_with(&(0..50).map(part).collect::<Vec<_>>()).await;
    harness.mine(300).await;
    let mut ended_within_a_block = false;
    while let Some(cursor) = next {
        ended_within_a_block |= cursor.position > 0;
        let page = harness.dag.snapshot().export_utxos(&cursor, 7).unwrap();
        items.extend(page.items);
        next = page.next;
    }
    assert!(ended_within_a_block);
    assert_eq!(commitment(&items), exported.utxo_commitment);
}
