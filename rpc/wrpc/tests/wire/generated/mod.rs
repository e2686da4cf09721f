//! Every method and notification with generated values, against a client of the test's own.
//!
//! The crate only reads requests and only writes the rest, so the other half of each round trip is here. It follows
//! the schema's rows, and so finds faults in the forms, the reader, the writer and the envelopes. That the rows are
//! kaspad's is for the [corpus](crate::corpus) to show.

mod layouts;
mod rows;
mod values;

use std::collections::BTreeSet;

use ghostloom_rpc_api::proto::{KaspadRequest, KaspadResponse, RequestPayload, ResponsePayload};
use ghostloom_rpc_api::{Method, schema};
use ghostloom_strategies::number;
use ghostloom_wrpc::Encoding::{Borsh, Json};
use ghostloom_wrpc::Incoming;
use prost_reflect::{DynamicMessage, Kind, MessageDescriptor, MethodDescriptor, ReflectMessage, Value};
use serde_json::json;

use self::layouts::{Sample, Source, field_of};
use crate::{accepted, boxed, parsed};

const CASES: usize = 32;

fn stream() -> MethodDescriptor {
    schema::methods("protowire.RPC").next().expect("kaspad's one stream")
}

fn kind(name: &str) -> Kind {
    Kind::Message(stream().parent_pool().get_message_by_name(&format!("protowire.{name}")).expect(name))
}

fn enveloped<E: prost::Message + Default>(envelope: MessageDescriptor, payload: DynamicMessage) -> E {
    let place = envelope.fields().find(|field| field.kind() == Kind::Message(payload.descriptor()));
    let mut envelope = DynamicMessage::new(envelope);
    envelope.set_field(&place.expect("a payload"), Value::Message(payload));
    envelope.transcode_to().expect("an envelope")
}

fn request_of(sample: &Sample) -> RequestPayload {
    enveloped::<KaspadRequest>(stream().input(), sample.message()).payload.expect("a payload")
}

fn response_of(sample: &Sample) -> ResponsePayload {
    enveloped::<KaspadResponse>(stream().output(), sample.message()).payload.expect("a payload")
}

/// Sends the request in both encodings, and has it answered with the response and then with an error.
fn exchange(source: &mut Source, (op, name): (u8, &str), request: &Sample, response: &Sample) -> Method {
    let (id, error, model, answer) = (source.draw(number()), source.text(), request_of(request), response_of(response));
    let head = [&[1][..], &id.to_le_bytes()].concat();
    let frames = [
        (Borsh, [&head[..], &[op], &boxed(&request.borsh)].concat()),
        (Json, json!({"id": id, "method": name, "params": request.json}).to_string().into_bytes()),
    ];
    let [borsh, json] = frames.map(|(encoding, frame)| {
        let cut = &frame[..source.draw(0..frame.len())];
        assert!(!matches!(encoding.decode(cut), Incoming::Request(..)), "{name} is read from {}", cut.escape_ascii());
        [answer.clone(), Method::of(&model).error_response(error.clone())].map(|answer| {
            let (ticket, read) = accepted(encoding, &frame);
            assert_eq!((ticket.id(), &read), (id, &model), "{name} in {encoding:?}");
            ticket.answer(answer)
        })
    });
    let outcomes = [[&[1][..], &boxed(&response.borsh)].concat(), [&[0, 13][..], &boxed(error.as_bytes())].concat()];
    assert_eq!(borsh, outcomes.map(|outcome| [&head[..], &[0, 1, op], &outcome].concat()), "{answer:?}");
    let success = json!({"id": id, "method": name, "params": response.json});
    let failure = json!({"id": id, "method": name, "error": {"code": 0, "message": error, "data": null}});
    assert_eq!(json.map(|frame| parsed(&frame)), [success, failure], "{answer:?}");
    Method::of(&model)
}

fn call(source: &mut Source, method: &rows::Method) -> Method {
    source.is_client = true;
    let request = source.record(&method.request, &kind(method.model));
    source.is_client = false;
    let response = source.record(&method.response, &kind(&method.model.replace("Request", "Response")));
    exchange(source, (method.op, method.name), &request, &response)
}

fn subscribe_or_unsubscribe(source: &mut Source, number: u8, event: &rows::Event) -> Method {
    let (asked, answered) = (kind(event.request_model), kind(&event.request_model.replace("Request", "Response")));
    let (command, scope) = (source.draw(0..2), source.record(&event.scope, &asked).after(&[1, 0, number]));
    let mut model = scope.message();
    model.set_field(&field_of(&asked, "command"), Value::EnumNumber(command));
    let request = Sample { model: Some(Value::Message(model)), json: json!({event.name: scope.json}), ..scope };
    let (method, response) = match command {
        0 => ((3, "subscribe"), Sample::new(Value::default_value(&answered), (1_u16, 0_u64), json!({"id": 0}))),
        _ => ((4, "unsubscribe"), Sample::new(Value::default_value(&answered), 1_u16, json!({}))),
    };
    exchange(source, method, &request, &response)
}

#[test]
fn any_request_is_read_and_any_answer_is_written() {
    let (source, mut untested) = (&mut Source::new(), BTreeSet::from_iter(Method::ALL.iter().copied()));
    let (methods, events) = (rows::methods(), rows::events());
    for _ in 0..CASES {
        for method in &methods {
            untested.remove(&call(source, method));
        }
        for (number, event) in (0..).zip(&events) {
            untested.remove(&subscribe_or_unsubscribe(source, number, event));
        }
    }
    let only_in_grpc = [Method::StopNotifyingUtxosChanged, Method::StopNotifyingPruningPointUtxoSetOverride];
    assert_eq!(untested, only_in_grpc.into());
}

#[test]
fn any_notification_is_written() {
    let (source, events) = (&mut Source::new(), rows::events());
    let in_grpc = stream().output().fields().filter(|field| field.name().ends_with("Notification")).count();
    assert_eq!(events.len(), in_grpc);
    for (number, event) in (0..).zip(&events) {
        let method = format!("{}{}Notification", event.name[..1].to_lowercase(), &event.name[1..]);
        for _ in 0..CASES {
            let body = source.record(&event.body, &kind(&format!("{}Message", event.model)));
            let model = response_of(&body);
            let [borsh, json] = [Borsh, Json].map(|encoding| encoding.encode_notification(&model).unwrap());
            assert_eq!(parsed(&json), json!({"method": method, "params": {event.name: body.json}}));
            let expected = body.boxed().after(&[1, 0, number, 0]).boxed().after(&[0, 0xff, 1, 60 + number]);
            assert_eq!(borsh, expected.borsh, "{model:?}");
        }
    }
}
