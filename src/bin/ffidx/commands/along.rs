//! `ffidx along`

use std::path::PathBuf;

use crate::failure::CliResult;
use crate::sweeps::{SweepArgs, ValuesArgs};

/// Write, for each state, the sum of the values on its way to its cycle, or to a marked state
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx along tree.ffidx -o depths.npy\n  \
    ffidx along rivers.ffidx --values rivers.csv --column km --until gauges.txt -o km.csv")]
pub struct Args {
    #[command(flatten)]
    values: ValuesArgs,
    /// A list of ids; each way stops before the first of them, and has none if it meets none
    /// [default: stop before the entry]
    #[arg(long, value_name = "STATES")]
    until: Option<PathBuf>,
    #[command(flatten)]
    sweep: SweepArgs,
}

pub fn run(Args { values, until, sweep }: Args) -> CliResult {
    sweep.run("along", Some(&values), until.as_deref(), |sweeper, values, marks| match until {
        Some(_) => sweeper.along_until(values, marks),
        None => sweeper.along(values),
    })
}
