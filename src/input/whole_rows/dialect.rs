//! Finds the separator and the header of rows in text, and columns by their names.

use super::files::RowFiles;
use crate::error::{Result, Setting};
use crate::input::bytes::{InputStream, Stream, decoded};
use crate::input::detect::unsupported;
use crate::input::errors::bad_input;
use crate::input::options::ReadOptions;
use crate::input::plan::{Decoding, Plan, RowsPlan, SAMPLE_BYTES};
use crate::input::syntax::label::is_unambiguous_comment;
use crate::input::syntax::names::{
    ColumnRoles, columns_named, decode_text, format_names, is_key, is_label,
};
use crate::input::syntax::record::{
    SPACES, count_lines, is_comment, line_end_length, line_length, split,
};
use crate::input::syntax::value::is_word;

/// A header may stand below this many titles.
const MAX_TITLES: usize = 32;
/// The number of rows that the choice of a separator looks at.
const SAMPLE_ROWS: usize = 100;

/// Where the rows start.
#[derive(Clone, Copy)]
pub(super) enum Start {
    /// Where the detection of a table says.
    Detected,
    At {
        offset: usize,
        line: u64,
    },
}

/// How rows of text are laid out.
#[derive(Clone)]
pub struct TextLayout {
    pub(super) plan: RowsPlan,
    pub(super) start: Start,
    pub(super) has_names: bool,
    /// Whether lines that a table would skip as empty or as comments are rows.
    pub(super) keeps_every_row: bool,
    /// Whether the first row after the start is the header.
    pub(super) skips_first_row: bool,
    /// The name of each column. All are empty if there is no header.
    pub names: Vec<String>,
    /// The header as it is written, in UTF-8.
    pub header: Option<String>,
    /// The cells of a first row that may still turn out to be the header.
    pub possible_header: Option<Vec<String>>,
    pub ends_lines_with_cr_lf: bool,
}

/// A row in a sample of text.
struct SampledRow<'t> {
    text: &'t [u8],
    cells: Vec<String>,
    /// Its offset in the sample.
    start: usize,
}

/// The rows of `text` that are not blank.
fn rows_in(text: &[u8], separator: u8) -> impl Iterator<Item = SampledRow<'_>> {
    let mut end = 0;
    let mut fields = Vec::new();
    let next_row = move || {
        let rest = text.get(end..).filter(|rest| !rest.is_empty())?;
        let length = split(rest, separator, &mut fields).length;
        let start = end;
        end += length + line_end_length(&rest[length..]);
        let cells = fields.iter().map(|field| cell_text(&rest[field.clone()], separator));
        let cells = cells.map(|cell| decode_text(&cell).trim().to_owned()).collect();
        Some(SampledRow { text: &rest[..length], cells, start })
    };
    std::iter::from_fn(next_row).filter(|row| !row.text.trim_ascii().is_empty())
}

/// The text of a field without its quotes. Between bars, it is also without its padding.
#[inline]
pub(super) fn cell_text(field: &[u8], separator: u8) -> std::borrow::Cow<'_, [u8]> {
    match field.trim_ascii() {
        [b'"', inner @ .., b'"'] if inner.contains(&b'"') => {
            let inner = decode_text(inner);
            // In `"a" and "b"` no quote is escaped, so the outer ones belong to the text.
            if inner.replace("\"\"", "").replace("\\\"", "").contains('"') {
                return field.into();
            }
            inner.replace("\"\"", "\"").into_bytes().into()
        }
        [b'"', inner @ .., b'"'] => inner.into(),
        trimmed if separator == b'|' => trimmed.into(),
        _ => field.into(),
    }
}

impl TextLayout {
    fn new(plan: RowsPlan, start: Start, sample: &[u8]) -> Self {
        Self {
            plan,
            start,
            has_names: false,
            keeps_every_row: false,
            skips_first_row: false,
            names: vec![String::new(); plan.width],
            header: None,
            possible_header: None,
            ends_lines_with_cr_lf: sample[line_length(sample)..].starts_with(b"\r\n"),
        }
    }

    pub fn separator(&self) -> u8 {
        self.plan.separator
    }

