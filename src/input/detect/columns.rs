//! Chooses the columns of id and successor, by their names and by what they hold.

use std::collections::HashSet;

use super::evidence::Evidence;
use crate::error::Result;
use crate::input::options::{AS_LIST, COLUMNS, TWO_COLUMNS};
use crate::input::plan::{IdsOf, Origin, Purpose};
use crate::input::syntax::names::{
    Roles, are_in_order, called, is_key, is_plain, is_unnamed, leads_downstream, listed,
    starts_an_edge,
};
use crate::input::syntax::value::{bare, is_missing, parse_integer};

/// Named columns, and their first rows.
pub struct Columns<'a> {
    pub names: &'a [String],
    pub rows: Vec<Vec<&'a [u8]>>,
}

pub struct Chosen {
    /// `None` if the rows are the states, in order.
    pub id: Option<usize>,
    pub next: usize,
    /// Nothing but their order tells the two apart.
    pub by_position: bool,
}

impl Columns<'_> {
    /// Whether most of a column is whole numbers, unlike a postal `state`.
    fn could_hold_ids(&self, column: usize) -> bool {
        let cells = self.rows.iter().filter_map(|row| row.get(column));
        let cells = cells.filter(|cell| !is_missing(bare(cell)));
        cells.map(|cell| if parse_integer(cell).is_some() { 1 } else { -1 }).sum::<i32>() >= 0
    }

    fn numbers(&self, column: usize) -> impl Iterator<Item = i128> {
        self.rows.iter().filter_map(move |row| parse_integer(row.get(column)?))
    }

    /// Whether a column is named as a key, and has a number of its own in each row.
    fn is_full_key(&self, column: usize) -> bool {
        let distinct: HashSet<_> = self.numbers(column).collect();
        let filled = self.rows.iter().filter(|row| row.iter().any(|cell| !cell.is_empty()));
        is_key(&self.names[column]) && distinct.len() == filled.count()
    }

    /// How many successors are among the ids.
    fn links(&self, (id, next): (usize, usize)) -> usize {
        let ids: HashSet<_> = self.numbers(id).collect();
        self.numbers(next).filter(|next| ids.contains(next)).count()
    }

    /// Another pair of columns that the names allow, and whose values fit at least as well. Only a
    /// better fit, or a name as plain, rivals a plain name.
    fn rival(&self, roles: &Roles, chosen @ (id, next): (usize, usize)) -> Option<(usize, usize)> {
        const WIDEST: usize = 64;
        let (names, links) = (self.names, self.links(chosen));
        let leads = |at: &usize| roles.nexts.contains(at) || roles.rarer_nexts.contains(at);
        let keys = (0..names.len().min(WIDEST)).filter(|at| ![id, next].contains(at) && !leads(at));
        let ids = keys.filter(|&at| self.is_full_key(at)).map(|at| (at, id, (at, next)));
        let nexts = roles.rarer_nexts.iter().take(WIDEST).filter(|&&at| at != id && at != next);
        let fits = |&(other, taken, pair): &(usize, usize, (usize, usize))| {
            let is_favoured = is_plain(&names[taken]) && !is_plain(&names[other])
                || roles.pairs.contains(&chosen) && !is_plain(&names[other]);
            self.links(pair) >= (links + usize::from(is_favoured)).max(1)
        };
        let nexts = nexts.filter(|_| !is_plain(&names[next])).map(|&at| (at, next, (id, at)));
        ids.chain(nexts).find(fits).map(|(.., pair)| pair)
    }

    /// The roles, without those columns that compete and hold no numbers.
    fn roles(&self) -> Roles {
        let mut roles = Roles::of(self.names);
        // A postal `state` or a data `source` gives way to a key.
        let is_free = |at: &usize| !roles.nexts.contains(at) && !roles.rarer_nexts.contains(at);
        if (0..self.names.len().min(64)).filter(is_free).any(|at| self.is_full_key(at)) {
            roles.ids.retain(|&at| self.could_hold_ids(at));
        }
        for columns in [&mut roles.ids, &mut roles.nexts, &mut roles.rarer_nexts] {
            if columns.len() > 1 {
                columns.retain(|&at| self.could_hold_ids(at));
            }
        }
        roles.pairs.retain(|&(id, next)| self.could_hold_ids(id) && self.could_hold_ids(next));
        roles
    }

    /// The ids of rows whose values are in the column `value`, or in the only other one. They are
    /// those of the table, if this could be one. `Some(None)` means that the rows are the states.
    pub fn ids_beside(&self, value: Option<usize>) -> Option<Option<usize>> {
        let (roles, names) = (self.roles(), self.names);
        let could_be = |&at: &usize| Some(at) != value && self.could_hold_ids(at);
        if let Some(Chosen { id, by_position, .. }) = self.usual(&roles) {
            let id = id.filter(|id| !by_position || could_be(id));
            let is_named = |at| roles.ids.contains(&at) || is_key(&names[at]);
            return (!by_position || id.is_none_or(is_named)).then_some(id);
        }
        let others = Vec::from_iter((0..names.len()).filter(could_be));
        let keys = Vec::from_iter(others.iter().copied().filter(|&at| is_key(&names[at])));
        match (&roles.ids[..], &keys[..], &others[..]) {
            (&[id], ..) | ([], &[id] | &[id @ 0, ..], _) => Some(Some(id)),
            ([], [], [0, ..]) if is_unnamed(&names[0]) => Some(Some(0)),
            (.., []) => Some(None),
            _ => None,
        }
    }

    fn usual(&self, roles: &Roles) -> Option<Chosen> {
        let names = self.names;
        let named: Vec<usize> = (0..names.len()).filter(|&at| !is_unnamed(&names[at])).collect();
        let indexed = is_unnamed(&names[0]);
        // Between two columns, a rarer name is too weak to overturn their order.
        let is_credible = |&next: &usize| {
            (named.len() != 2 || next == named[1] || leads_downstream(&names[next]))
                && self.could_hold_ids(next)
        };
        let nexts: Vec<usize> = match roles.nexts[..] {
            [] => roles.rarer_nexts.iter().copied().filter(is_credible).collect(),
            _ => roles.nexts.clone(),
        };
        let by_name = |id, next| Some(Chosen { id, next, by_position: false });
        match (&roles.ids[..], &nexts[..], &roles.pairs[..], &named[..]) {
            (&[id], &[next], ..) if roles.nexts == [next] => by_name(Some(id), next),
            ([] | [_], _, &[(id, next)], _) | (&[id], &[next], [], _) => by_name(Some(id), next),
            // An edge with an id of its own.
            (&[_, _], &[next], &[(id, end)], _) if end == next && starts_an_edge(&names[id]) => {
                by_name(Some(id), next)
            }
            (.., &[next]) if indexed => by_name(Some(0), next),
            ([], &[next], ..) => {
                let others: Vec<usize> = named
                    .iter()
                    .copied()
                    .filter(|&at| at != next && self.could_hold_ids(at))
                    .collect();
                let mut keys: Vec<usize> =
                    others.iter().copied().filter(|&at| is_key(&names[at])).take(64).collect();
                if keys.iter().any(|&at| self.is_full_key(at)) {
                    keys.retain(|&at| self.is_full_key(at));
                }
                match (&others[..], &keys[..]) {
                    ([], _) => by_name(indexed.then_some(0), next),
                    (&[id], _) if named.len() == 2 && !indexed => by_name(Some(id), next),
                    (_, &[id, ..]) if keys.len() == 1 || id == named[0] => by_name(Some(id), next),
                    _ => None,
                }
            }
            (ids, [], _, &[a, b]) => {
                let (id, next) = if ids == [b] { (b, a) } else { (a, b) };
                Some(Chosen {
                    id: Some(id),
                    next,
                    by_position: !are_in_order(&names[id], &names[next]),
                })
            }
            _ => None,
        }
    }
}

