//! Collects rows of names as they are read, and moves them to disk when they outgrow their share of
//! memory.

use super::in_memory::NamesInMemory;
use crate::error::human::quoted;
use crate::error::{Error, Result};
use crate::exec::MemoryBudget;
use crate::format::{MAX_NAME_BYTES, NameType, format_uuid, stored_uuid};
use crate::input::errors::{bad_entry, bad_input, bad_line};
use crate::input::options::{AS_ROWS, FROM_ONE, FROM_ZERO, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::input::resolve::name_checks::NameChecks;
use crate::input::resolve::ranks::RowSorter;
use crate::input::resolve::rows::checker::{RowChecker, name_type_of};
use crate::input::resolve::rows::in_memory::RowsInMemory;
use crate::input::resolve::rows::lines::LineNumbers;
use crate::input::resolve::rows::on_disk;
use crate::input::resolve::state_limit::StateLimit;
use crate::input::resolve::summary::no_states;
use crate::input::syntax::names::{ColumnRoles, decode_text};
use crate::table::NameList;

/// Where the rows are kept. They only ever move to a later variant.
enum Storage {
    /// All names so far are UUIDs in lower case, and each is kept as its 16 bytes. Those sort as
    /// the text does, in less than half the memory.
    Uuids(NamesInMemory),
    Texts(NamesInMemory),
    OnDisk(Box<RowSorter>),
}

/// Calls `visit` with the text of a UUID that is given as bytes, or with no text if there are none.
#[inline]
fn with_uuid_text<R>(bytes: &[u8], visit: impl FnOnce(&[u8]) -> R) -> R {
    match bytes.try_into() {
        Ok(uuid) => visit(&format_uuid(uuid)),
        Err(_) => visit(&[]),
    }
}

/// A first row that may be a header, such as `word,next`. The rest of the table decides.
struct PossibleHeader {
    /// The id and the successor.
    cells: [Vec<u8>; 2],
    line: u64,
    /// Whether one of the cells occurs in another row.
    recurs: bool,
    /// Whether another row gives the same id a different successor.
    is_contradicted: bool,
}

/// Collects rows whose ids and successors are names.
pub struct NamedRows {
    pub info: InputInfo,
    /// The type of the column of ids. It counts only if all names turn out to be UUIDs.
    pub name_type: NameType,
    options: ReadOptions,
    budget: MemoryBudget,
    limit: StateLimit,
    storage: Storage,
    /// The number of rows so far.
    len: u64,
    lines: LineNumbers,
    header: Option<PossibleHeader>,
    checks: NameChecks,
}

impl NamedRows {
    /// Fails if the options give a base, which only numeric ids can have.
    pub fn new(info: InputInfo, options: &ReadOptions) -> Result<Self> {
        if let Some(base) = options.base {
            let base = if base == 0 { FROM_ZERO } else { FROM_ONE };
            return Err(bad_input(
                &info.name,
                format!("has names for ids, so {base} does not apply; leave it out"),
            ));
        }
        let budget = options.budget(&info.name);
        let storage = Storage::Uuids(NamesInMemory::default());
        let lines = LineNumbers::new(&budget);
        let limit = StateLimit::new(&info.name, options);
        Ok(Self {
            info,
            name_type: NameType::Text,
            options: options.clone(),
            budget,
            limit,
            storage,
            len: 0,
            lines,
            header: None,
            checks: NameChecks::default(),
        })
    }

    /// Sets aside a first row that may be a header. It becomes a row of the table only if one of
    /// its cells occurs again.
    pub fn set_possible_header(&mut self, id: &[u8], next: &[u8], line: u64) {
        self.checks.set_possible_header(id);
        let cells = [id.into(), next.into()];
        self.header = Some(PossibleHeader { cells, line, recurs: false, is_contradicted: false });
    }

    /// Adds a row. Both names must be UTF-8, and an empty `next` means no successor. Fails if `id`
    /// is empty or a name is too long.
    #[inline]
    pub fn push(&mut self, id: &[u8], next: &[u8], line: Option<u64>) -> Result<()> {
        if id.is_empty() || id.len().max(next.len()) > MAX_NAME_BYTES {
            return Err(self.invalid_name_error(id, next, line));
        }
        if let Some(header) = &mut self.header {
            header.recurs |= header.cells.iter().any(|cell| cell == id || cell == next);
            header.is_contradicted |= header.cells[0] == id && header.cells[1] != next;
        }
        if let Some(line) = line {
            self.lines.push(self.len, line)?;
        }
        self.checks.add(id, next);
        self.limit.add_name(id)?;
        self.len += 1;
        self.store(id, next)
    }

    /// Adds a row of UUIDs that does not come from text.
    #[inline]
    pub fn push_uuids(&mut self, id: &[u8; 16], next: Option<&[u8; 16]>) -> Result<()> {
        self.limit.add_name(id)?;
        self.len += 1;
        let next = next.map_or(&[][..], |next| next);
        let max_bytes = self.max_bytes();
        match &mut self.storage {
            Storage::Uuids(rows) if rows.fits_in(max_bytes) => rows.push(id, next),
            _ => self.store_uuids_as_text(id, next),
        }
    }

    /// The memory for the rows and for numbering them. A sorter or the list of names may be in use
    /// beside it, and all together stay below four times `spool_bytes`, which is the whole limit.
    fn max_bytes(&self) -> usize {
        self.options.max_row_bytes(&self.budget) / 2 * 3
    }

    #[inline]
    fn store(&mut self, id: &[u8], next: &[u8]) -> Result<()> {
        let max_bytes = self.max_bytes();
        loop {
            match &mut self.storage {
                Storage::OnDisk(sorter) => return sorter.writer.push(id, next),
                Storage::Uuids(rows) | Storage::Texts(rows) if !rows.fits_in(max_bytes) => {
                    let sorter = RowSorter::new(&self.info.name, None, &self.options)?;
                    self.move_rows(Storage::OnDisk(Box::new(sorter)))?;
                }
                Storage::Texts(rows) => return rows.push(id, next),
                Storage::Uuids(rows) => match (stored_uuid(id), stored_uuid(next)) {
                    (Some(id), Some(next)) => return rows.push(&id, &next),
                    (Some(id), None) if next.is_empty() => return rows.push(&id, next),
                    _ => self.move_rows(Storage::Texts(NamesInMemory::default()))?,
                },
            }
        }
    }

    fn store_uuids_as_text(&mut self, id: &[u8], next: &[u8]) -> Result<()> {
        with_uuid_text(id, |id| with_uuid_text(next, |next| self.store(id, next)))
    }

    #[cold]
    fn move_rows(&mut self, storage: Storage) -> Result<()> {
        match std::mem::replace(&mut self.storage, storage) {
            Storage::Uuids(rows) => {
                rows.for_each(&mut |id, next| self.store_uuids_as_text(id, next))
            }
            Storage::Texts(rows) => rows.for_each(&mut |id, next| self.store(id, next)),
            Storage::OnDisk(_) => unreachable!("rows stay on disk"),
        }
    }

    #[cold]
    fn invalid_name_error(&self, id: &[u8], next: &[u8], line: Option<u64>) -> Error {
        let problem = if id.is_empty() {
            "the id is missing; give every row a name".into()
        } else {
            let longer = quoted(if id.len() > next.len() { id } else { next });
            format!("{longer} is longer than the limit of {MAX_NAME_BYTES} bytes for a name")
        };
        match line {
            Some(line) => bad_line(&self.info.name, line, problem),
            None => bad_entry(&self.info.name, self.len, problem),
        }
    }

    /// Adds the possible header as a row, or else notes in `info` that it was skipped.
    fn resolve_header(&mut self, options: &ReadOptions) -> Result<()> {
        let Some(PossibleHeader { cells: [id, next], line, recurs, is_contradicted }) =
            self.header.take()
        else {
            return Ok(());
        };
        // `word,next` is still a header if the state "word" has a row with another successor.
        let is_successor_title = !ColumnRoles::of(&[decode_text(&next)]).nexts.is_empty();
        if recurs && !(is_contradicted && is_successor_title) {
            return self.push(&id, &next, Some(line));
        }
        let shown = format!("{} and {}", quoted(&id), quoted(&next));
        if !self.info.form.contains(&quoted(&next)) {
            self.info.form += &format!(", below the headings {shown}");
        }
        if self.checks.may_be_data([&id, &next]) && options.form.is_none() {
            self.info.warnings.push(format!(
                "{shown} occur nowhere else, so line {line} was taken as a header; \
                 if it is a row, put a header above it, and otherwise give {AS_ROWS}"
            ));
        }
        Ok(())
    }

    /// Numbers the names and makes the table. Fails as `Rows::resolve` does.
    pub fn resolve(mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        self.resolve_header(options)?;
        self.checks.finish(&mut self.info, options);
        let Self { info, name_type, budget, storage, lines, len, .. } = self;
        if len == 0 {
            return Err(no_states(&info.name));
        }
        let mut checker = RowChecker::new(info, lines, options);
        let mut rows = RowsInMemory::default();
        let add_row = &mut |id, next| rows.push(id, next);
        let mut names = NameList::new(budget.spool(2));
        let mut are_uuids = true;
        let add_name = &mut |name: &[u8]| {
            are_uuids = are_uuids && stored_uuid(name).is_some();
            names.push(name, [])
        };
        match storage {
            Storage::Uuids(stored) => {
                let add_uuid = &mut |uuid: &[u8]| with_uuid_text(uuid, |name| names.push(name, []));
                stored.number(budget.threads, &budget, add_uuid, add_row)?;
            }
            Storage::Texts(stored) => stored.number(budget.threads, &budget, add_name, add_row)?,
            Storage::OnDisk(sorter) => return on_disk::resolve(*sorter, checker, Some(name_type)),
        }
        checker.names = Some(names);
        let (table, rowless) = rows.resolve(&[], &mut checker)?;
        checker.report(table, Some(name_type_of(name_type, are_uuids)), rowless)
    }
}
