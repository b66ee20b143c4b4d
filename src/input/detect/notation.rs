//! Rewrites the notations of papers and standards into plain numbers: arrows, grids with labelled
//! rows and columns, and hexadecimal without `0x`.

use super::detector::{Detector, RewriteStep};
use super::sample::{Line, MAX_HEADING_LINES, tokens};
use crate::input::options::{Form, IdKind};
use crate::input::plan::{IndexBase, InputInfo, Purpose};
use crate::input::syntax::label::{are_names, is_unambiguous_comment};
use crate::input::syntax::names::decode_text;
use crate::input::syntax::record::is_comment;
use crate::input::syntax::value::{is_numeric, is_word};

/// Whether the input is a table that the options allow to be a list of successors.
fn may_be_list(detector: &Detector<'_>) -> bool {
    let options = detector.options;
    detector.guesses_columns() && !options.wants_names() && options.form != Some(Form::Rows)
}

/// Turns lines such as `3 -> 5`, `New York -> USA` or `red: green`, below any titles, into two
/// columns.
pub fn arrows(detector: &Detector<'_>, _: &mut InputInfo) -> Option<RewriteStep> {
    let lines = Vec::from_iter(detector.sample.lines.iter().filter(|line| !line.is_blank()));
    // The added space lets a root such as `red:` match the arrow `": "`.
    let padded = |line: &[u8]| decode_text(line) + " ";
    let last = padded(lines.last()?.text);
    let arrow = ["-->", "->", "=>", "→", "↦", ": "].into_iter().find(|it| last.contains(it))?;
    // A line with two arrows gets three fields, which the reader rejects.
    let sides =
        move |line: &[u8]| Vec::from_iter(padded(line).split(arrow).map(|it| it.trim().to_owned()));
    let rows = Vec::from_iter(lines.iter().map(|line| sides(line.text)));
    let column = |at: usize| rows.iter().filter_map(move |row| Some(row.get(at)?.as_bytes()));
    // `a: 1 2` labels a list, and is no row of names.
    let are_words = are_names(column(0)) && are_names(column(1).flat_map(tokens));
    let has_names = detector.options.ids.map_or(are_words, |kind| kind == IdKind::Names);
    let is_row = |row: &Vec<String>| match &row[..] {
        [from, to] if has_names => !(from.clone() + to).contains(['\t', ',', ';', '{']),
        [from, to] => {
            let to = Vec::from_iter(tokens(to.as_bytes()));
            is_numeric(from.as_bytes()) && matches!(to[..], [value] if !is_word(value))
        }
        _ => false,
    };
    let titles = rows.iter().position(is_row)?;
    let is_title = |line: &&Line<'_>| line.starts_with_word() && !line.text.contains(&b'{');
    let is_mapping = lines[..titles].iter().all(is_title) && rows[titles..].iter().all(is_row);
    if !is_mapping
        || rows.len() < titles + 2
        || detector.purpose != Purpose::Table
        || detector.wants_list()
    {
        return None;
    }
    let is_headed = titles > 0 && detector.is_known_header(&rows[titles - 1]);
    let first = lines[titles - usize::from(is_headed)].number;
    let rewrite = move |line: &[u8], number| {
        if number < first || arrow == ": " && is_unambiguous_comment(line) {
            return Ok(line.into());
        }
        let row = sides(line).join("\t");
        Ok(if has_names { &row } else { row.trim_end_matches([',', ';']) }.into())
    };
    Some((", with arrows", Box::new(rewrite)))
}

/// Removes the labels from a grid such as `x 0 1 2 3` above `f(x) 2 0 3 1`. One line must number
/// the columns, and each line below must start with a label. The whole text must be in the sample.
pub fn grid_labels(detector: &Detector<'_>, info: &mut InputInfo) -> Option<RewriteStep> {
    let lines: Vec<&Line<'_>> =
        detector.sample.lines.iter().filter(|line| !line.is_blank()).collect();
    let width = lines.last()?.tokens().count().checked_sub(1)?;
    if width < 3 || !detector.sample.complete || !may_be_list(detector) {
        return None;
    }
    let (at, base) = (0..MAX_HEADING_LINES.min(lines.len() - 1)).find_map(|at| {
        let heads: Vec<&[u8]> = lines[at].tokens().take(width + 2).collect();
        let corner = heads.len() == width + 1 && is_word(heads[0]);
        let heads = Some(&heads[usize::from(corner)..]).filter(|heads| heads.len() == width)?;
        Some((at, sequence_start(heads, 1)?))
    })?;
    let rows = &lines[at + 1..];
    let labels: Vec<&[u8]> = rows.iter().filter_map(|line| line.tokens().next()).collect();
    let counts_by = |step| sequence_start(&labels, step).is_some();
    let are_labels = match labels[..] {
        // A single row is labelled with a word, such as `f(x)`.
        [name] => is_word(name),
        // Several rows are numbered. With only three columns, that is more likely a data frame.
        _ => width > 3 && [1, width as u64].into_iter().any(counts_by),
    };
    let is_even = rows.iter().all(|row| row.tokens().count() == width + 1);
    if !are_labels || !is_even || !lines[..at].iter().all(|title| title.has_word()) {
        return None;
    }
    let header = lines[at].number;
    let rewrite = move |line: &[u8], number| {
        if number <= header {
            return Ok(b"#".to_vec());
        }
        Ok(tokens(line).skip(1).collect::<Vec<_>>().join(&b' '))
    };
    // Column labels from 1 are ids only if there is a single row.
    if base == 0 || rows.len() == 1 {
        info.index_base = if base == 0 { IndexBase::Zero } else { IndexBase::One };
    }
    Some((", without the labels of its rows and columns", Box::new(rewrite)))
}

/// The first of labels such as `0 1 2`, `x0 x1 x2` or `00: 10: 20:`, if they increase by `step`
/// from 0 or 1, in decimal or hexadecimal.
fn sequence_start(labels: &[&[u8]], step: u64) -> Option<u64> {
    let value = |label: &[u8], radix| {
        let label = str::from_utf8(label).ok()?.trim_matches(['x', 'X', '.', '_', '*', ':', '+']);
        u64::from_str_radix(label.strip_prefix("0x").unwrap_or(label), radix).ok()
    };
    let first = value(labels.first()?, 10).filter(|&first| first <= 1)?;
    let increases = |radix| {
        labels.iter().zip(0..).all(|(label, at)| value(label, radix) == Some(first + at * step))
    };
    (increases(10) || increases(16)).then_some(first)
}

/// Puts `0x` before each value of a list such as `63 7c 77 7b f2`. All values must have the same
/// length, and at least three and a fifth of them must not be decimal numbers. If the whole list
/// was sampled, no value may exceed its length.
pub fn bare_hexadecimal(detector: &Detector<'_>, _: &mut InputInfo) -> Option<RewriteStep> {
    const MAX_DIGITS: usize = 8;
    let is_hex =
        |token: &[u8]| token.len() <= MAX_DIGITS && token.iter().all(u8::is_ascii_hexdigit);
    let lines = &detector.sample.lines[..];
    let is_title = |line: &&Line<'_>| line.is_blank() || !line.tokens().take(64).all(is_hex);
    let data = &lines[lines.iter().take(MAX_HEADING_LINES).take_while(is_title).count()..];
    let values: Vec<&[u8]> = data.iter().flat_map(Line::tokens).take(1 << 12).collect();
    let lettered = values.iter().filter(|value| !is_numeric(value)).count();
    let limit =
        if detector.sample.complete && values.len() < 1 << 12 { values.len() } else { usize::MAX };
    let number = |value: &[u8]| usize::from_str_radix(str::from_utf8(value).ok()?, 16).ok();
    let is_state =
        |it: &&[u8]| is_hex(it) && it.len() == values[0].len() && number(it) <= Some(limit);
    // `3fa9 c01d`: two values on a line may be names, such as commit hashes.
    let paired = data.iter().any(|line| line.tokens().take(3).count() == 2);
    // `1 2 a` above `3 4 b`: letters that stay in their own columns are categories, not digits.
    let kinds = |line: &Line<'_>| line.tokens().take(64).map(is_numeric).collect::<Vec<_>>();
    let in_columns = data.len() > 1 && data.iter().all(|line| kinds(line) == kinds(&data[0]));
    let are_hex = 5 * lettered >= values.len().max(15) && values.iter().all(is_state);
    if !are_hex || paired || in_columns || !may_be_list(detector) {
        return None;
    }
    let first = data[0].number;
    let digits = values[0].len();
    let rewrite = move |line: &[u8], number| {
        let mut marked = Vec::new();
        let mut is_data = number >= first;
        for piece in line.split_inclusive(|byte| b" \t,;\"".contains(byte)) {
            is_data &= !is_comment(piece);
            let length = piece.iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
            if is_data && length > 0 && length != digits {
                return Err("the values above were read as hexadecimal because all have as many \
                            digits, but one here differs; write 0x before each");
            }
            marked.extend(if is_data && piece[0].is_ascii_hexdigit() { &b"0x"[..] } else { b"" });
            marked.extend(piece);
        }
        Ok(marked)
    };
    Some((", in hexadecimal", Box::new(rewrite)))
}
