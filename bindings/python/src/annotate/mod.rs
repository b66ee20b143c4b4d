//! Computes new columns for the rows of a frame, from a kept index or from the frame's own table.

pub mod results;

use std::collections::HashMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock, PoisonError};

use ffidx::annotate::{Addition, AnnotateOptions, Annotator, FileAnnotation, RowIds};
use ffidx::human::Size;
use ffidx::report::Message;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::{OrRaise, at_entry, exception, spelled};
use crate::frames::column::{Column, Kind, blocks};
use crate::interrupt::Interrupt;
use crate::options::Options;
use crate::reader::Reader;
use crate::settings::BuildSettings;
use crate::table::Table;
use results::{NewColumn, append};

/// The columns that are summed, by their names.
type Summed = HashMap<String, Py<Column>>;

/// The columns to add, and the resources for computing them.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Additions {
    names: Vec<String>,
    options: AnnotateOptions<'static>,
}

#[pymethods]
impl Additions {
    #[new]
    fn new(
        add: Vec<String>,
        skips_unknown: bool,
        threads: usize,
        memory: Option<&str>,
        scratch: Option<PathBuf>,
    ) -> PyResult<Self> {
        let additions: ffidx::Result<Vec<Addition>> = add.iter().map(|what| what.parse()).collect();
        let additions = additions.or_raise()?;
        let names = additions.iter().map(|addition| addition.name().to_owned()).collect();
        let mut options =
            AnnotateOptions::new(additions).skip_unknown(skips_unknown).threads(threads);
        if let Some(memory) = memory {
            let Size(bytes) = memory.parse().or_raise()?;
            options = options.memory(bytes);
        }
        if let Some(folder) = scratch {
            options = options.scratch(folder);
        }
        Ok(Self { names, options })
    }

    /// The names of the columns that `total` and `along` add up.
    fn summed_columns(&self) -> Vec<&str> {
        self.options.summed_columns()
    }

    /// Raises `ValueError` if a new column would have the name of another, or an existing name.
    fn check_names(&self, existing: Vec<String>) -> PyResult<()> {
        self.options.check_names("the frame", &existing).or_raise()
    }

    /// Returns the new columns for rows whose `ids` are states of an index.
    fn for_index(
        &self,
        py: Python<'_>,
        reader: &Reader,
        ids: &Column,
        summed: Summed,
    ) -> PyResult<Vec<NewColumn>> {
        let index = reader.index();
        Interrupt::run(py, |interrupt| {
            let last_id = index.id_of(index.info().states - 1)?;
            let annotator = Annotator::for_index(index, self.options(interrupt));
            let rows = FrameRows { column: ids, first_id: None, summed: &summed };
            Ok(self.compute(annotator, &rows, Some(last_id), interrupt))
        })?
    }

    /// Returns the new columns for the rows of a table. If it has no `ids` but only `successors`,
    /// the position of a row gives its id.
    fn for_table(
        &self,
        py: Python<'_>,
        table: &Table,
        settings: &BuildSettings,
        ids: Option<&Column>,
        successors: &Column,
        summed: Summed,
    ) -> PyResult<Vec<NewColumn>> {
        let options = settings.limit_reading(table.options.clone(), &std::env::temp_dir());
        let first_id = if ids.is_some() { None } else { Some(table.first_id(py, &options)?) };
        let rows = FrameRows { column: ids.unwrap_or(successors), first_id, summed: &summed };
        let columns = OnceLock::new();
        table.read_with(py, options, &|table, interrupt| {
            let build = settings.options.clone();
            let annotator = Annotator::for_table(table, build, self.options(interrupt))?;
            columns.get_or_init(|| self.compute(annotator, &rows, None, interrupt));
            Ok(())
        })?;
        columns.into_inner().expect("the table has been read")
    }

    /// Writes the rows of some files to `output`, with the new columns. The ids are in the column
    /// `on` and are states of `reader`, or else the rows are read and built as a `table`.
    fn for_files(
        &self,
        py: Python<'_>,
        paths: Vec<PathBuf>,
        output: PathBuf,
        reader: Option<&Reader>,
        on: Option<&str>,
        table: Option<(Py<Options>, Py<BuildSettings>)>,
    ) -> PyResult<()> {
        let notices = Mutex::new(Vec::new());
        let warnings = Mutex::new(Vec::new());
        let keep = |list: &Mutex<Vec<String>>, message: &Message| {
            list.lock().unwrap_or_else(PoisonError::into_inner).push(spelled(message));
        };
        Interrupt::run(py, |interrupt| {
            let mut annotation = FileAnnotation::new(&paths, self.options(interrupt))
                .notices(|message| keep(&notices, message))
                .warnings(|message| keep(&warnings, message));
            if let Some((options, settings)) = &table {
                let build = settings.get().options.clone();
                annotation = annotation.table(options.get().for_table.clone(), build);
            }
            if let Some(reader) = reader {
                annotation = annotation.index(reader.index());
            }
            if let Some(column) = on {
                annotation = annotation.on(column);
            }
            annotation.write(&output)
        })?;
        let [notices, warnings] = [notices, warnings]
            .map(|list| list.into_inner().unwrap_or_else(PoisonError::into_inner));
        py.import("ffidx._errors")?
            .call_method1("report_reading", (notices.join("\n"), warnings))?;
        Ok(())
    }
}

