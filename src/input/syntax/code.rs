//! Finds where an array literal starts in source code or JSON, past its declaration.

use super::record::{is_line_end, line_length};
use super::value::{bare, is_missing, is_numeric, parse_integer};

pub struct Declaration {
    /// Of the opening bracket.
    pub offset: usize,
    /// The number of entries, as in `sbox[256]` or `[u8; 256]`.
    pub size: Option<i128>,
}

/// The pieces of source code, with their offsets: words, strings and single marks.
pub struct Pieces<'t> {
    text: &'t [u8],
    at: usize,
}

impl<'t> Pieces<'t> {
    pub fn new(text: &'t [u8]) -> Self {
        Self { text, at: 0 }
    }
}

impl<'t> Iterator for Pieces<'t> {
    type Item = (usize, &'t [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let start = self.at;
            let rest = &self.text[self.at..];
            let through = |from: usize, end: &[u8]| {
                let found = memchr::memmem::find(&rest[from..], end);
                found.map_or(rest.len(), |at| from + at + end.len())
            };
            let (length, is_piece) = match rest {
                [] => return None,
                [space, ..] if space.is_ascii_whitespace() => (1, false),
                [b'#' | b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', ..] => {
                    (line_length(rest), false)
                }
                [b'/', b'*', ..] => (through(2, b"*/"), false),
                [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => {
                    (through(3, &rest[..3]), false)
                }
                [quote @ (b'"' | b'\''), inner @ ..] => {
                    let mut escaped = false;
                    let end = inner.iter().position(|byte| {
                        let ends = byte == quote && !escaped || is_line_end(*byte);
                        escaped = *byte == b'\\' && !escaped;
                        ends
                    });
                    (end.filter(|&end| inner[end] == *quote).map_or(1, |end| end + 2), true)
                }
                _ => (rest.iter().take_while(|&&byte| in_word(byte)).count().max(1), true),
            };
            self.at += length;
            if is_piece {
                return Some((start, &rest[..length]));
            }
        }
    }
}

fn in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_.-+".contains(&byte) || !byte.is_ascii()
}

pub fn is_opening(piece: &[u8]) -> bool {
    matches!(piece, b"[" | b"{" | b"(")
}

/// `None` also if lines of data come first, since a bracket in some column is no literal.
pub fn find_literal(text: &[u8]) -> Option<Declaration> {
    // Calls whose arguments are the values, as in `intArrayOf(`, `List.of(` and `Array[Byte](`.
    const MAKERS: [&str; 5] = ["Of", ".of", ".asList", "array", "]"];
    let (mut previous, mut in_call): (&[u8], _) = (b"", false);
    let mut before_previous = previous;
    let mut size = None;
    let mut end_of_previous = 0;
    for (offset, piece) in Pieces::new(text) {
        let starts_line =
            offset == 0 || text[end_of_previous..offset].iter().any(|&b| is_line_end(b));
        if (starts_line || previous.is_empty()) && is_numeric(piece) {
            return None;
        }
        let in_place = match (piece, previous) {
            (b"[" | b"{" | b"(", b"" | b"=") | (b"(", b"c" | b"-c") => true,
            (b"(", word) if MAKERS.iter().any(|it| word.ends_with(it.as_bytes())) => {
                !text[offset + 1..].trim_ascii_start().starts_with(b"[")
            }
            (b"(", _) if starts_cycles(&text[offset..]) => true,
            // GAP's answer to the line above.
            (b"(", b";") => starts_line,
            (b"(", b"Permutation") => text.get(offset + 1).is_some_and(u8::is_ascii_digit),
            // Julia's `Int32[`.
            (b"[", [b'I', b'n', b't', ..] | [b'U', b'I', b'n', b't', ..]) => {
                text[offset..].iter().take(32).any(|&byte| byte == b',')
            }
            // Behind a type, as in `array('B', [` and `Uint8Array(16) [`.
            (b"[" | b"{", b",") => in_call && matches!(before_previous, [.., b'\'' | b'"' | b'>']),
            (b"[", b")") => offset > end_of_previous && !starts_line,
            (b"[" | b"{", b":" | b"(" | b"&" | b"!" | b"return" | b"]") => {
                // The second size of `a[16][16]` is no array.
                (piece, previous) != (b"[", b"]")
            }
            (b"{", word) => {
                matches!(before_previous, b"]" | b">") && in_word(word[0]) || word == b">"
            }
            _ => false,
        };
        if (in_place || starts_line && matches!(piece, b"[" | b"{"))
            && holds_values(&text[offset..])
        {
            return Some(Declaration { offset, size });
        }
        match (before_previous, parse_integer(previous), piece) {
            (b"[" | b";", Some(axis), b"]") => size = size.unwrap_or(1i128).checked_mul(axis),
            // A size with a name, as in `[ROWS][16]`, leaves the total unknown.
            (b"[" | b";", None, b"]") | (b"[", _, b"[") => size = Some(0),
            _ if piece == b"]" && previous == b"[" => size = Some(0),
            _ if starts_line && previous != b"=" => size = None,
            _ => {}
        }
        in_call = piece == b"(" || in_call && piece != b")";
        (before_previous, previous, end_of_previous) = (previous, piece, offset + piece.len());
    }
    None
}

