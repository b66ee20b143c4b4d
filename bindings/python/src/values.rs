//! Values for the states, from an array that is read in place or from a file.

use std::path::PathBuf;

use ffidx::{ReadOptions, Value};
use numpy::{Element, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::frames::amounts::ValueArray;
use crate::frames::column::Column;
use crate::options::cancellable;

/// Values that have not been read yet, as Python describes them.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Values {
    /// The path of a file, a flat array of numbers, or a `Column`.
    source: Py<PyAny>,
    /// The state of each value of an array: an array of `uint64`, or a `Column`.
    ids: Option<Py<PyAny>>,
    /// The height and width that the array had, if it was a grid before it was flattened.
    shape: Option<(u64, u64)>,
    /// The column of a file that holds the values.
    column: Option<String>,
    /// The column of a file that holds their ids.
    id_column: Option<String>,
    /// Whether a value whose id is not a state is skipped. Otherwise it is an error.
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

/// A read-only borrow of a NumPy array of any numeric type, or a copy of a column.
trait BorrowedArray {
    fn values(&self) -> PyResult<ffidx::Values<'_>>;

    /// Whether the values are decimals that floats may round, or whose sums they may round.
    fn may_round(&self, _are_summed: bool) -> bool {
        false
    }
}

impl BorrowedArray for ValueArray {
    fn values(&self) -> PyResult<ffidx::Values<'_>> {
        Ok(match self {
            Self::Integers(integers) => ffidx::Values::from_slice(integers),
            Self::Floats(floats) | Self::Decimals { floats, .. } => {
                ffidx::Values::from_slice(floats)
            }
        })
    }

    fn may_round(&self, are_summed: bool) -> bool {
        Self::may_round(self, are_summed)
    }
}

impl<T: Element + Value> BorrowedArray for PyReadonlyArray1<'_, T> {
    fn values(&self) -> PyResult<ffidx::Values<'_>> {
        Ok(ffidx::Values::from_slice(self.as_slice()?))
    }
}

/// Values whose array is borrowed, so that the library can read it in place.
pub struct BorrowedValues<'a> {
    given: &'a Values,
    /// `None` if the values are in a file.
    array: Option<Box<dyn BorrowedArray + 'a>>,
}

impl Values {
    /// Borrows the array for reading. Fails if another call of this module is writing to it.
    pub fn borrow_array<'a>(&'a self, py: Python<'a>) -> PyResult<BorrowedValues<'a>> {
        macro_rules! try_arrays_of {
            ($($number:ty)+) => {$(
                if let Ok(array) = self.source.bind(py).cast::<PyArray1<$number>>() {
                    let array = Box::new(array.try_readonly()?);
                    return Ok(BorrowedValues { given: self, array: Some(array) });
                }
            )+};
        }
        try_arrays_of!(u8 i8 u16 i16 u32 i32 u64 i64 f32 f64);
        if let Ok(column) = self.source.bind(py).cast::<Column>() {
            let column = column.get();
            let array = Box::new(py.detach(|| column.values())?);
            return Ok(BorrowedValues { given: self, array: Some(array) });
        }
        Ok(BorrowedValues { given: self, array: None })
    }
}

impl BorrowedValues<'_> {
    /// Returns a warning if the values are decimals that lose digits as floats.
    pub fn rounding_warning(&self, are_summed: bool) -> Option<String> {
        self.array.as_ref()?.may_round(are_summed).then(|| {
            "the values are decimals that need more digits than a float has, so the answers may be \
             rounded; annotate adds decimals exactly"
                .into()
        })
    }

    /// Returns the values in the library's form, and reads their file if they are in one.
    ///
    /// `name` is given for values to store, and picks the column of a file that has several.
    /// `has_names` says whether the states are names, if that is known.
    pub fn read(
        &self,
        py: Python<'_>,
        options: &ReadOptions,
        name: Option<&str>,
        has_names: Option<bool>,
    ) -> PyResult<ffidx::Values<'_>> {
        let Values { source, ids, shape, column, id_column, skips_unknown } = self.given;
        let mut values = match &self.array {
            Some(array) => array.values()?,
            None => {
                let mut options = options.clone();
                if let Some(id_column) = id_column {
                    options = options.id_column(id_column);
                }
                let path: PathBuf = source.extract(py)?;
                read_file(py, options, |options| match name {
                    Some(name) => options.values_called(&path, name),
                    None => options.values(&path, column.as_deref()),
                })?
            }
        };
        if let Some(ids) = ids.as_ref().map(|ids| ids.bind(py)) {
            values = match ids.cast::<Column>() {
                Ok(ids) => {
                    let ids = ids.get();
                    let are_names = has_names.unwrap_or(ids.holds_names());
                    py.detach(|| with_id_column(values, ids, are_names))?
                }
                Err(_) => {
                    let ids: PyReadonlyArray1<'_, u64> = ids.extract()?;
                    let ids = ids.as_slice()?;
                    py.detach(|| values.with_ids(ids)).or_raise()?
                }
            };
        }
        if let &Some((height, width)) = shape {
            values = values.in_grid(height, width);
        }
        Ok(values.skip_unknown(*skips_unknown))
    }
}

fn with_id_column<'a>(
    values: ffidx::Values<'a>,
    ids: &Column,
    are_names: bool,
) -> PyResult<ffidx::Values<'a>> {
    let all = 0..ids.rows();
    if are_names { values.with_names(&ids.names(all)?) } else { values.with_ids(&ids.ids(all)?) }
        .or_raise()
}

/// Reads a file of values by calling `read` without the GIL. Ctrl-C stops it.
pub fn read_file(
    py: Python<'_>,
    options: ReadOptions,
    read: impl FnOnce(ReadOptions) -> ffidx::Result<ffidx::Values<'static>> + Send,
) -> PyResult<ffidx::Values<'static>> {
    let (options, interrupt) = cancellable(options);
    interrupt.check_result(py, py.detach(|| read(options)))
}
