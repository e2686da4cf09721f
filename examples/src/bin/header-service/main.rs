//! A full node that sells block headers, and two light clients that walk down its chain.
//!
//! The honest one keeps books too, and so waits when its credit is used up. The freeloader does not, and is dropped.

mod protocol;
mod server;

use std::time::Duration;

use ghostloom::protocols::{Host, Peer, SessionError, Subprotocol};
use ghostloom::types::{Hash, Network, ScriptPublicKey};
use ghostloom::{Node, Settings};

use self::protocol::{Headers, TERMS, unpack};
use self::server::Server;

const BLOCKS: usize = 30;
const PATIENCE: Duration = Duration::from_secs(30);

#[tokio::main]
async fn main() -> Result<(), SessionError> {
    let folder = tempfile::tempdir()?;
    let mut settings = Settings::new(Network::Simnet, folder.path());
    (settings.rpc.listen, settings.p2p.listen, settings.native.listen) = (None, None, Some(([127, 0, 0, 1], 0).into()));
    let node = Node::builder().protocol(|node| Subprotocol::new(Server(node.dag.clone())).priced(TERMS));
    let node = node.start(settings).await?;
    for _ in 0..BLOCKS {
        node.kaspa().submit_block(node.dag().snapshot().template(ScriptPublicKey::default(), Vec::new(), 0)?).await?;
    }

    let honest = visit(&node, Subprotocol::new(follow_chain).priced(TERMS)).await?;
    let (paid, earned) = (honest.ledgers().counters().balance_debit, node.ledgers().counters().balance_credit);
    println!("the honest client was charged {paid}, and the node has booked {earned}");

    visit(&node, Subprotocol::new(grab)).await?;
    println!("peers dropped for their debts: {}", node.ledgers().counters().peer_drops);
    Ok(node.stop().await?)
}

/// Runs a client, which has no DAG, until its session with the node is over.
async fn visit(node: &Node, client: Subprotocol<Headers>) -> Result<Host, SessionError> {
    let host = Host::builder().protocol(client).start().await?;
    let peer = host.peers().dial_native(node.peers().native_address().ok_or("not listening")?).await?;
    host.peers().parted(peer.id).await;
    Ok(host)
}

/// Checks each header against the hash that its child names, from the sink down to genesis.
async fn follow_chain(mut peer: Peer<Headers>) -> Result<(), SessionError> {
    let (mut next, mut checked) = (Some(sink(&mut peer).await?), 0);
    while let Some(hash) = next {
        let Headers::Found(bytes) = peer.request(&Headers::Get(*hash.as_bytes()), PATIENCE).await? else {
            return Err("the node lacks a block of its own chain".into());
        };
        let header = unpack(bytes)?;
        if header.hash() != hash {
            return Err("the node sent another header".into());
        }
        (next, checked) = (header.parents.direct().first().copied(), checked + 1);
    }
    println!("the honest client has checked {checked} headers");
    Ok(())
}

/// Asks for more, as fast as it can.
async fn grab(mut peer: Peer<Headers>) -> Result<(), SessionError> {
    let request = Headers::Get(*sink(&mut peer).await?.as_bytes());
    loop {
        let batch = std::iter::repeat_with(|| peer.request(&request, PATIENCE)).take(100);
        if let Err(error) = futures::future::try_join_all(batch).await {
            println!("the freeloader is out: {error}");
            return Ok(());
        }
    }
}

async fn sink(peer: &mut Peer<Headers>) -> Result<Hash, SessionError> {
    let first = peer.receive().await?;
    if let Headers::Sink(hash) = first.message { Ok(Hash::from_bytes(hash)) } else { Err(first.reply.unhandled()) }
}
