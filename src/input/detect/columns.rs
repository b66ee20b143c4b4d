//! Guesses which columns hold the ids and the successors, from their names and their first rows.
//!
//! A *link* is a sampled successor that also occurs among the sampled ids. A *key* is a column with
//! a name such as `tax_id`. A *plain* name, such as `id` or `parent`, rarely means anything else.

use std::collections::HashSet;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use crate::format::Raster;
use crate::input::syntax::label::are_names;
use crate::input::syntax::names::{
    ColumnRoles, are_argument_and_result, is_downstream_name, is_key, is_label,
    is_unambiguous_name, is_unnamed, starts_an_edge,
};
use crate::input::syntax::value::{is_missing, parse_integer, trim_field};

/// Only this many columns are compared with each other, since that takes quadratic time.
const MAX_COMPARED_COLUMNS: usize = 64;

/// Which cells can be ids.
#[derive(Clone, Copy, PartialEq)]
pub enum ExpectedIds {
    /// Integers, such as `7`.
    Numbers,
    /// Names in a column that is not mostly numbers, such as `Paris`.
    Words,
    /// Any cell, even `007`, because the options ask for names.
    AnyText,
}

/// The names of a table's columns, and its sampled rows.
pub struct Columns<'a> {
    pub names: &'a [String],
    pub rows: Vec<Vec<&'a [u8]>>,
    pub expected_ids: ExpectedIds,
}

/// The columns to read, numbered from 0.
pub struct ColumnChoice {
    /// `None` if the rows are the states, in order.
    pub id: Option<usize>,
    /// The column of successors, or of values in a file of values.
    pub next: usize,
    /// Whether the choice rests only on the order of the columns, as in `a,b`.
    pub by_position: bool,
}

/// Whether `column` has a usual or a rarer name for successors, such as `parent` or `manager`.
pub fn is_successor(roles: &ColumnRoles, column: usize) -> bool {
    roles.nexts.contains(&column) || roles.rarer_nexts.contains(&column)
}

