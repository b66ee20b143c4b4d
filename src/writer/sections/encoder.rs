//! [`Encoder`], which has one method for each section of the index.
//!
//! Each method takes a stream of values from the builder, and skips the section if the table or the
//! options do not call for it. A builder must call the methods in the order in which they stand
//! here, which is the order of the file. That order lets the builder in memory reuse an array as
//! soon as it has been written, and so manage with three words a state.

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
use crate::passes::PathTotals;
use crate::table::Ids;

/// Writes the sections of an index whose words are `W`, and collects the statistics for its header.
pub(crate) struct Encoder<'a, W> {
    sink: Sink<'a>,
    format: FormatOptions,
    extras: &'a ExtraSections<'a>,
    header: Header,
    context: &'a JobContext<'a>,
    word: PhantomData<W>,
}

/// What must be known about an index before its first section is written.
#[derive(Clone, Copy)]
pub(crate) struct IndexOutline<'a> {
    pub format: FormatOptions,
    pub extras: &'a ExtraSections<'a>,
    pub states: u64,
    pub leaves: u64,
}

/// Writes a whole index to `target`. `feed` supplies its sections.
pub(crate) fn write_index<W: Word>(
    outline: IndexOutline<'_>,
    target: Target<'_>,
    context: &JobContext<'_>,
    feed: impl FnOnce(&mut Encoder<'_, W>) -> Result<()>,
) -> Result<()> {
    let IndexOutline { format, extras, states, leaves } = outline;
    let mut header = Header::new_zeroed();
    header.minor.set(format.minor_version());
    header.word_bytes = size_of::<W>() as u8;
    header.decomposition = format.decomposition as u8;
    header.layout = format.layout as u8;
    header.states.set(states);
    header.leaves.set(leaves);
    target.write(
        context.threads > 1,
        Box::new(|swap_buffer| {
            let sink = Sink::new(format.header_bytes(), swap_buffer, context)?;
            let mut encoder = Encoder { sink, format, extras, header, context, word: PhantomData };
            feed(&mut encoder)?;
            encoder.sink.finish(encoder.header)
        }),
    )
}

impl<W: Word> Encoder<'_, W> {
    /// Writes `sigma`, from the state at each position.
    pub fn sigma(&mut self, states: impl Iterator<Item = u64>) -> Result<()> {
        self.array(Section::Sigma, states)
    }

    /// Writes `cycles`, from the ρ-orbits. `least` returns the least state on the cycle of an
    /// orbit, and is called for the orbits in order.
    pub fn cycles(
        &mut self,
        rho_orbits: impl Iterator<Item = Span>,
        mut least: impl FnMut(Span) -> u64,
    ) -> Result<()> {
        let mut cycles = 0;
        let mut cyclic_states = 0;
        let mut count = |span: Span| {
            cycles += 1;
            cyclic_states += span.end - span.back;
        };
        if self.has_leaves() {
            let words = rho_orbits.flat_map(|span| {
                count(span);
                [span.back, span.end - 1, least(span)]
            });
            self.list(Section::Cycles, words)?;
        } else {
            rho_orbits.for_each(count);
        }
        self.header.cycles.set(cycles);
        self.header.cyclic_states.set(cyclic_states);
        Ok(())
    }

    /// Writes `sigma_inv`, from the position of each state.
    pub fn sigma_inv(&mut self, positions: impl Iterator<Item = u64>) -> Result<()> {
        self.array(Section::SigmaInv, positions)
    }

    /// Writes `catalogue` and `sums`. `positions` returns σ⁻¹, and is called once for each set of
    /// stored values.
    pub fn sums<I: Iterator<Item = u64>>(&mut self, positions: impl Fn() -> I) -> Result<()> {
        if !self.format.allows(Section::Sums) {
            return Ok(());
        }
        let Self { extras: &ExtraSections { stored, memory, folder }, context, .. } = *self;
        let blocks = Partitioning::for_spare_memory(memory, self.header.states.get(), 8);
        sums::write_catalogue(&mut self.sink, stored)?;
        self.sink.section(Section::Sums, |sink| {
            stored.iter().try_for_each(|values| {
                sums::write_array(sink, values, &mut positions(), blocks, folder, context)
            })
        })
    }

    /// Writes `basins`, from the weight of each ρ-orbit.
    pub fn basins(&mut self, weights: impl Iterator<Item = u64>) -> Result<()> {
        if !self.has_leaves() {
            return Ok(());
        }
        // `take` spares the search for more ρ-orbits after the last one.
        let cycles = self.header.cycles.get() as usize;
        self.list(Section::Basins, weights.take(cycles).map(|weight| weight - 1))
    }

    /// Writes `weights`, from the orbits and weights that [`heaviest`](super::heaviest()) picked.
    pub fn weights(&mut self, heaviest: &[(u64, u64)]) -> Result<()> {
        let words = heaviest.iter().flat_map(|&(orbit, weight)| [orbit, weight - 1]);
        self.list(Section::Weights, words)
    }

    /// Writes `tributaries` and `inflows`. Each call of `spans` returns all orbits in order, and
    /// `weights` returns their weights.
    pub fn tributaries<I: Iterator<Item = Span>, J: Iterator<Item = u64>>(
        &mut self,
        spans: impl Fn() -> I,
        weights: impl FnOnce() -> J,
    ) -> Result<()> {
        if !self.format.allows(Section::Tributaries) {
            return Ok(());
        }
        // There are at most N orbits, and 32 bytes are enough to sort each.
        let memory = self.extras.memory.min(self.header.states.get().saturating_mul(32));
        let budget = &MemoryBudget::for_sorting(memory, self.extras.folder);
        let weighted_orbits = &mut spans().zip(weights());
        let starts = &mut spans().map(|span| span.start);
        tributaries::write::<W>(&mut self.sink, weighted_orbits, starts, budget, self.context)
    }

    /// Writes `s`, `p` and `ends`. Each call of `spans` returns all orbits in order.
    pub fn orbits<I: Iterator<Item = Span>>(&mut self, spans: impl Fn() -> I) -> Result<()> {
        let mut count = 0;
        let starts = spans().map(|span| {
            count += 1;
            span.start
        });
        self.list(Section::S, starts)?;
        self.header.orbits.set(count);
        self.list(Section::P, spans().map(|span| span.back))?;
        if !self.format.allows(Section::Ends) || count <= FEW_ORBITS as u64 {
            return Ok(());
        }
        let bounds = spans().map(|span| (span.start, span.end));
        let mut groups = Ends::of_orbits(self.header.states.get(), bounds);
        self.sink.section(Section::Ends, |sink| groups.try_for_each(|group| sink.push(group)))
    }

    /// Writes `depths`, from the greatest depth in the basin of each ρ-orbit.
    pub fn depths(&mut self, depths: impl Iterator<Item = u64>) -> Result<()> {
        let mut max_depth = 0;
        if self.has_leaves() {
            let mut depths = depths.take(self.header.cycles.get() as usize);
            self.sink.section(Section::Depths, |sink| {
                depths.try_for_each(|depth| {
                    max_depth = max_depth.max(depth);
                    sink.push(W::of(depth))
                })
            })?;
        }
        self.header.max_depth.set(max_depth);
        Ok(())
    }

    /// Writes `i`, from the last position of each orbit.
    pub fn orbit_numbers(&mut self, lasts: impl Iterator<Item = u64>) -> Result<()> {
        if !self.format.allows(Section::I) {
            return Ok(());
        }
        let mut lasts = lasts.peekable();
        let mut orbit = 0;
        // Each last position is marked with a 1, and a prefix sum turns the marks into numbers. A
        // loop over each orbit would mispredict its end.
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

    /// Writes the sections that map states to their ids.
    pub fn ids(&mut self, ids: &Ids) -> Result<()> {
        ids::write(&mut self.sink, ids, self.format.id_lookup(), self.extras, self.context)
    }

    /// Writes `trunk`, from the stops in order.
    pub fn trunk(&mut self, mut stops: impl Iterator<Item = Stop>) -> Result<()> {
        self.sink.section(Section::Trunk, |sink| stops.try_for_each(|stop| sink.push(stop)))
    }

    /// Writes `shortcuts`. `fill` is called for consecutive runs of states. It gets the first state
    /// of the run, and a slice to fill with their codes.
    pub fn shortcuts<Code: Word>(
        &mut self,
        fill: impl FnMut(u64, &mut [Code]) -> Result<()>,
    ) -> Result<()> {
        self.runs(Section::Shortcuts, fill)
    }

    /// Sets those statistics of the header that no section provides.
    pub fn totals(&mut self, totals: PathTotals, max_descents: u64) {
        self.header.total_depth.set(totals.depth);
        self.header.total_descents.set(totals.descents);
        self.header.max_descents.set(max_descents);
    }

    /// Whether the table has a leaf. If not, it is a permutation: each orbit is a cycle, so the
    /// sections that describe the cycles are left out.
    pub fn has_leaves(&self) -> bool {
        self.header.leaves.get() > 0
    }

    /// Writes a section of exactly N words.
    fn array(&mut self, section: Section, mut values: impl Iterator<Item = u64>) -> Result<()> {
        self.runs(section, |_, words| {
            words.iter_mut().zip(&mut values).for_each(|(word, value)| *word = W::of(value));
            Ok(())
        })
    }

    /// Writes a section of N items, which `fill` provides a run at a time, and reports progress.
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

    /// Writes a section of any number of words.
    fn list(&mut self, section: Section, mut values: impl Iterator<Item = u64>) -> Result<()> {
        self.sink.section(section, |sink| values.try_for_each(|value| sink.push(W::of(value))))
    }
}
