//! Says a hint in the client's own protocol, so that its error message has it.

use std::io;
use std::time::Duration;

use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};
use tonic::Status;

use super::client::Client;

/// How long a client that is being turned away may keep its place.
const TIMEOUT: Duration = Duration::from_secs(2);

/// Closing with unread input would reset the connection and take the reply along, so this much is read first.
const MAX_DRAINED_BYTES: u64 = 64 << 10;

const MAX_HEADER_BYTES: u32 = 16 << 10;

/// `opening` is what the client has sent so far, which is still unread. `hint` is called once, and is given the
/// client's kind as far as that has become clear.
pub(super) async fn send(
    socket: impl AsyncRead + AsyncWrite + Unpin,
    client: Client,
    opening: &[u8],
    hint: impl FnOnce(Client) -> String,
) {
    let reply = match client {
        Client::Grpc => return grpc(socket, hint).await,
        Client::Http | Client::Wrpc => http(&hint(client)),
        Client::Miner => stratum(opening, &hint(client)),
        // Neither TLS nor libp2p has a place for words this early, so only the log gets them.
        _ => return drop(hint(client)),
    };
    drop(timeout(TIMEOUT, write(socket, &reply)).await);
}

async fn write(mut socket: impl AsyncRead + AsyncWrite + Unpin, reply: &str) -> io::Result<()> {
    socket.write_all(reply.as_bytes()).await?;
    socket.shutdown().await?;
    tokio::io::copy(&mut socket.take(MAX_DRAINED_BYTES), &mut tokio::io::sink()).await.map(drop)
}

fn http(hint: &str) -> String {
    let head = "HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nConnection: close";
    format!("{head}\r\nContent-Length: {}\r\n\r\n{hint}\n", hint.len() + 1)
}

/// A miner shows an error only if it answers a request of its own.
fn stratum(opening: &[u8], hint: &str) -> String {
    let request = serde_json::Deserializer::from_slice(opening).into_iter::<Value>().next().and_then(Result::ok);
    let id = request.as_ref().and_then(|request| request.get("id")?.as_u64());
    format!("{}\n", json!({ "id": id, "result": null, "error": [20, hint, null] }))
}

async fn grpc(socket: impl AsyncRead + AsyncWrite + Unpin, hint: impl FnOnce(Client) -> String) {
    let (reader, writer) = tokio::io::split(socket);
    let socket = tokio::io::join(reader.take(MAX_DRAINED_BYTES), writer);
    let (mut server, deadline) = (h2::server::Builder::new(), Instant::now() + TIMEOUT);
    server.max_concurrent_streams(1).max_header_list_size(MAX_HEADER_BYTES);
    let first_call = async {
        let mut connection = server.handshake::<_, &[u8]>(socket).await.ok()?;
        Some((connection.accept().await?.ok()?, connection))
    };
    let Ok(Some(((request, mut call), mut connection))) = timeout_at(deadline, first_call).await else {
        return drop(hint(Client::Grpc));
    };
    let refusal = Status::unimplemented(hint(Client::calling(request.uri().path())));
    drop(call.send_response(refusal.into_http(), true));
    connection.graceful_shutdown();
    drop(timeout_at(deadline, std::future::poll_fn(|context| connection.poll_closed(context))).await);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_client_that_is_turned_away_has_two_seconds_and_64_kib() {
        // The preface and empty settings, and then frames of an unknown type, which HTTP/2 has to ignore.
        let frames = |count| {
            [&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0"[..], &b"\0\0\0\xee\0\0\0\0\0".repeat(count)]
                .concat()
        };
        let cases = [
            (Client::Http, vec![0; (64 << 10) - 1], 2),
            (Client::Http, vec![0; 64 << 10], 0),
            (Client::Grpc, frames(0), 2),
            (Client::Grpc, frames(8000), 0),
        ];
        for (client, sent, seconds) in cases {
            let ((mut theirs, ours), started, bytes) = (tokio::io::duplex(1 << 20), Instant::now(), sent.len());
            theirs.write_all(&sent).await.unwrap();
            send(ours, client, &[], |_| "elsewhere".to_owned()).await;
            assert_eq!(started.elapsed().as_secs(), seconds, "{client:?} {bytes}");
        }
    }
}
