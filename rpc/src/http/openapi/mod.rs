//! The OpenAPI document, made from the table of routes and from the schema with its comments.

mod schemas;

use std::collections::BTreeMap;

use ghostloom_rpc_api::v1::ErrorCode;
use prost_reflect::FieldDescriptor;
use serde_json::{Map, Value, json};

use self::schemas::{Components, comment, reference};
use super::Operation;
use super::parameters::{FORMAT, LAST_EVENT_ID, MAX_LIST_ITEMS};
use super::reply::JSON;
use crate::access::TOKEN_PARAMETER;
use crate::api::input::{DEFAULT_PAGE_ITEMS, MAX_PAGE_ITEMS};

const ABOUT: &str = "The API of a Ghostloom node. The same calls are the gRPC service `ghostloom.v1.Node`.\n\n\
    Hashes and scripts are hex, amounts are sompi, and 64-bit numbers are decimal strings. A list takes `limit` and \
    `cursor`, and has no `nextCursor` on its last page.";

const EVENT_CURSOR: &str = r"^\s*([0-9a-fA-F]{64}(-[0-9]{1,19})?)?\s*$";

/// `has_tokens` is whether this node asks for one.
pub(super) fn document(has_tokens: bool) -> Value {
    let (mut components, mut paths) = (Components::new(), Map::new());
    for operation in Operation::all() {
        let verb = if operation.route.writes() { "post" } else { "get" };
        paths.insert(operation.route.path.to_owned(), json!({ verb: operation.describe(&mut components, has_tokens) }));
    }
    let unready = [ErrorCode::Unavailable, ErrorCode::IndexCatchingUp, ErrorCode::IndexFailed];
    paths.insert(
        "/health/live".into(),
        probe("IsLive", "Fails only if the node is stuck and should be restarted.", &[ErrorCode::Unavailable]),
    );
    paths.insert(
        "/health/ready".into(),
        probe("IsReady", "Tells whether the node is synced and its indexes are ready.", &unready),
    );
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Ghostloom", "version": env!("CARGO_PKG_VERSION"), "description": ABOUT },
        "paths": paths,
        "components": {
            "schemas": components.finish(),
            "securitySchemes": {
                "bearer": { "type": "http", "scheme": "bearer" },
                "query": { "type": "apiKey", "in": "query", "name": TOKEN_PARAMETER },
            },
        },
    })
}

fn probe(name: &str, summary: &str, errors: &[ErrorCode]) -> Value {
    let responses = responses(json!({ JSON: { "schema": reference("Health") } }), errors);
    json!({ "get": { "operationId": name, "summary": summary, "tags": ["health"], "responses": responses } })
}

impl Operation {
    fn describe(&self, components: &mut Components, has_tokens: bool) -> Value {
        let (route, about) = (self.route, comment(&self.method.parent_file(), self.method.path()));
        let (summary, details) = about.split_once("\n\n").unwrap_or((&about, ""));
        // A path parameter that is empty, or has a slash, leads to no route.
        let mut errors = vec![ErrorCode::InvalidArgument, ErrorCode::Internal, ErrorCode::Unavailable];
        errors.extend(route.path.contains('{').then_some(ErrorCode::NotFound));
        errors.extend(has_tokens.then_some(ErrorCode::Unauthenticated));
        errors.extend((has_tokens || route.writes()).then_some(ErrorCode::Forbidden));
        errors.extend(route.errors);
        let mut operation = json!({
            "operationId": route.name,
            "summary": summary,
            "description": format!("{details}\n\nA token needs the scope `{}`.", route.scope.name()).trim(),
            "tags": [route.path.split('/').nth(2)],
            "parameters": self.describe_parameters(),
            "responses": responses(self.describe_answer(components), &errors),
        });
        if route.writes() {
            operation["requestBody"] =
                json!({ "required": true, "content": { JSON: { "schema": reference("Submission") } } });
        }
        if has_tokens {
            operation["security"] = json!([{ "bearer": [] }, { "query": [] }]);
        }
        operation
    }

