//! The sections whose sizes follow from a few counts: where they lie, and how to encode any range
//! of them.
//!
//! These come first in the file. Once a builder has counted the orbits and the cycles, all their
//! offsets are known, so its threads or tasks can fill them in any order.

use std::ops::Range;

use super::array::Array;
use super::format_options::FormatOptions;
use super::heaviest::listed_orbits;
use super::range_writer::RangeWriter;
use super::sink::Sink;
use super::sums::{self, PreparedValues};
use crate::error::Result;
use crate::exec::wire_struct;
use crate::format::{Ends, FEW_ORBITS, Section, Span};

/// The counts that decide the sizes of the arrays.
#[derive(Clone, Copy)]
pub(crate) struct IndexCounts {
    pub states: u64,
    pub leaves: u64,
    pub orbits: u64,
    pub cycles: u64,
    pub cyclic_states: u64,
}

/// The places of all sections from `sigma` to `i`.
#[derive(Clone)]
pub(crate) struct OrbitSections {
    /// An entry for each of `Section::ALL`.
    by_section: Vec<Option<Array>>,
    /// For each set of stored values, its running sums after the first, which is 0.
    pub sums: Vec<Array>,
}

wire_struct!(OrbitSections { by_section, sums });

impl OrbitSections {
    /// Lays out the sections that the options and the counts call for, and puts the counts into
    /// the header. The caller must write all of them but `catalogue`.
    pub fn reserve(
        sink: &mut Sink<'_>,
        format: FormatOptions,
        counts: IndexCounts,
        stored: &[PreparedValues<'_>],
    ) -> Result<Self> {
        let IndexCounts { states, leaves, orbits, cycles, cyclic_states } = counts;
        sink.header.states.set(states);
        sink.header.leaves.set(leaves);
        sink.header.orbits.set(orbits);
        sink.header.cycles.set(cycles);
        sink.header.cyclic_states.set(cyclic_states);
        let word = u64::from(format.word_bytes);
        // In a permutation each orbit is a cycle, so the sections about cycles are left out.
        let listed_cycles = (leaves > 0).then_some(cycles);
        let groups = (orbits > FEW_ORBITS as u64).then(|| states.div_ceil(Ends::GROUP));
        let mut arrays = Self { by_section: vec![None; Section::ALL.len()], sums: Vec::new() };
        for (section, items, item_bytes) in [
            (Section::Sigma, Some(states), word),
            (Section::Cycles, listed_cycles, 3 * word),
            (Section::SigmaInv, Some(states), word),
            (Section::Basins, listed_cycles, word),
            (Section::Weights, Some(orbits.min(listed_orbits(states))), 2 * word),
            (Section::Tributaries, Some(orbits - cycles), 2 * word),
            (Section::Inflows, Some(orbits), word),
            (Section::S, Some(orbits), word),
            (Section::P, Some(orbits), word),
            (Section::Ends, groups, size_of::<Ends>() as u64),
            (Section::Depths, listed_cycles, word),
            (Section::I, Some(states), word),
        ] {
            if let Some(items) = items.filter(|_| format.allows(section)) {
                let array = Array::reserve(sink, section, items, item_bytes)?;
                arrays.by_section[section as usize] = Some(array);
            }
            if section == Section::SigmaInv && format.allows(Section::Sums) {
                arrays.sums = sums::reserve(sink, stored, states)?;
            }
        }
        Ok(arrays)
    }

    /// Returns the place of `section`, if the index has it.
    pub fn get(&self, section: Section) -> Option<Array> {
        self.by_section[section as usize]
    }

    /// Writes `words` into `section` from its item `first` on, if the index has that section.
    #[inline(always)]
    pub fn write(
        &self,
        writer: &mut RangeWriter<'_>,
        section: Section,
        first: u64,
        words: impl IntoIterator<Item = u64>,
    ) -> Result<()> {
        let Some(array) = self.get(section) else { return Ok(()) };
        array.seek(writer, first)?;
        writer.words(words)
    }

    /// Writes `weights`, from the orbits and weights that [`heaviest`](super::heaviest()) picked.
    pub fn write_weights(&self, sink: &mut Sink<'_>, heaviest: &[(u64, u64)]) -> Result<()> {
        let mut writer = sink.writer()?;
        let words = heaviest.iter().flat_map(|&(orbit, weight)| [orbit, weight - 1]);
        self.write(&mut writer, Section::Weights, 0, words)?;
        sink.record(writer.flush()?);
        Ok(())
    }
}

/// Returns the entry of `cycles` for a ρ-orbit, whose cycle has this `least` state.
#[inline(always)]
pub(crate) fn cycle_words(span: Span, least: u64) -> [u64; 3] {
    [span.back, span.end - 1, least]
}

/// The orbits that overlap some positions, as the sections `ends` and `i` need them.
pub(crate) struct Covering<Lasts> {
    pub positions: Range<u64>,
    /// The number of the first of those orbits.
    pub first_orbit: u64,
    /// From the start of the first to the end of the last.
    pub extent: Range<u64>,
    /// Takes a multiple of 64, and returns a bit for each of the 64 positions from there on. The
    /// bit is set if an orbit ends at that position.
    pub lasts: Lasts,
}

impl<Lasts: Fn(u64) -> u64> Covering<Lasts> {
    /// Adds the entries of `ends`. The positions must be whole groups, or end with the table.
    pub fn write_ends(&self, writer: &mut RangeWriter<'_>) -> Result<()> {
        let groups_from = |first: u64| (first..self.positions.end).step_by(Ends::GROUP as usize);
        let mut orbit = self.first_orbit;
        let mut orbit_start = self.extent.start;
        for first in groups_from(self.positions.start) {
            let lasts = (self.lasts)(first);
            let before = first - orbit_start;
            let group_end = first + Ends::GROUP;
            if lasts != 0 {
                orbit_start = group_end - u64::from(lasts.leading_zeros());
            }
            // A later end than these groups have would be capped anyway.
            let mut following = groups_from(group_end).take(Ends::SATURATED.div_ceil(64) as usize);
            let orbit_end = following.find_map(|first| {
                let lasts = (self.lasts)(first);
                (lasts != 0).then(|| first + u64::from(lasts.trailing_zeros()) + 1)
            });
            let after = orbit_end.unwrap_or(self.extent.end).saturating_sub(group_end);
            let after = if orbit_start < group_end { after } else { 0 };
            writer.push(Ends::new(lasts, orbit, before, after))?;
            orbit += u64::from(lasts.count_ones());
        }
        Ok(())
    }

    /// Adds the entries of `i`.
    pub fn write_orbit_numbers(&self, writer: &mut RangeWriter<'_>) -> Result<()> {
        let Range { start, end } = self.positions;
        let mut orbit = self.first_orbit;
        // Counting the bits of a group has no branch, where a loop over each orbit would
        // mispredict.
        for first in (start / 64 * 64..end).step_by(64) {
            let lasts = (self.lasts)(first);
            writer.words((start.saturating_sub(first)..64.min(end - first)).map(|bit| {
                let here = orbit;
                orbit += lasts >> bit & 1;
                here
            }))?;
        }
        Ok(())
    }
}
