//! Each rule at its boundary.

use ghostloom_types::*;

use super::retarget::Sample;
use super::rewards::Rewards;
use super::*;
use crate::body::Body;
use crate::error::{BodyError, HeaderError, SpendError, TransactionError};
use crate::graph::{BlockId, Merged};

const KAS: u64 = SOMPI_PER_KAS;

fn params() -> Params {
    Network::Mainnet.params()
}

fn hash(text: &str) -> Hash {
    text.parse().unwrap()
}

fn pay(value: u64) -> Output {
    Output { value, script_public_key: ScriptPublicKey::default(), covenant: None }
}

/// A valid version 1 transaction that spends the outpoint with this index.
fn payment(index: u32) -> Transaction {
    let outpoint = Outpoint { transaction_id: TransactionId::ZERO, index };
    let input = Input { outpoint, signature_script: Vec::new(), sequence: 0, compute: ComputeCommit::Budget(0) };
    Transaction { version: 1, inputs: vec![input], outputs: vec![pay(KAS)], ..Transaction::default() }
}

fn coinbase() -> Transaction {
    Transaction { subnetwork_id: SubnetworkId::COINBASE, ..Transaction::default() }
}

fn lane(number: u8) -> SubnetworkId {
    SubnetworkId::from_name([2, 0, 1, number])
}

#[test]
fn header_times_and_parents() {
    assert_eq!(header::check_not_ahead(133_000, 1000, &params()), Ok(()));
    let ahead = HeaderError::AheadOfClock { timestamp_ms: 133_001, latest_ms: 133_000 };
    assert_eq!(header::check_not_ahead(133_001, 1000, &params()), Err(ahead));
    assert_eq!(header::check_after_median(1001, 1000), Ok(()));
    assert_eq!(
        header::check_after_median(1000, 1000),
        Err(HeaderError::NotAfterMedian { timestamp_ms: 1000, median_ms: 1000 })
    );

    let cases: [(&[Hash], _); 4] = [
        (&[], Err(HeaderError::NoParents)),
        (&[Hash::ZERO; 16], Ok(())),
        (&[Hash::ZERO; 17], Err(HeaderError::TooManyParents { found: 17, max: 16 })),
        (&[Hash::ZERO, Hash::ORIGIN], Err(HeaderError::OriginParent)),
    ];
    for (parents, expected) in cases {
        assert_eq!(header::check_parent_list(parents, &params()), expected);
    }
}

#[test]
fn proof_of_work_is_checked_unless_skipped() {
    let parents = Parents::from_levels([vec![Hash::ZERO]]).unwrap();
    let header = Header { version: 2, parents, bits: 0x1d00_ffff, ..Header::default() };
    let refusal = HeaderError::ProofOfWork { bits: header.bits, value: pow::value(&header) };
    assert_eq!(header::check_alone(&header, &params(), 0).err(), Some(refusal));
    assert!(header::check_alone(&header, &Network::Simnet.params(), 0).is_ok());
}

#[test]
fn transactions_alone() {
    use TransactionError::*;
    let many = |count| (0..count).flat_map(|index| payment(index).inputs).collect();
    let long_script = |len| vec![Output { script_public_key: ScriptPublicKey::new(0, &vec![0; len]), ..pay(1) }];
    let reserved = SubnetworkId::from_name([2, 0, 0, 0]);
    let tx = || payment(0);
    let cases = [
        (Transaction { inputs: vec![], ..tx() }, Err(NoInputs)),
        (Transaction { inputs: many(1000), outputs: vec![pay(1); 1000], ..tx() }, Ok(())),
        (Transaction { inputs: many(1001), ..tx() }, Err(TooManyInputs { found: 1001, max: 1000 })),
        (Transaction { outputs: vec![pay(1); 1001], ..tx() }, Err(TooManyOutputs { found: 1001, max: 1000 })),
        (Transaction { outputs: vec![], ..tx() }, Ok(())),
        (
            Transaction { outputs: long_script(10_001), ..tx() },
            Err(OutputScriptTooLong { output: 0, len: 10_001, max: 10_000 }),
        ),
        (Transaction { outputs: vec![pay(1), pay(0)], ..tx() }, Err(ZeroValue { output: 1 })),
        (Transaction { outputs: vec![pay(MAX_SOMPI)], ..tx() }, Ok(())),
        (
            Transaction { outputs: vec![pay(1), pay(u64::MAX)], ..tx() },
            Err(OutputAboveSupply { output: 1, value: u64::MAX }),
        ),
        (
            Transaction { outputs: vec![pay(1), pay(MAX_SOMPI)], ..tx() },
            Err(ValueAboveSupply { output: 1, total: MAX_SOMPI + 1 }),
        ),
        (Transaction { version: 0, gas: 1, ..tx() }, Err(GasInVersion0 { gas: 1 })),
        (
            Transaction { inputs: [tx().inputs, tx().inputs].concat(), ..tx() },
            Err(DuplicateInput { outpoint: Outpoint::default() }),
        ),
        (Transaction { gas: 1, ..tx() }, Err(Gas { gas: 1 })),
        (Transaction { gas: 1, subnetwork_id: lane(0), ..tx() }, Ok(())),
        (Transaction { version: 0, subnetwork_id: lane(0), ..tx() }, Err(Lane { lane: lane(0), version: 0 })),
        (Transaction { subnetwork_id: reserved, ..tx() }, Err(Lane { lane: reserved, version: 1 })),
        (Transaction { version: 2, ..tx() }, Err(Version { found: 2 })),
        (Transaction { outputs: vec![pay(1); 126], ..coinbase() }, Ok(())),
        (Transaction { outputs: vec![pay(1); 127], ..coinbase() }, Err(TooManyOutputs { found: 127, max: 126 })),
        (
            Transaction { outputs: long_script(151), ..coinbase() },
            Err(OutputScriptTooLong { output: 0, len: 151, max: 150 }),
        ),
        (Transaction { inputs: many(1), ..coinbase() }, Err(TooManyInputs { found: 1, max: 0 })),
        (Transaction { storage_mass: 1, ..coinbase() }, Err(CoinbaseMass { found: 1 })),
    ];
    for (number, (tx, expected)) in cases.into_iter().enumerate() {
        assert_eq!(transaction::check_alone(&tx, &params()), expected, "case {number}");
    }
}

