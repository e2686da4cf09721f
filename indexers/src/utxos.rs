//! The index of unspent outputs by address, with each address's balance and the coin supply.
//!
//! The rows follow the sink. A reader adds the virtual block's diff, so answers include immature
//! coinbase outputs and everything that the next block would accept.

use std::ops::ControlFlow;

use ghostloom_dag::{ExportCursor, MAX_PAGE_ITEMS, Paged, Snapshot};
use ghostloom_types::{Address, Hash, Outpoint, ScriptClass, ScriptPublicKey, UtxoEntry};
use itertools::Itertools;

use crate::indexer::{Result, failed};
use crate::verify::{Tally, ensure};
use crate::{Index, IndexState, IndexView, Indexer, Rows};

/// Followed by a standard script and an outpoint. A script's first byte fixes its length, so none
/// is the start of another.
const ENTRY: u8 = b'u';
/// Followed by a standard script.
const BALANCE: u8 = b'b';
const SUPPLY: [u8; 1] = [b's'];

type Entry = (Outpoint, UtxoEntry);

/// The running UTXO index. Clones share it.
#[derive(Debug, Clone)]
pub struct UtxoIndex(pub(crate) Index);

/// The UTXO set of one virtual block, by address. Its methods may wait for the disk.
#[derive(Debug, Clone)]
pub struct UtxoView(IndexView);

impl UtxoIndex {
    /// How the index is doing.
    pub fn state(&self) -> IndexState {
        self.0.state()
    }

    /// The UTXO set as of now; see [`Index::view`].
    pub async fn view(&self) -> Result<UtxoView> {
        self.0.view().await.map(UtxoView)
    }
}

impl UtxoView {
    /// The DAG that the answers are as of.
    pub fn dag(&self) -> &Snapshot {
        self.0.dag()
    }

    /// The sum of each address's entries. It is one look-up, however many there are.
    pub fn balances(&self, addresses: &[Address]) -> Result<Vec<u64>> {
        let pending = self.pending_by_script();
        let balance = |script: ScriptPublicKey| {
            adjusted(self.0.get(&key(BALANCE, &script))?, pending.get(&script).copied().unwrap_or(0))
        };
        addresses.iter().map(Address::to_script).map(balance).collect()
    }

    /// An address's balance as of the sink, which is what its accepted transactions add up to.
    pub fn settled_balance(&self, address: &Address) -> Result<u64> {
        adjusted(self.0.get(&key(BALANCE, &address.to_script()))?, 0)
    }

    /// The sum of all entries, with or without an address.
    pub fn supply(&self) -> Result<u64> {
        adjusted(self.0.get(&SUPPLY)?, self.pending_by_script().values().sum())
    }

    /// The highest that [`UtxoView::supply`] has been since the node started. kaspad reports this, so
    /// that the figure does not dip while fees are on their way to a miner.
    #[doc(hidden)]
    pub fn peak_supply(&self) -> Result<u64> {
        Ok(self.supply()?.saturating_add(self.0.dag().supply_dip()))
    }

    /// The entries of all these addresses. An address that is named twice counts once.
    pub fn entries(&self, addresses: &[Address]) -> Result<Vec<Entry>> {
        self.first_entries(addresses, usize::MAX)
    }

    /// Like [`UtxoView::entries`], but reads no more than `limit` of them.
    #[doc(hidden)]
    pub fn first_entries(&self, addresses: &[Address], limit: usize) -> Result<Vec<Entry>> {
        let scripts: std::collections::BTreeSet<_> = addresses.iter().map(Address::to_script).collect();
        let settled = scripts.iter().flat_map(|script| self.unspent(script, None));
        let added = self.dag().virtual_utxo_diff().added().into_iter();
        let added = added.filter(|(_, entry)| scripts.contains(&entry.script_public_key));
        settled.chain(added.map(|(outpoint, entry)| Ok((*outpoint, entry.clone())))).take(limit).collect()
    }

