//! `ffidx orbit` lists the states on the path from one state.

use ffidx::{Run, Steps};

use crate::arguments::{IndexArgs, count};
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::print::{Printer, in_batches};
use crate::terminal::Output;

/// Print the path from X, which is X, f(X), f(f(X)) and so on, until a state would repeat
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx orbit map.ffidx 42 --skip 1e18 --count 10")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state to start from
    #[arg(allow_negative_numbers = true)]
    x: StateArg,
    /// Leave out the first M states of the path
    #[arg(long, value_name = "M", default_value = "0", allow_hyphen_values = true)]
    skip: Steps,
    /// Print exactly K states, going round the cycle as often as needed
    #[arg(long, value_name = "K", value_parser = count)]
    count: Option<u64>,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let start = index.iterate_by(args.x.id(&index)?, &args.skip)?;
    let count = 0..args.count.unwrap_or(u64::MAX);
    let mut printer = Printer::new(&index, index.batch());
    // Runs borrow from the file, which would keep all their blocks of a URL in memory.
    if index.is_remote() {
        let orbit = index.orbit(start)?;
        let orbit = if args.count.is_some() { orbit.endless() } else { orbit };
        let ids = count.zip(orbit).map(|(_, id)| id);
        return in_batches(ids, &mut |ids| printer.print_ids(ids, out));
    }
    let mut runs = index.runs(start)?;
    if args.count.is_some() {
        runs = runs.endless();
    }
    // Each `Ok` run is flattened into its states, and an `Err` is passed on as one item.
    let states = runs.flat_map(|run| {
        let states = run.as_ref().ok().map(Run::states);
        states.into_iter().flatten().map(Ok).chain(run.err().map(Err))
    });
    let states = count.zip(states).map(|(_, state)| state);
    let mut ids = Vec::new();
    in_batches(states, &mut |states| {
        ids.resize(states.len(), 0);
        index.batch().ids_of(states, &mut ids)?;
        printer.print_ids(&ids, out)
    })
}
