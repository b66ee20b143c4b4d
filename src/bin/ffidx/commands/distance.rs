//! `ffidx distance`

use ffidx::Asking;

use crate::arguments::{IndexArgs, Threads};
use crate::failure::CliResult;
use crate::ids::PairArgs;
use crate::lines::{StdinQuestions, parse_pair};
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the least m with f^m(X) = Y, or "none"
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx distance map.ffidx 42 7\n  printf '42 7\\n1 2\\n' | ffidx distance map.ffidx"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    #[command(flatten)]
    pair: PairArgs,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let Some(ids) = args.pair.ids(&index) {
        let distance =
            args.unknown.none_if_unknown(ids)?.map(|[x, y]| index.distance(x, y)).transpose()?;
        return write_number(out, distance.flatten());
    }
    let batch = index.batch().threads(args.threads.count);
    let ask = |xs: &_, ys: &_, answers: &mut _| batch.distance(xs, ys, answers);
    let lines =
        StdinQuestions { asking: Asking::Pair, index: &index, batch, unknown: args.unknown };
    lines.answer(out, parse_pair(&index), ask, |steps, out| {
        write_number(out, steps.copied().flatten())
    })
}
