//! Takes rows of text or UUIDs from the caller one at a time, as the columns of a data frame hold
//! them, and applies the rules for a Parquet file.

use std::fmt;
use std::ops::ControlFlow;

use super::errors::bad_entry;
use super::forms::{Field, RowVisitor, is_code, read_as_numbers};
use super::options::{FormOption, ReadOptions};
use super::plan::{InputInfo, RowKind};
use super::reading::Reading;
use super::resolve::NamedRows;
use super::syntax::value::{display_field, parse_integer};
#[cfg(doc)]
use crate::error::ErrorKind;
use crate::error::Result;
use crate::exec::TextSpool;
use crate::format::{MAX_NAME_BYTES, NameType, parse_uuid};

/// Progress is reported once in this many rows, so that the caller can cancel.
const POLL_INTERVAL: u64 = 1 << 16;

/// Makes a table from rows whose cells are bytes, with no allocation for each row. Made by
/// [`ReadOptions::row_collector`].
///
/// ```
/// use ffidx::query::NameType;
///
/// let mut rows = ffidx::ReadOptions::new().row_collector(NameType::Text)?;
/// rows.push(Some(b"Latin"), None)?;
/// rows.push(Some(b"French"), Some(b"Latin"))?;
/// assert!(rows.finish()?.table.has_names());
/// # Ok::<(), ffidx::Error>(())
/// ```
pub struct RowCollector {
    options: ReadOptions,
    info: InputInfo,
    name_type: NameType,
    /// The number of rows so far.
    len: u64,
    /// The id and the successor of each row, as long as the ids may be numbers.
    undecided: TextSpool<0>,
    /// All rows, once the ids are known to be names.
    named: Option<NamedRows>,
}

impl ReadOptions {
    /// Starts a table whose rows the caller pushes one by one. The rows are copied, to disk if they
    /// outgrow [`memory`](Self::memory).
    ///
    /// With [`NameType::Text`], the cells are UTF-8. They are read as strings in Parquet are: as
    /// numbers if every id is one and nothing is lost by that, and otherwise as names.
    /// [`ids`](Self::ids) overrides this. With any other type, each cell is a UUID, as 16 bytes or
    /// as 36 characters in either case, and the table records the type.
    ///
    /// Fails with [`ErrorKind::BadTable`] if an option does not apply to rows.
    pub fn row_collector(&self, name_type: NameType) -> Result<RowCollector> {
        let options = self.for_one_input();
        let info = options.info_for_rows_of_text()?;
        let undecided = TextSpool::new(options.budget(&info.name).spool(2));
        let has_names = info.has_names || options.wants_names() || name_type.is_uuid();
        let mut rows = RowCollector { options, info, name_type, len: 0, undecided, named: None };
        if has_names {
            rows.named = Some(rows.replay_as_names()?);
        }
        Ok(rows)
    }

    /// Describes rows of text that come from memory. Fails if an option does not apply to them.
    pub(super) fn info_for_rows_of_text(&self) -> Result<InputInfo> {
        let info = self.frame_info.clone().unwrap_or_else(|| InputInfo {
            row_kind: RowKind::Edges,
            has_nulls: true,
            ..InputInfo::new("the table", "rows of id and successor")
        });
        self.check_applicable(&[FormOption::Rows, FormOption::Names], &info.name, &info.form)?;
        Ok(info)
    }
}

