//! Answers for every state at once, written straight into arrays that Python makes.

use std::path::PathBuf;

use ffidx::human::Size;
use ffidx::{Answer, ReadOptions, Swept, ValueKind};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::errors::{OrRaise, spelled};
use crate::interrupt::Interrupt;
use crate::options::with_ids;
use crate::reader::{Reader, UInt64Array};
use crate::values::Values;

type BoolArray<'py> = Bound<'py, PyArray1<bool>>;

/// `question` is `along`, `first`, or an operation to accumulate by. `allocate` is told the kind of
/// the answers and whether any may be none, and gives the arrays for both. Returns the warnings.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "one for each option of the command line")]
pub fn sweep(
    reader: &Reader,
    question: &str,
    values: Option<&Values>,
    cell: Option<&str>,
    marks: Option<UInt64Array<'_>>,
    threads: usize,
    memory: Option<&str>,
    scratch: Option<PathBuf>,
    allocate: &Bound<'_, PyAny>,
) -> PyResult<Vec<String>> {
    let py = allocate.py();
    let interrupt = Interrupt::new();
    let mut sweeper = reader.index().sweeper().threads(threads).progress(|_| interrupt.poll());
    // On a raster, a file tells whether it has numbers or cells such as `r21c57`.
    let has_names =
        Some(reader.index().info()).filter(|info| !info.is_raster).map(|info| info.has_names);
    let mut reading = has_names.into_iter().fold(ReadOptions::new(), with_ids);
    let mut warnings = Vec::new();
    if let Some(memory) = memory {
        let Size(bytes) = memory.parse().or_raise()?;
        (sweeper, reading) = (sweeper.memory(bytes), reading.memory(bytes));
    }
    if let Some(folder) = scratch {
        (sweeper, reading) = (sweeper.scratch(&folder), reading.scratch(folder));
    }
    let measured =
        cell.map(|measure| reader.index().cell_values(measure.parse()?)).transpose().or_raise()?;
    let swept = {
        let borrowed = values.map(|values| values.borrow_array(py)).transpose()?;
        let values = borrowed.as_ref().map(|borrowed| borrowed.read(py, &reading, None)).transpose()?;
        let marks = marks.map(|marks| marks.try_readonly()).transpose()?;
        let values = values.as_ref().or(measured.as_ref());
        let marks = marks.as_ref().map(|it| it.as_slice()).transpose()?;
        warnings.extend(values.and_then(ffidx::Values::warning).map(spelled));
        py.detach(|| match (question, marks) {
            ("along", None) => sweeper.along(values),
            ("along", Some(marks)) => sweeper.along_until(values, marks.iter().copied()),
            (_, Some(marks)) => sweeper.first(marks.iter().copied()),
            (operation, None) => sweeper.accumulate(values, operation.parse()?),
        })
    };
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

fn fill<T: Answer + Element>(
    mut swept: Swept<'_>,
    arrays: &Bound<'_, PyAny>,
) -> PyResult<ffidx::Result<()>> {
    let (out, none): (Bound<'_, PyArray1<T>>, BoolArray<'_>) = arrays.extract()?;
    let mut out = out.try_readwrite()?;
    let mut none = none.try_readwrite()?;
    let out = out.as_slice_mut()?;
    let none = none.as_slice_mut()?;
    Ok(arrays.py().detach(move || swept.fill(out, none).map(drop)))
}
