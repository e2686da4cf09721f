//! What one connection may have under way in `ghostloom.v1`.
//!
//! A request is read whole before it waits for its turn. One that waited unread would use up the
//! connection's window, and starve those whose turn it is.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use ghostloom_rpc_api::v1::ErrorCode;
use tokio::sync::Semaphore;
use tonic::Status;

use super::backlog::Backlog;
use crate::api::{ApiError, Lasting, Repeatable};
use crate::connection::{MAX_BODY_BYTES, holding, read_body};

/// The calls that are being answered, or whose answers are unread. Further ones wait.
const MAX_CALLS: usize = 16;

/// The requests that have arrived and are not answered yet. Further ones are refused.
const MAX_WAITING_BYTES: usize = 4 * MAX_BODY_BYTES;

const STRANGER_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Turns {
    calls: Arc<Semaphore>,
    bytes: Semaphore,
    backlog: Backlog,
}

impl Turns {
    pub(super) fn new(backlog: Backlog) -> Self {
        Self { calls: Arc::new(Semaphore::new(MAX_CALLS)), bytes: Semaphore::new(MAX_WAITING_BYTES), backlog }
    }
}

pub(super) async fn take(turns: State<Arc<Turns>>, request: Request, next: Next) -> Response {
    let ((head, body), mut charged) = (request.into_parts(), turns.bytes.try_acquire_many(0).ok());
    let charge = |bytes: usize| {
        let more = u32::try_from(bytes).ok().and_then(|bytes| turns.bytes.try_acquire_many(bytes).ok());
        let busy = || ApiError::new(ErrorCode::Overloaded, "this connection has too much under way; wait for answers");
        charged.as_mut().zip(more).map(|(charged, more)| charged.merge(more)).ok_or_else(busy)
    };
    let body = match read_body(body, charge).await {
        Ok(body) => body,
        Err(refusal) => return Status::from(refusal).into_http(),
    };
    let turn = Arc::clone(&turns.calls).acquire_owned().await;
    let call = move || next.clone().run(Request::from_parts(head.clone(), body.clone().into()));
    let size = |response: &Response| response.extensions().get().map_or(0, |&Repeatable(bytes)| bytes);
    let first = call().await;
    let (response, room) = turns.backlog.fit(first, size, call).await;
    // Streams have a limit of their own.
    if response.extensions().get::<Lasting>().is_some() { response } else { holding(response, (turn, room)) }
}

/// Keeps a client without a token from holding its connection with a request that it never completes.
pub(super) async fn briefly(call: impl Future<Output = Response>) -> Response {
    let late = |_| ErrorCode::Timeout.status("the request did not arrive in time").into_http();
    tokio::time::timeout(STRANGER_TIMEOUT, call).await.unwrap_or_else(late)
}

#[cfg(test)]
mod tests {
    use axum::Router;
    use axum::body::{Body, Bytes};
    use futures::FutureExt;
    use ghostloom_runtime::Lifeline;
    use hyper::service::Service;
    use hyper_util::server::conn::auto::Builder;
    use hyper_util::service::TowerToHyperService;
    use tokio::sync::watch;
    use tokio::time::sleep;

    use super::*;
    use crate::connection::serve;
    use crate::listener::Tasks;

    #[tokio::test]
    async fn unread_answers_hold_calls_back_and_too_many_of_those_are_refused() {
        let layer = axum::middleware::from_fn_with_state(Arc::new(Turns::new(Backlog::new())), take);
        let routes = TowerToHyperService::new(Router::new().fallback(async || "answer").layer(layer));
        let call = |bytes| Box::pin(routes.call(Request::new(Body::from(vec![0; bytes]))).map(Result::unwrap));
        let code = |response: &Response| Status::from_header_map(response.headers()).and_then(|it| ErrorCode::of(&it));

        let mut unread = futures::future::join_all((0..MAX_CALLS).map(|_| call(1))).await;
        let mut waiting: Vec<_> = (0..MAX_WAITING_BYTES / MAX_BODY_BYTES).map(|_| call(MAX_BODY_BYTES)).collect();
        assert!(waiting.iter_mut().all(|call| call.now_or_never().is_none()));
        assert_eq!(code(&call(1).await), Some(ErrorCode::Overloaded));

        unread.truncate(MAX_CALLS - 1);
        for call in waiting {
            assert_eq!(code(&call.await), None);
        }
        assert_eq!(code(&call(MAX_BODY_BYTES).await), None);
    }

