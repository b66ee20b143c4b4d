//! Finds the titles and the header row above the data, or the header that a format implies.

use super::choice::has_columns;
use super::detector::Detector;
use super::sample::{Line, MAX_HEADING_LINES, Sample, count_from, fields, filled_width};
use super::shape;
use crate::error::Result;
use crate::input::options::TWO_COLUMNS;
use crate::input::plan::{Decoding, Plan, Purpose, RowNames, RowsPlan};
use crate::input::syntax::names::{ColumnRoles, decode_text, is_label, is_unambiguous_name};
use crate::input::syntax::record::{SPACES, split};
use crate::input::syntax::value::{is_numeric, is_word};

/// A line that may be the header, split into column names, and the sampled lines below it.
pub struct HeaderRow<'a> {
    text: &'a [u8],
    names: Vec<String>,
    row_names: Option<RowNames>,
    line: u64,
    separator: u8,
    data: &'a [Line<'a>],
    /// The format that implies the names, if the text does not have them.
    form: Option<&'static str>,
}

impl<'a> HeaderRow<'a> {
    /// Splits `text` into names, and adds an empty first name if all rows start with a row name.
    pub fn new(text: &'a [u8], line: u64, separator: u8, data: &'a [Line<'a>]) -> Self {
        let mut names: Vec<String> = fields(text, separator).into_iter().map(decode_text).collect();
        // R's `write.table` has no header cell for the row names, and a printed data frame has
        // only spaces above them.
        let indent = text.len() - text.trim_ascii_start().len();
        let is_set_apart = separator == SPACES && text.starts_with(b"  ");
        let has_row_name = |line: &Line<'_>| {
            let ends = field_ends(line.text, separator);
            let is_left_of_header = is_set_apart && ends.first() < Some(&indent);
            match ends.len().saturating_sub(names.len()) {
                // `   next state` above `0     3`: a name with a space hides the extra cell, and
                // the second cell ends where the first word does.
                0 => is_left_of_header && ends.get(1) == field_ends(text, separator).first(),
                // `"id" "next"` above `"1" 1 2`
                1 => is_set_apart || line.text.starts_with(b"\""),
                _ => is_left_of_header,
            }
        };
        // `id,next` above `1,1,2`: the row name repeats the id.
        let repeats_id = |line: &Line<'_>| {
            let cells = fields(line.text, separator);
            cells.len() == names.len() + 1 && cells.first() == cells.get(1)
        };
        let mut row_names =
            (data.len() > 1 && data.iter().all(repeats_id)).then_some(RowNames::Repeated);
        if !data.is_empty() && data.iter().all(has_row_name) {
            row_names = Some(RowNames::Marked);
        }
        if row_names.is_some() {
            names.insert(0, String::new());
        }
        Self { text, names, row_names, line, separator, data, form: None }
    }
}

/// The offset at which each field of `row` ends.
fn field_ends(row: &[u8], separator: u8) -> Vec<usize> {
    let mut ranges = Vec::new();
    split(row, separator, &mut ranges);
    ranges.into_iter().map(|range| range.end).collect()
}

