//! Reads a table from a file or from arrays, and builds its index.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use ffidx::read::Missing;
use ffidx::{BuildOptions, ReadOptions, Reading};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyList;

use crate::cluster::Cluster;
use crate::errors::{OrRaise, spelled};
use crate::frames::rows::Rows;
use crate::interrupt::Interrupt;
use crate::options::{Options, cancellable, with_ids};
use crate::settings::BuildSettings;
use crate::values::{Values, read_file};

/// What is done with a table once it has been read: a build, a verification or an annotation.
type Work<'a> = &'a (dyn Fn(&ffidx::Table<'_>, &Interrupt) -> ffidx::Result<()> + Sync);

/// A table that has not been read yet, with the options for reading it.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Table {
    /// A list of paths, an array of successors, a grid of direction codes, or `Rows`.
    source: Py<PyAny>,
    /// The id of each successor in an array, as `uint64`.
    ids: Option<Py<PyAny>>,
    pub options: ReadOptions,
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
    fn build(
        &self,
        py: Python<'_>,
        path: PathBuf,
        settings: &BuildSettings,
        keep_cached: bool,
        run_tasks: Option<Py<PyAny>>,
        store: Vec<(String, Option<Py<Values>>)>,
    ) -> PyResult<()> {
        let cluster = run_tasks.map(Cluster::new).map(Arc::new);
        let result = self.read_and_build(py, &path, settings, keep_cached, cluster.clone(), &store);
        match cluster.and_then(|cluster| cluster.raised(py)) {
            Some(task_error) => Err(task_error),
            None => result,
        }
    }
}

impl Table {
    fn read_and_build(
        &self,
        py: Python<'_>,
        path: &Path,
        settings: &BuildSettings,
        keep_cached: bool,
        cluster: Option<Arc<Cluster>>,
        store: &[(String, Option<Py<Values>>)],
    ) -> PyResult<()> {
        let mut options: BuildOptions<'_> = settings.options.clone().keep_cached(keep_cached);
        let index_folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
        let mut reading = settings.limit_reading(self.options.clone(), index_folder);
        if let Some(cluster) = cluster {
            let run = move |tasks: &[String]| cluster.run(tasks);
            reading = reading.cluster(run.clone());
            options = options.cluster(run);
        }
        let folder = settings.scratch(index_folder);
        let mut for_values = self.for_values.clone().scratch(folder);
        let mut for_columns = self.options.clone().scratch(folder);
        if let Some(bytes) = settings.memory {
            // The arrays to store share half of the limit between them.
            let share = bytes / (2 * store.len().max(1) as u64);
            for_values = for_values.memory(share);
            for_columns = for_columns.memory(share);
        }
        // Only reading all rows of a frame shows whether the ids of its values are names.
        let rows = self.read_rows(py, &reading)?;
        let known_numbers = self.ids.is_some().then_some(false);
        let has_names = rows.as_ref().map(|rows| rows.table.has_names()).or(known_numbers);
        if let Some(has_names) = has_names {
            for_values = with_ids(for_values, has_names);
        }
        let mut borrowed = Vec::new();
        let mut warnings = Vec::new();
        for (_, values) in store {
            let values = values.as_ref().map(|values| values.get().borrow_array(py)).transpose()?;
            warnings.extend(values.as_ref().and_then(|values| values.rounding_warning(true)));
            borrowed.push(values);
        }
        let stored = store.iter().zip(&borrowed).map(|((name, _), borrowed)| match borrowed {
            Some(borrowed) => borrowed.read(py, &for_values, Some(name), has_names),
            None => self.column(py, for_columns.clone(), name),
        });
        let stored = stored.collect::<PyResult<Vec<_>>>()?;
        warnings.extend(stored.iter().filter_map(ffidx::Values::warning).map(spelled));
        py.import("ffidx._errors")?.call_method1("warn_about_values", (warnings,))?;
        let options = (store.iter().zip(&stored))
            .fold(options, |options, ((name, _), values)| options.store(name, values));
        let build: Work<'_> = &|table, interrupt| {
            options.clone().progress(|progress| interrupt.poll_build(progress)).build(table, path)
        };
        match rows {
            Some(rows) => report_and_run(py, &rows, build),
            None => self.read_with(py, reading, build),
        }
    }

    /// Reads the table and runs `work` on it, both without the GIL.
    pub fn with_table(&self, py: Python<'_>, work: Work<'_>) -> PyResult<()> {
        self.read_with(py, self.options.clone(), work)
    }

    /// As `with_table`, with other options for reading.
    pub fn read_with(&self, py: Python<'_>, options: ReadOptions, work: Work<'_>) -> PyResult<()> {
        match self.read_rows(py, &options)? {
            Some(rows) => report_and_run(py, &rows, work),
            None => self.read_source(py, options, &|reading| report_and_run(py, reading, work)),
        }
    }

    /// For a list of successors, the id of its first entry, even if the table leaves that out.
    pub fn first_id(&self, py: Python<'_>, options: &ReadOptions) -> PyResult<u64> {
        let first_id = OnceLock::new();
        self.read_source(py, options.clone().missing(Missing::Root), &|reading| {
            first_id.get_or_init(|| reading.table.first_id());
            Ok(())
        })?;
        first_id.into_inner().expect("the table has been read").or_raise()
    }

    /// Reads the column `name` of the table's files as values.
    fn column(
        &self,
        py: Python<'_>,
        options: ReadOptions,
        name: &str,
    ) -> PyResult<ffidx::Values<'static>> {
        // A pipe cannot be read twice. A path that does not exist passes, to get the usual error.
        let can_be_read = |path: &PathBuf| path.is_file() || path.is_dir() || !path.exists();
        let paths = self.paths(py).filter(|paths| paths.iter().all(can_be_read));
        let Some(paths) = paths else {
            let problem = "only a regular file has columns to store; give store={name: values}";
            return Err(PyTypeError::new_err(problem));
        };
        let values = read_file(py, options, |options| options.values_all(&paths, Some(name)));
        // The rows that `missing="absent"` drops have values but are not states.
        Ok(values?.skip_unknown(true))
    }

    fn paths(&self, py: Python<'_>) -> Option<Vec<PathBuf>> {
        self.source.bind(py).cast::<PyList>().ok()?.extract().ok()
    }

    /// Reads the table if it is given as two columns.
    fn read_rows(
        &self,
        py: Python<'_>,
        options: &ReadOptions,
    ) -> PyResult<Option<Reading<'static>>> {
        let Ok(rows) = self.source.bind(py).cast::<Rows>() else { return Ok(None) };
        let rows = rows.get();
        let (options, interrupt) = cancellable(options.clone());
        let reading = py.detach(|| rows.read(&options, &interrupt));
        interrupt.check_result(py, Ok(reading))?.map(Some)
    }

    /// Reads arrays or files, whichever `source` holds, and passes the result to `take`.
    fn read_source(
        &self,
        py: Python<'_>,
        options: ReadOptions,
        take: &dyn Fn(&Reading<'_>) -> PyResult<()>,
    ) -> PyResult<()> {
        let (options, interrupt) = cancellable(options);
        let finish =
            |reading: ffidx::Result<Reading<'_>>| take(&interrupt.check_result(py, reading)?);

        let source = self.source.bind(py);
        let ids = self.ids.as_ref().map(|ids| ids.bind(py));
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

        let paths: Vec<PathBuf> = source.extract()?;
        finish(py.detach(|| options.open_all(&paths)))
    }
}

/// Reports how a table was read, and then runs `work` on it without the GIL.
fn report_and_run(py: Python<'_>, reading: &Reading<'_>, work: Work<'_>) -> PyResult<()> {
    // Warnings come before the work, so one that Python turns into an error writes nothing.
    let warnings: Vec<String> = reading.warnings.iter().map(spelled).collect();
    py.import("ffidx._errors")?
        .call_method1("report_reading", (spelled(&reading.description), warnings))?;
    Interrupt::run(py, |interrupt| work(&reading.table, interrupt))
}
