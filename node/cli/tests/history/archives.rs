//! Archives: whole, interrupted, damaged and forged.

use std::io::Write;
use std::process::Stdio;

use ghostloom::kaspa::wire::{Envelope, Message, magic};
use ghostloom::types::{Hash, Network};
use ghostloom::wire::{read_message, write_message};

use crate::site::{Site, fails, gzip, succeeds};

/// A site whose node `source` has been exported to `all`.
fn exported(rounds: u64) -> (Site, Vec<u8>) {
    let site = Site::new();
    site.mine("source", rounds);
    succeeds(site.ghostloom("export all --appdir=source"), "exported");
    let archive = site.read("all");
    (site, archive)
}

/// The number, offset and length of each frame with this command.
fn frames(archive: &[u8], command: &str) -> Vec<(usize, usize, usize)> {
    let (mut found, mut offset, mut number) = (Vec::new(), 0, 1);
    while let Some(header) = archive.get(offset..offset + 24) {
        let length = 24 + u32::from_le_bytes(header[16..20].try_into().unwrap()) as usize;
        if header[4..16].split(|&byte| byte == 0).next() == Some(command.as_bytes()) {
            found.push((number, offset, length));
        }
        (offset, number) = (offset + length, number + 1);
    }
    found
}

/// Changes the last message with this command, and gives it a true checksum.
fn forge(archive: &[u8], command: &str, change: fn(&mut Message)) -> Vec<u8> {
    let (&(_, offset, length), magic) = (frames(archive, command).last().unwrap(), magic(Network::Devnet));
    let (mut envelope, _) = read_message::<Envelope>(&archive[offset..], 11, magic).unwrap();
    change(&mut envelope.message);
    let mut forged = archive[..offset].to_vec();
    write_message(&mut forged, &envelope, 11, magic).unwrap();
    [&forged, &archive[offset + length..]].concat()
}

#[test]
fn a_young_node_moves_whole_and_a_later_export_adds_to_it() {
    let (site, archive) = exported(20);
    assert_eq!((frames(&archive, "block").len(), frames(&archive, "proofchunk").len()), (40, 0));
    let log = succeeds(site.ghostloom("import all --appdir=copy"), "imported 40 blocks; the sink is");
    assert!(log.contains("INFO blocks: "), "{log}");
    assert_eq!(site.state("copy"), site.state("source"));

    site.mine("source", 5);
    fails(site.ghostloom("export all --appdir=source"), &["exists", "--yes"]);
    assert_eq!(site.read("all"), archive);
    succeeds(site.ghostloom("export all --appdir=source --yes"), "exported 50 blocks above genesis");
    site.write("all.gz", gzip(&site.read("all")));
    succeeds(site.ghostloom("import all.gz --appdir=copy"), "imported 10 blocks, 40 were held already");
    assert_eq!(site.state("copy"), site.state("source"));
}

#[test]
fn a_pruned_node_moves_to_an_empty_one_and_on_from_there() {
    let (site, _) = exported(130);
    let state = site.state("source");
    succeeds(site.ghostloom("import all --appdir=copy"), &format!("imported pruning point {}", state.1));
    assert_eq!(site.state("copy"), state);
    succeeds(site.ghostloom("import all --appdir=copy"), "imported 0 blocks");

    site.mine("copy", 25);
    succeeds(site.ghostloom("export later --appdir=copy"), "above pruning point");
    succeeds(site.ghostloom("import later --appdir=third"), "imported pruning point");
    succeeds(site.ghostloom("import later --appdir=source"), "imported 50 blocks");
    assert_eq!([site.state("third"), site.state("source")], [(); 2].map(|()| site.state("copy")));
    succeeds(site.ghostloom("import all --appdir=third"), "are below the pruning point");

    site.mine("young", 3);
    fails(site.ghostloom("import all --appdir=young"), &["would replace the node's blocks", "--yes"]);
    // A base must be ten minutes ahead of what it replaces, as it must in a sync.
    let before = site.state("young");
    fails(site.ghostloom("import all --appdir=young --yes"), &["not ten minutes later"]);
    assert_eq!(site.state("young"), before);
}

#[test]
fn an_export_goes_on_from_any_point_to_the_same_bytes() {
    let (site, archive) = exported(100);
    let start = |command: &str, index: usize| frames(&archive, command)[index].1;
    let cases = [
        (10, None),
        (start("proofchunk", 200), Some(start("proofchunk", 0))),
        (start("trustedblk", 1) + 30, Some(start("prunepoints", 0))),
        (start("doneutxos", 0), Some(start("lanesummary", 0))),
        (start("block", 50) + 100, Some(start("block", 50))),
        (archive.len(), Some(start("endarchive", 0))),
    ];
    for (cut, resumed_at) in cases {
        let name = format!("cut{cut}");
        site.write(&format!("{name}.partial"), &archive[..cut]);
        let log = succeeds(site.ghostloom(&format!("export {name} --appdir=source")), "exported");
        assert_eq!(log.trim().split_once("resumed at byte ").map(|(_, at)| at.parse().unwrap()), resumed_at);
        assert!(site.read(&name) == archive && !site.path(&format!("{name}.partial")).exists(), "cut at {cut}");
    }
    succeeds(site.ghostloom("export all --appdir=source"), "resumed");
    assert!(site.read("all") == archive);

    site.write("stale.partial", &archive[..archive.len() / 2]);
    site.mine("source", 1);
    assert!(!succeeds(site.ghostloom("export stale --appdir=source"), "exported").contains("resumed"));
    succeeds(site.ghostloom("import stale --appdir=copy"), "imported");
    assert_eq!(site.state("copy"), site.state("source"));
}

