//! Peers, and what they owe.

use std::sync::Arc;

use ghostloom_kaspa::PeerStatus;
use ghostloom_p2p::{ConnectedPeer, Direction};
use ghostloom_protocols::accounting::{Account, AccountId, Ledger};
use ghostloom_rpc_api::v1::peer::Link;
use ghostloom_rpc_api::v1::{self, ErrorCode};

use super::cursor::{self, List};
use super::{ApiError, Result, input};
use crate::Service;

impl Service {
    pub(super) async fn list_peers(self: &Arc<Self>, request: v1::ListPeersRequest) -> Result<v1::PeerPage> {
        // Connections are numbered anew at each start, and so is the node's id.
        let (list, limit) = (List::new("peers", self.node.kaspa.node_id()), input::limit(request.limit)?);
        let after = list.read::<u64>(request.cursor.as_deref())?;
        let mut peers = self.node.peers.list();
        peers.retain(|peer| Some(peer.info.id.0) > after);
        peers.sort_unstable_by_key(|peer| peer.info.id);
        let next_cursor = last_if_more(&mut peers, limit).map(|last| list.write(&last.info.id.0));
        let (kaspa, ledgers) = (self.node.kaspa.peers(), self.node.ledgers.all());
        Ok(v1::PeerPage { items: peers.into_iter().map(|it| peer(it, &kaspa, &ledgers)).collect(), next_cursor })
    }

    pub(super) async fn get_accounting(self: &Arc<Self>, request: v1::GetAccountingRequest) -> Result<v1::Accounting> {
        let (counters, ledgers) = match input::given(request.ledger.as_deref()) {
            Some(name) => self.ledger(name).map(|ledger| (ledger.counters(), vec![ledger.name().to_owned()]))?,
            None => (self.node.ledgers.counters(), self.ledger_names()),
        };
        Ok(v1::Accounting {
            balance: counters.balance(),
            balance_credit: counters.balance_credit,
            balance_debit: counters.balance_debit,
            bytes_credit: counters.bytes_credit,
            bytes_debit: counters.bytes_debit,
            messages_credit: counters.messages_credit,
            messages_debit: counters.messages_debit,
            peer_drops: counters.peer_drops,
            self_drops: counters.self_drops,
            ledgers,
        })
    }

    pub(super) async fn list_accounts(self: &Arc<Self>, request: v1::ListAccountsRequest) -> Result<v1::AccountPage> {
        let (limit, ledger) = (input::limit(request.limit)?, self.ledger(request.ledger.trim())?);
        let list = List::new("accounts", ledger.name());
        let after = list.read::<String>(request.cursor.as_deref())?;
        let after = after.map(|id| id.parse::<AccountId>()).transpose().map_err(|_| cursor::foreign())?;
        let page = move |_: &Self| {
            let mut accounts = ledger.accounts(after, limit + 1);
            let next_cursor = last_if_more(&mut accounts, limit).map(|last| list.write(&last.id.to_string()));
            v1::AccountPage { items: accounts.iter().map(|it| account(&ledger, it)).collect(), next_cursor }
        };
        Ok(self.aside(page).await)
    }

    fn ledger(&self, name: &str) -> Result<Ledger> {
        self.node.ledgers.get(name).ok_or_else(|| {
            let message = format!("there is no ledger {}; the node has {:?}", input::quoted(name), self.ledger_names());
            ApiError::new(ErrorCode::NotFound, message)
        })
    }

    fn ledger_names(&self) -> Vec<String> {
        self.node.ledgers.all().iter().map(|ledger| ledger.name().to_owned()).collect()
    }
}

/// Cuts a page to its limit, and returns its last item if any was cut.
fn last_if_more<T>(items: &mut Vec<T>, limit: usize) -> Option<&T> {
    let has_more = items.len() > limit;
    items.truncate(limit);
    items.last().filter(|_| has_more)
}

fn peer(peer: ConnectedPeer, kaspa: &[PeerStatus], ledgers: &[Ledger]) -> v1::Peer {
    let (info, protocols) = (peer.info, peer.protocols.into_iter());
    let own_account = |ledger| Some(account(ledger, &Ledger::account(ledger, AccountId::of(&info))?));
    v1::Peer {
        id: info.id.0,
        address: info.address.to_string(),
        link: if info.node_id.is_some() { Link::Native } else { Link::Kaspad }.into(),
        is_outbound: info.direction == Direction::Outbound,
        node_id: info.node_id.map(|id| id.to_string()),
        client_id: peer.client_id,
        user_agent: kaspa.iter().find(|status| status.info.id == info.id).map(|status| status.user_agent.clone()),
        connected_seconds: peer.connected_at.elapsed().as_secs(),
        protocols: protocols.map(|it| v1::Protocol { name: it.name, version: it.version }).collect(),
        balances: ledgers.iter().filter_map(own_account).collect(),
    }
}

fn account(ledger: &Ledger, account: &Account) -> v1::Account {
    let &Account { id, balance, credited, debited, .. } = account;
    v1::Account { ledger: ledger.name().to_owned(), account: id.to_string(), balance, credited, debited }
}
