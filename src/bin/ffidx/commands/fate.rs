//! `ffidx fate`

use ffidx::Fate;

use crate::arguments::{IndexArgs, State, Threads};
use crate::failure::Outcome;
use crate::lines::answer_lines;
use crate::records::{Field, Json, Record};
use crate::terminal::Out;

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
    x: Option<State>,
    #[command(flatten)]
    json: Json,
    #[command(flatten)]
    threads: Threads,
}

fn record(fate: &Fate) -> Record<5> {
    Record([
        Field::count("depth", fate.depth, "steps to its cycle"),
        Field::id("entry", fate.entry, "the first state that it meets there"),
        Field::count("period", fate.period, "the length of that cycle"),
        Field::id("cycle", fate.cycle, "the least state of that cycle"),
        Field::count("basin", fate.basin, "states that end in that cycle"),
    ])
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    if let Some(x) = args.x {
        return Ok(record(&index.fate(x.id(&index)?)?).write_alone(args.json, out)?);
    }
    let batch = index.batch().threads(args.threads.count);
    let parse = |[x]: [&[u8]; 1]| Ok((State::parse_id(x, &index)?, ()));
    let ask = |xs: &_, _: &_, fates: &mut _| batch.fate(xs, fates);
    answer_lines("X", batch, out, parse, ask, |fate, out| record(fate).write_line(args.json, out))
}
