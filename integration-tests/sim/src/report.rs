//! The figures of a run that has passed.

use std::fmt;
use std::time::Duration;

use ghostloom::dag::{QueryError, Snapshot};
use ghostloom::types::Hash;

use crate::drawing::Drawing;
use crate::{Failure, Network, audit};

/// The figures of a run that has passed. It displays as a table.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// The number of honest nodes.
    pub nodes: usize,
    /// How long the network was let run.
    pub simulated: Duration,
    /// The real time from the first start to the end of the checks.
    pub elapsed: Duration,
    /// The blocks that were mined.
    pub blocks: u64,
    /// The blocks that the selected chain merges, as far as node 0 keeps it.
    pub merged_blocks: u64,
    /// The red ones among those.
    pub red_blocks: u64,
    /// The payments that a pool admitted.
    pub payments: u64,
    /// The payments that the same part of the chain accepts.
    pub accepted_payments: u64,
    /// From the mining of a block until another node has it: the median over all blocks and nodes.
    pub median_delay: Duration,
    /// The 99th percentile of the same.
    pub slow_delay: Duration,
    /// All that honest nodes sent to each other. In memory, that is messages without their framing.
    pub bytes: u64,
    /// How often honest nodes hung up on each other over a line that nothing had disturbed.
    pub dropped_connections: u64,
    /// The sink that all agree on.
    pub sink: Hash,
    /// A digest of every message, with its line and its times. In virtual time, the seed decides it.
    pub trace: Hash,
    drawing: Drawing,
}

impl Report {
    pub(crate) fn new(network: &Network) -> Result<Self, Failure> {
        let (dag, observer) = (network.node(0).dag().snapshot(), &network.observer);
        let [merged_blocks, red_blocks, accepted_payments] = count(&dag).map_err(Failure::at(0))?;
        let wires = network.fabric.histories(network.scenario.nodes);
        let mut dropped_connections = 0;
        for wire in wires.iter().filter(|wire| !wire.was_disturbed) {
            dropped_connections += wire.connections - u64::from(network.are_connected(wire.ends.0, wire.ends.1)?);
        }
        Ok(Self {
            nodes: network.scenario.nodes,
            simulated: network.load.elapsed,
            elapsed: observer.started.elapsed(),
            blocks: observer.blocks(),
            merged_blocks,
            red_blocks,
            payments: network.load.payments_made,
            accepted_payments,
            median_delay: observer.delay(50),
            slow_delay: observer.delay(99),
            bytes: wires.iter().map(|wire| wire.bytes).sum(),
            dropped_connections,
            sink: dag.state().sink.hash,
            trace: network.fabric.trace(),
            drawing: Drawing::new(&dag, observer).map_err(Failure::at(0))?,
        })
    }

    /// The top of the DAG, about 500 blocks of it, as an SVG picture.
    pub fn to_svg(&self) -> String {
        self.drawing.to_string()
    }
}

/// The merged blocks, the red ones, and the accepted payments.
fn count(dag: &Snapshot) -> Result<[u64; 3], QueryError> {
    let [mut merged, mut red, mut payments] = [0; 3];
    for block in audit::chain(dag)? {
        let mergeset = dag.mergeset(&block)?;
        merged += mergeset.blues.len() + mergeset.reds.len();
        red += mergeset.reds.len();
        payments += dag.acceptance(&block)?.iter().flat_map(|it| &it.accepted).filter(|it| it.index > 0).count();
    }
    Ok([merged, red, payments].map(|count| count as u64))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seconds, red_share) =
            (self.simulated.as_secs_f64(), self.red_blocks as f64 / self.merged_blocks.max(1) as f64);
        let kilobytes = self.bytes as f64 / 1e3 / self.nodes as f64 / seconds.max(1.0);
        let (median_ms, slow_ms) = (self.median_delay.as_millis(), self.slow_delay.as_millis());
        writeln!(f, "nodes        {}, in agreement on {}", self.nodes, self.sink)?;
        writeln!(
            f,
            "time         {seconds:.1} s simulated in {:.1} s, with start and checks",
            self.elapsed.as_secs_f64()
        )?;
        writeln!(
            f,
            "blocks       {} mined, {} merged, {:.1}% red",
            self.blocks,
            self.merged_blocks,
            red_share * 100.0
        )?;
        writeln!(f, "payments     {} made, {} accepted", self.payments, self.accepted_payments)?;
        writeln!(f, "propagation  {median_ms} ms at the median, {slow_ms} ms at the 99th percentile")?;
        writeln!(f, "traffic      {kilobytes:.1} kB a second from each node")?;
        writeln!(f, "hang-ups     {} on undisturbed lines", self.dropped_connections)?;
        write!(f, "trace        {}", self.trace)
    }
}
