//! How a whole number is written: with padding, a decimal point, an exponent, and so on.
//!
//! Most notations have exactly one spelling for each number. A column that keeps to such a
//! notation cannot hold two different texts that are read as the same number.

/// The notation of one cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Notation<'t> {
    /// Decimal digits with no leading zero, such as `7`.
    Plain,
    /// Digits after zeros or spaces that fill the cell to a fixed width, such as `007`.
    PaddedLeft { fill: u8, width: usize },
    /// Digits before spaces that fill the cell to a fixed width, as in an SQL `CHAR` column.
    PaddedRight { width: usize },
    /// Digits between a fixed prefix and suffix that hold no letter, such as `+7` or `7.0`.
    Marked { before: &'t [u8], after: &'t [u8] },
    /// A normalised float of a fixed length, such as `1.20e+01`. The `letter` is `e` or `E`.
    Scientific { letter: u8, length: usize },
    /// A number such as `0x1f`. It has several spellings, which differ in case and padding.
    Hexadecimal,
    /// Any other spelling, such as `12L`, `2E1` or `1_000`.
    Irregular,
}

impl<'t> Notation<'t> {
    /// The notation of `text`, which was read as `number`.
    pub fn of(text: &'t [u8], number: u64) -> Self {
        match *text {
            [b'0', b'x', ref digits @ ..] if digits.iter().all(u8::is_ascii_hexdigit) => {
                return Self::Hexadecimal;
            }
            [b'1'..=b'9', b'.', .., letter @ (b'e' | b'E'), b'+', _, _]
            | [b'0', b'.', .., letter @ (b'e' | b'E'), b'+', b'0', b'0'] => {
                return Self::Scientific { letter, length: text.len() };
            }
            _ => {}
        }
        // The number's own digits start at the first digit that is not a leading zero.
        let starts_number = |at: &usize| match text[*at..] {
            [b'0', b'0'..=b'9', ..] => false,
            _ => text[*at].is_ascii_digit(),
        };
        let start = (0..text.len()).find(starts_number).unwrap_or(text.len());
        let (before, rest) = text.split_at(start);
        let (digits, after) = rest.split_at(rest.iter().take_while(|b| b.is_ascii_digit()).count());
        let consists_of = |part: &[u8], fill: u8| part.iter().all(|&byte| byte == fill);
        let width = text.len();
        match (before, after) {
            _ if digits.len() != digit_count(number) => Self::Irregular,
            ([], []) => Self::Plain,
            (&[fill @ (b'0' | b' '), ..], []) if consists_of(before, fill) => {
                Self::PaddedLeft { fill, width }
            }
            ([], _) if consists_of(after, b' ') => Self::PaddedRight { width },
            _ if before.iter().chain(after).any(u8::is_ascii_alphabetic) => Self::Irregular,
            _ => Self::Marked { before, after },
        }
    }

    /// Whether this notation writes `number` as plain digits, because they fill the whole width.
    pub fn is_plain_for(self, number: u64) -> bool {
        match self {
            Self::PaddedLeft { width, .. } | Self::PaddedRight { width } => {
                digit_count(number) >= width
            }
            other => other == Self::Plain,
        }
    }
}

fn digit_count(number: u64) -> usize {
    number.checked_ilog10().map_or(1, |log| log as usize + 1)
}

/// Whether `text` is digits joined by underscores that do not separate thousands, such as `1_2`.
///
/// Source code may write a number that way, but in a column of ids it is a compound code.
pub fn is_compound_code(text: &[u8]) -> bool {
    let groups = || text.split(|&byte| byte == b'_');
    let are_thousands = || {
        matches!(groups().next(), Some([b'1'..=b'9', rest @ ..]) if rest.len() < 3)
            && groups().skip(1).all(|group| group.len() == 3)
    };
    text.contains(&b'_')
        && text.iter().all(|&byte| byte.is_ascii_digit() || byte == b'_')
        && !are_thousands()
}
