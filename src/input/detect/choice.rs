//! Chooses the id and successor columns under a header, from the options or else by a guess, and
//! warns if the guess is uncertain.

use super::columns::{Basis, ColumnChoice};
use super::detector::Detector;
use super::profile::Profile;
use super::sample::Line;
use crate::error::Result;
use crate::input::errors::counted;
use crate::input::options::{AS_LIST, COLUMNS, TWO_COLUMNS};
use crate::input::plan::{Decoding, InputInfo, Plan, Purpose, RowKind, RowsPlan};
use crate::input::syntax::names::{
    ColumnRoles, accepted_column, are_argument_and_result, columns_named, format_names,
    is_downstream_name, is_key, is_label, is_unambiguous_name, is_unnamed, starts_an_edge,
};

/// Ends the advice to choose the columns.
const SWAP_ADVICE: &str = ", which can also swap the two";

/// Whether `names` include each of the `wanted` columns that is not given by its number. It is
/// `None` if there is no such column.
pub fn has_columns<'w>(
    names: &[String],
    wanted: impl IntoIterator<Item = &'w String>,
) -> Option<bool> {
    let named = wanted.into_iter().filter(|name| name.parse::<usize>().is_err());
    named.map(|name| !columns_named(names, name).is_empty()).min()
}

impl Detector<'_> {
    /// Whether `names` are clearly a header: usual names such as `id,parent` or `emp_no,manager`.
    /// If the options name columns, it must have those instead.
    pub fn is_known_header(&self, names: &[String]) -> bool {
        if self.purpose == Purpose::Values {
            return self.is_values_header(names);
        } else if let Some(wanted) = &self.options.columns {
            return has_columns(names, wanted) == Some(true);
        }
        let roles = ColumnRoles::of(names);
        let is_key = |at: usize| is_key(&names[at]) || self.seeks_names && is_label(&names[at]);
        let has_key = (0..names.len()).any(|at| !roles.is_successor(at) && is_key(at));
        roles.are_evident() || roles.has_successor() && has_key
    }

    /// Chooses the columns, and describes the choice for the summary. `line` is the number of the
    /// header's line, for errors.
    pub fn choose(&self, profile: &Profile, line: u64) -> Result<(ColumnChoice, InputInfo)> {
        let columns = &self.columns(profile);
        if self.purpose == Purpose::Values {
            return self.choose_values(columns, line);
        }
        let names = &profile.names;
        let roles = columns.roles();
        let [id, next] = self.given_columns(names, line)?;
        let given = id.zip(next);
        let choice = match given {
            Some((id, next)) => Some(ColumnChoice { id: Some(id), next, basis: Basis::Names }),
            None => columns.guess(&roles).filter(|choice| choice.id != Some(choice.next)),
        };
        let Some(mut chosen) = choice else {
            let problem = format!("cannot tell id and successor among {}", format_names(names));
            return Err(self.fail(line, &problem, &format!("choose with {TWO_COLUMNS}")));
        };
        let next = chosen.next;
        let is_index = |id: usize| given.is_none() && is_unnamed(&names[id]);
        let lone_next = given.is_none() && roles.ids.is_empty() && roles.nexts == [next];
        // If a list is asked for, a guessed id column is ignored: `,next` or `x,next`.
        chosen.id.take_if(|&mut id| self.wants_list() && (is_index(id) || lone_next));

        let label = |at: usize| match &names[at] {
            name if is_unnamed(name) => "the unnamed index".into(),
            _ => format!("column {}", format_names(&names[at..=at])),
        };
        let Some(id) = chosen.id else {
            return Ok((chosen, InputInfo::new(self.name, format!("a list in {}", label(next)))));
        };
        // `a,b` above `1,red`: the second column cannot refer to the first.
        let by_position = chosen.basis == Basis::Position;
        if by_position && columns.could_hold_ids(id) && !columns.could_hold_ids(next) {
            let kind = if self.seeks_names { "numbers" } else { "words or fractions" };
            let problem = format!("{} holds {kind}, so no column holds successors", label(next));
            return Err(self.fail(line, &problem, "add one, of the same kind as the ids"));
        }
        let accepted = self.accepted_column(names, next);
        let mut description = format!("ids in {}, successors in {}", label(id), label(next));
        // Only the readers of text can take the successor from either of two columns, and `line` is
        // 0 for other inputs.
        if let Some(at) = accepted.filter(|_| line > 0) {
            description += &format!(" or else {}", label(at));
        }
        let mut info =
            InputInfo::new(self.name, format!("rows, {description} ({COLUMNS} chooses others)"));
        let is_river = is_downstream_name(&names[next]);
        info.may_fork = is_river || !columns_named(names, "divergence").is_empty();
        // The kind of ids tells `resolve` what a successor without a row of its own means.
        info.row_kind = match &names[id] {
            // In `source,target`, and in tables of names, a root often has no row.
            _ if self.seeks_names => RowKind::Edges,
            _ if is_index(id) => RowKind::FrameIndex,
            _ if is_river => RowKind::RiverReaches,
            name if starts_an_edge(name) || are_argument_and_result(name, &names[next]) => {
                RowKind::Edges
            }
            _ => RowKind::States,
        };
        if given.is_some() {
            return Ok((chosen, info));
        }
        // `rank,parent_rank` does not compete with `id,parent`: it only describes those states.
        let are_plain = is_unambiguous_name(&names[id]) && is_unambiguous_name(&names[next]);
        let competes = |&pair: &(usize, usize)| {
            pair != (id, next) && (!are_plain || pair.1 == next || is_key(&names[pair.0]))
        };
        let is_edge = roles.pairs == [(id, next)] && starts_an_edge(&names[id]);
        let links = |pair| profile.link_count(pair);
        let fits = |&(pair, margin): &(_, u64)| {
            !is_edge && links(pair) >= (links((id, next)) + margin).max(1)
        };
        let by_cells = || columns.rivals(&roles, (id, next)).into_iter().find(fits).map(|it| it.0);
        let unread = accepted.filter(|_| line == 0);
        let has_roots = columns.cells(next).filled + 1 < profile.rows;
        let synonyms = unread.filter(|&at| has_roots && !columns.cells(at).is_empty());
        let doubt = if let Some((id, next)) =
            roles.pairs.iter().copied().find(competes).or_else(by_cells)
        {
            Some(format!("they could also be in {} and {}", label(id), label(next)))
        } else if let Some(at) = synonyms {
            Some(format!("a synonym becomes a root unless its parent is filled from {}", label(at)))
        } else if roles.ids == [next] {
            Some("that is named as ids, not as successors".into())
        } else {
            by_position.then(|| "only their position says so".into())
        };
        let choose = format!("choose with {TWO_COLUMNS}");
        info.warnings
            .extend(doubt.map(|doubt| format!("took the {description}, but {doubt}; {choose}")));
        info.is_provisional = columns.could_change(&roles, &chosen) || unread != synonyms;
        // The advice is shown only if the chosen columns turn out not to form a table.
        let or_list = format!(", or give {AS_LIST} if the rows are the states, in order");
        let more = if lone_next { &or_list } else { SWAP_ADVICE };
        let is_named = roles.ids == [id] && !starts_an_edge(&names[id])
            || roles.pairs == [(id, next)] && roles.ids.is_empty();
        info.advice =
            (!is_named).then(|| format!("if the ids are not in {}, {choose}{more}", label(id)));
        Ok((chosen, info))
    }

    /// The column that gives the successor of a synonym, unless the options chose the columns.
    pub fn accepted_column(&self, names: &[String], next: usize) -> Option<usize> {
        accepted_column(names, next).filter(|_| self.guesses_columns())
    }

    /// A plan for rows without a header, such as `1,2`. They are edges, so a root needs no row. The
    /// columns are those of the options, or else those of `rows` if they fit.
    pub fn edge_list_plan(&self, rows: RowsPlan, is_fit: bool, data: &[Line<'_>]) -> Result<Plan> {
        let [id, next] = self.given_columns(&vec![String::new(); rows.width], data[0].number)?;
        let Some((id, next)) = id.zip(next).or(rows.id.filter(|_| is_fit).zip(Some(rows.next)))
        else {
            let problem = format!("the rows have {}", counted(rows.width as u64, "column"));
            return Err(self.fail(data[0].number, &problem, &format!("choose two with {COLUMNS}")));
        };
        let form = format!("rows, ids in column {}, successors in column {}", id + 1, next + 1);
        let mut plan =
            self.plan(Decoding::Rows(RowsPlan { id: Some(id), next, ..rows }), form, data);
        plan.info.row_kind = RowKind::Edges;
        let advice = format!("if column {} holds no ids, choose with {TWO_COLUMNS}", id + 1);
        plan.info.advice = Some(advice + SWAP_ADVICE);
        Ok(plan)
    }

    /// The columns that the options give for the ids, and for the successors or the values. Without
    /// a header, the `names` are empty.
    pub fn given_columns(&self, names: &[String], line: u64) -> Result<[Option<usize>; 2]> {
        let wanted = match &self.options.columns {
            Some([id, next]) if self.purpose != Purpose::Values => [Some(id), Some(next)],
            _ => [self.options.id_column.as_ref(), self.value_column(names)],
        };
        let [id, next] =
            wanted.map(|it| it.map(|it| self.given_column(names, it, line)).transpose());
        match [id?, next?] {
            [Some(id), Some(next)] if id == next && self.purpose == Purpose::Table => {
                Err(self.fail(line, &format!("{COLUMNS} names one column twice"), "give two"))
            }
            given => Ok(given),
        }
    }

    /// Finds a column by its name or by its number from 1.
    fn given_column(&self, names: &[String], wanted: &str, line: u64) -> Result<usize> {
        let problem = match (wanted.parse::<usize>(), &columns_named(names, wanted)[..]) {
            (Ok(number), _) if (1..=names.len()).contains(&number) => return Ok(number - 1),
            (_, &[at]) => return Ok(at),
            (_, []) if names.iter().all(String::is_empty) => {
                format!("there is no column {wanted:?}, and no header names any")
            }
            (_, []) => format!("there is no column {wanted:?} among {}", format_names(names)),
            _ => format!("several columns are called {wanted:?}"),
        };
        Err(self.fail(line, &problem, "give a column by name, or by its number from 1"))
    }
}