impl Additions {
    fn options<'a>(&self, interrupt: &'a Interrupt) -> AnnotateOptions<'a> {
        let options: AnnotateOptions<'a> = self.options.clone();
        options.progress(|_| interrupt.poll())
    }

    /// Adds up the amounts, and then annotates all rows. After Ctrl-C it returns too few rows, and
    /// the caller raises the signal handler's exception instead.
    fn compute(
        &self,
        mut annotator: Annotator<'_>,
        rows: &FrameRows<'_>,
        last_id: Option<u64>,
        interrupt: &Interrupt,
    ) -> PyResult<Vec<NewColumn>> {
        let count = rows.column.rows();
        // An empty chunk comes first, so that even a frame without rows gets the right types.
        let chunks = |len| {
            let all = std::iter::once(0..0).chain(blocks(count, len));
            all.take_while(|chunk| chunk.is_empty() || interrupt.poll().is_continue())
        };
        for (name, amounts) in rows.summed {
            if amounts.get().rows() != count {
                return Err(PyValueError::new_err("the columns of the frame differ in length"));
            }
            for chunk in chunks(AMOUNT_CHUNK_LEN) {
                rows.with_ids(chunk.clone(), &mut |ids| {
                    amounts.get().with_amounts(chunk.clone(), &mut |amounts| {
                        let added = annotator.add_amounts(name, ids, amounts);
                        added.map_err(|error| row_error(error, chunk.start))
                    })
                })?;
            }
        }
        annotator.prepare().or_raise()?;
        let mut columns = Vec::new();
        for chunk in chunks(annotator.chunk_len()) {
            rows.with_ids(chunk.clone(), &mut |ids| {
                let parts =
                    annotator.annotate(ids).map_err(|error| row_error(error, chunk.start))?;
                if columns.is_empty() {
                    columns = parts;
                    return Ok(());
                }
                columns.iter_mut().zip(parts).try_for_each(|(column, part)| append(column, part))
            })?;
        }
        let named = self.names.iter().zip(columns);
        named.map(|(name, column)| NewColumn::new(name, column, rows.column, last_id)).collect()
    }
}

/// The number of rows whose amounts are handed over at once.
const AMOUNT_CHUNK_LEN: usize = 1 << 16;

/// The columns of a frame that an annotation reads.
struct FrameRows<'a> {
    /// The ids, or the successors if the frame has no ids.
    column: &'a Column,
    /// The id of the first row, if the frame has no ids and its rows count from that.
    first_id: Option<u64>,
    summed: &'a Summed,
}

impl FrameRows<'_> {
    /// Calls `work` with the ids in `rows`.
    fn with_ids(
        &self,
        rows: Range<usize>,
        work: &mut dyn FnMut(RowIds<'_>) -> PyResult<()>,
    ) -> PyResult<()> {
        if let Some(first_id) = self.first_id {
            let ids = rows.map(|row| Some(i128::from(first_id) + row as i128));
            return work(RowIds::Integers(&Vec::from_iter(ids)));
        }
        match self.column.kind {
            Kind::Text => work(RowIds::Text(&self.column.bytes(rows)?)),
            Kind::Binary(_) => work(RowIds::Uuids(&self.column.uuids(rows)?)),
            _ => work(RowIds::Integers(&self.column.integers(rows)?)),
        }
    }
}

/// Converts an error in the chunk that starts at the row `first`, and names its row in the frame.
fn row_error(error: ffidx::Error, first: usize) -> PyErr {
    let Some(entry) = error.entry() else { return exception(error) };
    let row = first + entry as usize;
    let raised = exception(error);
    Python::attach(|py| {
        let value = raised.value(py);
        // This cannot fail, because the arguments of any exception can be replaced.
        let _ = value.setattr("args", (format!("the frame, entry {row}: {value}"),));
    });
    at_entry(raised, row)
}
