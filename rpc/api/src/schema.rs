//! The schema of both services as data. It is shared with the server, and is no stable interface.

use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, MethodDescriptor, SerializeOptions};

/// The encoded `FileDescriptorSet`, with its comments.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// A client should not need to know protobuf's defaults, so zeros and empty lists are written too.
pub const JSON: SerializeOptions = SerializeOptions::new().skip_default_fields(false);

static POOL: LazyLock<DescriptorPool> =
    LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).expect("the build script encoded a valid schema"));

/// The methods of a service, in the order of the schema.
pub fn methods(service: &str) -> impl Iterator<Item = MethodDescriptor> + use<> {
    POOL.get_service_by_name(service).into_iter().flat_map(|service| service.methods().collect::<Vec<_>>())
}

/// The message with this full name, if some method takes it.
pub(crate) fn request(name: &str) -> Option<MessageDescriptor> {
    POOL.services().find_map(|service| service.methods().map(|it| it.input()).find(|input| input.full_name() == name))
}

/// A generated message, whose full name is `name`, as data.
pub(crate) fn reflect(name: &str, message: &impl prost::Message) -> DynamicMessage {
    let kind = POOL.get_message_by_name(name).expect("the name is in the schema");
    DynamicMessage::decode(kind, &*message.encode_to_vec()).expect("the message is of that kind")
}

/// A message as a JSON value.
pub fn to_json(message: &DynamicMessage) -> serde_json::Value {
    message.serialize_with_options(serde_json::value::Serializer, &JSON).expect("the schema has no type that can fail")
}
