//! Flow control, as the sender sees it: after so many messages it waits to be asked for more.

use std::cell::RefCell;

use tokio::sync::Notify;

use crate::transfer::{LANE_CHUNK_WINDOW, TRUSTED_BLOCK_WINDOW, UTXO_CHUNK_WINDOW};
use crate::wire::Message;

/// Holds a sender back until the peer has sent one particular message.
#[derive(Default)]
pub(super) struct Gate {
    due: RefCell<Option<Message>>,
    opened: Notify,
}

impl Gate {
    /// To be called before sending what the peer will answer, since the answer may come at once.
    pub(super) fn close_until(&self, due: Message) {
        self.due.replace(Some(due));
    }

    /// Returns whether this was the message that is due.
    pub(super) fn open_with(&self, message: &Message) -> bool {
        let was_due = self.due.borrow_mut().take_if(|due| due == message).is_some();
        self.opened.notify_waiters();
        was_due
    }

    pub(super) async fn pass(&self) {
        while self.due.borrow().is_some() {
            self.opened.notified().await;
        }
    }
}

/// Counts the messages of one transfer.
#[derive(Default)]
pub(super) struct Window {
    sent: u64,
    lanes_left: u64,
}

impl Window {
    /// What the peer must answer this message with, if anything.
    pub(super) fn answer_to(&mut self, message: &Message) -> Option<Message> {
        let (size, answer) = match message {
            Message::TrustedBlock(_) => (TRUSTED_BLOCK_WINDOW, Some(Message::RequestNextTrustedBlocks)),
            Message::UtxoChunk(_) => (UTXO_CHUNK_WINDOW, Some(Message::RequestNextUtxos)),
            Message::LaneSummary(summary) => {
                self.lanes_left = summary.count;
                return None;
            }
            Message::LaneChunk(lanes) => {
                self.lanes_left = self.lanes_left.saturating_sub(lanes.len() as u64);
                (LANE_CHUNK_WINDOW, (self.lanes_left > 0).then_some(Message::RequestNextLanes))
            }
            _ => return None,
        };
        self.sent += 1;
        answer.filter(|_| self.sent.is_multiple_of(size))
    }
}

#[cfg(test)]
mod tests {
    use ghostloom_dag::base::{ActiveLane, LaneSummary};
    use ghostloom_types::Network;

    use super::*;

    #[test]
    fn only_lanes_have_no_wait_after_a_full_last_window() {
        let summary = Message::LaneSummary(LaneSummary { count: 40, ..LaneSummary::default() });
        let block = Message::TrustedBlock(Network::Simnet.genesis().into());
        let cases = [
            (Message::DoneTrustedChunks, block, 198, vec![99, 198], Message::RequestNextTrustedBlocks),
            (Message::DoneHeaders, Message::UtxoChunk(vec![]), 198, vec![99, 198], Message::RequestNextUtxos),
            (summary, Message::LaneChunk(vec![ActiveLane::default(); 2]), 20, vec![10], Message::RequestNextLanes),
        ];
        for (first, message, count, expected, answer) in cases {
            let mut window = Window::default();
            assert_eq!(window.answer_to(&first), None);
            let waits = Vec::from_iter((1..=count).filter(|_| window.answer_to(&message).as_ref() == Some(&answer)));
            assert_eq!(waits, expected);
        }
    }
}
