//! Packets that are forged, expired, replayed or unsolicited, and floods of them.

use ghostloom_wire::discovery::DatagramError;

use super::*;

fn find_node(target: u8, now: Now) -> Packet {
    Packet::FindNode { target: [target; 64].into(), expiration: now.expiration() }
}

fn neighbours(hosts: &[Host], now: Now) -> Packet {
    Packet::Neighbours { nodes: hosts.iter().map(|host| host.node).collect(), expiration: now.expiration() }
}

fn sent(engine: &mut Engine) -> Vec<Packet> {
    engine.take_outbox().iter().map(|(_, datagram)| datagram.packet().unwrap()).collect()
}

fn named(packets: Vec<Packet>) -> Vec<Enode> {
    packets
        .into_iter()
        .flat_map(|packet| if let Packet::Neighbours { nodes, .. } = packet { nodes } else { vec![] })
        .collect()
}

/// Host 0, which knows twenty others.
fn popular() -> Engine {
    let mut engine = Host::new(0).engine(&[]);
    (100..120).for_each(|number| Host::new(number).bond(&mut engine, at(0)));
    engine
}

/// An engine that has just asked its bootnode for neighbours.
fn asking(bootnode: Host) -> Engine {
    let mut engine = Host::new(0).engine(&[bootnode]);
    engine.tick(at(0));
    let (_, ping) = engine.take_outbox().remove(0);
    bootnode.send(&mut engine, &bootnode.pong(&ping, at(0)), at(0)).unwrap();
    assert!(matches!(sent(&mut engine)[..], [Packet::FindNode { .. }]));
    engine
}

/// Whom the engine pings, other than the bootnode, while its lookup runs out.
fn pinged_until_the_end(mut engine: Engine, bootnode: Host) -> Vec<SocketAddr> {
    for ms in (0..).step_by(250).take_while(|&ms| ms < 60_000) {
        if engine.lookup.is_some() {
            engine.tick(at(ms));
        }
    }
    engine.take_outbox().into_iter().map(|(to, _)| to).filter(|&to| to != bootnode.address()).collect()
}

#[test]
fn bad_datagrams_get_no_answer() {
    let (mut engine, stranger, now) = (Host::new(0).engine(&[]), Host::new(1), at(21_000));
    let signed = |host: Host, packet: Packet| packet.sign(&host.secret).unwrap().as_bytes().to_vec();
    let mut tampered = signed(stranger, stranger.ping(now));
    tampered[100] ^= 1;
    let never_sent = stranger.ping(now).sign(&engine.secret).unwrap();
    let cases = [
        (tampered, DatagramError::WrongHash.into()),
        (vec![], DatagramError::TooShort(0).into()),
        (
            signed(stranger, stranger.ping(at(0))),
            DatagramError::Expired { expiration: EPOCH_S + 20, now: EPOCH_S + 21 }.into(),
        ),
        (signed(Host::new(0), stranger.ping(now)), Refusal::FromSelf),
        (signed(stranger, stranger.pong(&never_sent, now)), Refusal::Unsolicited),
        (signed(stranger, neighbours(&[Host::new(2)], now)), Refusal::Unsolicited),
    ];
    for (bytes, refusal) in cases {
        assert_eq!(engine.receive(stranger.address(), &bytes, now), Err(refusal));
    }
    for source in ["224.0.0.1:30303", "11.0.0.9:0"] {
        assert_eq!(stranger.moved_to(source).send(&mut engine, &stranger.ping(now), now), Err(Refusal::BadSource));
    }
    assert_eq!((sent(&mut engine), known(&engine)), (vec![], BTreeSet::new()));
}

#[test]
fn a_pong_counts_once_from_the_right_key_and_address_in_time() {
    let (mut engine, host, now) = (Host::new(0).engine(&[]), Host::new(1), at(0));
    host.send(&mut engine, &host.ping(now), now).unwrap();
    let (_, ping) = engine.take_outbox().remove(0);
    let pong = host.pong(&ping, now);
    for impostor in [Host { node: host.node, ..Host::new(2) }, host.moved_to("11.0.1.1:30304")] {
        assert_eq!(impostor.send(&mut engine, &pong, now), Err(Refusal::Unsolicited));
    }
    assert!(known(&engine).is_empty());
    assert_eq!(host.send(&mut engine, &pong, now), Ok(()));
    assert_eq!(host.send(&mut engine, &pong, now), Err(Refusal::Unsolicited));

    let slow = Host::new(3);
    slow.send(&mut engine, &slow.ping(now), now).unwrap();
    let (_, ping) = engine.take_outbox().remove(0);
    engine.tick(at(1000));
    assert_eq!(slow.send(&mut engine, &slow.pong(&ping, now), at(1000)), Err(Refusal::Unsolicited));
    assert_eq!(known(&engine), [host.node].into());
}

