//! `ffidx distance`

use std::io::{self, Write};

use crate::arguments::{IndexArgs, Pair, Threads};
use crate::failure::Outcome;
use crate::lines::{answer_lines, pair_of};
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
    #[command(flatten)]
    threads: Threads,
}

fn print(distance: &Option<u64>, out: &mut Out) -> io::Result<()> {
    match *distance {
        Some(steps) => write_line(out, steps),
        None => writeln!(out, "none"),
    }
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    if let Some([x, y]) = args.pair.ids(&index)? {
        return Ok(print(&index.distance(x, y)?, out)?);
    }
    let batch = index.batch().threads(args.threads.count);
    let ask = |xs: &_, ys: &_, answers: &mut _| batch.distance(xs, ys, answers);
    answer_lines("X Y", batch, out, pair_of(&index), ask, print)
}
