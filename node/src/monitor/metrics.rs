//! Every metric of a node.
//!
//! The values of labels are constants, or names that the node's own program gave to an index or a ledger.
//! Nothing that a peer, a client or a miner says gets here, so none of them can add a series.

use std::path::Path;
use std::time::Duration;

use ghostloom_dag::ColumnUsage;
use ghostloom_indexers::{IndexError, IndexMemory, IndexState};
use ghostloom_kaspa::SyncPhase;
use ghostloom_p2p::Direction;
use ghostloom_rpc::Service;
use ghostloom_types::pow;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::Monitor;
use super::exposition::Exposition;
use super::mining::Mining;

const PHASES: [(&str, SyncPhase); 7] = [
    ("locating", SyncPhase::Locating),
    ("proof", SyncPhase::Proof),
    ("trusted_data", SyncPhase::TrustedData),
    ("headers", SyncPhase::Headers),
    ("lanes", SyncPhase::Lanes),
    ("utxo_set", SyncPhase::UtxoSet),
    ("bodies", SyncPhase::Bodies),
];

/// This may wait for the disk.
pub(super) fn write(monitor: &Monitor, service: &Service, mining: &Mining) -> String {
    let mut out = Exposition::default();
    health(monitor, service, &mut out);
    sync(monitor, &mut out);
    dag(monitor, &mut out);
    queues(monitor, service, mining, &mut out);
    caches(monitor, &mut out);
    store(monitor, &mut out);
    mempool(monitor, &mut out);
    indexes(monitor, &mut out);
    links(monitor, &mut out);
    ledgers(monitor, &mut out);
    rpc(monitor, service, &mut out);
    mining.write_metrics(&mut out);
    process(&mut out);
    out.finish()
}

fn health(monitor: &Monitor, service: &Service, out: &mut Exposition) {
    let (dag, network) = (monitor.node.dag.snapshot(), monitor.node.dag.params().network.to_string());
    let identity = [([network.as_str(), env!("CARGO_PKG_VERSION")], true)];
    out.add_each("ghostloom_build_info", "The network and the release.", ["network", "version"], identity);
    out.add(
        "ghostloom_start_time_seconds",
        "When the node started, in Unix time.",
        Duration::from_millis(monitor.started_ms),
    );
    out.add("ghostloom_ready", "1 while /health/ready succeeds.", service.is_ready());
    let is_synced = monitor.node.kaspa.is_synced(dag.state());
    out.add("ghostloom_synced", "1 while the sink is recent and a public node has a peer.", is_synced);
}

fn sync(monitor: &Monitor, out: &mut Exposition) {
    let sync = monitor.node.kaspa.sync_progress();
    let phases = PHASES.map(|(name, phase)| ([name], sync.as_ref().is_some_and(|sync| sync.phase == phase)));
    out.add_each("ghostloom_sync_phase", "1 for the phase of the running sync.", ["phase"], phases);
    let (done, total, sources) = sync.map_or((0, 0, 0), |sync| (sync.done, sync.total, sync.sources));
    out.add("ghostloom_sync_items_done", "How much of that phase is in.", done);
    out.add("ghostloom_sync_items_expected", "How much it has in all, by estimate.", total);
    out.add("ghostloom_sync_sources", "The peers that are being synced from.", sources);
}

fn dag(monitor: &Monitor, out: &mut Exposition) {
    let (dag, load) = (monitor.node.dag.snapshot(), monitor.node.dag.load());
    let (state, totals) = (dag.state(), dag.totals());
    let landmarks = [
        (["best_header"], state.best_header),
        (["sink"], state.sink),
        (["finality_point"], state.finality_point),
        (["pruning_point"], state.pruning_point),
        (["retention_root"], state.retention_root),
    ];
    let scores = landmarks.map(|(name, block)| (name, block.daa_score));
    out.add_each("ghostloom_dag_daa_score", "The DAA score of each landmark.", ["block"], scores);
    out.add("ghostloom_dag_blue_score", "The blue score of the sink.", state.sink.blue_score);
    let age = Duration::from_millis(monitor.clock.now_ms().saturating_sub(state.sink.timestamp_ms));
    out.add("ghostloom_dag_sink_age_seconds", "From the sink's timestamp to the node's clock.", age);
    out.add("ghostloom_dag_tips", "The blocks with no child.", state.tips.len());
    out.add("ghostloom_dag_difficulty", "The difficulty of the next block.", pow::difficulty(state.virtual_bits));
    out.add("ghostloom_dag_pruning", "1 while the past is being deleted.", dag.is_pruning());
    out.add("ghostloom_dag_submissions_total", "Headers and blocks offered, valid or not.", totals.submissions);
    out.add("ghostloom_dag_headers_total", "Headers accepted.", totals.headers);
    out.add("ghostloom_dag_blocks_total", "Bodies accepted.", totals.bodies);
    out.add("ghostloom_dag_chain_blocks_total", "Blocks that passed the chain rules.", totals.chain_blocks);
    let payments = totals.transactions.saturating_sub(totals.bodies);
    out.add(
        "ghostloom_dag_transactions_total",
        "Transactions in bodies, with repeats and without coinbases.",
        payments,
    );
    let stages = load.stages.map(|(name, spent)| ([name], spent));
    out.add_each("ghostloom_dag_stage_seconds_total", "Time spent in each stage of a block's way.", ["stage"], stages);
    out.add("ghostloom_dag_job_age_seconds", "How long the writer has been at its present job.", load.job_age);
}

