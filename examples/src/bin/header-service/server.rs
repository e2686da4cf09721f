//! The full node's side: it answers from the DAG, and passes on the DAG's news.

use ghostloom::dag::{Dag, QueryError};
use ghostloom::protocols::{Handler, Peer, Sender, SessionError};
use ghostloom::types::Hash;

use crate::protocol::{Headers, pack};

pub(crate) struct Server(pub(crate) Dag);

impl Handler<Headers> for Server {
    async fn run(&self, peer: Peer<Headers>) -> Result<(), SessionError> {
        let sender = peer.sender().clone();
        let answering = peer.run(async |message, reply| {
            let Headers::Get(hash) = message else { return Err(reply.unhandled()) };
            let answer = match self.0.snapshot().header(&Hash::from_bytes(hash)) {
                Ok(header) => Headers::Found(pack(header)),
                Err(QueryError::Unknown(_)) => Headers::Unknown,
                Err(error) => return Err(error.into()),
            };
            Ok(reply.send(&answer).await?)
        });
        tokio::select! {
            ended = self.announce(&sender) => ended,
            ended = answering => Ok(ended?),
        }
    }
}

impl Server {
    async fn announce(&self, peer: &Sender<Headers>) -> Result<(), SessionError> {
        let (mut events, mut announced) = (self.0.subscribe(), None);
        loop {
            let sink = self.0.snapshot().state().sink.hash;
            if announced.replace(sink) != Some(sink) {
                peer.send(&Headers::Sink(*sink.as_bytes())).await?;
            }
            if events.next().await.is_none() {
                return Ok(());
            }
        }
    }
}
