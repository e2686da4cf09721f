//! JSON Schemas: one for each message that an answer can hold, and those of the shapes that only HTTP has.

use ghostloom_rpc_api::v1::ErrorCode;
use prost_reflect::{EnumDescriptor, FieldDescriptor, FileDescriptor, Kind, MessageDescriptor};
use serde_json::{Map, Value, json};

/// The named schemas of a document.
pub(super) struct Components(Map<String, Value>);

impl Components {
    pub(super) fn new() -> Self {
        let codes: Vec<_> = ErrorCode::ALL.iter().map(|code| code.name()).collect();
        let error = object(json!({
            "code": { "type": "string", "enum": codes },
            "message": { "type": "string", "description": "The cause and the remedy, for a person to read." },
        }));
        let fixed = [
            ("Error", object(json!({ "error": error }))),
            ("Health", object(json!({ "status": { "type": "string", "enum": ["live", "ready"] } }))),
            ("SdkUtxo", sdk_utxo()),
            ("SubmittedTransaction", submitted_transaction()),
            ("Submission", submission()),
        ];
        Self(fixed.into_iter().map(|(name, schema)| (name.to_owned(), schema)).collect())
    }

    pub(super) fn finish(self) -> Value {
        self.0.into()
    }

    /// Adds a message and all that it holds, and refers to it.
    pub(super) fn message(&mut self, message: &MessageDescriptor) -> Value {
        if !self.0.contains_key(message.name()) {
            let properties: Map<_, _> =
                message.fields().map(|it| (it.json_name().to_owned(), self.field(&it))).collect();
            // The schema marks as `optional` all that the node can leave out.
            let required = message.fields().filter(|field| field.containing_oneof().is_none());
            let required: Vec<_> = required.map(|field| field.json_name().to_owned()).collect();
            let schema = json!({ "type": "object", "properties": properties, "required": required });
            self.0
                .insert(message.name().to_owned(), described(schema, comment(&message.parent_file(), message.path())));
        }
        reference(message.name())
    }

    /// Adds the twin of a page of UTXOs that `format=sdk` gives, and refers to it.
    pub(super) fn sdk_page(&mut self, page: &MessageDescriptor) -> Value {
        let (name, mut schema) = (format!("Sdk{}", page.name()), self.0.get(page.name()).cloned().unwrap_or_default());
        schema["properties"]["items"]["items"] = reference("SdkUtxo");
        self.0.insert(name.clone(), schema);
        reference(&name)
    }

    fn field(&mut self, field: &FieldDescriptor) -> Value {
        let schema = match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                json!({ "type": "object", "additionalProperties": self.field(&entry.map_entry_value_field()) })
            }
            Kind::Message(message) => self.message(&message),
            Kind::Enum(values) => enumeration(&values),
            kind => scalar(&kind),
        };
        let schema = if field.is_list() { list(schema) } else { schema };
        described(schema, comment(&field.parent_file(), field.path()))
    }
}

pub(super) fn reference(name: &str) -> Value {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}

pub(super) fn scalar(kind: &Kind) -> Value {
    match kind {
        Kind::Bool => json!({ "type": "boolean" }),
        Kind::Double => json!({ "type": "number", "format": "double" }),
        Kind::Uint32 => json!({ "type": "integer", "minimum": 0, "maximum": u32::MAX }),
        Kind::Uint64 => json!({ "type": "string", "format": "uint64", "pattern": "^[0-9]+$" }),
        Kind::Int64 => json!({ "type": "string", "format": "int64", "pattern": "^-?[0-9]+$" }),
        _ => json!({ "type": "string" }),
    }
}

/// One server-sent event whose data is JSON.
pub(super) fn event(data: Value) -> Value {
    let data = json!({ "anyOf": [data, reference("Error")] });
    json!({
        "type": "object",
        "description": "One server-sent event. If the stream fails, its last event is named `error`.",
        "properties": {
            "id": { "type": "string", "description": "The event's cursor, if it has one." },
            "event": { "type": "string" },
            "data": { "type": "string", "contentMediaType": "application/json", "contentSchema": data },
        },
    })
}

/// The comment above an item of the schema.
pub(super) fn comment(file: &FileDescriptor, path: &[i32]) -> String {
    let mut locations = file.file_descriptor_proto().source_code_info.iter().flat_map(|info| &info.location);
    let text = locations.find(|location| location.path == path).map_or("", |location| location.leading_comments());
    text.lines().map(str::trim).collect::<Vec<_>>().join("\n")
}

