//! Detects tables whose ids are names, such as `Paris,France`. Unless the options ask for names,
//! these rules run only if the plan for numbers fails, or would meet or skip words.

use super::detector::{Detector, RewriteStep};
use super::headings::MAX_HEADING_LINES;
use super::profile::Profile;
use super::sample::{Line, fields, tokens};
use crate::error::Result;
use crate::input::errors::bad_input;
use crate::input::options::IdKind;
use crate::input::plan::{Decoding, InputInfo, Plan, Purpose, RecordsPlan, RowKind, RowsPlan};
use crate::input::syntax::code::{Tokens, is_opening_bracket};
use crate::input::syntax::label::{are_names, name_in_source};
use crate::input::syntax::names::{
    ColumnRoles, decode_text, is_label, is_unnamed, suggests_header,
};
use crate::input::syntax::record::SPACES;
use crate::input::syntax::value::{is_missing, is_numeric, is_word};

/// With this many rows, two columns of names count as a table even if no successor is an id or
/// repeats. The first rows of a large table may all be unrelated.
const MANY_ROWS: usize = 100;

impl Detector<'_> {
    /// Returns a plan for names if that fits better, and otherwise the result for `numbers`.
    pub fn choose_names_or_numbers(&self, numbers: Result<Plan>) -> Result<Plan> {
        let is_forced = self.options.wants_names();
        let numbers_only =
            self.options.ids == Some(IdKind::Numbers) || self.purpose == Purpose::Query;
        let numbers_fail = numbers.as_ref().ok().is_none_or(|plan| self.finds_words(plan));
        let may_be_names =
            numbers_fail || numbers.as_ref().is_ok_and(|plan| self.skips_words(plan));
        if numbers_only || !is_forced && !may_be_names {
            return numbers;
        }
        let detector = self.for_names().below_titles();
        let fits = |plan: &Plan| is_forced || detector.columns_of_names(plan)[0];
        let mut plan = match detector.plan_for_names() {
            Ok(Some(plan)) if fits(&plan) => plan,
            Err(error) if is_forced || numbers_fail && detector.starts_with_words() => {
                return Err(error);
            }
            _ if is_forced && numbers.is_err() && self.purpose == Purpose::Table => {
                let problem = "holds no rows of a name and its successor; \
                               write those as two columns of a CSV";
                return Err(bad_input(self.name, problem));
            }
            _ if is_forced => numbers?,
            _ => return numbers,
        };
        plan.info.has_names = plan.decoding.has_ids();
        plan.info.has_nulls = !matches!(plan.decoding, Decoding::Rows(_));
        Ok(plan)
    }

    /// Whether a plan for numbers would meet words where it expects ids or successors.
    pub fn finds_words(&self, plan: &Plan) -> bool {
        let [in_ids, in_successors] = self.columns_of_names(plan);
        let mut data = self.sample.lines_from(plan.offset);
        in_ids
            || in_successors && self.purpose == Purpose::Table
            || matches!(plan.decoding, Decoding::List(_)) && data.next().is_some_and(Line::has_word)
    }

    /// Whether a plan for numbers would find no number, or would skip rows of words as titles.
    fn skips_words(&self, plan: &Plan) -> bool {
        let mut data = self.sample.lines_from(plan.offset);
        match plan.decoding {
            Decoding::Rows(_) => !data.any(|line| line.has_number()),
            Decoding::List(_) => self.starts_with_words() || data.next().is_none(),
            _ => false,
        }
    }

    /// Drops the titles from the sample: first lines that lack the table's separator and share no
    /// cell with another line.
    fn below_titles(mut self) -> Self {
        let sample = &self.sample;
        let lines = &sample.lines;
        let separator = sample.main_separator();
        let is_title = |line: &&Line<'_>| {
            separator != SPACES
                && !line.text.contains(&separator)
                && !sample.shares_a_cell(line, separator)
        };
        let titles = lines.iter().take(MAX_HEADING_LINES).take_while(is_title).count();
        let is_json = matches!(sample.text.trim_ascii_start(), [b'[' | b'{', ..]);
        if !is_json && titles + 2 < lines.len() {
            self.sample.lines.drain(..titles);
        }
        self
    }

    /// Whether the sampled ids of `plan` are mostly names, and whether its successors are.
    fn columns_of_names(&self, plan: &Plan) -> [bool; 2] {
        match &plan.decoding {
            Decoding::Rows(rows) => [rows.id, Some(rows.next)].map(|column| {
                let lines = self.sample.lines_from(plan.offset).skip(rows.may_have_header.into());
                let cells =
                    lines.filter_map(|it| fields(it.text, rows.separator).get(column?).copied());
                // Every row has an id, so in that column a word such as `NA` can only be a name.
                let is_name =
                    |cell: &[u8]| rows.id == column && !cell.is_empty() && is_missing(cell);
                are_names(cells.map(|cell| if is_name(cell) { b"name" } else { cell }))
            }),
            Decoding::Records(RecordsPlan { id, next, .. }) => {
                let Profile { names, columns, .. } = self.records_at(plan.offset, true).profile;
                let column = |key| names.iter().position(|name| Some(name) == key);
                [id.as_ref(), Some(next)]
                    .map(|key| column(key).is_some_and(|at| columns[at].holds_names()))
            }
            other => [matches!(other, Decoding::NamePairs { .. }); 2],
        }
    }

    /// Whether the lines after the first mostly start with a name.
    fn starts_with_words(&self) -> bool {
        are_names(self.sample.lines.iter().skip(1).filter_map(|line| line.tokens().next()))
    }

    /// Tries JSON records, a literal of names, a known header, and then any other rows.
    fn plan_for_names(&self) -> Result<Option<Plan>> {
        if let Some(plan) = self.records()?.or_else(|| self.pairs_of_names()) {
            return Ok(Some(plan));
        }
        // `[1, …` or `{…` is code, but `[root],a` may be a row.
        let is_code = match self.sample.text.trim_ascii_start() {
            [b'[', next, ..] => !next.is_ascii_alphabetic(),
            text => text.starts_with(b"{"),
        };
        if is_code || self.swc_or_ncbi_rows().is_some() {
            return Ok(None);
        }
        self.rows_under_known_header()?.map_or_else(|| self.rows_of_names(), |plan| Ok(Some(plan)))
    }

    /// A plan for `{"a": "b", …}` or `[["a", "b"], …]`, which may follow `name =`.
    fn pairs_of_names(&self) -> Option<Plan> {
        let pieces = Vec::from_iter(Tokens::new(self.sample.text).take(4000));
        let start = pieces.iter().take(8).position(|(_, piece)| is_opening_bracket(piece))?;
        if start > 0 && pieces[start - 1].1 != b"=" {
            return None;
        }
        let literal = Vec::from_iter(pieces[start..].iter().map(|&(_, piece)| piece));
        let (depth, form, next) = match literal[..] {
            [b"{", [b'"' | b'\'', ..], b":", next, ..] => (1, "a mapping of names", next),
            [b"[", b"[" | b"(", [b'"' | b'\'', ..], b",", next, b"]" | b")", ..] => {
                (2, "pairs of names", next)
            }
            _ => return None,
        };
        let ids =
            literal.iter().copied().filter(|piece| name_in_source(piece).is_some()).step_by(2);
        let has_names = self.options.wants_names() || are_names(ids);
        let info = InputInfo { row_kind: RowKind::Edges, ..InputInfo::new(self.name, form) };
        (has_names && name_in_source(next).is_some())
            .then(|| self.plan_at(Decoding::NamePairs { depth }, info, pieces[start].0))
    }

    /// A plan for rows such as `Paris,France`, under a header with unknown names or under none.
    fn rows_of_names(&self) -> Result<Option<Plan>> {
        let lines = &self.sample.lines[..];
        let Some(first) = lines.first() else { return Ok(None) };
        let split = |separator| {
            let mut rows = Vec::from_iter(lines.iter().map(|line| fields(line.text, separator)));
            // `World` above `France,World`: the first row may be a root without a successor.
            if rows[0].len() == 1 && rows.get(1).is_some_and(|row| row.len() == 2) {
                rows[0].push(b"");
            }
            rows
        };
        let separated_line =
            if first.tokens().count() == 1 { lines.get(1) } else { None }.unwrap_or(first);
        // Take the first separator that gives most rows the same width as the first, of 2 or more.
        let is_even = |(_, rows): &(u8, Vec<Vec<&[u8]>>)| {
            rows[0].len() > 1
                && 2 * rows.iter().filter(|row| row.len() == rows[0].len()).count() > rows.len()
        };
        let mut splits = self.sample.separators(separated_line.text).map(|it| (it, split(it)));
        let Some((separator, rows)) = splits.find(is_even) else { return Ok(None) };
        let top = rows[0].clone();
        let is_forced = self.options.wants_names();
        let names = Vec::from_iter(top.iter().copied().map(decode_text));
        // A header has some usual name, and its cells occur in no other row.
        let is_unique = |cell: &&[u8]| {
            cell.is_empty() || rows.iter().all(|row| *row == top || !row.contains(cell))
        };
        let is_headed = match self.purpose {
            Purpose::Values => top[1..].iter().all(|cell| is_word(cell)) && !is_numeric(top[0]),
            _ => !top[1].is_empty() && suggests_header(&names) && top.iter().all(is_unique),
        };
        if is_headed {
            return self.rows_under_first_line(separator).map(Some);
        }
        if self.purpose == Purpose::Values {
            return self.headerless_named_values(separator, &rows);
        }
        let unnamed = vec![String::new(); top.len()];
        let columns = self.columns(&unnamed, &rows);
        let given = self.given_pair(&unnamed, first.number)?;
        let needs_links = given.is_none() && top.len() > 2;
        let is_provisional = needs_links && !self.sample.complete && self.rows_ahead.is_none();
        let pair = if needs_links { columns.best_linked_pair() } else { given.or(Some((0, 1))) };
        if pair.is_none() && !is_forced && !columns.cells(1).holds_names() {
            return Ok(None);
        }
        // The later rows may still show links.
        let pair = pair.or(is_provisional.then_some((0, 1)));
        let pair = pair.ok_or_else(|| self.too_many_columns(top.len(), first.number))?;
        // A table has a link (`a,b` and `b,c`) or a repeated successor (`a,c` and `b,c`).
        let is_linked = columns.profile.link_count(pair) > 0 || columns.cells(pair.1).has_repeats();
        let is_table = columns.could_hold_ids(pair.1) && (is_linked || lines.len() >= MANY_ROWS);
        if !is_table && !is_forced {
            return Ok(None);
        }
        // The reader drops the first row as a header if its cells occur nowhere else in the file.
        let rows = RowsPlan {
            may_have_header: lines.len() > 1 && is_word(top[pair.1]) && top[pair.0] != top[pair.1],
            allows_extra_fields: given.is_some(),
            ..RowsPlan::new(separator, top.len(), pair.0, pair.1)
        };
        let mut plan = self.edge_list_plan(rows, "", lines);
        plan.info.is_provisional = is_provisional;
        Ok(Some(plan))
    }

    /// A plan for values in rows such as `Paris,105.4`, with no header.
    fn headerless_named_values(&self, separator: u8, rows: &[Vec<&[u8]>]) -> Result<Option<Plan>> {
        let lines = &self.sample.lines;
        let unnamed = vec![String::new(); rows[0].len()];
        let given = |wanted, role| self.given_column(&unnamed, wanted, role, lines[0].number);
        let holds_names = |at: usize| are_names(rows.iter().filter_map(|row| row.get(at).copied()));
        // `3 Paris`: `uniq -c` writes the value first.
        let usual = usize::from(unnamed.len() == 2 && !holds_names(0));
        let id = given(self.options.id_column.as_ref(), "ids")?.unwrap_or(usual);
        if !holds_names(id) {
            return Ok(None);
        }
        let value = given(self.options.required_column(), "values")?.unwrap_or((id == 0).into());
        // The first row may still be a header with a number, as in `id,2020` or pandas' `,0`.
        let first = [decode_text(rows[0][id])];
        let mut plan = RowsPlan::new(separator, unnamed.len(), id, value);
        plan.may_have_header =
            is_unnamed(&first[0]) || is_label(&first[0]) || !ColumnRoles::of(&first).ids.is_empty();
        Ok(Some(self.plan(Decoding::Rows(plan), "rows of values".into(), lines)))
    }
}

