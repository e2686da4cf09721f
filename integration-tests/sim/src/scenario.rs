//! The description of a network, and the way to run it.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use ghostloom::indexers::Indexer;
use ghostloom::kaspa::wire::KaspaSpec;
use ghostloom::protocols::{Spec, Subprotocol};
use ghostloom::types::Params;
use ghostloom::{Context, NodeBuilder, Settings};
use tokio::runtime::Builder;
use tokio::task::LocalSet;

use crate::{Failure, Line, Misbehaviour, Network, Report, Topology, rng_for};

/// A node dials at most 512 others.
pub(crate) const MAX_NODES: usize = 500;
pub(crate) const MAX_MISBEHAVING: usize = 200;
pub(crate) const MAX_PAYMENTS_PER_SECOND: u32 = 10_000;

/// A misbehaving peer dials at most this many nodes, spread evenly over their numbers.
const VICTIMS: usize = 4;
/// It is nearer to them than anyone else, so that they turn to it first.
const ROGUE_LINE: Line = Line::new(Duration::from_millis(1));

type Extension = Arc<dyn Fn(usize, NodeBuilder) -> NodeBuilder + Send + Sync>;
type Adjustment = Arc<dyn Fn(usize, &mut Settings) + Send + Sync>;

/// A network to simulate. Its nodes are numbered from 0, and keep every built-in index.
#[derive(Clone)]
#[must_use]
pub struct Scenario {
    pub(crate) nodes: usize,
    pub(crate) seed: u64,
    pub(crate) topology: Topology,
    pub(crate) line: Line,
    pub(crate) params: Params,
    pub(crate) payments_per_second: u32,
    pub(crate) misbehaving: Vec<Misbehaviour>,
    pub(crate) is_on_sockets: bool,
    pub(crate) protocols: Vec<&'static str>,
    pub(crate) indexes: Vec<&'static str>,
    pub(crate) extensions: Vec<Extension>,
    pub(crate) adjustments: Vec<Adjustment>,
}

impl Scenario {
    /// So many honest nodes with equal hash rates, each of which dials four others over a [default line](Line::default).
    ///
    /// The rules are simnet's, with no proof of work, but a reward can be spent after ten blocks.
    pub fn new(nodes: usize) -> Self {
        let mut params = ghostloom::types::Network::Simnet.params();
        params.blockrate.coinbase_maturity = 10;
        Self {
            nodes,
            seed: 0,
            topology: Topology::Random(4),
            line: Line::default(),
            params,
            payments_per_second: 0,
            misbehaving: Vec::new(),
            is_on_sockets: false,
            protocols: vec![KaspaSpec::NAME],
            indexes: Vec::new(),
            extensions: Vec::new(),
            adjustments: Vec::new(),
        }
    }

    /// Decides every random choice, of the simulator and of the nodes.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Connects the nodes in this shape.
    pub fn topology(self, topology: Topology) -> Self {
        Self { topology, ..self }
    }

    /// Begins every link as this line. [`Network::set_line`] changes one.
    pub fn line(self, line: Line) -> Self {
        Self { line, ..self }
    }

    /// Changes the consensus parameters, of which the block rate is one.
    pub fn params(mut self, change: impl FnOnce(&mut Params)) -> Self {
        change(&mut self.params);
        self
    }

    /// Makes blocks final after `depth` of them, 100 or more, and scales pruning and the windows to match.
    ///
    /// Nodes that are apart for longer than that never agree again, as on the real network.
    pub fn finality_depth(self, depth: u64) -> Self {
        self.params(|params| {
            (params.max_block_level, params.pruning_proof_m) = (254, depth / 25);
            (params.difficulty_window_size, params.min_difficulty_window_size) = (64, 32);
            let rate = &mut params.blockrate;
            (rate.merge_depth, rate.finality_depth) = (depth / 4, depth);
            rate.pruning_depth = (depth / 2).saturating_mul(5);
            (rate.difficulty_sample_rate, rate.past_median_time_sample_rate) = (depth / 100, depth / 100);
        })
    }

    /// Has the miners pay each other this often. Each payment enters at a random node, so some are double spends.
    pub fn payments_per_second(self, payments_per_second: u32) -> Self {
        Self { payments_per_second, ..self }
    }

    /// Adds a peer that misbehaves. It is not one of the numbered nodes.
    pub fn misbehaving(mut self, misbehaviour: Misbehaviour) -> Self {
        self.misbehaving.push(misbehaviour);
        self
    }