fn described(mut schema: Value, comment: String) -> Value {
    let text = format!("{comment}\n\n{}", schema["description"].as_str().unwrap_or_default());
    if !text.trim().is_empty() {
        schema["description"] = text.trim().into();
    }
    schema
}

fn enumeration(values: &EnumDescriptor) -> Value {
    let names: Vec<_> = values.values().map(|value| value.name().to_owned()).collect();
    let meanings = values.values().map(|it| (it.name().to_owned(), comment(&it.parent_file(), it.path())));
    let meanings =
        meanings.filter(|(_, meaning)| !meaning.is_empty()).map(|(name, meaning)| format!("- `{name}`: {meaning}\n"));
    described(json!({ "type": "string", "enum": names }), meanings.collect())
}

fn list(items: Value) -> Value {
    json!({ "type": "array", "items": items })
}

/// An object that has all these properties.
fn object(properties: Value) -> Value {
    let required: Vec<_> = properties.as_object().into_iter().flat_map(Map::keys).cloned().collect();
    json!({ "type": "object", "properties": properties, "required": required })
}

fn with_optional(mut object: Value, name: &str, schema: Value) -> Value {
    object["properties"][name] = schema;
    object
}

fn hex(bytes: &str) -> Value {
    json!({ "type": "string", "pattern": format!("^([0-9a-fA-F]{{2}}){bytes}$") })
}

fn whole(max: impl Into<u64>) -> Value {
    json!({ "type": "integer", "minimum": 0, "maximum": max.into() })
}

fn or_null(schema: Value) -> Value {
    json!({ "anyOf": [schema, { "type": "null" }] })
}

fn outpoint() -> Value {
    object(json!({ "transactionId": hex("{32}"), "index": whole(u32::MAX) }))
}

fn script_object() -> Value {
    object(json!({ "version": whole(u16::MAX), "script": hex("*") }))
}

fn sdk_utxo() -> Value {
    let schema = object(json!({
        "address": or_null(scalar(&Kind::String)),
        "outpoint": outpoint(),
        "amount": whole(u64::MAX),
        "scriptPublicKey": script_object(),
        "blockDaaScore": whole(u64::MAX),
        "isCoinbase": scalar(&Kind::Bool),
        "covenantId": or_null(hex("{32}")),
    }));
    described(
        schema,
        "What `UtxoEntry.from_dict` and `UtxoEntryReference.from_dict` of the Python SDK load.".to_owned(),
    )
}

fn submitted_transaction() -> Value {
    let wide = || json!({ "anyOf": [whole(u64::MAX), scalar(&Kind::Uint64)] });
    let input = object(json!({
        "previousOutpoint": outpoint(),
        "signatureScript": or_null(hex("*")),
        "sequence": wide(),
        "sigOpCount": whole(u8::MAX),
    }));
    let input =
        with_optional(with_optional(input, "computeBudget", whole(u16::MAX)), "utxo", or_null(reference("SdkUtxo")));
    let grpc_script = object(json!({ "version": whole(u16::MAX), "scriptPublicKey": hex("*") }));
    let script = json!({ "anyOf": [hex("{2,}"), script_object(), grpc_script] });
    let covenant = object(json!({ "authorizingInput": whole(u16::MAX), "covenantId": hex("{32}") }));
    let output = |value: &str| {
        with_optional(
            object(json!({ value: wide(), "scriptPublicKey": script })),
            "covenant",
            or_null(covenant.clone()),
        )
    };
    let schema = object(json!({
        "version": whole(u16::MAX),
        "inputs": list(input),
        "outputs": list(json!({ "anyOf": [output("value"), output("amount")] })),
        "lockTime": wide(),
        "subnetworkId": hex("{20}"),
        "gas": wide(),
        "payload": hex("*"),
    }));
    let schema = with_optional(with_optional(schema, "id", or_null(hex("{32}"))), "storageMass", or_null(wide()));
    described(
        schema,
        "A transaction as this API, Kaspa's JSON RPC or gRPC, or the Python SDK's `to_dict` writes it.".to_owned(),
    )
}

fn submission() -> Value {
    let (transaction, flag) = (reference("SubmittedTransaction"), scalar(&Kind::Bool));
    let wrapped = with_optional(object(json!({ "transaction": transaction })), "replace", flag.clone());
    let wrapped = with_optional(wrapped, "allowOrphan", flag);
    json!({ "anyOf": [transaction, wrapped] })
}