    fn describe_parameters(&self) -> Vec<Value> {
        let describe = |field: FieldDescriptor| {
            let is_in_path = self.is_in_path(&field);
            json!({
                "name": field.json_name(),
                "in": if is_in_path { "path" } else { "query" },
                "required": is_in_path || field.is_list(),
                "description": comment(&field.parent_file(), field.path()),
                "schema": self.parameter_schema(&field),
            })
        };
        let mut parameters: Vec<_> = self.parameters().into_iter().map(describe).collect();
        parameters.extend(self.has_formats().then(|| {
            let description = "With `sdk`, each item is the dict that the Python SDK loads, with plain numbers.";
            let schema = json!({ "type": "string", "enum": ["json", "sdk"], "default": "json" });
            json!({ "name": FORMAT, "in": "query", "description": description, "schema": schema })
        }));
        parameters.extend(self.resumes().then(|| {
            let (description, schema) = ("Takes the place of `cursor`.", text(EVENT_CURSOR));
            json!({ "name": LAST_EVENT_ID, "in": "header", "description": description, "schema": schema })
        }));
        parameters
    }

    fn parameter_schema(&self, field: &FieldDescriptor) -> Value {
        let address = "[A-Za-z]{5,9}:[0-9A-Za-z]{61,63}";
        match field.name() {
            "id" | "hash" => text(r"^\s*[0-9a-fA-F]{64}\s*$"),
            "address" => text(&format!(r"^\s*{address}\s*$")),
            "addresses" => {
                json!({ "type": "array", "items": text(&format!("^{address}$")), "minItems": 1, "maxItems": MAX_LIST_ITEMS })
            }
            "cursor" if self.resumes() => text(EVENT_CURSOR),
            "cursor" => text(r"^\s*[0-9a-fA-F]*\s*$"),
            "limit" => {
                json!({ "type": "integer", "minimum": 1, "maximum": MAX_PAGE_ITEMS, "default": DEFAULT_PAGE_ITEMS })
            }
            _ => schemas::scalar(&field.kind()),
        }
    }

    fn describe_answer(&self, components: &mut Components) -> Value {
        let (output, schema) = (self.method.output(), components.message(&self.method.output()));
        if self.method.is_server_streaming() {
            return json!({ "text/event-stream": { "schema": schemas::event(schema) } });
        }
        let schema =
            if self.has_formats() { json!({ "anyOf": [schema, components.sdk_page(&output)] }) } else { schema };
        json!({ JSON: { "schema": schema } })
    }
}

fn responses(content: Value, errors: &[ErrorCode]) -> Value {
    let mut codes = BTreeMap::<_, Vec<_>>::new();
    for code in ErrorCode::ALL.iter().filter(|code| errors.contains(code)) {
        codes.entry(code.http_status()).or_default().push(format!("`{}`", code.name()));
    }
    let mut responses = json!({ "200": { "description": "Success.", "content": content } });
    // The HTTP parser gives these two before any route is chosen.
    responses["414"] = json!({ "description": "The URL is longer than 64 KiB. There is no body." });
    responses["431"] = json!({ "description": "The URL and headers are longer than 128 KiB. There is no body." });
    for (status, names) in codes {
        let (description, content) =
            (format!("The code is {}.", names.join(" or ")), json!({ JSON: { "schema": reference("Error") } }));
        responses[status.to_string()] = json!({ "description": description, "content": content });
    }
    responses
}

fn text(pattern: &str) -> Value {
    json!({ "type": "string", "pattern": pattern })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::ROUTES;

    #[test]
    fn every_route_is_described_and_every_reference_resolves() {
        let document = document(true);
        assert_eq!(document["paths"].as_object().unwrap().len(), ROUTES.len() + 2);
        let mut pending = vec![&document];
        while let Some(value) = pending.pop() {
            if let Some(target) = value["$ref"].as_str() {
                assert!(document.pointer(&target[1..]).is_some(), "{target}");
            }
            assert!(value["summary"] != "" && value["description"] != "", "{value}");
            pending.extend(
                value.as_array().into_iter().flatten().chain(value.as_object().into_iter().flat_map(Map::values)),
            );
        }
    }
}