impl Columns<'_> {
    /// The sampled cells of a column, without missing ones such as `NA`.
    fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> {
        let cells = self.rows.iter().filter_map(move |row| row.get(column).copied());
        cells.filter(|cell| !is_missing(trim_field(cell)))
    }

    pub fn holds_names(&self, column: usize) -> bool {
        are_names(self.cells(column))
    }

    /// Whether a column names cells of a raster, as `r21c57` does.
    fn holds_cells(&self, column: usize) -> bool {
        let mut cells = self.cells(column).peekable();
        cells.peek().is_some() && cells.all(|cell| Raster::parse_cell(trim_field(cell)).is_some())
    }

    /// Whether most of a column is of the expected kind. A column `state` that holds `TX` cannot
    /// hold numeric ids. An empty column could hold any.
    pub fn could_hold_ids(&self, column: usize) -> bool {
        let votes =
            self.cells(column).map(|cell| if parse_integer(cell).is_some() { 1 } else { -1 });
        match self.expected_ids {
            ExpectedIds::Numbers => votes.sum::<i32>() >= 0,
            ExpectedIds::Words => self.holds_names(column) || votes.count() == 0,
            ExpectedIds::AnyText => true,
        }
    }

    /// The cells of a column as integers that can be compared. Names are hashed, and `NA` counts as
    /// a name.
    fn comparable_values(&self, column: usize) -> impl Iterator<Item = i128> {
        let cells =
            self.rows.iter().filter_map(move |row| row.get(column).copied().map(trim_field));
        cells.filter(|cell| !cell.is_empty()).filter_map(|cell| match self.expected_ids {
            ExpectedIds::Numbers => parse_integer(cell),
            _ => Some(BuildHasherDefault::<DefaultHasher>::new().hash_one(cell).into()),
        })
    }

    /// Whether the column is named like `tax_id` or, for ids that are names, like `city_name`.
    fn is_key(&self, column: usize) -> bool {
        let name = &self.names[column];
        match self.expected_ids {
            ExpectedIds::Numbers => is_key(name),
            _ => (is_key(name) || is_label(name)) && self.could_hold_ids(column),
        }
    }

    /// The id and successor columns with the most links, whatever their names. The ids must be
    /// distinct, and the pair must have over twice as many links as any other.
    pub fn best_linked_pair(&self) -> Option<(usize, usize)> {
        let candidates = Vec::from_iter(
            (0..self.names.len().min(MAX_COMPARED_COLUMNS)).filter(|&at| self.could_hold_ids(at)),
        );
        let ids = candidates.iter().filter(|&&at| self.is_distinct(at));
        let pairs = ids.flat_map(|&id| candidates.iter().map(move |&next| (id, next)));
        let pairs = pairs
            .filter(|&(id, next)| !self.comparable_values(id).eq(self.comparable_values(next)));
        let mut ranked = Vec::from_iter(pairs.map(|pair| (self.link_count(pair), pair)));
        // A permutation links equally well both ways. The tie goes to the earlier column as ids.
        let is_mirror = |a: (usize, usize), b: (usize, usize)| a == (b.1, b.0);
        ranked.sort_by_key(|&(link_count, pair)| (std::cmp::Reverse(link_count), pair));
        let &(best_count, best) = ranked.first()?;
        let alternative = ranked[1..].iter().find(|&&(_, pair)| !is_mirror(pair, best));
        (best_count > 2 * alternative.map_or(0, |other| other.0)).then_some(best)
    }

    /// Whether every non-empty row has a value in this column, and no value repeats.
    fn is_distinct(&self, column: usize) -> bool {
        let distinct: HashSet<_> = self.comparable_values(column).collect();
        distinct.len()
            == self.rows.iter().filter(|row| row.iter().any(|cell| !cell.is_empty())).count()
    }

    /// Whether the pair has a link (`a,b` and `b,c`) or a repeated successor (`a,c` and `b,c`).
    pub fn could_be_table(&self, pair @ (_, next): (usize, usize)) -> bool {
        let distinct: HashSet<_> = self.comparable_values(next).collect();
        self.link_count(pair) > 0 || distinct.len() < self.comparable_values(next).count()
    }

    fn is_unique_key(&self, column: usize) -> bool {
        self.is_key(column) && self.is_distinct(column)
    }

    /// The number of sampled successors that are among the sampled ids.
    fn link_count(&self, (id, next): (usize, usize)) -> usize {
        let ids: HashSet<_> = self.comparable_values(id).collect();
        self.comparable_values(next).filter(|next| ids.contains(next)).count()
    }

    /// Another pair of columns that the names allow and that has at least as many links, such as
    /// `node_id,parent` in `row_id,node_id,parent`. To compete with a plain name or a matching
    /// pair of names, a column needs a plain name too, or more links.
    pub fn alternative(
        &self,
        roles: &ColumnRoles,
        chosen @ (id, next): (usize, usize),
    ) -> Option<(usize, usize)> {
        let names = self.names;
        let link_count = self.link_count(chosen);
        let keys = (0..names.len().min(MAX_COMPARED_COLUMNS))
            .filter(|&at| at != id && at != next && !is_successor(roles, at));
        // A candidate is the other column, the chosen column that it replaces, and the new pair.
        let ids = keys.filter(|&at| self.is_unique_key(at)).map(|at| (at, id, (at, next)));
        let nexts = roles
            .rarer_nexts
            .iter()
            .take(MAX_COMPARED_COLUMNS)
            .filter(|&&at| at != id && at != next);
        let fits = |&(other, taken, pair): &(usize, usize, (usize, usize))| {
            let is_favoured = is_unambiguous_name(&names[taken])
                && !is_unambiguous_name(&names[other])
                || roles.pairs.contains(&chosen) && !is_unambiguous_name(&names[other]);
            self.link_count(pair) >= (link_count + usize::from(is_favoured)).max(1)
        };
        let nexts =
            nexts.filter(|_| !is_unambiguous_name(&names[next])).map(|&at| (at, next, (id, at)));
        ids.chain(nexts).find(fits).map(|(.., pair)| pair)
    }

    /// The roles that the names suggest, without competing columns whose cells cannot be ids.
    pub fn roles(&self) -> ColumnRoles {
        let mut roles = ColumnRoles::of(self.names);
        // In `user_id,state,parent`, a `state` that holds `TX` loses to the unique key.
        let mut others =
            (0..self.names.len().min(MAX_COMPARED_COLUMNS)).filter(|&at| !is_successor(&roles, at));
        if others.any(|at| self.is_unique_key(at)) {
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

    /// Guesses the id column in a file of values. `value` is the column of values, if known. In
    /// `id,parent,length` the ids are those that the file would have as a table.
    ///
    /// Returns `Some(None)` if the rows are the states in order, and `None` if it cannot tell.
    pub fn ids_for_values(&self, value: Option<usize>) -> Option<Option<usize>> {
        let roles = self.roles();
        let names = self.names;
        let could_be = |&at: &usize| Some(at) != value && self.could_hold_ids(at);
        let others = || (0..names.len()).filter(|&at| Some(at) != value);
        // `r21c57,3.5`: a column of raster cells.
        if let Some(id) = others().find(|&at| roles.ids.is_empty() && self.holds_cells(at)) {
            return Some(Some(id));
        }
        let guess = self.guess(&roles);
        let is_table =
            guess.as_ref().is_some_and(|choice| !choice.by_position && choice.id.is_some());
        if self.expected_ids != ExpectedIds::Numbers && !is_table {
            // `city,area`: if names are asked for, the only other column has them, even as digits.
            let is_lone = self.expected_ids == ExpectedIds::AnyText && others().count() == 1;
            let mut named = others().filter(|&at| is_lone || self.holds_names(at));
            let likeliest = named.clone().find(|at| roles.ids.contains(at));
            if let Some(id) = likeliest.or_else(|| named.find(|&at| self.is_distinct(at))) {
                return Some(Some(id));
            }
        }
        if let Some(ColumnChoice { id, by_position, .. }) = guess {
            // A column called `id` holds the ids even if its cells are of the wrong kind.
            let id = id.filter(|id| {
                !by_position
                    || could_be(id)
                    || is_unambiguous_name(&names[*id]) && Some(*id) != value
            });
            let is_named = |at| roles.ids.contains(&at) || self.is_key(at);
            return (!by_position || id.is_none_or(is_named)).then_some(id);
        }
        let others = Vec::from_iter((0..names.len()).filter(could_be));
        let keys = Vec::from_iter(others.iter().copied().filter(|&at| self.is_key(at)));
        // Take the column named as ids, a key that is alone or first, or an unnamed first column.
        match (&roles.ids[..], &keys[..], &others[..]) {
            (&[id], ..) | ([], &[id] | &[id @ 0, ..], _) => Some(Some(id)),
            ([], [], [0, ..]) if is_unnamed(&names[0]) => Some(Some(0)),
            (.., []) => Some(None),
            _ => None,
        }
    }

    /// Guesses the columns by their names. If the ids are names, links may overrule that, because
    /// names rarely match by chance, as small numbers do.
    pub fn guess(&self, roles: &ColumnRoles) -> Option<ColumnChoice> {
        let by_name = self.by_name(roles);
        if self.expected_ids == ExpectedIds::Numbers {
            return by_name;
        }
        // `id,name,manager`: `name` holds the ids if it has over twice as many links as `id`.
        if let Some(ColumnChoice { id, next, by_position: false }) = by_name {
            let others = (0..self.names.len().min(MAX_COMPARED_COLUMNS)).filter(|&at| at != next);
            let others = others.filter(|&at| self.could_hold_ids(at) && self.is_distinct(at));
            let link_count = |at: usize| self.link_count((at, next));
            let better = others
                .max_by_key(|&at| link_count(at))
                .filter(|&at| link_count(at) > 2 * id.map_or(0, link_count));
            return Some(ColumnChoice { id: better.or(id), next, by_position: false });
        }
        // The header does not decide, so use the links unless they contradict it.
        let linked = self
            .best_linked_pair()
            .filter(|(_, next)| roles.nexts.is_empty() || roles.nexts.contains(next));
        let linked = linked.filter(|&pair| {
            by_name.as_ref().is_none_or(|choice| (choice.id, choice.next) == (Some(pair.0), pair.1))
        });
        linked.map(|(id, next)| ColumnChoice { id: Some(id), next, by_position: false }).or(by_name)
    }

    /// Guesses the columns mainly by their names. The first matching rule is used.
    fn by_name(&self, roles: &ColumnRoles) -> Option<ColumnChoice> {
        let names = self.names;
        let named: Vec<usize> = (0..names.len()).filter(|&at| !is_unnamed(&names[at])).collect();
        let indexed = is_unnamed(&names[0]);
        // `manager,x` above numbers: a rarer name is too weak to reverse the order of two columns.
        let is_credible = |&next: &usize| {
            (named.len() != 2
                || next == named[1]
                || self.expected_ids != ExpectedIds::Numbers
                || is_downstream_name(&names[next]))
                && self.could_hold_ids(next)
        };
        let nexts: Vec<usize> = match roles.nexts[..] {
            [] => roles.rarer_nexts.iter().copied().filter(is_credible).collect(),
            _ => roles.nexts.clone(),
        };
        let by_name = |id, next| Some(ColumnChoice { id, next, by_position: false });
        match (&roles.ids[..], &nexts[..], &roles.pairs[..], &named[..]) {
            // `id,parent`
            (&[id], &[next], ..) if roles.nexts == [next] => by_name(Some(id), next),
            // `pid,ppid`, a matching pair, or `id,manager`, with a rarer name.
            ([] | [_], _, &[(id, next)], _) | (&[id], &[next], [], _) => by_name(Some(id), next),
            // `id,source,target`: the `id` is that of the edge.
            (&[_, _], &[next], &[(id, end)], _) if end == next && starts_an_edge(&names[id]) => {
                by_name(Some(id), next)
            }
            // `,x`: a data frame's index and one column.
            (.., &[next]) if indexed => by_name(Some(0), next),
            // Only the successors have a known name.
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
                    // `,next,colour`, or `next,colour`, which is a list.
                    ([], _) => by_name(indexed.then_some(0), next),
                    // `x,parent`
                    (&[id], _) if named.len() == 2 && !indexed => by_name(Some(id), next),
                    // `tax_id,rank,parent`: the only key, or a key in the first column.
                    (_, &[id, ..]) if keys.len() == 1 || id == named[0] => by_name(Some(id), next),
                    _ => None,
                }
            }
            // `a,b`: two columns are taken in order, unless the second is named as ids.
            (ids, [], _, &[a, b]) => {
                let (id, next) = if ids == [b] { (b, a) } else { (a, b) };
                Some(ColumnChoice {
                    id: Some(id),
                    next,
                    by_position: !are_argument_and_result(&names[id], &names[next]),
                })
            }
            _ => None,
        }
    }
}
