//! A running network, as a test handles it.

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use ghostloom::Node;
use ghostloom::types::{Address, Hash};

use crate::fabric::Fabric;
use crate::load::Load;
use crate::member::Member;
use crate::observer::Observer;
use crate::rogue::Rogue;
use crate::{Failure, Line, Misbehaviour, Report, Scenario, audit, charges};

/// How often [`Network::run_until`] looks.
const POLL: Duration = Duration::from_millis(50);

/// A running network. Blocks and payments come only while a test [lets it run](Self::run_for).
///
/// # Panics
///
/// A method that is given the number of no node panics.
pub struct Network {
    pub(crate) scenario: Scenario,
    /// The honest nodes, and after them those that withhold their blocks.
    pub(crate) members: Vec<Member>,
    pub(crate) rogues: Vec<Rogue>,
    pub(crate) fabric: Fabric,
    pub(crate) load: Load,
    pub(crate) observer: Observer,
    folder: PathBuf,
}

impl Network {
    /// A node. Drop any snapshot or handle of it before it is restarted, since they keep its folder open.
    ///
    /// # Panics
    ///
    /// If it is killed.
    pub fn node(&self, node: usize) -> &Node {
        self.honest()[node].node().unwrap_or_else(|| panic!("node {node} is killed"))
    }

    /// The top of a node's selected chain.
    pub fn sink(&self, node: usize) -> Hash {
        self.node(node).dag().snapshot().state().sink.hash
    }

    /// The address that a node mines to and pays from.
    pub fn address(&self, node: usize) -> &Address {
        &self.honest()[node].address
    }

    /// Runs until something holds, and fails if `what` has not come about within `patience`.
    pub async fn run_until(
        &mut self,
        what: &str,
        patience: Duration,
        holds: impl Fn(&Self) -> bool,
    ) -> Result<(), Failure> {
        let deadline = self.load.elapsed + patience;
        while !holds(self) {
            if self.load.elapsed >= deadline {
                return Err(Failure::Timeout(what.to_owned()));
            }
            self.run_for(POLL).await?;
        }
        Ok(())
    }

    /// Breaks the connections between these nodes and all others, and refuses new ones. Partitions add up.
    pub fn partition(&mut self, side: &[usize]) {
        let side = self.numbers(side);
        self.fabric.change(|faults| faults.partitions.push(side));
    }

    /// Holds up all traffic between these nodes and the others, and tells neither side.
    pub fn stall(&mut self, side: &[usize]) {
        let side = self.numbers(side);
        self.fabric.change(|faults| faults.stalls.push(side));
    }

    /// Ends all partitions and stalls. Nodes dial again by themselves, which can take them 30 seconds.
    pub fn heal(&mut self) {
        self.fabric.change(|faults| (faults.partitions, faults.stalls) = Default::default());
    }

    /// Changes the line between two nodes, for what is sent from now on.
    pub fn set_line(&mut self, a: usize, b: usize, line: Line) -> Result<(), Failure> {
        let exists = a.max(b) < self.scenario.nodes && self.fabric.set_line(a, b, line);
        exists.then_some(()).ok_or_else(|| Failure::Scenario(format!("nodes {a} and {b} have no line")))
    }

    /// Ends a node without a word to its peers, and without letting it flush its DAG.
    pub async fn kill(&mut self, node: usize) -> Result<(), Failure> {
        let dead = self.numbers(&[node]);
        self.fabric.change(|faults| faults.dead.extend(dead));
        self.members[node].kill().await
    }

    /// Starts a node again on its data, after killing it if it runs.
    pub async fn restart(&mut self, node: usize) -> Result<(), Failure> {
        self.kill(node).await?;
        self.fabric.change(|faults| faults.dead.retain(|&dead| dead != node));
        self.start_member(node).await
    }

    /// Sets a node's clock this far ahead of the true time, or behind it. Its timers are not affected.
    pub fn skew_clock(&mut self, node: usize, ahead_ms: i64) {
        self.honest()[node].clock.skew(ahead_ms);
    }

    /// Sets a node's share of the blocks, as a weight. Each begins with 1.
    pub fn set_hash_rate(&mut self, node: usize, weight: u32) {
        self.members[..self.scenario.nodes][node].hash_rate = weight;
    }
}

/// From start to end.
impl Network {
    pub(crate) fn new(scenario: &Scenario, folder: &Path) -> Result<Self, Failure> {
        let protocols = (!scenario.is_on_sockets).then(|| scenario.protocols.clone());
        let fabric =
            Fabric::new(scenario.lines(), protocols, scenario.seed).map_err(Failure::cannot("open a relay"))?;
        let withholders = scenario.misbehaving.iter().filter(|&&kind| kind == Misbehaviour::Withholding).count();
        Ok(Self {
            members: (0..scenario.nodes + withholders).map(|number| Member::new(number, scenario)).collect(),
            rogues: Vec::new(),
            fabric,
            load: Load::new(scenario),
            observer: Observer::new(),
            folder: folder.to_owned(),
            scenario: scenario.clone(),
        })
    }

    pub(crate) async fn start(&mut self) -> Result<(), Failure> {
        for number in 0..self.members.len() {
            self.start_member(number).await?;
        }
        let scripted = self.scenario.misbehaving.iter().filter(|&&kind| kind != Misbehaviour::Withholding);
        for (&misbehaviour, host) in scripted.zip(self.members.len()..) {
            self.rogues.push(Rogue::start(misbehaviour, host, &self.scenario, &self.fabric).await?);
        }
        self.await_connections().await
    }

    pub(crate) async fn conclude(&mut self) -> Result<Report, Failure> {
        self.heal();
        for node in 0..self.scenario.nodes {
            self.skew_clock(node, 0);
            if self.members[node].node().is_none() {
                self.restart(node).await?;
            }
        }
        self.agree().await?;
        self.probe_relay().await?;
        charges::compare(self).await?;
        audit::check(self).await?;
        Report::new(self)
    }

    /// The error is the first node that had failed.
    pub(crate) async fn stop(&mut self) -> Result<(), Failure> {
        futures::future::join_all(self.rogues.drain(..).map(Rogue::stop)).await;
        futures::future::join_all(self.members.iter_mut().map(Member::kill)).await.into_iter().collect()
    }

    pub(crate) fn honest(&self) -> &[Member] {
        &self.members[..self.scenario.nodes]
    }

    /// The honest nodes that are not killed, with their numbers.
    pub(crate) fn alive(&self) -> Result<Vec<(usize, &Node)>, Failure> {
        let alive = self.honest().iter().filter(|member| member.node().is_some());
        alive.map(|member| Ok((member.number, member.running()?))).collect()
    }

    async fn start_member(&mut self, number: usize) -> Result<(), Failure> {
        let node = self.members[number].start(&self.scenario, &self.fabric, &self.folder).await?;
        if number < self.scenario.nodes {
            self.observer.watch(number, node);
        }
        Ok(())
    }

    fn numbers(&self, nodes: &[usize]) -> BTreeSet<usize> {
        nodes.iter().map(|&node| self.honest()[node].number).collect()
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Network").field("scenario", &self.scenario).finish_non_exhaustive()
    }
}
