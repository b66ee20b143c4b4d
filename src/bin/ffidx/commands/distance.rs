//! `ffidx distance`

use std::io::Write;

use crate::arguments::{IndexArgs, Pair};
use crate::failure::Outcome;
use crate::lines::answer_pairs;
use crate::terminal::{Out, write_line};

/// Print the least m with f^m(X) = Y, or "none"
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx distance map.ffidx 42 7\n  printf '42 7\\n1 2\\n' | ffidx distance map.ffidx"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    pair: Pair,
}

fn print(distance: Option<u64>, out: &mut Out) -> Outcome {
    match distance {
        Some(steps) => Ok(write_line(out, steps)?),
        None => Ok(writeln!(out, "none")?),
    }
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    match args.pair.ids(&index)? {
        Some([x, y]) => print(index.distance(x, y)?, out),
        None => answer_pairs(&index, out, |x, y| index.distance(x, y), print),
    }
}
