//! `ghostloom rpc` calls a method of a running node.

use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use ghostloom::config::decode_text;
use ghostloom::payments::json::read_transaction;
use ghostloom::rpc::json::NamedMethod;
use ghostloom::types::json;
use serde_json::{Value, json};

use crate::remote::{Access, Target, explain, read};

/// Four times what a node takes.
const MAX_INPUT_BYTES: usize = 16 << 20;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Such as GetBlockDagInfo, or v1.GetStatus; case does not matter
    #[arg(required_unless_present = "list")]
    method: Option<NamedMethod>,
    /// The request: a JSON object, @FILE, or - for standard input
    #[arg(default_value = "{}")]
    json: String,
    /// List the methods with the fields of their requests
    #[arg(long, exclusive = true)]
    list: bool,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    access: Access,
}

pub(crate) fn main(args: Args) -> anyhow::Result<()> {
    let outcome = match &args.method {
        Some(method) => {
            let executor = tokio::runtime::Builder::new_current_thread().enable_all().build();
            executor.context("cannot start threads")?.block_on(call(method, &args))
        }
        None => list().map_err(Into::into),
    };
    match outcome {
        // The reader has seen enough, as `head` does.
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == ErrorKind::BrokenPipe) => Ok(()),
        outcome => outcome,
    }
}

fn list() -> io::Result<()> {
    NamedMethod::all().try_for_each(|method| {
        writeln!(io::stdout(), "{}", format!("{method:40} {}", method.fields().join(", ")).trim_end())
    })
}

/// Prints each answer: indented for a person, and on one line for a program.
async fn call(method: &NamedMethod, args: &Args) -> anyhow::Result<()> {
    let (request, text) = read_request(&args.json)?;
    let request = with_plain_transaction(method, request, &text)?;
    let node = args.access.connector(&args.target.address())?;
    let mut answers = method.call(&node, request).await.map_err(explain)?;
    while let Some(answer) = answers.next().await.map_err(explain)? {
        let mut out = io::stdout();
        if out.is_terminal() { writeln!(out, "{answer:#}")? } else { writeln!(out, "{answer}")? }
    }
    Ok(())
}

/// The request, and the text that it was read from.
fn read_request(argument: &str) -> anyhow::Result<(Value, String)> {
    let text = match argument.strip_prefix('@') {
        Some(path) => read(Path::new(path))?,
        None if argument == "-" => {
            let mut bytes = Vec::new();
            io::stdin().take(MAX_INPUT_BYTES as u64 + 1).read_to_end(&mut bytes).context("cannot read the request")?;
            ensure!(bytes.len() <= MAX_INPUT_BYTES, "the request is larger than {} MiB", MAX_INPUT_BYTES >> 20);
            decode_text(&bytes).context("cannot read the request")?
        }
        None => {
            let advice = r#"the request is not JSON; in a shell, put it in single quotes, as in '{"hash": "…"}'"#;
            return Ok((json::read(argument).context(advice)?, argument.to_owned()));
        }
    };
    Ok((json::read(&text).context("the request is not JSON")?, text))
}

/// Lets `v1.SubmitTransaction` take a transaction in every shape that HTTP does, alone or under its key.
fn with_plain_transaction(method: &NamedMethod, mut request: Value, text: &str) -> anyhow::Result<Value> {
    if method.to_string() == "v1.SubmitTransaction" {
        request = if request.get("transaction").is_some() { request } else { json!({ "transaction": request }) };
        let transaction = read_transaction(request["transaction"].take()).map_err(|error| error.with_line_in(text));
        let transaction = transaction.context("the transaction is malformed")?;
        request["transaction"] = ghostloom::rpc::json::transaction(&transaction);
        // kaspad's flag has no effect over HTTP either.
        if let Value::Object(fields) = &mut request {
            fields.retain(|key, value| !(key == "allowOrphan" && value.is_boolean()));
        }
    }
    Ok(request)
}
