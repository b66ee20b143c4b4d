//! Between ids and names, places and cells.

use ffidx::{Error, ErrorKind};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::errors::{OrRaise, exception};
use crate::interrupt::Interrupt;
use crate::reader::{Reader, UInt64Array};

/// Fills `out` with what `find` gives for each place. With `skips_unknown` that is −1 for what is
/// no state, and otherwise the error has the place as its entry.
fn fill_ids(
    out: &Bound<'_, PyArray1<i64>>,
    skips_unknown: bool,
    find: impl Fn(usize) -> ffidx::Result<u64> + Sync,
) -> PyResult<()> {
    let py = out.py();
    let mut out = out.try_readwrite()?;
    let out = out.as_slice_mut()?;
    let failure: Option<(usize, Error)> = Interrupt::run(py, |interrupt| {
        let slots = out.iter_mut().enumerate();
        for (at, slot) in
            slots.take_while(|(at, _)| at % 4096 > 0 || interrupt.poll().is_continue())
        {
            *slot = match find(at) {
                Ok(id) => id.cast_signed(),
                Err(error) if skips_unknown && error.kind() == ErrorKind::UnknownState => -1,
                Err(error) => return Ok(Some((at, error))),
            };
        }
        Ok(None)
    })?;
    failure.map_or(Ok(()), |(at, error)| {
        let error = exception(error);
        error.value(py).setattr("entry", at).and(Err(error))
    })
}

#[pyfunction]
pub fn ranks_of(
    reader: &Reader,
    names: Vec<PyBackedStr>,
    out: &Bound<'_, PyArray1<i64>>,
    skips_unknown: bool,
) -> PyResult<()> {
    fill_ids(out, skips_unknown, |at| reader.index().rank_of(&names[at]))
}

#[pyfunction]
pub fn names_of<'a>(
    reader: &'a Reader,
    ranks: PyReadonlyArray1<'_, u64>,
) -> PyResult<Vec<&'a str>> {
    ranks.as_slice()?.iter().map(|&rank| reader.index().name_of(rank).or_raise()).collect()
}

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
    fill_ids(out, skips_unknown, |at| {
        match raster.as_ref().and_then(|it| it.cell_at(xs[at], ys[at])) {
            Some(id) => index.state_of(id).map(|_| id),
            // For its message.
            None => index.locate(xs[at], ys[at]),
        }
    })
}

/// Moves the answers at the start of `cells`, and their marks in `none`, each to its own cell. An
/// absent cell gets the bits `blank`, and is marked.
#[pyfunction]
pub fn scatter_to_cells(
    reader: &Reader,
    cells: &UInt64Array<'_>,
    none: &Bound<'_, PyArray1<bool>>,
    blank: u64,
) -> PyResult<()> {
    let py = cells.py();
    let mut cells = cells.try_readwrite()?;
    let mut none = none.try_readwrite()?;
    let index = reader.index();
    let cells = cells.as_slice_mut()?;
    let none = none.as_slice_mut()?;
    Interrupt::run(py, |interrupt| {
        let mut placed = cells.len();
        // No cell lies before its state, so from the end nothing is overwritten too soon.
        for state in (0..index.info().states as usize)
            .rev()
            .take_while(|at| at % (1 << 16) > 0 || interrupt.poll().is_continue())
        {
            let cell = (index.id_of(state as u64)? as usize).clamp(state, placed - 1);
            (cells[cell], none[cell]) = (cells[state], none[state]);
            cells[cell + 1..placed].fill(blank);
            none[cell + 1..placed].fill(true);
            placed = cell;
        }
        cells[..placed].fill(blank);
        none[..placed].fill(true);
        Ok(())
    })
}
