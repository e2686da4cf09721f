//! Honest nodes.

use super::*;

#[test]
fn five_nodes_meet_within_the_first_lookup() {
    let mut network = Network::of(5);
    network.run(TICK_MS);
    network.assert_all_know_all();
}

#[test]
fn a_late_bootnode_is_found_within_seconds() {
    for delay_ms in [500, 1250, 3_600_000] {
        let mut network = Network::of(5);
        let bootnode = network.engines.remove(0);
        network.run(delay_ms);
        network.engines.push(bootnode);
        network.run(2500);
        network.assert_all_know_all();
    }
}

#[test]
fn nodes_meet_though_packets_are_lost() {
    for seed in 0..5 {
        let mut network = Network { losses: Some(StdRng::seed_from_u64(seed)), ..Network::of(5) };
        network.run(180_000);
        network.assert_all_know_all();
    }
}

#[test]
fn a_newcomer_finds_its_closest_in_a_network_larger_than_any_table() {
    let mut network = Network::of(60);
    network.run(2000);
    network.engines.push(Host::new(999).engine(&[Host::new(0)]));
    network.run(1000);
    let (newcomer, others) = network.engines.split_last().unwrap();
    assert!(others.iter().all(|engine| known(engine).len() < 59));
    let mut by_distance: Vec<_> = others.iter().map(|engine| engine.own).collect();
    by_distance.sort_by_key(|node| crate::discovery::table::distance(&node.id.keccak(), &newcomer.own.id.keccak()));
    assert_eq!(newcomer.table.closest(newcomer.own.id).take(16).collect::<Vec<_>>(), by_distance[..16]);
}

#[test]
fn a_node_that_leaves_is_dropped_and_taken_back_when_it_returns() {
    let mut network = Network::of(4);
    network.run(200_000);
    network.engines.pop();
    network.run(60_000);
    network.assert_all_know_all();
    network.engines.push(Host::new(3).engine(&[Host::new(0)]));
    network.run(1000);
    network.assert_all_know_all();
}

#[test]
fn a_node_may_restart_with_another_address_port_or_key() {
    let old = Host::new(2);
    let with_new_tcp_port = Host { node: Enode { tcp_port: 17_000, ..old.node }, ..old };
    for new in [old.moved_to("12.0.0.1:4000"), with_new_tcp_port, Host::new(9).moved_to(&old.address().to_string())] {
        let mut network = Network::of(3);
        network.run(5000);
        network.engines[2] = new.engine(&[Host::new(0)]);
        network.run(10_000);
        network.assert_all_know_all();
    }
}

#[test]
fn a_restarted_bootnode_is_told_of_everyone() {
    let mut network = Network::of(4);
    network.run(200_000);
    network.engines[0] = Host::new(0).engine(&[]);
    network.run(45_000);
    network.assert_all_know_all();
}

#[test]
fn a_settled_network_is_quiet() {
    let mut network = Network::of(5);
    network.run(200_000);
    network.sent = 0;
    network.run(120_000);
    assert!((1..5 * 120).contains(&network.sent), "less than a packet a second each, not {}", network.sent);
}

#[test]
fn a_node_that_pings_back_after_its_pong_is_asked_again_once() {
    let (bootnode, now) = (Host::new(0), at(0));
    let mut engine = Host::new(1).engine(&[bootnode]);
    engine.tick(now);
    let (_, ping) = engine.take_outbox().remove(0);
    for (packet, expected) in [(bootnode.pong(&ping, now), 1), (bootnode.ping(now), 1), (bootnode.ping(now), 0)] {
        bootnode.send(&mut engine, &packet, now).unwrap();
        let sent = engine.take_outbox().into_iter().map(|(_, datagram)| datagram.packet().unwrap());
        assert_eq!(sent.filter(|packet| matches!(packet, Packet::FindNode { .. })).count(), expected);
    }
}