/// Whether `text` starts with two cycles, as in `(1,3)(2,4)`.
fn starts_cycles(text: &[u8]) -> bool {
    let is_inside = |byte: &&u8| byte.is_ascii_digit() || b", ".contains(byte);
    let inside = text[1..].iter().take_while(is_inside).count();
    inside > 2 && text[1 + inside..].starts_with(b")(")
}

/// Whether the brackets that start `text` open on values, unlike `[u8; 4]` or Go's `[4]byte`.
fn holds_values(text: &[u8]) -> bool {
    // Looking only so far keeps the search linear; too deep a nest is the parser's to refuse.
    let mut pieces = Pieces::new(text).take(40).skip_while(|(_, piece)| is_opening(piece));
    let Some((_, first)) = pieces.next() else { return true };
    let second = pieces.next();
    let third = pieces.next();
    let is_type = |close: Option<(usize, &[u8])>, next: Option<(usize, &[u8])>| matches!((close, next), (Some((at, b"]")), Some((to, [b'a'..=b'z', ..]))) if to == at + 1);
    match first {
        b"]" | b"}" | b")" => second.is_none(),
        b"," => true,
        _ if is_type(second, third) => false,
        _ if is_type_name(first) => {
            let mut rest = [second, third, pieces.next()].into_iter().flatten().map(|(_, it)| it);
            matches!(rest.find(|it| !is_type_name(it)), Some(b"(" | b")"))
                && rest.next().is_some_and(is_numeric)
                || first.starts_with(b"np.")
                || first == b"static_cast"
        }
        _ => {
            let value = first.strip_suffix(b".toByte").unwrap_or(first);
            is_numeric(value) || is_missing(bare(first))
        }
    }
}

/// Whether `word` names a type of number, as `byte`, `uint8_t`, `u8` and `np.int64` do.
pub fn is_type_name(word: &[u8]) -> bool {
    const TYPES: [&str; 15] = [
        "u", "i", "int", "uint", "byte", "sbyte", "char", "short", "long", "signed", "unsigned",
        "size", "uchar", "word", "octet",
    ];
    let word = word.strip_suffix(b"_t").or(word.strip_suffix(b"_C")).unwrap_or(word);
    let (letters, bits) =
        word.split_at(word.iter().take_while(|it| it.is_ascii_alphabetic()).count());
    word.starts_with(b"np.")
        || word.starts_with(b"static_cast")
        || TYPES.iter().any(|name| name.as_bytes().eq_ignore_ascii_case(letters))
            && (bits.is_empty() && letters.len() > 1
                || [&b"8"[..], b"16", b"32", b"64"].contains(&bits))
}

/// The length of the cast that starts `text`: `(unsigned char)` or `as u8`.
pub fn cast_length(text: &[u8]) -> Option<usize> {
    let text = &text[..text.len().min(40)];
    let mut pieces = Pieces::new(&text[..line_length(text)]);
    match (pieces.next()?.1, pieces.next().filter(|(_, name)| is_type_name(name))?) {
        (b"as", (at, name)) => Some(at + name.len()),
        (b"(", _) => pieces
            .find(|(_, it)| !is_type_name(it))
            .filter(|(_, it)| it == b")")
            .map(|(at, _)| at + 1),
        _ => None,
    }
}