impl Detector<'_> {
    /// A plan for the rows under a header such as `id,parent`, or one with the columns that the
    /// options name. Titles may come before it.
    pub fn rows_under_known_header(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines[..];
        let fits =
            |header: &HeaderRow<'_>| !self.is_prose(header) && self.is_known_header(&header.names);
        for (at, line) in lines.iter().enumerate().take(MAX_HEADING_LINES) {
            // `# id parent`: NumPy's `savetxt` writes the header as a comment.
            if let Some(comment) = line.comment.filter(|_| line.has_number()) {
                let separator = self.sample.separator_for(&[*line]);
                let header =
                    HeaderRow::new(&comment[1..], line.number - 1, separator, &lines[at..]);
                if fits(&header) && header.names.len() == fields(line.text, separator).len() {
                    return self.rows_under(&header).map(Some);
                }
            }
            // Stop at the first line of data. Trying a long literal such as `f = [1, 2, …` as a
            // header would take longer than reading it.
            let is_literal = line.text.iter().take(256).any(|byte| b"[{(".contains(byte))
                && line.tokens().skip(16).take(256).filter(|token| is_numeric(token)).count()
                    == 256;
            if is_literal || line.has_number() && (!line.has_word() || line.text.starts_with(b"{"))
            {
                break;
            }
            let below = &lines[at + 1..];
            if self.is_title_of_header(line, below) {
                continue;
            }
            for separator in self.sample.separators(line.text) {
                let header = HeaderRow::new(line.text, line.number, separator, below);
                let is_row = || self.seeks_names && !self.is_header_of_names(at, &header);
                if fits(&header)
                    && (separator != SPACES || self.heads_columns(line, below))
                    && !is_row()
                {
                    return self.rows_under(&header).map(Some);
                }
            }
        }
        Ok(None)
    }

    /// Whether `header` is only prose, such as `parent of each node` or `from here to there`.
    fn is_prose(&self, HeaderRow { names, separator, .. }: &HeaderRow<'_>) -> bool {
        const WORDS: [&str; 7] = ["of", "for", "the", "and", "each", "every", "with"];
        let place = |word: &str| names.iter().position(|name| name.eq_ignore_ascii_case(word));
        let is_sentence = WORDS.iter().any(|word| place(word).is_some())
            || place("from").zip(place("to")).is_some_and(|(from, to)| to > from + 1);
        *separator == SPACES && self.options.columns.is_none() && is_sentence
    }

    /// Whether `line` only lists the columns of the header `below` it, as `Nodes by parent, id`
    /// does above `id,parent`.
    fn is_title_of_header(&self, line: &Line<'_>, below: &[Line<'_>]) -> bool {
        let is_header = |line: &Line<'_>| {
            let words = Vec::from_iter(line.tokens().take(64).map(decode_text));
            ColumnRoles::of(&words).are_evident()
        };
        let next = below.first().filter(|next| next.text != line.text && !next.has_number());
        line.text.contains(&b' ') && next.is_some_and(is_header) && is_header(line)
    }

    /// Whether line `at` is the header of a table of names. A row such as `David,Manager` can look
    /// like one, but its cells recur in other lines, or there are rows above it.
    fn is_header_of_names(&self, at: usize, header: &HeaderRow<'_>) -> bool {
        let sample = &self.sample;
        let separator = header.separator;
        let above = &sample.lines[..at];
        let line = &sample.lines[at];
        if at == 0 {
            return self.has_usual_roles(&header.names) || !sample.shares_a_cell(line, separator);
        }
        let filled = |line: &Line<'_>| {
            fields(line.text, separator).iter().filter(|cell| !cell.is_empty()).count()
        };
        // Find the lines above that are wide enough to be rows. With spaces as the separator, a
        // wider line is only a wordy title.
        let widths = filled(line)..=if separator == SPACES { filled(line) } else { usize::MAX };
        let full = Vec::from_iter(above.iter().filter(|title| widths.contains(&filled(title))));
        let is_sure = self.options.columns.is_some()
            || header.names.iter().filter(|name| is_unambiguous_name(name)).count() > 1;
        separator == sample.main_separator()
            && !line.has_number()
            && (self.is_title_of_header(&above[at - 1], &sample.lines[at..])
                || full.iter().chain([&line]).all(|line| !sample.shares_a_cell(line, separator)))
            && (full.len() <= usize::from(self.has_usual_roles(&header.names)) || is_sure)
    }

    /// Whether `names`, such as `name,parent`, are a header even if some states have these names.
    fn has_usual_roles(&self, names: &[String]) -> bool {
        let roles = ColumnRoles::of(names);
        has_columns(names, self.options.columns.iter().flatten()) == Some(true)
            || self.purpose == Purpose::Values
            || (!roles.ids.is_empty() || names.iter().any(|name| is_label(name)))
                && roles.has_successor()
    }

    /// Whether the words of `line` are column names that are separated by spaces. They could also
    /// be a title, code such as `next = id`, or one name such as `next state`.
    fn heads_columns(&self, line: &Line<'_>, below: &[Line<'_>]) -> bool {
        let is_spaced_row = |row: &Line<'_>| {
            (self.seeks_names || row.has_number())
                && matches!(self.sample.separator_for(&[*row]), SPACES | b'\t')
        };
        !line.text.contains(&b'=')
            && below.first().is_none_or(is_spaced_row)
            && (below.is_empty() || below.iter().any(|row| row.tokens().count() > 1))
    }

    /// The header that an SWC neuron (`1 1 0.0 0.0 0.0 2.5 -1`) or an NCBI taxonomy (`2 | 1 | …`,
    /// with tabs) implies. The flag is set if the file says SWC, and its first row is the root.
    pub fn implied_header(&self) -> Option<(HeaderRow<'_>, bool)> {
        if self.sample.has_own_header() {
            return None;
        }
        // A line of seven or more words may be a header that orders the columns differently.
        let is_title = |line: &Line<'_>| {
            line.starts_with_word() && line.tokens().count() < 7 && !line.text.contains(&b'|')
        };
        let lines = &self.sample.lines[..];
        let lines = &lines[usize::from(lines.len() > 1 && is_title(&lines[0]))..];
        let first =
            lines.first().filter(|_| self.options.columns.is_none() && !self.wants_list())?;
        let cells = fields(first.text, SPACES);
        let comments = self.sample.text[..first.offset].to_ascii_lowercase();
        let says_swc =
            self.extension().ends_with("swc") || memchr::memmem::find(&comments, b"swc").is_some();
        let is_numbered = lines.iter().all(|line| fields(line.text, SPACES).len() == cells.len())
            && count_from(1, lines.iter().filter_map(|line| line.tokens().next()));
        let at_root = cells.get(6) == Some(&&b"-1"[..]);
        let has_coordinates = cells.len() == 7 || first.text.contains(&b'.');
        let looks_swc = lines.len() > 1 && at_root && has_coordinates && is_numbered;
        let (form, separator, known) = if memchr::memmem::find(first.text, b"\t|\t").is_some() {
            ("rows of an NCBI taxonomy", b'|', "tax_id parent")
        } else if cells.len() >= 7 && !first.has_word() && (says_swc || looks_swc) {
            ("rows of an SWC neuron", SPACES, "id type x y z radius parent")
        } else {
            return None;
        };
        let mut names = Vec::from_iter(known.split(' ').map(String::from));
        names.resize(fields(first.text, separator).len(), String::new());
        let header = HeaderRow::new(b"", first.number, separator, &[]);
        Some((HeaderRow { names, data: lines, form: Some(form), ..header }, at_root && says_swc))
    }

    /// The last rule: rows under a header with unknown names, such as `a,b`, or else no header.
    pub fn rows_or_list(&self) -> Result<Plan> {
        let lines = &self.sample.lines[..];
        let (headings, data) = lines.split_at(count_headings(&self.sample));
        let (Some(heading), Some(first)) = (headings.last(), data.first()) else {
            return shape::recognise(self, data, headings);
        };
        let separator = match self.sample.separator_for(&[*first]) {
            // `a,b` above `1,`: no row has a second value to reveal the comma.
            SPACES if data.iter().all(|line| line.tokens().count() <= 1) => b',',
            separator => separator,
        };
        let header = HeaderRow::new(heading.text, heading.number, separator, data);
        let named = filled_width(&header.names);
        let row = fields(first.text, separator);
        let filled = filled_width(&row);
        let grid = self.wants_list() && named > 2;
        // A heading whose width does not match the first row is only a title.
        if named < 2 || filled > named || row.len() < named || grid || self.is_prose(&header) {
            return shape::recognise(self, data, headings);
        }
        self.rows_under(&header)
    }

    /// Chooses the columns of `header`, and plans to read the rows below it.
    pub fn rows_under(&self, header: &HeaderRow<'_>) -> Result<Plan> {
        let HeaderRow { text, ref names, row_names, line, separator, data, form } = *header;
        let rows = data.iter().filter(|row| row.text != text);
        let rows = Vec::from_iter(rows.map(|row| fields(row.text, separator)));
        let (chosen, mut info) = self.choose(&self.profile(names, &rows), line)?;
        info.is_provisional &= !self.sample.complete;
        info.header = names.clone();
        info.form = form.map_or(info.form, String::from);
        // `id,next` above `1,7,9` and `2,8,9`
        let is_longer = |row: &Vec<&[u8]>| matches!(row.get(names.len()..), Some([[_, ..]]));
        let may_be_numbered =
            rows.iter().all(is_longer) && count_from(1, rows.iter().map(|row| row[0]));
        if may_be_numbered && rows.len() > 1 && self.options.columns.is_none() {
            info.warnings.push(format!(
                "each row has a field more than the header, so the first may only number the \
                 rows; name that column if so, or choose with {TWO_COLUMNS}"
            ));
        }
        // `from,to` may be a row of names that recur only after the sample, so the reader decides.
        let may_be_headed = self.seeks_names
            && chosen.id.is_some()
            && data.len() + 1 == self.sample.lines.len()
            && !self.sample.complete
            && !names[0].is_empty()
            && !self.has_usual_roles(names);
        let data = if may_be_headed { &self.sample.lines } else { data };
        let plan = RowsPlan {
            id: chosen.id,
            may_have_header: may_be_headed,
            has_index: names[0].is_empty(),
            row_names,
            accepted: self.accepted_column(names, chosen.next),
            allows_extra_fields: !self.seeks_names || self.options.columns.is_some(),
            ..RowsPlan::new(separator, names.len(), 0, chosen.next)
        };
        Ok(Plan { info, ..self.plan(Decoding::Rows(plan), String::new(), data) })
    }
}