/// Turns lines such as `New York -> USA` or `red: green` into two columns.
pub fn arrows(detector: &Detector<'_>, _: &mut InputInfo) -> Option<RewriteStep> {
    // The added space lets a root such as `red:` match the arrow `": "`.
    let lines =
        Vec::from_iter(detector.sample.lines.iter().map(|line| decode_text(line.text) + " "));
    let is_plain = lines.iter().all(|line| !line.contains(['\t', ',', ';', '{']));
    let splits_all =
        |arrow: &&str| is_plain && lines.iter().all(|it| it.matches(arrow).count() == 1);
    let arrow = ["-->", "->", "=>", "→", ": "].into_iter().find(splits_all)?;
    let sides = Vec::from_iter(lines.iter().filter_map(|line| line.split_once(arrow)));
    let are_words = are_names(sides.iter().map(|pair| pair.0.as_bytes()))
        && are_names(sides.iter().map(|pair| pair.1.as_bytes()))
        && !sides.iter().all(|pair| tokens(pair.1.as_bytes()).all(is_numeric));
    let is_wanted = detector.options.ids.map_or(are_words, |kind| kind == IdKind::Names);
    if lines.len() < 2 || !is_wanted || detector.purpose != Purpose::Table {
        return None;
    }
    // A later line with two arrows gets three fields, which the reader rejects.
    let limit = if arrow == ": " { 1 } else { 2 };
    let rewrite = move |line: &[u8], _| {
        Ok((decode_text(line) + " ").replacen(arrow, "\t", limit).into_bytes())
    };
    Some((", with arrows between them", Box::new(rewrite)))
}