    /// At most `limit` of an address's entries in the order of outpoints, from just after one.
    ///
    /// Pages may come from different views. None repeats an entry, and together they have every entry
    /// that was unspent all the while.
    pub fn page(&self, address: &Address, after: Option<&Outpoint>, limit: usize) -> Result<Paged<Entry, Outpoint>> {
        let script = address.to_script();
        let added = self.dag().virtual_utxo_diff().added().into_iter();
        let added = added.filter(|(outpoint, entry)| entry.script_public_key == script && Some(*outpoint) > after);
        let added = added.map(|(outpoint, entry)| Ok((*outpoint, entry.clone())));
        // An error sorts first, so that it ends the page.
        let place = |found: &Result<Entry>| found.as_ref().ok().map(|(outpoint, _)| *outpoint);
        let merged = self.unspent(&script, after).merge_by(added, |a, b| place(a) <= place(b));
        Paged::take(merged, limit, |(outpoint, _)| *outpoint)
    }

    /// The sink's entries of a script that the virtual block leaves alone, from just after an outpoint.
    fn unspent(&self, script: &ScriptPublicKey, after: Option<&Outpoint>) -> impl Iterator<Item = Result<Entry>> {
        let from = after.map(|after| [&outpoint_key(after)[..], &[0]].concat()).unwrap_or_default();
        let (rows, diff) = (self.0.scan_from(&key(ENTRY, script), &from), self.dag().virtual_utxo_diff());
        let read = move |(at, value): (Vec<u8>, Vec<u8>)| {
            read_entry(script, &at, &value).ok_or_else(|| failed("an entry does not decode"))
        };
        rows.map(move |row| row.and_then(read)).filter_ok(|(outpoint, _)| !diff.touches(outpoint))
    }

    /// By how much the virtual block changes each script's balance.
    fn pending_by_script(&self) -> foldhash::HashMap<&ScriptPublicKey, i128> {
        let diff = self.0.dag().virtual_utxo_diff();
        net_changes(&diff.removed(), &diff.added())
    }
}

pub(crate) struct UtxoIndexer;

impl Indexer for UtxoIndexer {
    const NAME: &str = "utxoindex";
    const VERSION: u32 = 1;

    fn base_utxos(&mut self, rows: &mut Rows, utxos: &[Entry]) -> Result<ControlFlow<()>> {
        let added: Vec<_> = utxos.iter().map(|(outpoint, entry)| (outpoint, entry)).collect();
        apply(rows, &[], &added).map(ControlFlow::Continue)
    }

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        let diff = dag.utxo_diff(block)?;
        apply(rows, &diff.removed(), &diff.added())
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result {
        let diff = dag.utxo_diff(block)?;
        apply(rows, &diff.added(), &diff.removed())
    }
}

/// Checks that the rows are exactly those of the sink's UTXO set.
pub(crate) fn verify(view: &IndexView) -> Result {
    let ([mut due, mut stored], dag) = (<[Tally; 2]>::default(), view.dag());
    let mut next = Some(ExportCursor::start(dag.state().sink.hash));
    while let Some(cursor) = next {
        let page = dag.export_utxos(&cursor, MAX_PAGE_ITEMS)?;
        for (outpoint, entry) in &page.items {
            due.add(SUPPLY.to_vec(), entry.amount);
            if entry.script_public_key.class() != ScriptClass::NonStandard {
                due.add(key(BALANCE, &entry.script_public_key), entry.amount);
                due.add((entry_key(outpoint, entry), entry_value(entry)), 1);
            }
        }
        next = page.next;
    }
    for row in view.scan(&[]) {
        match row? {
            (key, value) if key.starts_with(&[ENTRY]) => stored.add((key, value), 1),
            (key, sum) => stored.add(key, adjusted(Some(sum), 0)?),
        }
    }
    ensure(due == stored, UtxoIndexer::NAME, "its outputs or their sums")
}

type Entries<'a> = [(&'a Outpoint, &'a UtxoEntry)];

