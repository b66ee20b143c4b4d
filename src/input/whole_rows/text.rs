//! Reads rows of text in chunks, through all parts.

use std::borrow::Cow;
use std::ops::Range;

use super::dialect::{Start, TextLayout, cell_text};
use super::files::RowFiles;
use crate::error::{Error, Result};
use crate::input::bytes::decoded;
use crate::input::forms::RowReader;
use crate::input::plan::{Purpose, RowsPlan};
use crate::input::syntax::label::name_in_field;
use crate::input::syntax::names::decode_text;
use crate::input::syntax::record::SPACES;

/// Some consecutive rows, as they are written.
#[derive(Default)]
pub struct TextChunk {
    /// What messages call the input.
    name: String,
    /// The line on which each row starts.
    pub lines: Vec<u64>,
    separator: u8,
    width: usize,
    bytes: Vec<u8>,
    /// Where each row is in `bytes`.
    rows: Vec<Range<usize>>,
    /// Where each field is in `bytes`, with `width` fields for each row.
    fields: Vec<Range<usize>>,
}

impl TextChunk {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn memory_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.fields[..])
    }

    /// Puts the file and the line in front of an error whose entry is a row of this chunk.
    pub fn locate(&self, error: Error) -> Error {
        match error.entry().and_then(|row| self.lines.get(row as usize)) {
            Some(&line) => error.with_place(&format!("{}, line {line}", self.name)).at_line(line),
            None => error,
        }
    }

    /// A row in UTF-8, with a field for every column and without its line end.
    #[inline]
    pub fn row(&self, row: usize) -> Cow<'_, [u8]> {
        in_utf8(self.bytes[self.rows[row].clone()].into())
    }

    /// A field as it is written, with any quotes.
    #[inline]
    pub fn field(&self, row: usize, column: usize) -> &[u8] {
        &self.bytes[self.fields[row * self.width + column].clone()]
    }

    /// The text of a cell in UTF-8, or `None` if its field is empty and has no quotes.
    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Option<Cow<'_, [u8]>> {
        let field = self.field(row, column);
        (!field.is_empty()).then(|| in_utf8(cell_text(field, self.separator)))
    }

    /// The cells of a column as a table's reader takes ids. A null is empty.
    pub fn ids(&self, column: usize) -> Vec<Cow<'_, [u8]>> {
        (0..self.len()).map(|row| name_in_field(self.field(row, column))).collect()
    }

    /// Appends the fields of a row. One with too few fields gets empty ones. The reader has made
    /// sure that extra fields are empty, or else are the words of a last cell with spaces in it.
    fn push_fields(&mut self, text: &[u8], fields: &[Range<usize>], width: usize) {
        let start = self.bytes.len();
        let kept = &fields[..fields.len().min(width)];
        let last = if self.separator == SPACES { fields.last() } else { kept.last() };
        self.bytes.extend_from_slice(&text[..last.map_or(0, |field| field.end)]);
        self.fields.extend(kept.iter().map(|field| start + field.start..start + field.end));
        if let Some(field) = self.fields.last_mut().filter(|_| !kept.is_empty()) {
            field.end = self.bytes.len();
        }
        // The reader gives a lone id an empty successor, which has no separator before it.
        if matches!(kept, [id, next] if id.end == next.end) {
            self.bytes.push(self.separator);
        }
        for _ in kept.len()..width {
            self.push_cell(b"");
        }
    }

    /// Appends one more field to the current row.
    fn push_cell(&mut self, text: &[u8]) {
        self.bytes.push(self.separator);
        let start = self.bytes.len();
        if text.iter().any(|byte| *byte == self.separator || b"\"\r\n".contains(byte)) {
            self.bytes.extend(format!("\"{}\"", decode_text(text).replace('"', "\"\"")).bytes());
        } else {
            self.bytes.extend(text);
        }
        self.fields.push(start..self.bytes.len());
    }
}

/// Converts text that is not UTF-8 from the code page that a table's reader assumes.
#[inline]
fn in_utf8(text: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
    if text.is_ascii() || str::from_utf8(&text).is_ok() {
        return text;
    }
    decode_text(&text).into_bytes().into()
}

/// One pass over the rows.
pub struct TextRows<'a> {
    files: &'a RowFiles,
    layout: &'a TextLayout,
    reader: RowReader<'static>,
    /// The part that the last row came from. It is followed only if there are partition columns.
    file: usize,
    chunk: TextChunk,
}

impl<'a> TextRows<'a> {
    /// The name of each column: those of `layout`, and then the partition columns.
    pub fn column_names(files: &mut RowFiles, layout: &TextLayout) -> Vec<String> {
        files.drop_partitions_among(&layout.names);
        [&layout.names[..], &files.partitions].concat()
    }

    pub fn open(files: &'a mut RowFiles, layout: &'a TextLayout) -> Result<Self> {
        let (stream, line) = match layout.start {
            Start::Detected => files.detect().map(|(input, plan)| (input.stream, plan.line))?,
            Start::At { offset, line } => {
                let mut stream = decoded(files.stream()?.stream)?;
                let available = stream.peek(offset)?.len();
                stream.advance(offset.min(available));
                (stream, line)
            }
        };
        let chunk = TextChunk {
            name: stream.name.clone(),
            separator: layout.plan.separator,
            width: layout.plan.width + files.partitions.len(),
            ..TextChunk::default()
        };
        // With `accepted`, the reader would put another cell in place of an empty successor.
        let plan = RowsPlan { accepted: None, ..layout.plan };
        let mut reader =
            RowReader::new(stream, line, plan, Purpose::Table).with_names(layout.has_names);
        // Rows that repeat the header are skipped wherever the table's reader skips them.
        if !layout.has_names || files.options().form.is_none() {
            reader = reader.with_header(&layout.names);
        }
        if layout.skips_first_row {
            reader.next_whole_row(layout.keeps_every_row)?;
        }
        Ok(Self { files, layout, reader, file: 0, chunk })
    }

    /// What messages call the rows.
    pub fn name(&self) -> &str {
        &self.chunk.name
    }

    /// The bytes that have been read, and those of all files.
    pub fn progress(&self) -> (usize, usize) {
        self.files.progress()
    }

    /// The next rows, or `None` at the end. A chunk ends once it has `max_rows` or `max_bytes`.
    pub fn next_chunk(&mut self, max_rows: usize, max_bytes: usize) -> Result<Option<&TextChunk>> {
        let Self { files, layout, reader, file, chunk } = self;
        chunk.lines.clear();
        chunk.bytes.clear();
        chunk.rows.clear();
        chunk.fields.clear();
        while chunk.len() < max_rows
            && chunk.memory_bytes() < max_bytes
            && let Some((text, fields, line)) = reader.next_whole_row(layout.keeps_every_row)?
        {
            let start = chunk.bytes.len();
            chunk.push_fields(text, fields, layout.plan.width);
            if !files.partitions.is_empty() {
                let (name, _) = files.places().locate(&chunk.name, line);
                *file += files.files[*file..].iter().position(|own| own.name == name).unwrap_or(0);
                for value in &files.files[*file].partition_values {
                    chunk.push_cell(value.as_deref().unwrap_or_default());
                }
            }
            chunk.rows.push(start..chunk.bytes.len());
            chunk.lines.push(line);
        }
        Ok(Some(&*chunk).filter(|chunk| !chunk.rows.is_empty()))
    }
}