fn queues(monitor: &Monitor, service: &Service, mining: &Mining, out: &mut Exposition) {
    let (node, shares) = (&monitor.node, mining.queue());
    let queues = [
        &node.dag.load().queues[..],
        &node.mempool.queues(),
        &node.kaspa.queues(),
        &service.load().queues,
        shares.as_slice(),
    ]
    .concat();
    let lengths = queues.iter().map(|&(name, length, _)| ([name], length));
    out.add_each("ghostloom_queue_length", "What each queue holds.", ["queue"], lengths);
    let capacities = queues.iter().filter_map(|&(name, _, capacity)| Some(([name], capacity?)));
    out.add_each(
        "ghostloom_queue_capacity",
        "What it can hold, unless that is set for each peer or client.",
        ["queue"],
        capacities,
    );
}

fn caches(monitor: &Monitor, out: &mut Exposition) {
    let (dag, scripts) = (&monitor.node.dag, monitor.node.dag.script_counts());
    let caches = dag.load().caches.map(|(name, lookups)| (name, lookups.hits, lookups.misses));
    let caches = caches.into_iter().chain([("script_verdicts", scripts.reused, scripts.run)]);
    let lookups = caches.flat_map(|(name, hits, misses)| [([name, "hit"], hits), ([name, "miss"], misses)]);
    out.add_each("ghostloom_cache_lookups_total", "Look-ups in each cache.", ["cache", "result"], lookups);
    out.add("ghostloom_memory_budget_bytes", "The memory that --ram-scale allows.", monitor.memory_budget_bytes);
}

fn store(monitor: &Monitor, out: &mut Exposition) {
    let columns = monitor.node.dag.store_usage();
    let mut add = |name, help, bytes: fn(&ColumnUsage) -> u64| {
        out.add_each(name, help, ["column"], columns.iter().map(|column| ([column.name], bytes(column))));
    };
    add("ghostloom_store_file_bytes", "The DAG's tables on disk.", |it| it.file_bytes);
    add("ghostloom_store_buffer_bytes", "RocksDB's write buffers.", |it| it.buffer_bytes);
    add("ghostloom_store_compaction_pending_bytes", "What compaction has yet to rewrite.", |it| {
        it.pending_compaction_bytes
    });
    add("ghostloom_store_cache_bytes", "The column's block cache, which others may share.", |it| it.cache_bytes);
    add("ghostloom_store_cache_capacity_bytes", "What that cache can hold.", |it| it.cache_capacity_bytes);
}

fn mempool(monitor: &Monitor, out: &mut Exposition) {
    let (pool, fees) = (monitor.node.mempool.occupancy(), monitor.node.mempool.fee_estimate());
    out.add("ghostloom_mempool_transactions", "Transactions that wait for a block, orphans aside.", pool.transactions);
    out.add("ghostloom_mempool_capacity_transactions", "How many the pool can hold.", pool.max_transactions);
    out.add("ghostloom_mempool_ready_transactions", "Those that the next block could hold, room aside.", pool.ready);
    out.add("ghostloom_mempool_orphans", "Transactions with an unknown input.", pool.orphans);
    out.add("ghostloom_mempool_bytes", "The pool's memory, by estimate.", pool.bytes);
    out.add("ghostloom_mempool_capacity_bytes", "How much it may take.", pool.max_bytes);
    out.add("ghostloom_mempool_admitted_total", "Transactions admitted.", pool.admitted);
    let refusals = monitor.node.mempool.refusals().map(|(cause, count)| ([cause], count));
    out.add_each("ghostloom_mempool_refused_total", "Transactions refused.", ["cause"], refusals);
    out.add("ghostloom_mempool_priority_feerate", "Sompi for each gram, for the next block.", fees.priority.feerate);
}

fn indexes(monitor: &Monitor, out: &mut Exposition) {
    let standing = |(name, state)| match state {
        IndexState::Unavailable(IndexError::CatchingUp { done, total, .. }) => {
            (name, "catching_up", total.saturating_sub(done))
        }
        IndexState::Unavailable(_) => (name, "failed", 0),
        _ => (name, "ready", 0),
    };
    let indexes = Vec::from_iter(monitor.node.indexes.states().into_iter().map(standing));
    let states = indexes
        .iter()
        .flat_map(|&(name, now, _)| ["ready", "catching_up", "failed"].map(|state| ([name, state], state == now)));
    out.add_each("ghostloom_index_state", "1 for the state of each index that is on.", ["index", "state"], states);
    let lags = indexes.iter().map(|&(name, _, lag)| ([name], lag));
    out.add_each("ghostloom_index_lag_blocks", "The blue score that an index has yet to catch up.", ["index"], lags);
    let sizes = indexes.iter().map(|&(name, ..)| ([name], folder_bytes(&monitor.data_dir.join("indexes").join(name))));
    out.add_each("ghostloom_index_file_bytes", "An index on disk.", ["index"], sizes);
    let memories = monitor.node.indexes.memories();
    let mut add = |name, help, bytes: fn(&IndexMemory) -> u64| {
        out.add_each(name, help, ["index"], memories.iter().map(|(index, memory)| ([*index], bytes(memory))));
    };
    add("ghostloom_index_buffer_bytes", "An index's write buffers.", |it| it.buffer_bytes);
    add("ghostloom_index_cache_bytes", "Its block cache.", |it| it.cache_bytes);
    add("ghostloom_index_cache_capacity_bytes", "What that cache can hold.", |it| it.cache_capacity_bytes);
}

