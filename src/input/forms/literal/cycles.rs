//! Reads a permutation in cycle notation, such as `(1,3)(4,5)`.
//!
//! A point that is below the greatest one but in no cycle, here 2, is its own successor.

use super::array::LiteralReader;
use crate::error::Result;
use crate::input::errors::{bad_input, bad_line};
use crate::input::forms::cells::{ValueReader, successor};
use crate::input::options::{AS_ROWS, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::input::resolve::{BitSet, Rows, try_push};

/// The maximum number of fixed points that may be left out. Without a limit, a few bytes such as
/// `(1,99999999999)` could ask for any amount of memory.
const MAX_IMPLIED_POINTS: u64 = 1 << 24;

/// A point as it is written in a cycle.
struct Point {
    id: u64,
    /// A number that is the same for all points of one cycle.
    cycle: u64,
    line: u64,
}

/// Reads the cycles into memory, and makes a row from each point to the next. Fails if a point
/// occurs twice.
pub fn read_cycles(
    mut values: LiteralReader<'_>,
    info: InputInfo,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let name = &info.name.clone();
    let mut points = Vec::new();
    while let Some(cell) = values.next()? {
        let line = values.line();
        let id = successor(cell)
            .ok_or_else(|| bad_line(name, line, "a point of a cycle is negative or missing"))?;
        try_push(&mut points, Point { id, cycle: values.lists_closed(), line })?;
    }
    let greatest = points.iter().map(|point| point.id).max().unwrap_or(0);
    let cycles = || points.chunk_by(|a, b| a.cycle == b.cycle);
    // Textbooks write `(135)(24)` for `(1,3,5)(2,4)`, which would be read as two fixed points.
    if options.form.is_none()
        && greatest > (points.len() as u64).max(9)
        && cycles().all(|cycle| cycle.len() == 1)
    {
        let problem =
            "seems to hold cycles whose points run together; separate them, as in (1,3,5)(2,4)";
        return Err(bad_input(name, problem));
    }
    if greatest > points.len() as u64 + MAX_IMPLIED_POINTS {
        let problem = format!(
            "names the point {greatest}, which leaves more than the limit of \
             {MAX_IMPLIED_POINTS} fixed; save rows of id and successor"
        );
        return Err(bad_input(name, problem));
    }
    let mut rows = Rows::new(info, &[], options);
    let mut seen = BitSet::new(greatest as usize + 1)?;
    for cycle in cycles() {
        let successors = cycle.iter().cycle().skip(1);
        for (&Point { id: point, line, .. }, next) in cycle.iter().zip(successors) {
            if !seen.insert(point as usize) {
                let problem = format!(
                    "{point} occurs twice in the cycles; multiply them out, \
                     or give {AS_ROWS} for pairs or two-line notation"
                );
                return Err(bad_line(name, line, problem).about_id(point));
            }
            rows.push_line(point, Some(next.id), line)?;
        }
    }
    for point in options.base.unwrap_or(1)..greatest {
        if !seen.contains(point as usize) {
            rows.push(point, Some(point))?;
        }
    }
    rows.resolve(options)
}
