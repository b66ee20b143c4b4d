//! Splits source code or JSON into tokens, and finds the array literal in it: the `{` of
//! `uint8_t sbox[256] = {0x63, 0x7c}`. One set of rules serves all languages.

use super::record::{is_line_end, line_length};
use super::value::{is_missing, is_numeric, parse_integer, trim_field};

/// Where an array literal starts, and what the code before it says about its size.
pub struct Declaration {
    /// The byte offset of the opening bracket.
    pub offset: usize,
    /// The declared number of entries, as in `sbox[256]` or `[u8; 256]`. It is 0 if a dimension is
    /// not a number, as in `sbox[]` or `sbox[N]`.
    pub size: Option<i128>,
}

/// An iterator over the tokens of source code, each with its byte offset.
///
/// A token is a word (`np.int64`, `-3`), a string with its quotes, or one punctuation character.
/// Whitespace, comments, Markdown fences and Python's triple-quoted strings are skipped.
pub struct Tokens<'t> {
    text: &'t [u8],
    at: usize,
}

impl<'t> Tokens<'t> {
    pub fn new(text: &'t [u8]) -> Self {
        Self { text, at: 0 }
    }
}

impl<'t> Iterator for Tokens<'t> {
    type Item = (usize, &'t [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let start = self.at;
            let rest = &self.text[self.at..];
            // The length up to and including the first `end` after `from`, or else of all the rest.
            let length_through = |from: usize, end: &[u8]| {
                let found = memchr::memmem::find(&rest[from..], end);
                found.map_or(rest.len(), |at| from + at + end.len())
            };
            let (length, is_token) = match rest {
                [] => return None,
                [space, ..] if space.is_ascii_whitespace() => (1, false),
                [b'#' | b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', ..] => {
                    (line_length(rest), false)
                }
                [b'/', b'*', ..] => (length_through(2, b"*/"), false),
                [b'"', b'"', b'"', ..] | [b'\'', b'\'', b'\'', ..] => {
                    (length_through(3, &rest[..3]), false)
                }
                [quote @ (b'"' | b'\''), inner @ ..] => {
                    let mut escaped = false;
                    let end = inner.iter().position(|byte| {
                        let ends = byte == quote && !escaped || is_line_end(*byte);
                        escaped = *byte == b'\\' && !escaped;
                        ends
                    });
                    // A quote that is not closed on its line is a token by itself.
                    (end.filter(|&end| inner[end] == *quote).map_or(1, |end| end + 2), true)
                }
                _ => (rest.iter().take_while(|&&byte| is_word_byte(byte)).count().max(1), true),
            };
            self.at += length;
            if is_token {
                return Some((start, &rest[..length]));
            }
        }
    }
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_.-+".contains(&byte) || !byte.is_ascii()
}

pub fn is_opening_bracket(token: &[u8]) -> bool {
    matches!(token, b"[" | b"{" | b"(")
}

/// Finds the first bracket that opens an array of values.
///
/// Returns `None` if there is none, or if a line before it starts with a number. Such a line is a
/// row of data, and a bracket in one of its columns is not a literal.
pub fn find_literal(text: &[u8]) -> Option<Declaration> {
    // The endings of calls whose arguments are the values: `intArrayOf(`, `List.of(`,
    // `Array[Byte](`.
    const CONSTRUCTORS: [&str; 5] = ["Of", ".of", ".asList", "array", "]"];
    let mut previous: &[u8] = b"";
    let mut before_previous = previous;
    let mut end_of_previous = 0;
    let mut in_call = false;
    let mut size = None;
    for (offset, token) in Tokens::new(text) {
        let starts_line =
            offset == 0 || text[end_of_previous..offset].iter().any(|&b| is_line_end(b));
        if (starts_line || previous.is_empty()) && is_numeric(token) {
            return None;
        }
        let may_open_literal = match (token, previous) {
            // The first token, `x = [`, or R's `c(` and `x<-c(`.
            (b"[" | b"{" | b"(", b"" | b"=") | (b"(", b"c" | b"-c") => true,
            // In `np.array([`, the literal starts at the inner bracket.
            (b"(", word) if CONSTRUCTORS.iter().any(|end| word.ends_with(end.as_bytes())) => {
                !text[offset + 1..].trim_ascii_start().starts_with(b"[")
            }
            (b"(", _) if starts_cycles(&text[offset..]) => true,
            // GAP prints its answer `(1,2,3)` on the line after a command, which ends in `;`.
            (b"(", b";") => starts_line,
            // SymPy's `Permutation(0, 2, 1)`.
            (b"(", b"Permutation") => text.get(offset + 1).is_some_and(u8::is_ascii_digit),
            // Julia's `Int32[`.
            (b"[", [b'I', b'n', b't', ..] | [b'U', b'I', b'n', b't', ..]) => {
                text[offset..].iter().take(32).any(|&byte| byte == b',')
            }
            // After a type, as in `array('B', [` and `Uint8Array(16) [`.
            (b"[" | b"{", b",") => in_call && matches!(before_previous, [.., b'\'' | b'"' | b'>']),
            (b"[", b")") => offset > end_of_previous && !starts_line,
            // `"key": [`, `f([`, `&[`, `vec![`, `return [` and `new int[] {`.
            (b"[" | b"{", b":" | b"(" | b"&" | b"!" | b"return" | b"]") => {
                // The second dimension of `a[16][16]` is not an array.
                (token, previous) != (b"[", b"]")
            }
            // `[]byte{`, `vector<int> v{` and `vector<int>{`.
            (b"{", word) => {
                matches!(before_previous, b"]" | b">") && is_word_byte(word[0]) || word == b">"
            }
            _ => false,
        };
        if (may_open_literal || starts_line && matches!(token, b"[" | b"{"))
            && holds_values(&text[offset..])
        {
            return Some(Declaration { offset, size });
        }
        // Multiply the dimensions of the current declaration, such as `[16][16]` or `[u8; 256]`.
        match (before_previous, parse_integer(previous), token) {
            (b"[" | b";", Some(axis), b"]") => size = size.unwrap_or(1i128).checked_mul(axis),
            // A size with a name, as in `[ROWS][16]`, leaves the total unknown.
            (b"[" | b";", None, b"]") | (b"[", _, b"[") => size = Some(0),
            _ if token == b"]" && previous == b"[" => size = Some(0),
            _ if starts_line && previous != b"=" => size = None,
            _ => {}
        }
        in_call = token == b"(" || in_call && token != b")";
        before_previous = previous;
        previous = token;
        end_of_previous = offset + token.len();
    }
    None
}

