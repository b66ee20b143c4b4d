//! `ffidx cycles` lists the cycles, as a table or as JSON.

use std::io::Write;

use ffidx::human::{Grouped, Share};
use ffidx::{Cycle, Index};

use crate::arguments::{IndexArgs, count};
use crate::failure::CliResult;
use crate::ids::display_id;
use crate::records::{Field, Json, MAX_COLUMN_WIDTH, write_record};
use crate::terminal::Output;

/// List the cycles and roots, starting with the one that the most states end in
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx cycles map.ffidx --top 5")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// List only the first K cycles [default: 20, or all with --json]
    #[arg(long, value_name = "K", value_parser = count)]
    top: Option<u64>,
    #[command(flatten)]
    json: Json,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    if args.json.wanted {
        write_json(&index, args.top.unwrap_or(u64::MAX), args.json, out)
    } else {
        write_table(&index, args.top.unwrap_or(20), out)
    }
}

fn write_json(index: &Index, top: u64, json: Json, out: &mut Output) -> CliResult {
    for (at, cycle) in index.largest_cycles(top).enumerate() {
        let cycle = cycle?;
        out.write_all(if at == 0 { b"[" } else { b",\n " })?;
        let fields = [
            Field::id("cycle", cycle.cycle, ""),
            Field::count("length", cycle.length, ""),
            Field::count("basin", cycle.basin, ""),
            Field::count("max_depth", cycle.max_depth, ""),
        ];
        write_record(&fields, index, json, out)?;
    }
    Ok(writeln!(out, "{}", if top == 0 { "[]" } else { "]" })?)
}

fn write_table(index: &Index, top: u64, out: &mut Output) -> CliResult {
    let info = index.info();
    let row = |cycle: &Cycle| -> CliResult<[String; 5]> {
        Ok([
            display_id(index, cycle.cycle)?,
            Grouped(cycle.length).to_string(),
            Grouped(cycle.basin).to_string(),
            Share(cycle.basin, info.states).to_string(),
            Grouped(cycle.max_depth).to_string(),
        ])
    };
    let titles = ["cycle", "length", "basin", "share", "max depth"].map(String::from);
    // One pass finds the widths and a second prints, so that the rows need not fit in memory.
    let mut widths = titles.each_ref().map(String::len);
    let mut unlisted_states = info.states;
    for cycle in index.largest_cycles(top) {
        let cycle = cycle?;
        for (width, cell) in widths.iter_mut().zip(row(&cycle)?) {
            *width = cell.chars().count().min(MAX_COLUMN_WIDTH).max(*width);
        }
        unlisted_states = unlisted_states.saturating_sub(cycle.basin);
    }
    let rows = index.largest_cycles(top).map(|cycle| row(&cycle?));
    for row in [Ok(titles)].into_iter().chain(rows) {
        let cells: Vec<_> =
            row?.iter().zip(widths).map(|(cell, width)| format!("{cell:>width$}")).collect();
        writeln!(out, "{}", cells.join("  "))?;
    }
    if let more @ 1.. = info.cycles.saturating_sub(top) {
        let more = Grouped(more);
        let share = Share(unlisted_states, info.states);
        writeln!(out, "and {more} more, with {share} of the states; --json lists all")?;
    }
    Ok(())
}
