//! `ffidx preimages` lists the predecessors of a state.

use super::upstream::with_sweep_notice;
use crate::arguments::IndexArgs;
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::print::Printer;
use crate::terminal::Output;

/// Print the states whose successor is X, such as its children in a tree, in increasing order
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx preimages map.ffidx 42")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state
    #[arg(allow_negative_numbers = true)]
    x: StateArg,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let x = args.x.known_id(&index)?;
    let ids = with_sweep_notice(&index, || index.preimages(x))?;
    Printer::new(&index, index.batch()).print_ids(&ids, out)
}