#[test]
fn lock_times() {
    let time = Transaction::LOCK_TIME_THRESHOLD;
    let cases =
        [(0, 0, true), (99, 0, true), (100, 0, false), (100, u64::MAX, true), (time, 0, true), (time + 1, 0, false)];
    for (lock_time, sequence, is_final) in cases {
        let mut tx = Transaction { lock_time, ..payment(0) };
        tx.inputs[0].sequence = sequence;
        assert_eq!(transaction::check_final(&tx, 100, time + 1).is_ok(), is_final, "lock time {lock_time}");
    }
}

#[test]
fn bodies_alone() {
    use BodyError::{
        DoubleSpend, DuplicateTransaction, Gas, Mass, NoCoinbase, SecondCoinbase, SpendsOwnOutput, TooManyLanes,
        UnhashedField,
    };
    let in_lanes = |count| (0..count).map(|n| Transaction { subnetwork_id: lane(n), ..payment(n.into()) }).collect();
    let with_gas = |index, gas| Transaction { subnetwork_id: lane(0), gas, ..payment(index) };
    let spending = |index| {
        let mut tx = payment(1);
        tx.inputs[0].outpoint = Outpoint { transaction_id: payment(0).id(), index };
        tx
    };
    let old_with_budget = Transaction { version: 0, ..payment(0) };
    let cases: [(Vec<Transaction>, _); 12] = [
        (vec![coinbase()], Err(SecondCoinbase { id: coinbase().id() })),
        (vec![old_with_budget.clone()], Err(UnhashedField { id: old_with_budget.id(), version: 0 })),
        (in_lanes(50), Ok(())),
        (in_lanes(51), Err(TooManyLanes { max: 50 })),
        (vec![with_gas(0, 999_999_999), with_gas(1, 1)], Ok(())),
        (
            vec![with_gas(0, 999_999_999), with_gas(1, 2)],
            Err(Gas { lane: lane(0), gas: 1_000_000_001, max: 1_000_000_000 }),
        ),
        (vec![Transaction { storage_mass: 500_000, ..payment(0) }], Ok(())),
        (
            vec![Transaction { storage_mass: 500_001, ..payment(0) }],
            Err(Mass { kind: "storage", mass: 500_001, max: 500_000 }),
        ),
        (vec![payment(0), payment(0)], Err(DuplicateTransaction { id: payment(0).id() })),
        (
            vec![payment(0), Transaction { lock_time: 1, ..payment(0) }],
            Err(DoubleSpend { outpoint: Outpoint::default() }),
        ),
        (vec![spending(0), payment(0)], Err(SpendsOwnOutput { outpoint: spending(0).inputs[0].outpoint })),
        (vec![spending(1), payment(0)], Ok(())),
    ];
    for (number, (others, expected)) in cases.into_iter().enumerate() {
        assert_eq!(
            body::check_alone(&Body::new([vec![coinbase()], others].concat()), &params()),
            expected,
            "case {number}"
        );
    }
    assert_eq!(body::check_alone(&Body::new(vec![payment(0)]), &params()), Err(NoCoinbase));
}

