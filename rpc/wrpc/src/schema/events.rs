//! The events, and the two methods that subscribe to them and unsubscribe.

use ghostloom_rpc_api::proto::{self, NotifyCommand, RequestPayload, ResponsePayload};

use super::records::{Accepted, Block, OwnedUtxo};
use super::values::{Address, Hash};
use super::{BARE, Failure, Method, V1, succeeded};
use crate::layout::{BoxList, Boxed, List, Malformed, Reader, Result, Writer, decode_record, encode_record};

/// A kind of notification. Its number is its place in the table.
pub(crate) struct Event {
    pub(crate) name: &'static str,
    pub(crate) encode: fn(&ResponsePayload, &mut Writer) -> Result,
    matches: fn(&ResponsePayload) -> bool,
    decode_scope: fn(&mut Reader<'_>, NotifyCommand) -> Result<RequestPayload>,
}

/// A row reads `"Name" (Request) scope -> (Notification) body;`.
macro_rules! events {
    ($($name:literal ($request:ident) $scope:tt -> ($notification:ident) $body:tt;)*) => {
        static EVENTS: [Event; [$($name),*].len()] = [$(Event {
            name: $name,
            encode: |payload, out| match payload {
                ResponsePayload::$notification(body) => encode_record!(body, out, V1 $body),
                _ => Err(Malformed),
            },
            matches: |payload| matches!(payload, ResponsePayload::$notification(_)),
            decode_scope: |input, command| {
                let mut request = decode_record!(input, proto::$request, BARE $scope);
                request.set_command(command);
                Ok(request.into())
            },
        }),*];
    };
}

events! {
    "BlockAdded" (NotifyBlockAddedRequestMessage) {} -> (BlockAddedNotification) { block: Boxed<Block> };
    "VirtualChainChanged" (NotifyVirtualChainChangedRequestMessage)
        { include_accepted_transaction_ids as "include_accepted_transaction_ids": bool }
        -> (VirtualChainChangedNotification) {
            removed_chain_block_hashes: List<Hash>, added_chain_block_hashes: List<Hash>,
            accepted_transaction_ids: List<Accepted>,
        };
    // The model has one subscription for both finality events.
    "FinalityConflict" (NotifyFinalityConflictRequestMessage) {}
        -> (FinalityConflictNotification) { violating_block_hash: Hash };
    "FinalityConflictResolved" (NotifyFinalityConflictRequestMessage) {}
        -> (FinalityConflictResolvedNotification) { finality_block_hash: Hash };
    "UtxosChanged" (NotifyUtxosChangedRequestMessage) { addresses: List<Address> }
        -> (UtxosChangedNotification) { added: BoxList<OwnedUtxo>, removed: BoxList<OwnedUtxo> };
    "SinkBlueScoreChanged" (NotifySinkBlueScoreChangedRequestMessage) {}
        -> (SinkBlueScoreChangedNotification) { sink_blue_score: u64 };
    "VirtualDaaScoreChanged" (NotifyVirtualDaaScoreChangedRequestMessage) {}
        -> (VirtualDaaScoreChangedNotification) { virtual_daa_score: u64 };
    "PruningPointUtxoSetOverride" (NotifyPruningPointUtxoSetOverrideRequestMessage) {}
        -> (PruningPointUtxoSetOverrideNotification) {};
    "NewBlockTemplate" (NotifyNewBlockTemplateRequestMessage) {} -> (NewBlockTemplateNotification) {};
}

pub(super) static SUBSCRIPTIONS: [Method; 2] = [
    Method {
        op: 3,
        name: "subscribe",
        decode: |input| decode_scope(input, NotifyCommand::NotifyStart),
        encode: |response, out| {
            acknowledged(response)?;
            // kaspad numbers its connections here. No request takes that number, so clients drop it.
            Ok(out.record(V1, |out| out.key("id").plain(&0_u64))?)
        },
    },
    Method {
        op: 4,
        name: "unsubscribe",
        decode: |input| decode_scope(input, NotifyCommand::NotifyStop),
        encode: |response, out| {
            acknowledged(response)?;
            Ok(out.record(V1, |_| Ok(()))?)
        },
    },
];

/// The event that a payload tells of, with its number.
pub(crate) fn event_of(payload: &ResponsePayload) -> Option<(u8, &'static Event)> {
    (0..).zip(&EVENTS).find(|(_, event)| (event.matches)(payload))
}

fn decode_scope(input: &mut Reader<'_>, command: NotifyCommand) -> Result<RequestPayload> {
    input.version(V1)?;
    let number = input.variant(EVENTS.each_ref().map(|event| event.name))?;
    (EVENTS.get(number).ok_or(Malformed)?.decode_scope)(input, command)
}

fn acknowledged(response: ResponsePayload) -> std::result::Result<(), Failure> {
    match response {
        ResponsePayload::NotifyBlockAddedResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifyVirtualChainChangedResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifyFinalityConflictResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifyUtxosChangedResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifySinkBlueScoreChangedResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifyVirtualDaaScoreChangedResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifyPruningPointUtxoSetOverrideResponse(response) => succeeded(response).map(drop),
        ResponsePayload::NotifyNewBlockTemplateResponse(response) => succeeded(response).map(drop),
        _ => Err(Failure::Malformed),
    }
}
