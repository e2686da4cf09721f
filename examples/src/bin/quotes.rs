//! The program that `docs/subprotocols.md` builds up: a priced service of quotations.

use std::time::Duration;

use ghostloom_protocols::accounting::{AccountId, Payer, Price, Settlement, Terms};
use ghostloom_protocols::{Host, Peer, SessionError, Spec, Subprotocol};

/// Sells quotations by the byte.
#[derive(Debug, Spec)]
#[spec(name = "quotes", version = 1, max_bytes = 200)]
enum Quotes {
    /// Opens the session.
    Hello { language: String },
    /// Asks for a quotation.
    Get { number: u32 },
    #[spec(price = Price::per_byte(1, Payer::Receiver))]
    Quote(String),
}

const PATIENCE: Duration = Duration::from_secs(5);

async fn greet(peer: &mut Peer<Quotes>) -> Result<(), SessionError> {
    let check = |theirs| match theirs {
        Quotes::Hello { language } if language == "en" => Ok(()),
        _ => Err("we speak only English".into()),
    };
    Ok(peer.handshake(&Quotes::Hello { language: "en".into() }, PATIENCE, check).await?)
}

async fn sell(mut peer: Peer<Quotes>) -> Result<(), SessionError> {
    greet(&mut peer).await?;
    let selling = peer.run(async |message, reply| match message {
        Quotes::Get { number } => {
            Ok(reply.send(&Quotes::Quote(format!("Saying {number}: look before you leap."))).await?)
        }
        _ => Err(reply.unhandled()),
    });
    Ok(selling.await?)
}

async fn buy(mut peer: Peer<Quotes>) -> Result<(), SessionError> {
    greet(&mut peer).await?;
    for number in 1..=3 {
        match peer.request(&Quotes::Get { number }, PATIENCE).await {
            Ok(quote) => println!("{quote:?}"),
            Err(error) => println!("{error}"),
        }
    }
    Ok(())
}

const TERMS: Terms = Terms::with_limit(50);

#[tokio::main]
async fn main() -> Result<(), SessionError> {
    let seller = Host::builder().listen(([127, 0, 0, 1], 0)).protocol(Subprotocol::new(sell).priced(TERMS));
    let seller = seller.start().await?;
    let buyer = Host::builder().protocol(Subprotocol::new(buy).priced(TERMS)).start().await?;
    let connection = buyer.peers().dial_native(seller.peers().native_address().ok_or("not listening")?).await?;
    buyer.peers().parted(connection.id).await;

    let (ledger, account) =
        (seller.ledgers().get("quotes").ok_or("no ledger")?, AccountId::Node(buyer.peers().node_id()));
    println!("the buyer owes {}", ledger.balance(account));
    println!("and after paying 60, {}", ledger.settle(account, Settlement::Received(60)).await?);
    Ok(())
}
