//! One listener against diallers that keep to the protocol, and ones that do not.

mod limits;
mod script;

use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use ghostloom_wire::DisconnectReason::*;
use ghostloom_wire::{BasePacket, FrameError, Hello, PacketError};
use tokio::time::{Instant, timeout};

use self::script::{Script, accept, endpoint, hello};
use super::control::PING_INTERVAL;
use super::endpoint::{Role, SETUP_TIMEOUT};
use crate::link::hangup::GRACE;
use crate::testing::{MAX_ECHO_BYTES, identity};
use crate::{LinkError, Objection};

const A: &[(&str, u32)] = &[("a", 1)];
const A_AND_B: &[(&str, u32)] = &[("a", 1), ("b", 1)];

fn run(test: impl Future<Output = ()>) {
    let executor = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    tokio::task::LocalSet::new().block_on(&executor, test);
}

/// Checks the reason that a script is given, and the listener's objection.
macro_rules! assert_dismissed {
    ($script:expr, $reason:expr, $objection:pat $(if $guard:expr)?) => {
        match $script.dismissal().await {
            (reason, LinkError::Objection($objection)) if reason == $reason $(&& $guard)? => {}
            other => panic!("{other:?}"),
        }
    };
}

#[test]
fn each_fault_of_a_hello_has_its_error_and_its_reason() {
    run(async {
        let listener = endpoint(1, A, 8);
        let after = async |number, hello| {
            let mut script = Script::connect(&listener, number, &[]).await;
            script.say(BasePacket::Hello(hello)).await;
            script
        };
        let (mut bystander, [mut stream]) = Script::peer(&listener, ["a"]).await;
        let with_id = |id: &[u8]| Hello { node_id: id.to_vec().into(), ..hello(2, A) };
        assert_dismissed!(
            after(2, Hello { p2p_version: 2, ..hello(2, A) }).await,
            IncompatibleVersion,
            Objection::Version(2)
        );
        assert_dismissed!(after(2, with_id(&[])).await, NullIdentity, Objection::NullIdentity);
        assert_dismissed!(after(2, with_id(&[0; 64])).await, NullIdentity, Objection::NullIdentity);
        assert_dismissed!(after(2, hello(3, A)).await, UnexpectedIdentity, Objection::BorrowedIdentity);
        assert_dismissed!(after(1, hello(1, A)).await, ConnectedToSelf, Objection::OwnIdentity);
        assert_dismissed!(after(2, hello(2, &[])).await, UselessPeer, Objection::NothingInCommon);
        assert_dismissed!(after(2, hello(2, &[("a", 2), ("b", 1)])).await, UselessPeer, Objection::NothingInCommon);
        bystander.assert_echo(&mut stream, b"untouched").await;
    });
}

#[test]
fn a_peer_past_the_limit_is_told_so_until_one_leaves() {
    run(async {
        let listener = endpoint(1, A, 1);
        let (mut first, _streams) = Script::peer(&listener, ["a"]).await;
        let mut second = Script::connect(&listener, 3, &[]).await;
        second.say(BasePacket::Hello(hello(3, A))).await;
        assert_dismissed!(second, TooManyPeers, Objection::TooManyPeers);

        first.say(BasePacket::Disconnect(Some(ClientQuitting))).await;
        assert!(matches!(first.hear().await, Err(LinkError::Closed)), "a Disconnect is not answered");
        let (mut third, [mut stream]) = Script::peer(&listener, ["a"]).await;
        third.assert_echo(&mut stream, b"in").await;
    });
}

#[test]
fn each_bad_control_frame_is_a_breach_with_its_own_error() {
    run(async {
        let listener = endpoint(1, A, 8);
        let after = async |hex: &str| Script::connect(&listener, 2, &const_hex::decode(hex).unwrap()).await;
        macro_rules! assert_malformed {
            ($hex:literal, $error:pat) => {
                assert_dismissed!(after($hex).await, ProtocolBreach, Objection::Malformed(error) if matches!(*error, $error))
            };
        }
        assert_malformed!("2240089200000002c102", FrameError::WrongMagic { .. });
        assert_malformed!("22400891ffffffff", FrameError::TooLarge { .. });
        assert_malformed!("2240089100000002c502", FrameError::Rlp(_));
        assert_malformed!("2240089100000002c17f", FrameError::Packet(PacketError::UnknownType(0x7f)));
        assert_dismissed!(after("2240089100000002c102").await, ProtocolBreach, Objection::BeforeHello);
    });
}