impl RowCollector {
    /// Adds a row. `None` is a null. A successor that is null or empty means that there is none.
    ///
    /// Fails with [`ErrorKind::BadTable`] if the id is null or empty, or if a cell is not of the
    /// collector's type or is longer than 65,535 bytes. The error gives the row as its
    /// [entry](crate::Error::entry).
    pub fn push(&mut self, id: Option<&[u8]>, successor: Option<&[u8]>) -> Result<()> {
        if self.len.is_multiple_of(POLL_INTERVAL) {
            self.options.poll_cancel(&self.info.name)?;
        }
        let failed = |problem| bad_entry(&self.info.name, self.len, problem);
        let id = id.ok_or_else(|| failed("the id is null".to_owned()))?;
        let next = successor.unwrap_or_default();
        if let Some(named) = self.named.as_mut().filter(|_| self.name_type.is_uuid()) {
            let id = uuid_in(id).map_err(failed)?;
            let next = if next.is_empty() { None } else { Some(uuid_in(next).map_err(failed)?) };
            named.push_uuids(&id, next.as_ref())?;
        } else if let Some(cell) = [id, next].into_iter().find(|cell| !is_utf8(cell)) {
            let shown = display_field(cell);
            return Err(failed(format!("{shown} is not UTF-8; give text, or UUIDs of 16 bytes")));
        } else {
            self.push_text(id, next)?;
        }
        self.len += 1;
        Ok(())
    }

    fn push_text(&mut self, id: &[u8], next: &[u8]) -> Result<()> {
        if self.named.is_none() {
            let is_name = is_code(id) || parse_integer(id).is_none();
            let is_too_long = id.len().max(next.len()) > MAX_NAME_BYTES;
            if is_too_long || is_name && self.options.may_choose_names() {
                self.named = Some(self.replay_as_names()?);
            }
        }
        match &mut self.named {
            Some(named) => named.push(id, next, None),
            None => [id, next].into_iter().try_for_each(|cell| self.undecided.push(cell, [])),
        }
    }

    /// Makes the table. Fails with [`ErrorKind::BadTable`] if there are no rows, if an id has two
    /// successors, or if the ids are numbers and a successor is not.
    pub fn finish(mut self) -> Result<Reading<'static>> {
        if let Some(named) = self.named {
            return named.resolve(&self.options);
        }
        let read_rows = |visitor: &mut RowVisitor| {
            self.for_each_undecided(&mut |id, next| {
                let next = if next.is_empty() { Field::Null } else { Field::Text(next) };
                visitor.visit(Field::Text(id), next)
            })
        };
        match read_as_numbers(&read_rows, &self.info, &self.options)? {
            Some(reading) => Ok(reading),
            None => self.replay_as_names()?.resolve(&self.options),
        }
    }

    /// Moves the undecided rows into new rows of names.
    fn replay_as_names(&mut self) -> Result<NamedRows> {
        let mut info = self.info.clone();
        info.take_ids_as_names();
        let mut named = NamedRows::new(info, &self.options)?;
        named.name_type = self.name_type;
        let _ = self.for_each_undecided(&mut |id, next| {
            named.push(id, next, None).map(ControlFlow::Continue)
        })?;
        self.undecided = TextSpool::new(Vec::new().into());
        Ok(named)
    }

    fn for_each_undecided(&self, visit: VisitRow<'_>) -> Result<ControlFlow<()>> {
        let mut cursor = self.undecided.cursor();
        let mut id = Vec::new();
        for row in 0..self.undecided.len() / 2 {
            if row.is_multiple_of(POLL_INTERVAL) {
                self.options.poll_cancel(&self.info.name)?;
            }
            cursor.text_of(2 * row)?.clone_into(&mut id);
            if visit(&id, cursor.text_of(2 * row + 1)?)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }
}

type VisitRow<'a> = &'a mut dyn FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>;

/// Most names are ASCII, for which the first test is faster.
#[inline]
fn is_utf8(cell: &[u8]) -> bool {
    cell.is_ascii() || str::from_utf8(cell).is_ok()
}

/// The UUID in a cell, or what is wrong with the cell.
#[inline]
fn uuid_in(cell: &[u8]) -> std::result::Result<[u8; 16], String> {
    cell.try_into().ok().or_else(|| parse_uuid(cell)).ok_or_else(|| {
        format!("{} is not a UUID, which has 16 bytes or 36 characters", display_field(cell))
    })
}

impl fmt::Debug for RowCollector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowCollector").field("rows", &self.len).finish_non_exhaustive()
    }
}
