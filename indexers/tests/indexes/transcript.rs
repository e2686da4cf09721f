//! The indexes over a DAG that kaspad made, with reorganisations past the merge depth and finality.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::io::{BufRead, BufReader};
use std::str::FromStr;

use ghostloom_dag::ExportCursor;
use ghostloom_types::*;
use serde_json::Value;

use crate::naive::{UtxoSet, commitment, owned_by, sum};
use crate::paging::all_pages;
use crate::site::{Site, all_indexes};

const TRANSCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/conformance/transcripts/reorg.jsonl.gz");

/// The first line holds the parameters, and each further one a request with kaspad's answer.
#[tokio::test]
async fn shared_reorg_transcript_leaves_each_history_adding_up_to_its_balance() {
    let file = flate2::read::GzDecoder::new(std::fs::File::open(TRANSCRIPT).unwrap());
    let mut lines = BufReader::new(file).lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    let params = Network::Simnet.params().with_overrides(&lines.next().unwrap()["params"].to_string()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let site = Site::with_params(folder.path(), all_indexes(), params).await;
    let (mut scripts, mut compared) = (BTreeSet::new(), 0);
    for step in lines {
        if step["method"] == "submitBlock" && step["expect"]["error"].is_null() {
            let block = block(&step["params"]["block"]);
            scripts.extend(block.transactions.iter().flat_map(|tx| &tx.outputs).map(|o| o.script_public_key.clone()));
            site.dag.add_block(block).await.unwrap();
        } else if step["method"] == "getBalancesByAddresses" {
            for entry in list(&step["expect"]["entries"]) {
                let balances = site.utxos().await.balances(&[parse(&entry["address"])]);
                assert_eq!(balances, Ok(vec![number(&entry["balance"])]));
                compared += 1;
            }
            check_histories(&site, &scripts).await;
        }
    }
    let items = check_histories(&site, &scripts).await;
    assert!(compared > 0 && items > 1_000, "{compared} balances and {items} items");
    site.close().await;
}

/// The balances come from the set that the sink's header commits to. Returns the number of items.
async fn check_histories(site: &Site, scripts: &BTreeSet<ScriptPublicKey>) -> usize {
    let (view, utxos, mut count) = (site.addresses().await, site.utxos().await, 0);
    let (dag, start) = (view.dag(), ExportCursor::start(view.dag().state().sink.hash));
    let set = UtxoSet::from_iter(all_pages(|after| dag.export_utxos(after.unwrap_or(&start), 100).unwrap()));
    assert_eq!(commitment(&set), dag.header(&start.block).unwrap().utxo_commitment);
    for address in scripts.iter().filter_map(|script| Address::from_script(Network::Simnet, script)) {
        let items = all_pages(|after| view.history(&address, after, 100).unwrap());
        // Oldest first, so that a balance which dips below zero fails too.
        let balance = items.iter().rev().fold(0, |balance, item| balance - item.sent + item.received);
        assert_eq!(balance, sum(&owned_by(&set, &address)), "{address}");
        assert_eq!(utxos.settled_balance(&address), Ok(balance), "{address}");
        count += items.len();
    }
    count
}

fn block(json: &Value) -> Block {
    let fields = &json["header"];
    let levels = list(&fields["parents"]).map(|level| list(&level["parentHashes"]).map(parse).collect());
    let header = Header {
        version: number(&fields["version"]),
        parents: Parents::from_levels(levels).unwrap(),
        hash_merkle_root: parse(&fields["hashMerkleRoot"]),
        sequencing_commitment: parse(&fields["acceptedIdMerkleRoot"]),
        utxo_commitment: parse(&fields["utxoCommitment"]),
        timestamp_ms: number(&fields["timestamp"]),
        bits: number(&fields["bits"]),
        nonce: number(&fields["nonce"]),
        daa_score: number(&fields["daaScore"]),
        blue_work: parse(&fields["blueWork"]),
        blue_score: number(&fields["blueScore"]),
        pruning_point: parse(&fields["pruningPoint"]),
    };
    Block { header, transactions: list(&json["transactions"]).map(transaction).collect() }
}

fn transaction(json: &Value) -> Transaction {
    let version = number(&json["version"]);
    let input = |json: &Value| Input {
        outpoint: Outpoint {
            transaction_id: parse(&json["previousOutpoint"]["transactionId"]),
            index: number(&json["previousOutpoint"]["index"]),
        },
        signature_script: bytes(&json["signatureScript"]),
        sequence: number(&json["sequence"]),
        compute: ComputeCommit::for_version(version, number(&json["sigOpCount"]), number(&json["computeBudget"]))
            .unwrap(),
    };
    let output = |json: &Value| Output {
        value: number(&json["amount"]),
        script_public_key: ScriptPublicKey::new(
            number(&json["scriptPublicKey"]["version"]),
            &bytes(&json["scriptPublicKey"]["scriptPublicKey"]),
        ),
        covenant: json.get("covenant").map(|binding| CovenantBinding {
            authorizing_input: number(&binding["authorizing_input"]),
            covenant_id: parse(&binding["covenant_id"]),
        }),
    };
    Transaction {
        version,
        inputs: list(&json["inputs"]).map(input).collect(),
        outputs: list(&json["outputs"]).map(output).collect(),
        lock_time: number(&json["lockTime"]),
        subnetwork_id: parse(&json["subnetworkId"]),
        gas: number(&json["gas"]),
        payload: bytes(&json["payload"]),
        storage_mass: number(&json["storage_mass"]),
    }
}

/// Protobuf's JSON leaves out what is empty or zero, and quotes 64-bit numbers.
fn number<T: TryFrom<u64, Error: Debug>>(json: &Value) -> T {
    (if json.is_null() { 0 } else { json.as_u64().unwrap_or_else(|| parse(json)) }).try_into().unwrap()
}

fn list(json: &Value) -> impl Iterator<Item = &Value> {
    json.as_array().into_iter().flatten()
}

fn bytes(json: &Value) -> Vec<u8> {
    const_hex::decode(json.as_str().unwrap_or_default()).unwrap()
}

fn parse<T: FromStr<Err: Debug>>(json: &Value) -> T {
    json.as_str().unwrap().parse().unwrap()
}
