//! `ffidx cycles`

use std::io::Write;

use ffidx::human::{Grouped, Share};
use ffidx::{Cycle, Index};

use crate::arguments::{IndexArgs, count};
use crate::failure::CliResult;
use crate::ids::display_id;
use crate::records::{Field, Json, MAX_COLUMN_WIDTH, Record};
use crate::terminal::Output;

/// List the cycles, largest basin first
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ffidx cycles map.ffidx --top 5")]
pub struct Args {
    #[command(flatten)]
    index: IndexArgs,
    /// List only the first K [default: 20, or all with --json]
    #[arg(long, value_name = "K", value_parser = count)]
    top: Option<u64>,
    #[command(flatten)]
    json: Json,
}

pub fn run(args: Args, out: &mut Output) -> CliResult {
    let index = args.index.open()?;
    match args.json.wanted {
        true => write_json(&index, args.top.unwrap_or(u64::MAX), args.json, out),
        false => write_table(&index, args.top.unwrap_or(20), out),
    }
}

fn write_json(index: &Index, top: u64, json: Json, out: &mut Output) -> CliResult {
    let mut before = "[";
    for cycle in index.largest_cycles(top) {
        let cycle = cycle?;
        out.write_all(std::mem::replace(&mut before, ",\n ").as_bytes())?;
        let fields = [
            Field::id("cycle", cycle.cycle, ""),
            Field::count("length", cycle.length, ""),
            Field::count("basin", cycle.basin, ""),
            Field::count("max_depth", cycle.max_depth, ""),
        ];
        Record(fields).write(index, json, out)?;
    }
    Ok(writeln!(out, "{}", if top == 0 { "[]" } else { "]" })?)
}

fn write_table(index: &Index, top: u64, out: &mut Output) -> CliResult {
    let info = index.info();
    let row = |cycle: &Cycle| {
        let [length, basin, depth] =
            [cycle.length, cycle.basin, cycle.max_depth].map(|count| Grouped(count).to_string());
        display_id(index, cycle.cycle)
            .map(|id| [id, length, basin, Share(cycle.basin, info.states).to_string(), depth])
    };
    let titles = ["cycle", "length", "basin", "share", "max depth"].map(String::from);
    // One pass for the widths and one to print, so that no number of rows has to be held.
    let mut widths = titles.each_ref().map(String::len);
    let mut unlisted = info.states;
    for cycle in index.largest_cycles(top) {
        let cycle = cycle?;
        widths.iter_mut().zip(row(&cycle)?).for_each(|(width, cell)| {
            *width = cell.chars().count().min(MAX_COLUMN_WIDTH).max(*width)
        });
        unlisted = unlisted.saturating_sub(cycle.basin);
    }
    let rows = index.largest_cycles(top).map(|cycle| row(&cycle?));
    for row in [Ok(titles)].into_iter().chain(rows) {
        let cells: Vec<_> =
            row?.iter().zip(widths).map(|(cell, width)| format!("{cell:>width$}")).collect();
        writeln!(out, "{}", cells.join("  "))?;
    }
    if let more @ 1.. = info.cycles.saturating_sub(top) {
        let more = Grouped(more);
        let share = Share(unlisted, info.states);
        writeln!(out, "and {more} more, with {share} of the states; --json lists all")?;
    }
    Ok(())
}
