//! `ffidx fate`

use ffidx::{Asking, Fate};

use crate::arguments::{IndexArgs, Threads};
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::lines::{StdinQuestions, state_of};
use crate::records::{Field, Json, Record};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print where X ends up: its depth, entry, period, cycle and basin
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx fate map.ffidx 42\n  seq 0 99 | ffidx fate map.ffidx --json"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state; without it, states are read from stdin and each answer is one line
    #[arg(allow_negative_numbers = true)]
    x: Option<StateArg>,
    #[command(flatten)]
    json: Json,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    threads: Threads,
}

fn record(fate: Option<&Fate>) -> Record<5> {
    let part = |part: fn(&Fate) -> u64| fate.map(part);
    Record([
        Field::count("depth", part(|it| it.depth), "steps to its cycle"),
        Field::id("entry", part(|it| it.entry), "the first state that it meets there"),
        Field::count("period", part(|it| it.period), "the length of that cycle"),
        Field::id("cycle", part(|it| it.cycle), "the least state of that cycle"),
        Field::count("basin", part(|it| it.basin), "states that end in that cycle"),
    ])
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let Some(x) = args.x {
        let fate = args.unknown.none_if_unknown(x.id(&index).and_then(|x| Ok(index.fate(x)?)))?;
        return record(fate.as_ref()).write_explained(&index, args.json, out);
    }
    let batch = index.batch().threads(args.threads.count);
    let ask = |xs: &_, _: &_, fates: &mut _| batch.fate(xs, fates);
    let lines =
        StdinQuestions { asking: Asking::State, index: &index, batch, unknown: args.unknown };
    lines.answer(out, state_of(&index), ask, |fate, out| {
        record(fate).write_line(&index, args.json, out)
    })
}
