//! The values between the brackets of a literal, from its opening one on.

use super::item::{ends_value, is_directive, spelled, unwrapped};
use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::forms::cells::{CellReader, CellValue, Values, unquoted};
use crate::input::options::{AS_CYCLES, AS_LIST, AS_ROWS, Form};
use crate::input::plan::{Holds, Language, LiteralPlan, Purpose, SAMPLE_BYTES};
use crate::input::refusal::{bad, bad_line, counted};
use crate::input::syntax::code::{Pieces, cast_length, find_literal, is_opening};
use crate::input::syntax::record::{count_lines, is_comment, line_end_length, skip_line};
use crate::input::syntax::value::{LONGEST_VALUE, is_numeric, leading_digits, shown};

const DEEPEST: usize = 32;
const ONE_EACH: &str = "a mapping must give each id one number, as in {1: 2, 2: 1}";

/// What was seen last, spaces and comments apart.
#[derive(Clone, Copy, PartialEq)]
enum Last {
    Opening,
    Comma,
    Colon,
    Value,
}

pub struct LiteralReader<'r> {
    stream: Stream<'r>,
    cells: CellReader,
    form: Option<Form>,
    purpose: Purpose,
    plan: LiteralPlan,
    line: u64,
    value_line: u64,
    /// The text of the last value if that was a string, and otherwise empty.
    string: Vec<u8>,
    values: u64,
    last: Last,
    /// For each open bracket: what closes it, and the values before it.
    open: Vec<(u8, u64)>,
    /// The length of the first inner list, and whether the latest bracket holds no other.
    inner_length: Option<u64>,
    innermost: bool,
    lists_closed: u64,
    /// The values before the first semicolon, which ends the row of a matrix.
    row_by_semicolon: Option<u64>,
    /// Values have been parted by a comma, and by spaces alone.
    by_comma: bool,
    by_space: bool,
    ended: bool,
}

impl<'r> LiteralReader<'r> {
    pub fn new(
        stream: Stream<'r>,
        line: u64,
        plan: LiteralPlan,
        form: Option<Form>,
        purpose: Purpose,
    ) -> Self {
        Self {
            cells: CellReader::new(&stream.name, purpose),
            stream,
            form,
            purpose,
            plan,
            line,
            value_line: 0,
            string: Vec::new(),
            values: 0,
            last: Last::Opening,
            open: Vec::new(),
            inner_length: (plan.holds == Holds::Mapping).then_some(2),
            innermost: false,
            lists_closed: 0,
            row_by_semicolon: None,
            by_comma: false,
            by_space: false,
            ended: false,
        }
    }

    fn fail(&self, problem: impl std::fmt::Display) -> Error {
        bad_line(&self.stream.name, self.line, problem)
    }

    pub fn lists_closed(&self) -> u64 {
        self.lists_closed
    }

