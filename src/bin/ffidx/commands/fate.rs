//! `ffidx fate` tells which cycle a state ends in, and how it gets there.

use ffidx::{Asking, Fate};

use crate::arguments::{IndexArgs, Threads};
use crate::blank::BlankArgs;
use crate::failure::CliResult;
use crate::ids::StateArg;
use crate::lines::StdinQuestions;
use crate::records::{Field, Json, push_record_line, write_explained};
use crate::terminal::Output;
use crate::unknown::UnknownIds;

/// Print which cycle or root X ends in, where it enters it, and after how many steps
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  ffidx fate map.ffidx 42\n  seq 0 99 | ffidx fate map.ffidx --json"
)]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// The state. Without it, states are read from stdin, and each answer is one line of depth,
    /// entry, period, cycle and basin
    #[arg(allow_negative_numbers = true)]
    x: Option<StateArg>,
    #[command(flatten)]
    json: Json,
    #[command(flatten)]
    unknown: UnknownIds,
    #[command(flatten)]
    blank: BlankArgs,
    #[command(flatten)]
    threads: Threads,
}

/// The fields of an answer. Without a fate, they are all none.
fn fields_of(fate: Option<&Fate>) -> [Field; 5] {
    [
        Field::count("depth", fate.map(|fate| fate.depth), "steps to its cycle"),
        Field::id("entry", fate.map(|fate| fate.entry), "the first state that it meets there"),
        Field::count("period", fate.map(|fate| fate.period), "the length of that cycle"),
        Field::id("cycle", fate.map(|fate| fate.cycle), "the least state of that cycle"),
        Field::count("basin", fate.map(|fate| fate.basin), "states that end in that cycle"),
    ]
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if let Some(x) = args.x {
        let fate = args.unknown.none_if_unknown(x.id(&index).and_then(|x| Ok(index.fate(x)?)))?;
        return write_explained(&fields_of(fate.as_ref()), &index, args.json, out);
    }
    let batch = index.batch().threads(args.threads.count);
    let Args { unknown, blank, json, .. } = args;
    StdinQuestions { asking: Asking::State, index: &index, batch, unknown, blank }.answer(
        out,
        &mut |asked, fates| batch.fate(asked.xs, fates),
        |fate, page| push_record_line(&fields_of(fate), json, page),
    )
}
