//! Detects tables whose ids are names, such as `Paris,France`. Unless the options ask for names,
//! these rules run only if the plan for numbers fails, or would meet or skip words.

use super::detector::Detector;
use super::header::HeaderRow;
use super::sample::{Line, MAX_HEADING_LINES, fields};
use crate::error::Result;
use crate::input::errors::bad_input;
use crate::input::options::IdKind;
use crate::input::plan::{Decoding, InputInfo, Plan, Purpose, RowKind, RowsPlan};
use crate::input::syntax::code::{Tokens, is_opening_bracket};
use crate::input::syntax::label::{are_names, name_in_source};
use crate::input::syntax::names::{decode_text, has_usual_name, is_unnamed, suggests_header};
use crate::input::syntax::record::SPACES;
use crate::input::syntax::value::{is_missing, is_numeric, is_word};

/// With this many rows, two columns of names count as a table even if no successor is an id or
/// repeats. The first rows of a large table may all be unrelated.
const MANY_ROWS: usize = 100;

impl Detector<'_> {
    /// Returns a plan for names if that fits better, and otherwise the result for `numbers`.
    pub fn choose_names_or_numbers(&self, numbers: Result<Plan>) -> Result<Plan> {
        let is_forced = self.options.wants_names();
        let numbers_fail = numbers.as_ref().ok().is_none_or(|plan| self.finds_words(plan));
        let may_be_names =
            is_forced || numbers_fail || numbers.iter().any(|plan| self.skips_words(plan));
        if !may_be_names
            || self.options.ids == Some(IdKind::Numbers)
            || self.purpose == Purpose::Query
        {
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
            Decoding::Records(records) => records.holds_names,
            other => [matches!(other, Decoding::NamePairs { .. }); 2],
        }
    }

    /// Whether the lines after the first mostly start with a name.
    fn starts_with_words(&self) -> bool {
        are_names(self.sample.lines.iter().skip(1).filter_map(|line| line.tokens().next()))
    }

    /// Tries JSON records, a literal of names, a known header, and then any other rows.
    fn plan_for_names(&self) -> Result<Option<Plan>> {
        if let Some(plan) = self.records_plan()?.or_else(|| self.pairs_of_names()) {
            return Ok(Some(plan));
        }
        // `[1, …` or `{…` is code, but `[root],a` may be a row.
        let is_code = match self.sample.text.trim_ascii_start() {
            [b'[', next, ..] => !next.is_ascii_alphabetic(),
            text => text.starts_with(b"{"),
        };
        if is_code || self.implied_header().is_some() {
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
        let separator = self.sample.main_separator();
        let mut rows = Vec::from_iter(lines.iter().map(|line| fields(line.text, separator)));
        // `World` above `France,World`: the first row may be a root without a successor.
        if rows[0].len() == 1 && rows.get(1).is_some_and(|row| row.len() == 2) {
            rows[0].push(b"");
        }
        let top = &rows[0];
        if top.len() < 2
            || 2 * rows.iter().filter(|row| row.len() == top.len()).count() <= rows.len()
        {
            return Ok(None);
        }
        let is_forced = self.options.wants_names();
        let names = Vec::from_iter(top.iter().copied().map(decode_text));
        // A header has some usual name, and its cells occur in no other row.
        let is_unique = !self.sample.shares_a_cell(first, separator);
        let is_headed = match self.purpose {
            Purpose::Values => top[1..].iter().all(|cell| is_word(cell)) && !is_numeric(top[0]),
            _ => !top[1].is_empty() && suggests_header(&names) && is_unique,
        };
        if is_headed {
            let header = HeaderRow::new(first.text, first.number, separator, &lines[1..]);
            return self.rows_under(&header).map(Some);
        }
        let profile = self.profile(&vec![String::new(); top.len()], &rows);
        let columns = self.columns(&profile);
        if self.purpose == Purpose::Values {
            // `3 Paris`: `uniq -c` writes the value first.
            let id = usize::from(top.len() == 2 && !columns.cells(0).holds_names());
            let plan = self.rows_of_values(separator, &profile.names, id, first)?;
            // The first row may still be a header with a number, as in `id,2020` or pandas' `,0`.
            let name = &names[plan.id.unwrap_or(id)];
            let may_have_header = is_unnamed(name) || has_usual_name(name);
            let has_names = plan.id.is_some_and(|id| columns.cells(id).holds_names());
            let plan = Decoding::Rows(RowsPlan { may_have_header, ..plan });
            return Ok(has_names.then(|| self.plan(plan, "rows of values".into(), lines)));
        }
        let [id, next] = self.given_columns(&profile.names, first.number)?;
        let given = id.zip(next);
        let pair = given.or((top.len() == 2).then_some((0, 1)));
        let is_provisional = pair.is_none() && !self.sample.complete && self.rows_ahead.is_none();
        let pair = pair.or_else(|| columns.best_linked_pair(&[]));
        // The later rows may still show links.
        let (id, next) = pair.unwrap_or((0, 1));
        // A table has a link (`a,b` and `b,c`) or a repeated successor (`a,c` and `b,c`).
        let is_linked = profile.link_count((id, next)) > 0 || columns.cells(next).has_repeats();
        let may_be_table = is_linked || lines.len() >= MANY_ROWS || pair.is_none();
        if !(is_forced || columns.could_hold_ids(next) && may_be_table) {
            return Ok(None);
        }
        // The reader drops the first row as a header if its cells occur nowhere else in the file.
        let rows = RowsPlan {
            may_have_header: lines.len() > 1 && is_word(top[next]) && top[id] != top[next],
            allows_extra_fields: given.is_some(),
            ..RowsPlan::new(separator, top.len(), id, next)
        };
        let mut plan = self.edge_list_plan(rows, pair.is_some() || is_provisional, lines)?;
        plan.info.is_provisional = is_provisional;
        Ok(Some(plan))
    }
}
