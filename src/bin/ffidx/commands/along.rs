//! `ffidx along` adds up, for each state, the values on its path.

use std::path::PathBuf;

use crate::failure::CliResult;
use crate::sweeps::{SweepArgs, ValuesArgs};

/// For every state, add up the values on its path to its root, its cycle or a marked state
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx along tree.ffidx -o depths.npy\n  \
    ffidx along rivers.ffidx --values rivers.csv --column km --until gauges.txt -o km.csv")]
pub struct Args {
    #[command(flatten)]
    values: ValuesArgs,
    /// A file that lists states. Each sum stops before the first of them on the path, and is none
    /// if the path has none of them [default: stop before the root or the cycle]
    #[arg(long, value_name = "STATES")]
    until: Option<PathBuf>,
    #[command(flatten)]
    sweep: SweepArgs,
}

pub fn run(Args { values, until, sweep }: Args) -> CliResult {
    let has_marks = until.is_some();
    sweep.run("along", Some(values), until, &|sweeper, values, marks| {
        if has_marks { sweeper.along_until(values, marks) } else { sweeper.along(values) }
    })
}
