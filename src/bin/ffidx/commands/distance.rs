//! `ffidx distance`

use ffidx::Asking;

use crate::arguments::{IndexArgs, Threads};
use crate::failure::Outcome;
use crate::ids::Pair;
use crate::lines::{Lines, pair_of};
use crate::records::write_number;
use crate::terminal::Out;
use crate::unknown::Unknown;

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
    unknown: Unknown,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    if let Some(ids) = args.pair.ids(&index) {
        let distance = args.unknown.excuse(ids)?.map(|[x, y]| index.distance(x, y)).transpose()?;
        return write_number(out, distance.flatten());
    }
    let batch = index.batch().threads(args.threads.count);
    let ask = |xs: &_, ys: &_, answers: &mut _| batch.distance(xs, ys, answers);
    let lines = Lines { asking: Asking::Pair, index: &index, batch, unknown: args.unknown };
    lines
        .answer(out, pair_of(&index), ask, |steps, out| write_number(out, steps.copied().flatten()))
}
