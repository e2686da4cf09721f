//! The methods, in the order of their ops.

use ghostloom_rpc_api::{Request, Response, proto};

use super::records::{
    Accepted, Balance, BandwidthMetrics, BareHeader, Block, ChainBlock, ConnectionMetrics, ConsensusMetrics, Estimate,
    EstimateInfo, OwnedUtxo, Peer, PoolActivity, PoolEntry, ProcessMetrics, Profile, RawBlock, StorageMetrics,
    Transaction,
};
use super::values::{
    Address, Color, Dial, Hash, Ip, NetworkId, NetworkKind, Octets, ProvedLane, Report, Socket, Subnetwork, Verbosity,
};
use super::{B1, BARE, Failure, Method, V1, V2, succeeded};
use crate::layout::{Blank, BoxList, BoxOpt, Boxed, List, Never, Null, Opt, Str, decode_record, encode_record};

/// A row reads `op "name" (Model) request -> response;`. An error in the response fails the method,
/// except where the test after `unless` holds.
macro_rules! methods {
    ($(
        $op:literal $name:literal ($model:ident)
        $request_version:ident $request:tt -> $response_version:ident $response:tt $(unless $is_answer:expr)?;
    )*) => {
        pub(super) static METHODS: &[Method] = &[$(Method {
            op: $op,
            name: $name,
            decode: |input| Ok(decode_record!(input, proto::$model, $request_version $request).into()),
            encode: |payload, out| {
                let response = <proto::$model as Request>::Response::from_payload(payload).ok_or(Failure::Malformed)?;
                let response = &match response {
                    $(answer if $is_answer(&answer) => answer,)?
                    response => succeeded(response)?,
                };
                Ok(encode_record!(response, out, $response_version $response)?)
            },
        }),*];
    };
}

