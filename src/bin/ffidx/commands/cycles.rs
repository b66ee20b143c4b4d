//! `ffidx cycles` lists the cycles, as a table or as JSON.

use std::io::Write;

use ffidx::human::{Grouped, Share};
use ffidx::{Cycle, Index};

use crate::arguments::{IndexArgs, count};
use crate::failure::CliResult;
use crate::print::{Page, Printer, in_batches};
use crate::records::{Field, Json, MAX_COLUMN_WIDTH, push_record};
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
    let mut printer = Printer::new(index, index.batch());
    let mut printed = 0;
    in_batches(index.largest_cycles(top), &mut |cycles| {
        printer.print(cycles.len(), out, &|part, page| {
            for at in part {
                let cycle = cycles[at];
                page.push_text(if printed + at == 0 { "[" } else { ",\n " });
                let fields = [
                    Field::id("cycle", cycle.cycle, ""),
                    Field::count("length", cycle.length, ""),
                    Field::count("basin", cycle.basin, ""),
                    Field::count("max_depth", cycle.max_depth, ""),
                ];
                push_record(&fields, json, page);
            }
        })?;
        printed += cycles.len();
        Ok(())
    })?;
    Ok(writeln!(out, "{}", if top == 0 { "[]" } else { "]" })?)
}

/// Calls `visit` with each of the `top` largest cycles, and with the cells of its row in the table.
fn for_each_row(
    index: &Index,
    top: u64,
    visit: &mut dyn FnMut(&Cycle, [String; 5]) -> CliResult,
) -> CliResult {
    let mut page = Page::new(index);
    in_batches(index.largest_cycles(top), &mut |cycles| {
        let mut labels = Vec::new();
        cycles.iter().for_each(|cycle| page.push_id_line(Some(cycle.cycle)));
        page.print(&mut labels)?;
        for (cycle, label) in cycles.iter().zip(String::from_utf8_lossy(&labels).lines()) {
            let cells = [
                label.to_owned(),
                Grouped(cycle.length).to_string(),
                Grouped(cycle.basin).to_string(),
                Share(cycle.basin, index.info().states).to_string(),
                Grouped(cycle.max_depth).to_string(),
            ];
            visit(cycle, cells)?;
        }
        Ok(())
    })
}

fn write_table(index: &Index, top: u64, out: &mut Output) -> CliResult {
    let info = index.info();
    let titles = ["cycle", "length", "basin", "share", "max depth"].map(String::from);
    // One pass finds the widths and a second prints, so that the rows need not fit in memory.
    let mut widths = titles.each_ref().map(String::len);
    let mut unlisted_states = info.states;
    for_each_row(index, top, &mut |cycle, cells| {
        for (width, cell) in widths.iter_mut().zip(cells) {
            *width = cell.chars().count().min(MAX_COLUMN_WIDTH).max(*width);
        }
        unlisted_states = unlisted_states.saturating_sub(cycle.basin);
        Ok(())
    })?;
    let mut write_row = |cells: [String; 5]| -> CliResult {
        let padded = cells.iter().zip(widths).map(|(cell, width)| format!("{cell:>width$}"));
        Ok(writeln!(out, "{}", Vec::from_iter(padded).join("  "))?)
    };
    write_row(titles)?;
    for_each_row(index, top, &mut |_, cells| write_row(cells))?;
    if let more @ 1.. = info.cycles.saturating_sub(top) {
        let more = Grouped(more);
        let share = Share(unlisted_states, info.states);
        writeln!(out, "and {more} more, with {share} of the states; --json lists all")?;
    }
    Ok(())
}
