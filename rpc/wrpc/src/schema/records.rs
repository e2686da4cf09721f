//! The records that methods and notifications share.

use ghostloom_rpc_api::proto;

use super::values::{Address, Class, Hash, Hex, Level, NullableCovenant, Run, Script, Socket, Subnetwork, Uuid, Work};
use super::{B1, B2, BARE, V1};
use crate::layout::{Always, Blank, BoxList, BoxOpt, Boxed, List, Opt, Str, records};

// Blocks. A raw one is what a miner handles: it has neither a hash nor verbose data.
records! {
    both RawHeader(proto::BlockHeader) = V1 {
        version: u16, parents as "parentsByLevel": List<Level>,
        hash_merkle_root: Hash, accepted_id_merkle_root: Hash, utxo_commitment: Hash,
        timestamp: u64, bits: u32, nonce: u64, daa_score: u64, blue_work: Work, blue_score: u64, pruning_point: Hash,
    }
    sent Header(proto::BlockHeader) = V1 { hash: Hash; ..RawHeader }
    sent BareHeader(proto::BlockHeader) = BARE { hash: Hash; ..RawHeader }
    both RawBlock(proto::Block) = V1 { header: Boxed<RawHeader>, transactions: BoxList<Transaction> }
    sent Block(proto::Block) = V1 {
        header: Boxed<Header>, transactions: BoxList<Transaction>, verbose_data: BoxOpt<BlockInfo>,
    }
    sent BlockInfo(proto::BlockVerboseData) = B1 {
        hash: Hash, difficulty: f64, selected_parent_hash: Hash, transaction_ids: List<Hash>, is_header_only: bool,
        blue_score: u64, children_hashes: List<Hash>,
        merge_set_blues_hashes: List<Hash>, merge_set_reds_hashes: List<Hash>, is_chain_block: bool,
    }
    sent Accepted(proto::AcceptedTransactionIds) = BARE {
        accepting_block_hash: Hash, accepted_transaction_ids: List<Hash>,
    }
}

// Transactions and unspent outputs.
records! {
    both Transaction(proto::Transaction) = V1 {
        version: u16, inputs: BoxList<Input>, outputs: BoxList<Output>, lock_time: u64, subnetwork_id: Subnetwork,
        gas: u64, payload: Hex, storage_mass or "mass": u64, verbose_data: BoxOpt<TransactionInfo>,
    }
    both TransactionInfo(proto::TransactionVerboseData) = B1 {
        transaction_id: Hash, hash: Hash, compute_mass: u64, block_hash: Hash, block_time: u64,
    }
    both Outpoint(proto::Outpoint) = B1 { transaction_id: Hash, index: u32 }
    both Input(proto::TransactionInput) = B2 {
        previous_outpoint: Boxed<Outpoint>, signature_script: Hex, sequence: u64, sig_op_count: u8,
        verbose_data: BoxOpt<InputInfo>;
        since 2: compute_budget: u16
    }
    both InputInfo(proto::TransactionInputVerboseData) = B1 {}
    both Output(proto::TransactionOutput) = B2 {
        amount as "value": u64, script_public_key: Script, verbose_data: BoxOpt<OutputInfo>;
        since 2: covenant: BoxOpt<Covenant>
    }
    both OutputInfo(proto::TransactionOutputVerboseData) = B1 {
        script_public_key_type: Class, script_public_key_address: Address,
    }
    both Covenant(proto::CovenantBinding) = B1 { authorizing_input: u16, covenant_id: Hash }
    sent Utxo(proto::UtxoEntry) = B2 {
        amount: u64, script_public_key: Script, block_daa_score: u64, is_coinbase: bool, covenant_id: Blank<Hash>,
    }
    sent OwnedUtxo(proto::UtxosByAddressesEntry) = B1 {
        address: Blank<Address>, outpoint: Boxed<Outpoint>, utxo_entry: Boxed<Utxo>,
    }
    sent Balance(proto::BalancesByAddressesEntry) = B1 { address: Address, balance: Always<u64> }
}