#[test]
fn spends() {
    use SpendError::*;
    let entry = |amount, daa_score, is_coinbase| UtxoEntry::from_output(&pay(amount), daa_score, is_coinbase);
    let cases = [
        (entry(KAS, 1000, true), 0, Ok(0)),
        (
            entry(KAS, 1001, true),
            0,
            Err(Immature {
                input: 0,
                outpoint: Outpoint::default(),
                created_at: 1001,
                maturity: 1000,
                daa_score: 2000,
            }),
        ),
        (entry(KAS - 1, 0, false), 0, Err(Overspends { paid: KAS, available: KAS - 1 })),
        (entry(MAX_SOMPI + 1, 0, false), 0, Err(InputsAboveSupply { available: MAX_SOMPI + 1 })),
        (entry(2 * KAS, 0, false), 0, Err(StorageMass { found: 0, expected: 5000 })),
        (entry(KAS, 1990, false), 10, Ok(0)),
        (entry(KAS, 1990, false), 11, Err(RelativeLock { input: 0, unlocks_at: 2001, daa_score: 2000 })),
        (entry(KAS, 1990, false), 11 | 1 << 63, Ok(0)),
        (entry(KAS, UtxoEntry::UNACCEPTED_DAA_SCORE, false), 2001, Ok(0)),
    ];
    for (entry, sequence, expected) in cases {
        let mut tx = payment(0);
        tx.inputs[0].sequence = sequence;
        assert_eq!(spend::check(&tx, &[entry], 2000, &params()), expected);
    }
}

#[test]
fn blues_are_paid_each_and_reds_pay_their_merger() {
    let payload = |miner| CoinbasePayload {
        blue_score: 0,
        subsidy: 100,
        miner_script: ScriptPublicKey::new(miner, &[]),
        extra_data: vec![],
    };
    let mut rewards = Rewards::default();
    for (miner, (is_blue, counts_for_daa, fees)) in
        (1..).zip([(true, true, 1), (false, true, 2), (true, false, 4), (false, false, 8), (true, true, 0)])
    {
        rewards.add(Merged { id: BlockId(0), is_blue, counts_for_daa }, payload(miner), fees);
    }
    let outputs = rewards.coinbase(payload(9), &params()).unwrap().outputs;
    let paid: Vec<_> = outputs.iter().map(|output| (output.script_public_key.version(), output.value)).collect();
    assert_eq!(paid, [(1, 101), (5, 100), (9, 110)]);
}

#[test]
fn difficulty_and_median_time() {
    let window = |count, step_ms| {
        (0..count).map(|n| Sample { id: BlockId(n), timestamp_ms: n * step_ms, bits: 0x1e40_0000 }).collect::<Vec<_>>()
    };
    let cases = [
        (149, 4000, None),
        (150, 4000, Some(0x1e40_0000)),
        (661, 2000, Some(0x1e20_0000)),
        (661, 1 << 40, Some(0x207f_ffff)),
    ];
    for (count, step_ms, bits) in cases {
        assert_eq!(retarget::next_bits(&window(count, step_ms), &params()), bits);
    }
    for (count, median) in [(0, None), (2, Some(1)), (12, Some(6)), (27, Some(13))] {
        assert_eq!(retarget::past_median_time(&window(count, 1)), median, "of {count}");
    }
}

#[test]
fn sequencing_of_a_child_of_the_devnet_genesis() {
    let genesis = Network::Devnet.genesis();
    let (coinbase, key) = (&genesis.transactions[0], sequencing::lane_key(&SubnetworkId::COINBASE));
    let context = sequencing::context(genesis.header.timestamp_ms, 0, 1);
    let activity = sequencing::activity_leaf(&coinbase.id(), 0, 0);
    let miners = sequencing::miner_leaf(&genesis.header.hash(), Work::ZERO, &coinbase.payload);
    let digest = sequencing::mergeset_digest(&context, [miners]);
    let lanes = hash("a3ae90f88de9af06382990c516e9e98847c1c5b0f895e498e2d4a158d20c9314");
    let cases = [
        (key, "8aa78027db66a16cb69692ee0af5cb76738ef80ad14c9d13920d7fa3cc40b9e4"),
        (
            sequencing::lane_key(&SubnetworkId::NATIVE),
            "9b9036639356542d7a8275d8d86d5a21b026a8d38255b57ffac2a7a5ddde9e03",
        ),
        (context, "ba6d3cc01b9043da55c4122041432cf46a3a59dfff3be8abfe08ba81f1c10aae"),
        (activity, "77a7eae353235bed5d0d232dcd57fbab0477ed9a45a7d8e5372d5238ed76859c"),
        (
            sequencing::lane_tip(&Hash::ZERO, &key, &activity, &context),
            "0fe2d66f1a9eb2d421bac637742e4b785eab8c5ebe50923d0c508e44e900b78b",
        ),
        (miners, "30f70829064bbefa73a7f55c171902543b211b2775f2323b5f6ce56f41485b1f"),
        (digest, "516037a69ba5aadaec70889d7d57bdf66c31447c2f5be2a517fcaec37ef66544"),
        (
            sequencing::commitment(&Hash::ZERO, &Hash::ZERO, &lanes, &digest),
            "842b7647a9583f793a618deb97f25cb0807fcecf6f8454ab38bbda7141145684",
        ),
    ];
    for (found, expected) in cases {
        assert_eq!(found, hash(expected));
    }
}