#[test]
fn streams_and_hellos_out_of_turn_are_a_breach() {
    run(async {
        let listener = endpoint(1, A_AND_B, 8);
        let mut early = Script::connect(&listener, 2, &[]).await;
        assert!(early.open("/ipfs/id/1.0.0").await.is_err(), "a stream that we do not know is only declined");
        drop(early.open("/ghostloom/cap/a/1").await);
        assert_dismissed!(early, ProtocolBreach, Objection::BeforeHello);

        let mut stray = Script::connect(&listener, 2, &[]).await;
        stray.say(BasePacket::Hello(hello(2, A))).await;
        stray.hear().await.unwrap();
        drop(stray.open("/ghostloom/cap/b/1").await);
        assert_dismissed!(stray, ProtocolBreach, Objection::StrayStream);

        let (mut twice, _streams) = Script::peer(&listener, ["a"]).await;
        twice.say(BasePacket::Hello(hello(2, A))).await;
        assert_dismissed!(twice, ProtocolBreach, Objection::SecondHello);
    });
}

#[test]
fn a_silent_peer_is_dropped_at_every_stage() {
    run(async {
        let (listener, start) = (endpoint(1, A, 8), Instant::now());
        let (_socket, served) = accept(&listener);
        assert!(matches!(served.await.unwrap(), LinkError::TimedOut));
        assert_dismissed!(Script::connect(&listener, 2, &[]).await, Timeout, Objection::Silent);
        assert_eq!(start.elapsed(), 2 * SETUP_TIMEOUT);

        let (mut script, _streams) = Script::peer(&listener, ["a"]).await;
        script.say(BasePacket::Ping).await;
        assert!(matches!(script.hear().await, Ok(BasePacket::Pong)));
        for _ in 0..3 {
            assert!(matches!(script.hear().await, Ok(BasePacket::Ping)));
            script.say(BasePacket::Pong).await;
        }
        let last_word = Instant::now();
        assert_dismissed!(script, Timeout, Objection::Silent);
        assert_eq!(last_word.elapsed(), 2 * PING_INTERVAL);
    });
}

#[test]
fn a_peer_that_does_not_hang_up_has_two_seconds() {
    run(async {
        let mut script = Script::connect(&endpoint(1, A, 8), 2, b"not a frame").await;
        assert!(matches!(script.hear().await, Err(LinkError::Disconnected(ProtocolBreach))));
        let told = Instant::now();
        assert!(matches!(script.hear().await, Err(LinkError::Closed)));
        assert_eq!((told.elapsed(), GRACE), (Duration::from_secs(2), Duration::from_secs(2)));
    });
}

#[test]
fn a_message_may_fill_its_limit_but_not_pass_it_or_break_off() {
    run(async {
        let listener = endpoint(1, A, 8);
        let (mut script, [mut stream]) = Script::peer(&listener, ["a"]).await;
        for len in [0, 1, (16 << 10) - 5, (16 << 10) - 4, 16 << 10, (256 << 10) + 1, MAX_ECHO_BYTES] {
            script.assert_echo(&mut stream, &Vec::from_iter((0..=250).cycle().take(len))).await;
        }
        script.muxer.drive(stream.write_all(&[0, 0x10, 0, 1])).await.unwrap();
        assert_dismissed!(script, ProtocolBreach, Objection::TooLong { len: 0x10_0001, max: MAX_ECHO_BYTES });

        let (mut script, [mut stream]) = Script::peer(&listener, ["a"]).await;
        script.muxer.drive(async { stream.write_all(&[0, 0, 0, 2, 1]).await.and(stream.close().await) }).await.unwrap();
        assert_dismissed!(script, TcpError, Objection::BrokenStream);
    });
}

