//! Rows of fields: CSV, TSV and columns split by spaces.
//!
//! The `csv` crate does not serve here: it cannot split at runs of spaces, and it counts no line
//! that ends in a lone CR.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::forms::cells::{CellReader, CellValue, Values, successor};
use crate::input::forms::gather;
use crate::input::forms::spellings::{Role, SpellingCheck};
use crate::input::options::{AS_LIST, AS_NAMES, AS_ROWS, COLUMNS, ReadOptions};
use crate::input::plan::{ListPlan, Origin, Pass, Purpose, RowsPlan};
use crate::input::reading::{Outcome, Reading};
use crate::input::refusal::{bad, bad_line, counted};
use crate::input::resolve::{GREATEST_IN_TEXT, NamedRows, Rows};
use crate::input::syntax::label::{is_plain_comment, name_in_field};
use crate::input::syntax::record::{
    SPACES, check_line_length, is_comment, is_footer, line_end_length, line_length, skip_line,
    split,
};
use crate::input::syntax::value::{
    BadNumber, bare, is_missing, is_numeric, leading_digits, parse, parse_integer, shown,
};

type Cells<'a> = (Option<&'a [u8]>, &'a [u8], u64);

pub struct RowReader<'r> {
    stream: Stream<'r>,
    plan: RowsPlan,
    purpose: Purpose,
    successors: CellReader,
    /// The fields of the current row, which starts the stream's window.
    fields: Vec<Range<usize>>,
    row_bytes: usize,
    line: u64,
    next_line: u64,
    /// The first line at which a quoted cell ran on over what looks like another row.
    swallowing: Option<u64>,
    /// The first row of nothing but empty cells.
    empty_row: Option<u64>,
    /// The order of the rows gives the ids, and nobody has said that empty ones are gaps.
    counts_rows: bool,
    has_names: bool,
}

impl<'r> RowReader<'r> {
    pub fn new(stream: Stream<'r>, line: u64, plan: RowsPlan, purpose: Purpose) -> Self {
        let successors = CellReader::new(&stream.name, purpose);
        Self {
            stream,
            plan,
            purpose,
            successors,
            fields: Vec::new(),
            row_bytes: 0,
            line,
            next_line: line,
            swallowing: None,
            empty_row: None,
            counts_rows: false,
            has_names: false,
        }
    }

    /// Says whether the ids are names.
    pub fn with_names(self, has_names: bool) -> Self {
        Self { has_names, ..self }
    }

    pub fn into_table(
        mut self,
        origin: Origin,
        pass: Pass,
        options: &ReadOptions,
    ) -> Result<Outcome> {
        let Some(id_column) = self.plan.id else {
            self.counts_rows = options.form.is_none();
            return gather::list(self, &ListPlan::default(), origin, options).map(Outcome::Done);
        };
        if origin.has_names {
            return self.into_named_table(origin, options).map(Outcome::Done);
        }
        let mut ids = CellReader::new(&origin.name, Purpose::Table);
        let mut spellings = SpellingCheck::new(&origin.name, "line", pass, options);
        let mut rows = Rows::new(origin, &GREATEST_IN_TEXT, options);

        loop {
            if let Some((id, next)) = self.next_row_of_digits(id_column) {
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
            let advised = |error: Error| match parse(bare(field)) {
                Err(BadNumber::Fraction) => {
                    error.with_advice(&format!("for codes such as 1.2 give {AS_NAMES}"))
                }
                _ => error,
            };
            let Some(id) = successor(ids.read(field, self.line).map_err(advised)?) else {
                let problem = format!("{} cannot be an id", shown(bare(field)));
                return Err(rows.origin.explain(bad_line(&self.stream.name, self.line, problem)));
            };
            let next = successor(self.successor()?);
            spellings.add(Role::Id, id, self.spelling(id_column), self.line)?;
            if let Some(next) = next {
                spellings.add(Role::Successor, next, self.spelling(self.plan.next), self.line)?;
            }
            rows.push_line(id, next, self.line)?;
        }
        rows.origin.doubts.extend(self.doubt_quote(options));
        // Above a catalogue, a lesser number may count something else, such as its trees.
        let is_catalogue = options.columns.is_some() && self.plan.width > 2;
        let found = rows.len() as i128;
        if let Some(count) =
            self.plan.count.filter(|&count| count > found || count < found && !is_catalogue)
        {
            let problem = format!(
                "starts with the count {count} but holds {}; \
                 if it is a list and not cut short, give {AS_LIST}",
                counted(rows.len() as u64, "row")
            );
            return Err(bad(&self.stream.name, problem));
        }
        match spellings.finish(&mut rows.origin)? {
            Some(pass) => Ok(Outcome::ReadAgain(pass)),
            None => rows.resolve(options).map(Outcome::Done),
        }
    }

    fn into_named_table(
        mut self,
        origin: Origin,
        options: &ReadOptions,
    ) -> Result<Reading<'static>> {
        let mut rows = NamedRows::new(origin, options)?;
        let mut may_be_header = self.plan.may_be_headed;
        while let Some((Some(id), next, line)) = self.next_cells()? {
            // R quotes every text, and no NA.
            let is_null = next == b"NA"
                && matches!(id, [b'"', inner @ .., b'"'] if inner.iter().all(u8::is_ascii_alphanumeric));
            let is_gap = |cell: &[u8]| {
                ["...", "…", "·", "⋮"].map(str::as_bytes).contains(&cell.trim_ascii())
            };
            if is_gap(id) && is_gap(next) {
                let problem = BadNumber::Word.explain(shown(id.trim_ascii()));
                return Err(bad_line(&rows.origin.name, line, problem));
            }
            let id = name_in_field(id);
            let next = name_in_field(if is_null { b"" } else { next });
            match std::mem::take(&mut may_be_header) {
                true => rows.hold_back(&id, &next, line),
                false => rows.push(&id, &next, Some(line))?,
            }
        }
        rows.origin.doubts.extend(self.doubt_quote(options));
        rows.resolve(options)
    }

