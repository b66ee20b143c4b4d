//! `ffidx distance` counts the steps from one state to another.

use ffidx::Asking;

use crate::arguments::{IndexArgs, Threads};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::PairArgs;
use crate::lines::StdinQuestions;
use crate::records::write_number;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print the number of steps from X to Y, or "none" if X never reaches Y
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
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let Some(ids) = args.pair.ids(&index) {
        let distance = match args.unknown.none_if_unknown(ids)? {
            Some([x, y]) => index.distance(x, y)?,
            None => None,
        };
        return write_number(out, distance);
    }
    let batch = index.batch().threads(args.threads.count);
    let Args { unknown, blank, .. } = args;
    StdinQuestions { asking: Asking::Pair, index: &index, batch, unknown, blank }.answer(
        out,
        &mut |asked, distances| batch.distance(asked.xs, asked.ys, distances),
        |distance, page| page.push_number_line(distance.copied().flatten()),
    )
}
