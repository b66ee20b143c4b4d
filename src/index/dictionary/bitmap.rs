//! Converts through a bitmap with ranks, which is section `cells` or `id_bitmap`.
//!
//! Each group of 64 bits is stored with the number of states before it, so an id's state is that
//! number plus a count of bits. The closures here are inlined so that they get the processor's
//! instruction for that count.

use super::numbers::Lookup;
use super::order::ReadOrder;
use super::sections::Dictionary;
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

    /// Replaces each state by the id of its cell. Section `cell_samples` gives the group of every
    /// 256th state, and a binary search between two samples finds the rest.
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
                            let GroupRange { first, last } = ranges[k];
                            let number = BinarySearch { found: first, len: last - first + 1 }
                                .run(|number| Ok(groups.get(number)?.before.get() <= *state))?;
                            let cell = groups.get(number)?.cell_of(*state);
                            *state = number * CellGroup::CELLS + cell.ok_or(Fault::Inconsistent)?;
                            Ok(())
                        },
                    )
                },
            )
        })
    }
}
