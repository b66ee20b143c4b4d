//! Compares the starts of parts of text, to find the header rows that are to be skipped.
//!
//! The first part decides. If it has a header row, a later part must repeat that row or begin with
//! what is clearly data, as the output of `split` does. If it has none, no part may have one, and
//! all must have the same number of columns.

use crate::error::Result;
use crate::format::parse_uuid;
use crate::input::bytes::{InputStream, Stream};
use crate::input::detect::detect;
use crate::input::errors::{columns_disagree, counted};
use crate::input::options::{Form, ReadOptions};
use crate::input::plan::{Decoding, Purpose, SAMPLE_BYTES};
use crate::input::syntax::label::{is_unambiguous_comment, name_in_field};
use crate::input::syntax::names::{ColumnRoles, decode_text, format_names, is_key, is_label};
use crate::input::syntax::record::{SPACES, count_lines, line_end_length, line_length, split};
use crate::input::syntax::value::{is_numeric, is_word};

/// A head has this many rows, which is more than the titles that may precede a header row.
const MAX_ROWS: usize = 128;

/// The start of a part of text.
pub struct Head {
    name: String,
    text: Vec<u8>,
    /// Where each line starts that is neither blank nor a comment.
    row_starts: Vec<usize>,
}

/// One line of a [`Head`], split into its cells.
pub struct Row {
    pub cells: Vec<String>,
    pub separator: u8,
    /// Its index among the rows of the head.
    number: usize,
    /// The bytes and the lines from the start of the part to the end of this row.
    pub end: Skipped,
}

/// How much of the start of a part is not data.
#[derive(Clone, Copy, Default)]
pub struct Skipped {
    pub bytes: usize,
    pub lines: u64,
}

impl Head {
    /// Copies the start of `stream`. Returns `None` if it holds only blank lines and comments.
    pub fn read(stream: &mut Stream<'_>) -> Result<Option<Self>> {
        let mut row_starts = Vec::new();
        let mut end = 0;
        while row_starts.len() < MAX_ROWS && end < SAMPLE_BYTES {
            let rest = &stream.window()[end..];
            let length = line_length(rest);
            // The line end, of up to three bytes, must be wholly in the window.
            if length + 3 > rest.len() && length < SAMPLE_BYTES && !stream.ended() {
                stream.read_more()?;
                continue;
            }
            if rest.is_empty() {
                break;
            }
            let line = rest[..length].trim_ascii();
            if !line.is_empty() && !is_unambiguous_comment(line) {
                row_starts.push(end);
            }
            end += length + line_end_length(&rest[length..]);
        }
        let is_empty = row_starts.is_empty() && end < SAMPLE_BYTES;
        let text = stream.window()[..end].to_vec();
        Ok((!is_empty).then(|| Self { name: stream.name.clone(), text, row_starts }))
    }

