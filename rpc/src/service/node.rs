//! The methods about the node and its peers.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ghostloom_indexers::IndexState;
use ghostloom_kaspa::PeerStatus;
use ghostloom_p2p::Direction;
use ghostloom_rpc_api::proto;

use super::{COMPATIBLE_VERSION, Result, RpcError, Service, texts};

impl Service {
    pub(super) fn info(&self) -> proto::GetInfoResponseMessage {
        proto::GetInfoResponseMessage {
            p2p_id: self.node.kaspa.node_id().to_string(),
            server_version: COMPATIBLE_VERSION.to_owned(),
            is_synced: self.is_synced(),
            has_notify_command: true,
            has_message_id: true,
            mempool_size: self.node.mempool.len() as u64,
            is_utxo_indexed: self.node.indexes.utxos().is_ok(),
            error: None,
        }
    }

    pub(super) fn server_info(&self) -> proto::GetServerInfoResponseMessage {
        let dag = self.node.dag.snapshot();
        proto::GetServerInfoResponseMessage {
            rpc_api_version: 1,
            rpc_api_revision: 0,
            server_version: COMPATIBLE_VERSION.to_owned(),
            network_id: dag.params().network.to_string(),
            has_utxo_index: self.node.indexes.utxos().is_ok(),
            is_synced: self.is_synced(),
            virtual_daa_score: dag.state().virtual_daa_score,
            error: None,
        }
    }

    pub(super) fn sync_status(&self) -> proto::GetSyncStatusResponseMessage {
        proto::GetSyncStatusResponseMessage { is_synced: self.is_synced(), error: None }
    }

    pub(super) fn current_network(&self) -> proto::GetCurrentNetworkResponseMessage {
        proto::GetCurrentNetworkResponseMessage {
            current_network: self.node.dag.params().network.kind().to_owned(),
            error: None,
        }
    }

    pub(super) fn connected_peers(&self) -> proto::GetConnectedPeerInfoResponseMessage {
        proto::GetConnectedPeerInfoResponseMessage {
            infos: self.node.kaspa.peers().into_iter().map(peer_info).collect(),
            error: None,
        }
    }

    pub(super) async fn add_peer(
        &self,
        request: proto::AddPeerRequestMessage,
    ) -> Result<proto::AddPeerResponseMessage> {
        self.require_unsafe()?;
        let with_default_port = |ip: IpAddr| SocketAddr::new(ip, self.node.dag.params().network.p2p_port());
        let address = request.address.parse().or_else(|_| request.address.parse().map(with_default_port));
        self.node.peers.connect(address.map_err(|_| RpcError::PeerAddress)?, request.is_permanent).await?;
        Ok(proto::AddPeerResponseMessage::default())
    }

    pub(super) fn peer_addresses(&self) -> proto::GetPeerAddressesResponseMessage {
        let (book, known) = (self.node.peers.book(), |addr| proto::KnownAddress { addr });
        proto::GetPeerAddressesResponseMessage {
            addresses: texts(book.addresses()).into_iter().map(known).collect(),
            banned_addresses: texts(book.banned()).into_iter().map(known).collect(),
            error: None,
        }
    }

    pub(super) async fn ban(&self, request: proto::BanRequestMessage) -> Result<proto::BanResponseMessage> {
        self.require_unsafe()?;
        self.node.peers.ban(request.ip.parse()?).await?;
        Ok(proto::BanResponseMessage::default())
    }

    pub(super) async fn unban(&self, request: proto::UnbanRequestMessage) -> Result<proto::UnbanResponseMessage> {
        self.require_unsafe()?;
        self.node.peers.unban(request.ip.parse()?).await?;
        Ok(proto::UnbanResponseMessage::default())
    }

    pub(super) fn shut_down(&self) -> Result<proto::ShutdownResponseMessage> {
        self.require_unsafe()?;
        tracing::info!("a client asked the node to stop");
        let lifeline = self.node.lifeline.clone();
        // The reply needs a moment to leave.
        tokio::spawn(async move {
            tokio::time::sleep(Duration::from_secs(1)).await;
            lifeline.stop();
        });
        Ok(proto::ShutdownResponseMessage::default())
    }

    /// Wallets wait for this before they ask for balances, so an index that is behind counts too.
    fn is_synced(&self) -> bool {
        self.node.kaspa.is_synced(self.node.dag.snapshot().state())
            && self.node.indexes.utxos().ok().is_none_or(|index| index.state() == IndexState::Ready)
    }
}

fn peer_info(peer: PeerStatus) -> proto::PeerInfo {
    let millis = |time: Duration| time.as_millis().try_into().unwrap_or(i64::MAX);
    proto::PeerInfo {
        id: peer.node_id.to_string(),
        address: peer.info.address.to_string(),
        last_ping_duration: peer.last_ping.map_or(0, millis),
        is_outbound: peer.info.direction == Direction::Outbound,
        time_offset: peer.clock_offset_ms,
        user_agent: peer.user_agent,
        advertised_protocol_version: peer.protocol_version,
        time_connected: millis(peer.connected_at.elapsed()),
        is_ibd_peer: peer.is_sync_peer,
    }
}