    /// The layout of a table, or `None` if it is not in rows. `stream` has just been advanced to
    /// its data.
    pub(super) fn of_table(
        stream: &Stream<'_>,
        plan: &Plan,
        options: &ReadOptions,
    ) -> Option<Self> {
        let (rows, keeps_blank_lines) = match plan.decoding {
            Decoding::Rows(rows) => (rows, false),
            Decoding::List(list) if list.one_per_line || list.width == Some(1) => {
                (RowsPlan { id: None, ..RowsPlan::new(b'\t', 1, 0, 0) }, list.blank_is_cell)
            }
            _ => return None,
        };
        let data = stream.window();
        let mut layout = Self::new(rows, Start::Detected, data);
        layout.has_names = plan.info.has_names;
        layout.keeps_every_row = keeps_blank_lines;
        let above = rows_in(stream.last_consumed(plan.offset), rows.separator);
        let heading = above.filter(|row| !is_unambiguous_comment(row.text)).last();
        if let Some(row) = heading.filter(|row| layout.fits_header(row)) {
            layout.set_header(&row);
        } else if rows.may_have_header {
            let first = rows_in(data, rows.separator).find(|row| !is_unambiguous_comment(row.text));
            layout.possible_header = first.map(|row| row.cells);
        } else if let Some(comment) = leading_comments(data).last()
            && let Some(row) = rows_in(comment[1..].trim_ascii_start(), rows.separator).next()
            && row.cells.len() == rows.width
            && (options.columns.is_some() || ColumnRoles::of(&row.cells).are_evident())
        {
            // NumPy writes its header as a comment.
            layout.set_header(&row);
        }
        Some(layout)
    }

    /// Whether `row` has a cell for each column. R writes none above its row names.
    fn fits_header(&self, row: &SampledRow<'_>) -> bool {
        let RowsPlan { width, has_index, .. } = self.plan;
        row.cells.len() == width || has_index && row.cells.len() + 1 == width
    }

    fn set_header(&mut self, row: &SampledRow<'_>) {
        let mut header = decode_text(row.text);
        self.names.clone_from(&row.cells);
        if self.names.len() < self.plan.width {
            self.names.insert(0, String::new());
            header.insert(0, self.plan.separator.into());
        }
        self.header = Some(header);
    }

    /// Settles that the [possible header](Self::possible_header) is one.
    pub fn accept_possible_header(&mut self) {
        if let Some(names) = self.possible_header.take() {
            let quoted = |name: &String| match name.contains([self.plan.separator.into(), '"']) {
                true => format!("\"{}\"", name.replace('"', "\"\"")),
                false => name.clone(),
            };
            let separator = char::from(self.plan.separator).to_string();
            self.header = Some(Vec::from_iter(names.iter().map(quoted)).join(&separator));
            self.names = names;
            self.names.resize(self.plan.width, String::new());
            self.skips_first_row = true;
        }
    }

    /// The layout of rows that need not be a table. `wanted` are the columns that the user has
    /// named or numbered. The header is the first row that has the names among them. Without such
    /// names, it is the first row if that has a usual name for ids, and otherwise it is in doubt.
    pub fn guess(files: &mut RowFiles, wanted: &[&str]) -> Result<Self> {
        let mut stream = decoded(files.stream()?.stream)?;
        let name = stream.name.clone();
        let sample = stream.peek(SAMPLE_BYTES)?;
        let sample = &sample[..sample.len().min(SAMPLE_BYTES)];
        let is_json = matches!(sample.trim_ascii_start(), [b'{', ..] | [b'[', b'{' | b'\n', ..]);
        if is_json || sample.iter().take(4096).any(|&byte| byte == 0) {
            let other = "is neither CSV nor Parquet; save the rows as one of those";
            return Err(bad_input(
                &name,
                unsupported::binary(sample, false).unwrap_or(other.into()),
            ));
        }
        let Some((separator, first)) = first_row(sample, wanted) else {
            return Err(bad_input(&name, "is blank, so it has no columns to add to"));
        };
        let plan = RowsPlan::new(separator, first.cells.len(), 0, 0);
        let start =
            Start::At { offset: first.start, line: 1 + count_lines(&sample[..first.start]) };
        let mut layout = Self::new(plan, start, sample);
        layout.has_names = true;
        layout.keeps_every_row = true;
        let names_a_column = wanted.iter().any(|column| column.parse::<usize>().is_err());
        let roles = ColumnRoles::of(&first.cells);
        if names_a_column || !roles.ids.is_empty() || roles.are_evident() {
            layout.set_header(&first);
            layout.skips_first_row = true;
        } else if first.cells.iter().any(|cell| is_word(cell.as_bytes())) {
            layout.possible_header = Some(first.cells);
        }
        files.keep_if_pipe(InputStream { stream, file: None });
        Ok(layout)
    }
}