    /// The header row of the first part, given the head of the `second`.
    pub fn header(
        &self,
        second: Option<&Self>,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Option<Row> {
        if let Some((header, _)) = self.detected_header(options, purpose) {
            return Some(header);
        }
        // `worker,chief` above names could be a row, were it not at the start of two parts. But a
        // list of states may well repeat a name.
        let first = self.row(0)?;
        let is_usual =
            |name: &String| is_key(name) || is_label(name) || ["x", "state"].contains(&&**name);
        let is_header = second?.row(0)?.cells == first.cells
            && first.cells.iter().any(|cell| is_word(cell.as_bytes()))
            && !first.cells.iter().any(|cell| is_data(cell))
            && !self.is_json()
            && (purpose != Purpose::Query || first.cells.iter().all(is_usual));
        is_header.then_some(first)
    }

    /// What to skip of this later part, given the `first` part and its `header`. Fails if their
    /// columns disagree.
    pub fn agree_with(
        &self,
        first: &Self,
        header: Option<&Row>,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Result<Skipped> {
        let repeats = |row: &Row| {
            header.is_some_and(|header| {
                row.cells == header.cells && row.separator == header.separator
            })
        };
        let mut candidates = (0..=header.map_or(0, |header| header.number)).map(|at| self.row(at));
        if let Some(row) = candidates.find_map(|row| row.filter(repeats)) {
            return Ok(row.end);
        }
        let own_header = match self.detected_header(options, purpose) {
            Some((row, _)) if repeats(&row) => return Ok(row.end),
            Some((row, true)) => Some(row),
            _ => None,
        };
        let (Some(top), Some(first_top)) = (self.row(0), first.row(0)) else {
            return Ok(Skipped::default());
        };
        let agrees = own_header.is_none()
            && self.is_json() == first.is_json()
            && match header {
                Some(header) => top.is_data_under(header, self.row(1).as_ref()),
                None => {
                    self.is_json()
                        || purpose == Purpose::Query
                        || options.form == Some(Form::List)
                        || top.has_width_of(&first_top)
                }
            };
        if agrees {
            return Ok(Skipped::default());
        }
        let found = own_header.as_ref().unwrap_or(&top);
        let expected = header.unwrap_or(&first_top);
        if found.cells == expected.cells {
            let separator = |row: &Row| format!("the separator {:?}", char::from(row.separator));
            let found = separator(found);
            return Err(columns_disagree(&self.name, &found, &first.name, &separator(expected)));
        }
        let found = found.describe(own_header.is_some());
        let expected = expected.describe(header.is_some());
        Err(columns_disagree(&self.name, &found, &first.name, &expected))
    }

    /// The header row that detection finds in this part alone, and whether that is certain. Above
    /// names it is not, unless it has the usual names for both columns.
    fn detected_header(&self, options: &ReadOptions, purpose: Purpose) -> Option<(Row, bool)> {
        let input = InputStream::new(&self.text[..], &self.name, None);
        let (_, plan) = detect(input, options, purpose).ok()?;
        if !matches!(plan.decoding, Decoding::Rows(_) | Decoding::List(_)) {
            return None;
        }
        let above = self.row_starts.partition_point(|&start| start < plan.offset);
        let row = self.row(above.checked_sub(1)?)?;
        let is_certain = !plan.info.has_names || ColumnRoles::of(&row.cells).are_evident();
        row.cells.iter().any(|cell| is_word(cell.as_bytes())).then_some((row, is_certain))
    }

    fn is_json(&self) -> bool {
        matches!(self.text.trim_ascii_start(), [b'{', b'"' | b'\'' | b' ' | b'\n' | b'\r', ..])
    }

    fn row(&self, number: usize) -> Option<Row> {
        let start = *self.row_starts.get(number)?;
        let text = &self.text[start..];
        let line = &text[..line_length(text)];
        let separator = b"\t,;|".iter().find(|byte| line.contains(byte));
        let separator = separator.copied().unwrap_or(SPACES);
        let mut fields = Vec::new();
        let length = split(text, separator, &mut fields).length;
        let cells = fields.into_iter().map(|field| decode_text(&name_in_field(&text[field])));
        let bytes = start + length + line_end_length(&text[length..]);
        let end = Skipped { bytes, lines: count_lines(&self.text[..bytes]) };
        Some(Row { cells: cells.collect(), separator, number, end })
    }
}

/// Whether a cell is a number or a UUID, which no column is called.
fn is_data(cell: &str) -> bool {
    is_numeric(cell.as_bytes()) || parse_uuid(cell.as_bytes()).is_some()
}

impl Row {
    /// Whether this row, which is not `header`, is clearly data that fits under it. It is not if
    /// only the row `below` it has numbers, as under `c1,c2`.
    fn is_data_under(&self, header: &Self, below: Option<&Self>) -> bool {
        let has_data = |row: &Self| row.cells.iter().any(|cell| is_data(cell));
        let is_shared = |cell: &String| is_word(cell.as_bytes()) && header.cells.contains(cell);
        self.has_width_of(header)
            && (has_data(self) || !below.is_some_and(has_data))
            && self.cells.iter().any(|cell| cell.contains(|c: char| c.is_ascii_digit()))
            && !self.cells.iter().any(is_shared)
    }

    /// Whether two rows can be in one table. A root may be written as its id alone, and a name
    /// with spaces in it splits into several cells if spaces are the separator.
    fn has_width_of(&self, other: &Self) -> bool {
        let is_uncertain = |row: &Self| {
            row.cells.len() == 1
                || row.separator == SPACES && !row.cells.iter().all(|cell| is_data(cell))
        };
        self.cells.len() == other.cells.len() || is_uncertain(self) || is_uncertain(other)
    }

    fn describe(&self, is_header: bool) -> String {
        let cells = format_names(&self.cells);
        if is_header {
            return format!("the columns {cells}");
        }
        format!("a first row of {} ({cells})", counted(self.cells.len() as u64, "field"))
    }
}
