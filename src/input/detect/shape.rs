//! Tells a list of successors (`1 2 0`) from rows (`0 1` above `1 2`) in a text without a header,
//! by the number of values on each line.

use super::detector::Detector;
use super::sample::{Line, MAX_HEADING_LINES, fields};
use crate::error::Result;
use crate::input::errors::{bad_line, counted};
use crate::input::options::{
    AS_COLUMN, AS_LIST, AS_ROWS, Form, TWO_COLUMNS, list_or_columns_advice,
};
use crate::input::plan::{Decoding, InputInfo, ListPlan, Plan, Purpose, RowsPlan};
use crate::input::syntax::names::{ColumnRoles, NEXT_NAMES, decode_text, is_key, words_of};
use crate::input::syntax::record::SPACES;
use crate::input::syntax::value::{
    BadNumber, display_field, is_grouped, is_numeric, is_word, parse, parse_integer, plain_digits,
    trim_field,
};

/// A plan for the lines `data`. The `headings` above them are titles, or the name of one column.
pub fn recognise(
    detector: &Detector<'_>,
    data: &[Line<'_>],
    headings: &[Line<'_>],
) -> Result<Plan> {
    // The last heading may name the column. It does if it is one word, or is like `next state`.
    let name =
        headings.last().map_or(String::new(), |heading| decode_text(trim_field(heading.text)));
    let names_successors = !ColumnRoles::of(std::slice::from_ref(&name)).nexts.is_empty();
    let named = names_successors || headings.last().is_some_and(|line| line.tokens().count() == 1);
    // A text of words alone is no table of numbers, but a single line may be a header without rows.
    let may_be_header = names_successors || detector.purpose != Purpose::Table;
    let word_line = headings.get(1).or(headings.first().filter(|_| !may_be_header));
    if let Some(line) = word_line.filter(|_| data.is_empty() || headings.len() == MAX_HEADING_LINES)
    {
        let word = display_field(line.tokens().next().unwrap_or_default());
        return Err(bad_line(detector.name, line.number, BadNumber::Word.explain(word)));
    } else if detector.purpose == Purpose::Values {
        return detector.headerless_values(data, headings);
    }
    let mut data = data;
    // `,,` below a title is only a gap, whereas below a column's name it is an empty cell.
    if !headings.is_empty() && !named && detector.options.form != Some(Form::Column) {
        data = &data[data.iter().take_while(|line| line.is_blank()).count()..];
        if let Some(line) = data.first().filter(|line| line.text == b"\"\"") {
            let problem = "an empty cell below a title may be a state or only a gap";
            let advice =
                &format!("give {AS_COLUMN} if it is a state with no successor, or remove it");
            return Err(detector.fail(line.number, problem, advice));
        }
    }
    let mut plan = LineShapes::new(detector, data, named).plan()?;
    if matches!(plan.decoding, Decoding::List(list) if list.one_per_line) {
        detector.check_only_column(&name, &mut plan.info);
    }
    // The summary says what was skipped above the data.
    let below_gap = data.first().is_some_and(|line| line.number > 1 && line.comment.is_none());
    let skips_blanks =
        matches!(plan.decoding, Decoding::List(it) if it.one_per_line && !it.blank_is_cell);
    plan.info.form += &match headings {
        [] if below_gap && skips_blanks => {
            format!(" below blank lines ({AS_COLUMN} takes them as empty cells)")
        }
        [] => String::new(),
        [heading] => format!(" below the heading {}", display_field(heading.text)),
        _ => format!(" below {}", counted(headings.len() as u64, "heading line")),
    };
    Ok(plan)
}

impl Detector<'_> {
    /// Notes in `info` whether a list's only column may hold ids whose successors were left out.
    pub fn check_only_column(&self, name: &str, info: &mut InputInfo) {
        let roles = ColumnRoles::of(&[name.to_owned()]);
        let hints_at_successors = roles.has_successor()
            || words_of(name).iter().any(|word| NEXT_NAMES.contains(&word.as_str()));
        info.may_be_ids = roles.nexts.is_empty() && self.may_warn();
        if info.may_be_ids && (!roles.ids.is_empty() || is_key(name) && !hints_at_successors) {
            info.warnings.push(format!(
                "the only column is named as ids, so their successors may have been left out; \
                 give {AS_LIST} if these are the successors"
            ));
        }
    }
}

/// A line, and how many cells it has.
type Measured<'a> = (Line<'a>, usize);

