//! `ffidx preimages`

use super::upstream::sweeping;
use crate::arguments::IndexArgs;
use crate::failure::Outcome;
use crate::ids::{State, write_id};
use crate::terminal::Out;

/// Print the states whose successor is X, one a line and rising
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx preimages map.ffidx 42")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state
    #[arg(allow_negative_numbers = true)]
    x: State,
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    let x = args.x.known_id(&index)?;
    let ids = sweeping(&index, || index.preimages(x))?;
    ids.into_iter().try_for_each(|id| write_id(out, &index, id))
}
