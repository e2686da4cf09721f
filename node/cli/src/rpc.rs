//! `ghostloom rpc` calls a method of a running node.

use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use ghostloom::config::decode_text;
use ghostloom::payments::json::read_transaction;
use ghostloom::rpc::json::{JsonError, NamedMethod};
use ghostloom::rpc::{ClientError, Connector};
use ghostloom::types::{Network, json};
use serde_json::{Value, json};

use crate::remote::{Access, TOKEN_VARIABLE, read};

/// Four times what a node takes.
const MAX_INPUT_BYTES: usize = 16 << 20;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("node"))]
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
    /// The node's gRPC address, after grpcs:// for TLS [default: 127.0.0.1, on the network's port]
    #[arg(long, short = 's', value_name = "HOST:PORT", group = "node")]
    rpcserver: Option<String>,
    /// Call the local node of --dev or --simnet, in place of mainnet's
    #[arg(long, visible_alias = "simnet", group = "node")]
    dev: bool,
    /// Call the local node of --devnet
    #[arg(long, group = "node")]
    devnet: bool,
    /// Call the local node of --testnet
    #[arg(long, group = "node")]
    testnet: bool,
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
    let mut answers = method.call(&args.connector()?, request).await.map_err(explain)?;
    while let Some(answer) = answers.next().await.map_err(explain)? {
        let mut out = io::stdout();
        if out.is_terminal() { writeln!(out, "{answer:#}")? } else { writeln!(out, "{answer}")? }
    }
    Ok(())
}

impl Args {
    fn connector(&self) -> anyhow::Result<Connector> {
        let chosen = [(self.dev, Network::Simnet), (self.devnet, Network::Devnet), (self.testnet, Network::Testnet10)];
        let network = chosen.into_iter().find_map(|(is_chosen, network)| is_chosen.then_some(network));
        let local = format!("127.0.0.1:{}", network.unwrap_or(Network::Mainnet).grpc_port());
        self.access.connector(self.rpcserver.as_ref().unwrap_or(&local))
    }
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

/// A node's words are escaped, since they reach a terminal.
fn explain(error: JsonError) -> anyhow::Error {
    let advice = match &error {
        JsonError::Connection(ClientError::Unreachable { .. }) => {
            "; name the node with --dev or --rpcserver".to_owned()
        }
        JsonError::Connection(ClientError::Unauthenticated { .. }) => format!("; set {TOKEN_VARIABLE} or --token-file"),
        JsonError::Connection(_) => "; if the node uses TLS, write grpcs:// before its address".to_owned(),
        _ => String::new(),
    };
    let escape = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.to_string() };
    anyhow!("{}{advice}", error.to_string().chars().map(escape).collect::<String>())
}
