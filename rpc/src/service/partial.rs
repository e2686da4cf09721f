//! Headers and accepted transactions with only the fields of one level of detail.

use ghostloom_dag::SettledTransaction;
use ghostloom_rpc_api::proto;
use ghostloom_rpc_api::proto::DataVerbosityLevel::{self, Full, High, Low};
use ghostloom_types::mass::Masses;
use ghostloom_types::{Address, Hash, Header, Input, Output, Params, ScriptPublicKey, UtxoEntry};

use super::texts;

pub(super) struct Detail<'a> {
    pub(super) level: DataVerbosityLevel,
    pub(super) params: &'a Params,
}

impl Detail<'_> {
    pub(super) fn header(&self, hash: &Hash, header: &Header) -> proto::PartialHeader {
        let run = |(end, list)| proto::BlockLevelRun {
            parent_hashes: texts::<&Hash>(list),
            cumulative_level: u32::from(end),
        };
        proto::PartialHeader {
            hash: Some(hash.to_string()),
            version: self.since(Low, || header.version.into()),
            timestamp: self.since(Low, || header.timestamp_ms.cast_signed()),
            bits: self.since(Low, || header.bits),
            nonce: self.since(Low, || header.nonce),
            daa_score: self.since(Low, || header.daa_score),
            blue_work: self.since(Low, || format!("{:x}", header.blue_work)),
            blue_score: self.since(Low, || header.blue_score),
            parents_by_level: self.since(High, || header.parents.runs().map(run).collect()).unwrap_or_default(),
            hash_merkle_root: self.since(High, || header.hash_merkle_root.to_string()),
            accepted_id_merkle_root: self.since(High, || header.sequencing_commitment.to_string()),
            utxo_commitment: self.since(Full, || header.utxo_commitment.to_string()),
            pruning_point: self.since(Full, || header.pruning_point.to_string()),
        }
    }

    pub(super) fn transaction(&self, settled: &SettledTransaction) -> proto::PartialTransaction {
        let tx = &settled.transaction;
        proto::PartialTransaction {
            inputs: tx.inputs.iter().zip(&settled.spent).map(|(input, spent)| self.input(input, spent)).collect(),
            outputs: tx.outputs.iter().map(|output| self.output(output)).collect(),
            subnetwork_id: Some(tx.subnetwork_id.to_string()),
            gas: Some(tx.gas),
            payload: Some(const_hex::encode(&tx.payload)),
            mass: Some(tx.storage_mass),
            version: self.since(Full, || tx.version.into()),
            lock_time: self.since(Full, || tx.lock_time),
            verbose_data: Some(proto::PartialTransactionVerboseData {
                transaction_id: self.since(Low, || settled.id.to_string()),
                hash: self.since(Low, || tx.hash().to_string()),
                block_hash: self.since(Low, || settled.block.hash.to_string()),
                block_time: self.since(Low, || settled.block.timestamp_ms),
                compute_mass: self.since(High, || Masses::of(tx, self.params).compute),
            }),
        }
    }

    fn input(&self, input: &Input, spent: &UtxoEntry) -> proto::PartialTransactionInput {
        let (script_public_key_type, script_public_key_address) = self.describe(&spent.script_public_key);
        let utxo_entry = proto::PartialUtxoEntry {
            covenant_id: spent.covenant_id.map(|id| id.to_string()),
            verbose_data: Some(proto::PartialUtxoEntryVerboseData {
                script_public_key_type,
                script_public_key_address,
            }),
            amount: self.since(High, || spent.amount),
            script_public_key: self.since(High, || (&spent.script_public_key).into()),
            is_coinbase: self.since(High, || spent.is_coinbase),
            block_daa_score: self.since(Full, || spent.daa_score),
        };
        let outpoint = || proto::PartialOutpoint {
            transaction_id: Some(input.outpoint.transaction_id.to_string()),
            index: Some(input.outpoint.index),
        };
        proto::PartialTransactionInput {
            verbose_data: Some(proto::PartialTransactionInputVerboseData { utxo_entry: Some(utxo_entry) }),
            signature_script: self.since(Low, || const_hex::encode(&input.signature_script)),
            previous_outpoint: self.since(High, outpoint),
            sequence: self.since(High, || input.sequence),
            sig_op_count: self.since(High, || input.compute.sig_op_count().into()),
            compute_budget: self.since(High, || input.compute.budget().into()),
        }
    }

    fn output(&self, output: &Output) -> proto::PartialTransactionOutput {
        let (script_public_key_type, script_public_key_address) = self.describe(&output.script_public_key);
        let binding = output.covenant.filter(|_| self.level >= Low).map(|binding| proto::CovenantBinding {
            authorizing_input: binding.authorizing_input.into(),
            covenant_id: binding.covenant_id.to_string(),
        });
        proto::PartialTransactionOutput {
            verbose_data: Some(proto::PartialTransactionOutputVerboseData {
                script_public_key_type,
                script_public_key_address,
            }),
            value: self.since(Low, || output.value),
            script_public_key: self.since(Low, || (&output.script_public_key).into()),
            covenant: binding.map(|binding| proto::NullableCovenantBinding { covenant: Some(binding) }),
        }
    }

    /// A script's class and address. kaspad fails the whole call over a script that has no address.
    fn describe(&self, script: &ScriptPublicKey) -> (Option<String>, Option<String>) {
        let address = self.since(Low, || Address::from_script(self.params.network, script)).flatten();
        (self.since(Low, || script.class().to_string()), address.map(|address| address.to_string()))
    }

    /// A field that is present from this level up.
    fn since<T>(&self, level: DataVerbosityLevel, value: impl FnOnce() -> T) -> Option<T> {
        (self.level >= level).then(value)
    }
}
