//! Reads the values of a literal such as `{0x63, 0x7c}`, `[[1, 2], [2, 1]]` or `{1: 2, 2: 1}`.

use super::item::{ends_value, is_directive, read_item, undo_wraparound};
use crate::error::{Error, Result};
use crate::input::bytes::Stream;
use crate::input::errors::{bad_input, bad_line, counted};
use crate::input::forms::cells::{CellReader, CellValue, ValueReader};
use crate::input::options::{AS_CYCLES, AS_LIST, AS_ROWS, Form};
use crate::input::plan::{Language, LiteralKind, LiteralPlan, Purpose, SAMPLE_BYTES, Wraparound};
use crate::input::syntax::code::{Tokens, cast_length, find_literal, is_opening_bracket};
use crate::input::syntax::record::{count_lines, is_comment, line_end_length, skip_line};
use crate::input::syntax::value::{
    MAX_VALUE_BYTES, display_field, is_numeric, leading_digits, unquoted,
};

/// The maximum nesting depth of brackets.
const MAX_DEPTH: usize = 32;
const BAD_MAPPING: &str = "a mapping must give each id one number, as in {1: 2, 2: 1}";

/// The kind of the previous token, ignoring spaces and comments.
#[derive(Clone, Copy, PartialEq)]
enum TokenKind {
    /// An opening bracket.
    Opening,
    /// A comma or a semicolon.
    Comma,
    Colon,
    /// A value or a closing bracket.
    Value,
}

/// A bracket that is not yet closed.
struct OpenBracket {
    /// The byte that must close it.
    closing: u8,
    /// The number of values that came before it.
    values_before: u64,
}

