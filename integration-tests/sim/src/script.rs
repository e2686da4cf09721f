//! A whole test as data.

use std::time::Duration;

use crate::{Event, Failure, Report, Scenario};

/// How often progress is told, in simulated time.
const STEP: Duration = Duration::from_millis(250);

/// A scenario, how long it runs, and what happens to it when.
///
/// It is read from TOML, and displays as that. Subprotocols, indexes and settings have no text.
///
/// ```
/// let script = ghostloom_sim::Script::from_toml(r#"
///     nodes = 3
///     duration = "2s"
///     events = ["500ms kill 1", "1s restart 1"]
/// "#)?;
/// assert_eq!(script.play(|_| {})?.nodes, 3);
/// # Ok::<(), ghostloom_sim::Failure>(())
/// ```
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Script {
    /// The network.
    pub scenario: Scenario,
    /// How long it runs.
    pub duration: Duration,
    /// Each with its time from the start. Those of one time happen in this order.
    pub events: Vec<(Duration, Event)>,
}

/// Ten nodes for half a minute, to which nothing happens.
impl Default for Script {
    fn default() -> Self {
        Self { scenario: Scenario::new(10), duration: Duration::from_secs(30), events: Vec::new() }
    }
}

impl Script {
    /// [Runs](Scenario::run) it. `progress` is told the simulated time, from zero to the duration.
    pub fn play(&self, mut progress: impl FnMut(Duration)) -> Result<Report, Failure> {
        self.check()?;
        let mut events: Vec<_> = self.events.iter().map(|(time, event)| (*time, Some(event))).collect();
        events.sort_by_key(|(time, _)| *time);
        self.scenario.run(async |network| {
            progress(Duration::ZERO);
            for (time, event) in events.into_iter().chain([(self.duration, None)]) {
                while network.load.elapsed < time {
                    network.run_for(STEP.min(time - network.load.elapsed)).await?;
                    progress(network.load.elapsed);
                }
                if let Some(event) = event {
                    event.happen(network).await?;
                }
            }
            Ok(())
        })
    }

    fn check(&self) -> Result<(), Failure> {
        let (nodes, duration) = (self.scenario.nodes, self.duration);
        for (time, event) in &self.events {
            let refuse = |cause| Err(Failure::Scenario(format!("the event \"{event}\" at {time:?} {cause}")));
            if let Some(node) = event.nodes().iter().find(|&&node| node >= nodes) {
                return refuse(format!("names node {node}, and the {nodes} nodes are numbered from 0"));
            } else if *time > duration {
                return refuse(format!("comes after the end, at {duration:?}"));
            }
        }
        Ok(())
    }
}
