//! Feeding the encoders from memory.
//!
//! σ goes first, since its cells serve all later passes. Each of those runs beside the writing of
//! an array that it does not touch.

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

        context.stage("writing arrays", 0.76);
        encoder.sigma(sigma.iter().map(|state| state.get() as u64))?;
        encoder.cycles(rho_orbits().map(to_u64_span), |span| {
            let cycle = &sigma[span.back as usize..span.end as usize];
            cycle.iter().map(AtomicCell::get).fold(usize::MAX, usize::min) as u64
        })?;

        context.stage("writing arrays", 0.81);
        let write_positions = || encoder.sigma_inv((0..states).map(|x| positions[x].get() as u64));
        let (weights, listed, trunk) = context.join(write_positions, || {
            let weights = weigh(&orbits, sigma)?;
            let weighted_orbits =
                || orbits.spans().map(|span| (to_u64_span(span), weights.of(span)));
            let listed = heaviest(states as u64, weighted_orbits().map(|(_, weight)| weight));
            let choose_trunk =
                || Trunk::choose(states as u64, weights.total_descents, weighted_orbits);
            let trunk = format.allows(Section::Trunk).then(choose_trunk).flatten();
            Ok((weights, listed, trunk))
        })?;
        encoder.sums(|| (0..states).map(|x| positions[x].get() as u64))?;
        encoder.basins(rho_orbits().map(|span| weights.of(span)))?;
        encoder.weights(&listed)?;
        let all_weights = || orbits.spans().map(|span| weights.of(span));
        encoder.tributaries(|| orbits.spans().map(to_u64_span), all_weights)?;
        let total_depth = weights.total_depth;
        let total_descents = weights.total_descents;
        let spare = weights.into_spare();

        context.stage("writing arrays", 0.86);
        // These two make at most log₂ N.
        let has_few_descents =
            matches!(format.decomposition, Decomposition::Heavy | Decomposition::Shallow);
        let has_leaves = encoder.has_leaves();
        let measure = || measure_paths(&orbits, spare, total_depth, has_few_descents);
        let write_orbits = || encoder.orbits(|| orbits.spans().map(to_u64_span));
        if let Some(maxima) = context.join(write_orbits, || has_leaves.then(measure).transpose())? {
            encoder.depths(rho_orbits().map(|span| maxima.max_depth(span)))?;
            encoder.totals(total_depth, total_descents, maxima.max_descents);
        }

        context.stage("writing arrays", if trunk.is_some() { 0.92 } else { 0.99 });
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
