//! `ghostloom sim` plays a scenario from a file or from flags.

mod soak;

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};
use ghostloom::config::{LogFormat, read_text_file};
use ghostloom_sim::Script;
use indicatif::ProgressBar;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::{logging, progress, run};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A scenario in TOML. Flags win over its keys, and add to its lists
    file: Option<PathBuf>,
    #[command(flatten)]
    keys: Keys,
    /// Decides every random choice [default: 0]
    #[arg(long)]
    seed: Option<u64>,
    /// Play this many random scenarios in place of one, with seeds counted up from --seed
    #[arg(long, value_name = "COUNT", conflicts_with_all = ["file", "Keys", "svg"])]
    random: Option<u32>,
    /// Draw the top of the DAG into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print the scenario as a file, and do not play it
    #[arg(long)]
    print: bool,
    /// What the nodes log, as for a node
    #[arg(long, default_value = "error")]
    loglevel: String,
}

/// Each is text here, and is read as the key of its name.
#[derive(clap::Args)]
struct Keys {
    /// The number of honest nodes [default: 10]
    #[arg(long)]
    nodes: Option<String>,
    /// line, ring, star, mesh, or random:N, in which each node dials N others [default: random:4]
    #[arg(long)]
    topology: Option<String>,
    /// How long blocks are mined [default: 30s]
    #[arg(long)]
    duration: Option<String>,
    /// The least time that a message takes over one line [default: 50ms]
    #[arg(long)]
    delay: Option<String>,
    /// How much longer it may take [default: 10ms]
    #[arg(long)]
    jitter: Option<String>,
    /// The bytes a second of each line, each way [default: 12500000]
    #[arg(long)]
    bandwidth: Option<String>,
    /// Payments a second [default: 0]
    #[arg(long)]
    payments: Option<String>,
    /// The mean time between blocks [default: 100ms]
    #[arg(long)]
    block_time: Option<String>,
    /// GHOSTDAG's k; with a small one, blocks turn red sooner [default: 124]
    #[arg(long)]
    k: Option<String>,
    /// Make blocks final after so many, from 100, and prune at 2.5 times that
    #[arg(long)]
    finality_depth: Option<String>,
    /// Run in real time, over libp2p on loopback
    #[arg(long)]
    sockets: bool,
    /// Add a peer that is silent, slow, lying, flooding, invalid or withholding
    #[arg(long, value_delimiter = ',')]
    misbehaving: Vec<String>,
    /// A time and one of: partition 0-4 7, stall 2, heal, kill 3, restart 3, skew 2 -30s, hash-rate 0 5
    #[arg(long)]
    event: Vec<String>,
}

pub(crate) fn main(args: &Args) -> anyhow::Result<()> {
    let bar = progress::share_bar("simulating");
    logging::start_above(bar.clone(), &args.loglevel, LogFormat::Text)?;
    run::raise_file_limit();
    let first = args.seed.unwrap_or(0);
    let seeds = args.random.map(|count| first..first.saturating_add(count.into()));
    let outcome = match (seeds, args.print) {
        (Some(seeds), true) => Ok(seeds.map(|seed| Script::random(seed).to_string()).collect::<Vec<_>>().join("\n")),
        (Some(seeds), false) => soak::run(seeds, &bar),
        (None, true) => args.script().map(|script| script.to_string()),
        (None, false) => play(&args.script()?, args.svg.as_ref(), &bar),
    };
    bar.finish_and_clear();
    Ok(writeln!(std::io::stdout(), "{}", outcome?.trim_end())?)
}

impl Args {
    fn script(&self) -> anyhow::Result<Script> {
        let mut script = match &self.file {
            Some(path) => {
                let text = read_text_file(path).with_context(|| format!("cannot read {path:?}"))?;
                Script::from_toml(&text).map_err(|failure| anyhow!("file {path:?}, {failure}"))?
            }
            None => Script::default(),
        };
        let (keys, seed) = (&self.keys, self.seed.map(|seed| seed.to_string()));
        let sockets = keys.sockets.then(|| "true".to_owned());
        let flags = [
            ("nodes", keys.nodes.as_slice()),
            ("seed", seed.as_slice()),
            ("topology", keys.topology.as_slice()),
            ("duration", keys.duration.as_slice()),
            ("delay", keys.delay.as_slice()),
            ("jitter", keys.jitter.as_slice()),
            ("bandwidth", keys.bandwidth.as_slice()),
            ("payments", keys.payments.as_slice()),
            ("block-time", keys.block_time.as_slice()),
            ("k", keys.k.as_slice()),
            ("finality-depth", keys.finality_depth.as_slice()),
            ("sockets", sockets.as_slice()),
            ("misbehaving", &keys.misbehaving),
            ("event", &keys.event),
        ];
        for (flag, value) in flags.into_iter().flat_map(|(flag, values)| values.iter().map(move |value| (flag, value)))
        {
            let key = if flag == "event" { "events" } else { flag };
            script.set(key, value).map_err(|failure| anyhow!("--{flag}: {failure}"))?;
        }
        Ok(script)
    }
}

fn play(script: &Script, svg: Option<&PathBuf>, bar: &ProgressBar) -> anyhow::Result<String> {
    let (bytes_before, mut started, mut at_end) = (resident_bytes(), Instant::now(), None);
    let milliseconds = |time: Duration| time.as_millis().try_into().unwrap_or(u64::MAX);
    let report = script.play(|elapsed| {
        progress::show_share(bar, milliseconds(elapsed), milliseconds(script.duration));
        if elapsed.is_zero() {
            started = Instant::now();
        } else if elapsed == script.duration {
            at_end = Some((started.elapsed(), resident_bytes()));
        }
    });
    let report = report.map_err(|failure| anyhow!("{failure}"))?;
    let mut text = report.to_string();
    if let Some((taken, bytes)) = at_end {
        let megabytes = bytes.saturating_sub(bytes_before) as f64 / 1e6 / report.nodes as f64;
        text += &format!("\nspeed        {:.2} simulated seconds a second", script.duration.div_duration_f64(taken));
        text += &format!("\nmemory       {megabytes:.1} MB a node");
    }
    if let Some(path) = svg {
        // The figures of a long run are worth having without the picture.
        let written =
            std::fs::write(path, report.to_svg()).inspect_err(|_| drop(writeln!(std::io::stdout(), "{text}")));
        written.with_context(|| format!("cannot write {path:?}"))?;
    }
    Ok(text)
}

/// Zero where the system does not tell.
fn resident_bytes() -> u64 {
    let (Ok(pid), Ok(mut system)) = (sysinfo::get_current_pid(), System::new()) else { return 0 };
    system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[pid]),
        false,
        ProcessRefreshKind::nothing().with_memory(),
    );
    system.process(pid).map_or(0, sysinfo::Process::memory)
}
