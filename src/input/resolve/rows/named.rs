//! Turns rows of names into rows of numbers, with two sorts that spill to disk if necessary.
//!
//! Take the rows `pear,fig`, `fig,NA` and `kiwi,fig`. Each cell has a *slot*: 2 × row for an id,
//! and 2 × row + 1 for a successor.
//!
//! 1. The first sort orders the cells by name. One scan then numbers the distinct names from 1.
//!    `NA` gets no number, because it may mean "none" and no row has it as its id.
//! 2. The second sort orders the numbers by slot, which puts them back in their rows.
//!
//! ```text
//! as read     slot     0     1     2     3     4     5
//!             name     pear  fig   fig   NA    kiwi  fig
//!
//! by name     name     NA    fig   fig   fig   kiwi  pear
//!             slot     3     2     1     5     4     0
//!             number   -     1     1     1     2     3
//!
//! by slot     slot     0     1     2           4     5
//!             number   3     1     1           2     1
//! ```
//!
//! [`Rows`] receives `3,1`, `1,none` and `2,1`, with the list of names `fig`, `kiwi`, `pear`.

use super::collect::Rows;
use crate::error::human::quoted;
use crate::error::{Error, Result};
use crate::exec::{ExternalSorter, MemoryBudget, Spool, TextSorter};
use crate::format::{MAX_NAME_BYTES, NameType, format_uuid, parse_uuid};
use crate::input::errors::{bad_entry, bad_input, bad_line};
use crate::input::options::{AS_ROWS, FROM_ONE, FROM_ZERO, ReadOptions};
use crate::input::plan::InputInfo;
use crate::input::reading::Reading;
use crate::input::resolve::name_checks::NameChecks;
use crate::input::resolve::state_limit::StateLimit;
use crate::input::syntax::label::may_mean_none;
use crate::input::syntax::names::{ColumnRoles, decode_text};
use crate::table::NameList;

/// The bit that is set in the row number of a successor's cell. It sorts that cell after all those
/// that have the same name as an id, so the first cell of a name shows whether the name has a row.
const SUCCESSOR_BIT: u64 = 1 << 63;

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
    budget: MemoryBudget,
    limit: StateLimit,
    /// The name in each cell, with its row number and, for a successor, [`SUCCESSOR_BIT`].
    occurrences: TextSorter<1>,
    /// The number of rows so far.
    len: u64,
    /// The line of each row. It stays empty for rows that do not come from text.
    lines: Spool<u64>,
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
        let occurrences = TextSorter::new(&budget)?;
        let lines = budget.spool(4);
        let limit = StateLimit::new(&info.name, options);
        Ok(Self {
            info,
            name_type: NameType::Text,
            budget,
            limit,
            occurrences,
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
            self.lines.push(line)?;
        }
        self.checks.add(id, next);
        self.limit.add_name(id)?;
        self.occurrences.push(id, [self.len])?;
        if !next.is_empty() {
            self.occurrences.push(next, [self.len | SUCCESSOR_BIT])?;
        }
        self.len += 1;
        Ok(())
    }

    /// Adds a row of UUIDs that does not come from text.
    #[inline]
    pub fn push_uuids(&mut self, id: &[u8; 16], next: Option<&[u8; 16]>) -> Result<()> {
        let next = next.map(format_uuid);
        self.push(&format_uuid(id), next.as_ref().map_or(&[], |text| text), None)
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

    /// Runs the two sorts and makes the table. Fails as [`Rows::resolve`] does.
    pub fn resolve(mut self, options: &ReadOptions) -> Result<Reading<'static>> {
        self.resolve_header(options)?;
        self.checks.finish(&mut self.info, options);
        let Self { info, name_type, budget, occurrences, lines, .. } = self;
        let mut names = NameList::new(budget.spool(2));
        let mut by_slot = ExternalSorter::<2>::new(&budget)?;
        let mut previous_name = Vec::new();
        let mut is_state = false;
        let mut are_uuids = true;
        occurrences.drain(&mut |name, [tagged_row]| {
            let row = tagged_row & !SUCCESSOR_BIT;
            let is_successor = tagged_row >= SUCCESSOR_BIT;
            if name != previous_name {
                name.clone_into(&mut previous_name);
                is_state = !is_successor || !may_mean_none(name);
                if is_state {
                    are_uuids &= parse_uuid(name).is_some_and(|uuid| format_uuid(&uuid) == name);
                    names.push(name, [])?;
                }
            }
            // The numbers start at 1, because a successor 0 can have special meanings in `Rows`.
            if is_state {
                by_slot.push([2 * row + u64::from(is_successor), names.len()])?;
            }
            Ok(())
        })?;

        let mut rows = Rows::new(info, &[], options);
        let mut lines = lines.cursor();
        // The id whose successor comes next, unless its row has none.
        let mut pending_id = None;
        let mut push = |id, next| match lines.get(rows.len())? {
            Some(line) => rows.push_line(id, next, line),
            None => rows.push(id, next),
        };
        by_slot.drain(|[slot, number]| {
            let is_successor = slot % 2 == 1;
            match pending_id.take() {
                Some(id) if is_successor => return push(id, Some(number)),
                Some(id) => push(id, None)?,
                None => {}
            }
            pending_id = Some(number);
            Ok(())
        })?;
        if let Some(id) = pending_id {
            push(id, None)?;
        }
        let name_type = match name_type {
            _ if !are_uuids => NameType::Text,
            NameType::Text => NameType::UuidText,
            stated => stated,
        };
        rows.resolve_with_names(Some((names, name_type)), options)
    }
}
