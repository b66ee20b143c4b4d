//! `ffidx first` finds, for each state, the first marked state on its path.

use std::path::PathBuf;

use crate::failure::CliResult;
use crate::sweeps::SweepArgs;

/// For every state, find the first marked state on its path
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx first rivers.ffidx --marked gauges.txt -o gauge.csv")]
pub struct Args {
    /// A file that lists the marked states. Use - for stdin
    #[arg(long, value_name = "STATES")]
    marked: PathBuf,
    #[command(flatten)]
    sweep: SweepArgs,
}

pub fn run(Args { marked, sweep }: Args) -> CliResult {
    sweep.run("first", None, Some(marked), &|sweeper, _, marks| sweeper.first(marks))
}
