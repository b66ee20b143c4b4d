//! Converts through a bitmap with ranks, which is section `cells` or `id_bitmap`.
//!
//! Each group of 64 bits is stored with the number of states before it, so an id's state is that
//! number plus a count of bits. The closures here are inlined so that they get the processor's
//! instruction for that count.

use super::numbers::Lookup;
use super::order::{Immediate, ReadOrder};
use super::sections::{Array, Dictionary};
use crate::format::{CellGroup, Section, U64};
use crate::index::cursor::BinarySearch;
use crate::index::fault::{Fault, QueryResult};
use crate::os::with_bit_instructions;

/// The first and the last group of cells that could hold a state.
#[derive(Clone, Copy, Default)]
struct GroupRange {
    first: u64,
    last: u64,
}

impl Dictionary<'_> {
    /// Finds states in the bitmap `section`, whose first bit stands for `first_id`.
    pub(super) fn rank_in_bitmap(
        &self,
        order: impl ReadOrder,
        section: Section,
        first_id: u64,
        lookups: &mut [Lookup],
    ) -> QueryResult<()> {
        let groups = self.array::<CellGroup>(section);
        let group_of = |id: u64| id.wrapping_sub(first_id) / CellGroup::CELLS;
        with_bit_instructions(
            #[inline(always)]
            || {
                order.pass::<1, _>(
                    lookups,
                    |_, lookup| Some(groups.extent_of(group_of(lookup.id))),
                    #[inline(always)]
                    |_, lookup| {
                        let number = group_of(lookup.id);
                        if lookup.id >= first_id && number < groups.len() {
                            let bit = (lookup.id - first_id) % CellGroup::CELLS;
                            lookup.set(groups.get(number)?.state_of(bit));
                        }
                        Ok(())
                    },
                )
            },
        )
    }

    /// Fills `out` with the ids of the cells of the states from `first` on, by one scan.
    pub fn scan_cells(&self, first: u64, mut out: &mut [u64]) -> QueryResult<()> {
        let mut start = [first];
        self.find_cells(Immediate, &mut start)?;
        let groups = self.array::<CellGroup>(Section::Cells);
        let mut number = start[0] / CellGroup::CELLS;
        let mut wanted = u64::MAX << (start[0] % CellGroup::CELLS);
        while !out.is_empty() {
            let mut present = groups.get(number)?.present.get() & wanted;
            // Cells with data mostly come in long runs, and a run is written without branches.
            while present != 0 {
                let bit = present.trailing_zeros();
                let length = out.len().min((present >> bit).trailing_ones() as usize);
                let run = out.split_off_mut(..length).unwrap_or_default();
                let cell = number * CellGroup::CELLS + u64::from(bit);
                run.iter_mut().zip(cell..).for_each(|(id, cell)| *id = cell);
                present &= present.wrapping_add(1 << bit);
            }
            number += 1;
            wanted = u64::MAX;
        }
        Ok(())
    }

    /// Replaces each state by the id of its cell. Section `cell_samples` gives the group of every
    /// 256th state, and a search between two samples finds the rest.
    pub(super) fn find_cells(&self, order: impl ReadOrder, states: &mut [u64]) -> QueryResult<()> {
        let samples = self.array::<U64>(Section::CellSamples);
        let groups = self.array::<CellGroup>(Section::Cells);
        order.in_groups(states.len(), &mut |queries, ranges: &mut [GroupRange]| {
            let states = &mut states[queries];
            let sample_of = |k: usize| states[k] / CellGroup::SAMPLE_STRIDE;
            order.pass::<1, _>(
                ranges,
                |k, _| Some(samples.extent_of(sample_of(k))),
                |k, range| {
                    let next = sample_of(k) + 1;
                    range.first = samples.get(sample_of(k))?.get();
                    range.last = if next < samples.len() {
                        samples.get(next)?.get()
                    } else {
                        groups.len() - 1
                    };
                    let is_valid = range.first <= range.last && range.last < groups.len();
                    if is_valid { Ok(()) } else { Err(Fault::Inconsistent) }
                },
            )?;
            with_bit_instructions(
                #[inline(always)]
                || {
                    // Where most cells have data, two samples are five groups apart: 80 bytes.
                    order.pass::<2, _>(
                        states,
                        |k, _| Some(groups.extent(ranges[k].first, ranges[k].last)),
                        #[inline(always)]
                        |k, state| {
                            *state = cell_in(groups, ranges[k], *state)?;
                            Ok(())
                        },
                    )
                },
            )
        })
    }
}

/// The id of the cell of `state`, which lies in `range`.
#[inline(always)]
fn cell_in(groups: Array<'_, CellGroup>, range: GroupRange, state: u64) -> QueryResult<u64> {
    // A group has at most 64 states, so counting from either end of the range bounds the group.
    // Rasters mostly have long runs of cells with data, and inside a run a bound is exact.
    let after_first = state.wrapping_sub(groups.get(range.first)?.before.get());
    let earliest = range.last.min(range.first + after_first / CellGroup::CELLS);
    let group = groups.get(earliest)?;
    let in_group = state.wrapping_sub(group.before.get());
    if group.present == u64::MAX && in_group < CellGroup::CELLS {
        return Ok(earliest * CellGroup::CELLS + in_group);
    }
    let mut search = BinarySearch { found: earliest, len: 1 };
    if state >= group.end() {
        let before_last = groups.get(range.last)?.before.get().saturating_sub(state);
        let latest = range.last.saturating_sub(before_last.div_ceil(CellGroup::CELLS));
        if groups.get(latest)?.before.get() <= state {
            search.found = latest;
        } else {
            search.len = latest.saturating_sub(earliest);
        }
    }
    while let Some(middle) = search.middle() {
        search.narrow(groups.get(middle)?.before.get() <= state);
    }
    let cell = groups.get(search.found)?.cell_of(state).ok_or(Fault::Inconsistent)?;
    Ok(search.found * CellGroup::CELLS + cell)
}