/// Yields the values of a literal in order, however they are nested, and checks its structure. The
/// stream must start at the opening bracket.
pub struct LiteralReader<'r> {
    stream: Stream<'r>,
    cells: CellReader,
    /// The form that the user chose, if any. A choice turns off some checks for ambiguity.
    form: Option<Form>,
    purpose: Purpose,
    plan: LiteralPlan,
    line: u64,
    /// The line of the last value, or 0 after a closing bracket.
    value_line: u64,
    /// The text of the last value if that was a string, and otherwise empty.
    string: Vec<u8>,
    /// The number of values so far.
    values: u64,
    /// The least value so far, if it is negative.
    least: i128,
    last: TokenKind,
    /// The open brackets, the outermost first.
    open: Vec<OpenBracket>,
    /// The length of the first inner list, which the others must match. It is 2 for a mapping.
    inner_length: Option<u64>,
    /// Whether the most recent bracket was an opening one, so that the current list holds no other.
    innermost: bool,
    lists_closed: u64,
    /// The number of values before the first semicolon, which ends a row in MATLAB's `[1 2; 3 4]`.
    matrix_width: Option<u64>,
    /// Whether a comma has occurred.
    saw_comma: bool,
    /// Whether two values on one line had only spaces between them. Together with commas that is an
    /// error, because `[0, 1 002]` may hold a thousands separator.
    saw_space_separator: bool,
    /// Whether the last bracket has been closed.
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
            least: 0,
            last: TokenKind::Opening,
            open: Vec::new(),
            inner_length: (plan.kind == LiteralKind::Mapping).then_some(2),
            innermost: false,
            lists_closed: 0,
            matrix_width: None,
            saw_comma: false,
            saw_space_separator: false,
            ended: false,
        }
    }

    fn error(&self, problem: impl std::fmt::Display) -> Error {
        bad_line(&self.stream.name, self.line, problem)
    }

    /// The number of closing brackets so far. The points of one cycle all see the same number.
    pub fn lists_closed(&self) -> u64 {
        self.lists_closed
    }

    /// Reads the value at the start of the window.
    #[inline]
    fn read_value(&mut self) -> Result<CellValue> {
        self.string.clear();
        let window = self.stream.window();
        let (value, mut length) = leading_digits(window);
        let is_octal = self.plan.octal && window[0] == b'0' && length > 1;
        // The fast path parses plain decimal digits in place.
        let cell = if length > 0 && window.get(length).is_some_and(ends_value) && !is_octal {
            self.cells.plain(value)?
        } else {
            let value = read_item(window, self.plan.octal);
            length = value.length;
            self.line += u64::from(value.spans_lines);
            self.string.extend(unquoted(&value.number).unwrap_or_default());
            let cell = self.cells.read(&value.number, self.line)?;
            self.least = self.least.min(cell.unwrap_or(0));
            undo_wraparound(cell, &self.plan)
        };
        // In a mapping, every second value follows a colon, and no other does.
        if self.plan.kind == LiteralKind::Mapping
            && (self.values % 2 == 1) != (self.last == TokenKind::Colon)
        {
            return Err(self.error(BAD_MAPPING));
        }
        self.saw_space_separator |= self.last == TokenKind::Value && self.value_line == self.line;
        if self.saw_space_separator && self.saw_comma {
            let value = display_field(&self.stream.window()[..length]);
            return Err(self.error(format!("commas part only some of the values, up to {value}")));
        }
        self.stream.advance(length);
        self.last = TokenKind::Value;
        self.value_line = self.line;
        self.values += 1;
        Ok(cell)
    }

    fn open_bracket(&mut self, closing: u8) -> Result<()> {
        if self.open.len() == MAX_DEPTH {
            return Err(self.error(format!("brackets nest deeper than the limit of {MAX_DEPTH}")));
        }
        if self.plan.kind == LiteralKind::Mapping && !self.open.is_empty() {
            return Err(self.error(BAD_MAPPING));
        }
        self.open.push(OpenBracket { closing, values_before: self.values });
        self.last = TokenKind::Opening;
        self.innermost = true;
        self.stream.advance(1);
        Ok(())
    }

    fn close_bracket(&mut self, closing: u8) -> Result<()> {
        let Some(bracket) = self.open.pop().filter(|bracket| bracket.closing == closing) else {
            return Err(self.error(format!("\"{}\" closes no bracket", char::from(closing))));
        };
        self.stream.advance(1);
        self.last = TokenKind::Value;
        self.value_line = 0;
        self.lists_closed += 1;
        // Cycles and pairs need no outer brackets, as in `(1,3)(2,4)`.
        let may_continue = matches!(self.plan.kind, LiteralKind::Cycles | LiteralKind::Pairs);
        let is_row = !self.open.is_empty()
            || self.plan.kind == LiteralKind::Pairs && self.matrix_width.is_none();
        if std::mem::take(&mut self.innermost) && is_row && self.plan.kind != LiteralKind::Cycles {
            self.end_row(self.values - bracket.values_before)?;
        }
        if !self.open.is_empty() {
            return Ok(());
        }
        let rest = self.stream.peek(MAX_VALUE_BYTES)?;
        let next = rest.iter().find(|byte| !b" \t\r\n\\".contains(byte));
        if may_continue && matches!(next, Some(b'(' | b'[')) { Ok(()) } else { self.finish() }
    }

    /// Checks that an inner list of `length` values is as long as the first one.
    fn end_row(&mut self, length: u64) -> Result<()> {
        let first = *self.inner_length.get_or_insert(length);
        if length == first || self.form == Some(Form::List) {
            return Ok(());
        }
        let options_to_give = format!(
            "give {AS_LIST} to take the values in order, or {AS_CYCLES} if each is a cycle"
        );
        let found = counted(length, "value");
        let advice = self.purpose.advice(&options_to_give);
        Err(self.error(format!("a list of {found} follows one of {first}; {advice}")))
    }

    /// Ends the literal. Fails if it does not have its declared size, or if its shape is ambiguous.
    fn finish(&mut self) -> Result<()> {
        self.ended = true;
        self.check_what_follows()?;
        let is_list = self.plan.kind == LiteralKind::Successors;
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
            _ if self.plan.unchecked_modulus.is_some_and(|modulus| {
                Wraparound::of(modulus, self.values.into(), self.least) != self.plan.wraparound
            }) =>
            {
                "has negative values that may be states that wrapped around, or no successor; \
                 write such states as unsigned numbers, and no successor as -1"
                    .into()
            }
            _ if self.inner_length == Some(0) && self.values > 0 && self.form.is_none() => format!(
                "holds empty brackets among its values, as edges with data do; {}",
                self.purpose.advice(&format!("leave them out, or give {AS_LIST} to skip them"))
            ),
            _ => return Ok(()),
        };
        Err(bad_input(&self.stream.name, problem))
    }

    /// Code may follow the array. But this fails on more data, such as a second array, and on an
    /// operation that changes it, such as `+ 1` or NumPy's `.T`.
    fn check_what_follows(&mut self) -> Result<()> {
        if self.stream.peek(SAMPLE_BYTES + 1)?.len() > SAMPLE_BYTES {
            let limit = SAMPLE_BYTES >> 20;
            return Err(self.error(format!("more than {limit} MiB follow the end of the array")));
        }
        let rest = self.stream.window();
        let next = Tokens::new(rest).find(|(_, token)| !b",;)]}".contains(&token[0]));
        let continues = |token: &[u8]| {
            is_opening_bracket(token)
                || is_numeric(token)
                || b"+-*".contains(&token[0])
                || token == b".T"
        };
        let second = find_literal(rest).map(|second| second.offset);
        let at = next.filter(|(_, token)| continues(token)).map(|(at, _)| at);
        match at.or(second.filter(|&at| rest[at] != b'(')) {
            None => Ok(()),
            Some(at) => {
                self.line += count_lines(&rest[..at]);
                let more =
                    display_field(rest[at..].split(|&byte| byte < b' ').next().unwrap_or_default());
                let pairs = format!(", or give {AS_ROWS} if each is an id and its successor");
                let pairs =
                    if self.values == 2 && self.purpose == Purpose::Table { &pairs } else { "" };
                Err(self
                    .error(format!("{more} follows the array; keep one array in the file{pairs}")))
            }
        }
    }

    /// Skips a comment such as `/* row 0 */`, and counts its lines.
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

