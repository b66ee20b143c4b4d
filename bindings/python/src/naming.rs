//! Converts between ids and the other ways to identify a state: coordinates and cells.

use ffidx::{Error, ErrorKind};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{OrRaise, at_entry, exception, unknown_state};
use crate::interrupt::Interrupt;
use crate::reader::{Reader, UInt64Array};

/// How many states are moved to their cells together. Their ids stay in the first-level cache.
const SCATTER_BLOCK: usize = 1 << 11;

/// Sets each `out[k]` to the id `find(k)`.
///
/// With `skips_unknown` an unknown state gives −1. Other errors are raised with k as `entry`.
fn fill_ids(
    out: &Bound<'_, PyArray1<i64>>,
    skips_unknown: bool,
    find: impl Fn(usize) -> ffidx::Result<u64> + Sync,
) -> PyResult<()> {
    let py = out.py();
    let mut out = out.try_readwrite()?;
    let out = out.as_slice_mut()?;
    let failure: Option<(usize, Error)> = Interrupt::run(py, |interrupt| {
        for (position, slot) in out.iter_mut().enumerate() {
            if position % 4096 == 0 && interrupt.poll().is_break() {
                break;
            }
            *slot = match find(position) {
                Ok(id) => id.cast_signed(),
                Err(error) if skips_unknown && error.kind() == ErrorKind::UnknownState => -1,
                Err(error) => return Ok(Some((position, error))),
            };
        }
        Ok(None)
    })?;
    let Some((position, error)) = failure else { return Ok(()) };
    Err(at_entry(exception(error), position))
}

/// Fills `out` with the id of the raster cell at each pair of map coordinates.
///
/// With `snap`, it is the cell with most upstream among those at most that many cells away.
#[pyfunction]
pub fn locate(
    reader: &Reader,
    xs: PyReadonlyArray1<'_, f64>,
    ys: PyReadonlyArray1<'_, f64>,
    snap: Option<u64>,
    out: &Bound<'_, PyArray1<i64>>,
    skips_unknown: bool,
    threads: usize,
) -> PyResult<()> {
    let index = reader.index();
    let xs = xs.as_slice()?;
    let ys = ys.as_slice()?;
    let raster = index.raster().or_raise()?;
    fill_ids(out, skips_unknown, |k| {
        match raster.as_ref().and_then(|raster| raster.cell_at(xs[k], ys[k])) {
            // A point on a cell with no data may still be near one that has some.
            Some(id) if snap.is_some() => Ok(id),
            Some(id) => index.state_of(id).map(|_| id),
            // `locate` reads the georeference on every call, so it is used only for its error.
            None => index.locate(xs[k], ys[k]),
        }
    })?;
    let Some(radius) = snap else { return Ok(()) };
    match snap_cells(reader, out, radius, threads)? {
        Some(point) if !skips_unknown => {
            let problem = format!(
                "({}, {}) has no cell with data within {radius} rows and columns; \
                 give a larger snap, or unknown=\"none\"",
                xs[point], ys[point]
            );
            Err(at_entry(unknown_state(problem), point))
        }
        _ => Ok(()),
    }
}

/// Replaces each of `cells` that is not −1 by the cell with most upstream within `radius`, or by −1
/// if none has data. Returns the position of the first for which none has.
fn snap_cells(
    reader: &Reader,
    cells: &Bound<'_, PyArray1<i64>>,
    radius: u64,
    threads: usize,
) -> PyResult<Option<usize>> {
    let py = cells.py();
    let mut cells = cells.try_readwrite()?;
    let cells = cells.as_slice_mut()?;
    reader.in_batch(py, threads, |batch| {
        let inside = Vec::from_iter(cells.iter().filter_map(|&cell| u64::try_from(cell).ok()));
        let mut snapped = vec![None; inside.len()];
        batch.upstream_counter().snap(&inside, radius, &mut snapped)?;
        let mut first_missed = None;
        let slots = cells.iter_mut().enumerate().filter(|(_, cell)| **cell >= 0);
        for ((point, slot), cell) in slots.zip(snapped) {
            *slot = cell.map_or(-1, u64::cast_signed);
            if cell.is_none() {
                first_missed.get_or_insert(point);
            }
        }
        Ok(first_missed)
    })
}

/// Moves the answer of each state to the position of its raster cell, in place.
///
/// `cells` and `mask` have an entry for each cell, and start with the entries of the states in
/// order. A cell with no data gets the bits `fill`, and is masked.
#[pyfunction]
pub fn scatter_to_cells(
    reader: &Reader,
    cells: &UInt64Array<'_>,
    mask: &Bound<'_, PyArray1<bool>>,
    fill: u64,
) -> PyResult<()> {
    let py = cells.py();
    let mut cells = cells.try_readwrite()?;
    let mut mask = mask.try_readwrite()?;
    let index = reader.index();
    let cells = cells.as_slice_mut()?;
    let mask = mask.as_slice_mut()?;
    Interrupt::run(py, |interrupt| {
        // The entries from this position on are final.
        let mut placed = cells.len();
        // A state's cell is never before the state's own position, so going backwards overwrites
        // no answer that has yet to move.
        let count = index.info().states as usize;
        let mut states = Vec::new();
        let mut ids = Vec::new();
        for first in (0..count).step_by(SCATTER_BLOCK).rev() {
            if interrupt.poll().is_break() {
                break;
            }
            states.clear();
            states.extend(first as u64..count.min(first + SCATTER_BLOCK) as u64);
            ids.resize(states.len(), 0);
            index.batch().ids_of(&states, &mut ids)?;
            let mut rest = &ids[..];
            while !rest.is_empty() {
                let length = last_run_length(rest);
                let (before, run) = rest.split_at(rest.len() - length);
                let state = first + before.len();
                // The clamp has an effect only on a damaged index.
                let cell = (run[0] as usize).clamp(state, placed - length);
                cells.copy_within(state..state + length, cell);
                mask.copy_within(state..state + length, cell);
                cells[cell + length..placed].fill(fill);
                mask[cell + length..placed].fill(true);
                placed = cell;
                rest = before;
            }
        }
        cells[..placed].fill(fill);
        mask[..placed].fill(true);
        Ok(())
    })
}

/// The length of a run of consecutive numbers at the end of the increasing `ids`. It is a power of
/// two, and more than half of the longest such run.
fn last_run_length(ids: &[u64]) -> usize {
    let last = ids[ids.len() - 1];
    let is_run = |length: usize| last.wrapping_sub(ids[ids.len() - length]) == length as u64 - 1;
    let mut length = 1;
    while 2 * length <= ids.len() && is_run(2 * length) {
        length *= 2;
    }
    length
}
