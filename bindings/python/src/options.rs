//! The options that say how a table is read.

use std::sync::Arc;

use ffidx::{ChosenColumns, IdKind, ReadOptions};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::interrupt::Interrupt;

/// The reading options of `ffidx.build` and `Index.verify`, parsed.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Options {
    pub for_table: ReadOptions,
    /// The options for files of values. They share with the table only whether ids are names.
    pub for_values: ReadOptions,
}

/// Tells the reader whether the ids are names or numbers, so that it does not have to guess.
pub fn with_ids(options: ReadOptions, has_names: bool) -> ReadOptions {
    options.ids(if has_names { IdKind::Names } else { IdKind::Numbers })
}

/// Lets Ctrl-C stop a reading with these options. The `Interrupt` then has the exception.
pub fn cancellable(options: ReadOptions) -> (ReadOptions, Arc<Interrupt>) {
    let interrupt = Arc::new(Interrupt::new());
    let on_progress = Arc::clone(&interrupt);
    (options.progress(move |_| on_progress.poll()), interrupt)
}

#[pymethods]
impl Options {
    #[new]
    #[expect(clippy::too_many_arguments, reason = "one for each option of the command line")]
    fn new(
        base: Option<u64>,
        columns: Option<(String, String)>,
        missing: &str,
        raw: Option<&str>,
        array: Option<&str>,
        form: Option<&str>,
        names: Option<bool>,
        directions: Option<&str>,
        strict: bool,
    ) -> PyResult<Self> {
        let mut options = ReadOptions::new().strict(strict).missing(missing.parse().or_raise()?);
        if let Some(base) = base {
            options = options.base(base);
        }
        if let Some((id, next)) = columns {
            options = options.columns(&id, &next);
        }
        if let Some(raw) = raw {
            options = options.raw(raw.parse().or_raise()?);
        }
        if let Some(array) = array {
            options = options.array(array);
        }
        if let Some(form) = form {
            options = options.form(form.parse().or_raise()?);
        }
        if let Some(scheme) = directions {
            options = options.numbering(scheme.parse().or_raise()?);
        }
        let mut for_values = ReadOptions::new();
        if let Some(has_names) = names {
            options = with_ids(options, has_names);
            for_values = with_ids(for_values, has_names);
        }
        Ok(Self { for_table: options, for_values })
    }

    /// Returns these options with a georeference for a raster. `transform` is in GDAL's order.
    fn placed(&self, transform: Option<[f64; 6]>, crs: Option<&str>) -> Self {
        let mut for_table = self.for_table.clone();
        if let Some(transform) = transform {
            for_table = for_table.transform(transform);
        }
        if let Some(crs) = crs {
            for_table = for_table.crs(crs);
        }
        Self { for_table, for_values: self.for_values.clone() }
    }

    /// Returns these options for a table whose ids are known to be names.
    fn for_names(&self) -> Self {
        let for_table = with_ids(self.for_table.clone(), true);
        Self { for_table, for_values: with_ids(ReadOptions::new(), true) }
    }

    /// Returns the positions of the columns whose entries `choose` needs to see.
    fn candidates(&self, names: Vec<String>) -> Vec<usize> {
        self.for_table.candidate_columns(&names)
    }

    /// Chooses the columns of a frame, given the name and a sample of each.
    ///
    /// Returns the options to read them with, the position of the id column if there is one, the
    /// position of the successor column, whether the ids are names, and whether more rows could
    /// change the choice.
    fn choose(
        &self,
        names: Vec<String>,
        samples: Vec<Vec<String>>,
    ) -> PyResult<(Self, Option<usize>, usize, bool, bool)> {
        let chosen = self.for_table.choose_columns(&names, &samples).or_raise()?;
        let ChosenColumns { id, next, has_names, is_provisional, options: for_table, .. } = chosen;
        let for_values = with_ids(ReadOptions::new(), has_names);
        Ok((Self { for_table, for_values }, id, next, has_names, is_provisional))
    }
}