#[test]
fn a_stalled_protocol_holds_back_its_own_stream_and_no_other() {
    run(async {
        let (mut script, [mut slow, mut quick]) = Script::peer(&endpoint(1, A_AND_B, 8), ["a", "b"]).await;
        script.write(&mut slow, b"stall").await;
        let mut written = 0;
        while let Ok(len) = timeout(GRACE, script.muxer.drive(slow.write(&[0; 1 << 16]))).await {
            written += len.unwrap();
            assert!(written <= 256 << 10, "the window of a stream that is not read stays as it began");
        }
        script.assert_echo(&mut quick, &[7; 300 << 10]).await;
    });
}

#[test]
fn a_peer_with_many_short_messages_is_held_back_and_not_dropped() {
    run(async {
        let (mut script, [mut slow, mut quick]) = Script::peer(&endpoint(1, A_AND_B, 8), ["a", "b"]).await;
        script.write(&mut slow, b"stall").await;
        let mut messages = 0;
        while timeout(GRACE, script.write(&mut slow, &[0; 28])).await.is_ok() {
            messages += 1;
            assert!(messages <= (256 << 10) / 32, "the window holds");
        }
        assert!(messages > (255 << 10) / 32, "only {messages} were taken");
        // Two windows, so the bytes that are read ahead of Yamux must earn credit too.
        for number in 0..=255 {
            script.assert_echo(&mut quick, &[number; 2 << 10]).await;
        }
    });
}

#[test]
fn a_handler_that_fails_or_panics_ends_only_its_own_session() {
    run(async {
        for (first, last) in [("panic", "fail"), ("fail", "panic")] {
            let (mut script, [mut a, mut b]) = Script::peer(&endpoint(1, A_AND_B, 8), ["a", "b"]).await;
            script.write(&mut a, first.as_bytes()).await;
            assert_eq!(script.muxer.drive(a.read(&mut [0])).await.unwrap(), 0);
            script.assert_echo(&mut b, b"still here").await;
            script.write(&mut b, last.as_bytes()).await;
            assert!(matches!(script.dismissal().await, (Subprotocol, LinkError::Dropped(Subprotocol))));
        }
    });
}

#[test]
fn an_orderly_end_does_not_overtake_the_last_messages() {
    run(async {
        let (mut script, [mut stream]) = Script::peer(&endpoint(1, A, 8), ["a"]).await;
        script.write(&mut stream, &vec![1; MAX_ECHO_BYTES]).await;
        script.muxer.drive(stream.close()).await.unwrap();
        let (mut echo, Script { muxer, control, .. }) = (Vec::new(), &mut script);
        let race = async {
            tokio::select! {
                biased;
                read = stream.read_to_end(&mut echo) => read.unwrap(),
                packet = control.receive() => panic!("{packet:?} came first"),
            }
        };
        assert_eq!(muxer.drive(race).await, 4 + MAX_ECHO_BYTES);
        assert_eq!(script.dismissal().await.0, Requested);
    });
}

#[test]
fn a_dialler_runs_the_highest_common_versions_with_the_node_that_it_meant() {
    run(async {
        let listener = endpoint(1, &[("a", 1), ("a", 2), ("a", 4), ("b", 1)], 8);
        let dial = async |protocols, expected: u8| {
            let ((socket, served), role) = (accept(&listener), Role::Dialler(Some(identity(expected).node_id())));
            (endpoint(2, protocols, 0).connect(socket, ([127, 0, 0, 1], 1).into(), role).await, served)
        };
        let mut connection = dial(&[("a", 1), ("a", 2), ("a", 3), ("c", 1)], 1).await.0.unwrap();
        let [(name, channel)] = &mut connection.channels[..] else { panic!("{connection:?}") };
        channel.outbox.send("hi".into()).await.unwrap();
        assert_eq!((name.as_str(), &channel.incoming.next().await.unwrap().unwrap()[..]), ("a", &b"hi"[..]));

        let (impostor, served) = dial(A, 3).await;
        assert!(matches!(impostor, Err(LinkError::Objection(Objection::UnexpectedIdentity))));
        assert!(matches!(served.await.unwrap(), LinkError::Disconnected(UnexpectedIdentity)));
        assert!(matches!(dial(&[("c", 1)], 1).await.0, Err(LinkError::Objection(Objection::NothingInCommon))));
    });
}
