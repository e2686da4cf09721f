//! Compiles both schemas, and derives the table of kaspad's methods from its two envelopes.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use protox::prost_reflect::{DescriptorPool, MessageDescriptor};

/// An enum is as large as its largest variant, and envelopes wait in queues by the thousand.
const BOXED_PAYLOADS: &[&str] = &[
    "KaspadRequest.payload.submitBlockRequest",
    "KaspadRequest.payload.submitTransactionRequest",
    "KaspadRequest.payload.submitTransactionReplacementRequest",
    "KaspadResponse.payload.blockAddedNotification",
    "KaspadResponse.payload.getBlockDagInfoResponse",
    "KaspadResponse.payload.getBlockResponse",
    "KaspadResponse.payload.getBlockRewardInfoResponse",
    "KaspadResponse.payload.getBlockTemplateResponse",
    "KaspadResponse.payload.getFeeEstimateExperimentalResponse",
    "KaspadResponse.payload.getMempoolEntryResponse",
    "KaspadResponse.payload.getMetricsResponse",
    "KaspadResponse.payload.getSeqCommitLaneProofResponse",
    "KaspadResponse.payload.getSystemInfoResponse",
    "KaspadResponse.payload.submitTransactionReplacementResponse",
];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true).open_files(["stream.proto", "ghostloom/v1/node.proto"])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    let mut builder = tonic_prost_build::configure().codec_path("crate::codec::Codec");
    for path in BOXED_PAYLOADS {
        builder = builder.boxed(format!(".protowire.{path}"));
    }
    let mut messages = tonic_prost_build::Config::new();
    messages.enable_type_names();
    builder.compile_fds_with_config(compiler.file_descriptor_set(), messages)?;

    let table = envelope_table(&compiler.descriptor_pool())?;
    Ok(fs::write(out.join("envelope_table.rs"), table)?)
}

/// Writes the calls of the macros in `src/envelope.rs`, with one row for each method and notification.
fn envelope_table(schema: &DescriptorPool) -> Result<String, &'static str> {
    let requests = schema.get_message_by_name("protowire.KaspadRequest").ok_or("no request envelope")?;
    let responses = schema.get_message_by_name("protowire.KaspadResponse").ok_or("no response envelope")?;
    let methods = payload_names(&requests, "RequestMessage")
        .map(|x| format!("{x}: {x}Request({x}RequestMessage) -> {x}Response({x}ResponseMessage);\n"))
        .collect::<String>();
    let notifications = payload_names(&responses, "NotificationMessage")
        .map(|x| format!("{x}Notification({x}NotificationMessage);\n"))
        .collect::<String>();
    Ok(format!("methods! {{\n{methods}}}\nnotifications! {{\n{notifications}}}\n"))
}

/// The names of an envelope's payload types that end in `suffix`, without it.
fn payload_names(envelope: &MessageDescriptor, suffix: &str) -> impl Iterator<Item = String> {
    envelope.fields().filter_map(move |field| Some(field.kind().as_message()?.name().strip_suffix(suffix)?.to_owned()))
}
