//! Counts of the orbits in each chunk of positions, with which a thread can start a pass at any
//! orbit, cycle or position.

use std::ops::Range;

use super::cells::AtomicCell;
use super::orbits::{Orbits, to_u64_span};
use crate::error::Result;
use crate::format::Span;
use crate::os::CHUNK;
use crate::writer::sections::Covering;

/// What comes before one chunk of positions.
#[derive(Clone, Copy, Default)]
pub(super) struct Before {
    /// The number of orbits that end there, and of the ρ-orbits among them.
    pub orbits: u64,
    pub cycles: u64,
    pub cyclic_states: u64,
    /// Where the last of those orbits ends.
    end: usize,
}

pub(super) struct Directory<'a, C> {
    orbits: &'a Orbits<'a, C>,
    /// An entry for each chunk, and one for the end.
    before: Vec<Before>,
}

impl<'a, C: AtomicCell> Directory<'a, C> {
    pub fn new(orbits: &'a Orbits<'a, C>) -> Result<Self> {
        let count_chunk = |chunk: Range<usize>| {
            let mut counts = Before::default();
            if orbits.lasts.ones(chunk.clone()).next().is_some() {
                let start = orbits.lasts.last_before(chunk.start).map_or(0, |last| last + 1);
                for span in orbits.spans_ending_in(start, chunk.clone()) {
                    counts.orbits += 1;
                    counts.cycles += u64::from(span.is_rho());
                    counts.cyclic_states += (span.end - span.tail_end()) as u64;
                    counts.end = span.end;
                }
            }
            (chunk.start, counts)
        };
        let context = orbits.context;
        let counted = context.run_on_chunks(context.threads, orbits.states, |chunks| {
            Vec::from_iter(chunks.map(count_chunk))
        })?;
        let mut counted = counted.concat();
        counted.sort_unstable_by_key(|&(start, _)| start);
        let mut total = Before::default();
        let mut before = vec![total];
        for (_, counts) in counted {
            total.orbits += counts.orbits;
            total.cycles += counts.cycles;
            total.cyclic_states += counts.cyclic_states;
            total.end = total.end.max(counts.end);
            before.push(total);
        }
        Ok(Self { orbits, before })
    }

    /// The counts of the whole table.
    pub fn total(&self) -> Before {
        self.before[self.before.len() - 1]
    }

    /// Returns the orbits with these `numbers`.
    #[inline(always)]
    pub fn spans(&self, numbers: Range<u64>) -> impl Iterator<Item = Span> {
        let chunk = self.before.partition_point(|before| before.orbits <= numbers.start) - 1;
        let Before { orbits, end, .. } = self.before[chunk];
        let mut spans = self.orbits.spans_ending_in(end, chunk * CHUNK..self.orbits.states);
        spans.by_ref().take((numbers.start - orbits) as usize).for_each(drop);
        spans.take((numbers.end - numbers.start) as usize).map(to_u64_span)
    }

    /// Returns the ρ-orbits whose cycles have these `numbers`. It skips chunks without any.
    pub fn rho_orbits(&self, numbers: Range<u64>) -> impl Iterator<Item = Span> {
        let first = self.before.partition_point(|before| before.cycles <= numbers.start) - 1;
        let chunks = self.before[first..].windows(2).filter(|pair| pair[0].cycles < pair[1].cycles);
        let spans = chunks.flat_map(|pair| self.spans(pair[0].orbits..pair[1].orbits));
        let skipped = numbers.start - self.before[first].cycles;
        spans
            .filter(Span::is_rho)
            .skip(skipped as usize)
            .take((numbers.end - numbers.start) as usize)
    }

    /// Describes the orbits that overlap `positions`.
    pub fn covering(&self, positions: Range<u64>) -> Covering<impl Fn(u64) -> u64> {
        let lasts = &self.orbits.lasts;
        let orbit_at = |position: usize| {
            self.before[position / CHUNK].orbits + lasts.count(position / CHUNK * CHUNK..position)
        };
        // An orbit may start or end far away, so it is looked up and not searched for.
        let span_of = |orbit: u64| self.spans(orbit..orbit + 1).next().unwrap_or_default();
        let first_orbit = orbit_at(positions.start as usize);
        let extent = span_of(first_orbit).start..span_of(orbit_at(positions.end as usize - 1)).end;
        Covering { positions, first_orbit, extent, lasts: |first| lasts.word(first as usize) }
    }
}
