//! JSON dumps of blocks.

use ghostloom::types::{Block, Hash, Network};

use crate::site::{RULES, Site, fails, gzip, succeeds};

fn lines(blocks: &[Block]) -> Vec<String> {
    let genesis = Network::Devnet.genesis();
    let blocks = [&genesis].into_iter().chain(blocks).map(|block| serde_json::to_string(block).unwrap());
    [RULES.replace('\n', "")].into_iter().chain(blocks).collect()
}

#[test]
fn a_dump_brings_its_parameters_and_may_be_plain_or_saved_on_windows() {
    let site = Site::new();
    let lines = lines(&site.mine("source", 80));
    site.write("dump.gz", gzip(lines.join("\n").as_bytes()));
    let log = succeeds(site.bare("import dump.gz --devnet --appdir=copy"), "imported 160 blocks");
    assert!(log.contains("--override-params-file"), "{log}");
    assert_eq!(site.state("copy"), site.state("source"));

    site.write("dump.json", format!("\u{feff}{}\r\n\r\n", lines.join("\r\n")));
    succeeds(site.ghostloom("import dump.json --appdir=copy"), "imported 0 blocks");
    fails(site.bare("import dump.gz --simnet --appdir=copy"), &["belongs to devnet, not to simnet"]);
    site.write("rules.json", r#"{"skip_proof_of_work": true}"#);
    fails(site.ghostloom("import dump.gz --appdir=other"), &["other consensus parameters"]);
}

#[test]
fn a_flaw_is_named_with_its_line_and_what_came_before_is_kept() {
    let site = Site::new();
    let mut blocks = site.mine("source", 10);
    let good = lines(&blocks);
    let after = |count: usize, rest: &str| format!("{}\n{rest}", good[..count].join("\n")).into_bytes();
    let mut wrong_checksum = gzip(&after(20, ""));
    *wrong_checksum.iter_mut().nth_back(5).unwrap() ^= 1;
    let (endless, blank) = (gzip(&[b'{'; 1 << 20]), gzip(&[&[b' '; 1 << 20][..], b"\n"].concat()));
    let cases = [
        (b"{\"skip\\u001b\": 1}".to_vec(), "at line 1: a dump starts with overrides"),
        (b"\xff\xfe{\0".to_vec(), "save it as UTF-8"),
        (after(1, &good[2]), "at line 2: the first block is not the genesis"),
        (after(4, &good[4][..100]), "at line 5: the file is cut short"),
        (after(6, "{\"header\": 7}\n"), "at line 7: invalid type"),
        (after(8, &good[10]), "at line 9: block"),
        ([gzip(&after(10, "")), endless.repeat(10_000)].concat(), "at line 11: the line is over the limit"),
        ([gzip(&after(12, "")), blank.repeat(10_000)].concat(), "unpacks to over 200 times its size"),
        (
            [gzip(&after(14, "")), gzip(good[14].as_bytes())[..99].to_vec()].concat(),
            "at line 15: the file is cut short",
        ),
        (wrong_checksum, "cannot unpack it"),
    ];
    for (bytes, cause) in cases {
        site.write("dump", bytes);
        fails(site.ghostloom("import dump --appdir=copy"), &[cause]);
    }
    site.write("dump", after(20, ""));
    succeeds(site.ghostloom("import dump --appdir=copy"), "imported 0 blocks, 18 were held already");

    // Such a block is valid, and can be merged, but is never the sink.
    blocks.truncate(19);
    blocks[18].header.utxo_commitment = Hash::ZERO;
    site.write("dump", lines(&blocks).join("\n"));
    let log = succeeds(site.ghostloom("import dump --appdir=copy"), "at blue score 17");
    assert!(log.contains("fails the ledger's rules"), "{log}");
}

#[test]
fn shared_dump_of_kaspad_reaches_its_sink() {
    let (site, shared) = (Site::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared"));
    let mut command = site.bare("import --devnet --appdir=copy");
    command.arg(format!("{shared}/vectors/dags/goref-1060-tx-265-blocks.json.gz"));
    assert!(!succeeds(command, "imported 265 blocks").contains("WARN"));
}
