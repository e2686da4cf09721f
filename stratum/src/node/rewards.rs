//! Asks the node what became of found blocks.

use std::time::Duration;

use actix::Addr;
use ghostloom_rpc_api::proto::{
    BlockColor, GetBlockDagInfoRequestMessage, GetBlockRequestMessage, GetBlockRewardInfoRequestMessage,
};
use ghostloom_rpc_api::{Client, ClientError};
use ghostloom_types::Hash;
use tokio::sync::watch;
use tokio::time::sleep;

use super::Link;
use crate::actor::{DueBlocks, Event, Hub};
use crate::blocks::Sighting;

const INTERVAL: Duration = Duration::from_millis(500);

pub(crate) async fn follow_blocks(link: watch::Receiver<Option<Link>>, hub: Addr<Hub>) {
    loop {
        sleep(INTERVAL).await;
        let Some(Link { client, network }) = link.borrow().clone() else { continue };
        let mut pruned_below = None;
        for hash in hub.send(DueBlocks(network)).await.unwrap_or_default() {
            let Some(sighting) = look_up(&client, hash, &mut pruned_below).await else { break };
            hub.do_send(Event::Sighted(hash, sighting));
        }
    }
}

async fn pruning_point_blue_score(client: &Client) -> Option<u64> {
    let hash = client.call(GetBlockDagInfoRequestMessage {}).await.ok()?.pruning_point_hash;
    let point = client.call(GetBlockRequestMessage { hash, include_transactions: false }).await.ok()?;
    Some(point.block?.header?.blue_score)
}

/// None if the node did not answer. `pruned_below` is asked for only if it is needed and not known.
async fn look_up(client: &Client, hash: Hash, pruned_below: &mut Option<u64>) -> Option<Sighting> {
    let info = match client.call(GetBlockRewardInfoRequestMessage { hash: hash.to_string() }).await {
        Ok(info) => info,
        Err(ClientError::Refused { .. }) => {
            if pruned_below.is_none() {
                *pruned_below = pruning_point_blue_score(client).await;
            }
            return Some(Sighting::NotKnown { pruned_below: pruned_below.unwrap_or(0) });
        }
        Err(_) => return None,
    };
    let confirmations = info.confirmation_count.unwrap_or(0);
    Some(match info.block_color() {
        BlockColor::Blue => Sighting::Blue { reward_sompi: info.reward_amount, confirmations },
        BlockColor::Red => Sighting::Red { confirmations },
        BlockColor::Unknown => Sighting::Unmerged,
    })
}