fn apply(rows: &mut Rows, removed: &Entries<'_>, added: &Entries<'_>) -> Result {
    // No address can ask for any other script, so those count for the supply alone.
    let has_address = |script: &ScriptPublicKey| script.class() != ScriptClass::NonStandard;
    for (outpoint, entry) in removed.iter().filter(|(_, entry)| has_address(&entry.script_public_key)) {
        rows.delete(&entry_key(outpoint, entry));
    }
    for (outpoint, entry) in added.iter().filter(|(_, entry)| has_address(&entry.script_public_key)) {
        rows.put(&entry_key(outpoint, entry), &entry_value(entry));
    }
    let changes = net_changes(removed, added);
    for (script, change) in changes.iter().filter(|(script, _)| has_address(script)) {
        adjust(rows, &key(BALANCE, script), *change)?;
    }
    adjust(rows, &SUPPLY, changes.values().sum())
}

fn net_changes<'a>(removed: &Entries<'a>, added: &Entries<'a>) -> foldhash::HashMap<&'a ScriptPublicKey, i128> {
    let mut changes = foldhash::HashMap::default();
    for (entries, sign) in [(removed, -1), (added, 1)] {
        for (_, entry) in entries {
            *changes.entry(&entry.script_public_key).or_default() += sign * i128::from(entry.amount);
        }
    }
    changes
}

fn adjust(rows: &mut Rows, key: &[u8], change: i128) -> Result {
    match adjusted(rows.get(key)?, change)? {
        0 => rows.delete(key),
        sum => rows.put(key, &sum.to_be_bytes()),
    }
    Ok(())
}

/// A stored sum, which is absent when zero, after a change.
fn adjusted(stored: Option<Vec<u8>>, change: i128) -> Result<u64> {
    let before = stored
        .map_or(Ok(0), |bytes| bytes.try_into().map(u64::from_be_bytes))
        .map_err(|_| failed("a sum does not decode"))?;
    (i128::from(before) + change)
        .try_into()
        .map_err(|_| failed(format_args!("a sum of {before} sompi cannot change by {change}")))
}

fn key(table: u8, script: &ScriptPublicKey) -> Vec<u8> {
    [&[table], script.script()].concat()
}

fn entry_key(outpoint: &Outpoint, entry: &UtxoEntry) -> Vec<u8> {
    [&[ENTRY], entry.script_public_key.script(), &outpoint_key(outpoint)].concat()
}

fn outpoint_key(outpoint: &Outpoint) -> Vec<u8> {
    [outpoint.transaction_id.as_ref(), &outpoint.index.to_be_bytes()].concat()
}

fn entry_value(entry: &UtxoEntry) -> Vec<u8> {
    let covenant_id = entry.covenant_id.as_ref().map_or(&[][..], AsRef::as_ref);
    [&entry.amount.to_be_bytes()[..], &entry.daa_score.to_be_bytes(), &[entry.is_coinbase.into()], covenant_id].concat()
}

fn read_entry(script: &ScriptPublicKey, outpoint: &[u8], value: &[u8]) -> Option<Entry> {
    let (transaction_id, index) = outpoint.split_last_chunk()?;
    let (amount, rest) = value.split_first_chunk()?;
    let (daa_score, rest) = rest.split_first_chunk()?;
    let (&is_coinbase, covenant_id) = rest.split_first()?;
    let entry = UtxoEntry {
        amount: u64::from_be_bytes(*amount),
        script_public_key: script.clone(),
        daa_score: u64::from_be_bytes(*daa_score),
        is_coinbase: is_coinbase != 0,
        covenant_id: covenant_id.try_into().ok(),
    };
    Some((Outpoint { transaction_id: transaction_id.try_into().ok()?, index: u32::from_be_bytes(*index) }, entry))
}

#[cfg(test)]
mod tests {
    use ghostloom_strategies::{outpoint, utxo_entry};

    use super::*;

    proptest::proptest! {
        #[test]
        fn any_entry_comes_back(outpoint in outpoint(), entry in utxo_entry()) {
            let read = read_entry(&entry.script_public_key, &outpoint_key(&outpoint), &entry_value(&entry));
            assert_eq!(read, Some((outpoint, entry)));
        }
    }
}
