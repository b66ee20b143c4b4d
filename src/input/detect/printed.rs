//! Cleans up tables as programs print them: with rules (`---+---`), boxes (`| 1 | 2 |`), numbers
//! in the margin (`[1] 2 3 1`) or a footer (`(3 rows)`).
//!
//! The rules are not tied to one program. Lines of decoration become comments, which keeps the line
//! numbers, and the rest is detected like any other text.

use super::detector::{Detector, RewriteStep};
use super::literal::column_major_warning;
use super::sample::MAX_HEADING_LINES;
use crate::input::plan::{IndexBase, InputInfo};
use crate::input::syntax::code::{find_literal, is_type_name};
use crate::input::syntax::names::decode_text;
use crate::input::syntax::record::{is_footer, stated_length, states_size};
use crate::input::syntax::value::is_numeric;

/// The vertical bars that separate cells.
const BARS: [char; 5] = ['|', '│', '┃', '┆', '║'];

/// A rewrite that removes the decoration, if the lines above the data or the last line show any.
pub fn borders(detector: &Detector<'_>, info: &mut InputInfo) -> Option<RewriteStep> {
    let lines = &detector.sample.lines[..];
    // `0 1 2` above a rule is the heading of a grid, not data.
    let heads_grid = |at: usize| {
        lines[at].tokens().nth(2).is_some()
            && lines.get(at + 1).is_some_and(|below| is_rule(&decode_text(below.text)))
    };
    let is_data = |&at: &usize| lines[at].has_number() && !lines[at].has_word() && !heads_grid(at);
    let above = (0..lines.len().min(MAX_HEADING_LINES)).take_while(|at| !is_data(at));
    let top: Vec<String> = above.map(|at| decode_text(lines[at].text.trim_ascii())).collect();
    // R, Julia and MATLAB count from 1.
    let numbered = top.iter().any(|line| after_margin(line).is_some() && line.starts_with("[1"));
    let from_one = numbered
        || top
            .iter()
            .any(|line| is_banner(line) || is_block_heading(line) && !line.starts_with("Column "));
    // `-----` under `My results` only underlines a title.
    let underlines = |at: usize| {
        at > 0 && top[at - 1].contains(' ') && top[at].chars().all(|c| "-=".contains(c))
    };
    let rule = (0..top.len()).find(|&at| is_rule(&top[at]) && !underlines(at));
    let framed = rule.is_some()
        // R prints one line such as `<int> <chr>`. Several are rows of names in angle brackets.
        || top.iter().filter(|line| line.starts_with('<') && is_type_row(line)).count() == 1
        || lines.last().is_some_and(|line| is_footer(line.text));
    if !numbered && (!from_one && !framed || find_literal(detector.sample.text).is_some()) {
        return None;
    }
    let mut remover = BorderRemover { numbered, ruled: rule.is_some(), ..BorderRemover::default() };
    // A rule such as `--  ------` shows where the columns start.
    if let Some(at) = rule.filter(|&at| top[at].chars().all(|c| "-= ".contains(c))) {
        let rule = lines[at].text;
        remover.starts =
            (1..rule.len()).filter(|&at| rule[at - 1] == b' ' && rule[at] != b' ').collect();
        remover.starts.retain(|&at| !rule[..at].trim_ascii().is_empty());
        remover.header = lines[at.saturating_sub(1)].number;
    }
    let above =
        lines.iter().take(top.len()).flat_map(|line| line.comment.into_iter().chain([line.text]));
    info.stated_rows = above.filter(|line| states_size(line)).find_map(stated_length);
    info.is_printed = true;
    info.warnings.extend(top.iter().any(|line| shows_matrix(line)).then(column_major_warning));
    if from_one {
        info.index_base = IndexBase::One;
    }
    let rewrite = move |line: &[u8], at| remover.rewrite(&decode_text(line), at).map(Into::into);
    Some((", as printed", Box::new(rewrite)))
}

