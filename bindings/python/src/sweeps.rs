//! Sweeps, which answer for every state at once and write into arrays that Python allocates.

use std::path::PathBuf;

use ffidx::human::Size;
use ffidx::{Answer, ReadOptions, Swept, ValueKind};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::BoolArray;
use crate::cluster::Cluster;
use crate::errors::{OrRaise, spelled};
use crate::interrupt::Interrupt;
use crate::options::with_ids;
use crate::reader::{Reader, UInt64Array};
use crate::values::Values;
use crate::workers::Workers;

/// Runs a sweep, and returns the text of its warnings.
///
/// `question` is `along`, `first`, or an operation of `accumulate`. The values are `values`, or the
/// measure `cell` of a raster, or those `stored` in the index, or else 1 for each state. `allocate`
/// is called with the kind of the answers and whether any can be missing, and returns the arrays
/// for the answers and their mask. `run_tasks` hands the work to a cluster.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "one for each option of the command line")]
pub fn sweep(
    reader: &Reader,
    question: &str,
    values: Option<&Values>,
    cell: Option<&str>,
    stored: Option<&str>,
    marks: Option<UInt64Array<'_>>,
    threads: usize,
    memory: Option<&str>,
    scratch: Option<PathBuf>,
    run_tasks: Option<Py<PyAny>>,
    allocate: &Bound<'_, PyAny>,
) -> PyResult<Vec<String>> {
    let py = allocate.py();
    let interrupt = Interrupt::new();
    reader.ask(py, ffidx::Index::download)?;
    let cluster = run_tasks.map(Cluster::new);
    let mut sweeper = reader.index().sweeper().threads(threads).progress(|_| interrupt.poll());
    if let Some(cluster) = &cluster {
        sweeper = sweeper.cluster(|tasks| cluster.run(tasks));
    }
    let info = reader.index().info();
    let mut reading = ReadOptions::new();
    // A file of values for a raster may have numbers or cells such as `r21c57` as its ids, so the
    // reader is left to detect which.
    if !info.is_raster {
        reading = with_ids(reading, info.has_names);
    }
    let mut warnings = Vec::new();
    if let Some(memory) = memory {
        let Size(bytes) = memory.parse().or_raise()?;
        sweeper = sweeper.memory(bytes);
        reading = reading.memory(bytes);
    }
    if let Some(folder) = scratch {
        sweeper = sweeper.scratch(&folder);
        reading = reading.scratch(folder);
    }
    let raster = reader.index().raster().or_raise()?;
    let max_values = match &raster {
        Some(raster) => raster.height * raster.width,
        None => reader.index().info().states,
    };
    reading = reading.max_values(max_values).values_for(raster.as_ref());
    let measured =
        cell.map(|measure| reader.index().cell_values(measure.parse()?)).transpose().or_raise()?;
    let stored = stored.map(|name| reader.index().stored_values(name)).transpose().or_raise()?;
    // The inputs are borrowed only within this block, so that `out` may be the array of values.
    let swept = {
        let borrowed = values.map(|values| values.borrow_array(py)).transpose()?;
        let are_summed = !matches!(question, "min" | "max");
        warnings.extend(borrowed.as_ref().and_then(|values| values.rounding_warning(are_summed)));
        let values = borrowed.as_ref().map(|values| values.read(py, &reading, None, None));
        let values = values.transpose()?;
        let marks = marks.map(|marks| marks.try_readonly()).transpose()?;
        let values = values.as_ref().or(measured.as_ref()).or(stored.as_ref());
        let marks = marks.as_ref().map(|marks| marks.as_slice()).transpose()?;
        warnings.extend(values.and_then(ffidx::Values::warning).map(spelled));
        let swept = py.detach(|| match (question, marks) {
            ("along", None) => sweeper.along(values),
            ("along", Some(marks)) => sweeper.along_until(values, marks.iter().copied()),
            (_, Some(marks)) => sweeper.first(marks.iter().copied()),
            (operation, None) => sweeper.accumulate(values, operation.parse()?),
        });
        warnings.extend(values.and_then(skipped_rows_warning));
        swept
    };
    if let Some(task_error) = cluster.as_ref().and_then(|cluster| cluster.raised(py)) {
        return Err(task_error);
    }
    let swept = interrupt.check_result(py, swept)?;
    warnings.extend(swept.warning().map(spelled));
    let kind = swept.kind();
    let arrays = allocate.call1((kind.to_string(), swept.may_lack()))?;
    let filled = match kind {
        ValueKind::Integer => fill::<i64>(swept, &arrays),
        ValueKind::Float => fill::<f64>(swept, &arrays),
        _ => fill::<u64>(swept, &arrays),
    };
    interrupt.check_result(py, filled?).map(|()| warnings)
}

/// Returns the names of the values that the index stores.
#[pyfunction]
pub fn stored_names(reader: &Reader) -> PyResult<Vec<String>> {
    Ok(reader.index().stored().or_raise()?.into_iter().map(|stored| stored.name).collect())
}

/// Fills `out` with the position of each of `ids` among the answers of a sweep, which is its state.
/// An id that is not a state gets −1.
#[pyfunction]
pub fn states_of(
    reader: &Reader,
    ids: PyReadonlyArray1<'_, u64>,
    out: &Bound<'_, PyArray1<i64>>,
    threads: usize,
) -> PyResult<()> {
    let py = out.py();
    let ids = ids.as_slice()?;
    let mut out = out.try_readwrite()?;
    let out = out.as_slice_mut()?;
    Workers::detach(py, threads, |workers| {
        workers.run_batches(reader.index(), out, &|batch, first, out| {
            let mut states = vec![None; out.len()];
            batch.states_of(&ids[first..][..out.len()], &mut states).or_raise()?;
            for (slot, state) in out.iter_mut().zip(states) {
                *slot = state.map_or(-1, u64::cast_signed);
            }
            Ok(())
        })
    })
}

/// Says how many rows of `values` the sweep skipped for their ids, if it skipped any.
fn skipped_rows_warning(values: &ffidx::Values<'_>) -> Option<String> {
    match values.skipped() {
        0 => None,
        1 => Some("1 row of values was skipped, because its id is not a state".into()),
        rows => {
            Some(format!("{rows} rows of values were skipped, because their ids are not states"))
        }
    }
}

/// Writes the answers and their mask into `arrays`. The library's error stays inside the result, so
/// that the caller can replace it by the exception of a signal handler.
fn fill<T: Answer + Element>(
    mut swept: Swept<'_>,
    arrays: &Bound<'_, PyAny>,
) -> PyResult<ffidx::Result<()>> {
    let (out, mask): (Bound<'_, PyArray1<T>>, BoolArray<'_>) = arrays.extract()?;
    let mut out = out.try_readwrite()?;
    let mut mask = mask.try_readwrite()?;
    let out = out.as_slice_mut()?;
    let mask = mask.as_slice_mut()?;
    Ok(arrays.py().detach(move || swept.fill(out, mask).map(drop)))
}
