//! Signs a transaction on a machine that has the key and no network.
//!
//! The transaction comes in the shape of the Python SDK's `to_dict`, with the `utxo` of each input.
//! The key never comes from the command line, which other users and the shell's history can read.

mod text_file;

use std::env::{self, VarError};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use clap::Parser;
use ghostloom_payments::json::{RpcTransaction, SdkTransaction};
use ghostloom_payments::{Key, Signable};
use ghostloom_types::{Address, Network, SOMPI_PER_KAS, json};

const KEY_VARIABLE: &str = "GHOSTLOOM_KEY";

/// Signs a transaction without a node, and prints it as JSON
#[derive(Parser)]
struct Args {
    /// A JSON file with the transaction as the Python SDK writes it, each input with its `utxo`
    transaction: PathBuf,
    /// A file with the key as 64 hex digits, or several keys on a line each [default: the variable GHOSTLOOM_KEY]
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
    /// mainnet, testnet-10, devnet or simnet
    #[arg(long, default_value = "mainnet")]
    network: Network,
    /// Refuse a higher fee than this, as when the change has been forgotten
    #[arg(long, value_name = "SOMPI", default_value_t = SOMPI_PER_KAS)]
    max_fee: u64,
    /// Print the shape of the JSON RPC in place of the SDK's
    #[arg(long)]
    rpc: bool,
}

fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let mut payment = read_transaction(&args.transaction, args.network)
        .with_context(|| format!("cannot use the transaction in {}", args.transaction.display()))?;
    let (fee, min_fee, max_fee) = (payment.fee(), payment.min_fee(), args.max_fee);
    ensure!(fee <= max_fee, "the fee is {fee} sompi, above the limit of {max_fee}; add change, or raise --max-fee");
    payment.sign(&read_keys(args.key_file.as_deref())?)?;

    describe(&payment, args.network);
    if fee < min_fee {
        eprintln!("warning: nodes relay this transaction only with a fee of {min_fee} sompi or more");
    }
    let json = if args.rpc {
        serde_json::to_string_pretty(&RpcTransaction::from(payment.into_transaction()))?
    } else {
        serde_json::to_string_pretty(&SdkTransaction::from(payment))?
    };
    Ok(writeln!(std::io::stdout(), "{json}")?)
}

fn read_transaction(path: &Path, network: Network) -> anyhow::Result<Signable> {
    let transaction: SdkTransaction = json::read(&text_file::read(path)?)?;
    Ok(transaction.into_signable(&network.params())?)
}

fn read_keys(file: Option<&Path>) -> anyhow::Result<Vec<Key>> {
    let text = match (file, env::var(KEY_VARIABLE)) {
        (Some(path), _) => text_file::read(path).context("cannot read the file that --key-file names")?,
        (None, Ok(text)) => text,
        (None, Err(VarError::NotPresent)) => bail!("no key: give --key-file, or set {KEY_VARIABLE}"),
        // The error's own message would repeat the value.
        (None, Err(VarError::NotUnicode(_))) => bail!("{KEY_VARIABLE} is not text"),
    };
    let read = |(index, word)| Key::from_hex(word).with_context(|| format!("cannot read key {}", index + 1));
    let keys = text.split_whitespace().enumerate().map(read).collect::<anyhow::Result<Vec<_>>>()?;
    ensure!(!keys.is_empty(), "no key: the file or variable is empty");
    Ok(keys)
}

/// Shows where the money goes, so that the signer need not trust the machine that built the transaction.
fn describe(payment: &Signable, network: Network) {
    for output in &payment.transaction().outputs {
        match Address::from_script(network, &output.script_public_key) {
            Some(address) => eprintln!("pays {} sompi to {address}", output.value),
            None => eprintln!("pays {} sompi to the non-standard script {:?}", output.value, output.script_public_key),
        }
    }
    eprintln!("pays {} sompi as the fee", payment.fee());
}