    #[tokio::test(start_paused = true)]
    async fn an_answer_keeps_its_turn_until_the_client_has_taken_or_cancelled_it() {
        const ANSWER_BYTES: usize = 100 << 10;
        let (begun, answers) = watch::channel(0);
        let answer = async move || {
            begun.send_modify(|count| *count += 1);
            vec![0_u8; ANSWER_BYTES]
        };
        let layer = axum::middleware::from_fn_with_state(Arc::new(Turns::new(Backlog::new())), take);
        let http = Builder::new(Tasks::new(Lifeline::default())).http2_only();
        let (near, far) = tokio::io::duplex(1 << 16);
        tokio::spawn(serve(far, http, Router::new().fallback(answer).layer(layer)));
        // Each answer can begin, and none can end unless it is read.
        let handshake = h2::client::Builder::new().initial_connection_window_size(1 << 30).handshake::<_, Bytes>(near);
        let (mut client, connection) = handshake.await.unwrap();
        tokio::spawn(connection);
        let mut call =
            || client.send_request(axum::http::Request::post("http://node/").body(()).unwrap(), true).unwrap().0;
        let settled = async || sleep(Duration::from_secs(1)).map(|()| *answers.borrow()).await;

        let mut unread: Vec<_> = (0..MAX_CALLS).map(|_| call()).collect();
        assert_eq!(settled().await, MAX_CALLS);
        let _waiting: Vec<_> = (0..MAX_CALLS).map(|_| call()).collect();
        assert_eq!(settled().await, MAX_CALLS);

        let mut body = unread.pop().unwrap().await.unwrap().into_body();
        while let Some(piece) = body.data().await {
            body.flow_control().release_capacity(piece.unwrap().len()).unwrap();
        }
        assert_eq!(settled().await, MAX_CALLS + 1);
        drop(unread.pop());
        assert_eq!(settled().await, MAX_CALLS + 2);
    }

    #[tokio::test(start_paused = true)]
    async fn a_health_check_without_a_token_has_ten_seconds() {
        let started = tokio::time::Instant::now();
        let status = Status::from_header_map(briefly(std::future::pending()).await.headers()).unwrap();
        assert_eq!((ErrorCode::of(&status), started.elapsed().as_secs()), (Some(ErrorCode::Timeout), 10));
    }

    #[tokio::test(start_paused = true)]
    async fn unread_calls_hold_32_mib_of_answers_and_a_reader_gets_them_all() {
        const ANSWER_BYTES: usize = 8 << 20;
        let payload = Arc::<[u8]>::from(vec![0; ANSWER_BYTES]);
        // Weak, so that only answers count and copies of the handler do not.
        let shared = Arc::downgrade(&payload);
        let answer =
            async move || (axum::Extension(Repeatable(ANSWER_BYTES)), Bytes::from_owner(shared.upgrade().unwrap()));
        let layer = axum::middleware::from_fn_with_state(Arc::new(Turns::new(Backlog::new())), take);
        let http = Builder::new(Tasks::new(Lifeline::default())).http2_only();
        let (near, far) = tokio::io::duplex(1 << 16);
        tokio::spawn(serve(far, http, Router::new().fallback(answer).layer(layer)));
        let handshake = h2::client::Builder::new().initial_connection_window_size(1 << 30).handshake::<_, Bytes>(near);
        let (mut client, connection) = handshake.await.unwrap();
        tokio::spawn(connection);
        let mut call =
            || client.send_request(axum::http::Request::post("http://node/").body(()).unwrap(), true).unwrap().0;
        let in_memory = async || sleep(Duration::from_secs(1)).map(|()| Arc::strong_count(&payload) - 1).await;

        let unread: Vec<_> = (0..7).map(|_| call()).collect();
        assert_eq!(in_memory().await, 4);

        let read = async |answer: h2::client::ResponseFuture| {
            let (mut body, mut total) = (answer.await.unwrap().into_body(), 0);
            while let Some(piece) = body.data().await {
                let bytes = piece.unwrap().len();
                total += bytes;
                body.flow_control().release_capacity(bytes).unwrap();
            }
            total
        };
        assert_eq!(futures::future::join_all(unread.into_iter().map(read)).await, [ANSWER_BYTES; 7]);
    }
}
