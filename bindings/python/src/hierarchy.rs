//! The batches that suit a hierarchy: paths, meetings of lists, and who lies under whom.

use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::BoolArray;
use crate::arrow::lists::OffsetArray;
use crate::reader::{Reader, UInt64Array};

/// Returns the ids on all paths, and offsets such that path k is `ids[offsets[k]:offsets[k + 1]]`.
#[pyfunction]
pub fn paths<'py>(
    reader: &Reader,
    xs: PyReadonlyArray1<'py, u64>,
    count: Option<u64>,
    threads: usize,
) -> PyResult<(UInt64Array<'py>, OffsetArray<'py>)> {
    let py = xs.py();
    let xs = xs.as_slice()?;
    let paths = reader.in_batch(py, threads, |batch| batch.paths(xs, count))?;
    Ok((paths.ids.into_pyarray(py), paths.offsets.into_pyarray(py)))
}

/// Fills `out` with the state where each list meets, and `mask` with whether there is none.
#[pyfunction]
pub fn meet_each(
    reader: &Reader,
    xs: PyReadonlyArray1<'_, u64>,
    offsets: PyReadonlyArray1<'_, usize>,
    out: &UInt64Array<'_>,
    mask: &BoolArray<'_>,
    threads: usize,
) -> PyResult<()> {
    let py = xs.py();
    let xs = xs.as_slice()?;
    let offsets = offsets.as_slice()?;
    let mut out = out.try_readwrite()?;
    let mut mask = mask.try_readwrite()?;
    let out = out.as_slice_mut()?;
    let mask = mask.as_slice_mut()?;
    reader.in_batch(py, threads, |batch| {
        batch.in_stretches(out.len(), |part, meetings| {
            batch.meet_each(xs, &offsets[part.start..=part.end], meetings)?;
            for (list, meeting) in part.zip(meetings) {
                out[list] = meeting.unwrap_or(0);
                mask[list] = meeting.is_none();
            }
            Ok(())
        })
    })
}

/// Fills `out` with whether each x reaches its y.
#[pyfunction]
pub fn reaches(
    reader: &Reader,
    xs: PyReadonlyArray1<'_, u64>,
    ys: PyReadonlyArray1<'_, u64>,
    out: &BoolArray<'_>,
    threads: usize,
) -> PyResult<()> {
    let py = xs.py();
    let xs = xs.as_slice()?;
    let ys = ys.as_slice()?;
    let mut out = out.try_readwrite()?;
    let out = out.as_slice_mut()?;
    reader.in_batch(py, threads, |batch| batch.reaches(xs, ys, out))
}
