//! Lines as they arrive, their header, and the fields of those that hold numbers.

use std::io::Read;

use super::names::{Asking, NameSplitter};
use crate::error::{Error, Setting};
use crate::input::bytes::{InputStream, Stream, decoded, decompressed};
use crate::input::refusal::{bad, bad_line};
use crate::input::syntax::label::is_plain_comment;
use crate::input::syntax::names::{ID_NAMES, is_label, text_of, words_of};
use crate::input::syntax::record::{MOST_FIELDS, check_line_length, is_comment, is_line_end};
use crate::input::syntax::value::{BadNumber, bare, digits_in_word, is_numeric, shown};

/// Splits lines into fields as they arrive, and never waits while it holds a whole line.
pub struct Questions {
    /// Until the first batch, since even a look at the start may block.
    unopened: Option<InputStream<'static>>,
    stream: Option<Stream<'static>>,
    lines: LineParser,
}

#[derive(Default)]
struct LineParser {
    /// The last line visited.
    number: u64,
    /// That line ended in CR, so an LF may still belong to it.
    after_cr: bool,
    /// A header or a question has been seen.
    past_header: bool,
    /// Under a header that orders or adds columns: which to take, out of how many.
    columns: Option<(Vec<usize>, usize)>,
}

impl Questions {
    /// A line is cut off after this many fields.
    pub const MOST_FIELDS: usize = MOST_FIELDS;

    /// Reads nothing yet. Messages call the input `name`.
    pub fn new(reader: impl Read + 'static, name: &str) -> Self {
        Self::from_inlet(InputStream::new(reader, name, None))
    }

    pub(in crate::input) fn from_inlet(input: InputStream<'static>) -> Self {
        Self { unopened: Some(input), stream: None, lines: LineParser::default() }
    }

    /// Visits the number and fields of each whole line that has arrived, waiting only if there is
    /// none. Returns `false`, having visited nothing, at the end.
    ///
    /// Holds one line at least, of up to 16 MiB. Fails at a longer one, if the reader fails, or with
    /// the first error of `visit`.
    pub fn next_batch<E: From<Error>>(
        &mut self,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<bool, E> {
        self.next_text(|lines, text, name| lines.visit_all(text, name, &mut visit))
    }

    /// As [`next_batch`](Self::next_batch), where the states are names and `is_name` knows them.
    /// A tab separates fields. Without one, a space or a comma does wherever that leaves names.
    /// A line that names a state is never a header or a comment.
    ///
    /// It also fails at a line that could be two names in more than one way.
    pub fn next_batch_of_names<E: From<Error>>(
        &mut self,
        asking: Asking,
        is_name: &dyn Fn(&str) -> bool,
        mut visit: impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let splitter = NameSplitter { asking, is_name };
        self.next_text(|lines, text, name| lines.visit_names(text, name, &splitter, &mut visit))
    }

    /// Shows `take` the whole lines that have arrived, and the name of the input.
    fn next_text<E: From<Error>>(
        &mut self,
        take: impl FnOnce(&mut LineParser, &[u8], &str) -> Result<(), E>,
    ) -> Result<bool, E> {
        if let Some(input) = self.unopened.take() {
            let mut stream = decoded(decompressed(input, false)?.stream)?;
            if stream.starts_with(b"\x93NUMPY")? || stream.starts_with(b"PK\x03\x04")? {
                let states = Setting::States.mention();
                let problem = format!("is a NumPy array, not lines of text; give it with {states}");
                return Err(bad(&stream.name, problem).into());
            }
            self.stream = Some(stream);
        }
        let Some(stream) = &mut self.stream else { return Ok(false) };
        let mut searched = 0;
        let length = loop {
            let window = stream.window();
            if let Some(end) = memchr::memrchr2(b'\n', b'\r', &window[searched..]) {
                break searched + end + 1;
            }
            searched = window.len();
            check_line_length(stream, self.lines.number + 1, searched)?;
            if !stream.more()? {
                break searched;
            }
        };
        take(&mut self.lines, &stream.window()[..length], &stream.name)?;
        stream.advance(length);
        Ok(length > 0)
    }
}

impl LineParser {
    fn visit_all<E: From<Error>>(
        &mut self,
        mut text: &[u8],
        name: &str,
        visit: &mut impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut fields = Vec::new();
        let mut chosen = Vec::new();
        while let Some(&first) = text.first() {
            if std::mem::take(&mut self.after_cr) && first == b'\n' {
                text = &text[1..];
                continue;
            }
            self.number += 1;
            let length = split_digits(text, &mut fields).unwrap_or_else(|| {
                let length = memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len());
                split(&text[..length], &mut fields);
                length
            });
            self.after_cr = text.get(length) == Some(&b'\r');
            text = text.get(length + 1..).unwrap_or_default();
            if fields.is_empty() || !self.past_header && self.is_preamble(&fields) {
                continue;
            }
            let Some((columns, width)) = &self.columns else {
                visit(self.number, &fields)?;
                continue;
            };
            if let Some(extra) = fields.get(*width) {
                let mut problem = format!("{} stands beyond the header's columns", shown(extra));
                if is_numeric(extra) {
                    problem += &format!("; {}", BadNumber::Grouped.explain("a value"));
                }
                return Err(bad_line(name, self.number, problem).into());
            }
            chosen.clear();
            chosen.extend(columns.iter().map(|&at| fields.get(at).copied().unwrap_or_default()));
            visit(self.number, &chosen)?;
        }
        Ok(())
    }

