//! Recognises a table in source code, such as `int f[] = {1, 2, 0};`: which language it is in,
//! which tells whether ids start at 0 or 1, and what the brackets hold.

use std::collections::HashSet;

use super::detector::Detector;
use crate::input::options::{AS_CYCLES, AS_LIST, Form};
use crate::input::plan::{
    Decoding, IndexBase, InputInfo, Language, LiteralKind, LiteralPlan, Plan, Purpose, RowKind,
    Wraparound,
};
use crate::input::syntax::code::{Declaration, Tokens, find_literal, is_opening_bracket};
use crate::input::syntax::record::count_lines;
use crate::input::syntax::value::{is_numeric, parse_integer};

/// The file extensions of each group of languages.
const EXTENSIONS: [(Language, &str); 5] = [
    (Language::C, "c h cc cpp hpp inc java go"),
    (Language::OtherFromZero, "py rs js ts json cs kt rb swift scala pl php"),
    (Language::Gap, "g gap"),
    (Language::Matlab, "m"),
    (Language::OtherFromOne, "r jl lua wl f90"),
];

/// Words before a literal that reveal its language.
const KEYWORDS: [(Language, &str); 3] = [
    (Language::Gap, "Transformation PermList gap"),
    (Language::OtherFromOne, "julia local Int8 Int16 Int32 Int64 UInt8 UInt16 UInt32 UInt64"),
    (Language::OtherFromZero, "const static let var val vec import array tensor bytes np.array"),
];

/// Types of 8 and 16 bits that may be signed, with their moduli. In Java, 200 is the `byte` -56.
const SIGNED: [(i128, &str); 2] = [
    (1 << 8, "byte Byte sbyte char int8_t int8 i8 byteArrayOf Int8Array"),
    (1 << 16, "short int16_t int16 i16"),
];

/// Whether `word` is one of the space-separated `words`.
fn is_listed(words: &str, word: &[u8]) -> bool {
    words.split(' ').any(|known| known.as_bytes() == word)
}