/// The state of the rewrite, which sees the lines in order.
#[derive(Default)]
struct BorderRemover {
    /// Whether lines start with R's margin, such as `[26]`.
    numbered: bool,
    /// Whether there is a rule above the data.
    ruled: bool,
    /// Where each column after the first starts, if a rule such as `--  ------` shows it.
    starts: Vec<usize>,
    /// The number of the first line to which `starts` applies.
    header: u64,
    /// The text of the first rule, or empty until it is seen.
    first_rule: String,
    /// Whether the rows are boxed or a footer has passed, so that other text cannot be a row.
    is_closed: bool,
    /// Whether the line of types has passed. A later line like it is data.
    has_seen_types: bool,
    /// The number of data lines so far.
    rows: u64,
    /// The number of data lines since the last heading such as `Columns 1 through 13`.
    rows_in_block: u64,
    /// The number of bars between the cells of the header.
    bars: usize,
}

impl BorderRemover {
    /// Returns the cells of `line`, or `#` if it is decoration. Fails if the program left out rows
    /// or printed them out of order.
    fn rewrite(&mut self, line: &str, number: u64) -> Result<String, &'static str> {
        let text = line.trim();
        let inner = text.strip_prefix(BARS).and_then(|text| text.strip_suffix(BARS));
        let counts_more = text.starts_with(['#', '(', '.']) && text.contains(" more row");
        if text.starts_with("[ reached") || text.starts_with("only showing") || counts_more {
            return Err("values were left out in printing; save the whole table");
        }
        if is_block_heading(text) && std::mem::take(&mut self.rows_in_block) > 1 {
            return Err("a matrix is printed in blocks of columns; save it as CSV");
        }
        // Among the data, `| - | - |` may be a row, unless it repeats the first rule.
        let ruled = is_rule(text)
            && (self.rows == 0
                || text == self.first_rule
                || inner.is_none() && text.contains(|c| !"-= ".contains(c)));
        if ruled && self.first_rule.is_empty() {
            self.first_rule = text.into();
        }
        let has_types = self.rows == 0 && !self.has_seen_types && is_type_row(text);
        self.has_seen_types |= has_types;
        let heads = has_types || self.rows == 0 && is_banner(text);
        let is_last = is_footer(inner.unwrap_or(text).as_bytes());
        self.is_closed |= is_last || self.rows > 0 && inner.is_some();
        let is_prose =
            self.is_closed && text.starts_with(char::is_alphabetic) && !text.contains(BARS);
        // `>` or `sqlite>` after the table
        let is_prompt = self.rows > 0 && text.trim_start_matches(char::is_alphabetic) == ">";
        if is_last {
            // The reader compares the count in the footer with the rows.
            return Ok(format!("#{}", inner.unwrap_or(text).trim()));
        } else if ruled || heads || is_block_heading(text) || is_prose || is_prompt {
            return Ok("#".into());
        }
        let cells = match inner.or(after_margin(text).filter(|_| self.numbered)) {
            Some(cells) => self.normalize_bars(cells),
            None if !self.starts.is_empty() && number >= self.header => {
                self.split_fixed_width(line)
            }
            None => self.normalize_bars(line),
        };
        let is_below_header =
            (!self.ruled || !self.first_rule.is_empty()) && !text.starts_with('#');
        if cells.split([' ', '\t', '|']).any(|cell| is_numeric(cell.as_bytes())) && is_below_header
        {
            self.rows += 1;
            self.rows_in_block += 1;
        }
        // A line of spaces at least about as wide as the rule, or `|   |`, is one empty cell.
        let is_empty_cell = (1..=line.len() + 1).contains(&self.first_rule.len())
            && cells.trim().is_empty()
            && !line.is_empty()
            || inner.is_some_and(|inner| inner.trim().is_empty());
        Ok(if is_empty_cell { "\"\"".into() } else { cells })
    }

    /// Replaces each kind of bar by `|`. If a row has more bars than the header, those with text on
    /// both sides, as in `a|b`, are part of a cell and become `/`.
    fn normalize_bars(&mut self, cells: &str) -> String {
        let cells = cells.replace(BARS, "|");
        let bars = cells.matches('|').count();
        if self.first_rule.is_empty() || self.bars == 0 {
            self.bars = bars;
        }
        let is_cell = |word: &str| bars > self.bars && word.trim_matches('|') == word;
        let mend = |word: &str| word.replace('|', if is_cell(word) { "/" } else { "|" });
        Vec::from_iter(cells.split(' ').map(mend)).join(" ")
    }

    /// Puts tabs between columns of fixed widths, so that a cell may be empty or hold spaces.
    fn split_fixed_width(&self, line: &str) -> String {
        let mut characters: Vec<char> = line.chars().collect();
        characters.resize(characters.len().max(self.starts[self.starts.len() - 1]), ' ');
        // From U+0300 on, except in Greek, Cyrillic and Armenian, a character may be printed two
        // places wide or zero. Such a line is split at its gaps instead.
        let is_narrow = |&c: &char| c < '\u{300}' || ('\u{370}'..'\u{590}').contains(&c);
        let has_gaps = self.starts.iter().all(|&at| characters[at - 1] == ' ');
        if !characters.iter().all(is_narrow) || !has_gaps || line.is_empty() {
            let gap = if line.trim().contains("  ") { "  " } else { " " };
            let cells = line.split(gap).map(str::trim).filter(|cell| !cell.is_empty());
            return Vec::from_iter(cells).join("\t");
        }
        for &at in &self.starts {
            characters[at - 1] = '\t';
        }
        characters.into_iter().collect()
    }
}