/// The number of sampled lines before the data. A line that may be a mistyped value, such as `3x`,
/// is not a heading by itself.
fn count_headings(sample: &Sample<'_>) -> usize {
    let lines = &sample.lines[..];
    let mut headings = 0;
    for (at, line) in lines.iter().enumerate().take(MAX_HEADING_LINES) {
        let below = lines.get(at + 1);
        // pandas writes `,0` or `,0,1` above columns that have no names.
        let cells = fields(line.text, sample.separator_for(&[*line]));
        if let [b"", numbers @ .., b""] | [b"", numbers @ ..] = &cells[..]
            && !numbers.is_empty()
            && below.is_some()
            && count_from(0, numbers.iter().copied())
        {
            return at + 1;
        }
        if !line.starts_with_word() && line.tokens().next().is_some() {
            break;
        }
        let is_heading = if line.has_number() {
            // `Table 3 of results` is a title if the line below has no words. `Table 3` must also
            // be followed by a blank line or a comment.
            let set_apart = below.is_some_and(|next| next.number > line.number + 1);
            let is_title = line.tokens().filter(|token| is_word(token)).count() > 1 || set_apart;
            is_title && at == headings && below.is_some_and(|next| !next.has_word())
        } else {
            line.tokens().next().is_some_and(is_name)
        };
        if is_heading {
            headings = at + 1;
        }
    }
    headings
}

/// Whether a word could head a column, unlike `l2`, `3x` or `inf`. R's `V1` and `X1` can.
fn is_name(word: &[u8]) -> bool {
    const VALUES: [&str; 6] = ["inf", "+inf", "-inf", "infinity", "true", "false"];
    // `#N/A` is a spreadsheet's error value, and EF BC 90 to 99 are the full-width digits.
    let is_value = VALUES.iter().any(|value| value.as_bytes().eq_ignore_ascii_case(word))
        || matches!(word, [b'#', ..] | [0xEF, 0xBC, 0x90..=0x99, ..]);
    let digits = word.iter().filter(|byte| byte.is_ascii_digit()).count();
    let starts_well = !matches!(word, [b'0'..=b'9' | b'-' | b'+' | b'.' | b'$', ..]);
    let has_letters = digits == 0 || word.len() > digits + 1 || matches!(word, b"V1" | b"X1");
    // An underline such as `---` counts as a heading too.
    let is_rule = digits == 0 && word.len() > 2;
    !is_value && (starts_well && has_letters || is_rule)
}
