//! Reads a table from a column of ids and one of successors, a block of rows at a time.

use std::borrow::Cow;
use std::ops::Range;

use ffidx::query::NameType;
use ffidx::{ReadOptions, Reading};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::column::{Column, Kind};
use crate::errors::OrRaise;
use crate::interrupt::Interrupt;

/// The two columns of a table.
#[pyclass(frozen, module = "ffidx._native")]
pub struct Rows {
    ids: Py<Column>,
    successors: Py<Column>,
    /// Whether the ids are known to be names. Otherwise the library decides that for text.
    has_names: bool,
    /// Whether the ids had a UUID type and arrive as text, which is how DuckDB exports them.
    is_uuid_text: bool,
}

#[pymethods]
impl Rows {
    #[new]
    fn new(
        ids: Py<Column>,
        successors: Py<Column>,
        has_names: bool,
        is_uuid_text: bool,
    ) -> PyResult<Self> {
        let id_count = ids.get().rows();
        let successor_count = successors.get().rows();
        if id_count != successor_count {
            let problem = format!("the table has {id_count} ids but {successor_count} successors");
            return Err(PyValueError::new_err(problem));
        }
        Ok(Self { ids, successors, has_names, is_uuid_text })
    }
}

impl Rows {
    /// Reads the table. Needs no GIL.
    pub fn read(&self, options: &ReadOptions, interrupt: &Interrupt) -> PyResult<Reading<'static>> {
        if self.has_names || self.ids.get().holds_text() {
            self.read_text(options)
        } else {
            self.read_numbers(options, interrupt)
        }
    }

    fn read_text(&self, options: &ReadOptions) -> PyResult<Reading<'static>> {
        let ids = self.ids.get();
        let successors = self.successors.get();
        let name_type = match (ids.kind, successors.kind) {
            (Kind::Binary(name_type), Kind::Binary(_) | Kind::Null) => name_type,
            _ if self.is_uuid_text => NameType::Uuid,
            _ => NameType::Text,
        };
        let mut collector = options.row_collector(name_type).or_raise()?;
        for rows in ids.blocks() {
            let id_cells = cells(ids, rows.clone(), name_type)?;
            for (id, next) in id_cells.iter().zip(&cells(successors, rows, name_type)?) {
                collector.push(id.as_deref(), next.as_deref()).or_raise()?;
            }
        }
        collector.finish().or_raise()
    }

    fn read_numbers(
        &self,
        options: &ReadOptions,
        interrupt: &Interrupt,
    ) -> PyResult<Reading<'static>> {
        let ids = self.ids.get();
        let successors = self.successors.get();
        let block = |rows: Range<usize>| {
            PyResult::Ok(ids.ids(rows.clone())?.into_iter().zip(successors.successors(rows)?))
        };
        // The library takes an iterator of plain rows, so a failure ends it early and is raised
        // here.
        let mut failure = None;
        let blocks = ids.blocks().take_while(|_| interrupt.poll().is_continue());
        let blocks = blocks.map_while(|rows| block(rows).map_err(|e| failure = Some(e)).ok());
        let reading = options.nullable_rows(blocks.flatten());
        match failure {
            Some(error) => Err(error),
            None => reading.or_raise(),
        }
    }
}

/// The cells in `rows` as a collector of this type takes them.
fn cells(
    column: &Column,
    rows: Range<usize>,
    name_type: NameType,
) -> PyResult<Vec<Option<Cow<'_, [u8]>>>> {
    if column.holds_text() || name_type.is_uuid() {
        return Ok(column.bytes(rows)?.into_iter().map(|cell| cell.map(Cow::Borrowed)).collect());
    }
    let to_cell = |name: Cow<'_, str>| (!name.is_empty()).then(|| name.as_bytes().to_vec().into());
    Ok(column.names(rows)?.into_iter().map(to_cell).collect())
}
