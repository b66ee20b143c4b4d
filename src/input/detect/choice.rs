//! Chooses the id and successor columns under a header, from the options or else by a guess, and
//! warns if the guess is uncertain.

use super::columns::{ColumnChoice, Columns};
use super::detector::Detector;
use crate::error::Result;
use crate::input::options::{AS_LIST, COLUMNS, TWO_COLUMNS};
use crate::input::plan::{InputInfo, Purpose, RowKind};
use crate::input::syntax::names::{
    ColumnRoles, are_argument_and_result, columns_named, format_names, is_downstream_name, is_key,
    is_label, is_unambiguous_name, is_unnamed, starts_an_edge,
};

impl Detector<'_> {
    /// Whether `names` are clearly a header: usual names such as `id,parent` or, for ids that are
    /// names, `name,manager`. If the options name columns, it must have those instead.
    pub fn is_known_header(&self, names: &[String]) -> bool {
        if self.purpose == Purpose::Values {
            return self.is_values_header(names);
        }
        let Some(wanted) = &self.options.columns else {
            let roles = ColumnRoles::of(names);
            let has_successor = !roles.nexts.is_empty() || !roles.rarer_nexts.is_empty();
            return roles.are_evident()
                || self.seeks_names && has_successor && names.iter().any(|name| is_label(name));
        };
        let mut named = wanted.iter().filter(|name| name.parse::<usize>().is_err()).peekable();
        named.peek().is_some() && named.all(|name| !columns_named(names, name).is_empty())
    }

    /// Chooses the columns, and describes the choice for the summary. `line` is the number of the
    /// header's line, for errors.
    pub fn choose(&self, columns: &Columns<'_>, line: u64) -> Result<(ColumnChoice, InputInfo)> {
        if self.purpose == Purpose::Values {
            return self.choose_values(columns, line);
        }
        let names = columns.names;
        let roles = columns.roles();
        let mut chosen = match &self.options.columns {
            Some([id, next]) => {
                let id = self.column(names, id, line)?;
                let next = self.column(names, next, line)?;
                self.check_distinct(id, next, line)?;
                ColumnChoice { id: Some(id), next, by_position: false }
            }
            None => columns
                .guess(&roles)
                .filter(|choice| choice.id != Some(choice.next))
                .ok_or_else(|| {
                    let problem =
                        format!("cannot tell id and successor among {}", format_names(names));
                    self.fail(line, &problem, &format!("choose with {TWO_COLUMNS}"))
                })?,
        };
        let next = chosen.next;
        let is_guess = self.options.columns.is_none();
        let is_index = |id: usize| is_guess && is_unnamed(&names[id]);
        let lone_next = is_guess && roles.ids.is_empty() && roles.nexts == [next];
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
        if chosen.by_position && columns.could_hold_ids(id) && !columns.could_hold_ids(next) {
            let kind = if self.seeks_names { "numbers" } else { "words" };
            let problem = format!("{} holds {kind}, so no column holds successors", label(next));
            return Err(self.fail(line, &problem, "add one, of the same kind as the ids"));
        }
        let description = format!("ids in {}, successors in {}", label(id), label(next));
        let mut info =
            InputInfo::new(self.name, format!("rows, {description} ({COLUMNS} chooses others)"));
        // The kind of ids tells `resolve` what a successor without a row of its own means.
        info.row_kind = match &names[id] {
            _ if is_index(id) && !self.seeks_names => RowKind::FrameIndex,
            _ if is_downstream_name(&names[next]) && !self.seeks_names => RowKind::RiverReaches,
            // In `source,target`, and in tables of names, a root often has no row.
            name if self.seeks_names
                || starts_an_edge(name)
                || are_argument_and_result(name, &names[next]) =>
            {
                RowKind::Edges
            }
            _ => RowKind::States,
        };
        if is_guess {
            // `rank,parent_rank` does not compete with `id,parent`: it only describes those states.
            let are_plain = is_unambiguous_name(&names[id]) && is_unambiguous_name(&names[next]);
            let competes = |&pair: &(usize, usize)| {
                pair != (id, next) && (!are_plain || pair.1 == next || is_key(&names[pair.0]))
            };
            let alternative = roles.pairs.iter().copied().find(competes);
            let is_edge = roles.pairs == [(id, next)] && starts_an_edge(&names[id]);
            let warning = match alternative
                .or_else(|| columns.alternative(&roles, (id, next)).filter(|_| !is_edge))
            {
                Some((id, next)) => {
                    Some(format!("they could also be in {} and {}", label(id), label(next)))
                }
                None if roles.ids == [next] => {
                    Some("that is named as ids, not as successors".into())
                }
                None => chosen.by_position.then(|| "only their position says so".into()),
            };
            let choose = format!("choose with {TWO_COLUMNS}");
            info.warnings.extend(
                warning.map(|warning| format!("took the {description}, but {warning}; {choose}")),
            );
            // The advice is shown only if the chosen columns turn out not to form a table.
            let or_list = if lone_next {
                format!(", or give {AS_LIST} if the rows are the states, in order")
            } else {
                String::new()
            };
            let is_named = roles.ids == [id] && !starts_an_edge(&names[id])
                || roles.pairs == [(id, next)] && roles.ids.is_empty();
            info.advice = (!is_named)
                .then(|| format!("if the ids are not in {}, {choose}{or_list}", label(id)));
        }
        Ok((chosen, info))
    }

    /// Finds a column that the options give by name, or by its number from 1.
    fn column(&self, names: &[String], wanted: &str, line: u64) -> Result<usize> {
        let problem = match (wanted.parse::<usize>(), &columns_named(names, wanted)[..]) {
            (Ok(number), _) if (1..=names.len()).contains(&number) => return Ok(number - 1),
            (_, &[at]) => return Ok(at),
            (_, []) => format!("there is no column {wanted:?} among {}", format_names(names)),
            _ => format!("several columns are called {wanted:?}"),
        };
        Err(self.fail(line, &problem, &format!("{COLUMNS} takes two names, or numbers from 1")))
    }
}
