//! `ffidx accumulate` combines, for each state, the values of all states upstream of it.

use ffidx::Operation;

use crate::arguments::choice_parser;
use crate::failure::CliResult;
use crate::sweeps::{SweepArgs, ValuesArgs};

/// For every state, add up the values of all states that reach it, such as the size of a subtree
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx accumulate tree.ffidx -o sizes.csv\n  \
    ffidx accumulate rivers.ffidx --values rivers.csv --column area -o drained.npy")]
pub struct Args {
    #[command(flatten)]
    values: ValuesArgs,
    /// How to combine the values. strahler gives the stream order, and leaves out the states whose
    /// value is 0. longest gives the greatest sum along a path that arrives at the state
    #[arg(long, default_value_t, value_parser = choice_parser(Operation::ALL))]
    op: Operation,
    #[command(flatten)]
    sweep: SweepArgs,
}

pub fn run(Args { values, op, sweep }: Args) -> CliResult {
    sweep.run(&op.to_string(), Some(values), None, &|sweeper, values, _| {
        sweeper.accumulate(values, op)
    })
}
