//! Known values of two transactions, one of each version.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use ghostloom_types::mass::{self, Masses};
use ghostloom_types::*;

fn script() -> ScriptPublicKey {
    let hex = "2079be667ef9dcbbac55a06295ce870b07029bfcdb2dce28d959f2815b16f81798ac";
    ScriptPublicKey::new(0, &const_hex::decode(hex).unwrap())
}

fn outpoint() -> Outpoint {
    Outpoint { transaction_id: TransactionId::from_bytes([0x11; 32]), index: 2 }
}

fn pay(value: u64) -> Output {
    Output { value, script_public_key: script(), covenant: None }
}

fn entry(amount: u64) -> UtxoEntry {
    UtxoEntry::from_output(&pay(amount), 1000, false)
}

fn version_0() -> Transaction {
    let input = Input {
        outpoint: outpoint(),
        signature_script: vec![0xaa, 0xbb],
        sequence: 7,
        compute: ComputeCommit::SigOps(1),
    };
    Transaction {
        inputs: vec![input],
        outputs: vec![pay(100_000_000)],
        lock_time: 5,
        storage_mass: 5000,
        ..Default::default()
    }
}

fn version_1() -> Transaction {
    let subnetwork_id = SubnetworkId::from_name([0, 0, 0, 1]);
    let payload = vec![0xc0, 0xff, 0xee];
    let mut tx = Transaction { version: 1, subnetwork_id, gas: 9, payload, storage_mass: 35_000, ..version_0() };
    tx.inputs[0].compute = ComputeCommit::Budget(10);
    let covenant_id = covenant_id(&outpoint(), [(0, &tx.outputs[0])].into_iter());
    tx.outputs[0].covenant = Some(CovenantBinding { authorizing_input: 0, covenant_id });
    tx
}

#[test]
fn ids_and_hashes() {
    let (a, b) = (version_0(), version_1());
    let covenant_id = b.outputs[0].covenant.unwrap().covenant_id;
    assert_eq!(a.id().to_string(), "83cd8b31f5043cc95d329c667a320c7f52a2680d93d35ea2a434e7237bcaeb2c");
    assert_eq!(a.hash().to_string(), "c44feaac3439f47b33dd68f1cf9901fce2e348fa20190966bf377756c49a84ed");
    assert_eq!(covenant_id.to_string(), "96d23055efab5e57dee08b69292b1ae7c1a19d0349db0fe2ad9a4e91f96323da");
    assert_eq!(b.id().to_string(), "5afa479ee004406387cb27f144c7c548ac6abab4fed6e792c1b8c263e824c83c");
    assert_eq!(b.hash().to_string(), "77d0eb118c526cf1a5a0e7026174973f0ff3a66e96b4eaa8959572e5b0d7f1ce");
}

#[test]
fn signature_hashes() {
    let (a, b, spent) = (version_0(), version_1(), entry(200_000_000));
    let cases = [
        (&a, 0x01, "7d4b30c99b4a2c43afb4deceb7033fc841bd00487d357fda0f6c8469f86baca8"),
        (&a, 0x02, "db9ca76d32e4aa6418cd05896572b60429653772e9db1c5df90a9b5c00ec9362"),
        (&a, 0x04, "ae98fcfff100fe9e37cc787ba8875dbca47905f1f38e8185fbb47f0bf1c9e7b4"),
        (&a, 0x81, "a91bd7dbcd7a3ab8ae11c718eaf5505ae07ebfd4c531db6116f1af0a1ea3f2e2"),
        (&b, 0x01, "2ba2be60045391207ce05d407b2e17bd9658df795fecc37597e6dedae0f18550"),
        (&b, 0x82, "abe00224c4678af2b95a352db07c4b8474c95ad5386fd791c8cebd670cf12ec4"),
        (&b, 0x84, "321893f035f1fbbd46a602c390cccc332e584d4ab953f98f810c178c87cefeec"),
    ];
    for (tx, byte, expected) in cases {
        let hash = SigHasher::new(tx).schnorr(0, &spent, SigHashType::from_byte(byte).unwrap()).unwrap();
        assert_eq!(hash.to_string(), expected, "version {}, type {byte:#x}", tx.version);
    }
    let ecdsa = SigHasher::new(&a).ecdsa(0, &spent, SigHashType::ALL).unwrap();
    assert_eq!(ecdsa.to_string(), "e43f136977bf1041be51fa1170e7a302d1ed15c834e51419765c4d440c0927a0");
    assert_eq!(SigHasher::new(&a).schnorr(1, &spent, SigHashType::ALL), None);
    let valid: Vec<u8> = (0..=255).filter(|&byte| SigHashType::from_byte(byte).is_some()).collect();
    assert_eq!(valid, [0x01, 0x02, 0x04, 0x81, 0x82, 0x84]);
}

