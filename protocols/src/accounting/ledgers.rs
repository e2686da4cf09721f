//! All ledgers of one node, and their saving.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use std::{fmt, io};

use borsh::{BorshDeserialize, BorshSerialize};
use ghostloom_runtime::{Lifeline, Runtime};
use parking_lot::Mutex;

use super::books::{Books, Key};
use super::{Change, Counters, Ledger, Store, Terms};

/// The version of the rows in a store.
const FORMAT: u32 = 1;

/// A kill loses the charges of this long.
const SAVE_INTERVAL: Duration = Duration::from_secs(1);

/// The ledgers of one node, by name. Clones share them.
#[derive(Clone)]
pub struct Ledgers(Arc<Shared>);

/// A ledger was asked for under two sets of terms.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the ledger {0:?} has other terms already; all versions of a protocol share one")]
pub struct TermsConflict(String);

struct Shared {
    books: Mutex<BTreeMap<Arc<str>, Arc<Mutex<Books>>>>,
    /// Locked for the whole of a save, so that an older state never overwrites a newer one.
    keeping: Mutex<Keeping>,
    runtime: Runtime,
}

enum Keeping {
    InMemory,
    /// With what a save that failed has left to do.
    Stored(Box<dyn Store>, Vec<Change>),
    Closed,
}

/// The key of a row in the store.
#[derive(BorshSerialize, BorshDeserialize)]
enum Place {
    Format,
    Counters(String),
    Account(String, Key),
}

impl Ledgers {
    /// Ledgers that are never saved.
    pub fn in_memory(runtime: &Runtime) -> Self {
        Self(Arc::new(Shared {
            books: Mutex::default(),
            keeping: Mutex::new(Keeping::InMemory),
            runtime: runtime.clone(),
        }))
    }

    /// Reads the ledgers of a store, which may wait for the disk. A damaged or newer one is refused untouched.
    pub fn open(mut store: impl Store, runtime: &Runtime) -> io::Result<Self> {
        let (ledgers, rows, format_key) = (Self::in_memory(runtime), store.load()?, borsh::to_vec(&Place::Format)?);
        let damaged = |cause| io::Error::new(io::ErrorKind::InvalidData, format!("a row is damaged: {cause}"));
        let format = rows.iter().find(|(key, _)| *key == format_key).map(|(_, value)| borsh::from_slice::<u32>(value));
        let unsaved = match format.transpose().map_err(damaged)? {
            None => vec![(format_key, Some(borsh::to_vec(&FORMAT)?))],
            Some(FORMAT) => Vec::new(),
            Some(found) => {
                let text = format!("it has format {found}, from a newer release; this one reads format {FORMAT}");
                return Err(io::Error::new(io::ErrorKind::InvalidData, text));
            }
        };
        rows.iter().try_for_each(|(key, value)| ledgers.load(key, value)).map_err(damaged)?;
        *ledgers.0.keeping.lock() = Keeping::Stored(Box::new(store), unsaved);
        Ok(ledgers)
    }

    /// The ledger of this name. Protocols that are given the same one share balances, and must name the same terms.
    pub fn ledger(&self, name: &str, terms: Terms) -> Result<Ledger, TermsConflict> {
        let ledger = self.get_or_add(name);
        let mut books = ledger.books.lock();
        if std::mem::replace(&mut books.has_terms, true) && books.terms != terms {
            return Err(TermsConflict(name.to_owned()));
        }
        books.terms = terms;
        drop(books);
        Ok(ledger)
    }

    /// The ledger of this name, if there is one.
    pub fn get(&self, name: &str) -> Option<Ledger> {
        self.all().into_iter().find(|ledger| ledger.name() == name)
    }

    /// All of them, by name, with those that only an earlier run has used.
    pub fn all(&self) -> Vec<Ledger> {
        let ledger = |(name, books)| Ledger { name: Arc::clone(name), books: Arc::clone(books), all: self.clone() };
        self.0.books.lock().iter().map(ledger).collect()
    }

