//! Guesses which columns hold the ids and the successors, from their names and their cells.
//!
//! A *link* is a successor that also occurs among the ids. A *key* is a column with a name such as
//! `tax_id`. A *plain* name, such as `id` or `parent`, rarely means anything else.

use std::cmp::Reverse;

use super::profile::{ColumnProfile, MAX_COMPARED_COLUMNS, Profile};
use crate::input::syntax::names::{
    ColumnRoles, are_argument_and_result, is_downstream_name, is_key, is_label,
    is_unambiguous_name, is_unnamed, starts_an_edge,
};

/// This many links between names confirm the choice that the header suggests.
const ENOUGH_LINKS: u64 = 16;

/// The columns of a table, as candidates for ids of one kind.
pub struct Columns<'a> {
    pub profile: &'a Profile,
    /// Whether the ids are names, such as `Paris`, rather than integers.
    pub seeks_names: bool,
    /// Whether any cell can be an id, even `007`, because the options ask for names.
    pub takes_any_text: bool,
}

/// The columns to read, numbered from 0.
#[derive(Clone, Copy)]
pub struct ColumnChoice {
    /// `None` if the rows are the states, in order.
    pub id: Option<usize>,
    /// The column of successors, or of values in a file of values.
    pub next: usize,
    pub basis: Basis,
}

/// What a choice of columns rests on.
#[derive(Clone, Copy, PartialEq)]
pub enum Basis {
    /// The header or the options.
    Names,
    /// The cells: the successors in one column occur among the ids in the other.
    Links,
    /// Only the order of the columns, as in `a,b`.
    Position,
}

