//! `ffidx orbit` lists the states on the path from one state.

use ffidx::Steps;

use crate::arguments::{IndexArgs, count};
use crate::failure::CliResult;
use crate::ids::{StateArg, write_id};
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
    let mut orbit = index.orbit(start)?;
    if args.count.is_some() {
        orbit = orbit.endless();
    }
    for (_, id) in (0..args.count.unwrap_or(u64::MAX)).zip(orbit) {
        write_id(out, &index, id?)?;
    }
    Ok(())
}
