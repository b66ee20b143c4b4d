//! How a table is to be read.

use ffidx::{ChosenColumns, IdKind, ReadOptions};
use pyo3::prelude::*;

use crate::errors::OrRaise;

#[pyclass(frozen, module = "ffidx._native")]
pub struct Options {
    pub for_table: ReadOptions,
    /// For files of values, which share only the kind of the ids.
    pub for_values: ReadOptions,
}

pub fn with_ids(options: ReadOptions, has_names: bool) -> ReadOptions {
    options.ids(if has_names { IdKind::Names } else { IdKind::Numbers })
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
            options = options.directions(scheme.parse().or_raise()?);
        }
        let [for_table, for_values] =
            [options, ReadOptions::new()].map(|it| names.into_iter().fold(it, with_ids));
        Ok(Self { for_table, for_values })
    }

    /// The options for the chosen columns of a frame, their numbers, and whether they hold names.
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
