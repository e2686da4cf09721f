//! One task for each miner, which reads its lines at a bounded pace and hands them to the actor.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use actix::Addr;
use ghostloom_runtime::Door;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::net::tcp::OwnedReadHalf;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep_until, timeout};

use super::admission::Seat;
use super::{Admission, Socket, Usher};
use crate::actor::{Event, Hub};
use crate::pool::Id;
use crate::protocol::{Lines, Refusal, Request, is_http};

/// A real line has about 200 bytes.
const MAX_LINE_BYTES: u64 = 8192;

/// Past 400 lines at once and 200 a second, lines wait unread. None is dropped, since any may be a block.
const LINE_INTERVAL: Duration = Duration::from_millis(5);
const BURST: Duration = Duration::from_secs(2);

/// The requests of one connection that may be unanswered before its next is read.
const MAX_IN_FLIGHT: u32 = 16;

/// How long a closing connection has to take its last lines.
const LINGER: Duration = Duration::from_secs(1);

const HTTP_ANSWER: &str = "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\n\
    This port speaks stratum, not HTTP. Give it to a miner as stratum+tcp://HOST:PORT.\n";

/// Serves one stratum port. Dropping the future closes its connections.
pub(crate) async fn serve_miners(
    listener: TcpListener,
    port: usize,
    admission: Admission,
    usher: Usher,
    hub: Addr<Hub>,
) {
    let (mut door, mut connections, mut is_refusing) = (Door::new(listener, "a miner"), JoinSet::new(), false);
    loop {
        let (stream, peer) = tokio::select! {
            accepted = door.accept() => accepted,
            Some(_) = connections.join_next() => continue,
        };
        let seat = admission.admit(peer.ip());
        let was_refusing = std::mem::replace(&mut is_refusing, seat.is_err());
        match seat {
            Ok(seat) => {
                let (admitted, hub) = (usher.admit(stream), hub.clone());
                connections.spawn_local(async move {
                    if let Some(stream) = admitted.await {
                        serve(stream, peer, port, seat, hub).await;
                    }
                });
            }
            Err(reason) => {
                if !was_refusing {
                    tracing::warn!("refusing {peer}: {reason}");
                }
                // A new socket has room for a line, so this does not wait.
                drop(stream.into_std().and_then(|mut stream| stream.write(refusal(reason).as_bytes())));
            }
        }
    }
}

fn refusal(reason: String) -> Lines {
    Lines::default().answer(&Value::Null, Err(Refusal::Other(reason)))
}

async fn serve(stream: TcpStream, peer: SocketAddr, port: usize, seat: Seat, hub: Addr<Hub>) {
    // Without it a job could wait for the acknowledgement of the one before.
    drop(stream.set_nodelay(true));
    let (id, (reader, writer)) = (seat.id, stream.into_split());
    let (mut reader, socket) = (BufReader::with_capacity(512, reader), Arc::new(Socket::new(writer)));
    let in_flight = Arc::new(Semaphore::new(MAX_IN_FLIGHT as usize));
    hub.do_send(Event::Opened { id, port, peer, socket: Arc::clone(&socket) });
    let cause = tokio::select! {
        ended = read_requests(id, &mut reader, &socket, &in_flight, &hub) => {
            ended.map_or_else(|error| error.to_string(), |()| "it hung up".to_owned())
        }
        error = write_backlog(id, &socket, &hub) => error.to_string(),
        () = socket.closing.notified() => "it does not read its answers".to_owned(),
    };
    // A miner that has only shut its own half still gets its answers.
    drop(in_flight.acquire_many(MAX_IN_FLIGHT).await);
    hub.do_send(Event::Closed { id, cause });
    let farewell = async {
        socket.flush().await?;
        drop(socket);
        // Closing with unread input would reset the connection, and take the last lines along.
        tokio::io::copy_buf(&mut reader.take(1 << 20), &mut tokio::io::sink()).await
    };
    drop(timeout(LINGER, farewell).await);
}

async fn read_requests(
    id: Id,
    reader: &mut BufReader<OwnedReadHalf>,
    socket: &Socket,
    in_flight: &Arc<Semaphore>,
    hub: &Addr<Hub>,
) -> io::Result<()> {
    let mut paid_until = Instant::now();
    loop {
        let mut line = Vec::new();
        match (&mut *reader).take(MAX_LINE_BYTES).read_until(b'\n', &mut line).await? as u64 {
            0 => return Ok(()),
            _ if is_http(&line) => {
                socket.send(HTTP_ANSWER.as_bytes());
                return Err(io::Error::other("it speaks HTTP"));
            }
            MAX_LINE_BYTES if !line.ends_with(b"\n") => {
                let reason = format!("a line is longer than {MAX_LINE_BYTES} bytes");
                socket.send(refusal(reason.clone()).as_bytes());
                return Err(io::Error::other(reason));
            }
            _ => {}
        }
        if let Some(request) = Request::parse(&line) {
            let permit = Arc::clone(in_flight).acquire_owned().await.map_err(io::Error::other)?;
            hub.do_send(Event::Request { id, request, permit });
        }
        let now = Instant::now();
        paid_until = paid_until.max(now) + LINE_INTERVAL;
        if paid_until > now + BURST {
            sleep_until(paid_until - BURST).await;
        }
    }
}

async fn write_backlog(id: Id, socket: &Socket, hub: &Addr<Hub>) -> io::Error {
    loop {
        socket.backed_up.notified().await;
        if let Err(error) = socket.flush().await {
            return error;
        }
        hub.do_send(Event::CaughtUp(id));
    }
}
