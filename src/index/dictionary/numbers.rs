//! Converts numeric ids of every kind, and searches those that section `ids` lists.

use super::hashed::{Search, Stage};
use super::order::ReadOrder;
use super::sections::{Array, Dictionary};
use crate::format::{ID_FANOUT, Section, U64, hash_number, id_tree_levels};
use crate::index::cursor::BinarySearch;
use crate::index::fault::{Fault, QueryResult};

/// The most scratch space that converting one number takes, with the caller's [`Lookup`].
pub(in crate::index) const NUMBER_SEARCH_BYTES: usize =
    size_of::<Search<()>>() + size_of::<Lookup>();

/// An id, and its state once that has been found.
#[derive(Clone, Copy, Default)]
pub(in crate::index) struct Lookup {
    pub id: u64,
    /// The state plus 1, or 0 for an unknown id. An `Option` would take twice the space.
    found: u64,
}

impl Lookup {
    #[inline(always)]
    pub fn of(id: u64) -> Self {
        Self { id, found: 0 }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, state: Option<u64>) {
        self.found = state.map_or(0, |state| state.wrapping_add(1));
    }

    /// The state, or `Fault::UnknownId`.
    #[inline(always)]
    pub fn state(self) -> QueryResult<u64> {
        self.found.checked_sub(1).ok_or(Fault::UnknownId(self.id))
    }
}

impl Dictionary<'_> {
    /// Finds the state of each id. An unknown id is a result here, and not a failure.
    #[inline(never)]
    pub fn find_states(&self, order: impl ReadOrder, lookups: &mut [Lookup]) -> QueryResult<()> {
        let contents = self.contents;
        if contents.has(Section::Cells) {
            self.rank_in_bitmap(order, Section::Cells, 0, lookups)
        } else if contents.has(Section::IdBitmap) {
            let first_id = self.array::<U64>(Section::Ids).get(0)?.get();
            self.rank_in_bitmap(order, Section::IdBitmap, first_id, lookups)
        } else if contents.has(Section::Ids) {
            order.in_groups(lookups.len(), &mut |group, searches| {
                self.search_listed(order, &mut lookups[group], searches)
            })
        } else {
            for lookup in lookups {
                let state = lookup.id.wrapping_sub(contents.id_base);
                lookup.set((state < self.states()).then_some(state));
            }
            Ok(())
        }
    }

    /// Replaces each state by its id.
    #[inline(never)]
    pub fn find_ids(&self, order: impl ReadOrder, states: &mut [u64]) -> QueryResult<()> {
        if self.contents.has(Section::Cells) {
            self.find_cells(order, states)
        } else if self.contents.has(Section::Ids) {
            let ids = self.array::<U64>(Section::Ids);
            order.pass::<1, _>(
                states,
                |_, &state| Some(ids.extent_of(state)),
                |_, state| {
                    *state = ids.get(*state)?.get();
                    Ok(())
                },
            )
        } else {
            states.iter_mut().for_each(|state| *state = state.wrapping_add(self.contents.id_base));
            Ok(())
        }
    }

    fn search_listed(
        &self,
        order: impl ReadOrder,
        lookups: &mut [Lookup],
        searches: &mut [Search<()>],
    ) -> QueryResult<()> {
        if self.contents.has(Section::IdHash) {
            for (search, lookup) in searches.iter_mut().zip(&*lookups) {
                search.hash = hash_number(lookup.id);
            }
            self.probe(order, searches)?;
            let ids = self.array::<U64>(Section::Ids);
            order.pass::<1, _>(
                searches,
                |_, search| (search.stage == Stage::Candidate).then(|| ids.extent_of(search.node)),
                |k, search| {
                    search.confirm(*ids.get(search.node)? == lookups[k].id);
                    Ok(())
                },
            )?;
        }
        if searches.iter().any(|search| search.stage == Stage::InTree) {
            self.descend_id_tree(order, lookups, searches)?;
        }
        for (lookup, search) in lookups.iter_mut().zip(searches) {
            lookup.set(search.state());
        }
        Ok(())
    }

    /// Takes the searches that are left to the tree down it together, one level in each pass.
    fn descend_id_tree(
        &self,
        order: impl ReadOrder,
        lookups: &[Lookup],
        searches: &mut [Search<()>],
    ) -> QueryResult<()> {
        let mut upper_levels = self.array::<U64>(Section::IdTree);
        for stride in id_tree_levels(self.states()).chain([1]) {
            let level = match stride {
                1 => self.array(Section::Ids),
                _ => upper_levels.take_first(self.states().div_ceil(stride)),
            };
            let children = |node: u64| level.extent(node * ID_FANOUT, (node + 1) * ID_FANOUT - 1);
            // A node's 16 children take 128 bytes, which may touch three cache lines.
            order.pass::<3, _>(
                searches,
                |_, search| (search.stage == Stage::InTree).then(|| children(search.node)),
                |k, search| {
                    let id = lookups[k].id;
                    search.node = last_child_at_most(level, search.node, id)?;
                    if stride == 1 && *level.get(search.node)? == id {
                        search.stage = Stage::Found;
                    }
                    Ok(())
                },
            )?;
        }
        Ok(())
    }
}

/// The last of the 16 children of `node` in `level` that is at most `id`, or else the first.
#[inline(always)]
fn last_child_at_most(level: Array<'_, U64>, node: u64, id: u64) -> QueryResult<u64> {
    let first = node * ID_FANOUT;
    let last = level.len().saturating_sub(1);
    // The last node may have fewer children. Clamping keeps every search at four probes.
    let child = |number: u64| last.min(first + number);
    let is_at_most = |number| Ok(level.get(child(number))?.get() <= id);
    BinarySearch::over(ID_FANOUT).run(is_at_most).map(child)
}