    /// Runs in real time on real threads, with the native link through relays on loopback. No seed replays that.
    pub fn on_sockets(self) -> Self {
        Self { is_on_sockets: true, ..self }
    }

    /// Runs a subprotocol on every node. `make` is given the node's number at each of its starts.
    pub fn protocol<S: Spec>(
        mut self,
        make: impl Fn(usize, &Context) -> Subprotocol<S> + Send + Sync + 'static,
    ) -> Self {
        if !self.protocols.contains(&S::NAME) {
            self.protocols.push(S::NAME);
        }
        let make = Arc::new(make);
        self.extensions.push(Arc::new(move |node, builder| {
            let make = Arc::clone(&make);
            builder.protocol(move |context| make(node, context))
        }));
        self
    }

    /// Keeps an index on every node. In the end, nodes that hold the same blocks must have the same rows.
    pub fn index<I: Indexer>(mut self, make: impl Fn() -> I + Send + Sync + 'static) -> Self {
        self.indexes.push(I::NAME);
        self.extensions.push(Arc::new(move |_, builder| builder.index(make())));
        self
    }

    /// Changes the settings of each node, given its number. Payments need the UTXO index.
    pub fn settings(mut self, adjust: impl Fn(usize, &mut Settings) + Send + Sync + 'static) -> Self {
        self.adjustments.push(Arc::new(adjust));
        self
    }

    /// Starts the network and runs `test` on it. Then it heals all lines, restarts killed nodes, sets all clocks
    /// right, waits for agreement and checks every node.
    ///
    /// This blocks, and has a tokio runtime of its own: call it from a plain `#[test]`.
    pub fn run(&self, test: impl AsyncFnOnce(&mut Network) -> Result<(), Box<dyn Error>>) -> Result<Report, Failure> {
        self.check()?;
        let folder = tempfile::Builder::new().prefix("ghostloom-sim-").tempdir();
        let folder = folder.map_err(Failure::cannot("make a folder for the nodes"))?;
        let mut executor = if self.is_on_sockets { Builder::new_multi_thread() } else { Builder::new_current_thread() };
        let executor = executor.enable_all().start_paused(!self.is_on_sockets).build();
        LocalSet::new().block_on(&executor.map_err(Failure::cannot("start threads"))?, async {
            let mut network = Network::new(self, folder.path())?;
            let run = async {
                network.start().await?;
                test(&mut network).await.map_err(Failure::of_test)?;
                network.conclude().await
            };
            let outcome = run.await;
            // A node that has failed is the cause of whatever else went wrong.
            network.stop().await.and(outcome)
        })
    }

    fn check(&self) -> Result<(), Failure> {
        let limits = [
            ((1..=MAX_NODES).contains(&self.nodes), format!("1 to {MAX_NODES} nodes")),
            (self.misbehaving.len() <= MAX_MISBEHAVING, format!("at most {MAX_MISBEHAVING} misbehaving peers")),
            (
                self.payments_per_second <= MAX_PAYMENTS_PER_SECOND,
                format!("at most {MAX_PAYMENTS_PER_SECOND} payments a second"),
            ),
            (self.params.skip_proof_of_work, "no proof of work".to_owned()),
            (!self.params.network.is_public(), "a private network".to_owned()),
        ];
        if let Some((_, limit)) = limits.into_iter().find(|(holds, _)| !holds) {
            return Err(Failure::Scenario(format!("a scenario has {limit}")));
        }
        self.params.check().map_err(Failure::cannot("use these consensus parameters"))
    }

    /// The line of each pair of hosts, with the one that dials first.
    pub(crate) fn lines(&self) -> BTreeMap<(usize, usize), Line> {
        let edges = self.topology.edges(self.nodes, &mut rng_for(self.seed, "topology"));
        let victims = |host| (0..VICTIMS).map(move |turn| (host, (host + turn * self.nodes / VICTIMS) % self.nodes));
        let rogues = (self.nodes..self.nodes + self.misbehaving.len()).flat_map(victims);
        edges.into_iter().map(|ends| (ends, self.line)).chain(rogues.map(|ends| (ends, ROGUE_LINE))).collect()
    }
}

impl fmt::Debug for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { nodes, seed, topology, .. } = self;
        f.debug_struct("Scenario")
            .field("nodes", nodes)
            .field("seed", seed)
            .field("topology", topology)
            .finish_non_exhaustive()
    }
}
