//! The check that a table is a forest, which means that each of its cycles is a single root.
//!
//! Both builders make it once the orbits are placed, and before any of the index is written. They
//! place the orbits alike, so they give the same message.

use crate::error::human::{Counted, Grouped};
use crate::error::{Error, ErrorKind, Result, Setting};
use crate::format::Span;
use crate::os::JobContext;
use crate::table::Table;

/// A message lists at most this many cycles.
const MAX_LISTED_CYCLES: usize = 5;
/// A message names at most this many states, in all its cycles together.
const MAX_NAMED_STATES: u64 = 20;
/// The check polls for cancellation after this many orbits.
const ORBITS_PER_POLL: usize = 1 << 20;

/// The first states of a cycle, in the order of f.
struct ListedCycle {
    states: Vec<u64>,
    length: u64,
}

/// Fails if `table` has a cycle of more than one state. `orbits` are all its orbits in order, and
/// `state_at` returns the state at a position. It is called with increasing positions.
pub(super) fn check_forest(
    table: &Table<'_>,
    orbits: &mut dyn Iterator<Item = Span>,
    state_at: &mut dyn FnMut(u64) -> u64,
    context: &JobContext<'_>,
) -> Result<()> {
    let mut cycles = 0;
    let mut listed = Vec::new();
    let mut named = 0;
    for (number, span) in orbits.enumerate() {
        if number.is_multiple_of(ORBITS_PER_POLL) {
            context.poll_cancel()?;
        }
        if !span.is_rho() || span.end - span.back == 1 {
            continue;
        }
        cycles += 1;
        let length = span.end - span.back;
        let shown = length.min(MAX_NAMED_STATES - named);
        if listed.len() < MAX_LISTED_CYCLES && shown > 1 {
            let states = (span.back..span.back + shown).map(&mut *state_at).collect();
            listed.push(ListedCycle { states, length });
            named += shown;
        }
    }
    if cycles == 0 { Ok(()) } else { Err(not_a_forest(table, cycles, &listed)?) }
}

/// The error for a table with so many `cycles` longer than 1, of which the first are `listed`.
fn not_a_forest(table: &Table<'_>, cycles: u64, listed: &[ListedCycle]) -> Result<Error> {
    let mut id_of = table.ids.reader();
    let mut descriptions = Vec::new();
    for ListedCycle { states, length } in listed {
        let mut labels = Vec::new();
        for &state in states {
            labels.push(label(table, id_of(state)?)?);
        }
        let ending = if states.len() as u64 == *length {
            labels[0].clone()
        } else {
            format!("… ({})", Counted(*length, "state"))
        };
        descriptions.push(format!("{} → {ending}", labels.join(" → ")));
    }
    let unlisted = cycles - listed.len() as u64;
    if unlisted > 0 {
        descriptions.push(format!("and {} more", Grouped(unlisted)));
    }
    let message = format!(
        "{} is not a forest: it has {} of more than one state ({}); \
         correct a successor on {}, or build without {}",
        table.name(),
        Counted(cycles, "cycle"),
        descriptions.join(", "),
        if cycles == 1 { "it" } else { "each" },
        Setting::Forest.mention(),
    );
    Ok(Error::new(ErrorKind::BadTable, message).about_id(id_of(listed[0].states[0])?))
}

/// An id as the user knows it: a number, a quoted name, or a cell with its row and column.
fn label(table: &Table<'_>, id: u64) -> Result<String> {
    match table.raster() {
        Some(raster) => Ok(format!("{id} (r{}c{})", id / raster.width, id % raster.width)),
        None => table.ids.format_id(id),
    }
}
