//! Reads lines as they arrive, skips their header and comments, and hands out their fields.

use std::io::Read;

use super::fields::{has_empty_outer_cell, is_blank, split, split_digits};
use super::header::{Header, could_be_above_names, declares_separator};
use super::names::{Asking, NameSplitter};
use crate::error::{Error, Setting};
use crate::input::bytes::{InputStream, Stream, decoded, decompressed};
use crate::input::errors::{bad_input, bad_line};
use crate::input::syntax::label::is_unambiguous_comment;
use crate::input::syntax::names::{decode_text, is_label};
use crate::input::syntax::record::{MAX_FIELDS, check_line_length, line_length};
use crate::input::syntax::value::{BadNumber, display_field, is_missing, is_numeric, trim_field};

/// A reader of questions, one on each line. It splits lines into fields as they arrive, and never
/// waits for input while it holds a whole line, so it can serve a co-process.
pub struct Questions {
    /// The input before the first batch. It is opened late, because detecting its compression and
    /// encoding may block.
    unopened: Option<InputStream<'static>>,
    stream: Option<Stream<'static>>,
    parser: LineParser,
}

/// A callback that takes the number and the fields of a line.
type Visitor<'a, E> = &'a mut dyn FnMut(u64, &[&[u8]]) -> Result<(), E>;

/// What has to be remembered from one line to the next.
#[derive(Default)]
struct LineParser {
    /// The number of the last line that was read, from 1.
    number: u64,
    /// The last line ended in CR, so an LF that follows belongs to it.
    after_cr: bool,
    /// The lines end in CR CR LF, which is what writing CR LF in text mode gives on Windows.
    doubles_cr: bool,
    /// A header or a question has been seen, so no later line is a header.
    past_header: bool,
    /// The header, if it reorders the columns or has some that are not needed.
    header: Option<Header>,
    /// See [`Questions::keep_blanks`].
    keeps_blanks: bool,
}

impl Questions {
    /// A line is cut off after this many fields.
    pub const MOST_FIELDS: usize = MAX_FIELDS;

    /// Creates a reader that has not read anything yet. Error messages call the input `name`.
    pub fn new(reader: impl Read + 'static, name: &str) -> Self {
        Self::from_input(InputStream::new(reader, name, None))
    }

    pub(in crate::input) fn from_input(input: InputStream<'static>) -> Self {
        Self { unopened: Some(input), stream: None, parser: LineParser::default() }
    }

    /// Reports blank lines and empty cells, which are skipped by default.
    ///
    /// A blank line is then visited with no fields. A line that ends in empty cells, or starts with
    /// a tab, gets one extra empty field after its others, to show that values may be missing.
    #[must_use]
    pub fn keep_blanks(mut self) -> Self {
        self.parser.keeps_blanks = true;
        self
    }

    /// Whether a field is empty, or is a word for "no value" such as `none`, `null`, `NA` or `NaN`.
    pub fn is_null(field: &[u8]) -> bool {
        is_missing(trim_field(field))
    }

    /// Calls `visit` with the number and the fields of each whole line that has arrived, and waits
    /// only if there is none. At the end of the input it visits nothing and returns `false`.
    ///
    /// It keeps at least one line in memory, of up to 16 MiB. It fails at a longer line, if the
    /// reader fails, or with the first error of `visit`.
    pub fn next_batch<E: From<Error>>(
        &mut self,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<bool, E> {
        self.next_text(|parser, text, name| parser.visit_numbers(text, name, &mut visit))
    }

    /// Like [`next_batch`](Self::next_batch), for states that are names. `is_name` tells whether
    /// some text names a state.
    ///
    /// A tab separates fields. In a line without one, a space or a comma does so wherever that
    /// leaves names. A line that names a state is never a header or a comment.
    ///
    /// It also fails at a line that could be split into two names in more than one way.
    pub fn next_batch_of_names<E: From<Error>>(
        &mut self,
        asking: Asking,
        is_name: &dyn Fn(&str) -> bool,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let splitter = NameSplitter { asking, is_name };
        self.next_text(|parser, text, name| parser.visit_names(text, name, &splitter, &mut visit))
    }

    /// Calls `parse` with the whole lines that have arrived, and with the name of the input.
    fn next_text<E: From<Error>>(
        &mut self,
        parse: impl FnOnce(&mut LineParser, &[u8], &str) -> Result<(), E>,
    ) -> Result<bool, E> {
        let length = self.wait_for_lines()?;
        let Some(stream) = &mut self.stream else { return Ok(false) };
        parse(&mut self.parser, &stream.window()[..length], &stream.name)?;
        stream.advance(length);
        Ok(length > 0)
    }

    /// Reads until the stream's window holds a whole line or the input ends. Returns the length of
    /// the whole lines in the window.
    fn wait_for_lines(&mut self) -> Result<usize, Error> {
        if let Some(input) = self.unopened.take() {
            let mut stream = decompressed(input, false)?.stream;
            // Detecting UTF-16 waits for a second byte, which the sender of one blank line may not
            // write until it has the answer.
            if !(self.parser.keeps_blanks && stream.window() == b"\n") {
                stream = decoded(stream)?;
            }
            if stream.starts_with(b"\x93NUMPY")? || stream.starts_with(b"PK\x03\x04")? {
                let states = Setting::States.mention();
                let problem = format!("is a NumPy array, not lines of text; give it with {states}");
                return Err(bad_input(&stream.name, problem));
            }
            self.stream = Some(stream);
        }
        let Some(stream) = &mut self.stream else { return Ok(0) };
        let mut searched = 0;
        loop {
            let window = stream.window();
            if let Some(end) = memchr::memrchr2(b'\n', b'\r', &window[searched..]) {
                return Ok(searched + end + 1);
            }
            searched = window.len();
            check_line_length(stream, self.parser.number + 1, searched)?;
            if !stream.read_more()? {
                return Ok(searched);
            }
        }
    }
}

impl LineParser {
    /// Moves `text` past what is left of the last line's end, and counts the line that starts
    /// there. Returns `false` if `text` has no more lines.
    #[inline]
    fn start_line(&mut self, text: &mut &[u8]) -> bool {
        while self.after_cr && !text.is_empty() {
            self.doubles_cr |= text.starts_with(b"\r\n");
            self.after_cr = self.doubles_cr && text[0] == b'\r';
            if self.after_cr || text[0] == b'\n' {
                *text = &text[1..];
            }
        }
        self.number += u64::from(!text.is_empty());
        !text.is_empty()
    }