methods! {
    110 "ping" (PingRequestMessage) BARE {} -> B1 {};
    111 "getMetrics" (GetMetricsRequestMessage)
        V1 {
            process_metrics: bool, connection_metrics: bool, bandwidth_metrics: bool, consensus_metrics: bool,
            storage_metrics: bool, custom_metrics: bool,
        }
        -> V1 {
            server_time: u64, process_metrics: BoxOpt<ProcessMetrics>, connection_metrics: BoxOpt<ConnectionMetrics>,
            bandwidth_metrics: BoxOpt<BandwidthMetrics>, consensus_metrics: BoxOpt<ConsensusMetrics>,
            storage_metrics: BoxOpt<StorageMetrics>, self as "customMetrics": Boxed<Null>,
        };
    112 "getSystemInfo" (GetSystemInfoRequestMessage) V1 {}
        -> V2 {
            version: Str, system_id: Blank<Octets>, git_hash: Blank<Octets>, core_num as "cpuPhysicalCores": u16,
            total_memory: u64, fd_limit: u32, proxy_socket_limit_per_cpu_core: Blank<u32>,
        };
    113 "getConnections" (GetConnectionsRequestMessage) B1 { include_profile_data: bool }
        -> V1 { clients: u32, peers: u16, profile_data: Opt<Profile> };
    114 "getServerInfo" (GetServerInfoRequestMessage) V1 {}
        -> V1 {
            rpc_api_version: u16, rpc_api_revision: u16, server_version: Str, network_id: NetworkId,
            has_utxo_index: bool, is_synced: bool, virtual_daa_score: u64,
        };
    115 "getSyncStatus" (GetSyncStatusRequestMessage) V1 {} -> V1 { is_synced: bool };
    116 "getCurrentNetwork" (GetCurrentNetworkRequestMessage) V1 {} -> V1 { current_network as "network": NetworkKind };
    117 "submitBlock" (SubmitBlockRequestMessage)
        V1 { block: Boxed<RawBlock>, allow_non_daa_blocks or "allowNonDAABlocks": bool }
        -> V1 { self as "report": Report } unless is_rejection;
    118 "getBlockTemplate" (GetBlockTemplateRequestMessage) V1 { pay_address: Address, extra_data: List<u8> }
        -> V1 { block: Boxed<RawBlock>, is_synced: bool };
    119 "getPeerAddresses" (GetPeerAddressesRequestMessage) V1 {}
        -> V1 { addresses as "knownAddresses": List<Socket>, banned_addresses: List<Ip> };
    120 "getSink" (GetSinkRequestMessage) V1 {} -> V1 { sink: Hash };
    121 "getMempoolEntry" (GetMempoolEntryRequestMessage)
        V1 { tx_id as "transactionId": Hash, include_orphan_pool: bool, filter_transaction_pool: bool }
        -> V1 { entry as "mempoolEntry": Boxed<PoolEntry> };
    122 "getMempoolEntries" (GetMempoolEntriesRequestMessage)
        V1 { include_orphan_pool: bool, filter_transaction_pool: bool }
        -> V1 { entries as "mempoolEntries": BoxList<PoolEntry> };
    123 "getConnectedPeerInfo" (GetConnectedPeerInfoRequestMessage) V1 {} -> V1 { infos as "peerInfo": List<Peer> };
    124 "addPeer" (AddPeerRequestMessage) V1 { address as "peerAddress": Dial, is_permanent: bool } -> V1 {};
    125 "submitTransaction" (SubmitTransactionRequestMessage) V1 { transaction: Boxed<Transaction>, allow_orphan: bool }
        -> V1 { transaction_id: Hash };
    126 "getBlock" (GetBlockRequestMessage) V1 { hash: Hash, include_transactions: bool } -> V1 { block: Boxed<Block> };
    127 "getSubnetwork" (GetSubnetworkRequestMessage) V1 { subnetwork_id: Subnetwork } -> V1 { gas_limit: u64 };
    128 "getVirtualChainFromBlock" (GetVirtualChainFromBlockRequestMessage)
        V2 { start_hash: Hash, include_accepted_transaction_ids: bool; since 2: min_confirmation_count: Opt<u64> }
        -> V1 {
            removed_chain_block_hashes: List<Hash>, added_chain_block_hashes: List<Hash>,
            accepted_transaction_ids: List<Accepted>,
        };
    129 "getBlocks" (GetBlocksRequestMessage)
        V1 { low_hash: Blank<Hash>, include_blocks: bool, include_transactions: bool }
        -> V1 { block_hashes: List<Hash>, blocks: BoxList<Block> };
    130 "getBlockCount" (GetBlockCountRequestMessage) V1 {} -> V1 { header_count: u64, block_count: u64 };
    131 "getBlockDagInfo" (GetBlockDagInfoRequestMessage) V1 {}
        -> V1 {
            network_name as "network": NetworkId, block_count: u64, header_count: u64, tip_hashes: List<Hash>,
            difficulty: f64, past_median_time: u64, virtual_parent_hashes: List<Hash>, pruning_point_hash: Hash,
            virtual_daa_score: u64, sink: Hash,
        };
    132 "resolveFinalityConflict" (ResolveFinalityConflictRequestMessage) V1 { finality_block_hash: Hash } -> V1 {};
    133 "shutdown" (ShutdownRequestMessage) V1 {} -> V1 {};
    // No node implements this method, and the model has no room for whole headers.
    134 "getHeaders" (GetHeadersRequestMessage) V1 { start_hash: Hash, limit: u64, is_ascending: bool }
        -> V1 { headers: List<Never> };
    135 "getUtxosByAddresses" (GetUtxosByAddressesRequestMessage) V1 { addresses: List<Address> }
        -> V1 { entries: BoxList<OwnedUtxo> };
    136 "getBalanceByAddress" (GetBalanceByAddressRequestMessage) V1 { address: Address } -> V1 { balance: u64 };
    137 "getBalancesByAddresses" (GetBalancesByAddressesRequestMessage) V1 { addresses: List<Address> }
        -> V1 { entries: BoxList<Balance> };
    138 "getSinkBlueScore" (GetSinkBlueScoreRequestMessage) V1 {} -> V1 { blue_score: u64 };
    139 "ban" (BanRequestMessage) V1 { ip: Ip } -> V1 {};
    140 "unban" (UnbanRequestMessage) V1 { ip: Ip } -> V1 {};
    141 "getInfo" (GetInfoRequestMessage) V1 {}
        -> V1 {
            p2p_id: Str, mempool_size: u64, server_version: Str, is_utxo_indexed: bool, is_synced: bool,
            has_notify_command: bool, has_message_id: bool,
        };
    142 "estimateNetworkHashesPerSecond" (EstimateNetworkHashesPerSecondRequestMessage)
        V1 { window_size: u32, start_hash: Blank<Hash> } -> V1 { network_hashes_per_second: u64 };
    143 "getMempoolEntriesByAddresses" (GetMempoolEntriesByAddressesRequestMessage)
        V1 { addresses: List<Address>, include_orphan_pool: bool, filter_transaction_pool: bool }
        -> V1 { entries: BoxList<PoolActivity> };
    144 "getCoinSupply" (GetCoinSupplyRequestMessage) V1 {} -> V1 { max_sompi: u64, circulating_sompi: u64 };
    145 "getDaaScoreTimestampEstimate" (GetDaaScoreTimestampEstimateRequestMessage) V1 { daa_scores: List<u64> }
        -> V1 { timestamps: List<u64> };
    146 "submitTransactionReplacement" (SubmitTransactionReplacementRequestMessage)
        V1 { transaction: Boxed<Transaction> } -> V1 { transaction_id: Hash, replaced_transaction: Boxed<Transaction> };
    147 "getFeeEstimate" (GetFeeEstimateRequestMessage) V1 {} -> V1 { estimate: Boxed<Estimate> };
    148 "getFeeEstimateExperimental" (GetFeeEstimateExperimentalRequestMessage) V1 { verbose: bool }
        -> V1 { estimate: Boxed<Estimate>, verbose: BoxOpt<EstimateInfo> };
    149 "getCurrentBlockColor" (GetCurrentBlockColorRequestMessage) V1 { hash: Hash } -> V1 { blue: bool };
    150 "getUtxoReturnAddress" (GetUtxoReturnAddressRequestMessage) V1 { txid: Hash, accepting_block_daa_score: u64 }
        -> V1 { return_address: Address };
    151 "getVirtualChainFromBlockV2" (GetVirtualChainFromBlockV2RequestMessage)
        V1 { start_hash: Hash, data_verbosity_level: BoxOpt<Verbosity>, min_confirmation_count: Opt<u64> }
        -> V1 {
            removed_chain_block_hashes: List<Hash>, added_chain_block_hashes: List<Hash>,
            chain_block_accepted_transactions: BoxList<ChainBlock>,
        };
    152 "getBlockRewardInfo" (GetBlockRewardInfoRequestMessage) V1 { hash: Hash }
        -> V1 {
            header: BareHeader, block_color: Color, confirmation_count: Opt<u64>, merging_chain_block_hash: Opt<Hash>,
            reward_amount: Opt<u64>,
        };
    153 "getSeqCommitLaneProof" (GetSeqCommitLaneProofRequestMessage) V1 { block_hash: Hash, lane_key: Hash }
        -> V1 {
            smt_proof: List<u8>, self as "lane": Boxed<ProvedLane>, payload_and_ctx_digest: Hash,
            parent_seq_commit: Hash, inactivity_shortcut: Hash,
        };
}

fn is_rejection(response: &proto::SubmitBlockResponseMessage) -> bool {
    Report::rejection(response).is_some()
}