impl Columns<'_> {
    pub fn cells(&self, column: usize) -> &ColumnProfile {
        &self.profile.columns[column]
    }

    /// The columns that are compared with each other.
    fn compared(&self) -> std::ops::Range<usize> {
        0..self.profile.names.len().min(MAX_COMPARED_COLUMNS)
    }

    /// Whether most of a column is of the expected kind. A column `state` that holds `TX` cannot
    /// hold numeric ids. An empty column could hold any.
    pub fn could_hold_ids(&self, column: usize) -> bool {
        let cells = self.cells(column);
        if self.seeks_names {
            return self.takes_any_text || cells.holds_names() || cells.is_empty();
        }
        2 * cells.integers >= cells.numbers + cells.words
    }

    /// Whether the column is named like `tax_id` or, for ids that are names, like `city_name`.
    fn is_key(&self, column: usize) -> bool {
        let name = &self.profile.names[column];
        is_key(name) || self.seeks_names && is_label(name)
    }

    /// Whether every row has a possible id in this column, and none repeats.
    fn is_distinct(&self, column: usize) -> bool {
        let cells = self.cells(column);
        let count = if self.seeks_names { cells.filled } else { cells.integers };
        count >= self.profile.rows && !cells.has_repeats()
    }

    fn could_be_ids(&self, column: usize) -> bool {
        self.could_hold_ids(column) && self.is_distinct(column)
    }

    /// The keys that could hold the ids.
    fn unique_keys(&self, roles: &ColumnRoles) -> impl Iterator<Item = usize> {
        self.compared()
            .filter(|&at| !roles.is_successor(at) && self.is_key(at) && self.could_be_ids(at))
    }

    /// The pair of columns with the most links, with the successors in one of `nexts` if there are
    /// any. The ids must be distinct, and the pair must have over twice as many links as any other.
    pub fn best_linked_pair(&self, nexts: &[usize]) -> Option<(usize, usize)> {
        let is_allowed =
            |at: &usize| nexts.is_empty() && self.could_hold_ids(*at) || nexts.contains(at);
        let nexts = Vec::from_iter(self.compared().filter(is_allowed));
        let ids = self.compared().filter(|&at| self.could_be_ids(at));
        let pairs = ids.flat_map(|id| nexts.iter().map(move |&next| (id, next)));
        let pairs = pairs.filter(|&(id, next)| self.cells(id).digest != self.cells(next).digest);
        let mut ranked = Vec::from_iter(pairs.map(|pair| (self.profile.link_count(pair), pair)));
        // A permutation links equally well both ways. The tie goes to the earlier column as ids.
        ranked.sort_by_key(|&(link_count, pair)| (Reverse(link_count), pair));
        let &(best_count, best) = ranked.first()?;
        let second = ranked[1..].iter().find(|&&(_, pair)| pair != (best.1, best.0));
        (best_count > 2 * second.map_or(0, |other| other.0)).then_some(best)
    }

    /// The other pairs of columns that the names allow, such as `node_id,parent` in
    /// `row_id,node_id,parent`, each with the number of links that it needs beyond those of the
    /// `chosen` pair. That is 1 if only the chosen column has a plain or a matching name.
    pub fn rivals(
        &self,
        roles: &ColumnRoles,
        chosen: (usize, usize),
    ) -> Vec<((usize, usize), u64)> {
        let (id, next) = chosen;
        let is_plain = |at: usize| is_unambiguous_name(&self.profile.names[at]);
        let is_matching = roles.pairs.contains(&chosen);
        let margin = |taken, other| u64::from((is_plain(taken) || is_matching) && !is_plain(other));
        let ids = self.unique_keys(roles).map(|at| ((at, next), margin(id, at)));
        let nexts = roles.rarer_nexts.iter().take(MAX_COMPARED_COLUMNS).filter(|_| !is_plain(next));
        let nexts = nexts.map(|&at| ((id, at), margin(next, at)));
        ids.chain(nexts).filter(|&(pair, _)| pair != chosen && pair.0 != pair.1).collect()
    }

    /// Whether more rows could change `choice`, or its warning.
    ///
    /// A column that already repeats can never hold the ids. A rival that wins only with more links
    /// than the chosen pair is ignored too. If it had more, some of the chosen successors would
    /// have no row, and that gets a warning of its own.
    pub fn could_change(&self, roles: &ColumnRoles, choice: &ColumnChoice) -> bool {
        let &ColumnChoice { id: Some(id), next, basis } = choice else { return false };
        if !self.seeks_names {
            return self.rivals(roles, (id, next)).iter().any(|&(_, margin)| margin == 0);
        }
        // A column without cells may just not have been sampled.
        let is_rival = |&at: &usize| {
            self.cells(at).filled == 0
                || self.could_be_ids(at)
                || self.is_key(at) && self.is_distinct(at)
        };
        let has_rival = self.compared().filter(is_rival).any(|at| at != id && at != next);
        let enough_links = (self.cells(next).filled / 2).clamp(1, ENOUGH_LINKS);
        match basis {
            Basis::Names => has_rival && self.profile.link_count((id, next)) < enough_links,
            Basis::Links => self.profile.names.len() > 2,
            Basis::Position => true,
        }
    }

    /// The roles that the names suggest, without competing columns whose cells cannot be ids.
    pub fn roles(&self) -> ColumnRoles {
        let mut roles = ColumnRoles::of(&self.profile.names);
        // In `user_id,state,parent`, a `state` that holds `TX` loses to the unique key.
        if self.unique_keys(&roles).next().is_some() {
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
    pub fn ids_for_values(
        &self,
        roles: &ColumnRoles,
        value: Option<usize>,
    ) -> Option<Option<usize>> {
        let others = || (0..self.profile.names.len()).filter(|&at| Some(at) != value);
        let guess = self.guess(roles);
        // `r21c57,3.5`: a column of raster cells.
        let holds_cells =
            |cells: &ColumnProfile| cells.raster_cells == (cells.words + cells.numbers).max(1);
        // `city,area`: if names are asked for, the only other column has them, even as digits.
        let is_lone = self.takes_any_text && others().count() == 1;
        let named =
            others().filter(|&at| is_lone || self.seeks_names && self.cells(at).holds_names());
        let mut sure = (others().filter(|&at| roles.ids.is_empty() && holds_cells(self.cells(at))))
            .chain(guess.iter().filter(|it| it.basis != Basis::Position).filter_map(|it| it.id))
            .chain(named.clone().filter(|at| roles.ids.contains(at)))
            .chain(named.filter(|&at| self.is_distinct(at)));
        if let Some(id) = sure.next() {
            return Some(Some(id));
        }
        let others = Vec::from_iter(others().filter(|&at| self.could_hold_ids(at)));
        let keys = Vec::from_iter(others.iter().copied().filter(|&at| self.is_key(at)));
        // Take the column named as ids, a key that is alone or first, or an unnamed first column.
        match (&roles.ids[..], &keys[..], &others[..]) {
            (&[id], ..) | ([], &[id] | &[id @ 0, ..], _) => Some(Some(id)),
            ([], [], [0, ..]) if is_unnamed(&self.profile.names[0]) => Some(Some(0)),
            // `km,slope` or `next,km`: a table would have no ids, or have them where the values are.
            _ if others.is_empty()
                || guess.is_some_and(|it| it.id.is_none_or(|id| !others.contains(&id))) =>
            {
                Some(None)
            }
            _ => None,
        }
    }

    /// Guesses the columns by their names. If the ids are names, links may overrule that, because
    /// names rarely match by chance, as small numbers do.
    pub fn guess(&self, roles: &ColumnRoles) -> Option<ColumnChoice> {
        let by_name = self.by_name(roles);
        let nexts = by_name.map_or(roles.nexts.clone(), |choice| vec![choice.next]);
        match (self.seeks_names.then(|| self.best_linked_pair(&nexts)).flatten(), by_name) {
            (Some((id, _)), Some(it)) if it.basis == Basis::Names && it.id == Some(id) => by_name,
            // In `id,name,manager`, the managers may refer to `name`.
            (Some((id, next)), _) => Some(ColumnChoice { id: Some(id), next, basis: Basis::Links }),
            (None, _) => by_name,
        }
    }

    /// Guesses the columns mainly by their names. The first matching rule is used.
    fn by_name(&self, roles: &ColumnRoles) -> Option<ColumnChoice> {
        let names = &self.profile.names;
        let named = Vec::from_iter((0..names.len()).filter(|&at| !is_unnamed(&names[at])));
        let indexed = is_unnamed(&names[0]);
        // `manager,x` above numbers: a rarer name is too weak to reverse the order of two columns,
        // unless only the second can be the ids.
        let is_credible = |&next: &usize| match named[..] {
            [first, second] if next == first && !self.seeks_names => {
                is_downstream_name(&names[next])
                    || !self.is_distinct(first) && self.is_distinct(second)
            }
            _ => true,
        };
        let rarer = roles.rarer_nexts.iter().copied().filter(|&at| self.could_hold_ids(at));
        let rarer = Vec::from_iter(rarer.filter(is_credible));
        let nexts = if roles.nexts.is_empty() { &rarer } else { &roles.nexts };
        let by_name = |id, next| Some(ColumnChoice { id, next, basis: Basis::Names });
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
                let others =
                    named.iter().copied().filter(|&at| at != next && self.could_hold_ids(at));
                let mut keys = Vec::from_iter(others.clone().filter(|&at| self.is_key(at)));
                if keys.iter().any(|&at| self.is_distinct(at)) {
                    keys.retain(|&at| self.is_distinct(at));
                }
                match (&Vec::from_iter(others)[..], &keys[..]) {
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
                let is_usual = are_argument_and_result(&names[id], &names[next]);
                let basis = if is_usual { Basis::Names } else { Basis::Position };
                Some(ColumnChoice { id: Some(id), next, basis })
            }
            _ => None,
        }
    }
}
