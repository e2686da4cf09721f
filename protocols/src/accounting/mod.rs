//! Prices on messages, and the balances that they add up to.
//!
//! Each side keeps its own books, and nothing about money is sent. Both charge the same [`Price`] for the same
//! body, the sender as it queues a message and the receiver as it takes one, so on an unbroken session their
//! charges agree. A balance is what the peer owes us: it goes down when we pay.
//!
//! [`Accounting`] is the hook that turns messages into [`Charge`]s for a [`Balance`]. The ready balance is a
//! [`Ledger`], with the limits and the refill of its [`Terms`]; [`Subprotocol::priced`](crate::Subprotocol::priced)
//! sets both up. [`Ledgers`] are all those of one node, and keep them in a [`Store`].

mod account;
mod books;
mod counters;
mod ledger;
mod ledgers;
mod price;
mod store;
mod terms;

use std::fmt;

use ghostloom_p2p::PeerInfo;

pub use self::account::{Account, AccountId, BadAccountId};
pub use self::counters::Counters;
pub use self::ledger::{Ledger, Settlement};
pub use self::ledgers::{Ledgers, TermsConflict};
pub use self::price::{Payer, Price};
pub use self::store::{Change, FileStore, Store};
pub use self::terms::{Overdraft, Terms};
use crate::{Hook, MessageSpec, Passage, Refusal, Role, Spec, Way};

/// Keeps what each peer owes.
pub trait Balance: Send + Sync + 'static {
    /// Decides whether a charge may be made, as [`Hook::check`] does.
    fn check(&self, _peer: &PeerInfo, _charge: &Charge) -> Result<(), Refusal> {
        Ok(())
    }

    /// Adds a charge to the peer's balance.
    fn add(&self, peer: &PeerInfo, charge: &Charge);
}

/// What one message comes to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Charge {
    /// Positive if the peer pays us, negative if we pay.
    pub amount: i64,
    /// The length of the message's body.
    pub bytes: usize,
    /// Whether the message leaves or arrives.
    pub way: Way,
    /// Whether it asks or answers.
    pub role: Role,
    /// For a request of ours whose answer we may have to pay: the most that our other open requests can cost.
    pub exposure: Option<u64>,
}

type Prices<S> = Box<dyn Fn(&<S as Spec>::Message) -> Option<Price> + Send + Sync>;

/// The hook that charges each priced message to a [`Balance`].
pub struct Accounting<S: Spec, B> {
    balance: B,
    prices: Prices<S>,
    dearest_answer: u64,
}

impl<S: Spec, B: Balance> Accounting<S, B> {
    /// Charges the prices that the spec declares.
    pub fn new(balance: B) -> Self {
        let answers = S::MESSAGES.iter().filter_map(|message| message.price).filter(|it| it.payer == Payer::Receiver);
        let dearest_answer = answers.map(|price| price.of(S::MAX_MESSAGE_BYTES)).max().unwrap_or(0);
        Self::with_prices(balance, |message| MessageSpec::of::<S>(message).price, dearest_answer)
    }

    /// Charges what `prices` says, which may depend on a message's contents. Both sides need the same.
    ///
    /// `dearest_answer` is the most that a response can cost its receiver.
    pub fn with_prices(
        balance: B,
        prices: impl Fn(&S::Message) -> Option<Price> + Send + Sync + 'static,
        dearest_answer: u64,
    ) -> Self {
        Self { balance, prices: Box::new(prices), dearest_answer }
    }

    fn charge(&self, &Passage { message, bytes, way, role, open_requests, .. }: &Passage<'_, S>) -> Charge {
        let may_cost_more = way == Way::Send && role == Role::Request && self.dearest_answer > 0;
        let exposure = may_cost_more.then(|| self.dearest_answer.saturating_mul(open_requests as u64));
        Charge {
            amount: (self.prices)(message).map_or(0, |price| price.amount(way, bytes)),
            bytes,
            way,
            role,
            exposure,
        }
    }
}

impl<S: Spec, B: Balance> Hook<S> for Accounting<S, B> {
    fn check(&self, passage: &Passage<'_, S>) -> Result<(), Refusal> {
        match self.charge(passage) {
            Charge { amount: 0, exposure: None, .. } => Ok(()),
            charge => self.balance.check(passage.peer, &charge),
        }
    }

    fn record(&self, passage: &Passage<'_, S>) {
        let charge = self.charge(passage);
        if charge.amount != 0 {
            self.balance.add(passage.peer, &charge);
        }
    }
}

impl<S: Spec, B: fmt::Debug> fmt::Debug for Accounting<S, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Accounting").field("balance", &self.balance).finish_non_exhaustive()
    }
}
