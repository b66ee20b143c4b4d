//! An array literal of JSON, Python, GAP, C or Rust, from its opening bracket on.

use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::forms::cells::{CellReader, CellValue, Values};
use crate::input::options::{AS_LIST, AS_ROWS, Form};
use crate::input::plan::{Purpose, SAMPLE_BYTES};
use crate::input::refusal::{bad, bad_line, counted};
use crate::input::syntax::code::{Declaration, Pieces, find_literal, is_opening};
use crate::input::syntax::record::{count_lines, is_comment, line_end_length, skip_line};
use crate::input::syntax::value::{LONGEST_VALUE, is_numeric, leading_digits, shown};

const DEEPEST: usize = 32;

const ENDS_VALUE: [bool; 256] = {
    let (marks, mut ends, mut at) = (b" \t\n\r,;[]{}()/#", [false; 256], 0);
    while at < marks.len() {
        ends[marks[at] as usize] = true;
        at += 1;
    }
    ends
};

/// What was seen last, spaces and comments apart.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    Opening,
    Comma,
    Value,
}

pub struct LiteralReader<'r> {
    stream: Stream<'r>,
    cells: CellReader,
    form: Option<Form>,
    purpose: Purpose,
    declared: Option<i128>,
    line: u64,
    value_line: u64,
    values: u64,
    last: Last,
    /// For each open bracket: what closes it, and the values before it.
    open: Vec<(u8, u64)>,
    /// The length of the first inner list, and whether the latest bracket holds no other.
    inner_length: Option<u64>,
    innermost: bool,
    /// Values have been parted by a comma, and by spaces alone.
    by_comma: bool,
    by_space: bool,
    ended: bool,
}

impl<'r> LiteralReader<'r> {
    pub fn new(
        stream: Stream<'r>,
        line: u64,
        declaration: Declaration,
        form: Option<Form>,
        purpose: Purpose,
    ) -> Self {
        Self {
            cells: CellReader::new(&stream.name, purpose),
            stream,
            form,
            purpose,
            declared: declaration.size.filter(|&size| size > 0),
            line,
            value_line: 0,
            values: 0,
            last: Last::Opening,
            open: Vec::new(),
            inner_length: None,
            innermost: false,
            by_comma: false,
            by_space: false,
            ended: false,
        }
    }

    fn fail(&self, problem: impl std::fmt::Display) -> Error {
        bad_line(&self.stream.name, self.line, problem)
    }

    #[inline]
    fn value(&mut self) -> Result<CellValue> {
        let ends = |&byte: &u8| ENDS_VALUE[usize::from(byte)];
        let window = self.stream.window();
        let (value, mut length) = leading_digits(window);
        let cell = if length > 0 && window.get(length).is_some_and(ends) {
            self.cells.plain(value)?
        } else {
            let text = &window[..window.len().min(LONGEST_VALUE)];
            let until = |from: usize, end| text[from..].iter().position(|&byte| byte == end);
            let mut value = 0..text[1..].iter().position(ends).map_or(text.len(), |at| at + 1);
            length = value.end;
            if b"\"'".contains(&text[0])
                && let Some(end) = until(1, text[0])
            {
                if text.get(end + 2) == Some(&b':') {
                    return Err(self.fail("a mapping is not read; save it as rows of CSV"));
                }
                (value, length) = (0..end + 2, end + 2);
            } else if text.starts_with(b"np.") && text.get(length) == Some(&b'(') {
                // NumPy prints the items of a list as `np.int64(3)`.
                value = length + 1..length + until(length, b')').unwrap_or(1);
                length = text.len().min(value.end + 1);
            }
            self.cells.read(&text[value], self.line)?
        };
        self.by_space |= self.last == Last::Value && self.value_line == self.line;
        if self.by_space && self.by_comma {
            let value = shown(&self.stream.window()[..length]);
            return Err(self.fail(format!("commas part only some of the values, up to {value}")));
        }
        self.stream.advance(length);
        (self.last, self.value_line) = (Last::Value, self.line);
        self.values += 1;
        Ok(cell)
    }

    fn open_bracket(&mut self, closing: u8) -> Result<()> {
        if self.open.len() == DEEPEST {
            return Err(self.fail(format!("brackets nest deeper than the limit of {DEEPEST}")));
        }
        self.open.push((closing, self.values));
        (self.last, self.innermost) = (Last::Opening, true);
        self.stream.advance(1);
        Ok(())
    }

    fn close_bracket(&mut self, closing: u8) -> Result<()> {
        let Some((_, before)) = self.open.pop().filter(|&(expected, _)| expected == closing) else {
            return Err(self.fail(format!("\"{}\" closes no bracket", char::from(closing))));
        };
        self.stream.advance(1);
        (self.last, self.value_line) = (Last::Value, 0);
        let length = self.values - before;
        if std::mem::take(&mut self.innermost) && !self.open.is_empty() {
            let first = *self.inner_length.get_or_insert(length);
            if length != first && self.form != Some(Form::List) {
                let way_out = format!("give {AS_LIST} to take the values in order");
                let advice = self.purpose.advice(&way_out);
                let found = counted(length, "value");
                return Err(
                    self.fail(format!("a list of {found} follows one of {first}; {advice}"))
                );
            }
        }
        if self.open.is_empty() { self.finish() } else { Ok(()) }
    }