/// The sampled data lines, measured for the choice between a list and rows.
struct LineShapes<'a> {
    detector: &'a Detector<'a>,
    data: &'a [Line<'a>],
    /// The lines of `data` that hold more than separators.
    lines: Vec<Measured<'a>>,
    separator: u8,
    /// The settings that every reading as a list starts from.
    plan: ListPlan,
}

impl<'a> LineShapes<'a> {
    /// `named` says whether a column's name is above the data.
    fn new(detector: &'a Detector<'a>, data: &'a [Line<'a>], named: bool) -> Self {
        let lines: Vec<Line<'_>> = data.iter().filter(|line| !line.is_blank()).copied().collect();
        let mut separator = detector.sample.separator_for(&lines);
        let cells = |separator| lines.iter().map(move |line| fields(line.text, separator));
        let width = cells(separator).next().map_or(0, |cells| cells.len());
        let even = cells(separator).all(|cells| cells.len() == width);
        let has_cells = even && separator != SPACES && width > 1 && lines.len() > 1;
        // Tabs that only indent or align the values count as spaces, not as empty cells.
        let doubled = |line: &Line<'_>| {
            line.text.starts_with(b"\t") || line.text.windows(2).any(|pair| pair == b"\t\t")
        };
        if separator == b'\t' && (!even || lines.iter().all(doubled) && lines.len() > 1) {
            separator = SPACES;
        }
        let last_filled = cells(separator).any(|cells| cells.last() != Some(&&b""[..]));
        let is_grid = has_cells && separator != SPACES && last_filled;
        let is_padded =
            has_cells && !is_grid && !detector.sample.complete && !detector.wants_list();
        let plan = ListPlan {
            is_grid,
            padded_width: is_padded.then_some(width),
            tabs_separate: separator == b'\t',
            commas_in_values: commas_in_values(&lines),
            has_heading: named,
            bare_rows_are_cells: detector.wants_list(),
            ..ListPlan::default()
        };
        let count =
            |line: &Line<'_>| if plan.is_grid { width } else { plan.count_values(line.text) };
        let lines = lines.iter().map(|line| (*line, count(line))).collect();
        Self { detector, data, lines, separator, plan }
    }

    /// Applies the form that the options give, or else the first rule that matches.
    fn plan(&self) -> Result<Plan> {
        const COLUMN: &str = "a list, one value a line";
        let options = self.detector.options;
        let lines = &self.lines[..];
        let Some((&(first, first_width), rest)) = lines.split_first() else {
            return Ok(self.list(self.plan, "a list"));
        };
        let all_hold = |lines: &[Measured<'_>], n| lines.iter().all(|&(_, width)| width == n);
        // A first line `3` above lines of several values may be a count of rows or values.
        let stands_alone = first_width == 1 && !first.text.iter().any(|byte| b",;".contains(byte));
        let count = first.tokens().next().and_then(parse_integer).filter(|_| stands_alone);
        // The last line of a wrapped list may hold a single value.
        let several = |lines: &[Measured<'_>]| lines.iter().all(|&(_, width)| width > 1);
        let count = count.filter(|_| !rest.is_empty() && several(&rest[..1.max(rest.len() - 1)]));
        let counted_list = ListPlan { starts_with_count: count.is_some(), ..self.plan };

        let column = ListPlan { one_per_line: true, ..self.plan };
        match (options.form, &options.columns) {
            (Some(Form::Column), _) => {
                return Ok(self.list(ListPlan { blank_is_cell: true, ..column }, COLUMN));
            }
            (Some(Form::List), _) => return Ok(self.list(counted_list, "a list")),
            // `0 1 2` above `1 2 0`, when rows are asked for, is two-line notation.
            (Some(Form::Rows), None)
                if first_width > 2 && matches!(rest, [it] if it.1 == first_width) =>
            {
                let plan = ListPlan { width: Some(first_width), ..self.plan };
                return Ok(self.list(plan, "a line of ids above a line of successors"));
            }
            (Some(Form::Rows), _) | (_, Some(_)) => return self.rows(count),
            // From here on the form is guessed. One value on each line is a list.
            _ if all_hold(lines, 1) && !rest.is_empty() => return Ok(self.list(column, COLUMN)),
            _ => {}
        }
        let values: usize = rest.iter().map(|&(_, width)| width).sum();
        let counts_values = self.detector.sample.complete && count == Some(values as i128);
        let body = if count.is_some() { rest } else { lines };
        // Two values on each line are rows. pandas writes a root as its id and a trailing space.
        let is_root = |line: &Line<'_>| self.separator == SPACES && line.text.ends_with(b" ");
        let is_pair = |(line, width): &Measured<'_>| match width {
            1 => is_root(line),
            _ => *width == 2 && !is_root(line),
        };
        let rooted = body.first().is_some_and(|first| first.1 == 2) && body.iter().all(is_pair);
        if body.len() > 1 && (all_hold(body, 2) || rooted) && !counts_values {
            self.check_pairs(body)?;
            return self.rows(count);
        } else if self.has_edge_data(body) {
            return self.rows(count);
        } else if !counts_values {
            self.check_list(body)?;
        }
        // Anything else is a list. A line of separators and form feeds has the width 0.
        let even = body.len() > 1 && body[0].1 > 1 && all_hold(body, body[0].1);
        let has_comma = |(line, _): &Measured<'_>| line.text.contains(&b',');
        let list = ListPlan {
            width: even.then_some(body[0].1),
            expects_no_comma: !self.detector.sample.complete && !lines.iter().any(has_comma),
            ..counted_list
        };
        let mut plan = self.list(list, "a list");
        // A wrapped list fills all its lines but the last about equally, unlike `1 2` above
        // `3 4 5 6 7 8 9`.
        let widths = || body.iter().rev().skip(1).map(|&(_, width)| width);
        if !counts_values && widths().min().is_some_and(|min| widths().max() > Some(3 * min)) {
            plan.info.warnings.push(format!(
                "the lines differ much in length, as cycles or lists of neighbours do; \
                 put each cycle in parentheses, or give {AS_LIST} if every value is a successor"
            ));
        }
        Ok(plan)
    }

    /// Whether each line is an edge with data: `1 2 0.5`, `1 2 red` or `1 2 {'weight': 3}`.
    fn has_edge_data(&self, lines: &[Measured<'_>]) -> bool {
        let is_id = |cell: &[u8]| plain_digits(cell.strip_prefix(b"-").unwrap_or(cell)).is_some();
        let is_edge = |(line, _): &Measured<'_>| match fields(line.text, self.separator)[..] {
            [id, next, [b'{', ..], ..] => is_id(id) && is_id(next),
            [id, next, data] => is_id(id) && is_id(next) && (is_word(data) || data.contains(&b'.')),
            _ => false,
        };
        lines.len() > 1 && lines.iter().all(is_edge)
    }

    fn list(&self, plan: ListPlan, form: &str) -> Plan {
        self.detector.plan(Decoding::List(plan), form.into(), self.data)
    }

    /// A plan for rows. `count` is the number on the first line, if that line is a count.
    fn rows(&self, count: Option<i128>) -> Result<Plan> {
        let lines = &self.lines[usize::from(count.is_some())..];
        let (first, values) = lines[0];
        let width = fields(first.text, self.separator).len();
        let has_data =
            self.detector.options.columns.is_none() && values > 2 && self.has_edge_data(lines);
        let is_fit = has_data || values <= 2 && width >= 2;
        // The spaces in `{'weight': 3}` do not start more columns.
        let rows = RowsPlan::new(self.separator, if has_data { 3 } else { width }, 0, 1);
        let mut plan =
            self.detector.edge_list_plan(RowsPlan { count, ..rows }, is_fit, &[first])?;
        if self.detector.guesses_columns() {
            plan.info.form += &format!(" ({AS_LIST} takes every value as a successor)");
        }
        Ok(plan)
    }

    /// Fails if lines of two values may not be rows: `3,0` may have a decimal comma, and `1, 2,`
    /// may be part of a wrapped list.
    fn check_pairs(&self, lines: &[Measured<'_>]) -> Result<()> {
        let first = lines[0].0;
        let cells = |&(line, _): &(_, usize)| Line::tokens(&line).next().and_then(parse_integer);
        let is_increasing = lines.windows(2).all(|pair| cells(&pair[0]) < cells(&pair[1]));
        let decimal = |(line, _): &Measured<'_>| line.text.trim_ascii().ends_with(b",0");
        let continued = |(line, _): &Measured<'_>| line.text.trim_ascii().ends_with(b",");
        if lines.iter().all(decimal) && !is_increasing {
            let problem =
                format!("{} may be one value with a decimal comma", display_field(first.text));
            let advice = &format!("write whole numbers without one, or give {AS_ROWS}");
            return Err(self.detector.fail(first.number, &problem, advice));
        }
        if !self.plan.is_grid && lines.iter().any(continued) && !lines.iter().all(continued) {
            let problem = "two values a line may be rows, or a list that runs on";
            let advice = format!("give {AS_ROWS} or {AS_LIST}");
            return Err(self.detector.fail(first.number, problem, &advice));
        }
        Ok(())
    }

    /// Fails if lines of several values are probably not a list.
    fn check_list(&self, lines: &[Measured<'a>]) -> Result<()> {
        let &[(first, first_width), (_, second_width), ..] = lines else { return Ok(()) };
        // `1 2 red 4` on every line, or `1 2 0.5 4` on any, suggests a table with more columns.
        let with_words = lines.iter().filter(|(line, _)| line.has_word()).count();
        let flaw = if with_words == lines.len() { BadNumber::Word } else { BadNumber::Fraction };
        let has_flaw =
            |it: &&[u8]| parse(it).err() == Some(flaw) && (is_word(it) || it.contains(&b'.'));
        let flawed = |(line, _): &Measured<'a>| Some((line.number, line.tokens().find(has_flaw)?));
        if let Some((line, token)) = lines.iter().find_map(flawed) {
            let advice = format!("if other columns hold the ids, choose those with {TWO_COLUMNS}");
            return Err(self.detector.fail(line, &flaw.explain(display_field(token)), &advice));
        }
        // Where only some lines have a word, the parser names it and its line.
        let odd = lines.iter().find(|&&(_, width)| width != first_width && with_words == 0);
        let Some(&(odd, width)) = odd else { return Ok(()) };
        // `999` above `1,000`: the comma may separate thousands.
        let several = || lines.iter().filter(|&&(_, width)| width > 1).map(|(line, _)| line);
        if several().count() < lines.len()
            && several().all(|line| is_grouped(line.text.trim_ascii()))
            && let Some(line) = several().next()
        {
            let problem = BadNumber::Grouped.explain(display_field(line.text.trim_ascii()));
            return Err(self.detector.fail(line.number, &problem, &format!("or give {AS_LIST}")));
        }
        // A wrapped list has long lines. Short ones are rows, or the size of a matrix, as `4 4` is.
        let short = lines.iter().filter(|&&(_, width)| width <= 2).count();
        let has_sizes = first_width <= 3 && second_width > first_width + 1;
        if has_sizes || first_width <= 2 && 2 * short > lines.len() {
            let found = counted(width as u64, "value");
            let other = self.detector.options.places.describe("line", first.number);
            let sizes = if has_sizes { ", which may hold sizes, not data" } else { "" };
            let problem = format!("{found} here, but {first_width} on {other}{sizes}");
            return Err(self.detector.fail(odd.number, &problem, &list_or_columns_advice()));
        }
        Ok(())
    }
}

/// Whether commas are part of the values, as in `1,234 5,678` or `3,0;2,0`. Spaces, tabs or
/// semicolons must then separate the values.
fn commas_in_values<'t>(lines: &[Line<'t>]) -> bool {
    let values = |line: &Line<'t>| {
        let values = line.text.split(|byte| b" \t;".contains(byte)).take(1000);
        values.map(|value| value.strip_suffix(b",").unwrap_or(value)).filter(|it| !it.is_empty())
    };
    let (with_comma, others): (Vec<&[u8]>, Vec<_>) =
        lines.iter().flat_map(values).partition(|it| it.contains(&b','));
    let are_decimal = others.is_empty() && with_comma.iter().all(|it| parse_integer(it).is_some());
    let are_grouped = with_comma.iter().all(|value| is_grouped(value) && is_numeric(value));
    !with_comma.is_empty()
        && (are_decimal || are_grouped)
        && lines.iter().any(|line| values(line).count() > 1)
}
