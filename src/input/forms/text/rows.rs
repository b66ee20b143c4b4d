//! Rows of fields: CSV, TSV and columns split by spaces.
//!
//! The `csv` crate does not serve here: it cannot split at runs of spaces, and it counts no line
//! that ends in a lone CR.

use std::ops::Range;

use crate::error::Result;
use crate::input::bytes::Stream;
use crate::input::forms::cells::{CellReader, CellValue, Values, successor};
use crate::input::forms::gather;
use crate::input::options::{AS_LIST, ReadOptions};
use crate::input::plan::{ListPlan, Origin, Purpose, RowsPlan};
use crate::input::reading::Reading;
use crate::input::refusal::{bad, bad_line, counted};
use crate::input::resolve::{GREATEST_IN_TEXT, Rows};
use crate::input::syntax::record::{
    SPACES, check_line_length, is_comment, line_end_length, line_length, skip_line, split,
};
use crate::input::syntax::value::{bare, leading_digits, parse_integer, shown};

pub struct RowReader<'r> {
    stream: Stream<'r>,
    plan: RowsPlan,
    successors: CellReader,
    /// The fields of the current row, which starts the stream's window.
    fields: Vec<Range<usize>>,
    row_bytes: usize,
    line: u64,
    next_line: u64,
}

impl<'r> RowReader<'r> {
    pub fn new(stream: Stream<'r>, line: u64, plan: RowsPlan, purpose: Purpose) -> Self {
        let successors = CellReader::new(&stream.name, purpose);
        Self { stream, plan, successors, fields: Vec::new(), row_bytes: 0, line, next_line: line }
    }

    pub fn into_table(mut self, origin: Origin, options: &ReadOptions) -> Result<Reading<'static>> {
        let Some(id_column) = self.plan.id else {
            return gather::list(self, &ListPlan::default(), origin, options);
        };
        let mut ids = CellReader::new(&origin.name, Purpose::Table);
        let mut rows = Rows::new(origin, &GREATEST_IN_TEXT);
        rows.ids_are_index = self.plan.ids_are_index;
        loop {
            if let Some((id, next)) = self.next_row_of_digits(id_column) {
                ids.plain(id)?;
                self.successors.plain(next)?;
                rows.push_line(id, Some(next), self.line)?;
                continue;
            }
            if !self.next_row()? {
                break;
            }
            let field = self.field(id_column);
            let Some(id) = successor(ids.read(field, self.line)?) else {
                let problem = format!("{} cannot be an id", shown(bare(field)));
                return Err(bad_line(&self.stream.name, self.line, problem));
            };
            rows.push_line(id, successor(self.successor()?), self.line)?;
        }
        if let Some(count) = self.plan.count.filter(|&count| count != rows.len() as i128) {
            let problem = format!(
                "starts with the count {count} but holds {}; \
                 if it is a list and not cut short, give {AS_LIST}",
                counted(rows.len() as u64, "row")
            );
            return Err(bad(&self.stream.name, problem));
        }
        rows.resolve(options)
    }

    #[inline]
    fn field(&self, column: usize) -> &[u8] {
        &self.stream.window()[self.fields[column].clone()]
    }

    #[inline]
    fn successor(&mut self) -> Result<CellValue> {
        let field = &self.stream.window()[self.fields[self.plan.next].clone()];
        self.successors.read(field, self.line)
    }

    /// Takes the next row in one pass, if it has arrived and holds nothing but digits.
    #[inline]
    fn next_row_of_digits(&mut self, id_column: usize) -> Option<(u64, u64)> {
        let RowsPlan { separator, width, next: next_column, .. } = self.plan;
        let (window, mut at) = (self.stream.window(), self.row_bytes);
        let (mut id, mut next) = (0, 0);
        for column in 0..width {
            let (value, length) = leading_digits(&window[at..]);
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
            if ordinary || (0..self.fields.len()).any(|at| !bare(self.field(at)).is_empty()) {
                if self.fields.len() != self.plan.width {
                    self.check_uneven_row(length, ended)?;
                }
                return Ok(true);
            }
        }
    }

    /// A first column of text may start like a comment, as `#ff0000` does.
    fn is_row_despite_mark(&mut self) -> Result<bool> {
        let RowsPlan { separator, width, id: Some(id @ 1..), next: 1.., .. } = self.plan else {
            return Ok(false);
        };
        let window = self.stream.peek(1 << 16)?;
        let line = &window[..line_length(window)];
        if line.get(1) == Some(&b' ') {
            return Ok(false);
        }
        split(line, separator, &mut self.fields);
        Ok(self.fields.len() == width && parse_integer(self.field(id)).is_some())
    }

    /// The length of the row, and whether a line end closes it.
    #[inline]
    fn split_row(&mut self) -> Result<(usize, bool)> {
        loop {
            let window = self.stream.window();
            let row = split(window, self.plan.separator, &mut self.fields);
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
        let (found, reach) = (self.fields.len(), self.plan.reach());
        let spaced = separator == SPACES;
        let row = &self.stream.window()[..length];
        if spaced && (found, width) == (1, 2) && row.last().is_some_and(u8::is_ascii_whitespace) {
            self.fields.push(length..length);
            return Ok(());
        }
        let harmless = if found > width {
            let spare = |at| bare(self.field(at)).is_empty();
            (width..found).all(spare) || (spaced && reach == 2 && width > 2)
        } else {
            found >= reach && ended && !spaced
        };
        if harmless {
            return Ok(());
        }
        let cause = match found > width {
            true => "a value may hold a separator, as 1,234 does",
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
        if self.next_row()? { self.successor().map(Some) } else { Ok(None) }
    }

    fn line(&self) -> u64 {
        self.line
    }
}
