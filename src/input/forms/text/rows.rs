//! Reads rows of fields: CSV, TSV and columns that are separated by spaces.
//!
//! The `csv` crate is not used, because it cannot split at runs of spaces, and does not count a
//! line that ends in a lone CR.

use std::ops::Range;

use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::errors::{bad_line, counted};
use crate::input::forms::cells::{CellReader, CellValue, ValueReader};
use crate::input::forms::remarks::Remarks;
use crate::input::options::{AS_LIST, COLUMNS};
use crate::input::plan::{Purpose, RowNames, RowsPlan};
use crate::input::syntax::label::{is_unambiguous_comment, name_in_field};
use crate::input::syntax::names::{decode_text, is_heading};
use crate::input::syntax::record::{
    SPACES, check_line_length, is_comment, is_footer, line_end_length, line_length, skip_line,
    split,
};
use crate::input::syntax::value::{
    display_field, is_missing, is_numeric, is_word, parse_integer, trim_field, unquoted,
    without_comment,
};

/// How many bytes are read ahead to judge whether a line is a row.
const LOOKAHEAD: usize = 1 << 16;

/// The unparsed cells of a row: its id if the plan has one, its successor or value, and its line.
type Cells<'a> = (Option<&'a [u8]>, &'a [u8], u64);

/// Reads one row at a time, and skips comments, blank lines and footers such as `(5 rows)`.
pub struct RowReader<'r> {
    pub(super) stream: Stream<'r>,
    pub(super) plan: RowsPlan,
    purpose: Purpose,
    pub(super) successors: CellReader,
    /// The byte ranges of the current row's fields. The row is at the start of the stream's window.
    pub(super) fields: Vec<Range<usize>>,
    /// The length of the current row with its line end. The stream has not yet advanced past it.
    pub(super) row_bytes: usize,
    /// The line on which the current row starts.
    pub(super) line: u64,
    pub(super) next_line: u64,
    /// The first line on which a quoted cell continued over what looks like another row.
    pub(super) stray_quote_line: Option<u64>,
    /// The line of the first row that has only empty cells, such as `,,`.
    empty_row: Option<u64>,
    /// Whether such a row is an error. It is if the order of the rows gives the ids, unless the
    /// user chose the form.
    pub(super) rejects_empty_rows: bool,
    /// Whether the ids are names.
    has_names: bool,
    /// The headings of the id and the successor. A row that repeats them is skipped.
    headings: Option<[String; 2]>,
    /// The line of the first such row.
    pub(super) repeated_header_line: Option<u64>,
    /// The line of the first comment that may have been meant as a row of names.
    pub(super) commented_row_line: Option<u64>,
    /// Whether the first row has a space after a separator, as prose has after a comma.
    is_padded: Option<bool>,
    first_line: u64,
    pub(super) remarks: Remarks,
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
            stray_quote_line: None,
            empty_row: None,
            rejects_empty_rows: false,
            has_names: false,
            headings: None,
            repeated_header_line: None,
            commented_row_line: None,
            is_padded: None,
            first_line: line,
            remarks: Remarks::default(),
        }
    }

    /// Sets whether the ids are names. That changes which lines are comments or blank.
    pub fn with_names(self, has_names: bool) -> Self {
        Self { has_names, ..self }
    }

    /// Skips the rows that repeat `header`, as they do in files that were joined with `cat`.
    pub fn with_header(self, header: &[String]) -> Self {
        let heading = |at: usize| header.get(at).cloned();
        let headings = self.plan.id.and_then(heading).zip(heading(self.plan.next));
        let headings =
            headings.filter(|(_, next)| is_word(next.as_bytes()) && !self.plan.may_have_header);
        Self { headings: headings.map(Into::into), ..self }
    }

    /// The unparsed cells of the next row, or `None` at the end.
    pub fn next_cells(&mut self) -> Result<Option<Cells<'_>>> {
        let id = self.plan.id;
        let has_row = self.next_row()?;
        Ok(has_row
            .then(|| (id.map(|id| self.field(id)), self.field(self.next_column()), self.line)))
    }

    #[inline]
    pub(super) fn field(&self, column: usize) -> &[u8] {
        &self.stream.window()[self.fields[column].clone()]
    }

    /// The text of a field without its padding, its quotes, and a comment that ends the row.
    #[inline]
    pub(super) fn spelling(&self, column: usize) -> &[u8] {
        let mut field = self.field(column);
        if column + 1 == self.fields.len() {
            field = without_comment(field);
        }
        match field.trim_ascii() {
            [b'"', text @ .., b'"'] => text,
            text => text,
        }
    }

    #[inline]
    pub(super) fn successor(&mut self) -> Result<CellValue> {
        let field = &self.stream.window()[self.fields[self.next_column()].clone()];
        self.successors.read(field, self.line)
    }

    /// Moves to the next row that holds data, and splits it. Returns false at the end.
    #[inline]
    pub(super) fn next_row(&mut self) -> Result<bool> {
        loop {
            self.stream.advance(std::mem::take(&mut self.row_bytes));
            self.line = self.next_line;
            let window = self.stream.peek(64)?;
            let Some(first) = window.first() else { return Ok(false) };
            // A row that starts with a digit is neither a comment nor blank, so it skips both
            // tests.
            let starts_with_digit = first.is_ascii_digit();
            let indent = window.iter().take(64).take_while(|byte| b" \t".contains(byte)).count();
            if !starts_with_digit
                && is_comment(&window[indent..])
                && !self.is_row_despite_comment_marker()?
            {
                self.remarks.note(self.stream.window(), self.line > self.first_line);
                skip_line(&mut self.stream)?;
                self.row_bytes = line_end_length(self.stream.peek(3)?);
                self.next_line += 1;
                continue;
            }
            let (length, ended) = self.split_row()?;
            // A quoted name may consist of spaces, as `" "` does.
            let is_filled = |at: usize| {
                !trim_field(self.field(at)).is_empty()
                    || self.has_names && Some(at) == self.plan.id && self.is_blank_name(at)
            };
            if starts_with_digit || (0..self.fields.len()).any(is_filled) {
                let has_plan_width = self.fields.len() == self.plan.width;
                let row = &self.stream.window()[..length];
                // Split at spaces, the footer `(5 rows)` has the two fields of a row.
                let may_be_footer =
                    !has_plan_width || row[0] == b'(' && self.plan.separator == SPACES;
                if may_be_footer && is_footer(row) {
                    self.remarks.note(row, true);
                    continue;
                } else if !has_plan_width {
                    self.check_ragged_row(length, ended)?;
                }
                if !starts_with_digit && self.repeats_header() {
                    continue;
                }
                if self.plan.row_names.is_some() {
                    self.check_row_name()?;
                }
                if self.is_padded.is_none() {
                    self.is_padded = Some(self.has_padding());
                }
                return Ok(true);
            } else if self.fields.len() > 1 {
                self.empty_row.get_or_insert(self.line);
            }
        }
    }

    /// Whether the current row has the headings in place of its id and its successor.
    #[inline]
    fn repeats_header(&mut self) -> bool {
        let (Some([id, next]), Some(id_column)) = (&self.headings, self.plan.id) else {
            return false;
        };
        let holds = |column: usize, heading: &String| {
            let field = self.field(column);
            // Each of the joined files may start with a byte-order mark.
            let field = field.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(field).trim_ascii();
            unquoted(field).unwrap_or(field) == heading.as_bytes()
        };
        let is_header = holds(self.plan.next, next) && holds(id_column, id);
        if is_header {
            self.repeated_header_line.get_or_insert(self.line);
        }
        is_header
    }

    /// Fails unless the current row starts with a row name, as the sampled rows do.
    fn check_row_name(&self) -> Result<()> {
        let must_repeat = self.plan.row_names == Some(RowNames::Repeated);
        if self.fields.len() >= self.plan.width
            && (!must_repeat || trim_field(self.field(0)) == trim_field(self.field(1)))
        {
            return Ok(());
        }
        let problem = "the rows above seem to start with a row name that the header has no cell \
                       for, but this one does not; name every column";
        Err(bad_line(&self.stream.name, self.line, problem))
    }

    /// The column that holds the successor of the current row.
    #[inline]
    pub(super) fn next_column(&self) -> usize {
        let RowsPlan { id, next, accepted, .. } = self.plan;
        let cell = |column: usize| trim_field(self.field(column));
        let is_used = |&accepted: &usize| {
            accepted < self.fields.len()
                && is_missing(cell(next))
                && id.map(cell) != Some(cell(accepted))
        };
        accepted.filter(is_used).unwrap_or(next)
    }

    /// Whether a field that looks empty still holds a name.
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
            && (is_whole(next) || is_missing(trim_field(cell(next))))
    }

    /// Whether a line that starts like a comment is a row. A first column of text may hold
    /// `#ff0000` or `# of forks`.
    fn is_row_despite_comment_marker(&mut self) -> Result<bool> {
        if self.has_names {
            let is_comment =
                is_unambiguous_comment(self.stream.peek(LOOKAHEAD)?.trim_ascii_start());
            let is_row = self.is_row(0);
            if is_comment && is_row && !self.is_prose_or_header() {
                self.commented_row_line.get_or_insert(self.line);
            }
            return Ok(!is_comment && is_row);
        }
        // Among numbers, this is possible only if the first column is not one of those being read.
        let RowsPlan { separator, id: Some(1..) | None, next: 1.., .. } = self.plan else {
            return Ok(false);
        };
        let window = self.stream.peek(LOOKAHEAD)?;
        let first = window.split(|&byte| byte == separator).next().unwrap_or_default();
        // `# 5,6,7` is a row that was commented out.
        let is_commented_out =
            window.get(1) == Some(&b' ') && (separator == SPACES || is_numeric(&first[1..]));
        Ok(!is_commented_out && self.is_row(0))
    }

    /// Whether the current line has a space after a separator.
    fn has_padding(&self) -> bool {
        let window = self.stream.window();
        window[..line_length(window)].windows(2).any(|pair| pair == [self.plan.separator, b' '])
    }

    /// Whether a comment that has the fields of a row is like `# one, two` among rows without such
    /// spaces, or like `# child,parent`.
    fn is_prose_or_header(&self) -> bool {
        let window = self.stream.window();
        let cells = window[..line_length(window)].split(|&byte| byte == self.plan.separator);
        let is_header = cells.map(decode_text).all(|cell| is_heading(&cell));
        self.has_padding() && self.is_padded != Some(true) || self.is_padded.is_none() && is_header
    }

    /// Whether a quote that is open at the end of this line is probably a stray one, because this
    /// line and the next are each a complete row.
    #[cold]
    fn is_stray_quote(&mut self) -> Result<bool> {
        let window = self.stream.peek(LOOKAHEAD)?;
        let length = line_length(window);
        let below = length + line_end_length(&window[length..]);
        Ok(self.is_row(0) && self.is_row(below))
    }

    /// Fills `fields`, and reads more input until the row is complete. Returns the row's length,
    /// and whether it has a line end.
    #[inline]
    pub(super) fn split_row(&mut self) -> Result<(usize, bool)> {
        loop {
            let mut row = split(self.stream.window(), self.plan.separator, &mut self.fields);
            if row.open_quote || row.inner_lines > 0 {
                let is_stray = self.is_stray_quote()?;
                let mut window = self.stream.window();
                // Most programs that write TSV never quote, so the row ends with its line.
                if is_stray && self.plan.separator == b'\t' {
                    window = &window[..line_length(window)];
                }
                let is_cut = window.len() < self.stream.window().len();
                row = split(window, self.plan.separator, &mut self.fields);
                row.open_quote &= !is_cut;
                if is_stray && row.inner_lines > 0 {
                    self.stray_quote_line.get_or_insert(self.line);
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
            // Doubling the window keeps the total time linear in the length of the row.
            self.stream.peek(2 * seen)?;
        }
    }

    /// Checks a row that has more or fewer fields than the plan's width. It is accepted only if the
    /// columns that are read cannot have shifted. `ended` says whether it has a line end.
    pub(super) fn check_ragged_row(&mut self, length: usize, ended: bool) -> Result<()> {
        let RowsPlan { separator, width, .. } = self.plan;
        let found = self.fields.len();
        let reach = self.plan.min_fields();
        let spaced = separator == SPACES;
        let row = &self.stream.window()[..length];
        let is_lone_name =
            self.has_names && self.purpose == Purpose::Table && self.plan.id == Some(0) && ended;
        // A root may be written as its id alone. It gets an empty field for its successor.
        if (found, width) == (1, 2)
            && (is_lone_name || spaced && row.last().is_some_and(u8::is_ascii_whitespace))
        {
            self.fields.push(length..length);
            return Ok(());
        }
        let harmless = if found > width {
            let is_empty = |at| trim_field(self.field(at)).is_empty();
            // Spaces in a later column, as in `1 2 New York`, do not shift the first two.
            let reads_first_columns = reach <= 2 + usize::from(self.plan.has_index) && reach > 1;
            (width..found).all(is_empty)
                || spaced
                    && reads_first_columns
                    && self.plan.allows_extra_fields
                    && (width > reach || self.has_names)
        } else {
            found >= reach && ended && !spaced
        };
        if harmless {
            return Ok(());
        }
        let cause = if found > width && self.has_names {
            &format!(
                "put a name that holds a separator in double quotes; \
                 a state has one successor, which {COLUMNS} can choose"
            )
        } else if found > width {
            "a value may hold a separator, as 1,234 does, or a column may lack its name"
        } else if !ended {
            "the file may be cut short"
        } else if self.purpose == Purpose::Values {
            "write NA where there is no value"
        } else {
            "write NA or -1 where there is no successor"
        };
        let found = counted(found as u64, "field");
        let problem =
            format!("{} has {found} where {width} are expected; {cause}", display_field(row));
        Err(bad_line(&self.stream.name, self.line, problem))
    }
}

impl ValueReader for RowReader<'_> {
    fn next(&mut self) -> Result<Option<CellValue>> {
        if !self.next_row()? {
            return Ok(None);
        }
        // Without ids, skipping a row would shift every later state.
        if self.rejects_empty_rows
            && let Some(line) = self.empty_row
        {
            let problem = format!(
                "a row of empty cells may be a state or only a gap; \
                 write NA if it is a state with no successor, or give {AS_LIST} to skip it"
            );
            return Err(bad_line(&self.stream.name, line, problem));
        }
        self.successor().map(Some)
    }

    fn line(&self) -> u64 {
        self.line
    }

    fn remarks(&self) -> Remarks {
        self.remarks
    }
}