    fn doubt_quote(&self, options: &ReadOptions) -> Option<String> {
        self.swallowing.filter(|_| options.form.is_none()).map(|line| {
            format!(
                "a quote on line {line} runs on over lines that look like rows; \
                 remove it if it is stray, or give {AS_ROWS} if they are one cell"
            )
        })
    }

    /// The next row as it is written: its id if the plan has one, its value, and its line.
    pub fn next_cells(&mut self) -> Result<Option<Cells<'_>>> {
        let RowsPlan { id, next, .. } = self.plan;
        Ok(self.next_row()?.then(|| (id.map(|id| self.field(id)), self.field(next), self.line)))
    }

    #[inline]
    fn field(&self, column: usize) -> &[u8] {
        &self.stream.window()[self.fields[column].clone()]
    }

    /// The text of a field as a name would have it, without a comment that ends the row.
    #[inline]
    fn spelling(&self, column: usize) -> &[u8] {
        let mut field = self.field(column);
        if column + 1 == self.fields.len()
            && let Some(comment) = field.windows(2).position(|pair| pair == b" #")
        {
            field = &field[..comment];
        }
        match field.trim_ascii() {
            [b'"', text @ .., b'"'] => text,
            text => text,
        }
    }

    #[inline]
    fn successor(&mut self) -> Result<CellValue> {
        let field = &self.stream.window()[self.fields[self.plan.next].clone()];
        self.successors.read(field, self.line)
    }

    /// Takes the next row in one pass, if it has arrived and holds nothing but digits. A padded id
    /// or successor such as `007` is left to the slower path, which notes its spelling.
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
            let after = window.get(at..at + 3).filter(|_| length > 0)?;
            let step = match column + 1 == width {
                true => line_end_length(after),
                false => usize::from(after[0] == separator),
            };
            if step == 0 {
                return None;
            }
            at += step;
            id = if column == id_column { value } else { id };
            next = if column == next_column { value } else { next };
        }
        self.stream.advance(at);
        (self.row_bytes, self.line) = (0, self.next_line);
        self.next_line += 1;
        Some((id, next))
    }

    /// Moves to the next row that holds data.
    #[inline]
    fn next_row(&mut self) -> Result<bool> {
        loop {
            self.stream.advance(std::mem::take(&mut self.row_bytes));
            self.line = self.next_line;
            let window = self.stream.peek(64)?;
            let Some(first) = window.first() else { return Ok(false) };
            let ordinary = first.is_ascii_digit();
            let indent = window.iter().take(64).take_while(|byte| b" \t".contains(byte)).count();
            if !ordinary && is_comment(&window[indent..]) && !self.is_row_despite_mark()? {
                skip_line(&mut self.stream)?;
                self.row_bytes = line_end_length(self.stream.peek(3)?);
                self.next_line += 1;
                continue;
            }
            let (length, ended) = self.split_row()?;
            // A name may consist of blanks.
            let is_filled = |at: usize| {
                !bare(self.field(at)).is_empty()
                    || self.has_names && Some(at) == self.plan.id && self.is_blank_name(at)
            };
            if ordinary || (0..self.fields.len()).any(is_filled) {
                let is_even = self.fields.len() == self.plan.width;
                if !is_even && is_footer(&self.stream.window()[..length]) {
                    continue;
                } else if !is_even {
                    self.check_uneven_row(length, ended)?;
                }
                return Ok(true);
            } else if self.fields.len() > 1 {
                self.empty_row.get_or_insert(self.line);
            }
        }
    }

    #[cold]
    fn is_blank_name(&self, column: usize) -> bool {
        !name_in_field(self.field(column)).is_empty()
    }

    /// Whether the line at `offset`, taken by itself, has all the fields and numbers of a row.
    fn is_row(&self, offset: usize) -> bool {
        let RowsPlan { separator, width, id, next, .. } = self.plan;
        let text = &self.stream.window()[offset..];
        let mut fields = Vec::new();
        split(&text[..line_length(text)], separator, &mut fields);
        let cell = |column: usize| &text[fields[column].clone()];
        let is_whole = |column| self.has_names || parse_integer(cell(column)).is_some();
        fields.len() == width
            && id.is_none_or(is_whole)
            && (is_whole(next) || is_missing(bare(cell(next))))
    }

    /// A first column of text may start like a comment, as `#ff0000` and `# of forks` do.
    fn is_row_despite_mark(&mut self) -> Result<bool> {
        if self.has_names {
            let is_comment = is_plain_comment(self.stream.peek(1 << 16)?.trim_ascii_start());
            return Ok(!is_comment && self.is_row(0));
        }
        let RowsPlan { separator, id: Some(1..) | None, next: 1.., .. } = self.plan else {
            return Ok(false);
        };
        let window = self.stream.peek(1 << 16)?;
        let first = window.split(|&byte| byte == separator).next().unwrap_or_default();
        let is_put_aside =
            window.get(1) == Some(&b' ') && (separator == SPACES || is_numeric(&first[1..]));
        Ok(!is_put_aside && self.is_row(0))
    }

    /// Whether a quote that is open at the end of the line stands between two whole rows.
    #[cold]
    fn is_stray_quote(&mut self) -> Result<bool> {
        let window = self.stream.peek(1 << 16)?;
        let length = line_length(window);
        let below = length + line_end_length(&window[length..]);
        Ok(self.is_row(0) && self.is_row(below))
    }

    /// The length of the row, and whether a line end closes it.
    #[inline]
    fn split_row(&mut self) -> Result<(usize, bool)> {
        loop {
            let mut row = split(self.stream.window(), self.plan.separator, &mut self.fields);
            if row.open_quote || row.inner_lines > 0 {
                let is_stray = self.is_stray_quote()?;
                let mut window = self.stream.window();
                // Most programs that write tabs never quote.
                if is_stray && self.plan.separator == b'\t' {
                    window = &window[..line_length(window)];
                }
                let is_cut = window.len() < self.stream.window().len();
                row = split(window, self.plan.separator, &mut self.fields);
                row.open_quote &= !is_cut;
                if is_stray && row.inner_lines > 0 {
                    self.swallowing.get_or_insert(self.line);
                }
            }
            let window = self.stream.window();
            // The longest line end has three bytes.
            if self.stream.ended() || (row.length + 3 <= window.len() && !row.open_quote) {
                if row.open_quote && self.plan.separator == b',' {
                    let problem = "a quote is never closed; the file may be cut short";
                    return Err(bad_line(&self.stream.name, self.line, problem));
                }
                let line_end = line_end_length(&window[row.length..]);
                check_line_length(&self.stream, self.line, row.length)?;
                self.row_bytes = row.length + line_end;
                self.next_line += 1 + row.inner_lines;
                return Ok((row.length, line_end > 0));
            }
            let seen = window.len();
            check_line_length(&self.stream, self.line, seen)?;
            // Doubling keeps the splitting of one long row linear.
            self.stream.peek(2 * seen)?;
        }
    }

    /// Lets a row differ from the header only where no column can have shifted.
    fn check_uneven_row(&mut self, length: usize, ended: bool) -> Result<()> {
        let RowsPlan { separator, width, .. } = self.plan;
        let found = self.fields.len();
        let reach = self.plan.reach();
        let spaced = separator == SPACES;
        let row = &self.stream.window()[..length];
        let is_lone_name =
            self.has_names && self.purpose == Purpose::Table && self.plan.id == Some(0) && ended;
        if (found, width) == (1, 2)
            && (is_lone_name || spaced && row.last().is_some_and(u8::is_ascii_whitespace))
        {
            self.fields.push(length..length);
            return Ok(());
        }
        let harmless = if found > width {
            let spare = |at| bare(self.field(at)).is_empty();
            // Spaces in a later column shift nothing that is read.
            let are_first = reach <= 2 + usize::from(self.plan.has_index) && reach > 1;
            (width..found).all(spare)
                || spaced && are_first && self.plan.may_run_on && (width > reach || self.has_names)
        } else {
            found >= reach && ended && !spaced
        };
        if harmless {
            return Ok(());
        }
        let cause = match found > width {
            true if self.has_names => &format!(
                "put a name that holds a separator in double quotes; a state has one successor, which {COLUMNS} can choose"
            ),
            true => "a value may hold a separator, as 1,234 does, or a column may lack its name",
            false if ended && self.purpose == Purpose::Values => "write NA where there is no value",
            false if ended => "write NA or -1 where there is no successor",
            false => "the file may be cut short",
        };
        let found = counted(found as u64, "field");
        let problem = format!("{} has {found} where {width} are expected; {cause}", shown(row));
        Err(bad_line(&self.stream.name, self.line, problem))
    }
}

impl Values for RowReader<'_> {
    fn next(&mut self) -> Result<Option<CellValue>> {
        if !self.next_row()? {
            return Ok(None);
        }
        // Without ids, skipping a row would shift every later state.
        match self.empty_row.filter(|_| self.counts_rows) {
            Some(line) => Err(bad_line(
                &self.stream.name,
                line,
                format!(
                    "a row of empty cells may be a state or only a gap; \
                 write NA if it is a state with no successor, or give {AS_LIST} to skip it"
                ),
            )),
            None => self.successor().map(Some),
        }
    }

    fn line(&self) -> u64 {
        self.line
    }
}
