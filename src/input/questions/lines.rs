//! Reads lines as they arrive, and hands them out in one part or in several.

use std::io::Read;

use super::names::Asking;
use super::part::{LineParser, QuestionLines};
use super::places::whole_rows_length;
use crate::error::{Error, Setting};
use crate::input::bytes::{InputStream, Stream, decoded, decompressed};
use crate::input::errors::bad_input;
use crate::input::syntax::record::{MAX_FIELDS, check_line_length};
use crate::input::syntax::value::{is_missing, trim_field};

/// Parsing less text than this takes about as long as starting a thread for it.
const MIN_PART_BYTES: usize = 128 << 10;
/// While the input keeps coming, a read takes this much for each part, up to [`MAX_READ_BYTES`].
const READ_BYTES_PER_PART: usize = 1 << 20;
const MAX_READ_BYTES: usize = 8 << 20;

/// A reader of questions, one on each line. It splits lines into fields as they arrive, and never
/// waits for input while it holds a whole line, so it can serve a co-process.
pub struct Questions {
    /// The input before the first batch. It is opened late, because detecting its compression and
    /// encoding may block.
    unopened: Option<InputStream<'static>>,
    stream: Option<Stream<'static>>,
    parser: LineParser,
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

    /// Reads points on a map. If the first row is a header that names the columns of the
    /// coordinates, each later row has the two fields x and y, whatever its other cells hold.
    ///
    /// Those columns are found by names such as `x` and `y` or `lon` and `lat`, unless `columns`
    /// gives them by name or by number from 1. Reading fails if the header leaves a doubt.
    #[must_use]
    pub fn of_places(mut self, columns: Option<[&str; 2]>) -> Self {
        self.parser.reads_places = true;
        self.parser.wanted_axes = columns.map(|columns| columns.map(String::from));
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
        self.next_whole(&mut |lines| {
            while lines.visit_next(&mut visit)? {}
            Ok(())
        })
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
        self.next_whole(&mut |lines| lines.visit_names(asking, is_name, &mut visit))
    }

    /// Like [`next_batch`](Self::next_batch), for a caller with several threads. It calls `parse`
    /// once, with the lines cut into at most `max_parts` parts, and drops the lines that `parse`
    /// leaves unread. There is only one part if the lines are few, or may still hold the header.
    ///
    /// If the reader has much to give, its reads grow to 1 MiB for each part, and at most 8 MiB.
    pub fn next_parts(
        &mut self,
        max_parts: usize,
        parse: &mut dyn FnMut(&mut [QuestionLines<'_>]),
    ) -> Result<bool, Error> {
        let length = self.wait_for_lines()?;
        let Some(stream) = self.stream.as_mut().filter(|_| length > 0) else { return Ok(false) };
        let mut rest = &stream.window()[..length];
        // A row of places may have several lines, so a line end is no safe place to cut.
        let can_cut = self.parser.past_header && !self.parser.reads_places;
        let count = if can_cut { max_parts.min(length / MIN_PART_BYTES) } else { 1 };
        let mut parts = Vec::new();
        for parts_left in (2..=count).rev() {
            let share = rest.len() / parts_left;
            // An LF always ends a line, whereas a CR may be only the start of a line end.
            let Some(to_end) = memchr::memchr(b'\n', &rest[share..]) else { break };
            let (text, later) = rest.split_at(share + to_end + 1);
            parts.push(QuestionLines::new(text, &stream.name, self.parser.clone()));
            self.parser.skip_lines(text);
            rest = later;
        }
        parts.push(QuestionLines::new(rest, &stream.name, self.parser.clone()));
        parse(&mut parts);
        if let Some(last) = parts.into_iter().next_back() {
            self.parser = last.finish();
        }
        stream.advance(length);
        let max_read = max_parts.saturating_mul(READ_BYTES_PER_PART).min(MAX_READ_BYTES);
        stream.reserve(max_read.min(2 * length));
        Ok(true)
    }

    /// Calls `parse` with all the whole lines that have arrived, unless the input has ended.
    fn next_whole<E: From<Error>>(
        &mut self,
        parse: &mut dyn FnMut(&mut QuestionLines<'_>) -> Result<(), E>,
    ) -> Result<bool, E> {
        let mut parsed = Ok(());
        let has_lines = self.next_parts(1, &mut |parts| parsed = parse(&mut parts[0]))?;
        parsed.map(|()| has_lines)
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
                let lines = &window[..searched + end + 1];
                let length =
                    if self.parser.reads_places { whole_rows_length(lines) } else { lines.len() };
                if length > 0 {
                    return Ok(length);
                }
            }
            searched = window.len();
            check_line_length(stream, self.parser.number + 1, searched)?;
            if !stream.read_more()? {
                return Ok(searched);
            }
        }
    }
}
