//! `ffidx sum` adds up stored values along the path from a state.

use std::io::Write;

use ffidx::{Asking, Steps, Sum};

use crate::arguments::{IndexArgs, Threads};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::lines::{StdinQuestions, parse_state_and_steps};
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Add up the stored values of the first M states on the path from X, starting with X itself
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx sum roads.ffidx toll 42 1e18\n  \
    printf '42 10\\n7 2^256\\n' | ffidx sum roads.ffidx toll")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The name of the values, as it was given to `build --store`
    name: String,
    /// The state to start from. Without X and M, lines of "X M" are read from stdin
    #[arg(requires = "m", allow_negative_numbers = true)]
    x: Option<StateArg>,
    /// The number of values to add, such as 12, 1e30 or 2^256
    #[arg(allow_hyphen_values = true)]
    m: Option<Steps>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

fn print(sum: Option<&Sum>, out: &mut Output) -> CliResult {
    match sum {
        Some(sum) => Ok(writeln!(out, "{sum}")?),
        None => write_number(out, None),
    }
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let name = &args.name;
    let batch = index.batch().threads(args.threads.count);
    // An empty batch checks the name, so that the first line is not blamed for a wrong one.
    batch.sum_each(name, &[], &[], &mut [])?;
    if let (Some(x), Some(m)) = (args.x, args.m) {
        let sum = x.id(&index).and_then(|x| Ok(index.sum_by(name, x, &m)?));
        return print(args.unknown.none_if_unknown(sum)?.as_ref(), out);
    }
    let Args { unknown, blank, .. } = args;
    StdinQuestions { asking: Asking::StateAndSteps, index: &index, batch, unknown, blank }.answer(
        out,
        &|fields| parse_state_and_steps(fields, &index),
        &mut |xs, ms, sums| batch.sum_each_by(name, xs, ms, sums),
        &print,
    )
}