    fn visit_names<E: From<Error>>(
        &mut self,
        text: &[u8],
        name: &str,
        splitter: &NameSplitter<'_>,
        visit: &mut impl FnMut(u64, &[&[u8]]) -> Result<(), E>,
    ) -> Result<(), E> {
        for line in text.split_inclusive(|&byte| is_line_end(byte)) {
            if std::mem::replace(&mut self.after_cr, line.ends_with(b"\r")) && line == b"\n" {
                continue;
            }
            self.number += 1;
            let line = line.strip_suffix(b"\n").or(line.strip_suffix(b"\r")).unwrap_or(line);
            let fields = match &self.columns {
                Some((columns, _)) => Ok(splitter.columns_of(line, columns)),
                None => splitter.fields_of(line),
            };
            let fields = fields.map_err(|problem| bad_line(name, self.number, problem))?;
            let is_state = || fields.first().is_some_and(|first| (splitter.is_name)(first));
            let names_a_state = || fields.iter().any(|field| (splitter.is_name)(field));
            if fields.is_empty() || is_plain_comment(line) && !is_state() {
                continue;
            }
            if !self.past_header && !names_a_state() {
                let mut words = Vec::new();
                split(line, &mut words);
                // An unknown name may hold a word such as "state", too.
                let is_plain = |word: &&[u8]| {
                    word.is_empty() || role(word).is_some() || is_label(&text_of(word))
                };
                // Steps or an end, alone, head no states.
                let could_head = words.iter().any(|word| role(word) != Some(Role::Second))
                    && words.iter().all(is_plain)
                    || line.iter().any(|byte| b",;\t=".contains(byte));
                let is_lone_label = matches!(words[..], [word] if is_label(&text_of(word)));
                if !words.is_empty() && could_head && self.is_preamble(&words) || is_lone_label {
                    continue;
                }
            }
            self.past_header = true;
            visit(self.number, &Vec::from_iter(fields.iter().map(|field| field.as_bytes())))?;
        }
        Ok(())
    }

