//! Splits whole lines that are in memory into fields, and skips their header and comments.

use std::ops::Range;

use super::fields::{has_empty_outer_cell, is_blank, plain_row, split, split_words};
use super::header::{Header, could_be_above_names, declares_separator};
use super::names::{Asking, NameSplitter, split_bare_names};
use super::places::{PlaceColumns, no_axes_among};
use crate::error::Error;
use crate::input::errors::bad_line;
use crate::input::syntax::label::is_unambiguous_comment;
use crate::input::syntax::names::{decode_text, is_label};
use crate::input::syntax::record::line_length;
use crate::input::syntax::value::{BadNumber, display_field, is_missing, is_numeric};

/// A callback that takes the number and the fields of a line.
type Visitor<'a, E> = &'a mut dyn FnMut(u64, &[&[u8]]) -> Result<(), E>;

/// Consecutive lines of [`Questions`](crate::Questions), with their line numbers and the input's
/// header, so that they can be parsed on a thread of their own.
// The alignment keeps the parts of two threads out of one cache line.
#[repr(align(128))]
pub struct QuestionLines<'a> {
    /// The lines that have not been read yet.
    text: &'a [u8],
    /// The name of the input, for messages.
    name: &'a str,
    parser: LineParser,
    /// The fields of the current line, and those of them that the header chooses. They are kept
    /// here so that a line allocates nothing.
    fields: Vec<&'a [u8]>,
    chosen: Vec<&'a [u8]>,
}

/// What has to be remembered from one line to the next.
#[derive(Clone, Default)]
pub(super) struct LineParser {
    /// The number of the last line that was read, from 1.
    pub number: u64,
    /// The last line ended in CR, so an LF that follows belongs to it.
    after_cr: bool,
    /// The lines end in CR CR LF, which is what writing CR LF in text mode gives on Windows.
    doubles_cr: bool,
    /// A header or a question has been seen, so no later line is a header.
    pub past_header: bool,
    /// The header, if it reorders the columns or has some that are not needed.
    header: Option<Header>,
    /// See `Questions::keep_blanks`.
    pub keeps_blanks: bool,
    /// This field and the next are set by `Questions::of_places`.
    pub reads_places: bool,
    pub wanted_axes: Option<[String; 2]>,
    /// The layout of a table of places that has other columns too.
    places: Option<PlaceColumns>,
}

impl<'a> QuestionLines<'a> {
    /// `parser` must have read all the lines before `text`.
    pub(super) fn new(text: &'a [u8], name: &'a str, parser: LineParser) -> Self {
        Self { text, name, parser, fields: Vec::new(), chosen: Vec::new() }
    }

    /// Skips the unread lines, and returns the parser for the text that follows them.
    pub(super) fn finish(mut self) -> LineParser {
        self.parser.skip_lines(self.text);
        self.parser
    }

    /// Reads on for as long as each line is `N` plain decimal numbers that fit 64 bits, and appends
    /// those to `columns`. Returns the numbers of these lines, of which there may be none.
    ///
    /// This is several times as fast as [`visit_next`](Self::visit_next), which takes any line.
    pub fn take_numbers<const N: usize>(&mut self, columns: &mut [Vec<u64>; N]) -> Range<u64> {
        let first = self.parser.number + 1;
        if !self.parser.takes_lines_as_they_are() {
            return first..first;
        }
        let mut text = self.text;
        self.parser.finish_line_end(&mut text);
        let mut count = 0;
        while let Some((row, rest)) = plain_row::<N>(text) {
            for (column, value) in columns.iter_mut().zip(row) {
                column.push(value);
            }
            text = rest;
            count += 1;
        }
        self.text = text;
        self.parser.number += count;
        first..first + count
    }

    /// Reads one line, and calls `visit` as [`next_batch`](crate::Questions::next_batch) does,
    /// unless it is a line to skip. Returns `false` if there was no line left.
    pub fn visit_next<E: From<Error>>(
        &mut self,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let has_line = self.parser.start_line(&mut self.text);
        if has_line {
            self.visit_numbers(&mut visit)?;
        }
        Ok(has_line)
    }

