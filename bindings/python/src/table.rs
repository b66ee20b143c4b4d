//! Reads a table from a file or from arrays, and builds its index.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ffidx::human::Size;
use ffidx::{BuildOptions, ReadOptions, Reading};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyList;

use crate::cluster::Cluster;
use crate::errors::{OrRaise, spelled};
use crate::interrupt::Interrupt;
use crate::options::Options;
use crate::values::{Values, read_file};

/// What is done with a table once it has been read: a build or a verification.
type Work<'a> = &'a (dyn Fn(&ffidx::Table<'_>, &Interrupt) -> ffidx::Result<()> + Sync);

/// A table that has not been read yet, with the options for reading it.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Table {
    /// A path, an array of successors, a grid of direction codes, or a list of successor names.
    source: Py<PyAny>,
    /// The id of each row: an array of `uint64`, or a list of names.
    ids: Option<Py<PyAny>>,
    options: ReadOptions,
    /// The options for reading files of values to store.
    for_values: ReadOptions,
}

#[pymethods]
impl Table {
    #[new]
    fn new(source: Py<PyAny>, ids: Option<Py<PyAny>>, options: &Options) -> Self {
        Self {
            source,
            ids,
            options: options.for_table.clone(),
            for_values: options.for_values.clone(),
        }
    }

    /// Reads the table and writes its index to `path`.
    ///
    /// `run_tasks` runs the build's tasks on a cluster. `store` has the name and the values of each
    /// array to store, where `None` means the column of that name in the table's file.
    #[expect(clippy::too_many_arguments, reason = "one for each option of the command line")]
    fn build(
        &self,
        py: Python<'_>,
        path: PathBuf,
        decomposition: &str,
        layout: &str,
        word: Option<u8>,
        threads: usize,
        keep_cached: bool,
        memory: Option<&str>,
        scratch: Option<PathBuf>,
        run_tasks: Option<Py<PyAny>>,
        upstream: bool,
        store: Vec<(String, Option<Py<Values>>)>,
    ) -> PyResult<()> {
        let cluster = run_tasks.map(Cluster::new);
        let mut options = BuildOptions::new()
            .decomposition(decomposition.parse().or_raise()?)
            .layout(layout.parse().or_raise()?)
            .upstream(upstream)
            .threads(threads)
            .keep_cached(keep_cached);
        if let Some(word) = word {
            options = options.word_bytes(word);
        }
        let index_folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        let folder = scratch.as_deref().unwrap_or(index_folder);
        let mut reading = self.options.clone().scratch(folder);
        let mut for_values = self.for_values.clone().scratch(folder);
        let mut for_columns = reading.clone();
        if let Some(memory) = memory {
            let Size(bytes) = memory.parse().or_raise()?;
            options = options.memory(bytes);
            reading = reading.memory(bytes);
            reading = reading.max_states(options.max_states());
            // The arrays to store share half of the limit between them.
            let share = bytes / (2 * store.len().max(1) as u64);
            for_values = for_values.memory(share);
            for_columns = for_columns.memory(share);
        }
        if let Some(scratch) = scratch {
            options = options.scratch(scratch);
        }
        if let Some(cluster) = &cluster {
            options = options.cluster(|tasks| cluster.run(tasks));
        }
        let mut borrowed = Vec::new();
        for (_, values) in &store {
            borrowed.push(values.as_ref().map(|values| values.get().borrow_array(py)).transpose()?);
        }
        let stored = store.iter().zip(&borrowed).map(|((name, _), borrowed)| match borrowed {
            Some(borrowed) => borrowed.read(py, &for_values, Some(name)),
            None => self.column(py, for_columns.clone(), name),
        });
        let stored = stored.collect::<PyResult<Vec<_>>>()?;
        let warnings =
            Vec::from_iter(stored.iter().filter_map(ffidx::Values::warning).map(spelled));
        py.import("ffidx._errors")?.call_method1("warn_about_values", (warnings,))?;
        let options = (store.iter().zip(&stored))
            .fold(options, |options, ((name, _), values)| options.store(name, values));
        let result = self.read_with(py, reading, &move |table, interrupt| {
            options.clone().progress(|progress| interrupt.poll_build(progress)).build(table, &path)
        });
        match cluster.and_then(Cluster::into_raised) {
            Some(task_error) => Err(task_error),
            None => result,
        }
    }
}

impl Table {
    /// Reads the table and runs `work` on it, both without the GIL.
    pub fn with_table(&self, py: Python<'_>, work: Work<'_>) -> PyResult<()> {
        self.read_with(py, self.options.clone(), work)
    }

    /// Reads the column `name` of the table's file as values.
    fn column(
        &self,
        py: Python<'_>,
        options: ReadOptions,
        name: &str,
    ) -> PyResult<ffidx::Values<'static>> {
        // A pipe cannot be read twice. A path that does not exist passes, to get the usual error.
        let path = self.source.extract::<PathBuf>(py).ok();
        let path = path.filter(|path| path.is_file() || !path.exists());
        let Some(path) = path else {
            let problem = "only a regular file has columns to store; give store={name: values}";
            return Err(PyTypeError::new_err(problem));
        };
        let values =
            read_file(py, options, &path, |options, path| options.values(path, Some(name)));
        // The rows that `missing="absent"` drops have values but are not states.
        Ok(values?.skip_unknown(true))
    }

    /// Reads the table in the way that the type of `source` calls for, and runs `work` on it.
    fn read_with(&self, py: Python<'_>, options: ReadOptions, work: Work<'_>) -> PyResult<()> {
        let interrupt = Arc::new(Interrupt::new());
        let on_progress = Arc::clone(&interrupt);
        let options = options.progress(move |_| on_progress.poll());
        let finish = |reading: ffidx::Result<Reading<'_>>| {
            let reading = interrupt.check_result(py, reading)?;
            // Warnings come before the work, so one that Python turns into an error writes nothing.
            let warnings: Vec<String> = reading.warnings.iter().map(spelled).collect();
            py.import("ffidx._errors")?
                .call_method1("report_reading", (spelled(&reading.description), warnings))?;
            interrupt.check_result(py, py.detach(|| work(&reading.table, &interrupt)))
        };

        let source = self.source.bind(py);
        let ids = self.ids.as_ref().map(|ids| ids.bind(py));
        if let Some(ids) = ids.filter(|_| source.is_instance_of::<PyList>()) {
            let ids: Vec<PyBackedStr> = ids.extract()?;
            let successors: Vec<PyBackedStr> = source.extract()?;
            return finish(py.detach(|| options.named_rows(ids.iter().zip(&successors))));
        }
        let ids = ids.map(|ids| ids.extract::<PyReadonlyArray1<'_, u64>>()).transpose()?;
        let ids = ids.as_ref().map(|ids| ids.as_slice()).transpose()?;
        macro_rules! try_arrays_of {
            ($($number:ty)+) => {$(
                if let Ok(values) = source.cast::<PyArray1<$number>>() {
                    let values = values.try_readonly()?;
                    let values = values.as_slice()?;
                    return finish(py.detach(|| match ids {
                        Some(ids) => options.rows(ids, values),
                        None => options.list(values),
                    }));
                }
                if let Ok(codes) = source.cast::<PyArray2<$number>>() {
                    let width = codes.shape()[1];
                    let codes = codes.try_readonly()?;
                    let codes = codes.as_slice()?;
                    return finish(py.detach(|| options.grid(codes, width)));
                }
            )+};
        }
        try_arrays_of!(u8 i8 u16 i16 u32 i32 u64 i64 f32 f64);

        if ids.is_some() {
            return Err(PyTypeError::new_err("ids go with an array; for a file, give columns"));
        }
        let path: PathBuf = source.extract()?;
        finish(py.detach(|| options.open(path)))
    }
}
