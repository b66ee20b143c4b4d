//! `ffidx sum` adds up stored values along the path from a state.

use ffidx::{Asking, Steps, Sum};

use crate::arguments::{IndexArgs, Threads};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::lines::StdinQuestions;
use crate::print::Page;
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Add up the stored values of the first M states on the path from X, starting with X itself
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx sum roads.ffidx toll 42 1e18\n  \
    printf '42 10\\n7 2^256\\n' | ffidx sum roads.ffidx toll")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The name of the values, as it was given to `build --store`
    name: String,
    /// The state to start from. Without X and M, lines of "X M" are read from stdin
    #[arg(requires = "m", allow_negative_numbers = true)]
    x: Option<StateArg>,
    /// The number of values to add, such as 12, 1e30 or 2^256
    #[arg(allow_hyphen_values = true)]
    m: Option<Steps>,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

fn push_sum_line(sum: Option<&Sum>, page: &mut Page<'_>) {
    match sum {
        None => page.push_text("none"),
        // This is the usual case, and several times as fast as the general one.
        Some(&Sum::Integer(sum)) if let Ok(number) = u64::try_from(sum) => page.push_number(number),
        Some(sum) => page.push_display(sum),
    }
    page.push_text("\n");
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    let name = &args.name;
    let batch = index.batch().threads(args.threads.count);
    // An empty batch checks the name, so that the first line is not blamed for a wrong one.
    batch.sum_each(name, &[], &[], &mut [])?;
    if let (Some(x), Some(m)) = (args.x, args.m) {
        let sum = x.id(&index).and_then(|x| Ok(index.sum_by(name, x, &m)?));
        let mut page = Page::new(&index);
        push_sum_line(args.unknown.none_if_unknown(sum)?.as_ref(), &mut page);
        return page.print(out);
    }
    let Args { unknown, blank, .. } = args;
    StdinQuestions { asking: Asking::StateAndSteps, index: &index, batch, unknown, blank }.answer(
        out,
        &mut |asked, sums| match asked.wide_steps {
            Some(ms) => batch.sum_each_by(name, asked.xs, ms, sums),
            None => batch.sum_each(name, asked.xs, asked.ys, sums),
        },
        push_sum_line,
    )
}
