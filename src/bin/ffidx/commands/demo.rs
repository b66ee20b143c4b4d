//! `ffidx demo` builds and queries the index of a cellular automaton, and prints the times.

use std::io::Write;
use std::time::Instant;

use ffidx::generate;
use ffidx::human::{Grouped, Size};
use ffidx::{Access, BuildOptions, OpenOptions};

use super::build::build_with_progress_bar;
use crate::failure::{CliResult, Failure};
use crate::signals::clean_up_on_signal;
use crate::terminal::Output;

/// Show ffidx at work on a cellular automaton with 16 million states, in a temporary folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx demo")]
pub struct Args {}

/// The number of cells on the automaton's ring.
const WIDTH: u32 = 24;
/// The number of steps that each query takes.
const STEPS: u64 = 10u64.pow(18);
/// The number of queries in the timed batch.
const QUERIES: u64 = 4_000_000;

pub fn run(out: &mut Output) -> CliResult {
    let no_folder = |error| {
        Failure::Error(format!(
            "cannot create a temporary folder: {error}; set TMPDIR to a folder that you can write to"
        ))
    };
    let folder = tempfile::tempdir().map_err(no_folder)?;
    clean_up_on_signal(Some(folder.path().to_owned()));
    let path = folder.path().join("rule30.ffidx");
    let table = generate::automaton(30, WIDTH);
    writeln!(out, "Rule 30 on a ring of {WIDTH} cells has {} states.", Grouped(table.states()))?;
    out.flush()?;

    let start = Instant::now();
    build_with_progress_bar(BuildOptions::new(), &table, &path)?;
    let seconds = start.elapsed().as_secs_f64();
    let index = OpenOptions::new().access(Access::Preload).open(&path)?;
    writeln!(
        out,
        "Its index took {seconds:.1} s to build and has {}.",
        Size(index.info().file_bytes)
    )?;

    let longest = index
        .cycles()
        .try_fold(0, |longest, cycle| cycle.map(|cycle| cycle.length.max(longest)))?;
    writeln!(
        out,
        "The longest of its {} cycles has {} states.",
        index.info().cycles,
        Grouped(longest)
    )?;

    // The start has one live cell in the middle.
    let x = 1 << (WIDTH / 2);
    let width = WIDTH as usize;
    let y = index.iterate(x, STEPS)?;
    writeln!(
        out,
        "\n  step 0      {x:0width$b}  (state {x})\n  step 10^18  {y:0width$b}  (state {y})\n"
    )?;

    let xs: Vec<u64> = (0..QUERIES).map(|k| generate::uniform(0, k, table.states())).collect();
    let mut answers = xs.clone();
    let start = Instant::now();
    index.batch().iterate(&xs, STEPS, &mut answers)?;
    let nanoseconds = start.elapsed().as_secs_f64() * 1e9 / QUERIES as f64;
    Ok(writeln!(
        out,
        "A batch of {} such queries took {nanoseconds:.0} ns each, on one thread.",
        Grouped(QUERIES)
    )?)
}