    /// Returns the first `length` bytes of `text`, and moves it past them and one byte of line end.
    #[inline]
    fn take_line<'t>(&mut self, text: &mut &'t [u8], length: usize) -> &'t [u8] {
        let line = &text[..length];
        self.after_cr = text.get(length) == Some(&b'\r');
        *text = text.get(length + 1..).unwrap_or_default();
        line
    }

    /// Visits the lines of `text`, whose fields hold no spaces. `name` is that of the input.
    fn visit_numbers<E: From<Error>>(
        &mut self,
        mut text: &[u8],
        name: &str,
        visit: &mut impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut fields = Vec::new();
        let mut chosen = Vec::new();
        while self.start_line(&mut text) {
            let plain_length = split_digits(text, &mut fields);
            let length = plain_length.unwrap_or_else(|| line_length(text));
            let line = self.take_line(&mut text, length);
            if plain_length.is_none() {
                split(line, &mut fields);
            }
            if fields.is_empty() {
                self.visit_empty(line, visit)?;
                continue;
            }
            if !self.past_header && self.read_header(&fields) {
                continue;
            }
            let Some(header) = &self.header else {
                if plain_length.is_none() && self.keeps_blanks && has_empty_outer_cell(line) {
                    fields.push(b"");
                }
                visit(self.number, &fields)?;
                continue;
            };
            if let Some(extra) = fields.get(header.width) {
                return Err(bad_line(name, self.number, beyond_header(extra)).into());
            }
            chosen.clear();
            chosen.extend(
                header.columns.iter().map(|&at| fields.get(at).copied().unwrap_or_default()),
            );
            if self.keeps_blanks && chosen.last().is_some_and(|field| field.is_empty()) {
                chosen.push(b"");
            }
            visit(self.number, &chosen)?;
        }
        Ok(())
    }

    /// Visits the lines of `text`, whose states are names. `name` is that of the input.
    fn visit_names<E: From<Error>>(
        &mut self,
        mut text: &[u8],
        name: &str,
        splitter: &NameSplitter<'_>,
        visit: Visitor<'_, E>,
    ) -> Result<(), E> {
        while self.start_line(&mut text) {
            let length = line_length(text);
            let line = self.take_line(&mut text, length);
            let fields = match &self.header {
                Some(header) => Ok(splitter.columns_of(line, &header.columns)),
                None => splitter.fields_of(line),
            };
            let mut fields = fields.map_err(|problem| bad_line(name, self.number, problem))?;
            let is_name = |field: &String| (splitter.is_name)(field);
            if fields.is_empty() {
                self.visit_empty(line, visit)?;
                continue;
            }
            if is_unambiguous_comment(line) && !is_name(&fields[0]) {
                continue;
            }
            if !self.past_header && !fields.iter().any(is_name) && self.read_names_header(line) {
                continue;
            }
            self.past_header = true;
            let ends_empty = fields.last().is_some_and(String::is_empty);
            if self.keeps_blanks
                && (ends_empty || self.header.is_none() && has_empty_outer_cell(line))
            {
                fields.push(String::new());
            }
            visit(self.number, &Vec::from_iter(fields.iter().map(String::as_bytes)))?;
        }
        Ok(())
    }

    /// Handles a line without values, which is blank, a row of empty cells, or a comment.
    fn visit_empty<E>(&self, line: &[u8], visit: Visitor<'_, E>) -> Result<(), E> {
        if self.keeps_blanks && is_blank(line) {
            visit(self.number, &[])
        } else if self.keeps_blanks && has_empty_outer_cell(line) {
            visit(self.number, &[b""])
        } else {
            Ok(())
        }
    }

    /// Returns whether the line with these fields is a header or `sep=;`, and records a header.
    fn read_header(&mut self, fields: &[&[u8]]) -> bool {
        if declares_separator(fields[0]) {
            return true;
        }
        self.past_header = true;
        let Some(header) = Header::parse(fields) else { return false };
        if !header.takes_all_in_order() {
            self.header = Some(header);
        }
        true
    }

    /// Like `read_header`, on an index of names, for a line that names no state. A single word such
    /// as "name" or "label" is a header too.
    fn read_names_header(&mut self, line: &[u8]) -> bool {
        let mut words = Vec::new();
        split(line, &mut words);
        could_be_above_names(line, &words) && self.read_header(&words)
            || matches!(words[..], [word] if is_label(&decode_text(word)))
    }
}

/// Describes a row that has the field `extra` after the last column of the header.
fn beyond_header(extra: &[u8]) -> String {
    let mut problem = format!("{} stands beyond the header's columns", display_field(extra));
    if is_numeric(extra) {
        problem += &format!("; {}", BadNumber::Grouped.explain("a value"));
    }
    problem
}