    /// Reads all lines, and calls `visit` as
    /// [`next_batch_of_names`](crate::Questions::next_batch_of_names) does.
    pub fn visit_names<E: From<Error>>(
        &mut self,
        asking: Asking,
        is_name: &dyn Fn(&str) -> bool,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<(), E> {
        let splitter = NameSplitter { asking, is_name };
        let is_utf8 = str::from_utf8(self.text).is_ok();
        while self.parser.start_line(&mut self.text) {
            if is_utf8
                && self.parser.takes_lines_as_they_are()
                && let Some(length) = split_bare_names(asking, self.text, &mut self.fields)
            {
                self.parser.take_line(&mut self.text, length);
                visit(self.parser.number, &self.fields)?;
            } else {
                self.visit_any_names(&splitter, &mut visit)?;
            }
        }
        Ok(())
    }

    /// Visits the line that has been started, whose fields hold no spaces.
    fn visit_numbers<E: From<Error>>(&mut self, visit: Visitor<'_, E>) -> Result<(), E> {
        let Self { text, name, parser, fields, chosen } = self;
        let row = *text;
        let plain_length = split_words(text, fields);
        let length = plain_length.unwrap_or_else(|| line_length(text));
        let line = parser.take_line(text, length);
        if plain_length.is_none() {
            split(line, fields);
        }
        let number = parser.number;
        let invalid = |problem| bad_line(name, number, problem);
        let may_be_header = !parser.past_header && !fields.is_empty();
        if may_be_header && parser.read_places_header(line, fields, text).map_err(invalid)? {
            return Ok(());
        }
        // A name such as `# 1` may start a row of places, which its coordinates show.
        let is_row = |places: &&PlaceColumns| !fields.is_empty() || places.has_coordinates(line);
        if let Some(places) = parser.places.as_ref().filter(is_row) {
            let extent = places.read_row(row, chosen).map_err(invalid)?;
            *text = row;
            parser.take_line(text, extent.length);
            parser.number += extent.inner_lines;
            if parser.keeps_blanks && chosen[1].is_empty() {
                chosen.push(b"");
            }
            return visit(number, chosen);
        }
        if fields.is_empty() {
            return parser.visit_empty(line, visit);
        }
        if !parser.past_header && parser.read_header(fields) {
            return Ok(());
        }
        let Some(header) = &parser.header else {
            if plain_length.is_none() && parser.keeps_blanks && has_empty_outer_cell(line) {
                fields.push(b"");
            }
            return visit(parser.number, fields);
        };
        if let Some(extra) = fields.get(header.width) {
            return Err(bad_line(name, parser.number, beyond_header(extra)).into());
        }
        chosen.clear();
        chosen.extend(header.columns.iter().map(|&at| fields.get(at).copied().unwrap_or_default()));
        if parser.keeps_blanks && chosen.last().is_some_and(|field| field.is_empty()) {
            chosen.push(b"");
        }
        visit(parser.number, chosen)
    }

    /// Visits the line that has been started, whose states are names in any form.
    fn visit_any_names<E: From<Error>>(
        &mut self,
        splitter: &NameSplitter<'_>,
        visit: Visitor<'_, E>,
    ) -> Result<(), E> {
        let Self { text, name, parser, .. } = self;
        let length = line_length(text);
        let line = parser.take_line(text, length);
        let fields = match &parser.header {
            Some(header) => Ok(splitter.columns_of(line, &header.columns)),
            None => splitter.fields_of(line),
        };
        let mut fields = fields.map_err(|problem| bad_line(name, parser.number, problem))?;
        let is_name = |field: &String| (splitter.is_name)(field);
        if fields.is_empty() {
            return parser.visit_empty(line, visit);
        }
        if is_unambiguous_comment(line) && !is_name(&fields[0]) {
            return Ok(());
        }
        if !parser.past_header && !fields.iter().any(is_name) && parser.read_names_header(line) {
            return Ok(());
        }
        parser.past_header = true;
        let ends_empty = fields.last().is_some_and(String::is_empty);
        if parser.keeps_blanks
            && (ends_empty || parser.header.is_none() && has_empty_outer_cell(line))
        {
            fields.push(String::new());
        }
        visit(parser.number, &Vec::from_iter(fields.iter().map(String::as_bytes)))
    }
}

impl LineParser {
    /// Counts the lines of `text` without reading their fields.
    pub fn skip_lines(&mut self, mut text: &[u8]) {
        if !self.after_cr && text.ends_with(b"\n") && memchr::memchr(b'\r', text).is_none() {
            self.number += memchr::memchr_iter(b'\n', text).count() as u64;
            return;
        }
        while self.start_line(&mut text) {
            let length = line_length(text);
            self.take_line(&mut text, length);
        }
    }

    /// Whether no later line can be a header, and no header has chosen among the columns.
    #[inline]
    fn takes_lines_as_they_are(&self) -> bool {
        self.past_header && self.header.is_none() && self.places.is_none()
    }

    /// Moves `text` past what is left of the last line's end.
    #[inline]
    fn finish_line_end(&mut self, text: &mut &[u8]) {
        while self.after_cr && !text.is_empty() {
            self.doubles_cr |= text.starts_with(b"\r\n");
            self.after_cr = self.doubles_cr && text[0] == b'\r';
            if self.after_cr || text[0] == b'\n' {
                *text = &text[1..];
            }
        }
    }

    /// Moves `text` to the start of the next line, and counts that line. Returns `false` if `text`
    /// has no more lines.
    #[inline]
    fn start_line(&mut self, text: &mut &[u8]) -> bool {
        self.finish_line_end(text);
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

    /// Like `read_header`, for a header that names the columns of coordinates, or a title above
    /// one. `rest` is the text after the line.
    fn read_places_header(
        &mut self,
        line: &[u8],
        fields: &[&[u8]],
        rest: &[u8],
    ) -> Result<bool, String> {
        if !self.reads_places || declares_separator(fields[0]) {
            return Ok(false);
        }
        let wanted = self.wanted_axes.as_ref();
        let found = PlaceColumns::from_header(line, wanted);
        let numbers = fields.iter().filter(|field| is_numeric(field)).count();
        let may_be_title =
            numbers < 2 && !matches!(found, Ok(Some(PlaceColumns { has_no_header: false, .. })));
        if may_be_title && PlaceColumns::header_follows(rest, wanted) {
            return Ok(true);
        }
        let Some(places) = found? else {
            let is_unknown_header = numbers == 0
                && fields.len() > 2
                && !fields.iter().all(|field| is_missing(field))
                && Header::parse(fields).is_none_or(|header| header.columns.len() != 2);
            let names = Vec::from_iter(fields.iter().map(|field| decode_text(field)));
            return if is_unknown_header { Err(no_axes_among(&names)) } else { Ok(false) };
        };
        self.past_header = true;
        let is_header = !places.has_no_header;
        // Rows of nothing but coordinates may each have any separator, as they may without a
        // header.
        if places.width == 2 {
            self.header = Some(Header { columns: places.axes.into(), width: 2 });
        } else {
            self.places = Some(places);
        }
        Ok(is_header)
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
