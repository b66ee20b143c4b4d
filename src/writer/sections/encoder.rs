//! One method for each section, which takes a stream and leaves the section out where the table or
//! the recipe has no use for it.
//!
//! A builder calls them in the order in which they stand here, which is that of the file. It is
//! the order that lets three words a state serve the builder in memory.

use std::marker::PhantomData;

use zerocopy::FromZeros;

use super::extra_sections::ExtraSections;
use super::format_options::FormatOptions;
use super::sink::Sink;
use super::target::Target;
use super::{ids, sums, tributaries};
use crate::error::Result;
use crate::exec::{MemoryBudget, Partitioning};
use crate::format::{Ends, FEW_ORBITS, Header, Section, Span, Stop, Word};
use crate::os::JobContext;
use crate::table::Ids;

/// Writes the sections of an index with words `W`, and gathers the header's figures.
pub(crate) struct Encoder<'a, W> {
    sink: Sink<'a>,
    format: FormatOptions,
    extras: &'a ExtraSections<'a>,
    header: Header,
    context: &'a JobContext<'a>,
    word: PhantomData<W>,
}

/// Writes a whole index, whose sections `feed` supplies.
pub(crate) fn write_index<W: Word>(
    target: Target<'_>,
    (format, extras): (FormatOptions, &ExtraSections<'_>),
    (states, leaves): (u64, u64),
    context: &JobContext<'_>,
    feed: impl FnOnce(&mut Encoder<'_, W>) -> Result<()>,
) -> Result<()> {
    let mut header = Header::new_zeroed();
    header.minor.set(format.minor_version());
    header.word_bytes = size_of::<W>() as u8;
    header.decomposition = format.decomposition as u8;
    header.layout = format.layout as u8;
    header.states.set(states);
    header.leaves.set(leaves);
    target.receive(context.threads > 1, |swap_buffer| {
        let sink = Sink::new(format.header_bytes(), swap_buffer, context)?;
        let mut encoder = Encoder { sink, format, extras, header, context, word: PhantomData };
        feed(&mut encoder)?;
        encoder.sink.finish(encoder.header)
    })
}

impl<W: Word> Encoder<'_, W> {
    /// The state at each position.
    pub fn sigma(&mut self, states: impl Iterator<Item = u64>) -> Result<()> {
        self.array(Section::Sigma, states)
    }

    /// From the ρ-orbits. `least` gives the least state on a cycle, and is asked in order.
    pub fn cycles(
        &mut self,
        rho_orbits: impl Iterator<Item = Span>,
        mut least: impl FnMut(Span) -> u64,
    ) -> Result<()> {
        let mut cycles = 0;
        let mut cyclic = 0;
        let counted = rho_orbits.inspect(|span| {
            cycles += 1;
            cyclic += span.end - span.back;
        });
        if self.has_leaves() {
            let words = counted.flat_map(|span| [span.back, span.end - 1, least(span)]);
            self.list(Section::Cycles, words)?;
        } else {
            counted.for_each(drop);
        }
        self.header.cycles.set(cycles);
        self.header.cyclic_states.set(cyclic);
        Ok(())
    }

    /// The position of each state.
    pub fn sigma_inv(&mut self, positions: impl Iterator<Item = u64>) -> Result<()> {
        self.array(Section::SigmaInv, positions)
    }

    /// `catalogue` and `sums`. `positions` gives σ⁻¹, as often as asked.
    pub fn sums<I: Iterator<Item = u64>>(&mut self, positions: impl Fn() -> I) -> Result<()> {
        if !self.format.allows(Section::Sums) {
            return Ok(());
        }
        let Self { extras: &ExtraSections { stored, memory, folder }, context, .. } = *self;
        let room = (Partitioning::beside(memory, self.header.states.get(), 8), folder);
        sums::write_catalogue(&mut self.sink, stored)?;
        self.sink.section(Section::Sums, |sink| {
            stored
                .iter()
                .try_for_each(|it| sums::write_array(sink, it, &mut positions(), room, context))
        })
    }

    /// The weight of each ρ-orbit.
    pub fn basins(&mut self, weights: impl Iterator<Item = u64>) -> Result<()> {
        self.per_cycle(Section::Basins, weights.map(|weight| weight - 1))
    }

    /// What [`heaviest`](super::heaviest()) picked.
    pub fn weights(&mut self, heaviest: &[(u64, u64)]) -> Result<()> {
        let words = heaviest.iter().flat_map(|&(orbit, weight)| [orbit, weight - 1]);
        self.list(Section::Weights, words)
    }

    /// `tributaries` and `inflows`. `spans` gives all orbits in order, as often as asked, and
    /// `weights` their weights.
    pub fn tributaries<I: Iterator<Item = Span>, J: Iterator<Item = u64>>(
        &mut self,
        spans: impl Fn() -> I,
        weights: impl FnOnce() -> J,
    ) -> Result<()> {
        if !self.format.allows(Section::Tributaries) {
            return Ok(());
        }
        // No more than all orbits could need.
        let memory = self.extras.memory.min(self.header.states.get().saturating_mul(32));
        let budget = &MemoryBudget::for_sorting(memory, self.extras.folder);
        let weighted_orbits = &mut spans().zip(weights());
        let starts = &mut spans().map(|span| span.start);
        tributaries::write::<W>(&mut self.sink, weighted_orbits, starts, budget, self.context)
    }

    /// `s`, `p` and `ends`. `spans` gives all orbits in order, as often as asked.
    pub fn orbits<I: Iterator<Item = Span>>(&mut self, spans: impl Fn() -> I) -> Result<()> {
        let mut count = 0;
        self.list(Section::S, spans().inspect(|_| count += 1).map(|span| span.start))?;
        self.header.orbits.set(count);
        self.list(Section::P, spans().map(|span| span.back))?;
        if !self.format.allows(Section::Ends) || count <= FEW_ORBITS as u64 {
            return Ok(());
        }
        let bounds = spans().map(|span| (span.start, span.end));
        let mut groups = Ends::of_orbits(self.header.states.get(), bounds);
        self.sink.section(Section::Ends, |sink| groups.try_for_each(|group| sink.push(group)))
    }

    /// The greatest depth in the basin of each ρ-orbit.
    pub fn depths(&mut self, depths: impl Iterator<Item = u64>) -> Result<()> {
        let mut deepest = 0;
        self.per_cycle(Section::Depths, depths.inspect(|&depth| deepest = deepest.max(depth)))?;
        self.header.max_depth.set(deepest);
        Ok(())
    }

    /// `i`, from the last position of each orbit.
    pub fn orbit_numbers(&mut self, lasts: impl Iterator<Item = u64>) -> Result<()> {
        if !self.format.allows(Section::I) {
            return Ok(());
        }
        let mut lasts = lasts.peekable();
        let mut orbit = 0;
        // Marking and then summing has no branch on an orbit's length.
        self.runs(Section::I, |first, words: &mut [W]| {
            let end = first + words.len() as u64;
            while let Some(last) = lasts.next_if(|&last| last < end) {
                words[(last - first) as usize] = W::of(1);
            }
            for word in words {
                orbit += std::mem::replace(word, W::of(orbit)).value();
            }
            Ok(())
        })
    }

    pub fn ids(&mut self, ids: &Ids) -> Result<()> {
        ids::write(&mut self.sink, ids)
    }

    pub fn trunk(&mut self, mut stops: impl Iterator<Item = Stop>) -> Result<()> {
        self.sink.section(Section::Trunk, |sink| stops.try_for_each(|stop| sink.push(stop)))
    }

    /// `fill` gives the codes of a run of states, of which it is told the first.
    pub fn shortcuts<Code: Word>(
        &mut self,
        fill: impl FnMut(u64, &mut [Code]) -> Result<()>,
    ) -> Result<()> {
        self.runs(Section::Shortcuts, fill)
    }

    /// The header's figures that follow from no section.
    pub fn totals(&mut self, total_depth: u128, total_descents: u128, max_descents: u64) {
        self.header.total_depth.set(total_depth);
        self.header.total_descents.set(total_descents);
        self.header.max_descents.set(max_descents);
    }

    /// If not, the table is a permutation: its cycles are its orbits, and need no list.
    pub fn has_leaves(&self) -> bool {
        self.header.leaves.get() > 0
    }

    fn array(&mut self, section: Section, mut values: impl Iterator<Item = u64>) -> Result<()> {
        self.runs(section, |_, words| {
            words.iter_mut().zip(&mut values).for_each(|(word, value)| *word = W::of(value));
            Ok(())
        })
    }

    /// A section of N items, which measures the progress of the crew's stage.
    fn runs<Item: Word>(
        &mut self,
        section: Section,
        mut fill: impl FnMut(u64, &mut [Item]) -> Result<()>,
    ) -> Result<()> {
        let states = self.header.states.get() as usize;
        let context = self.context;
        self.sink.section(section, |sink| {
            sink.fill(states, |first, items| {
                fill(first as u64, items)?;
                context.report_progress(first, states)
            })
        })
    }

    fn list(&mut self, section: Section, mut values: impl Iterator<Item = u64>) -> Result<()> {
        self.sink.section(section, |sink| values.try_for_each(|value| sink.push(W::of(value))))
    }

    fn per_cycle(&mut self, section: Section, values: impl Iterator<Item = u64>) -> Result<()> {
        let cycles = self.header.cycles.get() as usize;
        if self.has_leaves() { self.list(section, values.take(cycles)) } else { Ok(()) }
    }
}
