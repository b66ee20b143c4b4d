//! `ffidx sum`

use std::io::Write;

use ffidx::{Asking, Steps, Sum};

use crate::arguments::{IndexArgs, Threads};
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::lines::{StdinQuestions, parse_state_and_steps};
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the stored values of X, f(X), ... f^(M-1)(X), added up
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx sum roads.ffidx toll 42 1e18\n  \
    printf '42 10\\n7 2^256\\n' | ffidx sum roads.ffidx toll")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// Which values, as `build --store` named them
    name: String,
    /// The state to start from; without X and M, "X M" lines are read from stdin
    #[arg(requires = "m", allow_negative_numbers = true)]
    x: Option<StateArg>,
    /// How many values to add, such as 12, 1e30 or 2^256
    #[arg(allow_hyphen_values = true)]
    m: Option<Steps>,
    #[command(flatten)]
    unknown: UnknownIds,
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
    // A wrong name is no fault of the first line.
    batch.sum_each(name, &[], &[], &mut [])?;
    if let Some((x, m)) = args.x.zip(args.m) {
        let sum = x.id(&index).and_then(|x| Ok(index.sum_by(name, x, &m)?));
        return print(args.unknown.none_if_unknown(sum)?.as_ref(), out);
    }
    let ask = |xs: &_, ms: &_, sums: &mut _| batch.sum_each_by(name, xs, ms, sums);
    StdinQuestions { asking: Asking::StateAndSteps, index: &index, batch, unknown: args.unknown }
        .answer(out, parse_state_and_steps(&index), ask, print)
}