    fn finish(&mut self) -> Result<()> {
        self.ended = true;
        self.check_what_follows()?;
        let pairs = self.inner_length == Some(2);
        let problem = match self.declared {
            Some(size) if size != self.values.into() && self.form != Some(Form::List) => format!(
                "declares {size} entries but holds {}; {}",
                self.values,
                self.purpose.advice(&format!("give {AS_LIST} to take those that are there"))
            ),
            _ if pairs && self.values > 2 && self.form.is_none() => format!(
                "holds pairs, which may be id and successor or a grid; {}",
                self.purpose.advice(&format!("give {AS_ROWS} or {AS_LIST}"))
            ),
            _ if !pairs && self.form == Some(Form::Rows) => {
                format!("holds no pairs, so {AS_ROWS} does not apply; leave it out")
            }
            _ => return Ok(()),
        };
        Err(bad(&self.stream.name, problem))
    }

    /// Code may follow the array, but no more data, and nothing that changes it.
    fn check_what_follows(&mut self) -> Result<()> {
        if self.stream.peek(SAMPLE_BYTES + 1)?.len() > SAMPLE_BYTES {
            let limit = SAMPLE_BYTES >> 20;
            return Err(self.fail(format!("more than {limit} MiB follow the end of the array")));
        }
        let rest = self.stream.window();
        let next = Pieces::new(rest).find(|(_, piece)| !b",;)]}".contains(&piece[0]));
        let continues = |piece: &[u8]| {
            is_opening(piece) || is_numeric(piece) || b"+-*".contains(&piece[0]) || piece == b".T"
        };
        let second = find_literal(rest).map(|second| second.offset);
        let at = next.filter(|(_, piece)| continues(piece)).map(|(at, _)| at);
        match at.or(second.filter(|&at| rest[at] != b'(')) {
            None => Ok(()),
            Some(at) => {
                self.line += count_lines(&rest[..at]);
                let more = shown(rest[at..].split(|&byte| byte < b' ').next().unwrap_or_default());
                Err(self.fail(format!("{more} follows the array; keep one array in the file")))
            }
        }
    }

    fn skip_block_comment(&mut self) -> Result<()> {
        self.stream.advance(2);
        loop {
            let step = match self.stream.peek(3)? {
                [] => return Ok(()),
                [b'*', b'/', ..] => break,
                text => line_end_length(text),
            };
            self.line += u64::from(step > 0);
            self.stream.advance(step.max(1));
        }
        self.stream.advance(2);
        Ok(())
    }
}

impl Values for LiteralReader<'_> {
    #[inline]
    fn next(&mut self) -> Result<Option<CellValue>> {
        while !self.ended {
            let window = self.stream.peek(LONGEST_VALUE + 1)?;
            match *window {
                [b'0'..=b'9', ..] => return self.value().map(Some),
                [b' ' | b'\t', ..] => self.stream.advance(1),
                [b',', ..] => {
                    self.stream.advance(1);
                    self.by_comma = true;
                    // GAP leaves a hole between two commas.
                    if std::mem::replace(&mut self.last, Last::Comma) != Last::Value {
                        self.values += 1;
                        return Ok(Some(None));
                    }
                }
                [b'\n' | b'\r', ..] => {
                    let length = line_end_length(window);
                    self.stream.advance(length);
                    self.line += 1;
                }
                [] => return Err(self.fail("the array is never closed; the file is cut short")),
                [b';', ..] if self.values == 1 && is_repeat(window) => {
                    return Err(self.fail("[value; count] is not read; write the values out"));
                }
                [b';', ..] => {
                    self.stream.advance(1);
                    self.last = Last::Comma;
                }
                [b'[', ..] => self.open_bracket(b']')?,
                [b'{', ..] => self.open_bracket(b'}')?,
                [b'(', ..] => self.open_bracket(b')')?,
                [closing @ (b']' | b'}' | b')'), ..] => self.close_bracket(closing)?,
                [b'/', b'*', ..] => self.skip_block_comment()?,
                // After a value, % is more likely arithmetic than a comment.
                [first, ..] if first != b'%' && is_comment(window) => skip_line(&mut self.stream)?,
                _ => return self.value().map(Some),
            }
        }
        Ok(None)
    }

    fn line(&self) -> u64 {
        self.line
    }
}

/// Whether `text` is the `; 256]` of Rust's repeated value.
fn is_repeat(text: &[u8]) -> bool {
    matches!(Pieces::new(text).nth(2), Some((_, b"]")))
}
