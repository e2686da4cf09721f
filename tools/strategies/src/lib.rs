//! Generators of every value that Kaspa's codecs can represent, valid or not.
//!
//! Numbers lean to the sizes at which an encoding changes its length, and hashes to a few that repeat. The
//! generators are boxed, since nested ones outgrow the stack of a debug build.

use ghostloom_types::*;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;

/// A number of any width.
pub fn number() -> BoxedStrategy<u64> {
    prop_oneof![
        (any::<u64>(), 0..64).prop_map(|(bits, shift)| bits >> shift),
        (0..64, 0..2_u64).prop_map(|(shift, below)| (1_u64 << shift) - below),
        Just(u64::MAX),
    ]
    .boxed()
}

/// Up to `max` bytes.
pub fn bytes(max: usize) -> BoxedStrategy<Vec<u8>> {
    vec(any::<u8>(), 0..=max).boxed()
}

/// A hash.
pub fn hash() -> BoxedStrategy<Hash> {
    prop_oneof![any::<[u8; 32]>(), select(vec![[0; 32], [0xff; 32]])].prop_map(Hash::from_bytes).boxed()
}

/// A transaction's id.
pub fn transaction_id() -> BoxedStrategy<TransactionId> {
    hash().prop_map(|hash| TransactionId::from_bytes(*hash.as_bytes())).boxed()
}

/// An amount of work.
pub fn work() -> BoxedStrategy<Work> {
    bytes(24).prop_filter_map("too long", |bytes| Work::from_be_slice(&bytes)).boxed()
}

/// An address of any kind on any network.
pub fn address() -> BoxedStrategy<Address> {
    let kinds = vec![(AddressKind::PubKey, 32), (AddressKind::PubKeyEcdsa, 33), (AddressKind::ScriptHash, 32)];
    (select(Network::ALL), select(kinds), any::<[u8; 33]>())
        .prop_filter_map("no address", |(network, (kind, len), key)| Address::new(network, kind, &key[..len]).ok())
        .boxed()
}

/// A standard script or any other.
pub fn script_public_key() -> BoxedStrategy<ScriptPublicKey> {
    prop_oneof![
        address().prop_map(|address| address.to_script()),
        (any::<u16>(), bytes(150)).prop_map(|(version, script)| ScriptPublicKey::new(version, &script)),
    ]
    .boxed()
}

/// An outpoint.
pub fn outpoint() -> BoxedStrategy<Outpoint> {
    (transaction_id(), any::<u32>()).prop_map(|(transaction_id, index)| Outpoint { transaction_id, index }).boxed()
}

/// An unspent output.
pub fn utxo_entry() -> BoxedStrategy<UtxoEntry> {
    (number(), script_public_key(), number(), any::<bool>(), option::of(hash()))
        .prop_map(|(amount, script_public_key, daa_score, is_coinbase, covenant_id)| UtxoEntry {
            amount,
            script_public_key,
            daa_score,
            is_coinbase,
            covenant_id,
        })
        .boxed()
}

/// A transaction of either version, with the fields of that version.
pub fn transaction() -> BoxedStrategy<Transaction> {
    let lane = prop_oneof![Just(SubnetworkId::NATIVE), any::<[u8; 20]>().prop_map(SubnetworkId::from_bytes)];
    let parts =
        (0..2_u16).prop_flat_map(|version| (Just(version), vec(input(version), 0..4), vec(output(version), 0..4)));
    (parts, number(), lane, number(), bytes(140), number())
        .prop_map(|((version, inputs, outputs), lock_time, subnetwork_id, gas, payload, storage_mass)| Transaction {
            version,
            inputs,
            outputs,
            lock_time,
            subnetwork_id,
            gas,
            payload,
            storage_mass,
        })
        .boxed()
}

fn input(version: u16) -> impl Strategy<Value = Input> {
    (outpoint(), bytes(140), number(), any::<u16>()).prop_map(move |(outpoint, signature_script, sequence, work)| {
        let compute =
            if version == 0 { ComputeCommit::SigOps(work.to_le_bytes()[0]) } else { ComputeCommit::Budget(work) };
        Input { outpoint, signature_script, sequence, compute }
    })
}

fn output(version: u16) -> impl Strategy<Value = Output> {
    (number(), script_public_key(), option::of((any::<u16>(), hash()))).prop_map(move |(value, script, binding)| {
        let covenant =
            binding.map(|(authorizing_input, covenant_id)| CovenantBinding { authorizing_input, covenant_id });
        Output { value, script_public_key: script, covenant: covenant.filter(|_| version > 0) }
    })
}

/// A header, whose time fits the signed field that protobuf has for it.
pub fn header() -> BoxedStrategy<Header> {
    let parents = vec((vec(hash(), 1..3), 1..4_usize), 0..4).prop_filter_map("too many levels", |runs| {
        Parents::from_levels(runs.into_iter().flat_map(|(list, levels)| vec![list; levels])).ok()
    });
    let (hashes, numbers) = ([hash(), hash(), hash(), hash()], [number(), number(), number(), number()]);
    (any::<u16>(), parents, hashes, numbers, any::<u32>(), work())
        .prop_map(|(version, parents, hashes, [time, nonce, daa_score, blue_score], bits, blue_work)| Header {
            version,
            parents,
            hash_merkle_root: hashes[0],
            sequencing_commitment: hashes[1],
            utxo_commitment: hashes[2],
            timestamp_ms: time >> 1,
            bits,
            nonce,
            daa_score,
            blue_work,
            blue_score,
            pruning_point: hashes[3],
        })
        .boxed()
}

/// A block.
pub fn block() -> BoxedStrategy<Block> {
    (header(), vec(transaction(), 0..3)).prop_map(|(header, transactions)| Block { header, transactions }).boxed()
}
