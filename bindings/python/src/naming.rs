//! Converts between ids and the other ways to identify a state: coordinates and cells.

use ffidx::{Error, ErrorKind};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::{OrRaise, at_entry, exception};
use crate::interrupt::Interrupt;
use crate::reader::{Reader, UInt64Array};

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
#[pyfunction]
pub fn locate(
    reader: &Reader,
    xs: PyReadonlyArray1<'_, f64>,
    ys: PyReadonlyArray1<'_, f64>,
    out: &Bound<'_, PyArray1<i64>>,
    skips_unknown: bool,
) -> PyResult<()> {
    let index = reader.index();
    let xs = xs.as_slice()?;
    let ys = ys.as_slice()?;
    let raster = index.raster().or_raise()?;
    fill_ids(out, skips_unknown, |k| {
        match raster.as_ref().and_then(|raster| raster.cell_at(xs[k], ys[k])) {
            Some(id) => index.state_of(id).map(|_| id),
            // `locate` reads the georeference on every call, so it is used only for its error.
            None => index.locate(xs[k], ys[k]),
        }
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
        for state in (0..index.info().states as usize).rev() {
            if state % (1 << 16) == 0 && interrupt.poll().is_break() {
                break;
            }
            // The clamp has an effect only on a damaged index.
            let cell = (index.id_of(state as u64)? as usize).clamp(state, placed - 1);
            cells[cell] = cells[state];
            mask[cell] = mask[state];
            cells[cell + 1..placed].fill(fill);
            mask[cell + 1..placed].fill(true);
            placed = cell;
        }
        cells[..placed].fill(fill);
        mask[..placed].fill(true);
        Ok(())
    })
}