// The selected chain with what it accepted, of which the client chooses how much to receive.
records! {
    sent ChainBlock(proto::ChainBlockAcceptedTransactions) = V1 {
        chain_block_header: Boxed<PartialHeader>, accepted_transactions: BoxList<PartialTransaction>,
    }
    sent PartialHeader(proto::PartialHeader) = V1 {
        hash: Opt<Hash>, version: Opt<u16>, parents_by_level: Blank<List<Run>>,
        hash_merkle_root: Opt<Hash>, accepted_id_merkle_root: Opt<Hash>, utxo_commitment: Opt<Hash>,
        timestamp: Opt<u64>, bits: Opt<u32>, nonce: Opt<u64>, daa_score: Opt<u64>,
        blue_work: Opt<Work>, blue_score: Opt<u64>, pruning_point: Opt<Hash>,
    }
    sent PartialTransaction(proto::PartialTransaction) = V1 {
        version: Opt<u16>, inputs: BoxList<PartialInput>, outputs: BoxList<PartialOutput>, lock_time: Opt<u64>,
        subnetwork_id: Opt<Subnetwork>, gas: Opt<u64>, payload: Opt<Hex>, mass as "storageMass" or "mass": Opt<u64>,
        verbose_data: BoxOpt<PartialTransactionInfo>,
    }
    sent PartialTransactionInfo(proto::PartialTransactionVerboseData) = B1 {
        transaction_id: Opt<Hash>, hash: Opt<Hash>, compute_mass: Opt<u64>, block_hash: Opt<Hash>, block_time: Opt<u64>,
    }
    sent PartialOutpoint(proto::PartialOutpoint) = B1 { transaction_id: Opt<Hash>, index: Opt<u32> }
    sent PartialInput(proto::PartialTransactionInput) = B2 {
        previous_outpoint: BoxOpt<PartialOutpoint>, signature_script: Opt<Hex>, sequence: Opt<u64>,
        sig_op_count: Opt<u8>, verbose_data: BoxOpt<PartialInputInfo>, compute_budget: Opt<u16>,
    }
    sent PartialInputInfo(proto::PartialTransactionInputVerboseData) = B1 { utxo_entry: BoxOpt<PartialUtxo> }
    sent PartialUtxo(proto::PartialUtxoEntry) = B2 {
        amount: Opt<u64>, script_public_key: Opt<Script>, block_daa_score: Opt<u64>, is_coinbase: Opt<bool>,
        verbose_data: BoxOpt<PartialUtxoInfo>, covenant_id: Opt<Hash>,
    }
    sent PartialUtxoInfo(proto::PartialUtxoEntryVerboseData) = B1 {
        script_public_key_type: Opt<Class>, script_public_key_address: Opt<Address>,
    }
    sent PartialOutput(proto::PartialTransactionOutput) = B2 {
        value: Opt<u64>, script_public_key: Opt<Script>, verbose_data: BoxOpt<PartialOutputInfo>,
        covenant: BoxOpt<NullableCovenant>,
    }
    sent PartialOutputInfo(proto::PartialTransactionOutputVerboseData) = B1 {
        script_public_key_type: Opt<Class>, script_public_key_address: Opt<Address>,
    }
}

// The mempool.
records! {
    sent PoolEntry(proto::MempoolEntry) = BARE {
        fee: u64, transaction: Boxed<Transaction>, is_orphan as "is_orphan": bool,
    }
    sent PoolActivity(proto::MempoolEntryByAddress) = BARE {
        address: Address, sending: BoxList<PoolEntry>, receiving: BoxList<PoolEntry>,
    }
    sent Bucket(proto::FeerateBucket) = BARE { feerate: f64, estimated_seconds: f64 }
    sent Estimate(proto::FeeEstimate) = V1 {
        priority_bucket: Bucket, normal_buckets: List<Bucket>, low_buckets: List<Bucket>,
    }
    sent EstimateInfo(proto::FeeEstimateVerboseExperimentalData) = V1 {
        mempool_ready_transactions_count: u64, mempool_ready_transactions_total_mass: u64, network_mass_per_second: u64,
        next_block_template_feerate_min: f64, next_block_template_feerate_median: f64,
        next_block_template_feerate_max: f64,
    }
}

// The node and its peers.
records! {
    sent Peer(proto::PeerInfo) = BARE {
        id: Uuid,
        address: Socket,
        last_ping_duration as "last_ping_duration": u64,
        is_outbound as "is_outbound": bool,
        time_offset as "time_offset": i64,
        user_agent as "user_agent": Str,
        advertised_protocol_version as "advertised_protocol_version": u32,
        time_connected as "time_connected": u64,
        is_ibd_peer as "is_ibd_peer": bool,
    }
    sent Profile(proto::ConnectionsProfileData) = BARE { cpu_usage: f32, memory_usage: u64 }
    sent ProcessMetrics(proto::ProcessMetrics) = V1 {
        resident_set_size: u64, virtual_memory_size: u64, core_num: u32, cpu_usage: f32, fd_num: u32,
        disk_io_read_bytes: u64, disk_io_write_bytes: u64, disk_io_read_per_sec: f32, disk_io_write_per_sec: f32,
    }
    sent ConnectionMetrics(proto::ConnectionMetrics) = V1 {
        borsh_live_connections: u32, borsh_connection_attempts: u64, borsh_handshake_failures: u64,
        json_live_connections: u32, json_connection_attempts: u64, json_handshake_failures: u64,
        active_peers: u32,
    }
    sent BandwidthMetrics(proto::BandwidthMetrics) = V1 {
        borsh_bytes_tx: u64, borsh_bytes_rx: u64, json_bytes_tx: u64, json_bytes_rx: u64,
        grpc_p2p_bytes_tx as "p2pBytesTx": u64, grpc_p2p_bytes_rx as "p2pBytesRx": u64,
        grpc_user_bytes_tx as "grpcBytesTx": u64, grpc_user_bytes_rx as "grpcBytesRx": u64,
    }
    sent ConsensusMetrics(proto::ConsensusMetrics) = V1 {
        blocks_submitted as "nodeBlocksSubmittedCount": u64,
        header_counts as "nodeHeadersProcessedCount": u64,
        dep_counts as "nodeDependenciesProcessedCount": u64,
        body_counts as "nodeBodiesProcessedCount": u64,
        txs_counts as "nodeTransactionsProcessedCount": u64,
        chain_block_counts as "nodeChainBlocksProcessedCount": u64,
        mass_counts as "nodeMassProcessedCount": u64,
        block_count as "nodeDatabaseBlocksCount": u64,
        header_count as "nodeDatabaseHeadersCount": u64,
        mempool_size as "networkMempoolSize": u64,
        tip_hashes_count as "networkTipHashesCount": u32,
        difficulty as "networkDifficulty": f64,
        past_median_time as "networkPastMedianTime": u64,
        virtual_parent_hashes_count as "networkVirtualParentHashesCount": u32,
        virtual_daa_score as "networkVirtualDaaScore": u64,
    }
    sent StorageMetrics(proto::StorageMetrics) = V1 { storage_size_bytes: u64 }
}
