//! `ffidx upstream`

use ffidx::{Asking, Index};

use crate::arguments::{IndexArgs, Threads};
use crate::failure::CliResult;
use crate::ids::{StateArg, write_id};
use crate::lines::{StdinQuestions, state_of};
use crate::records::write_number;
use crate::terminal::{Output, notice, progress, with_flags};
use crate::unknown::UnknownIds;

/// Print every state that reaches X, X included, one a line and in any order
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx upstream map.ffidx 42\n  seq 0 99 | ffidx upstream map.ffidx --count"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state; with --count and without it, states are read from stdin
    #[arg(allow_negative_numbers = true, required_unless_present = "counts")]
    x: Option<StateArg>,
    /// Print only how many they are
    #[arg(long = "count")]
    counts: bool,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    threads: Threads,
}

fn warn_if_slow(index: &Index) -> bool {
    index.upstream_advice().map(|advice| notice(with_flags(&advice))).is_some()
}

/// Runs `work`. If that takes a pass over the index, it says so and shows a spinner meanwhile.
pub fn with_sweep_notice<T>(index: &Index, work: impl FnOnce() -> T) -> T {
    let _spinner = warn_if_slow(index).then(|| progress("sweeping", None));
    work()
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let Some(x) = args.x else {
        warn_if_slow(&index);
        let batch = index.batch().threads(args.threads.count);
        let mut counter = batch.upstream_counter();
        let ask = |xs: &_, _: &_, counts: &mut _| counter.count(xs, counts);
        let lines =
            StdinQuestions { asking: Asking::State, index: &index, batch, unknown: args.unknown };
        return lines
            .answer(out, state_of(&index), ask, |count, out| write_number(out, count.copied()));
    };
    let Some(x) = args.unknown.none_if_unknown(x.known_id(&index))? else {
        return write_number(out, None);
    };
    if args.counts {
        return write_number(out, with_sweep_notice(&index, || index.upstream_count(x))?);
    }
    warn_if_slow(&index);
    index.upstream(x)?.try_for_each(|id| write_id(out, &index, id?))
}
