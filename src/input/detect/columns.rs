//! Which columns could hold the ids and the successors, by their names and by what they hold.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::format::Raster;
use crate::input::syntax::label::are_names;
use crate::input::syntax::names::{
    Roles, are_in_order, is_key, is_label, is_plain, is_unnamed, leads_downstream, starts_an_edge,
};
use crate::input::syntax::value::{bare, is_missing, parse_integer};

/// No more columns are compared with each other.
const MAX_COMPARED_COLUMNS: usize = 64;

/// What can be an id.
#[derive(Clone, Copy, PartialEq)]
pub enum ExpectedIds {
    Numbers,
    Words,
    AnyText,
}

/// Named columns, and their first rows.
pub struct Columns<'a> {
    pub names: &'a [String],
    pub rows: Vec<Vec<&'a [u8]>>,
    pub expected_ids: ExpectedIds,
}

pub struct ColumnChoice {
    /// `None` if the rows are the states, in order.
    pub id: Option<usize>,
    pub next: usize,
    /// Nothing but their order tells the two apart.
    pub by_position: bool,
}

impl Columns<'_> {
    /// Those that hold a value.
    fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column).copied());
        cells.filter(|cell| !is_missing(bare(cell)))
    }

    pub fn holds_names(&self, column: usize) -> bool {
        are_names(self.cells(column))
    }

    /// Whether a column names cells of a raster, as `r21c57` does.
    fn holds_cells(&self, column: usize) -> bool {
        let mut cells = self.cells(column).peekable();
        cells.peek().is_some() && cells.all(|cell| Raster::parse_cell(bare(cell)).is_some())
    }

    /// Whether most of a column is of the kind that is sought, unlike a postal `state` among numbers.
    pub fn could_hold_ids(&self, column: usize) -> bool {
        let votes =
            self.cells(column).map(|cell| if parse_integer(cell).is_some() { 1 } else { -1 });
        match self.expected_ids {
            ExpectedIds::Numbers => votes.sum::<i32>() >= 0,
            ExpectedIds::Words => self.holds_names(column) || votes.count() == 0,
            ExpectedIds::AnyText => true,
        }
    }

    /// A hash stands for a name, which may be `NA`.
    fn comparable_values(&self, column: usize) -> impl Iterator<Item = i128> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column).copied().map(bare));
        cells.filter(|cell| !cell.is_empty()).filter_map(|cell| match self.expected_ids {
            ExpectedIds::Numbers => parse_integer(cell),
            _ => Some(BuildHasherDefault::<DefaultHasher>::new().hash_one(cell).into()),
        })
    }

    fn is_key(&self, column: usize) -> bool {
        let name = &self.names[column];
        match self.expected_ids {
            ExpectedIds::Numbers => is_key(name),
            _ => (is_key(name) || is_label(name)) && self.could_hold_ids(column),
        }
    }

    /// The only two columns of which one holds many cells of the other, and the other no repeat.
    pub fn best_linked_pair(&self) -> Option<(usize, usize)> {
        let candidates = Vec::from_iter(
            (0..self.names.len().min(MAX_COMPARED_COLUMNS)).filter(|&at| self.could_hold_ids(at)),
        );
        let ids = candidates.iter().filter(|&&at| self.is_distinct(at));
        let pairs = ids.flat_map(|&id| candidates.iter().map(move |&next| (id, next)));
        let pairs = pairs
            .filter(|&(id, next)| !self.comparable_values(id).eq(self.comparable_values(next)));
        let mut ranked = Vec::from_iter(pairs.map(|pair| (self.link_count(pair), pair)));
        // Of a permutation, the first column holds the ids.
        let is_mirror = |a: (usize, usize), b: (usize, usize)| a == (b.1, b.0);
        ranked.sort_by_key(|&(link_count, pair)| (std::cmp::Reverse(link_count), pair));
        let &(best_count, best) = ranked.first()?;
        let alternative = ranked[1..].iter().find(|&&(_, pair)| !is_mirror(pair, best));
        (best_count > 2 * alternative.map_or(0, |other| other.0)).then_some(best)
    }

    /// Whether each row has an id of its own there.
    fn is_distinct(&self, column: usize) -> bool {
        let distinct: HashSet<_> = self.comparable_values(column).collect();
        distinct.len()
            == self.rows.iter().filter(|row| row.iter().any(|cell| !cell.is_empty())).count()
    }

    /// Whether some successor is an id, or is shared.
    pub fn could_be_table(&self, pair @ (_, next): (usize, usize)) -> bool {
        let distinct: HashSet<_> = self.comparable_values(next).collect();
        self.link_count(pair) > 0 || distinct.len() < self.comparable_values(next).count()
    }

    fn is_unique_key(&self, column: usize) -> bool {
        self.is_key(column) && self.is_distinct(column)
    }

    /// How many successors are among the ids.
    fn link_count(&self, (id, next): (usize, usize)) -> usize {
        let ids: HashSet<_> = self.comparable_values(id).collect();
        self.comparable_values(next).filter(|next| ids.contains(next)).count()
    }

    /// Another pair of columns that the names allow, and whose values fit at least as well. Only a
    /// better fit, or a name as plain, rivals a plain name.
    pub fn alternative(
        &self,
        roles: &Roles,
        chosen @ (id, next): (usize, usize),
    ) -> Option<(usize, usize)> {
        let names = self.names;
        let link_count = self.link_count(chosen);
        let leads = |at: &usize| roles.nexts.contains(at) || roles.rarer_nexts.contains(at);
        let keys = (0..names.len().min(MAX_COMPARED_COLUMNS))
            .filter(|at| ![id, next].contains(at) && !leads(at));
        let ids = keys.filter(|&at| self.is_unique_key(at)).map(|at| (at, id, (at, next)));
        let nexts = roles
            .rarer_nexts
            .iter()
            .take(MAX_COMPARED_COLUMNS)
            .filter(|&&at| at != id && at != next);
        let fits = |&(other, taken, pair): &(usize, usize, (usize, usize))| {
            let is_favoured = is_plain(&names[taken]) && !is_plain(&names[other])
                || roles.pairs.contains(&chosen) && !is_plain(&names[other]);
            self.link_count(pair) >= (link_count + usize::from(is_favoured)).max(1)
        };
        let nexts = nexts.filter(|_| !is_plain(&names[next])).map(|&at| (at, next, (id, at)));
        ids.chain(nexts).find(fits).map(|(.., pair)| pair)
    }

    /// The roles, without those columns that compete and hold no numbers.
    pub fn roles(&self) -> Roles {
        let mut roles = Roles::of(self.names);
        // A postal `state` or a data `source` gives way to a key.
        let is_free = |at: &usize| !roles.nexts.contains(at) && !roles.rarer_nexts.contains(at);
        if (0..self.names.len().min(MAX_COMPARED_COLUMNS))
            .filter(is_free)
            .any(|at| self.is_unique_key(at))
        {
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
    pub fn ids_for_values(&self, value: Option<usize>) -> Option<Option<usize>> {
        let roles = self.roles();
        let names = self.names;
        let could_be = |&at: &usize| Some(at) != value && self.could_hold_ids(at);
        let others = || (0..names.len()).filter(|&at| Some(at) != value);
        if let Some(id) = others().find(|&at| roles.ids.is_empty() && self.holds_cells(at)) {
            return Some(Some(id));
        }
        let guess = self.guess(&roles);
        let is_table =
            guess.as_ref().is_some_and(|choice| !choice.by_position && choice.id.is_some());
        if self.expected_ids != ExpectedIds::Numbers && !is_table {
            // Beside the values, a lone column holds the names, even if they are all digits.
            let is_lone = self.expected_ids == ExpectedIds::AnyText && others().count() == 1;
            let mut named = others().filter(|&at| is_lone || self.holds_names(at));
            let likeliest = named.clone().find(|at| roles.ids.contains(at));
            if let Some(id) = likeliest.or_else(|| named.find(|&at| self.is_distinct(at))) {
                return Some(Some(id));
            }
        }
        if let Some(ColumnChoice { id, by_position, .. }) = guess {
            // A column called `id` is never a mere label.
            let id = id.filter(|id| {
                !by_position || could_be(id) || is_plain(&names[*id]) && Some(*id) != value
            });
            let is_named = |at| roles.ids.contains(&at) || self.is_key(at);
            return (!by_position || id.is_none_or(is_named)).then_some(id);
        }
        let others = Vec::from_iter((0..names.len()).filter(could_be));
        let keys = Vec::from_iter(others.iter().copied().filter(|&at| self.is_key(at)));
        match (&roles.ids[..], &keys[..], &others[..]) {
            (&[id], ..) | ([], &[id] | &[id @ 0, ..], _) => Some(Some(id)),
            ([], [], [0, ..]) if is_unnamed(&names[0]) => Some(Some(0)),
            (.., []) => Some(None),
            _ => None,
        }
    }

    pub fn guess(&self, roles: &Roles) -> Option<ColumnChoice> {
        let by_name = self.by_name(roles);
        if self.expected_ids == ExpectedIds::Numbers {
            return by_name;
        }
        // Unlike small numbers, names seldom agree by chance.
        if let Some(ColumnChoice { id, next, by_position: false }) = by_name {
            let others = (0..self.names.len().min(MAX_COMPARED_COLUMNS)).filter(|&at| at != next);
            let others = others.filter(|&at| self.could_hold_ids(at) && self.is_distinct(at));
            let link_count = |at: usize| self.link_count((at, next));
            let better = others
                .max_by_key(|&at| link_count(at))
                .filter(|&at| link_count(at) > 2 * id.map_or(0, link_count));
            return Some(ColumnChoice { id: better.or(id), next, by_position: false });
        }
        let best_linked_pair = self
            .best_linked_pair()
            .filter(|(_, next)| roles.nexts.is_empty() || roles.nexts.contains(next));
        let best_linked_pair = best_linked_pair.filter(|&pair| {
            by_name.as_ref().is_none_or(|choice| (choice.id, choice.next) == (Some(pair.0), pair.1))
        });
        best_linked_pair
            .map(|(id, next)| ColumnChoice { id: Some(id), next, by_position: false })
            .or(by_name)
    }

    fn by_name(&self, roles: &Roles) -> Option<ColumnChoice> {
        let names = self.names;
        let named: Vec<usize> = (0..names.len()).filter(|&at| !is_unnamed(&names[at])).collect();
        let indexed = is_unnamed(&names[0]);
        // Between two columns of numbers, a rarer name is too weak to overturn their order.
        let is_credible = |&next: &usize| {
            (named.len() != 2
                || next == named[1]
                || self.expected_ids != ExpectedIds::Numbers
                || leads_downstream(&names[next]))
                && self.could_hold_ids(next)
        };
        let nexts: Vec<usize> = match roles.nexts[..] {
            [] => roles.rarer_nexts.iter().copied().filter(is_credible).collect(),
            _ => roles.nexts.clone(),
        };
        let by_name = |id, next| Some(ColumnChoice { id, next, by_position: false });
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
                let mut keys: Vec<usize> = others
                    .iter()
                    .copied()
                    .filter(|&at| self.is_key(at))
                    .take(MAX_COMPARED_COLUMNS)
                    .collect();
                if keys.iter().any(|&at| self.is_unique_key(at)) {
                    keys.retain(|&at| self.is_unique_key(at));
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
                Some(ColumnChoice {
                    id: Some(id),
                    next,
                    by_position: !are_in_order(&names[id], &names[next]),
                })
            }
            _ => None,
        }
    }
}
