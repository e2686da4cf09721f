//! An index of your own: finds accepted transactions by how their payload starts.
//!
//! Protocols on Kaspa mark their transactions with a prefix. This runs a node with such an index on the
//! data folder that the usual options name, waits until the index is complete, and prints the matches:
//!
//! ```text
//! payload-index --simnet --appdir=FOLDER 'chat:'
//! ```
//!
//! The node takes care of the rest: filling the index from stored blocks, resuming after a kill,
//! calling [`Indexer::chain_block_removed`] in a reorganisation, deleting the rows of pruned history, and
//! starting again after a sync from a proof.

use std::io::Write;

use anyhow::Context;
use clap::Parser;
use ghostloom::Node;
use ghostloom::dag::{SettledTransaction, Snapshot};
use ghostloom::indexers::{IndexError, IndexView, Indexer, Rows};
use ghostloom::types::{Hash, TransactionId};

/// A key holds no more of a payload than this, so a large one cannot swell the index.
const KEY_BYTES: usize = 32;

/// A row's key is the start of a payload and then the transaction's id. Its value is the accepting block.
struct Payloads;

impl Indexer for Payloads {
    const NAME: &str = "payloads";
    const VERSION: u32 = 1;

    fn chain_block_added(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        let blue_score = dag.summary(block)?.blue_score;
        for key in dag.accepted_transactions(block)?.iter().filter_map(key) {
            rows.put_until(&key, block.as_ref(), blue_score);
        }
        Ok(())
    }

    fn chain_block_removed(&mut self, rows: &mut Rows, dag: &Snapshot, block: &Hash) -> Result<(), IndexError> {
        for key in dag.accepted_transactions(block)?.iter().filter_map(key) {
            rows.delete(&key);
        }
        Ok(())
    }
}

fn key(SettledTransaction { id, transaction, .. }: &SettledTransaction) -> Option<Vec<u8>> {
    let start = &transaction.payload[..transaction.payload.len().min(KEY_BYTES)];
    (!start.is_empty() && !transaction.is_coinbase()).then(|| [start, id.as_ref()].concat())
}

/// Prints the accepted transactions whose payload starts with a text
#[derive(Parser)]
struct Args {
    /// The text, of at most 32 bytes
    #[arg(value_parser = parse_prefix)]
    prefix: String,
    #[command(flatten)]
    node: ghostloom::config::Args,
}

fn parse_prefix(text: &str) -> Result<String, String> {
    if text.len() <= KEY_BYTES { Ok(text.to_owned()) } else { Err(format!("only {KEY_BYTES} bytes are indexed")) }
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let args = Args::parse();
    let mut settings = args.node.resolve(std::env::vars_os())?.settings;
    // A search of what is stored has no need to look for peers, or to open a port for them.
    (settings.p2p.target_peers, settings.p2p.gateway_search) = (0, None);
    anyhow::ensure!(!settings.store.reset, "a search does not reset the data folder");
    let node = Node::builder().index(Payloads).start(settings).await?;
    let outcome = search(&node, args.prefix.as_bytes()).await;
    node.stop().await?;
    outcome
}

async fn search(node: &Node, prefix: &[u8]) -> anyhow::Result<()> {
    let index = node.indexes().custom(Payloads::NAME).context("the index did not start")?;
    print_matches(&index.caught_up().await?, prefix)
}

fn print_matches(view: &IndexView, prefix: &[u8]) -> anyhow::Result<()> {
    let since = view.complete_since();
    eprintln!("complete above block {}, at blue score {}", since.hash, since.blue_score);
    for row in view.scan(prefix) {
        let (rest_of_key, block) = row?;
        // A payload that is shorter than the prefix can match it with the help of the id.
        let Some((rest, id)) = rest_of_key.split_last_chunk() else { continue };
        let (id, block) = (TransactionId::from_bytes(*id), Hash::try_from(&block[..])?);
        // Anyone can write a payload, so its bytes must not reach the terminal as they are.
        writeln!(std::io::stdout(), "{id} accepted by {block}: {}", [prefix, rest].concat().escape_ascii())?;
    }
    Ok(())
}
