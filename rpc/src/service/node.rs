//! The methods about the node and its peers.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use ghostloom_kaspa::PeerStatus;
use ghostloom_p2p::Direction;
use ghostloom_rpc_api::proto;

use super::{COMPATIBLE_VERSION, Result, RpcError, Service};

impl Service {
    pub(super) fn info(&self) -> proto::GetInfoResponseMessage {
        proto::GetInfoResponseMessage {
            p2p_id: self.kaspa.node_id().to_string(),
            server_version: COMPATIBLE_VERSION.to_owned(),
            is_synced: self.kaspa.is_synced(self.dag.snapshot().state()),
            has_notify_command: true,
            has_message_id: true,
            // This node has neither a pool of transactions nor a UTXO index.
            mempool_size: 0,
            is_utxo_indexed: false,
            error: None,
        }
    }

    pub(super) fn server_info(&self) -> proto::GetServerInfoResponseMessage {
        let dag = self.dag.snapshot();
        proto::GetServerInfoResponseMessage {
            rpc_api_version: 1,
            rpc_api_revision: 0,
            server_version: COMPATIBLE_VERSION.to_owned(),
            network_id: dag.params().network.to_string(),
            has_utxo_index: false,
            is_synced: self.kaspa.is_synced(dag.state()),
            virtual_daa_score: dag.state().virtual_daa_score,
            error: None,
        }
    }

    pub(super) fn sync_status(&self) -> proto::GetSyncStatusResponseMessage {
        proto::GetSyncStatusResponseMessage {
            is_synced: self.kaspa.is_synced(self.dag.snapshot().state()),
            error: None,
        }
    }

    pub(super) fn current_network(&self) -> proto::GetCurrentNetworkResponseMessage {
        proto::GetCurrentNetworkResponseMessage {
            current_network: self.dag.params().network.kind().to_owned(),
            error: None,
        }
    }

    pub(super) fn connected_peers(&self) -> proto::GetConnectedPeerInfoResponseMessage {
        proto::GetConnectedPeerInfoResponseMessage {
            infos: self.kaspa.peers().into_iter().map(peer_info).collect(),
            error: None,
        }
    }

    pub(super) async fn add_peer(
        &self,
        request: proto::AddPeerRequestMessage,
    ) -> Result<proto::AddPeerResponseMessage> {
        if !self.allow_unsafe {
            return Err(RpcError::Unsafe);
        }
        let with_default_port = |ip: IpAddr| SocketAddr::new(ip, self.dag.params().network.p2p_port());
        let address = request.address.parse().or_else(|_| request.address.parse().map(with_default_port));
        self.peers.connect(address.map_err(|_| RpcError::PeerAddress)?, request.is_permanent).await?;
        Ok(proto::AddPeerResponseMessage::default())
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
