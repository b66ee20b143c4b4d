//! Values for the states, from an array that is read in place or from a file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ffidx::{ReadOptions, Value};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::errors::OrRaise;
use crate::interrupt::Interrupt;

#[pyclass(frozen, module = "ffidx._native")]
pub struct Values {
    /// A path, or an array.
    source: Py<PyAny>,
    /// An array, or a list of names.
    ids: Option<Py<PyAny>>,
    /// Of the grid that the array was.
    shape: Option<(u64, u64)>,
    column: Option<String>,
    id_column: Option<String>,
    skips_unknown: bool,
}

#[pymethods]
impl Values {
    #[new]
    fn new(
        source: Py<PyAny>,
        ids: Option<Py<PyAny>>,
        shape: Option<(u64, u64)>,
        column: Option<String>,
        id_column: Option<String>,
        skips_unknown: bool,
    ) -> Self {
        Self { source, ids, shape, column, id_column, skips_unknown }
    }
}

/// An array that Python has lent.
trait BorrowedArray {
    fn values(&self) -> PyResult<ffidx::Values<'_>>;
}

impl<T: Element + Value> BorrowedArray for PyReadonlyArray1<'_, T> {
    fn values(&self) -> PyResult<ffidx::Values<'_>> {
        Ok(ffidx::Values::from_slice(self.as_slice()?))
    }
}

/// Values, with the loan of their array if they are one.
pub struct BorrowedValues<'a> {
    given: &'a Values,
    array: Option<Box<dyn BorrowedArray + 'a>>,
}

impl Values {
    pub fn borrow_array<'a>(&'a self, py: Python<'a>) -> PyResult<BorrowedValues<'a>> {
        macro_rules! try_arrays_of {
            ($($number:ty)+) => {$(
                if let Ok(array) = self.source.bind(py).cast::<PyArray1<$number>>() {
                    return Ok(BorrowedValues { given: self, array: Some(Box::new(array.try_readonly()?)) });
                }
            )+};
        }
        try_arrays_of!(u8 i8 u16 i16 u32 i32 u64 i64 f32 f64);
        Ok(BorrowedValues { given: self, array: None })
    }
}

impl BorrowedValues<'_> {
    /// `name` is the one that they are to be stored under.
    pub fn read(
        &self,
        py: Python<'_>,
        options: &ReadOptions,
        name: Option<&str>,
    ) -> PyResult<ffidx::Values<'_>> {
        let Values { source, ids, shape, column, id_column, skips_unknown } = self.given;
        let mut values =
            match &self.array {
                Some(array) => array.values()?,
                None => {
                    let options =
                        id_column.iter().fold(options.clone(), |it, name| it.id_column(name));
                    read_file(py, options, &source.extract::<PathBuf>(py)?, |options, path| {
                        match name {
                            Some(name) => options.values_called(path, name),
                            None => options.values(path, column.as_deref()),
                        }
                    })?
                }
            };
        if let Some(ids) = ids.as_ref().map(|ids| ids.bind(py)) {
            values = match ids.cast::<PyArray1<u64>>() {
                Ok(ids) => {
                    let ids = ids.try_readonly()?;
                    let ids = ids.as_slice()?;
                    py.detach(|| values.with_ids(ids))
                }
                Err(_) => {
                    let names: Vec<PyBackedStr> = ids.extract()?;
                    py.detach(|| values.with_names(&names))
                }
            }
            .or_raise()?;
        }
        if let &Some((height, width)) = shape {
            values = values.in_grid(height, width);
        }
        Ok(values.skip_unknown(*skips_unknown))
    }
}

/// Runs `read` without the GIL, until Ctrl-C.
pub fn read_file(
    py: Python<'_>,
    options: ReadOptions,
    path: &Path,
    read: impl FnOnce(ReadOptions, &Path) -> ffidx::Result<ffidx::Values<'static>> + Send,
) -> PyResult<ffidx::Values<'static>> {
    let interrupt = Arc::new(Interrupt::new());
    let on_progress = Arc::clone(&interrupt);
    interrupt.check_result(py, py.detach(|| read(options.progress(move |_| on_progress.poll()), path)))
}