impl Detector<'_> {
    fn language_by_name(&self) -> Option<Language> {
        let extension = self.extension();
        EXTENSIONS.iter().find(|(_, all)| is_listed(all, extension.as_bytes())).map(|found| found.0)
    }

    /// Whether a list without brackets counts from 0 or 1. The extension may tell, and MATLAB and
    /// Octave print theirs below a line `f =`.
    pub fn list_counting(&self) -> IndexBase {
        let shown = |line: &[u8]| {
            matches!(Tokens::new(line).take(3).collect::<Vec<_>>()[..], [_, (_, b"=")])
        };
        let by_matlab = self.sample.text.starts_with(b"# Created by Octave")
            || self.sample.lines.iter().take(2).any(|line| shown(line.text));
        let language = self.language_by_name().or(by_matlab.then_some(Language::Matlab));
        language.map_or(IndexBase::Unknown, Language::index_base)
    }

    /// Guesses the language from the tokens before the literal (`prefix`) and from its opening
    /// bracket on (`body`).
    fn language(&self, prefix: &[&[u8]], body: &[&[u8]]) -> Language {
        let statement = prefix.iter().rev().take_while(|&&piece| piece != b";");
        // `int f[] = {` or `vector<int> f = {`
        let ends_type =
            |(back, &piece): (usize, &&[u8])| piece == b"]" || piece == b">" && back < 3;
        let declares_type = body[0] == b"{" && statement.take(16).enumerate().any(ends_type);
        // Ignore a variable, as in `gap = [`, and Swift's type `[UInt8]`.
        let informative = || {
            let after = prefix.iter().skip(1).chain(&body[..1]);
            prefix.iter().zip(after).filter(|(_, after)| !matches!(**after, b"=" | b"]"))
        };
        let by_words =
            || KEYWORDS.iter().find(|(_, all)| informative().any(|(word, _)| is_listed(all, word)));
        let ends_statement =
            || body.windows(2).any(|pair| pair == [b"]", b";"]) && !body.contains(&&b","[..]);
        match (self.language_by_name(), prefix) {
            // Mathematica's `Out[3]= {`
            (_, [.., b"Out", b"[", _, b"]", b"="]) => Language::OtherFromOne,
            // Objective-C has MATLAB's extension.
            (None | Some(Language::Matlab), _) if declares_type => Language::C,
            (Some(language), _) => language,
            // R's `c(` and `f <- `, and Julia's `Int[`
            (_, [.., b"c" | b"-c" | b"Int"] | [.., b"<", b"-"]) => Language::OtherFromOne,
            // `f := [`
            (_, [.., b":", b"="]) => Language::Gap,
            // JSON's `"f": [`
            (_, [.., [b'"', ..], b":"]) => Language::OtherFromZero,
            _ if let Some(&(language, _)) = by_words() => language,
            // `f = [2 3 1];`
            (_, [.., b"="]) if ends_statement() => Language::Matlab,
            _ => Language::Unknown,
        }
    }

    /// A plan for the array, mapping or cycles in the sample, if there are any.
    pub fn literal(&self) -> Option<Plan> {
        // Enough for the whole of a table of 16-bit values, and what follows it.
        const PIECES: usize = 5 << 16;
        let text = self.sample.text;
        let Declaration { offset, size } = find_literal(text)?;
        let prefix: Vec<&[u8]> = Tokens::new(&text[..offset]).map(|(_, piece)| piece).collect();
        let (offsets, body): (Vec<usize>, Vec<&[u8]>) =
            Tokens::new(&text[offset..]).take(PIECES).unzip();
        let language = self.language(&prefix, &body);
        let mut depth = 0;
        let end = body.iter().position(|&piece| {
            depth += i32::from(is_opening_bracket(piece))
                - i32::from(matches!(piece, b"]" | b"}" | b")"));
            depth == 0
        });
        let inside = &body[..end.unwrap_or(body.len())];
        let values = || inside.iter().filter_map(|piece| parse_integer(piece));

        let in_parentheses = body[0] == b"("
            && inside[1..].iter().all(|&piece| matches!(piece, b"," | b"\\") || is_numeric(piece));
        // `(1 2)(3 4)` are cycles, but such pairs on separate lines may be rows.
        let another_group_follows = end.is_some_and(|end| {
            let next = body[end + 1..].iter().take_while(|&&piece| piece != b")");
            let are_pairs =
                values().count() == 2 && next.filter(|piece| is_numeric(piece)).count() == 2;
            body.get(end + 1) == Some(&&b"("[..])
                && (!are_pairs || count_lines(&text[offset..][offsets[end]..offsets[end + 1]]) == 0)
        });
        // `(1, 2, 3)` alone may be a tuple or a cycle. In GAP or `Permutation(…)` it is a cycle.
        let may_be_cycle =
            in_parentheses && matches!(prefix.last(), None | Some(&(b"=" | b";" | b"Permutation")));
        let are_cycles = in_parentheses && another_group_follows
            || may_be_cycle && (language == Language::Gap || prefix.ends_with(&[b"Permutation"]));
        let mut first_item = inside.iter().take_while(|&&piece| piece != b",");
        let has_keys = body[0] == b"{" && first_item.any(|&piece| piece == b":");
        let holds = match (self.options.form, &body[..]) {
            // `{0: 1, 1: 0}`
            _ if has_keys => LiteralKind::Mapping,
            (Some(Form::Rows), _) => LiteralKind::Pairs,
            (Some(Form::Cycles), _) => LiteralKind::Cycles,
            // `[(0, 1), (1, 0)]`
            (None, [b"[" | b"(" | b"{", b"(", _, b",", _, b")", ..]) => LiteralKind::Pairs,
            // `[[10, 20], [20, 10]]`: as a flat list, it would have too few states for its values.
            (None, [b"[" | b"{", b"[" | b"{", _, b",", _, b"]" | b"}", ..])
                if end.is_some() && values().max() > Some(values().count() as i128) =>
            {
                LiteralKind::Pairs
            }
            (None, _) if are_cycles && self.purpose == Purpose::Table => LiteralKind::Cycles,
            _ => LiteralKind::Successors,
        };
        let form = match holds {
            LiteralKind::Successors => "an array literal",
            LiteralKind::Pairs => "an array literal of ids and successors",
            LiteralKind::Mapping => "a mapping from id to successor",
            LiteralKind::Cycles => "a permutation in cycle notation",
        };
        let mut info = InputInfo { row_kind: RowKind::Edges, ..InputInfo::new(self.name, form) };
        info.index_base = language.index_base();
        // A cycle is never written as `(0x1, 0x2)` or `(1, 2,)`.
        let is_code =
            inside.ends_with(&[b","]) || inside.iter().any(|piece| piece.starts_with(b"0x"));
        // `[(1, 2, 3), (4, 5)]` or `Permutation([[1, 2], [3, 4]])`
        let lists_cycles = matches!(body[..], [b"[", b"(", ..])
            || prefix.ends_with(&[b"Permutation", b"("]) && body.get(1) == Some(&&b"["[..]);
        // `[1 2 3; 4 5 6; 7 8 9]`
        let numbers = |pieces: &[&[u8]]| pieces.iter().filter(|piece| is_numeric(piece)).count();
        let width =
            inside.iter().position(|&piece| piece == b";").map_or(0, |at| numbers(&inside[..at]));
        let is_matrix = width > 2 && numbers(inside) > 2 * width;
        if holds == LiteralKind::Successors && self.options.form.is_none() {
            let is_lone_cycle = may_be_cycle && language == Language::Unknown;
            let mut seen = HashSet::new();
            let is_member = |value| value >= 0 && seen.insert(value);
            if (is_lone_cycle || lists_cycles) && !is_code && values().all(is_member) {
                let cycles = if is_lone_cycle { "one cycle" } else { "cycles" };
                info.warnings.push(format!(
                    "the values in brackets were taken as a list of successors, but may be \
                     {cycles}; give {AS_CYCLES} or {AS_LIST}"
                ));
            } else if is_matrix {
                info.warnings.push(column_major_warning());
            }
        }
        // `010` is octal in C, unless a value such as `008` shows that the zeros are only padding.
        let is_padded = |piece: &&[u8]| {
            piece[0] == b'0' && matches!(piece.iter().max(), Some(b'8' | b'9')) && is_numeric(piece)
        };
        let has_octal =
            language == Language::C || is_listed("js rb pl php", self.extension().as_bytes());
        let octal = has_octal && !inside.iter().any(is_padded);
        let words = || prefix.iter().rev().take(12).chain(inside.iter().take(64));
        let modulus = SIGNED.iter().find(|(_, types)| words().any(|word| is_listed(types, word)));
        let modulus = modulus.map(|&(modulus, _)| modulus);
        // The 3 in a notebook's `Out[3]` is not the size of an array.
        let size = size.filter(|&size| size > 0 && !prefix.contains(&&b"Out"[..]));
        let states = if end.is_some() { Some(values().count() as i128) } else { size.or(modulus) };
        let least = values().min().unwrap_or(0);
        let wraparound = modulus.and_then(|modulus| Wraparound::of(modulus, states?, least));
        let unchecked_modulus = modulus.filter(|_| end.is_none());
        let plan =
            LiteralPlan { kind: holds, language, size, octal, wraparound, unchecked_modulus };
        Some(self.plan_at(Decoding::Literal(plan), info, offset))
    }
}

/// The warning for a matrix such as `[1 2 3; 4 5 6; 7 8 9]` in MATLAB, R or Julia.
pub fn column_major_warning() -> String {
    format!(
        "the matrix was read row by row, but its language numbers the entries column by column; \
         save it as one vector, or give {AS_LIST} to keep this order"
    )
}

/// A warning if the values after `code` are inside an `#if 0`, which was skipped as a comment.
pub fn disabled_warning(code: &[u8]) -> Option<String> {
    let last = |directive: &str| memchr::memmem::rfind(code, directive.as_bytes());
    (last("#if 0") > last("#else").max(last("#endif"))).then(|| {
        format!(
            "the preprocessor line #if 0 was taken as a comment, so the values below it count; \
             run the file through `cc -E -P` first, or give {AS_LIST}"
        )
    })
}