impl ValueReader for LiteralReader<'_> {
    #[inline]
    fn next(&mut self) -> Result<Option<CellValue>> {
        // This loop runs for every value, so digits, spaces and commas come first. One `peek` makes
        // sure that a whole value and the byte after it are in the window.
        while !self.ended {
            let window = self.stream.peek(MAX_VALUE_BYTES + 1)?;
            match *window {
                [b'0'..=b'9', ..] => return self.read_value().map(Some),
                [b' ' | b'\t', ..] => self.stream.advance(1),
                [b',', ..] => {
                    self.stream.advance(1);
                    self.saw_comma = true;
                    // GAP writes a missing value as nothing between two commas: `[1,,3]`.
                    if std::mem::replace(&mut self.last, TokenKind::Comma) != TokenKind::Value {
                        self.values += 1;
                        return Ok(Some(None));
                    }
                }
                [b'\n' | b'\r', ..] => {
                    let length = line_end_length(window);
                    self.stream.advance(length);
                    self.line += 1;
                }
                [] => return Err(self.error("the array is never closed; the file is cut short")),
                [b';', ..] if self.values == 1 && is_repeat(window) => {
                    return Err(self.error("[value; count] is not read; write the values out"));
                }
                [b';', ..] => {
                    self.stream.advance(1);
                    self.last = TokenKind::Comma;
                    self.matrix_width.get_or_insert(self.values);
                }
                [b':', ..]
                    if self.plan.kind == LiteralKind::Mapping && self.last == TokenKind::Value =>
                {
                    self.stream.advance(1);
                    self.last = TokenKind::Colon;
                }
                [b':', ..] => {
                    return Err(self
                        .error("a range or a key is not read in an array; write the values out"));
                }
                // A backslash continues the line.
                [b'\\', b'\n' | b'\r', ..] => self.stream.advance(1),
                // MATLAB's line continuation `...`, and its comments.
                [b'.', b'.', b'.', b' ' | b'\n' | b'\r', ..] | [b'%', ..]
                    if self.plan.language == Language::Matlab =>
                {
                    skip_line(&mut self.stream)?;
                }
                // A cast: `(byte)` or `as u8`.
                [b'(' | b'a', ..] if let Some(length) = cast_length(window) => {
                    self.stream.advance(length)
                }
                [b'#', ..] if is_directive(window, self.plan.language) => {
                    return Err(self.error(
                        "a preprocessor line such as #if decides which values count; \
                        run the file through `cc -E -P` first",
                    ));
                }
                [b'[', ..] => self.open_bracket(b']')?,
                [b'{', ..] => self.open_bracket(b'}')?,
                [b'(', ..] => self.open_bracket(b')')?,
                [closing @ (b']' | b'}' | b')'), ..] => self.close_bracket(closing)?,
                [b'/', b'*', ..] => self.skip_block_comment()?,
                // Outside MATLAB, `%` is more likely the remainder operator than a comment.
                [first, ..] if first != b'%' && is_comment(window) => skip_line(&mut self.stream)?,
                _ => return self.read_value().map(Some),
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
        self.inner_length.or(self.matrix_width).map(|width| width as usize)
    }
}

/// Whether `text` is the `; 256]` of Rust's repeated value.
fn is_repeat(text: &[u8]) -> bool {
    matches!(Tokens::new(text).nth(2), Some((_, b"]")))
}
