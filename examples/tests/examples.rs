//! Each example, run as its user runs it.
#![expect(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::process::{Command, Output, Stdio};
use std::time::Duration;

use ghostloom::payments::json::{RpcTransaction, SdkTransaction};
use ghostloom::payments::{Key, Scheme};
use ghostloom::rpc::{Client, proto};
use ghostloom::types::{Address, Network, Transaction, pow};
use ghostloom::{Node, Settings};

const UNSIGNED: &str = include_str!("../unsigned.json");

async fn mine(client: &Client, pay_to: &Address) {
    let mut block = client.block_template(pay_to, "").await.unwrap().block;
    while pow::value(&block.header) > pow::target_from_bits(block.header.bits) {
        block.header.nonce += 1;
    }
    client.submit_block(&block).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn pay_leaves_the_payee_with_the_coins() {
    let folder = tempfile::tempdir().unwrap();
    let mut settings = Settings::dev(folder.path());
    let any_port = Some(([127, 0, 0, 1], 0).into());
    (settings.rpc.listen, settings.p2p.listen) = (any_port, any_port);
    (settings.rpc.borsh_listen, settings.rpc.json_listen) = (None, None);
    (settings.rpc.http_listen, settings.stratum.listen) = (None, None);
    (settings.native.listen, settings.native.discovery) = (None, None);
    let maturity = settings.params.blockrate.coinbase_maturity;
    let node = Node::builder().start(settings).await.unwrap();
    let server = node.rpc_address().unwrap();
    let client = Client::connect(server).await.unwrap();
    let miner = Key::dev().address(Network::Simnet, Scheme::Schnorr);
    for _ in 0..maturity + 50 {
        mine(&client, &miner).await;
    }

    let payee = Address::for_redeem_script(Network::Simnet, b"payee").to_string();
    let mut pay = Command::new(env!("CARGO_BIN_EXE_pay"));
    pay.args(["--rpcserver", &server.to_string(), "--to", &payee, "--sompi=12000000000"]);
    let mut pay = pay.stdout(Stdio::piped()).spawn().unwrap();
    while pay.try_wait().unwrap().is_none() {
        mine(&client, &miner).await;
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let said = printed(pay.wait_with_output().unwrap());
    assert!(said.contains(&format!("{payee} received 12000000000 sompi")), "{said}");
    let balance = client.call(proto::GetBalanceByAddressRequestMessage { address: payee }).await.unwrap().balance;
    assert_eq!(balance, 12_000_000_000);
    node.stop().await.unwrap();
}

/// Runs `sign-offline` in a folder with the dev key in the file `key`.
fn sign_offline(transaction: &[u8], variable: Option<&str>, flags: &[&str]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("Zoë 支付.json"), transaction).unwrap();
    std::fs::write(folder.path().join("key"), format!("\u{feff}{}\r\n", Key::dev().to_hex())).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_sign-offline"));
    command.current_dir(folder.path()).env_clear().envs(variable.map(|key| ("GHOSTLOOM_KEY", key)));
    command.arg("Zoë 支付.json").args(flags).output().unwrap()
}

fn printed(output: Output) -> String {
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn sign_offline_signs_alike_however_the_file_was_saved_and_the_key_was_given() {
    let unsigned: SdkTransaction = serde_json::from_str(UNSIGNED).unwrap();
    let mut expected = unsigned.into_signable(&Network::Simnet.params()).unwrap();
    expected.sign(&[Key::dev()]).unwrap();

    let from_windows = format!("\u{feff}{}", UNSIGNED.replace('\n', " \t\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| from_windows.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    for file in [UNSIGNED.as_bytes(), from_windows.as_bytes(), &utf16(u16::to_le_bytes), &utf16(u16::to_be_bytes)] {
        let signed = printed(sign_offline(file, None, &["--network=simnet", "--key-file=key"]));
        assert_eq!(serde_json::from_str::<SdkTransaction>(&signed).unwrap(), expected.clone().into());
    }
    let signed = printed(sign_offline(UNSIGNED.as_bytes(), Some(&Key::dev().to_hex()), &["--network=simnet", "--rpc"]));
    let signed: Transaction = serde_json::from_str::<RpcTransaction>(&signed).unwrap().into();
    assert_eq!(&signed, expected.transaction());
}

#[test]
fn sign_offline_names_the_cause_of_a_refusal_and_never_the_key() {
    let (key, other_key, edited) = (Key::dev().to_hex(), "07".repeat(32), UNSIGNED.replace("3999796400", "3999796401"));
    let (simnet, misspelt) = (&["--network=simnet"][..], UNSIGNED.replace("lockTime", "locktime"));
    let latin_1 = sign_offline(b"{\n\"caf\xe9\"", Some(&key), simnet);
    assert!(String::from_utf8(latin_1.stderr).unwrap().contains("line 2 is not UTF-8"));
    let cases = [
        (UNSIGNED, None, simnet, "no key: give --key-file"),
        (UNSIGNED, Some(&key[..63]), simnet, "this has 63 characters"),
        (UNSIGNED, Some(&other_key[..]), simnet, "no key fits input 0"),
        (UNSIGNED, Some(&key[..]), &[], "is an address on simnet, not on mainnet"),
        (UNSIGNED, Some(&key[..]), &["--network=simnet", "--max-fee=203599"], "the fee is 203600 sompi"),
        (&edited, Some(&key[..]), simnet, "the stated id is"),
        (&misspelt, Some(&key[..]), simnet, "unknown field `locktime`; the nearest is `lockTime` at line 49"),
        (&key, Some(&key[..]), simnet, "at line 1"),
        (&UNSIGNED[..100], Some(&key[..]), simnet, "EOF while parsing"),
    ];
    for (file, variable, flags, cause) in cases {
        let output = sign_offline(file.as_bytes(), variable, flags);
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(!output.status.success() && output.stdout.is_empty(), "{cause}");
        assert!(said.contains(cause) && !said.contains(&key[..16]), "{cause}: {said}");
    }
}
