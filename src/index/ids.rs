//! Converts between the user's ids and states, which are numbered 0 to N − 1.
//!
//! The file stores ids in one of three ways:
//!
//! - Ids without gaps are `id_base + state`, so converting them reads nothing.
//! - Ids with gaps are listed in increasing order in `ids`. The search tree `id_tree` lies over
//!   that list. Each level holds every 16th entry of the level below, so a node is two cache lines.
//! - A raster with absent cells has a bitmap in `cells`. Each group of 64 bits is stored with the
//!   number of states before it, so a cell's state is that count plus a count of bits.

use std::hint::select_unpredictable;

use super::cursor::BinarySearch;
use super::fault::{Fault, QueryResult};
use super::guard::Guard;
use super::view::{View, to_index};
use crate::format::{CellGroup, ID_FANOUT, Section, U64, Word, id_tree_levels};

impl<'a, W: Word, G: Guard> View<'a, W, G> {
    /// The state with this id, or `Fault::UnknownId`.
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

    /// The id of this state.
    #[inline(always)]
    pub fn id_of(&self, state: u64) -> QueryResult<u64> {
        if !self.has_gaps {
            Ok(state.wrapping_add(self.id_base))
        } else if self.has_cells() {
            self.cell_of_state(state)
        } else {
            self.word(self.ids, state)
        }
    }

    /// Whether the ids are the cells of a raster in which some are absent.
    #[inline(always)]
    pub fn has_cells(&self) -> bool {
        self.has_gaps && self.ids.is_empty()
    }

    /// The file offset of the record that `state_of_cell` reads for this id.
    #[inline(always)]
    pub fn offset_of_cell(&self, id: u64) -> usize {
        self.offset(self.section::<CellGroup>(Section::Cells), id / CellGroup::CELLS)
    }

    /// The state of the raster cell with this id, or `Fault::UnknownId` if the cell is absent.
    #[inline(never)]
    pub fn state_of_cell(&self, id: u64) -> QueryResult<u64> {
        let groups = self.section::<CellGroup>(Section::Cells);
        let number = id / CellGroup::CELLS;
        if number >= groups.len() as u64 {
            return Err(Fault::UnknownId(id));
        }
        let state = self.record(groups, number)?.state_of(id % CellGroup::CELLS);
        state.ok_or(Fault::UnknownId(id))
    }

    /// The first and the last group of cells that could hold `state`. Section `cell_samples` gives
    /// the group of every 256th state.
    #[inline(always)]
    pub fn groups_around(&self, state: u64) -> QueryResult<(u64, u64)> {
        let samples = self.section::<U64>(Section::CellSamples);
        let number = state / CellGroup::SAMPLE_STRIDE;
        let last = if number + 1 < samples.len() as u64 {
            self.word(samples, number + 1)?
        } else {
            self.section::<CellGroup>(Section::Cells).len() as u64 - 1
        };
        Ok((self.word(samples, number)?, last))
    }

    /// The id of the raster cell that is `state`, by a binary search between two samples.
    #[inline(never)]
    pub fn cell_of_state(&self, state: u64) -> QueryResult<u64> {
        let groups = self.section::<CellGroup>(Section::Cells);
        let (first, last) = self.groups_around(state)?;
        let group = |number: u64| self.record(groups, first.saturating_add(number));
        let number = BinarySearch::over(last.saturating_sub(first).saturating_add(1))
            .run(|number| Ok(group(number)?.before.get() <= state))?;
        let cell = group(number)?.cell_of(state).ok_or(Fault::Inconsistent)?;
        Ok((first + number) * CellGroup::CELLS + cell)
    }

    /// The fault to report when `state`, which is not on a cycle, is asked to step backwards.
    #[cold]
    pub fn off_cycle(&self, state: u64) -> Fault {
        self.id_of(state).map_or_else(|fault| fault, Fault::OffCycle)
    }

    /// The position of the state with this id.
    pub fn position_of(&self, id: u64) -> QueryResult<u64> {
        self.word(self.sigma_inv, self.state_of(id)?)
    }

    /// The id of the state at this position.
    #[inline(always)]
    pub fn id_at(&self, position: u64) -> QueryResult<u64> {
        self.id_of(self.word(self.sigma, position)?)
    }

    /// The levels of the search tree from the top down. The last level is `ids` itself.
    pub fn id_levels(&self) -> impl Iterator<Item = &'a [U64]> {
        let states = self.states();
        let mut tree = self.section::<U64>(Section::IdTree);
        let levels = id_tree_levels(states).map(move |stride| {
            let len = to_index(states.div_ceil(stride));
            let (level, lower_levels) = tree.split_at_checked(len).unwrap_or_default();
            tree = lower_levels;
            level
        });
        levels.chain([self.ids])
    }

    /// Takes the search for `id` down one level. `node` is the entry found in the level above, or 0
    /// at the top. Returns the last of its 16 children in `level` that is at most `id`, or the
    /// first child if there is none.
    #[inline(always)]
    pub fn search_node(&self, level: &[U64], id: u64, node: u64) -> QueryResult<u64> {
        let first = node * ID_FANOUT;
        let last = (level.len() as u64).saturating_sub(1);
        // The last node may have fewer children. Clamping keeps every search at four probes.
        let child = |number: u64| select_unpredictable(first + number < last, first + number, last);
        let number = BinarySearch::over(ID_FANOUT)
            .run(|number| Ok(self.word(level, child(number))? <= id))?;
        Ok(child(number))
    }

    /// Confirms the result of a tree search, which ends at some `state` even if `id` is not listed.
    #[inline(always)]
    pub fn state_if_listed(&self, id: u64, state: u64) -> QueryResult<u64> {
        if self.word(self.ids, state)? == id { Ok(state) } else { Err(Fault::UnknownId(id)) }
    }
}