/// Whether `line` is a horizontal rule, such as `---+---` or `├───┤`.
fn is_rule(line: &str) -> bool {
    let is_drawn = |character: char| ('\u{2500}'..'\u{2580}').contains(&character);
    let dashes = line.chars().filter(|&c| "-=".contains(c) || is_drawn(c) && !BARS.contains(&c));
    line.chars().all(|character| "-=+|: ".contains(character) || is_drawn(character))
        && dashes.count() > 1
}

/// The rest of a line that starts with R's margin: `2 3 1` for `[1] 2 3 1` or `[3,] 2 3 1`.
fn after_margin(line: &str) -> Option<&str> {
    let (label, rest) = line.strip_prefix('[')?.split_once("] ")?;
    let first = rest.split_whitespace().next()?;
    (label.trim_end_matches(',').parse::<u64>().is_ok()
        && (is_numeric(first.as_bytes()) || first == "NA"))
        .then_some(rest)
}

/// Whether `line` is like Julia's `4-element Vector{Int64}:` or MATLAB's `1×4 uint8 row vector`.
fn is_banner(line: &str) -> bool {
    line.starts_with(|c: char| c.is_ascii_digit())
        && (line.ends_with("}:")
            || line.contains('×') && (line.ends_with(" vector") || line.ends_with(" matrix")))
}

/// Whether `line` shows several rows and columns, as `[2,] 4 5` and `2×3 Matrix{Int64}:` do.
fn shows_matrix(line: &str) -> bool {
    let sizes = line.split(' ').next().and_then(|sizes| sizes.split_once('×'));
    line.starts_with("[2,]") && line.split_whitespace().nth(2).is_some()
        || is_banner(line) && sizes.is_some_and(|(rows, columns)| rows != "1" && columns != "1")
}

/// Whether `line` is like MATLAB's `Columns 1 through 13` or R's `[,1] [,2]`.
fn is_block_heading(line: &str) -> bool {
    match Vec::from_iter(line.split_whitespace().take(5))[..] {
        ["Columns", first, "through" | "and", _] | ["Column", first] => {
            first.trim_end_matches(':').parse::<u64>().is_ok()
        }
        _ => matches!(line.as_bytes(), [b'[', b',', b'0'..=b'9', ..]) && !line.contains(", "),
    }
}

/// Whether `line` gives the types of a data frame's columns, as in `<int> <chr>` or `i64 ┆ str`.
fn is_type_row(line: &str) -> bool {
    let words = || line.split(BARS).flat_map(str::split_whitespace);
    let is_type = |word: &str| {
        word.starts_with('<') && word.ends_with('>') && word != "<NA>"
            || ["str", "cat", "varchar", "uuid"].contains(&word) && line.contains(['┆', '│'])
            || word.ends_with(|c: char| c.is_ascii_digit()) && is_type_name(word.as_bytes())
    };
    words().any(is_type) && !words().any(|word| is_numeric(word.as_bytes()))
}