#[test]
fn sizes_and_masses() {
    let params = Network::Mainnet.params();
    for (tx, size, compute, transient, storage) in
        [(version_0(), 200, 1560, 800, 5000), (version_1(), 239, 1599, 956, 35_000)]
    {
        assert_eq!(mass::estimated_size(&tx), size);
        assert_eq!(Masses::of(&tx, &params), Masses { compute, storage, transient });
        assert_eq!(mass::storage_mass(&tx, &[entry(200_000_000)], &params), Some(storage));
    }
    assert_eq!(Masses { compute: 10, storage: 20, transient: 43 }.normalized(params.block_mass_limits), 22);
}

#[test]
fn storage_mass_in_both_branches_and_on_overflow() {
    let mut params = Network::Mainnet.params();
    let storage = |inputs: &[u64], outputs: &[u64], params: &Params| {
        let tx = Transaction { outputs: outputs.iter().copied().map(pay).collect(), ..version_0() };
        mass::storage_mass(&tx, &inputs.iter().copied().map(entry).collect::<Vec<_>>(), params)
    };
    assert_eq!(storage(&[10_000_000_000], &[10_000_000, 9_989_990_000], &params), Some(100_000));
    assert_eq!(storage(&[100_000_000, 200_000_000, 300_000_000], &[10_000_000, 590_000_000], &params), Some(86_694));
    params.storage_mass_parameter = u64::MAX;
    assert_eq!(storage(&[2], &[1, 1], &params), None);
}

#[test]
fn utxo_commitments() {
    let commitment = |entry: &UtxoEntry| {
        let mut change = MuHash::default();
        change.add(&outpoint(), entry);
        MuHashState::default().apply(&change).commitment().to_string()
    };
    let plain = entry(200_000_000);
    let bound = UtxoEntry { covenant_id: Some(Hash::from_bytes([0x22; 32])), ..plain.clone() };
    let empty = MuHashState::default().commitment();
    assert_eq!(empty.to_string(), "544eb3142c000f0ad2c76ac41f4222abbababed830eeafee4b6dc56b52d5cac0");
    assert_eq!(commitment(&plain), "1e8f035892a326115a1f7e9532d60eef9aa389fe32ee85387625a5d3a65691d0");
    assert_eq!(commitment(&bound), "3c90602c7811951bc76cae37faade0c63c9a92762d1062d362bfae99b8592620");
}

#[test]
fn json_round_trips_and_refuses_contradictions() {
    for tx in [version_0(), version_1()] {
        assert_eq!(serde_json::from_value::<Transaction>(serde_json::to_value(&tx).unwrap()).unwrap(), tx);
    }
    let json = serde_json::to_string(&version_0()).unwrap();
    assert!(json.contains(r#""scriptPublicKey":"00002079be"#));
    let read =
        |from, to| serde_json::from_str::<Transaction>(&json.replace(from, to)).map_err(|error| error.to_string());
    assert_eq!(read(r#""storageMass":5000,"#, ""), Ok(version_0()));
    let stating = |field: String| serde_json::from_str::<Transaction>(&json.replacen('{', &format!("{{{field},"), 1));
    assert!(stating(format!(r#""id":"{}""#, version_0().id())).is_ok());
    for field in [format!(r#""id":"{}""#, Hash::ZERO), format!(r#""verboseData":{{"transactionId":"{}"}}"#, Hash::ZERO)]
    {
        assert!(stating(field).unwrap_err().to_string().contains("the stated id is 0000"));
    }
    assert!(read(r#""mass":5000"#, r#""mass":1"#).unwrap_err().contains("storageMass is 5000 but mass is 1"));
    assert!(read(r#""computeBudget":0"#, r#""computeBudget":1"#).unwrap_err().contains("computeBudget 0"));
    assert!(read(r#""version":0"#, r#""version":1"#).unwrap_err().contains("sigOpCount 0"));
}