#[test]
fn a_ping_is_answered_where_it_came_from_not_where_it_claims() {
    let (mut engine, host, now) = (Host::new(0).engine(&[]), Host::new(1), at(0));
    host.moved_to("[::ffff:11.0.1.1]:30303").send(&mut engine, &Host::new(2).ping(now), now).unwrap();
    assert_eq!(engine.take_outbox().iter().map(|(to, _)| *to).collect::<Vec<_>>(), [host.address(); 2]);
}

#[test]
fn neighbours_go_only_to_an_address_that_its_key_has_proved() {
    let (mut engine, host, now) = (popular(), Host::new(1), at(0));
    let (replayed_elsewhere, in_anothers_name) =
        (Host::new(100).moved_to("12.0.0.1:53"), host.moved_to("11.0.100.1:30303"));
    for unproven in [replayed_elsewhere, in_anothers_name] {
        unproven.send(&mut engine, &find_node(1, now), now).unwrap();
        assert!(matches!(sent(&mut engine)[..], [Packet::Ping { .. }]));
    }
    host.send(&mut engine, &find_node(1, now), now).unwrap();
    let (_, ping) = engine.take_outbox().remove(0);
    host.send(&mut engine, &host.pong(&ping, now), now).unwrap();
    assert_eq!(named(sent(&mut engine)).len(), 16);
}

#[test]
fn a_query_is_answered_once_and_a_node_has_a_limit() {
    let (mut engine, host, now) = (popular(), Host::new(100), at(0));
    for target in 0..32 {
        assert_eq!(host.send(&mut engine, &find_node(target, now), now), Ok(()));
        assert_eq!(host.send(&mut engine, &find_node(target, now), now), Err(Refusal::Repeated));
        assert_eq!(sent(&mut engine).len(), 2);
    }
    assert_eq!(host.send(&mut engine, &find_node(32, now), at(20_999)), Err(Refusal::Repeated));
    assert_eq!(host.send(&mut engine, &find_node(32, at(21_000)), at(21_000)), Ok(()));
}

#[test]
fn forged_sources_get_no_more_than_was_sent_and_a_small_allowance() {
    for interval_ms in [10, 1500] {
        let (mut engine, mut bytes_in, mut bytes_out) = (Host::new(0).engine(&[]), 0, 0);
        for round in 0..400_u16 {
            let victim = Host::new(round % 7 + 1).moved_to(&format!("198.51.100.{}:{}", round % 250, 2000 + round));
            let now = at(u64::from(round) * interval_ms);
            let packet = if round % 5 == 0 { find_node(0, now) } else { victim.ping(now) };
            bytes_in += packet.sign(&victim.secret).unwrap().as_bytes().len() as u64;
            engine.tick(now);
            drop(victim.send(&mut engine, &packet, now));
            bytes_out += engine.take_outbox().iter().map(|(_, sent)| sent.as_bytes().len() as u64).sum::<u64>();
            assert!(bytes_out <= bytes_in + 4096 + 8 * now.ms / 1000, "{bytes_out} for {bytes_in}");
        }
        assert!(bytes_out > 4096 && known(&engine).is_empty());
    }
}

#[test]
fn a_flood_of_signatures_is_cut_off_and_starves_no_known_node() {
    let (mut engine, now) = (popular(), at(10_000));
    // With our own key, a packet goes no further than its signature.
    let ping = Host::new(0).ping(now).sign(&engine.secret).unwrap();
    let mut recovered = |sources: &mut dyn Iterator<Item = [u8; 4]>| {
        sources.filter(|&ip| engine.receive((ip, 2000).into(), ping.as_bytes(), now) == Err(Refusal::FromSelf)).count()
    };
    assert_eq!(recovered(&mut (0..=255).map(|host| [198, 51, 100, host])), 100);
    assert_eq!(recovered(&mut (0..1000_u16).map(u16::to_be_bytes).map(|[a, b]| [12, a, b, 1])), 400);
    Host::new(100).send(&mut engine, &find_node(0, now), now).unwrap();
    assert_eq!(named(sent(&mut engine)).len(), 16);
    Host::new(1).bond(&mut engine, at(10_100));
}

#[test]
fn a_flood_in_an_entrys_name_does_not_drown_its_pong() {
    let (mut engine, entry, now) = (popular(), Host::new(100), at(10_000));
    engine.ping(entry.node, Cause::Known, now);
    let (_, ping) = engine.take_outbox().remove(0);
    let forger = Host { node: entry.node, ..Host::new(0) };
    assert!((0..101).any(|_| forger.send(&mut engine, &forger.ping(now), now) == Err(Refusal::OverLimit)));
    assert_eq!(entry.send(&mut engine, &entry.pong(&ping, now), now), Ok(()));
}

