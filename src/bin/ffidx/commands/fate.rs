//! `ffidx fate`

use ffidx::Fate;

use crate::arguments::{IndexArgs, State};
use crate::failure::Outcome;
use crate::lines::answer_lines;
use crate::terminal::{Out, Record};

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
    /// Print a JSON object for each state
    #[arg(long)]
    json: bool,
}

fn record(fate: &Fate) -> Record<5> {
    Record([
        ("depth", Some(fate.depth), "steps to its cycle"),
        ("entry", Some(fate.entry), "the first state that it meets there"),
        ("period", Some(fate.period), "the length of that cycle"),
        ("cycle", Some(fate.cycle), "the least state of that cycle"),
        ("basin", Some(fate.basin), "states that end in that cycle"),
    ])
}

pub fn run(args: Args, out: &mut Out) -> Outcome {
    let index = args.index.open()?;
    if let Some(x) = args.x {
        return Ok(record(&index.fate(x.id(&index)?)?).write_alone(args.json, out)?);
    }
    let mut fates = Vec::new();
    answer_lines(
        "X",
        out,
        |[x]| State::parse_id(x, &index),
        |xs, out| {
            fates.resize(xs.len(), Fate::default());
            index.batch().fate(xs, &mut fates)?;
            Ok(fates.iter().try_for_each(|fate| record(fate).write_line(args.json, out))?)
        },
    )
}
