//! `ghostloom rpc` calls a method of a running node.

#[derive(clap::Args)]
pub(crate) struct Args {}

pub(crate) fn main(_: Args) -> anyhow::Result<()> {
    anyhow::bail!("this command is not in this release")
}
