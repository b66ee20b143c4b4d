//! Joins parts of text into one stream, which has only the header row of the first.

use std::io::{self, Read};
use std::sync::Arc;

use super::headers::{Head, Row, Skipped};
use super::partitions::needed_partitions;
use crate::error::Result;
use crate::input::bytes::{InputStream, OnProgress, Part, Stream, decoded, decompressed};
use crate::input::errors::{bad_input, bad_line};
use crate::input::options::ReadOptions;
use crate::input::plan::Purpose;
use crate::input::syntax::record::{MAX_LINE_BYTES, SPACES, count_lines, is_comment, split};
use crate::table::Places;

/// The parts that are not empty, each with what is skipped at its start.
pub struct TextParts {
    parts: Vec<(Part, Skipped)>,
    /// The separator and the number of columns, if there is a header row.
    columns: Option<(u8, usize)>,
}

/// Opens a part as plain UTF-8.
fn open_text(part: &Part, progress: Option<OnProgress>) -> Result<Stream<'static>> {
    let input = InputStream::new(part.open()?, &part.name, progress);
    decoded(decompressed(input, false)?.stream)
}

impl TextParts {
    /// Reads the start of each part. Fails if their columns disagree.
    pub fn new(parts: Vec<Part>, options: &ReadOptions, purpose: Purpose) -> Result<Self> {
        let read_head = |part: Part| {
            let head = Head::read(&mut open_text(&part, None)?)?;
            options.poll_cancel(&part.name)?;
            Ok(head.map(|head| (part, head)))
        };
        let mut heads = parts.into_iter().map(read_head).filter_map(Result::transpose);
        let Some((first_part, first)) = heads.next().transpose()? else {
            return Ok(Self { parts: Vec::new(), columns: None });
        };
        let second = heads.next().transpose()?;
        let header = first.header(second.as_ref().map(|(_, head)| head), options, purpose);
        let mut parts = vec![(first_part, Skipped::default())];
        for later in second.map(Ok).into_iter().chain(heads) {
            let (part, head) = later?;
            parts.push((part, head.agree_with(&first, header.as_ref(), options, purpose)?));
        }
        let columns = header.as_ref().map(|header| (header.separator, header.cells.len()));
        let this = Self { parts, columns };
        this.check_partitions(header.as_ref(), options, purpose)?;
        Ok(this)
    }

    /// Fails if the ids or the successors are only in the names of folders.
    fn check_partitions(
        &self,
        header: Option<&Row>,
        options: &ReadOptions,
        purpose: Purpose,
    ) -> Result<()> {
        let parts = Vec::from_iter(self.parts.iter().map(|(part, _)| part.clone()));
        let columns = header.map_or(&[][..], |header| &header.cells);
        match needed_partitions(&parts, columns, options, purpose).first() {
            None => Ok(()),
            Some(key) => Err(bad_input(
                &parts[0].name,
                format!(
                    "has the column {key:?} only in the name of its folder; \
                     save the parts as Parquet, or partition them by another column"
                ),
            )),
        }
    }

    /// Opens the joined text under the name `name`. As each part is reached, its start is added to
    /// the places of `options`.
    pub fn open(self: &Arc<Self>, name: &str, options: &ReadOptions) -> InputStream<'static> {
        let reader = JoinedText {
            parts: Arc::clone(self),
            name: name.to_owned(),
            places: options.places.clone(),
            progress: options.progress.clone(),
            opened: 0,
            bytes_opened: 0,
            current: None,
            line: 1,
            unfinished_line: Vec::new(),
        };
        InputStream { stream: Stream::new(reader, name), file: None }
    }
}

/// Reads the parts in turn, and ends the last line of each.
struct JoinedText {
    parts: Arc<TextParts>,
    name: String,
    places: Places,
    progress: Option<OnProgress>,
    /// The number of parts that have been opened, and the sum of their sizes.
    opened: usize,
    bytes_opened: u64,
    current: Option<Stream<'static>>,
    /// The line of the joined text that the next byte is on.
    line: u64,
    /// What the current part has given since its last line end.
    unfinished_line: Vec<u8>,
}

impl JoinedText {
    /// Opens the next part at the start of its data. Returns false if there is none.
    fn open_next(&mut self) -> Result<bool> {
        let Some((part, skipped)) = self.parts.parts.get(self.opened) else { return Ok(false) };
        let before = self.bytes_opened;
        let progress = self.progress.clone();
        let progress =
            progress.map(|report| -> OnProgress { Arc::new(move |done| report(before + done)) });
        let mut stream = open_text(part, progress)?;
        if stream.peek(skipped.bytes)?.len() < skipped.bytes {
            return Err(bad_input(&part.name, "changed while it was read; try again"));
        }
        stream.advance(skipped.bytes);
        self.places.add(&part.name, self.line, skipped.lines + 1);
        self.bytes_opened += part.size()?;
        self.opened += 1;
        self.current = Some(stream);
        Ok(true)
    }

    fn fill(&mut self, out: &mut [u8]) -> Result<usize> {
        loop {
            let Some(stream) = &mut self.current else {
                if self.open_next()? {
                    continue;
                }
                return Ok(0);
            };
            // A line end has up to three bytes, and only the bytes that follow a CR show whether it
            // ends a line. So the last two bytes of the window wait for more.
            stream.peek(3)?;
            let window = stream.window();
            let count = out.len().min(window.len() - if stream.ended() { 0 } else { 2 });
            if count > 0 {
                let (text, rest) = window.split_at(count);
                let lookahead = &rest[..rest.len().min(2)];
                out[..count].copy_from_slice(text);
                self.line +=
                    count_lines(&window[..count + lookahead.len()]) - count_lines(lookahead);
                let line_start = memchr::memrchr2(b'\n', b'\r', text).map_or(0, |end| end + 1);
                if line_start > 0 {
                    self.unfinished_line.clear();
                }
                if self.unfinished_line.len() <= MAX_LINE_BYTES {
                    self.unfinished_line.extend_from_slice(&text[line_start..]);
                }
                stream.advance(count);
                return Ok(count);
            }
            self.current = None;
            if !self.unfinished_line.is_empty() {
                self.check_last_row()?;
                self.unfinished_line.clear();
                self.line += 1;
                out[0] = b'\n';
                return Ok(1);
            }
        }
    }

    /// Fails if a part ends in the middle of a row. Once that row has a line end, the reader of
    /// rows could not tell.
    fn check_last_row(&self) -> Result<()> {
        let Some((separator, width)) = self.parts.columns else { return Ok(()) };
        let line = &self.unfinished_line[..];
        let mut fields = Vec::new();
        split(line, separator, &mut fields);
        // A line with a quote may be the end of a row that has several lines.
        let may_be_whole = separator == SPACES
            || line.contains(&b'"')
            || line.trim_ascii().is_empty()
            || is_comment(line);
        if fields.len() >= width || may_be_whole {
            return Ok(());
        }
        let problem =
            format!("the last row lacks some of {width} fields; the file may be cut short");
        Err(bad_line(&self.name, self.line, problem))
    }
}

impl Read for JoinedText {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if out.is_empty() { Ok(0) } else { self.fill(out).map_err(io::Error::other) }
    }
}
