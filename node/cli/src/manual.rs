//! `ghostloom completions` and `ghostloom man`, which are made from the same declarations as the help.

use std::io;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, roman};

use crate::{Cli, output};

#[derive(clap::Args)]
pub(crate) struct CompletionsArgs {
    /// The shell to complete for
    shell: Shell,
}

#[derive(clap::Args)]
pub(crate) struct ManArgs {
    /// Write a page for each command into this folder, in place of printing the main one
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
}

pub(crate) fn completions(args: &CompletionsArgs) -> anyhow::Result<()> {
    // The generator panics if a write fails, as one to a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "ghostloom", &mut script);
    Ok(output::print(script)?)
}

pub(crate) fn man(args: &ManArgs) -> anyhow::Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true);
    // It gives each subcommand its full name.
    root.build();
    match &args.dir {
        Some(dir) => write_pages(&root, dir).with_context(|| format!("cannot write manual pages in {dir:?}")),
        None => Ok(output::print(page(&root)?)?),
    }
}

fn write_pages(command: &Command, dir: &Path) -> io::Result<()> {
    std::fs::create_dir_all(dir)?;
    std::fs::write(dir.join(Man::new(command.clone()).get_filename()), page(command)?)?;
    command.get_subcommands().try_for_each(|inner| write_pages(inner, dir))
}

fn page(command: &Command) -> io::Result<Vec<u8>> {
    let (mut page, mut sections) = (Vec::new(), Roff::new());
    let man = Man::new(command.clone().after_help(None));
    // An empty date is left out of the title, and the next field would take its place.
    man.date("\\&").source(concat!("Ghostloom ", env!("CARGO_PKG_VERSION"))).render(&mut page)?;
    // The generator would run these paragraphs together, under the heading "EXTRA".
    let closing = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    for (heading, lines) in closing.split("\n\n").filter_map(|paragraph| paragraph.split_once(":\n")) {
        sections.control("SH", [heading.to_uppercase().as_str()]).control("nf", []);
        for line in lines.lines() {
            sections.text([roman(line.trim_start())]);
        }
        sections.control("fi", []);
    }
    sections.to_writer(&mut page)?;
    Ok(page)
}
