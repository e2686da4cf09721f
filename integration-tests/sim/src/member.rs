//! One node of a network, through all its starts.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::path::Path;

use ghostloom::payments::{Key, Scheme};
use ghostloom::runtime::{Clock, Lifeline, Runtime};
use ghostloom::types::{Address, Outpoint};
use ghostloom::{Node, Settings};
use rand::Rng;
use rand::rngs::StdRng;

use crate::fabric::{Fabric, Plug};
use crate::{Failure, Scenario, rng_for};

/// When every run begins, in Unix milliseconds. It is fixed, since it goes into block hashes.
const START_MS: u64 = 1_750_000_000_000;

pub(crate) struct Member {
    pub(crate) number: usize,
    /// What it mines to.
    pub(crate) key: Key,
    pub(crate) address: Address,
    pub(crate) clock: Clock,
    pub(crate) hash_rate: u32,
    /// What the payments that it has admitted since its start spend.
    pub(crate) spent: BTreeSet<Outpoint>,
    running: Option<(Node, Lifeline)>,
    seeds: StdRng,
}

impl Member {
    pub(crate) fn new(number: usize, scenario: &Scenario) -> Self {
        let mut seeds = rng_for(scenario.seed, format_args!("node {number}"));
        let key = Key::generate(&mut seeds);
        let (address, clock) = (key.address(scenario.params.network, Scheme::Schnorr), Clock::starting_at(START_MS));
        Self { number, key, address, clock, hash_rate: 1, spent: BTreeSet::new(), running: None, seeds }
    }

    pub(crate) fn node(&self) -> Option<&Node> {
        self.running.as_ref().map(|(node, _)| node)
    }

    /// The node, unless it is killed or has failed.
    pub(crate) fn running(&self) -> Result<&Node, Failure> {
        let (node, lifeline) = self.running.as_ref().ok_or("it is not running").map_err(Failure::at(self.number))?;
        lifeline.fault().map_or(Ok(node), Err).map_err(Failure::at(self.number))
    }

    /// Starts it on whatever its folder holds. Only an honest node has the scenario's own protocols and indexes.
    pub(crate) async fn start(
        &mut self,
        scenario: &Scenario,
        fabric: &Fabric,
        folder: &Path,
    ) -> Result<&Node, Failure> {
        let (number, lifeline) = (self.number, Lifeline::default());
        let runtime = runtime(scenario, self.clock.clone(), self.seeds.next_u64())?;
        let mut builder = Node::builder().runtime(runtime).lifeline(lifeline.clone());
        let mut settings = settings(scenario, &folder.join(number.to_string()));
        match fabric.plug(number, false) {
            Plug::Memory(link, peers) => (builder, settings.p2p.permanent_peers) = (builder.link(link), peers),
            Plug::Sockets(peers) => {
                (settings.native.listen, settings.native.permanent_peers) =
                    (Some((Ipv4Addr::LOCALHOST, 0).into()), peers);
            }
        }
        if number < scenario.nodes {
            let indexes = &mut settings.indexes;
            (indexes.utxos, indexes.transactions, indexes.addresses, indexes.acceptance) = (true, true, true, true);
            scenario.adjustments.iter().for_each(|adjust| adjust(number, &mut settings));
            builder = scenario.extensions.iter().fold(builder, |builder, extend| extend(number, builder));
        }
        let node = builder.start(settings).await.map_err(Failure::at(number))?;
        fabric.listens_at(number, node.peers().native_address());
        self.spent.clear();
        Ok(&self.running.insert((node, lifeline)).0)
    }

    /// Ends it as a panic would, so that its next start has to replay the DAG's log. The error is an earlier failure.
    pub(crate) async fn kill(&mut self) -> Result<(), Failure> {
        let Some((node, lifeline)) = self.running.take() else { return Ok(()) };
        let earlier = lifeline.fault();
        lifeline.fail("killed");
        drop(node.stop().await);
        earlier.map_or(Ok(()), Err).map_err(Failure::at(self.number))
    }
}

pub(crate) fn runtime(scenario: &Scenario, clock: Clock, seed: u64) -> Result<Runtime, Failure> {
    if scenario.is_on_sockets {
        return Ok(Runtime::system().map_err(Failure::cannot("start threads"))?.with_clock(clock));
    }
    Ok(Runtime::inline(clock, seed))
}

/// Those of a small node that listens nowhere and looks for nobody.
fn settings(scenario: &Scenario, appdir: &Path) -> Settings {
    let mut settings = Settings::new(scenario.params.network, appdir);
    settings.params = scenario.params.clone();
    (settings.rpc.listen, settings.p2p.listen) = (None, None);
    (settings.p2p.target_peers, settings.native.target_peers) = (0, 0);
    settings.store.ram_scale = 0.1;
    settings
}
