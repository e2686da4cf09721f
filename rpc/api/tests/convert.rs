//! Blocks to the wire form and back.
#![cfg(test)]

use ghostloom_rpc_api::proto;
use ghostloom_types::{
    Block, ComputeCommit, CovenantBinding, Hash, Header, Input, Outpoint, Output, Parents, ScriptPublicKey,
    SubnetworkId, Transaction, TransactionId,
};

/// A block with a transaction of each version, in which no two fields hold the same value.
fn sample() -> Block {
    let hash = |byte| Hash::from_bytes([byte; 32]);
    let transaction = |version, compute, covenant| Transaction {
        version,
        inputs: vec![Input {
            outpoint: Outpoint { transaction_id: TransactionId::from_bytes([11; 32]), index: 12 },
            signature_script: vec![0xab, 0xcd],
            sequence: u64::MAX,
            compute,
        }],
        outputs: vec![Output { value: 13, script_public_key: ScriptPublicKey::new(14, &[0x51]), covenant }],
        lock_time: 15,
        subnetwork_id: SubnetworkId::from_name(*b"lane"),
        gas: 16,
        payload: vec![0xef],
        storage_mass: 17,
    };
    let header = Header {
        version: 2,
        parents: Parents::from_levels([vec![hash(1), hash(2)], vec![hash(1)], vec![hash(1)]]).unwrap(),
        hash_merkle_root: hash(3),
        sequencing_commitment: hash(4),
        utxo_commitment: hash(5),
        timestamp_ms: 6,
        bits: 0x207f_ffff,
        nonce: 7,
        daa_score: 8,
        blue_score: 9,
        blue_work: 123_456.into(),
        pruning_point: hash(10),
    };
    let covenant = CovenantBinding { authorizing_input: u16::MAX, covenant_id: hash(18) };
    let transactions = vec![
        transaction(0, ComputeCommit::SigOps(u8::MAX), None),
        transaction(1, ComputeCommit::Budget(u16::MAX), Some(covenant)),
    ];
    Block { header, transactions }
}

#[test]
fn a_block_survives_the_round_trip() {
    assert_eq!(Block::try_from(&proto::Block::from(&sample())), Ok(sample()));
}

#[test]
fn values_are_written_as_kaspad_writes_them() {
    let proto::Block { header, transactions, .. } = (&sample()).into();
    let header = header.unwrap();
    assert_eq!(header.hash, sample().header.hash().to_string());
    assert_eq!(header.accepted_id_merkle_root, "04".repeat(32));
    assert_eq!(header.parents.iter().map(|level| level.parent_hashes.len()).collect::<Vec<_>>(), [2, 1, 1]);
    assert_eq!(header.blue_work, "1e240");
    assert_eq!(proto::BlockHeader::from(&Header::default()).blue_work, "0");

    let (old, new) = (&transactions[0].inputs[0], &transactions[1].inputs[0]);
    assert_eq!(old.signature_script, "abcd");
    assert_eq!((old.sig_op_count, old.compute_budget, new.sig_op_count, new.compute_budget), (255, 0, 0, 65_535));
}

#[test]
fn the_stated_hash_verbose_data_and_letter_case_are_ignored() {
    let mut wire = proto::Block::from(&sample());
    wire.header.as_mut().unwrap().hash = "stale".into();
    wire.verbose_data = Some(proto::BlockVerboseData { hash: "stale".into(), ..Default::default() });
    wire.transactions[0].inputs[0].signature_script = "ABcd".into();
    assert_eq!(Block::try_from(&wire), Ok(sample()));
}

type Damage<T> = fn(&mut T);

#[test]
fn faults_in_a_header_are_named() {
    let cases: [(Damage<proto::BlockHeader>, &str); 6] = [
        (|h| h.version = 65_536, "Integer downsize conversion error in header version: 65536 is out of range"),
        (|h| h.timestamp = -1, "Integer downsize conversion error in timestamp: -1 is out of range"),
        (|h| h.pruning_point.clear(), "Hex parsing error: expected 64 hex digits, got 0"),
        (|h| h.blue_work = "1".repeat(49), "Hex parsing error: expected at most 48 hex digits, got 49"),
        (|h| h.parents[1].parent_hashes[0].push('0'), "Hex parsing error: expected 64 hex digits, got 65"),
        (|h| h.parents.resize(256, Default::default()), "a header has at most 255 parent levels"),
    ];
    for (damage, expected) in cases {
        let mut header = proto::BlockHeader::from(&sample().header);
        damage(&mut header);
        assert_eq!(Header::try_from(&header).unwrap_err().to_string(), expected);
    }
    let headless = Block::try_from(&proto::Block::default());
    assert_eq!(headless.unwrap_err().to_string(), "Missing required field RpcBlock.header");
}

#[test]
fn faults_in_a_transaction_are_named() {
    let too_large = |field, value| format!("Integer downsize conversion error in {field}: {value} is out of range");
    let misplaced = |field, v| format!("RpcTransactionInput.{field} is inconsistent with transaction version {v}");
    let missing = |field| format!("Missing required field {field}");
    let hex = |cause| format!("Hex parsing error: {cause}");
    let cases: [(Damage<proto::Transaction>, String); 13] = [
        (|t| t.version = 65_536, too_large("transaction version", 65_536)),
        (|t| t.inputs[0].sig_op_count = 256, too_large("sig_op_count", 256)),
        (|t| t.inputs[0].compute_budget = 65_536, too_large("compute_budget", 65_536)),
        (|t| t.outputs[0].script_public_key.as_mut().unwrap().version = 65_536, too_large("script version", 65_536)),
        (|t| t.outputs[0].covenant.as_mut().unwrap().authorizing_input += 1, too_large("authorizing_input", 65_536)),
        (|t| t.inputs[0].sig_op_count = 1, misplaced("sig_op_count", 1)),
        (|t| t.version = 0, misplaced("compute_budget", 0)),
        (|t| t.inputs[0].previous_outpoint = None, missing("RpcTransactionInput.previous_outpoint")),
        (|t| t.outputs[0].script_public_key = None, missing("RpcTransactionOutput.script_public_key")),
        (|t| t.subnetwork_id = "00".into(), hex("expected 40 hex digits, got 2")),
        (|t| t.payload = "abc".into(), hex("expected an even number of hex digits, got 3")),
        (|t| t.payload = "0xab".into(), hex("found a character that is not a hex digit")),
        (|t| t.payload = "é".into(), hex("found a character that is not a hex digit")),
    ];
    for (damage, expected) in cases {
        let mut transaction = proto::Transaction::from(&sample().transactions[1]);
        damage(&mut transaction);
        assert_eq!(Transaction::try_from(&transaction).unwrap_err().to_string(), expected);
    }
}
