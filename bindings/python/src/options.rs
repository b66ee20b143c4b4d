//! The options that say how a table is read.

use ffidx::{ChosenColumns, IdKind, ReadOptions};
use pyo3::prelude::*;

use crate::errors::OrRaise;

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

/// Parses text as the readers of tables do, or returns `None` if it is not a whole number.
#[pyfunction]
pub fn parse_integer(text: &str) -> Option<i128> {
    ffidx::parse_integer(text.as_bytes())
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

    /// Chooses the columns of a frame, given the name and a sample of each.
    ///
    /// Returns the options to read them with, the position of the id column if there is one, the
    /// position of the successor column, and whether the ids are names.
    fn choose(
        &self,
        names: Vec<String>,
        samples: Vec<Vec<String>>,
    ) -> PyResult<(Self, Option<usize>, usize, bool)> {
        let chosen = self.for_table.choose_columns(&names, &samples).or_raise()?;
        let ChosenColumns { id, next, has_names, options: for_table, .. } = chosen;
        Ok((
            Self { for_table, for_values: with_ids(ReadOptions::new(), has_names) },
            id,
            next,
            has_names,
        ))
    }
}
