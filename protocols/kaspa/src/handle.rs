//! The handle through which a node uses the Kaspa protocol.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::{fmt, io};

use actix::Addr;
use futures::FutureExt;
use futures::future::BoxFuture;
use ghostloom_dag::{Dag, DagState, Submission, SubmitError};
use ghostloom_mempool::Mempool;
use ghostloom_p2p::AddressBook;
use ghostloom_protocols::Subprotocol;
use ghostloom_runtime::{Lifeline, Runtime};
use ghostloom_types::Block;
use parking_lot::Mutex;
use rand::RngExt;
use uuid::Uuid;

use crate::KaspaOptions;
use crate::coordinator::{Coordinator, Mined};
use crate::handshake::Lobby;
use crate::relay::MAX_ORPHANS;
use crate::roster::{PeerStatus, Roster};
use crate::serve::Desk;
use crate::session::Sessions;
use crate::sync::SyncProgress;
use crate::transactions::{Ring, TransactionRelay};
use crate::wire::KaspaSpec;

/// A node's part in the Kaspa network. Clones share it.
#[derive(Clone)]
pub struct Kaspa {
    shared: Arc<Shared>,
    coordinator: Addr<Coordinator>,
    transactions: Addr<TransactionRelay>,
}

/// What the sessions, the actors and the handle all see.
pub(crate) struct Shared {
    pub(crate) dag: Dag,
    pub(crate) mempool: Mempool,
    pub(crate) book: AddressBook,
    pub(crate) runtime: Runtime,
    pub(crate) lifeline: Lifeline,
    pub(crate) node_id: Uuid,
    pub(crate) options: KaspaOptions,
    pub(crate) lobby: Lobby,
    pub(crate) desk: Desk,
    pub(crate) roster: Roster,
    pub(crate) announcements: Ring,
    pub(crate) network_is_slow: AtomicBool,
    pub(crate) progress: Mutex<Option<SyncProgress>>,
    pub(crate) lengths: QueueLengths,
}

/// What the two actors hold, as of their last tick or event. Only metrics read it.
#[derive(Default)]
pub(crate) struct QueueLengths {
    pub(crate) claimed_blocks: AtomicUsize,
    pub(crate) orphan_blocks: AtomicUsize,
    pub(crate) deliveries: AtomicUsize,
}

impl Kaspa {
    /// Starts relay and sync for a DAG and its mempool. They run until `lifeline` stops, and the second
    /// value resolves when they have ended.
    #[doc(hidden)]
    pub async fn start(
        dag: Dag,
        mempool: Mempool,
        book: AddressBook,
        options: KaspaOptions,
        runtime: &Runtime,
        lifeline: &Lifeline,
    ) -> io::Result<(Self, BoxFuture<'static, ()>)> {
        let shared = Arc::new(Shared {
            node_id: uuid::Builder::from_random_bytes(runtime.rng().random()).into_uuid(),
            runtime: runtime.clone(),
            lifeline: lifeline.clone(),
            lobby: Lobby::default(),
            desk: Desk::new(),
            roster: Roster::default(),
            announcements: Ring::new(),
            network_is_slow: AtomicBool::new(false),
            progress: Mutex::default(),
            lengths: QueueLengths::default(),
            dag,
            mempool,
            book,
            options,
        });
        let (for_blocks, for_transactions) = (Arc::clone(&shared), Arc::clone(&shared));
        let (coordinator, blocks_ended) =
            runtime.start_actor("relay", lifeline, |tripwire| Coordinator::launch(for_blocks, tripwire)).await?;
        let start = |tripwire| TransactionRelay::launch(for_transactions, tripwire);
        match runtime.start_actor("transactions", lifeline, start).await {
            Ok((transactions, ended)) => {
                Ok((Self { shared, coordinator, transactions }, blocks_ended.then(|()| ended).boxed()))
            }
            Err(error) => {
                lifeline.fail(&error);
                blocks_ended.await;
                Err(error)
            }
        }
    }

    /// What the peer manager is to run on each connection.
    #[doc(hidden)]
    pub fn protocol(&self) -> Subprotocol<KaspaSpec> {
        Subprotocol::new(Sessions {
            shared: Arc::clone(&self.shared),
            coordinator: self.coordinator.clone(),
            transactions: self.transactions.clone(),
        })
    }

    /// The id under which peers know this node. It is new at each start.
    pub fn node_id(&self) -> Uuid {
        self.shared.node_id
    }

    /// The connected peers, oldest first.
    pub fn peers(&self) -> Vec<PeerStatus> {
        self.shared.roster.list()
    }

    /// How far the running sync has come, as of a moment ago. None if no sync is running.
    pub fn sync_progress(&self) -> Option<SyncProgress> {
        self.shared.progress.lock().clone()
    }

    /// The name, length and capacity of each queue. One with no capacity is bounded for each peer.
    #[doc(hidden)]
    pub fn queues(&self) -> [(&'static str, usize, Option<usize>); 4] {
        let (lengths, (serving, places)) = (&self.shared.lengths, self.shared.desk.occupancy());
        [
            ("relay_blocks", lengths.claimed_blocks.load(Ordering::Relaxed), None),
            ("relay_orphans", lengths.orphan_blocks.load(Ordering::Relaxed), Some(MAX_ORPHANS)),
            ("relay_transactions", lengths.deliveries.load(Ordering::Relaxed), None),
            ("served_transfers", serving, Some(places)),
        ]
    }

    /// Whether the sink is recent and, on a public network, the node has a peer.
    pub fn is_synced(&self, state: &DagState) -> bool {
        self.shared.is_connected() && self.shared.is_recent(state)
    }

    /// Whether a block mined on this state is likely to be of use: the node is synced, or the whole
    /// network has slowed down.
    pub fn may_mine(&self, state: &DagState) -> bool {
        self.shared.may_mine(state)
    }

    /// Adds a block to the DAG and announces it to all peers. Returns whether it was new, once the
    /// mempool has taken it in too, so that the next template does not repeat its transactions.
    ///
    /// Once the block is queued it is announced even if this future is dropped.
    pub async fn submit_block(&self, block: Block) -> Result<bool, SubmitError> {
        let hash = block.header.hash();
        // A bare header could not be served to whoever asks for it.
        let is_whole = !block.transactions.is_empty();
        let outcome = self.shared.dag.enqueue(vec![Submission::Block(block)]).await.shared();
        if is_whole {
            self.coordinator.do_send(Mined(hash, outcome.clone().boxed()));
        }
        let new = outcome.await?;
        self.shared.mempool.settled().await;
        Ok(new > 0)
    }
}

impl Shared {
    pub(crate) fn may_mine(&self, state: &DagState) -> bool {
        self.is_connected() && (self.is_recent(state) || self.network_is_slow.load(Ordering::Relaxed))
    }

    /// A private network may consist of this node alone.
    fn is_connected(&self) -> bool {
        !self.dag.params().network.is_public() || !self.roster.is_empty()
    }

    pub(crate) fn is_recent(&self, state: &DagState) -> bool {
        self.runtime.clock().now_ms()
            < state.sink.timestamp_ms.saturating_add(self.dag.params().difficulty_window_ms() / 4)
    }
}

impl fmt::Debug for Kaspa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kaspa").field("node_id", &self.shared.node_id).finish_non_exhaustive()
    }
}
