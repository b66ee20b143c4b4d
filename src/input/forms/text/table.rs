//! Makes a table from rows of fields such as `12,34` or `fig,pear`.

use super::rows::RowReader;
use crate::error::human::quoted;
use crate::error::{Error, Result};
use crate::input::errors::{bad_input, bad_line, counted};
use crate::input::forms::cells::{CellReader, successor};
use crate::input::forms::collect;
use crate::input::forms::spellings::{Role, SpellingCheck};
use crate::input::options::{AS_LIST, AS_NAMES, AS_ROWS, ReadOptions};
use crate::input::plan::{InputInfo, ListPlan, Pass, Purpose, RowNames, RowsPlan};
use crate::input::reading::{Outcome, Reading};
use crate::input::resolve::{NONE_VALUES_IN_TEXT, NamedRows, Rows};
use crate::input::syntax::label::name_in_field;
use crate::input::syntax::record::line_end_length;
use crate::input::syntax::value::{BadNumber, display_field, leading_digits, parse, trim_field};

impl RowReader<'_> {
    /// Reads all rows as a table: as a list if there is no id column, or else as names or numbers.
    pub fn into_table(
        mut self,
        info: InputInfo,
        pass: Pass,
        options: &ReadOptions,
    ) -> Result<Outcome> {
        let Some(id_column) = self.plan.id else {
            self.rejects_empty_rows = options.form.is_none();
            return collect::list(self, &ListPlan::default(), info, options).map(Outcome::Done);
        };
        // Among names, a row that repeats the header is data if the user says so.
        if !info.has_names || options.form.is_none() {
            self = self.with_header(&info.header);
        }
        if info.has_names {
            return self.into_named_table(info, options).map(Outcome::Done);
        }
        let mut ids = CellReader::new(&info.name, Purpose::Table);
        let mut spellings = SpellingCheck::new(&info.name, "line", pass, options);
        let mut rows = Rows::new(info, &NONE_VALUES_IN_TEXT, options);
        let has_fast_path = self.plan.row_names != Some(RowNames::Repeated);

        loop {
            // Most rows, such as `12,34`, take this fast path. The others are split into fields.
            if has_fast_path && let Some((id, next)) = self.next_row_of_digits(id_column) {
                ids.plain(id)?;
                self.successors.plain(next)?;
                spellings.add_plain(Role::Id, id, self.line)?;
                spellings.add_plain(Role::Successor, next, self.line)?;
                rows.push_line(id, Some(next), self.line)?;
                continue;
            }
            if !self.next_row()? {
                break;
            }
            let field = self.field(id_column);
            let add_advice = |error: Error| match parse(trim_field(field)) {
                Err(BadNumber::Fraction) => {
                    error.with_advice(&format!("for codes such as 1.2 give {AS_NAMES}"))
                }
                _ => error,
            };
            let Some(id) = successor(ids.read(field, self.line).map_err(add_advice)?) else {
                let problem = format!("{} cannot be an id", display_field(trim_field(field)));
                return Err(rows.info.add_hint(bad_line(&self.stream.name, self.line, problem)));
            };
            let next = successor(self.successor()?);
            spellings.add(Role::Id, id, self.spelling(id_column), self.line)?;
            if let Some(next) = next {
                spellings.add(
                    Role::Successor,
                    next,
                    self.spelling(self.next_column()),
                    self.line,
                )?;
            }
            rows.push_line(id, next, self.line)?;
        }
        self.add_warnings(rows.len() as u64, &mut rows.info, options);
        // A first line may give the number of rows. But above a wide table whose columns the user
        // chose, a smaller number may count something else, such as the trees of a forest.
        let may_count_other_things = options.columns.is_some() && self.plan.width > 2;
        let found = rows.len() as i128;
        if let Some(count) = self.plan.count
            && (count > found || count < found && !may_count_other_things)
        {
            let problem = format!(
                "starts with the count {count} but holds {}; \
                 if it is a list and not cut short, give {AS_LIST}",
                counted(rows.len() as u64, "row")
            );
            return Err(bad_input(&self.stream.name, problem));
        }
        match spellings.finish(&mut rows.info)? {
            Some(pass) => Ok(Outcome::ReadAgain(pass)),
            None => rows.resolve(options).map(Outcome::Done),
        }
    }

    /// The fast path, which reads a row such as `12,34` and returns its id and successor.
    ///
    /// It parses each number as it goes, so it passes over the row once and stores no fields. It
    /// consumes nothing and returns `None` unless the whole row is in the window and every field is
    /// plain digits. A padded id or successor such as `007` is also left to the slow path, which
    /// notes its spelling.
    #[inline]
    fn next_row_of_digits(&mut self, id_column: usize) -> Option<(u64, u64)> {
        let RowsPlan { separator, width, next: next_column, .. } = self.plan;
        let window = self.stream.window();
        let mut at = self.row_bytes;
        let mut id = 0;
        let mut next = 0;
        for column in 0..width {
            let (value, length) = leading_digits(&window[at..]);
            if length > 1 && window[at] == b'0' && (column == id_column || column == next_column) {
                return None;
            }
            at += length;
            // One bounds check covers the separator, or the longest line end, which has 3 bytes.
            let after = window.get(at..at + 3).filter(|_| length > 0)?;
            let step = if column + 1 == width {
                line_end_length(after)
            } else {
                usize::from(after[0] == separator)
            };
            if step == 0 {
                return None;
            }
            at += step;
            // These are written as selections so that they can compile without branches.
            id = if column == id_column { value } else { id };
            next = if column == next_column { value } else { next };
        }
        self.stream.advance(at);
        self.row_bytes = 0;
        self.line = self.next_line;
        self.next_line += 1;
        Some((id, next))
    }

    fn into_named_table(
        mut self,
        info: InputInfo,
        options: &ReadOptions,
    ) -> Result<Reading<'static>> {
        let mut rows = NamedRows::new(info, options)?;
        let may_have_header = self.plan.may_have_header;
        let mut first_row = None;
        let mut shortened = None;
        let mut count = 0;
        while let Some((Some(id), next, line)) = self.next_cells()? {
            // R quotes all text but not a missing value, so the row `"a",NA` has no successor.
            let is_null = next == b"NA"
                && matches!(id, [b'"', inner @ .., b'"']
                    if inner.iter().all(u8::is_ascii_alphanumeric));
            let is_ellipsis = |cell: &[u8]| {
                ["...", "…", "·", "⋮"].map(str::as_bytes).contains(&cell.trim_ascii())
            };
            if is_ellipsis(id) && is_ellipsis(next) {
                let problem = BadNumber::Word.explain(display_field(id.trim_ascii()));
                return Err(bad_line(&rows.info.name, line, problem));
            }
            let id = name_in_field(id);
            let next = name_in_field(if is_null { b"" } else { next });
            // Programs shorten long cells when they print a table, as in `Saint Peters…`.
            if rows.info.is_printed && (id.ends_with("…".as_bytes()) || id.ends_with(b"...")) {
                shortened.get_or_insert_with(|| quoted(&id));
            }
            count += 1;
            match &first_row {
                None if may_have_header => {
                    rows.set_possible_header(&id, &next, line);
                    first_row = Some((id.into_owned(), next.into_owned()));
                }
                // A copy of the first row adds nothing, whether that is a header or not.
                Some(first) if first.0 == *id && first.1 == *next => {}
                _ => rows.push(&id, &next, Some(line))?,
            }
        }
        self.add_warnings(count, &mut rows.info, options);
        if let Some(id) = shortened.filter(|_| options.form.is_none()) {
            rows.info.warnings.push(format!(
                "{id} seems to have been cut short in printing; \
                 save the table as CSV, or give {AS_ROWS}"
            ));
        }
        if let Some(line) = self.repeated_header_line {
            let place = options.places.describe("line", line);
            rows.info.warnings.push(format!(
                "{place} repeats the header and was skipped; \
                 remove it, or give {AS_ROWS} if it is a row"
            ));
        }
        rows.resolve(options)
    }

    /// Adds the warnings that `count` may not be all the rows, unless the user chose the form.
    fn add_warnings(&self, count: u64, info: &mut InputInfo, options: &ReadOptions) {
        if options.form.is_some() {
            return;
        }
        if let Some(line) = self.stray_quote_line {
            let place = options.places.describe("line", line);
            info.warnings.push(format!(
                "a quote on {place} runs on over lines that look like rows; \
                 remove it if it is stray, or give {AS_ROWS} if they are one cell"
            ));
        }
        if let Some(line) = self.commented_row_line {
            let place = options.places.describe("line", line);
            info.warnings.push(format!(
                "{place} was skipped as a comment, but has the fields of a row; \
                 put its first cell in double quotes if it is one, or give {AS_ROWS}"
            ));
        }
        let warning = self.remarks.rows_warning(count, self.plan.may_have_header, info);
        info.warnings.extend(warning);
    }
}
