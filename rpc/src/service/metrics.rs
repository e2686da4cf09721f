//! The methods that measure the node, its process and its machine.

use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

use ghostloom_rpc_api::proto;
use ghostloom_types::{Hash, pow};
use parking_lot::Mutex;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use super::{COMPATIBLE_VERSION, Service, blocks};

/// Rates are averages since the previous sample, so samples must not come too close together.
const SAMPLE_LIFETIME: Duration = Duration::from_secs(1);

/// Samples this process when it is asked.
pub(super) struct Process(Mutex<Sampler>);

struct Sampler {
    /// `None` where the operating system tells nothing; every figure is then zero.
    system: Option<System>,
    last: Option<(Instant, proto::ProcessMetrics)>,
}

impl Default for Process {
    fn default() -> Self {
        Self(Mutex::new(Sampler { system: System::new().ok(), last: None }))
    }
}

impl Process {
    fn sample(&self) -> proto::ProcessMetrics {
        let Sampler { system, last } = &mut *self.0.lock();
        match last.map(|(at, sample)| (at.elapsed(), sample)) {
            Some((age, sample)) if age < SAMPLE_LIFETIME => sample,
            previous => {
                let sample = system.as_mut().and_then(|system| measure(system, previous.map(|(age, _)| age)));
                last.insert((Instant::now(), sample.unwrap_or_default())).1
            }
        }
    }
}

fn measure(system: &mut System, elapsed: Option<Duration>) -> Option<proto::ProcessMetrics> {
    let pid = sysinfo::get_current_pid().ok()?;
    let wanted = ProcessRefreshKind::nothing().with_cpu().with_memory().with_disk_usage();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, wanted);
    let process = system.process(pid)?;
    let (disk, rate) =
        (process.disk_usage(), |bytes: u64| elapsed.map_or(0.0, |time| bytes as f32 / time.as_secs_f32()));
    Some(proto::ProcessMetrics {
        resident_set_size: process.memory(),
        virtual_memory_size: process.virtual_memory(),
        core_num: cores(),
        // A busy core counts as 1.
        cpu_usage: process.cpu_usage() / 100.0,
        fd_num: narrow(process.open_files().unwrap_or(0)),
        disk_io_read_bytes: disk.total_read_bytes,
        disk_io_write_bytes: disk.total_written_bytes,
        disk_io_read_per_sec: rate(disk.read_bytes),
        disk_io_write_per_sec: rate(disk.written_bytes),
    })
}

pub(super) fn system_info() -> proto::GetSystemInfoResponseMessage {
    let total_memory = System::new().map_or(0, |mut system| {
        system.refresh_memory();
        system.total_memory()
    });
    let machine_id = std::fs::read("/etc/machine-id").ok().filter(|id| !id.is_empty());
    proto::GetSystemInfoResponseMessage {
        version: format!("v{COMPATIBLE_VERSION}"),
        system_id: machine_id.map(|id| Hash::legacy_sha256(id.trim_ascii()).to_string()).unwrap_or_default(),
        core_num: cores(),
        total_memory,
        fd_limit: narrow(System::open_files_limit().unwrap_or(0)),
        ..Default::default()
    }
}

impl Service {
    pub(super) fn metrics(&self, request: proto::GetMetricsRequestMessage) -> proto::GetMetricsResponseMessage {
        let (meters, peers) = (&self.meters, self.node.peers.traffic());
        let connections = || proto::ConnectionMetrics {
            borsh_live_connections: meters.borsh.live(),
            borsh_connection_attempts: meters.borsh.attempts.get(),
            borsh_handshake_failures: meters.borsh.handshake_failures.get(),
            json_live_connections: meters.json.live(),
            json_connection_attempts: meters.json.attempts.get(),
            json_handshake_failures: meters.json.handshake_failures.get(),
            active_peers: narrow(self.node.kaspa.peers().len()),
        };
        let bandwidth = || proto::BandwidthMetrics {
            borsh_bytes_tx: meters.borsh.sent_bytes.get(),
            borsh_bytes_rx: meters.borsh.received_bytes.get(),
            json_bytes_tx: meters.json.sent_bytes.get(),
            json_bytes_rx: meters.json.received_bytes.get(),
            grpc_p2p_bytes_tx: peers.sent_bytes,
            grpc_p2p_bytes_rx: peers.received_bytes,
            grpc_user_bytes_tx: meters.grpc.sent_bytes.get(),
            grpc_user_bytes_rx: meters.grpc.received_bytes.get(),
        };
        proto::GetMetricsResponseMessage {
            server_time: self.node.runtime.clock().now_ms(),
            process_metrics: request.process_metrics.then(|| self.process.sample()),
            connection_metrics: request.connection_metrics.then(connections),
            bandwidth_metrics: request.bandwidth_metrics.then(bandwidth),
            consensus_metrics: request.consensus_metrics.then(|| self.consensus_metrics()),
            // kaspad leaves the size at zero too.
            storage_metrics: request.storage_metrics.then(proto::StorageMetrics::default),
            error: None,
        }
    }

    pub(super) fn connections(
        &self,
        request: proto::GetConnectionsRequestMessage,
    ) -> proto::GetConnectionsResponseMessage {
        let profile = |sample: proto::ProcessMetrics| proto::ConnectionsProfileData {
            cpu_usage: sample.cpu_usage.into(),
            memory_usage: sample.resident_set_size,
        };
        proto::GetConnectionsResponseMessage {
            clients: self.meters.borsh.live().saturating_add(self.meters.json.live()),
            peers: narrow(self.node.kaspa.peers().len()),
            profile_data: request.include_profile_data.then(|| profile(self.process.sample())),
            error: None,
        }
    }

    fn consensus_metrics(&self) -> proto::ConsensusMetrics {
        let dag = self.node.dag.snapshot();
        let (state, totals, counts) = (dag.state(), dag.totals(), blocks::count(&dag));
        proto::ConsensusMetrics {
            blocks_submitted: totals.submissions,
            header_counts: totals.headers,
            dep_counts: totals.parents,
            body_counts: totals.bodies,
            txs_counts: totals.transactions,
            chain_block_counts: totals.chain_blocks,
            mass_counts: totals.masses.compute.max(totals.masses.storage).max(totals.masses.transient),
            block_count: counts.block_count,
            header_count: counts.header_count,
            mempool_size: self.node.mempool.len() as u64,
            tip_hashes_count: narrow(state.tips.len()),
            difficulty: pow::difficulty(state.virtual_bits),
            past_median_time: state.past_median_time_ms,
            virtual_parent_hashes_count: narrow(state.virtual_parents.len()),
            virtual_daa_score: state.virtual_daa_score,
        }
    }
}

fn cores() -> u32 {
    narrow(std::thread::available_parallelism().map_or(1, NonZeroUsize::get))
}

fn narrow(count: usize) -> u32 {
    count.try_into().unwrap_or(u32::MAX)
}
