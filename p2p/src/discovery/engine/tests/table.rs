//! Who gets into the table.

use super::*;

/// Nodes that share exactly `bits` leading bits of their hash with host 0.
fn in_bucket(bits: u32) -> impl Iterator<Item = Enode> {
    let own = Host::new(0).node.id.keccak();
    (1..)
        .map(|number| Host::new(number).node)
        .filter(move |node| (node.id.keccak()[0] ^ own[0]).leading_zeros() == bits)
}

fn table_of(nodes: impl IntoIterator<Item = Enode>) -> Table {
    let mut table = Table::new(Host::new(0).node.id);
    nodes.into_iter().for_each(|node| assert_eq!(table.on_proof(node, 0), None));
    table
}

#[test]
fn a_public_subnet_gets_two_places_in_a_bucket_and_ten_in_all() {
    let cases = [("198.51.100.{}", 2, 10), ("2001:db8:{}::1", 2, 10), ("192.168.0.{}", 3, 18), ("127.0.0.{}", 3, 18)];
    for (pattern, in_first_bucket, in_all) in cases {
        let place = |(node, number): (Enode, u8)| Enode {
            ip: pattern.replace("{}", &number.to_string()).parse().unwrap(),
            ..node
        };
        let nodes: Vec<_> = (0..6).flat_map(|bits| in_bucket(bits).take(3)).zip(1..).map(place).collect();
        assert_eq!(table_of(nodes[..3].to_vec()).nodes().count(), in_first_bucket, "{pattern}");
        assert_eq!(table_of(nodes).nodes().count(), in_all, "{pattern}");
    }
}

#[test]
fn a_full_bucket_keeps_its_entries_until_one_misses_five_pings_in_a_row() {
    let nodes: Vec<_> = in_bucket(0).take(40).collect();
    let mut table = table_of(nodes.clone());
    assert_eq!(table.nodes().collect::<Vec<_>>(), nodes[..16]);
    assert!(table.take_changed());

    assert!((0..4).all(|_| table.on_miss(&nodes[0]) == Miss::TryAgain));
    table.on_proof(nodes[0], 1);
    assert!((0..4).all(|_| table.on_miss(&nodes[0]) == Miss::TryAgain));
    assert!(!table.take_changed());
    assert_eq!(table.on_miss(&nodes[0]), Miss::Dropped { spare: Some(nodes[39]) });
    assert_eq!(table.nodes().collect::<Vec<_>>(), nodes[1..16], "the spare must answer first");
    assert!(table.take_changed());
    assert_eq!(table.on_miss(&nodes[20]), Miss::NotAnEntry);
}

#[test]
fn a_proof_elsewhere_does_not_move_a_node_that_still_answers() {
    let mut network = Network::of(2);
    network.run(1000);
    Host::new(1).moved_to("12.0.0.1:4000").bond(&mut network.engines[0], at(1000));
    network.run(10_000);
    network.assert_all_know_all();
}