impl Evidence<'_> {
    /// Whether `names` are surely a header: they hold the usual names, or those that the user gave.
    pub fn are_evident(&self, names: &[String]) -> bool {
        if self.purpose == Purpose::Values {
            return self.head_values(names);
        }
        let Some(wanted) = &self.options.columns else { return Roles::of(names).are_evident() };
        let mut named = wanted.iter().filter(|name| name.parse::<usize>().is_err()).peekable();
        named.peek().is_some() && named.all(|name| !called(names, name).is_empty())
    }

    /// `line` is that of the names.
    pub fn choose(&self, columns: &Columns<'_>, line: u64) -> Result<(Chosen, Origin)> {
        if self.purpose == Purpose::Values {
            return self.choose_values(columns, line);
        }
        let (names, roles) = (columns.names, columns.roles());
        let mut chosen = match &self.options.columns {
            Some([id, next]) => {
                let (id, next) = (self.column(names, id, line)?, self.column(names, next, line)?);
                self.check_distinct(id, next, line)?;
                Chosen { id: Some(id), next, by_position: false }
            }
            None => columns.usual(&roles).filter(|it| it.id != Some(it.next)).ok_or_else(|| {
                let problem = format!("cannot tell id and successor among {}", listed(names));
                self.fail(line, &problem, &format!("choose with {TWO_COLUMNS}"))
            })?,
        };
        let (next, is_guess) = (chosen.next, self.options.columns.is_none());
        let is_index = |id: usize| is_guess && is_unnamed(&names[id]);
        let lone_next = is_guess && roles.ids.is_empty() && roles.nexts == [next];
        chosen.id.take_if(|&mut id| self.wants_list() && (is_index(id) || lone_next));

        let label = |at: usize| match &names[at] {
            name if is_unnamed(name) => "the unnamed index".into(),
            _ => format!("column {}", listed(&names[at..=at])),
        };
        let Some(id) = chosen.id else {
            return Ok((chosen, Origin::new(self.name, format!("a list in {}", label(next)))));
        };
        if chosen.by_position && columns.could_hold_ids(id) && !columns.could_hold_ids(next) {
            let problem = format!("{} holds words, so no column holds successors", label(next));
            return Err(self.fail(line, &problem, "add one, of whole numbers and not names"));
        }
        let taken = format!("ids in {}, successors in {}", label(id), label(next));
        let mut origin =
            Origin::new(self.name, format!("rows, {taken} ({COLUMNS} chooses others)"));
        origin.ids = match &names[id] {
            _ if is_index(id) => IdsOf::Frame,
            _ if leads_downstream(&names[next]) => IdsOf::Reaches,
            name if starts_an_edge(name) || are_in_order(name, &names[next]) => IdsOf::Edges,
            _ => IdsOf::States,
        };
        if is_guess {
            // Beside `id` and `parent`, `rank` and `parent_rank` only describe the two.
            let are_plain = is_plain(&names[id]) && is_plain(&names[next]);
            let competes = |&pair: &(usize, usize)| {
                pair != (id, next) && (!are_plain || pair.1 == next || is_key(&names[pair.0]))
            };
            let rival = roles.pairs.iter().copied().find(competes);
            let is_edge = roles.pairs == [(id, next)] && starts_an_edge(&names[id]);
            let doubt =
                match rival.or_else(|| columns.rival(&roles, (id, next)).filter(|_| !is_edge)) {
                    Some((id, next)) => {
                        Some(format!("they could also be in {} and {}", label(id), label(next)))
                    }
                    None if roles.ids == [next] => {
                        Some("that is named as ids, not as successors".into())
                    }
                    None => chosen.by_position.then(|| "only their position says so".into()),
                };
            let choose = format!("choose with {TWO_COLUMNS}");
            origin
                .doubts
                .extend(doubt.map(|doubt| format!("took the {taken}, but {doubt}; {choose}")));
            let or_list = if lone_next {
                format!(", or give {AS_LIST} if the rows are the states, in order")
            } else {
                String::new()
            };
            let is_named = roles.ids == [id] && !starts_an_edge(&names[id])
                || roles.pairs == [(id, next)] && roles.ids.is_empty();
            origin.advice = (!is_named)
                .then(|| format!("if the ids are not in {}, {choose}{or_list}", label(id)));
        }
        Ok((chosen, origin))
    }

    fn column(&self, names: &[String], wanted: &str, line: u64) -> Result<usize> {
        let problem = match (wanted.parse::<usize>(), &called(names, wanted)[..]) {
            (Ok(number), _) if (1..=names.len()).contains(&number) => return Ok(number - 1),
            (_, &[at]) => return Ok(at),
            (_, []) => format!("there is no column {wanted:?} among {}", listed(names)),
            _ => format!("several columns are called {wanted:?}"),
        };
        Err(self.fail(line, &problem, &format!("{COLUMNS} takes two names, or numbers from 1")))
    }
}
