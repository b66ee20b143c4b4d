//! Writes rows as CSV or TSV.

use crate::annotate::columns::{Cells, Column};
use crate::error::Result;
use crate::format::is_like_formula;
use crate::input::whole_rows::Value;
use crate::table::I256;

/// The buffer is passed on once it holds this many bytes.
const FLUSH_BYTES: usize = 1 << 18;

/// Takes the bytes of the output.
pub type TextSink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Which separator the output is to have.
#[derive(Clone, Copy)]
pub enum Separator {
    Tab,
    /// A semicolon if the input has one, since its numbers may then hold commas.
    CommaOrSemicolon,
    AsInput,
}

impl Separator {
    /// The byte, given that of the input, which is `None` if the input has none.
    pub fn resolve(self, input: Option<u8>) -> u8 {
        match (self, input) {
            (Self::Tab, _) => b'\t',
            (Self::AsInput, Some(byte @ (b'\t' | b'|'))) | (_, Some(byte @ b';')) => byte,
            _ => b',',
        }
    }
}

/// Writes one cell after another.
pub struct CsvWriter<'a> {
    sink: TextSink<'a>,
    separator: u8,
    pub line_end: &'static [u8],
    /// Whether text that looks like a formula is left without an apostrophe.
    is_verbatim: bool,
    /// For each new column, whether its numbers get a decimal comma.
    pub decimal_commas: Vec<bool>,
    buffer: Vec<u8>,
    is_row_started: bool,
    /// Holds the text of a cell until it is known whether that needs quotes.
    cell: Vec<u8>,
}

impl<'a> CsvWriter<'a> {
    pub fn new(sink: TextSink<'a>, separator: u8, is_verbatim: bool) -> Self {
        Self {
            sink,
            separator,
            line_end: b"\n",
            is_verbatim,
            decimal_commas: Vec::new(),
            buffer: Vec::new(),
            is_row_started: false,
            cell: Vec::new(),
        }
    }

    /// Appends one or more fields that are already written as CSV.
    #[inline]
    pub fn fields(&mut self, written: &[u8]) {
        if std::mem::replace(&mut self.is_row_started, true) {
            self.buffer.push(self.separator);
        }
        self.buffer.extend_from_slice(written);
    }

    /// Appends a cell that reads back as exactly `text`.
    pub fn exact_text(&mut self, text: &[u8]) {
        let starts_like_comment = !self.is_row_started && matches!(text, [b'#' | b'%' | b'/', ..]);
        let is_special = |byte: &u8| *byte == self.separator || b"\"\r\n".contains(byte);
        // Without quotes, an empty text would be a null, and readers would trim the padding.
        let is_plain = !text.is_empty()
            && text.trim_ascii().len() == text.len()
            && !starts_like_comment
            && !text.iter().any(is_special);
        if is_plain {
            return self.fields(text);
        }
        self.fields(b"\"");
        for piece in text.split_inclusive(|&byte| byte == b'"') {
            self.buffer.extend_from_slice(piece);
            if piece.ends_with(b"\"") {
                self.buffer.push(b'"');
            }
        }
        self.buffer.push(b'"');
    }

    /// Appends a cell of any type. Text cannot become a formula.
    pub fn value(&mut self, value: Value<'_>) {
        match value {
            Value::Text(text) | Value::Bytes(text) => self.composed(|cell, is_verbatim| {
                if !is_verbatim && is_like_formula(text) && str::from_utf8(text).is_ok() {
                    cell.push(b'\'');
                }
                value.write(cell);
            }),
            _ => {
                self.fields(b"");
                value.write(&mut self.buffer);
            }
        }
    }

    /// Appends the cell that `compose` writes, given whether text is to be verbatim.
    fn composed(&mut self, compose: impl FnOnce(&mut Vec<u8>, bool)) {
        let mut cell = std::mem::take(&mut self.cell);
        cell.clear();
        compose(&mut cell, self.is_verbatim);
        self.exact_text(&cell);
        self.cell = cell;
    }

    /// Appends the new cells of row number `row`, and ends it. `columns` have placeholders.
    pub fn end_row_with(&mut self, columns: &[Column], row: usize) -> Result<()> {
        for (number, column) in columns.iter().enumerate() {
            match &column.list_offsets {
                _ if column.is_null[row] => self.value(Value::Null),
                Some(offsets) => self.composed(|cell, _| {
                    for item in offsets[row]..offsets[row + 1] {
                        cell.push(if cell.is_empty() { b'[' } else { b',' });
                        value_at(&column.cells, item).write_json(cell);
                    }
                    cell.push(b']');
                }),
                None if self.decimal_commas.get(number) == Some(&true) => {
                    self.composed(|cell, _| {
                        value_at(&column.cells, row).write(cell);
                        cell.iter_mut()
                            .filter(|byte| **byte == b'.')
                            .for_each(|point| *point = b',');
                    })
                }
                None => self.value(value_at(&column.cells, row)),
            }
        }
        self.end_row()
    }

    pub fn end_row(&mut self) -> Result<()> {
        self.buffer.extend_from_slice(self.line_end);
        self.is_row_started = false;
        if self.buffer.len() >= FLUSH_BYTES { self.flush() } else { Ok(()) }
    }

    pub fn flush(&mut self) -> Result<()> {
        (self.sink)(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

#[inline]
fn value_at(cells: &Cells, at: usize) -> Value<'_> {
    match cells {
        Cells::Ids(ids) => Value::Integer(ids[at].into()),
        Cells::Text { text, offsets } => {
            Value::Text(&text.as_bytes()[offsets[at]..offsets[at + 1]])
        }
        Cells::Uuids(uuids) => Value::Uuid(&uuids[at]),
        Cells::Integers(numbers) => Value::Integer(numbers[at].into()),
        Cells::Floats(numbers) => Value::Float(numbers[at]),
        &Cells::Decimals { ref digits, scale, .. } => {
            Value::Decimal { digits: I256::from_le_bytes(digits[at]), scale }
        }
    }
}
