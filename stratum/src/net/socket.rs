//! The writing half of a miner's connection.
//!
//! The actor writes straight to the socket, so a round of jobs costs one system call a miner and wakes
//! no task. Only what the kernel does not take at once is left to the connection's own task.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::net::tcp::OwnedWriteHalf;
use tokio::sync::Notify;
use tokio::time::timeout;

use crate::pool::{Id, Wires};
use crate::protocol::Lines;

/// A miner that is behind gets no jobs, so only answers add to this: about a thousand of them.
const MAX_BACKLOG_BYTES: usize = 64 << 10;

const STALL_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(crate) struct Socket {
    half: OwnedWriteHalf,
    backlog: Mutex<Vec<u8>>,
    pub(super) backed_up: Notify,
    pub(super) closing: Notify,
}

/// The open connections.
#[derive(Debug, Default)]
pub(crate) struct Sockets(pub(crate) BTreeMap<Id, Arc<Socket>>);

impl Socket {
    pub(super) fn new(half: OwnedWriteHalf) -> Self {
        Self { half, backlog: Mutex::default(), backed_up: Notify::new(), closing: Notify::new() }
    }

    pub(super) fn send(&self, bytes: &[u8]) {
        let mut backlog = self.backlog.lock();
        // The connection's task meets a lasting error again, and reports it.
        let written = if backlog.is_empty() { self.half.try_write(bytes).unwrap_or(0) } else { 0 };
        if backlog.len() > MAX_BACKLOG_BYTES {
            self.closing.notify_one();
        } else if written < bytes.len() {
            backlog.extend_from_slice(&bytes[written..]);
            self.backed_up.notify_one();
        }
    }

    /// Writes the backlog.
    pub(super) async fn flush(&self) -> io::Result<()> {
        while !self.backlog.lock().is_empty() {
            let stalled = |_| io::Error::other(format!("it read nothing for {STALL_TIMEOUT:?}"));
            timeout(STALL_TIMEOUT, self.half.writable()).await.map_err(stalled)??;
            let mut backlog = self.backlog.lock();
            match self.half.try_write(&backlog) {
                // A new vector, so that a miner that has caught up holds no memory.
                Ok(written) => *backlog = backlog[written..].to_vec(),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl Wires for Sockets {
    fn send(&mut self, to: Id, lines: &Lines) {
        self.0.get(&to).inspect(|socket| socket.send(lines.as_bytes()));
    }

    fn is_backed_up(&self, id: Id) -> bool {
        self.0.get(&id).is_some_and(|socket| !socket.backlog.lock().is_empty())
    }

    fn close(&mut self, id: Id) {
        self.0.get(&id).inspect(|socket| socket.closing.notify_one());
    }
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use tokio::io::AsyncReadExt;
    use tokio::net::{TcpListener, TcpStream};

    use super::*;

    #[tokio::test]
    async fn a_slow_reader_loses_nothing_and_one_that_never_reads_is_closed() {
        let listener = TcpListener::from_std(crate::net::listen("127.0.0.1:0", Some(4096)).await.unwrap()).unwrap();
        let mut miner = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let socket = Socket::new(listener.accept().await.unwrap().0.into_split().1);
        socket.half.writable().await.unwrap();
        let mut sent = Vec::new();
        while socket.backlog.lock().len() <= MAX_BACKLOG_BYTES {
            let line = format!("{:1000}\n", sent.len());
            socket.send(line.as_bytes());
            sent.extend(line.bytes());
        }
        assert!(socket.closing.notified().now_or_never().is_none());
        socket.send(b"too much");
        assert!(socket.closing.notified().now_or_never().is_some());

        let mut received = vec![0; sent.len()];
        tokio::try_join!(socket.flush(), miner.read_exact(&mut received)).unwrap();
        assert!(received == sent);
    }

    #[tokio::test(start_paused = true)]
    async fn a_miner_that_reads_nothing_for_30_seconds_is_closed() {
        let listener = TcpListener::from_std(crate::net::listen("127.0.0.1:0", Some(4096)).await.unwrap()).unwrap();
        let _miner = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let socket = Socket::new(listener.accept().await.unwrap().0.into_split().1);
        socket.send(&vec![b'\n'; 8 << 20]);
        assert_eq!(socket.flush().await.unwrap_err().to_string(), "it read nothing for 30s");
    }
}
