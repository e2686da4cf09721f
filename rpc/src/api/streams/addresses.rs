//! What the selected chain does to a set of addresses. It is read from the DAG, and needs no index.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, OnceLock};

use ghostloom_dag::{QueryError, Snapshot};
use ghostloom_rpc_api::v1::{self, ChainChange};
use ghostloom_types::{Address, Hash, Outpoint, ScriptPublicKey, TransactionId, UtxoEntry};
use parking_lot::Mutex;

use super::chain::{Narrator, Step};
use crate::Service;
use crate::api::input::{self, MAX_ADDRESSES};
use crate::api::{ApiError, Events, Result, summary};

/// After so many steps without an event, a checkpoint keeps the client's cursor from growing old.
const QUIET_STEPS: u32 = 100;

/// The subscribers that have caught up are all within a few blocks of each other.
const RECENT_BLOCKS: usize = 4;

/// What one chain block does to all scripts.
struct Effects {
    /// Each with the amounts received and sent.
    transfers: Vec<(TransactionId, ScriptPublicKey, u64, u64)>,
    created: Vec<(Outpoint, UtxoEntry)>,
    spent: Vec<(Outpoint, UtxoEntry)>,
}

type SharedEffects = Arc<OnceLock<Result<Effects, QueryError>>>;

/// Lets all subscribers share one decoding of a block.
#[derive(Default)]
pub(in crate::api) struct RecentEffects(Mutex<VecDeque<(Hash, SharedEffects)>>);

struct Watcher {
    scripts: HashSet<ScriptPublicKey>,
    quiet_steps: u32,
}

impl Service {
    pub(in crate::api) async fn stream_addresses(
        self: &Arc<Self>,
        request: v1::StreamAddressesRequest,
    ) -> Result<Events<v1::AddressEvent>> {
        let v1::StreamAddressesRequest { addresses, cursor, once } = request;
        if !(1..=MAX_ADDRESSES).contains(&addresses.len()) {
            let count = addresses.len();
            return Err(ApiError::invalid(format!("`addresses` has {count} entries; name 1 to {MAX_ADDRESSES}")));
        }
        let read = move |service: &Service| {
            addresses.iter().map(|text| Ok(input::address(text, service.network())?.to_script())).collect::<Result<_>>()
        };
        let scripts = self.aside(read).await?;
        self.walk(cursor.as_deref(), once, Watcher { scripts, quiet_steps: 0 }).await
    }
}

impl Narrator for Watcher {
    type Event = v1::AddressEvent;

    fn tell(&mut self, service: &Service, dag: &Snapshot, step: &Step) -> Result<Option<v1::AddressEvent>> {
        let mut event = v1::AddressEvent { details_unknown: step.lacks_details(), ..Default::default() };
        if step.has_details() {
            let shared = service.api.effects.of(step.block);
            let effects = shared.get_or_init(|| Effects::read(dag, &step.block)).as_ref().map_err(Clone::clone)?;
            self.describe(&mut event, effects, dag);
        }
        if step.change == ChainChange::Removed {
            std::mem::swap(&mut event.added_utxos, &mut event.removed_utxos);
        }
        let is_quiet = event.transfers.is_empty() && !event.details_unknown;
        self.quiet_steps += 1;
        if is_quiet && step.change != ChainChange::Checkpoint && self.quiet_steps < QUIET_STEPS && !step.is_last {
            return Ok(None);
        }
        self.quiet_steps = 0;
        let (change, block) =
            if is_quiet { (ChainChange::Checkpoint, step.cursor.block) } else { (step.change, step.block) };
        let (cursor, block) = (step.cursor.to_string(), summary(dag.summary(&block)?));
        Ok(Some(v1::AddressEvent { change: change.into(), cursor, block, ..event }))
    }
}

impl Watcher {
    fn describe(&self, event: &mut v1::AddressEvent, effects: &Effects, dag: &Snapshot) {
        let network = dag.params().network;
        let ours = effects.transfers.iter().filter(|(_, script, ..)| self.scripts.contains(script));
        event.transfers.extend(ours.filter_map(|&(id, ref script, received, sent)| {
            let address = Address::from_script(network, script)?.to_string();
            Some(v1::Transfer { transaction_id: id.to_string(), address, received, sent })
        }));
        for (listed, all) in [(&mut event.added_utxos, &effects.created), (&mut event.removed_utxos, &effects.spent)] {
            let ours = all.iter().filter(|(_, entry)| self.scripts.contains(&entry.script_public_key));
            listed.extend(ours.map(|(outpoint, entry)| v1::Utxo::new(outpoint, entry, network)));
        }
    }
}

impl Effects {
    fn read(dag: &Snapshot, block: &Hash) -> Result<Self, QueryError> {
        let mut transfers = Vec::new();
        for settled in dag.accepted_transactions(block)? {
            let own = settled.transfers().into_iter();
            transfers.extend(own.map(|it| (settled.id, it.script.clone(), it.received, it.sent)));
        }
        let diff = dag.utxo_diff(block)?;
        let owned = |side: Vec<(&Outpoint, &UtxoEntry)>| side.into_iter().map(|(at, it)| (*at, it.clone())).collect();
        Ok(Self { transfers, created: owned(diff.added()), spent: owned(diff.removed()) })
    }
}

impl RecentEffects {
    fn of(&self, block: Hash) -> SharedEffects {
        let mut recent = self.0.lock();
        if let Some((_, effects)) = recent.iter().find(|(hash, _)| *hash == block) {
            return Arc::clone(effects);
        }
        let effects = SharedEffects::default();
        recent.push_front((block, Arc::clone(&effects)));
        recent.truncate(RECENT_BLOCKS);
        effects
    }
}
