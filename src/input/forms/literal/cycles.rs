//! A permutation in cycle notation. A point that no cycle names, up to the greatest, is fixed.

use super::array::LiteralReader;
use crate::error::Result;
use crate::input::forms::cells::{Values, successor};
use crate::input::options::{AS_ROWS, ReadOptions};
use crate::input::plan::Origin;
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_line};
use crate::input::resolve::{BitSet, Rows, push};

/// A few bytes could otherwise ask for any amount of memory.
const MOST_UNNAMED: u64 = 1 << 24;

pub fn read_cycles(
    mut values: LiteralReader<'_>,
    origin: Origin,
    options: &ReadOptions,
) -> Result<Reading<'static>> {
    let name = &origin.name.clone();
    let mut points = Vec::new();
    while let Some(cell) = values.next()? {
        let line = values.line();
        let point = successor(cell)
            .ok_or_else(|| bad_line(name, line, "a point of a cycle is negative or missing"))?;
        push(&mut points, (point, values.lists_closed(), line))?;
    }
    let greatest = points.iter().map(|&(point, ..)| point).max().unwrap_or(0);
    let is_alone = |cycle: &[_]| cycle.len() == 1;
    if options.form.is_none()
        && greatest > (points.len() as u64).max(9)
        && points.chunk_by(|a, b| a.1 == b.1).all(is_alone)
    {
        let problem =
            "seems to hold cycles whose points run together; part them, as in (1,3,5)(2,4)";
        return Err(bad(name, problem));
    }
    if greatest > points.len() as u64 + MOST_UNNAMED {
        let problem = format!(
            "names the point {greatest}, which leaves more than the limit of {MOST_UNNAMED} fixed; \
             save rows of id and successor"
        );
        return Err(bad(name, problem));
    }
    let mut rows = Rows::new(origin, &[], options);
    let mut named = BitSet::new(greatest as usize + 1)?;
    for cycle in points.chunk_by(|a, b| a.1 == b.1) {
        for (&(point, _, line), &(next, ..)) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
            if !named.insert(point as usize) {
                let problem = format!(
                    "{point} occurs twice in the cycles; multiply them out, \
                     or give {AS_ROWS} for pairs or two-line notation"
                );
                return Err(bad_line(name, line, problem).about_id(point));
            }
            rows.push_line(point, Some(next), line)?;
        }
    }
    let unnamed = (options.base.unwrap_or(1)..greatest).filter(|&it| !named.contains(it as usize));
    unnamed.into_iter().try_for_each(|point| rows.push(point, Some(point)))?;
    rows.resolve(options)
}