#[test]
fn an_import_goes_on_after_a_kill_or_a_cut() {
    let (site, archive) = exported(100);
    let start = |command: &str, index: usize| frames(&archive, command)[index].1;
    // It cannot finish, since the pipe never ends, and what the pipe does not hold it has read.
    let mut command = site.ghostloom("import /dev/stdin --appdir=killed");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&archive[..archive.len() - 1]).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    succeeds(site.ghostloom("import all --appdir=killed"), "imported");
    assert_eq!(site.state("killed"), site.state("source"));

    for (cut, passes_proof_by) in
        [(start("doneheaders", 0), false), (start("doneutxos", 0), true), (start("block", 60), true)]
    {
        // A staging that is taken up again has no use for the proof.
        let forged = forge(&archive, "proofchunk", |message| *message = Message::DoneHeaders);
        let lost = archive.len() - forged.len();
        site.write("cut", if passes_proof_by { &forged[..cut - lost] } else { &archive[..cut] });
        fails(site.ghostloom("import cut --appdir=copy"), &["the file is cut short"]);
    }
    let rest = frames(&archive, "block").len() - 60;
    succeeds(site.ghostloom("import all --appdir=copy"), &format!("imported {rest} blocks"));
    assert_eq!(site.state("copy"), site.state("source"));
}

#[test]
fn damage_is_named_with_its_place_and_what_came_before_is_kept() {
    let (site, archive) = exported(20);
    let blocks = frames(&archive, "block");
    let with = |index: usize, at: usize, bytes: &[u8]| {
        let mut damaged = archive.clone();
        damaged[blocks[index].1 + at..][..bytes.len()].copy_from_slice(bytes);
        damaged
    };
    let tampered = forge(&archive, "block", |message| {
        let Message::Block(block) = message else { panic!() };
        block.transactions[0].outputs[0].value += 1;
    });
    let cases = [
        (4, archive[..blocks[4].1].to_vec(), "the file is cut short"),
        (8, archive[..blocks[8].1 + 50].to_vec(), "the file is cut short"),
        (12, with(12, 40, b"damage"), "checksum"),
        (16, with(16, 16, &[0xff; 4]), "a payload of 4294967295 bytes is over the limit"),
        (20, with(20, 0, &magic(Network::Simnet).0.to_le_bytes()), "not with the magic"),
        (24, with(24, 4, b"\x1b[2J"), "not printable"),
        (39, tampered, "merkle root"),
    ];
    for (index, bytes, cause) in cases {
        site.write("damaged", bytes);
        let place = format!("at frame {} (byte {})", blocks[index].0, blocks[index].1);
        fails(
            site.ghostloom("import damaged --appdir=copy"),
            &[&place, cause, &format!("at blue score {}", (index - 1) | 1)],
        );
    }
    let (_, last, length) = blocks[39];
    site.write("damaged", [&archive[..last], &archive[last + length..]].concat());
    fails(site.ghostloom("import damaged --appdir=copy"), &["has 39 blocks, but its manifest says 40"]);
    site.write("damaged", archive.repeat(2));
    fails(site.ghostloom("import damaged --appdir=copy"), &["goes on after the end"]);
    assert_eq!(site.state("copy"), site.state("source"));
}

#[test]
fn a_forged_base_changes_nothing() {
    let (site, archive) = exported(100);
    let empty = site.state("copy");
    let change = |message: &mut Message| match message {
        Message::ProofChunk { headers, .. } => drop(headers.drain(..headers.len() - 1)),
        Message::PruningPoints(points) => drop(points.remove(0)),
        Message::Headers(headers) => drop(headers.pop()),
        Message::LaneChunk(lanes) => lanes[0].tip = Hash::ZERO,
        Message::UtxoChunk(entries) => entries[0].1.amount += 1,
        _ => panic!(),
    };
    let cases = [
        ("proofchunk", "proof is refused"),
        ("prunepoints", "does not start with genesis"),
        ("headers", "has not been received"),
        ("lanes", "lanes are refused"),
        ("utxos", "its MuHash is"),
    ];
    for (command, cause) in cases {
        site.write("forged", forge(&archive, command, change));
        fails(site.ghostloom("import forged --appdir=copy"), &["at frame", cause, "at blue score 0"]);
    }
    assert_eq!(site.state("copy"), empty);
    succeeds(site.ghostloom("import all --appdir=copy"), "imported pruning point");
    assert_eq!(site.state("copy"), site.state("source"));
}

#[test]
fn the_wrong_file_or_folder_is_refused_untouched() {
    let (site, _) = exported(2);
    site.write("empty", "");
    fails(site.bare("import all --appdir=new --simnet"), &["belongs to devnet, not to simnet"]);
    fails(site.bare("import all --appdir=new --devnet"), &["other consensus parameters"]);
    fails(site.ghostloom("import empty --appdir=new"), &["it is empty"]);
    fails(site.ghostloom("import absent --appdir=new"), &["\"absent\"", "No such file"]);
    fails(site.ghostloom(&format!("import {} --appdir=new", env!("CARGO_BIN_EXE_ghostloom"))), &["neither an archive"]);
    fails(site.ghostloom("export out --appdir=new"), &["no node's data"]);
    fails(site.ghostloom("export source --appdir=source --yes"), &["not a plain file"]);
    fails(site.ghostloom("export absent/out --appdir=source"), &["cannot write"]);
    assert!(!site.path("new").exists() && !site.path("out").exists());
}
