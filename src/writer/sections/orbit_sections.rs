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

/// Adds the entries of `ends` for `positions`, which must start at a multiple of 64. `spans` are
/// the orbits from the one that contains the first of them, whose number is `first_orbit`.
pub(crate) fn write_ends(
    writer: &mut RangeWriter<'_>,
    positions: Range<u64>,
    first_orbit: u64,
    spans: impl Iterator<Item = Span>,
) -> Result<()> {
    Ends::of_orbits(positions, first_orbit, spans).try_for_each(|group| writer.push(group))
}

/// Adds the entries of `i` for any `positions`. The other arguments are those of [`write_ends`].
pub(crate) fn write_orbit_numbers(
    writer: &mut RangeWriter<'_>,
    positions: Range<u64>,
    first_orbit: u64,
    spans: impl Iterator<Item = Span>,
) -> Result<()> {
    let mut left = positions.end - positions.start;
    // Counting the bits of a group has no branch, where a loop over each orbit would mispredict.
    for group in Ends::of_orbits(positions, first_orbit, spans) {
        let (mut orbit, ..) = group.unpack();
        let lasts = group.lasts.get();
        writer.words((0..left.min(Ends::GROUP)).map(|bit| {
            let here = orbit;
            orbit += lasts >> bit & 1;
            here
        }))?;
        left = left.saturating_sub(Ends::GROUP);
    }
    Ok(())
}
