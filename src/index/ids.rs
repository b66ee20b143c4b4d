//! Between the user's ids and states.
//!
//! Ids without gaps are a base and need no read. Ids with gaps are listed in order, under a tree
//! that samples every 16th entry of the level below, so each step down reads two cache lines.
//! The cells of a raster have a bit each, beside a count of the states before them.

use std::hint::select_unpredictable;

use super::cursor::BinarySearch;
use super::fault::{Fault, QueryResult};
use super::guard::Guard;
use super::view::{View, slot};
use crate::format::{CellGroup, ID_FANOUT, Section, U64, Word, id_tree_levels};

impl<'a, W: Word, G: Guard> View<'a, W, G> {
    #[inline(always)]
    pub fn state_of(&self, id: u64) -> QueryResult<u64> {
        if self.has_gaps { self.sparse_state(id) } else { self.dense_state(id, self.id_base) }
    }

    #[inline(never)]
    fn sparse_state(&self, id: u64) -> QueryResult<u64> {
        if self.has_cells() {
            return self.state_of_cell(id);
        }
        let state =
            self.id_levels().try_fold(0, |node, level| self.search_node(level, id, node))?;
        self.state_if_listed(id, state)
    }

    #[inline(always)]
    pub fn id_of(&self, state: u64) -> QueryResult<u64> {
        match self.has_gaps {
            false => Ok(state.wrapping_add(self.id_base)),
            true if self.has_cells() => self.cell_of_state(state),
            true => self.word(self.ids, state),
        }
    }

    /// Whether the ids are the cells of a raster in which some are absent.
    #[inline(always)]
    pub fn has_cells(&self) -> bool {
        self.has_gaps && self.ids.is_empty()
    }

    /// Where in the file the state of a cell is found.
    #[inline(always)]
    pub fn offset_of_cell(&self, id: u64) -> usize {
        self.offset(self.section::<CellGroup>(Section::Cells), id / CellGroup::CELLS)
    }

    #[inline(never)]
    pub fn state_of_cell(&self, id: u64) -> QueryResult<u64> {
        let groups = self.section::<CellGroup>(Section::Cells);
        let number = id / CellGroup::CELLS;
        if number >= groups.len() as u64 {
            return Err(Fault::Unknown(id));
        }
        let state = self.record(groups, number)?.state_of(id % CellGroup::CELLS);
        state.ok_or(Fault::Unknown(id))
    }

    /// The first and the last group that could hold a state.
    #[inline(always)]
    pub fn groups_around(&self, state: u64) -> QueryResult<(u64, u64)> {
        let samples = self.section::<U64>(Section::CellSamples);
        let number = state / CellGroup::SAMPLED;
        let last = match number + 1 < samples.len() as u64 {
            true => self.word(samples, number + 1)?,
            false => self.section::<CellGroup>(Section::Cells).len() as u64 - 1,
        };
        Ok((self.word(samples, number)?, last))
    }

    #[inline(never)]
    pub fn cell_of_state(&self, state: u64) -> QueryResult<u64> {
        let groups = self.section::<CellGroup>(Section::Cells);
        let (first, last) = self.groups_around(state)?;
        let group = |number: u64| self.record(groups, first.saturating_add(number));
        let number = BinarySearch::over(last.saturating_sub(first).saturating_add(1))
            .run(|number| Ok(group(number)?.before.get() <= state))?;
        let cell = group(number)?.cell_of(state).ok_or(Fault::Broken)?;
        Ok((first + number) * CellGroup::CELLS + cell)
    }

    /// The fault of a step back from this state.
    #[cold]
    pub fn off_cycle(&self, state: u64) -> Fault {
        self.id_of(state).map_or_else(|fault| fault, Fault::OffCycle)
    }

    pub fn position_of(&self, id: u64) -> QueryResult<u64> {
        self.word(self.sigma_inv, self.state_of(id)?)
    }

    #[inline(always)]
    pub fn id_at(&self, position: u64) -> QueryResult<u64> {
        self.id_of(self.word(self.sigma, position)?)
    }

    /// The levels of the tree from the top down, the last being the ids themselves.
    pub fn id_levels(&self) -> impl Iterator<Item = &'a [U64]> {
        let states = self.states();
        let mut tree = self.section::<U64>(Section::IdTree);
        let levels = id_tree_levels(states).map(move |stride| {
            let level;
            (level, tree) =
                tree.split_at_checked(slot(states.div_ceil(stride))).unwrap_or_default();
            level
        });
        levels.chain([self.ids])
    }

    /// The entry of `level` that `id` lies under, given its `node` in the level above.
    #[inline(always)]
    pub fn search_node(&self, level: &[U64], id: u64, node: u64) -> QueryResult<u64> {
        let first = node * ID_FANOUT;
        let last = (level.len() as u64).saturating_sub(1);
        let child = |number: u64| select_unpredictable(first + number < last, first + number, last);
        let number =
            BinarySearch::over(ID_FANOUT).run(|it| Ok(self.word(level, child(it))? <= id))?;
        Ok(child(number))
    }

    /// The search ends at `state` whether or not `id` is there.
    #[inline(always)]
    pub fn state_if_listed(&self, id: u64, state: u64) -> QueryResult<u64> {
        if self.word(self.ids, state)? == id { Ok(state) } else { Err(Fault::Unknown(id)) }
    }
}