    /// Whether the line is `sep=;` or a header. A header holds no digit, and a usual name.
    fn is_preamble(&mut self, fields: &[&[u8]]) -> bool {
        if fields[0].get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"sep=")) {
            return true;
        }
        self.past_header = true;
        let roles: Vec<Option<Role>> = fields.iter().map(|field| role(field)).collect();
        let is_name = |field: &&[u8]| !field.first().is_some_and(u8::is_ascii_digit);
        let has_digit = |field: &&[u8]| field.iter().any(u8::is_ascii_digit);
        let known = roles.iter().flatten().count();
        if known == 0 || !fields.iter().all(is_name) || known < 2 && fields.iter().any(has_digit) {
            return false;
        }
        let with =
            |role| (0..roles.len()).filter(|&at| roles[at] == Some(role)).collect::<Vec<_>>();
        let named: Vec<usize> = (0..fields.len()).filter(|&at| !fields[at].is_empty()).collect();
        let columns = match (&with(Role::First)[..], &with(Role::Second)[..], &named[..]) {
            (&[first], &[second], _) => vec![first, second],
            ([], &[second], &[a, b]) => vec![a + b - second, second],
            (&[first], [], &[a, b]) => vec![first, a + b - first],
            _ => named,
        };
        self.columns = Some((columns, fields.len()))
            .filter(|(columns, width)| !columns.iter().copied().eq(0..*width));
        true
    }
}

/// Where a column belongs in a question: X, or else M or Y.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    First,
    Second,
}

fn role(name: &[u8]) -> Option<Role> {
    const FIRST: [&str; 6] = ["x", "xs", "states", "start", "nodes", "ids"];
    const SECOND: [&str; 14] = [
        "m",
        "ms",
        "k",
        "n",
        "step",
        "steps",
        "count",
        "times",
        "power",
        "iterations",
        "y",
        "to",
        "target",
        "end",
    ];
    let words = words_of(str::from_utf8(name).ok().filter(|name| name.len() <= 64)?);
    let holds = |names: &[&str]| words.iter().any(|word| names.contains(&word.as_str()));
    match holds(&SECOND) {
        true => Some(Role::Second),
        false => (holds(&FIRST) || holds(&ID_NAMES)).then_some(Role::First),
    }
}

/// Splits the usual line, one or two runs of digits, and returns its length.
#[inline]
fn split_digits<'t>(text: &'t [u8], fields: &mut Vec<&'t [u8]>) -> Option<usize> {
    fields.clear();
    let mut start = 0;
    for _ in 0..2 {
        let end = start + digit_run(&text[start..]);
        let after = *text.get(end).filter(|_| end > start)?;
        fields.push(&text[start..end]);
        match after {
            b' ' | b',' | b'\t' | b';' => start = end + 1,
            _ => return is_line_end(after).then_some(end),
        }
    }
    None
}

/// The length of the digits that start `text`, found eight bytes at a time.
#[inline]
fn digit_run(text: &[u8]) -> usize {
    let mut length = 0;
    while let Some(word) = text[length..].first_chunk() {
        let (_, count) = digits_in_word(word);
        length += count;
        if count < 8 {
            return length;
        }
    }
    length + text[length..].iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Splits any line. Empty cells keep their place, except at the end.
fn split<'t>(line: &'t [u8], fields: &mut Vec<&'t [u8]>) {
    fields.clear();
    // Beside semicolons, a comma is a decimal mark or parts thousands.
    let comma = if line.contains(&b';') { b';' } else { b',' };
    let separates = |byte: u8| byte == comma;
    let mut rest = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line);
    let mut cell_is_open = true;
    // pandas leaves the name of its index empty.
    if rest.first() == Some(&b'\t') && rest.get(1).is_some_and(u8::is_ascii_alphabetic) {
        fields.push(b"");
    }
    while let [first, after @ ..] = rest
        && !(is_comment(rest) && (*first != b'%' || fields.is_empty()))
        && fields.len() < MOST_FIELDS
    {
        if separates(*first) && std::mem::replace(&mut cell_is_open, true) {
            fields.push(b"");
        }
        if separates(*first) || first.is_ascii_whitespace() {
            rest = after;
            continue;
        }
        let closing = if *first == b'"' { memchr::memchr(b'"', after) } else { None };
        let quoted = closing.map_or(0, |inner| inner + 2);
        let ends = |&byte: &u8| separates(byte) || byte.is_ascii_whitespace();
        let length = rest[quoted..].iter().position(ends).map_or(rest.len(), |end| quoted + end);
        fields.push(bare(&rest[..length]));
        (rest, cell_is_open) = (&rest[length..], false);
    }
    while fields.last().is_some_and(|field| field.is_empty()) {
        fields.pop();
    }
}