/// A file that RocksDB deletes meanwhile counts for nothing.
fn folder_bytes(folder: &Path) -> u64 {
    let files = std::fs::read_dir(folder).into_iter().flatten();
    files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum()
}

fn links(Monitor { peers, .. }: &Monitor, out: &mut Exposition) {
    let (connected, mut counts, mut bytes) = (peers.list(), Vec::new(), Vec::new());
    for ((link, is_native), traffic) in [("kaspad", false), ("native", true)].into_iter().zip(peers.traffic_by_link()) {
        let on_link = || connected.iter().filter(|peer| peer.info.node_id.is_some() == is_native);
        let count = |direction| on_link().filter(|peer| peer.info.direction == direction).count();
        counts
            .extend([([link, "inbound"], count(Direction::Inbound)), ([link, "outbound"], count(Direction::Outbound))]);
        bytes.extend([([link, "sent"], traffic.sent_bytes), ([link, "received"], traffic.received_bytes)]);
    }
    out.add_each("ghostloom_link_peers", "Open connections to peers.", ["link", "direction"], counts);
    out.add_each(
        "ghostloom_link_bytes_total",
        "Messages to and from peers, without framing.",
        ["link", "direction"],
        bytes,
    );
    out.add("ghostloom_known_addresses", "The addresses in the address book.", peers.book().addresses().len());
    out.add("ghostloom_banned_addresses", "The IP addresses that are banned.", peers.book().banned().len());
    out.add("ghostloom_discovered_nodes", "The nodes in discovery's table.", peers.discovered().len());
}

fn ledgers(monitor: &Monitor, out: &mut Exposition) {
    let (ledgers, mut units, mut drops) = (monitor.node.ledgers.all(), Vec::new(), Vec::new());
    for (name, counters) in ledgers.iter().map(|ledger| (ledger.name(), ledger.counters())) {
        units.extend([([name, "peers"], counters.balance_credit), ([name, "self"], counters.balance_debit)]);
        drops.extend([([name, "peers"], counters.peer_drops), ([name, "self"], counters.self_drops)]);
    }
    out.add_each(
        "ghostloom_ledger_charged_total",
        "What was charged, in the ledger's units.",
        ["ledger", "debtor"],
        units,
    );
    out.add_each("ghostloom_ledger_drops_total", "How often credit ran out.", ["ledger", "debtor"], drops);
}

fn rpc(monitor: &Monitor, service: &Service, out: &mut Exposition) {
    let load = service.load();
    let open = load.transports.iter().map(|it| ([it.name], it.open_connections));
    out.add_each("ghostloom_rpc_open_connections", "Clients that are connected.", ["port"], open);
    let connections = load.transports.iter().map(|it| ([it.name], it.connections));
    out.add_each("ghostloom_rpc_connections_total", "Clients that have connected.", ["port"], connections);
    let of_kaspad = load.transports.iter().filter(|it| it.name != "http");
    let bytes =
        of_kaspad.flat_map(|it| [([it.name, "sent"], it.sent_bytes), ([it.name, "received"], it.received_bytes)]);
    out.add_each("ghostloom_rpc_bytes_total", "Messages of kaspad's API.", ["port", "direction"], bytes);
    out.add_each(
        "ghostloom_rpc_calls_total",
        "Calls of each API.",
        ["api"],
        load.calls.map(|(api, calls)| ([api], calls)),
    );
    let strays = monitor.signposts.counts();
    out.add_each("ghostloom_wrong_port_total", "Clients that were sent to another port.", ["port", "client"], strays);
}

/// Under the names that every Prometheus client gives them. What the operating system does not tell is left out.
fn process(out: &mut Exposition) {
    let (Ok(mut system), Ok(id)) = (System::new(), sysinfo::get_current_pid()) else { return };
    let wanted = ProcessRefreshKind::nothing().with_cpu().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, wanted);
    let Some(process) = system.process(id) else { return };
    out.add(
        "process_cpu_seconds_total",
        "User and system time.",
        Duration::from_millis(process.accumulated_cpu_time()),
    );
    out.add("process_resident_memory_bytes", "Resident memory.", process.memory());
    out.add_each("process_open_fds", "Open files and sockets.", [], process.open_files().map(|count| ([], count)));
    out.add_each("process_max_fds", "How many may be open.", [], System::open_files_limit().map(|count| ([], count)));
}
