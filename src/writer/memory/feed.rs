//! Feeding the encoders from the arrays in memory.
//!
//! σ is written first, because all the later passes reuse its cells. Each of those passes runs on
//! other threads while this one writes a section that the pass does not touch.

use super::cells::AtomicCell;
use super::orbits::to_u64_span;
use super::place::PlacedOrbits;
use super::shortcuts::Shortcuts;
use super::upstream::{measure_paths, weigh};
use crate::error::Result;
use crate::format::{Decomposition, Section, Span, Word};
use crate::table::Ids;
use crate::writer::sections::{Encoder, FormatOptions, Trunk, heaviest};

impl<C: AtomicCell> PlacedOrbits<'_, C> {
    /// Computes the remaining sections, and gives all sections to `encoder` in the order of the
    /// file.
    pub fn feed(
        self,
        encoder: &mut Encoder<'_, impl Word>,
        format: FormatOptions,
        ids: &Ids,
    ) -> Result<()> {
        let Self { sigma, positions, orbits } = self;
        let states = orbits.states;
        let context = orbits.context;
        let rho_orbits = || orbits.spans().filter(Span::is_rho);

        context.begin_stage("writing arrays", 0.76);
        encoder.sigma(sigma.iter().map(|state| state.get() as u64))?;
        encoder.cycles(rho_orbits().map(to_u64_span), |span| {
            let cycle = &sigma[span.back as usize..span.end as usize];
            cycle.iter().map(AtomicCell::get).fold(usize::MAX, usize::min) as u64
        })?;

        context.begin_stage("writing arrays", 0.81);
        let write_positions = || encoder.sigma_inv((0..states).map(|x| positions[x].get() as u64));
        let (weights, heaviest_orbits, trunk) = context.join(write_positions, || {
            let weights = weigh(&orbits, sigma)?;
            let weighted = || orbits.spans().map(|span| (to_u64_span(span), weights.of(span)));
            let heaviest_orbits = heaviest(states as u64, weighted().map(|(_, weight)| weight));
            let trunk = if format.allows(Section::Trunk) {
                Trunk::choose(states as u64, weights.totals.descents, weighted)
            } else {
                None
            };
            Ok((weights, heaviest_orbits, trunk))
        })?;
        encoder.sums(|| (0..states).map(|x| positions[x].get() as u64))?;
        encoder.basins(rho_orbits().map(|span| weights.of(span)))?;
        encoder.weights(&heaviest_orbits)?;
        let all_weights = || orbits.spans().map(|span| weights.of(span));
        encoder.tributaries(|| orbits.spans().map(to_u64_span), all_weights)?;
        let totals = weights.totals;
        let spare = weights.into_spare();

        context.begin_stage("writing arrays", 0.86);
        // Under these two rules, no path makes more than log₂ N descents.
        let has_few_descents =
            matches!(format.decomposition, Decomposition::Heavy | Decomposition::Shallow);
        // In a permutation every depth is 0, which the header says already.
        let has_leaves = encoder.has_leaves();
        let measure = || measure_paths(&orbits, spare, totals.depth, has_few_descents);
        let write_orbits = || encoder.orbits(|| orbits.spans().map(to_u64_span));
        if let Some(maxima) = context.join(write_orbits, || has_leaves.then(measure).transpose())? {
            encoder.depths(rho_orbits().map(|span| maxima.max_depth(span)))?;
            encoder.totals(totals, maxima.max_descents);
        }

        context.begin_stage("writing arrays", if trunk.is_some() { 0.92 } else { 0.99 });
        let write_numbers = || {
            encoder.orbit_numbers(orbits.lasts.ones(0..states).map(|last| last as u64))?;
            encoder.ids(ids)
        };
        let find = || trunk.map(|trunk| Shortcuts::find(&orbits, spare, trunk)).transpose();
        match context.join(write_numbers, find)? {
            Some(shortcuts) => shortcuts.feed(encoder, positions, context),
            None => Ok(()),
        }
    }
}
