//! What this crate's tests share.

use std::sync::Arc;

use futures::future::LocalBoxFuture;
use futures::{FutureExt, StreamExt};

use crate::{Capability, Channel, Identity, PeerHandle, Protocol, SessionError};

pub(crate) const MAX_ECHO_BYTES: usize = 1 << 20;

/// Sends each message back. It stops reading at `stall`, fails at `fail`, panics at `panic` and bans at `offend`.
pub(crate) struct Echo(Capability);

impl Echo {
    pub(crate) fn named(name: &str, version: u32) -> Arc<dyn Protocol> {
        Arc::new(Self(Capability::new(name, version)))
    }
}

impl Protocol for Echo {
    fn capability(&self) -> Capability {
        self.0.clone()
    }

    fn max_message_bytes(&self) -> usize {
        MAX_ECHO_BYTES
    }

    fn run(
        self: Arc<Self>,
        peer: PeerHandle,
        mut channel: Channel,
    ) -> LocalBoxFuture<'static, Result<(), SessionError>> {
        async move {
            while let Some(Ok(message)) = channel.incoming.next().await {
                match &message[..] {
                    b"stall" => std::future::pending().await,
                    b"fail" => return Err("as asked".into()),
                    b"panic" => panic!("as asked"),
                    b"offend" => peer.ban("as asked"),
                    _ => channel.outbox.send(message).await?,
                }
            }
            Ok(())
        }
        .boxed_local()
    }
}

pub(crate) fn capability(name: &str, version: u32) -> Capability {
    Capability::new(name, version)
}

pub(crate) fn identity(number: u8) -> Identity {
    Identity::from_secret([number; 32]).unwrap()
}