    #[inline]
    fn value(&mut self) -> Result<CellValue> {
        self.string.clear();
        let window = self.stream.window();
        let (value, mut length) = leading_digits(window);
        let is_octal = self.plan.octal && window[0] == b'0' && length > 1;
        let cell = if length > 0 && window.get(length).is_some_and(ends_value) && !is_octal {
            self.cells.plain(value)?
        } else {
            let value = spelled(window, self.plan.octal);
            (length, self.line) = (value.length, self.line + u64::from(value.spans_lines));
            self.string.extend(unquoted(&value.number).unwrap_or_default());
            unwrapped(self.cells.read(&value.number, self.line)?, &self.plan)
        };
        if self.plan.holds == Holds::Mapping && (self.values % 2 == 1) != (self.last == Last::Colon)
        {
            return Err(self.fail(ONE_EACH));
        }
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
        if self.plan.holds == Holds::Mapping && !self.open.is_empty() {
            return Err(self.fail(ONE_EACH));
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
        self.lists_closed += 1;
        // Cycles and pairs may follow each other with no brackets around them all.
        let may_go_on = matches!(self.plan.holds, Holds::Cycles | Holds::Pairs);
        let is_row = !self.open.is_empty()
            || self.plan.holds == Holds::Pairs && self.row_by_semicolon.is_none();
        if std::mem::take(&mut self.innermost) && is_row && self.plan.holds != Holds::Cycles {
            self.end_row(self.values - before)?;
        }
        if !self.open.is_empty() {
            return Ok(());
        }
        let next = self.stream.peek(LONGEST_VALUE)?.iter().find(|it| !b" \t\r\n\\".contains(it));
        if may_go_on && matches!(next, Some(b'(' | b'[')) { Ok(()) } else { self.finish() }
    }

    fn end_row(&mut self, length: u64) -> Result<()> {
        let first = *self.inner_length.get_or_insert(length);
        if length == first || self.form == Some(Form::List) {
            return Ok(());
        }
        let way_out = format!(
            "give {AS_LIST} to take the values in order, or {AS_CYCLES} if each is a cycle"
        );
        let found = counted(length, "value");
        let advice = self.purpose.advice(&way_out);
        Err(self.fail(format!("a list of {found} follows one of {first}; {advice}")))
    }

    fn finish(&mut self) -> Result<()> {
        self.ended = true;
        self.check_what_follows()?;
        let is_list = self.plan.holds == Holds::Successors;
        let fits =
            |size: i128| size == self.values.into() || !is_list && size == (self.values / 2).into();
        let problem = match self.plan.size {
            Some(size) if !fits(size) && self.form != Some(Form::List) => format!(
                "declares {size} entries but holds {}; {}",
                self.values,
                self.purpose.advice(&format!("give {AS_LIST} to take those that are there"))
            ),
            _ if is_list
                && self.inner_length == Some(2)
                && self.values > 2
                && self.form.is_none() =>
            {
                format!(
                    "holds pairs, which may be id and successor or a grid; {}",
                    self.purpose.advice(&format!("give {AS_ROWS} or {AS_LIST}"))
                )
            }
            _ if self.inner_length == Some(0) && self.values > 0 && self.form.is_none() => format!(
                "holds empty brackets among its values, as edges with data do; {}",
                self.purpose.advice(&format!("leave them out, or give {AS_LIST} to skip them"))
            ),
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
                let pairs = format!(", or give {AS_ROWS} if each is an id and its successor");
                let pairs =
                    if self.values == 2 && self.purpose == Purpose::Table { &pairs } else { "" };
                Err(self
                    .fail(format!("{more} follows the array; keep one array in the file{pairs}")))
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
                    self.row_by_semicolon.get_or_insert(self.values);
                }
                [b':', ..] if self.plan.holds == Holds::Mapping && self.last == Last::Value => {
                    self.stream.advance(1);
                    self.last = Last::Colon;
                }
                [b':', ..] => {
                    return Err(
                        self.fail("a range or a key is not read in an array; write the values out")
                    );
                }
                [b'\\', b'\n' | b'\r', ..] => self.stream.advance(1),
                [b'.', b'.', b'.', b' ' | b'\n' | b'\r', ..] | [b'%', ..]
                    if self.plan.language == Language::Matlab =>
                {
                    skip_line(&mut self.stream)?;
                }
                [b'(' | b'a', ..] if let Some(length) = cast_length(window) => {
                    self.stream.advance(length)
                }
                [b'#', ..] if is_directive(window, self.plan.language) => {
                    return Err(self.fail(
                        "a preprocessor line such as #if decides which values count; \
                        run the file through `cc -E -P` first",
                    ));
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

    fn string(&self) -> Option<&[u8]> {
        Some(&self.string[..]).filter(|text| !text.is_empty())
    }

    fn width(&self) -> Option<usize> {
        self.inner_length.or(self.row_by_semicolon).map(|width| width as usize)
    }
}

/// Whether `text` is the `; 256]` of Rust's repeated value.
fn is_repeat(text: &[u8]) -> bool {
    matches!(Pieces::new(text).nth(2), Some((_, b"]")))
}
