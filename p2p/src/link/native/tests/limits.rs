//! Diallers that open too much or talk too fast.

use libp2p_core::upgrade::OutboundConnectionUpgrade;

use super::*;
use crate::Direction::Outbound;
use crate::link::native::muxer::agree;

/// A type of Yamux frame.
const GO_AWAY: u8 = 3;

#[test]
fn a_41st_stream_is_answered_with_go_away() {
    run(async {
        for (streams, is_refused) in [(40, false), (41, true)] {
            let (socket, _served) = accept(&endpoint(1, A, 8));
            let noise = libp2p_noise::Config::new(&identity(2).keypair().unwrap()).unwrap();
            let secured = noise.upgrade_outbound(agree(socket, "/noise", Outbound).await.unwrap(), "/noise");
            let mut socket = agree(secured.await.unwrap().1, "/yamux/1.0.0", Outbound).await.unwrap();
            // As bytes, since our own muxer would keep to the limit: a window update with the flag that opens.
            for id in (1_u32..).step_by(2).take(streams) {
                socket.write_all([[0, 1, 0, 1], id.to_be_bytes(), [0; 4]].as_flattened()).await.unwrap();
            }
            socket.flush().await.unwrap();
            let mut heard = Vec::new();
            drop(timeout(SETUP_TIMEOUT / 2, socket.read_to_end(&mut heard)).await);
            assert_eq!(heard.chunks(12).any(|header| header.starts_with(&[0, GO_AWAY])), is_refused, "{streams}");
        }
    });
}

#[test]
fn control_packets_past_the_burst_are_read_ten_a_second() {
    run(async {
        let (mut script, _streams) = Script::peer(&endpoint(1, A, 8), ["a"]).await;
        let start = Instant::now();
        for sent in 1..=120_u128 {
            script.say(BasePacket::Ping).await;
            assert!(matches!(script.hear().await, Ok(BasePacket::Pong)));
            assert_eq!(start.elapsed().as_millis(), sent.saturating_sub(100) * 100);
        }
    });
}