/// Whether `text` starts with two cycles, as in `(1,3)(2,4)`.
fn starts_cycles(text: &[u8]) -> bool {
    let is_inside = |byte: &&u8| byte.is_ascii_digit() || b", ".contains(byte);
    let inside = text[1..].iter().take_while(is_inside).count();
    inside > 2 && text[1 + inside..].starts_with(b")(")
}

/// Whether the brackets at the start of `text` hold values, unlike `[u8; 4]` or Go's `[4]byte`.
fn holds_values(text: &[u8]) -> bool {
    // The limit of 40 tokens keeps the search linear. The parser rejects deeper nesting itself.
    let mut tokens = Tokens::new(text).take(40).skip_while(|(_, token)| is_opening_bracket(token));
    let Some((_, first)) = tokens.next() else { return true };
    let second = tokens.next();
    let third = tokens.next();
    // As in `[4]byte`, a word follows the closing bracket directly.
    let is_go_type = matches!(
        (second, third),
        (Some((bracket, b"]")), Some((word, [b'a'..=b'z', ..]))) if word == bracket + 1
    );
    match first {
        // Empty brackets count only at the end of the text, unlike those of `int a[] =`.
        b"]" | b"}" | b")" => second.is_none(),
        // GAP's `[,2,3]` starts with a missing value.
        b"," => true,
        _ if is_go_type => false,
        // The first value has a cast, as in `{(byte) 0x63` or `[np.int64(3)`.
        _ if is_type_name(first) => {
            let rest = [second, third, tokens.next()];
            let mut rest = rest.into_iter().flatten().map(|(_, token)| token);
            matches!(rest.find(|token| !is_type_name(token)), Some(b"(" | b")"))
                && rest.next().is_some_and(is_numeric)
                || first.starts_with(b"np.")
                || first == b"static_cast"
        }
        _ => {
            let value = first.strip_suffix(b".toByte").unwrap_or(first);
            is_numeric(value) || is_missing(trim_field(first))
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
        word.split_at(word.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
    word.starts_with(b"np.")
        || word.starts_with(b"static_cast")
        || TYPES.iter().any(|name| name.as_bytes().eq_ignore_ascii_case(letters))
            && (bits.is_empty() && letters.len() > 1
                || [&b"8"[..], b"16", b"32", b"64"].contains(&bits))
}

/// The length of the cast that starts `text`: `(unsigned char)` or `as u8`.
pub fn cast_length(text: &[u8]) -> Option<usize> {
    let text = &text[..text.len().min(40)];
    let mut tokens = Tokens::new(&text[..line_length(text)]);
    match (tokens.next()?.1, tokens.next().filter(|(_, name)| is_type_name(name))?) {
        (b"as", (at, name)) => Some(at + name.len()),
        (b"(", _) => tokens
            .find(|(_, token)| !is_type_name(token))
            .filter(|(_, token)| token == b")")
            .map(|(at, _)| at + 1),
        _ => None,
    }
}
