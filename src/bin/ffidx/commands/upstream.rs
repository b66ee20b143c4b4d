//! `ffidx upstream` lists or counts the states that reach a state.

use ffidx::{Asking, Index};

use crate::arguments::{IndexArgs, Threads};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::lines::StdinQuestions;
use crate::print::{Printer, in_batches};
use crate::records::write_number;
use crate::terminal::{Output, notice, progress, with_flags};
use crate::unknown::UnknownIds;

/// Print every state that reaches X, such as its subtree, in any order and including X
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx upstream map.ffidx 42\n  seq 0 99 | ffidx upstream map.ffidx --count"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state. With --count it may be left out, and then states are read from stdin
    #[arg(allow_negative_numbers = true, required_unless_present = "counts")]
    x: Option<StateArg>,
    /// Print only the number of those states
    #[arg(long = "count")]
    counts: bool,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

/// Tells the user if the index was built without `--upstream`, and returns whether it was.
pub fn warn_if_slow(index: &Index) -> bool {
    let Some(advice) = index.upstream_advice() else { return false };
    notice(with_flags(&advice));
    true
}

/// Runs `work`. If that takes a pass over the whole index, it says so and shows a spinner.
pub fn with_sweep_notice<T>(index: &Index, work: impl FnOnce() -> T) -> T {
    let _spinner = if warn_if_slow(index) { Some(progress("sweeping", None)) } else { None };
    work()
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let batch = index.batch().threads(args.threads.count);
    let Some(x) = args.x else {
        warn_if_slow(&index);
        let mut counter = batch.upstream_counter();
        let Args { unknown, blank, .. } = args;
        let stdin = StdinQuestions { asking: Asking::State, index: &index, batch, unknown, blank };
        return stdin.answer(
            out,
            &mut |asked, counts| counter.count(asked.xs, counts),
            |count, page| page.push_number_line(count.copied()),
        );
    };
    let Some(x) = args.unknown.none_if_unknown(x.known_id(&index))? else {
        return write_number(out, None);
    };
    if args.counts {
        return write_number(out, with_sweep_notice(&index, || index.upstream_count(x))?);
    }
    warn_if_slow(&index);
    let mut printer = Printer::new(&index, batch);
    in_batches(index.upstream(x)?, &mut |ids| printer.print_ids(ids, out))
}