fn leading_comments(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    lines.filter(|line| !line.is_empty()).take_while(|line| is_comment(line))
}

/// Whether a line above the rows is a comment, or Excel's `sep=;`.
fn is_preamble(line: &[u8]) -> bool {
    is_unambiguous_comment(line) || line.len() == 5 && line[..4].eq_ignore_ascii_case(b"sep=")
}

/// The separator, and the first row that has the `wanted` columns, or else the very first row.
fn first_row<'t>(sample: &'t [u8], wanted: &[&str]) -> Option<(u8, SampledRow<'t>)> {
    let has = |row: &SampledRow<'_>, column: &str| match column.parse::<usize>() {
        Ok(number) if number <= row.cells.len() => true,
        _ => !columns_named(&row.cells, column).is_empty(),
    };
    let candidate = |separator| {
        let rows = rows_in(sample, separator).filter(|row| !is_preamble(row.text));
        let mut rows = Vec::from_iter(rows.take(MAX_TITLES + SAMPLE_ROWS));
        let has_all = |row: &SampledRow<'_>| wanted.iter().all(|column| has(row, column));
        let found = rows.iter().take(MAX_TITLES).position(has_all);
        let first = found.unwrap_or(0);
        let width = rows.get(first)?.cells.len();
        let even_rows = rows[first..].iter().take(SAMPLE_ROWS);
        let even_rows = even_rows.filter(|row| row.cells.len() == width).count();
        // Spaces also occur within names, so they separate columns only if nothing else fits.
        let rank = (found.is_some(), separator != SPACES, width > 1, even_rows);
        Some((rank, separator, rows.swap_remove(first)))
    };
    // Of equal candidates, the last wins.
    let candidates = [SPACES, b'|', b',', b';', b'\t'].into_iter().filter_map(candidate);
    candidates.max_by_key(|&(rank, ..)| rank).map(|(_, separator, row)| (separator, row))
}

/// Finds a column of the input `owner` by its name, or else by its number from 1.
pub fn find_column(owner: &str, names: &[String], wanted: &str) -> Result<usize> {
    let problem = match (&columns_named(names, wanted)[..], wanted.parse::<usize>()) {
        (&[at], _) => return Ok(at),
        ([], Ok(number)) if (1..=names.len()).contains(&number) => return Ok(number - 1),
        ([], _) if names.iter().all(String::is_empty) => {
            format!("has no column {wanted:?}, and no header names any")
        }
        ([], _) => format!("has no column {wanted:?} among {}", format_names(names)),
        _ => format!("has several columns called {wanted:?}"),
    };
    Err(bad_input(owner, format!("{problem}; give a column by name, or by its number from 1")))
}

/// The only column, or the only one whose name says that it holds the ids.
pub fn guess_id_column(owner: &str, names: &[String]) -> Result<usize> {
    let roles = ColumnRoles::of(names);
    let is_successor = |at| roles.nexts.contains(&at) || roles.rarer_nexts.contains(&at);
    let keys = (0..names.len())
        .filter(|&at| !is_successor(at) && (is_key(&names[at]) || is_label(&names[at])));
    let keys = Vec::from_iter(keys);
    match (names, &roles.ids[..], &roles.pairs[..], &keys[..]) {
        ([_], ..) => Ok(0),
        (_, &[id], ..) | (_, [], &[(id, _)], _) => Ok(id),
        (_, [], [], &[id]) if (0..names.len()).any(is_successor) => Ok(id),
        _ => {
            let columns = match names.iter().all(String::is_empty) {
                true => format!("{} columns and no header", names.len()),
                false => format!("the columns {}", format_names(names)),
            };
            let on = Setting::On.with_value("COLUMN");
            Err(bad_input(owner, format!("has {columns}; say which holds the ids with {on}")))
        }
    }
}

/// Whether a cell is a word, and so may be the heading of a column of numbers.
pub fn is_heading(cell: &str) -> bool {
    is_word(cell.as_bytes())
}

/// Whether a cell is a usual heading for a column of ids, such as `sku_id` or `code`.
pub fn is_usual_heading(cell: &str) -> bool {
    is_label(cell) || is_key(cell) || !ColumnRoles::of(&[cell.to_owned()]).ids.is_empty()
}