#[test]
fn a_ping_buys_two_signature_checks() {
    let (mut engine, now) = (Host::new(0).engine(&[]), at(0));
    let forger = Host { node: Host::new(1).node, ..Host::new(0) };
    engine.ping(forger.node, Cause::Known, now);
    let pong = forger.pong(&engine.take_outbox()[0].1, now);
    let outcomes = [(); 3].map(|()| forger.send(&mut engine, &pong, now).unwrap_err());
    assert_eq!(outcomes, [Refusal::FromSelf, Refusal::FromSelf, Refusal::Unsolicited]);
}

#[test]
fn a_stranger_neither_learns_of_our_own_network_nor_aims_us_at_it() {
    let (bootnode, honest, now) = (Host::new(1), Host::new(2), at(0));
    let places = [
        "127.0.0.1:2000",
        "10.0.0.1:2000",
        "224.0.0.1:2000",
        "12.0.0.1:53",
        "[::ffff:10.0.0.1]:2000",
        "[2001:db8::1]:2000",
    ];
    let mut hosts: Vec<_> = places.iter().zip(3..).map(|(place, number)| Host::new(number).moved_to(place)).collect();
    hosts.extend([Host::new(0), Host { node: Enode { id: [0; 64].into(), ..Host::new(20).node }, ..honest }, honest]);
    let mut engine = asking(bootnode);
    bootnode.send(&mut engine, &neighbours(&hosts, now), now).unwrap();
    assert_eq!(known(&engine), [bootnode.node].into(), "being named proves nothing");
    assert_eq!(pinged_until_the_end(engine, bootnode), [honest.address()]);

    let mut engine = Host::new(0).engine(&[]);
    [hosts[0], hosts[1], honest, bootnode].iter().for_each(|host| host.bond(&mut engine, now));
    for (asker, expected) in [(bootnode, 1), (hosts[1], 2), (hosts[0], 3)] {
        asker.send(&mut engine, &find_node(0, now), now).unwrap();
        assert_eq!(named(sent(&mut engine)).len(), expected);
    }
}

#[test]
fn an_answer_counts_from_the_node_that_was_asked_and_up_to_a_bucketful() {
    let (bootnode, now) = (Host::new(1), at(0));
    let (mut engine, hosts) = (asking(bootnode), (10..46).map(Host::new).collect::<Vec<_>>());
    let impostor = Host { node: bootnode.node, ..Host::new(2) };
    assert_eq!(impostor.send(&mut engine, &neighbours(&hosts[..12], now), now), Err(Refusal::Unsolicited));
    let outcomes: Vec<_> =
        hosts.chunks(12).map(|part| bootnode.send(&mut engine, &neighbours(part, now), now)).collect();
    assert_eq!(outcomes, [Ok(()), Ok(()), Err(Refusal::Unsolicited)]);
    assert_eq!(pinged_until_the_end(engine, bootnode).len(), 16);
}

#[test]
fn a_liar_cannot_have_us_pester_a_subnet() {
    let (liar, mut bytes) = (Host::new(1), 0);
    let victims: Vec<_> =
        (10..22).map(|number| Host::new(number).moved_to(&format!("198.51.100.{number}:2000"))).collect();
    let mut engine = Host::new(0).engine(&[liar]);
    for now in (0..120_000).step_by(250).map(at) {
        engine.tick(now);
        for (to, datagram) in engine.take_outbox() {
            match datagram.packet().unwrap() {
                _ if to != liar.address() => bytes += datagram.as_bytes().len(),
                Packet::Ping { .. } => liar.send(&mut engine, &liar.pong(&datagram, now), now).unwrap(),
                _ => liar.send(&mut engine, &neighbours(&victims, now), now).unwrap(),
            }
        }
    }
    assert!((4096..=4096 + 8 * 120).contains(&bytes), "{bytes}");
}

#[test]
fn strangers_are_not_pinged_back_with_1024_pings_under_way() {
    let mut engine = Host::new(0).engine(&[]);
    // Slowly enough for each signature to be checked. Without a tick, no ping expires.
    for number in 1..=1025 {
        let (stranger, now) = (Host::new(number), at(2 * u64::from(number)));
        stranger.send(&mut engine, &stranger.ping(now), now).unwrap();
        let is_pinged = sent(&mut engine).iter().any(|packet| matches!(packet, Packet::Ping { .. }));
        assert_eq!(is_pinged, number <= 1024, "{number}");
    }
}
