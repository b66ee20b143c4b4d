//! The values of one column, each checked against how the others are written.
//!
//! `1,234` is a fraction in one country and a thousand times as much in another. It is read only
//! where other values show which.

use crate::error::{Error, Result};
use crate::input::refusal::bad_line;
use crate::input::syntax::amount::{Amount, parse_amount};
use crate::input::syntax::value::{BadNumber, bare, shown};
use crate::table::{MISSING, TOO_LARGE, float_bits};

/// The first value with a decimal mark, and its line.
type Example = Option<(u64, String)>;

/// What the values have shown about the point, or about the comma.
#[derive(Default)]
struct Mark {
    surely_decimal: Example,
    in_doubt: Example,
}

pub struct AmountReader {
    name: String,
    /// Semicolons part the cells, as they do where the decimal mark is a comma.
    expects_commas: bool,
    saw_integer: bool,
    point: Mark,
    comma: Mark,
}

impl AmountReader {
    pub fn new(name: &str, expects_commas: bool) -> Self {
        let name = name.to_owned();
        let point = Mark::default();
        let comma = Mark::default();
        Self { name, expects_commas, saw_integer: false, point, comma }
    }

    /// Its bits, and whether they are those of a float.
    #[inline]
    pub fn read(&mut self, field: &[u8], line: u64) -> Result<(u64, bool)> {
        let problem = match parse_amount(field) {
            Ok(Amount::Missing) => return Ok((MISSING, false)),
            Ok(Amount::Integer(value)) if let Ok(value) = i64::try_from(value) => {
                self.saw_integer = true;
                return Ok((value.cast_unsigned(), false));
            }
            Ok(Amount::Float(value, mark)) => {
                if let Some((byte, may_group)) = mark {
                    let mark = if byte == b'.' { &mut self.point } else { &mut self.comma };
                    let example =
                        if may_group { &mut mark.in_doubt } else { &mut mark.surely_decimal };
                    example.get_or_insert_with(|| (line, shown(bare(field))));
                }
                return Ok((float_bits(value), true));
            }
            Ok(Amount::Integer(_)) => TOO_LARGE,
            Err(BadNumber::TooLarge) => "is too large for 64 bits",
            Err(BadNumber::Grouped) => GROUPED,
            Err(_) => "is not a number; write it without a unit, or NA where a value is missing",
        };
        Err(self.fail(&(line, shown(bare(field))), problem))
    }

    /// After the last value.
    pub fn check_marks(&self) -> Result<()> {
        let Self { point, comma, .. } = self;
        let points_may_group =
            comma.surely_decimal.is_some() || self.expects_commas && self.saw_integer;
        match (&point.surely_decimal, &comma.surely_decimal, &point.in_doubt, &comma.in_doubt) {
            (Some((line, _)), Some(comma), ..) => {
                let problem =
                    format!("has a decimal comma, but line {line} has a point; use one of them");
                Err(self.fail(comma, &problem))
            }
            (_, None, _, Some(value)) => Err(self.fail(value, GROUPED)),
            (None, _, Some(value), _) if points_may_group => Err(self.fail(value, GROUPED)),
            _ => Ok(()),
        }
    }

    #[cold]
    fn fail(&self, (line, value): &(u64, String), problem: &str) -> Error {
        bad_line(&self.name, *line, format!("{value} {problem}"))
    }
}

const GROUPED: &str =
    "may hold a thousands separator; write values without one, and with a decimal point";
