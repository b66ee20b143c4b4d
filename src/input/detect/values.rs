//! Finds the ids and the values in a file of values, such as `id,length`. Its header is located by
//! the same rules as a table's.

use super::choice::has_columns;
use super::columns::{Basis, ColumnChoice, Columns};
use super::detector::Detector;
use super::sample::{Line, fields, filled_width};
use crate::error::{Result, Setting};
use crate::input::plan::{Decoding, InputInfo, ListPlan, Plan, RowsPlan};
use crate::input::syntax::names::{
    ColumnRoles, columns_named, decode_text, format_names, is_key, is_unnamed,
};
use crate::input::syntax::value::{display_field, is_word, parse_integer, trim_field};

impl Detector<'_> {
    /// Whether `names` are clearly a header: they include the columns that the options name, or
    /// else a column of ids, as in `id,length`.
    pub fn is_values_header(&self, names: &[String]) -> bool {
        let wanted = self.value_column(names).into_iter().chain(&self.options.id_column);
        // `Madrid,3` is a row, although `Madrid` ends in `id` as the name of a key does.
        let is_row = names.iter().any(|name| !name.is_empty() && !is_word(name.as_bytes()));
        // `state,2` may be a row for a state called `state`. Only the index can tell.
        let is_asked =
            self.value_column(names).is_some_and(|name| !columns_named(names, name).is_empty());
        let may_be_state = self.seeks_names && names.len() == 2 && is_row && !is_asked;
        let has_ids = || {
            !ColumnRoles::of(names).ids.is_empty() && !may_be_state
                || !is_row && names.iter().any(|name| is_key(name))
        };
        names.iter().filter(|name| !name.is_empty()).count() > 1
            && has_columns(names, wanted).unwrap_or_else(has_ids)
    }

    /// Chooses the columns of ids and values. `line` is the number of the header's line.
    pub fn choose_values(
        &self,
        columns: &Columns<'_>,
        line: u64,
    ) -> Result<(ColumnChoice, InputInfo)> {
        let names = &columns.profile.names;
        let roles = columns.roles();
        let [given_id, value] = self.given_columns(names, line)?;
        let id = match given_id {
            _ if given_id.is_some() || self.wants_list() => given_id,
            _ => columns.ids_for_values(&roles, value).ok_or_else(|| {
                let problem = format!("cannot tell the ids among {}", format_names(names));
                let choose = format!("choose with {}, or ", Setting::IdColumn.with_value("NAME"));
                let choose = if self.options.value_column_is_optional { "" } else { &choose };
                self.fail(line, &problem, &format!("{choose}call their column id"))
            })?,
        };
        // By default the values are in the only column, or the only numeric one, that holds
        // neither ids nor successors: `length` in `id,parent,name,length`.
        let all_roles = ColumnRoles::of(names);
        let is_other =
            |&at: &usize| Some(at) != id && !is_unnamed(&names[at]) && !all_roles.is_successor(at);
        let mut others = Vec::from_iter((0..names.len()).filter(is_other));
        let mut info = InputInfo::new(self.name, "rows of values");
        info.is_provisional = given_id.is_none()
            && columns.guess(&roles).is_some_and(|table| columns.could_change(&roles, &table));
        if others.len() > 1 && value.is_none() {
            info.is_provisional |= others.iter().any(|&at| columns.cells(at).is_empty());
            let has_numbers = |&at: &usize| columns.cells(at).numbers > 0;
            let has_any = others.iter().any(has_numbers);
            others
                .retain(|at| if has_any { has_numbers(at) } else { columns.cells(*at).is_empty() });
        }
        let ((Some(next), _) | (None, &[next])) = (value, &others[..]) else {
            let problem = format!("cannot tell the values among {}", format_names(names));
            let advice = match &self.options.value_column {
                Some(name) => {
                    format!("none is called {name:?}, so store them under their own name")
                }
                None => format!("choose with {}", Setting::Column.with_value("NAME")),
            };
            return Err(self.fail(line, &problem, &advice));
        };
        Ok((ColumnChoice { id, next, basis: Basis::Names }, info))
    }

    /// The column of values that the options name. An optional one counts only if it is in `names`.
    pub fn value_column(&self, names: &[String]) -> Option<&String> {
        let is_there = |name: &&String| !columns_named(names, name).is_empty();
        self.options.required_column().or(self.options.value_column.as_ref().filter(is_there))
    }

    /// A plan for values with no header of several names: a list (`0.5`), or rows (`7 0.5`).
    pub fn headerless_values(&self, data: &[Line<'_>], headings: &[Line<'_>]) -> Result<Plan> {
        let options = self.options;
        let lines = Vec::from_iter(data.iter().filter(|line| !line.is_blank()).copied());
        let list = |commas_in_values| {
            let plan = ListPlan { commas_in_values, ..ListPlan::default() };
            Ok(self.plan(Decoding::List(plan), "a list of values".into(), data))
        };
        let Some(first) = lines.first() else { return list(false) };
        let separator = self.sample.separator_for(&lines);
        let rows = Vec::from_iter(lines.iter().map(|line| fields(line.text, separator)));
        let width = rows.iter().map(|row| filled_width(row)).max().unwrap_or(0);
        // The first column can hold ids if its cells are integers of at least 0. A comma can also
        // be inside a value, so before one they must be distinct too.
        let mut ids =
            Vec::from_iter(rows.iter().map(|row| parse_integer(row[0]).filter(|_| row.len() > 1)));
        ids.sort_unstable();
        let are_distinct = ids.windows(2).all(|pair| pair[0] < pair[1]);
        let has_ids = rows.len() > 1 && ids[0] >= Some(0) && (are_distinct || separator != b',');
        let is_one_column = rows.len() > 1 && lines.iter().all(|line| !is_word(line.text));

        let heading =
            Vec::from_iter(headings.last().map(|line| decode_text(trim_field(line.text))));
        let column =
            options.required_column().filter(|name| columns_named(&heading, name).is_empty());
        let are_ids = options.required_column().is_none() && ColumnRoles::of(&heading).ids == [0];
        if are_ids && let Some(line) = headings.last() {
            let problem = "the only column is named as ids, so the values may have been left out";
            let advice = "add them, or rename it if these are they";
            return Err(self.fail(line.number, problem, advice));
        }
        let is_chosen = column.is_some() || options.id_column.is_some();
        // `length` above `1,5` and `2,5`: the comma may be a decimal comma.
        if !is_chosen && is_one_column && has_ids && !headings.is_empty() {
            let problem =
                format!("{} may be an id and a value, or one value", display_field(first.text));
            let advice = "name both columns, or write a decimal point";
            return Err(self.fail(first.number, &problem, advice));
        }
        if !(is_chosen || has_ids && width == 2) {
            return list(is_one_column || matches!(separator, b';' | b'\t'));
        }
        let mut names = vec![String::new(); rows.iter().take(8).map(Vec::len).fold(1, usize::max)];
        if let (Some(last), [heading]) = (names.last_mut(), &heading[..]) {
            last.clone_from(heading);
        }
        let mut plan = self.rows_of_values(separator, &names, 0, first)?;
        plan.id.take_if(|_| width < 2 || self.wants_list());
        Ok(self.plan(Decoding::Rows(plan), "rows of values".into(), data))
    }

    /// Rows of values without a header. Unless the options differ, the ids are in column `id`.
    pub fn rows_of_values(
        &self,
        separator: u8,
        names: &[String],
        id: usize,
        first: &Line<'_>,
    ) -> Result<RowsPlan> {
        let [given_id, value] = self.given_columns(names, first.number)?;
        let id = given_id.unwrap_or(id);
        let value = value.unwrap_or(usize::from(id == 0 && names.len() > 1));
        Ok(RowsPlan::new(separator, names.len(), id, value))
    }
}