    /// The totals of all of them.
    pub fn counters(&self) -> Counters {
        self.all().iter().map(Ledger::counters).sum()
    }

    /// Saves changes every second until `lifeline` stops.
    ///
    /// The returned future waits for `sessions_ended`, saves the rest and closes the store.
    #[doc(hidden)]
    pub fn keep_saved<F: Future<Output = ()> + Send>(
        &self,
        lifeline: &Lifeline,
        sessions_ended: F,
    ) -> impl Future<Output = ()> + Send + use<F> {
        let (ledgers, lifeline) = (self.clone(), lifeline.clone());
        let saver = tokio::spawn(self.clone().save_until(lifeline.clone()));
        async move {
            sessions_ended.await;
            drop(saver.await);
            if let Err(error) = ledgers.save(true).await {
                lifeline.fail(format_args!("cannot save the ledgers: {error}"));
            }
            let store = std::mem::replace(&mut *ledgers.0.keeping.lock(), Keeping::Closed);
            ledgers.0.runtime.blocking(|| drop(store)).await;
        }
    }

    pub(super) fn now_ms(&self) -> u64 {
        self.0.runtime.clock().now_ms()
    }

    pub(super) async fn save(&self, durably: bool) -> io::Result<()> {
        let ledgers = self.clone();
        self.0.runtime.blocking(move || ledgers.write_changes(durably)).await
    }

    async fn save_until(self, lifeline: Lifeline) {
        let mut was_failing = false;
        while !lifeline.is_stopping() {
            drop(tokio::time::timeout(SAVE_INTERVAL, lifeline.stopping()).await);
            let saved = self.save(false).await;
            // A full disk is worth one line, not one a second.
            if let Some(error) = saved.as_ref().err().filter(|_| !was_failing) {
                tracing::warn!("cannot save the ledgers: {error}");
            }
            was_failing = saved.is_err();
        }
    }

    fn write_changes(&self, durably: bool) -> io::Result<()> {
        let mut keeping = self.0.keeping.lock();
        let (store, unsaved) = match &mut *keeping {
            Keeping::InMemory => return Ok(()),
            Keeping::Stored(store, unsaved) => (store, unsaved),
            Keeping::Closed => return Err(io::Error::other("the node has stopped")),
        };
        // No more is taken on while the store fails, so that what waits here stays bounded.
        if !unsaved.is_empty() {
            store.save(unsaved, false)?;
            unsaved.clear();
        }
        for ledger in self.all() {
            let Some(changes) = ledger.books.lock().take_changes() else { continue };
            let name = || ledger.name().to_owned();
            unsaved.push((borsh::to_vec(&Place::Counters(name()))?, Some(borsh::to_vec(&changes.counters)?)));
            for (key, standing) in changes.rows {
                let value = standing.as_ref().map(borsh::to_vec).transpose()?;
                unsaved.push((borsh::to_vec(&Place::Account(name(), key))?, value));
            }
        }
        if durably || !unsaved.is_empty() {
            store.save(unsaved, durably)?;
            unsaved.clear();
        }
        Ok(())
    }

    fn load(&self, key: &[u8], value: &[u8]) -> io::Result<()> {
        match borsh::from_slice(key)? {
            Place::Format => {}
            Place::Counters(name) => self.get_or_add(&name).books.lock().load_counters(borsh::from_slice(value)?),
            Place::Account(name, key) => self.get_or_add(&name).books.lock().load(key, borsh::from_slice(value)?),
        }
        Ok(())
    }

    fn get_or_add(&self, name: &str) -> Ledger {
        let name = Arc::<str>::from(name);
        let books =
            Arc::clone(self.0.books.lock().entry(Arc::clone(&name)).or_insert_with(|| Arc::new(Books::new().into())));
        Ledger { name, books, all: self.clone() }
    }
}

impl fmt::Debug for Ledgers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.all()).finish()
    }
}
