//! Computing the remaining sections from the placed orbits, and writing the index.
//!
//! σ is written first, because all the later passes reuse its cells.

use std::ops::Range;

use super::cells::AtomicCell;
use super::directory::{Before, Directory};
use super::orbits::to_u64_span;
use super::output::ParallelSink;
use super::place::PlacedOrbits;
use super::shortcuts::Shortcuts;
use super::upstream::{Weights, measure_paths, weigh};
use super::{sums, tributaries};
use crate::error::Result;
use crate::format::{Decomposition, Ends, Section};
use crate::os::{JobContext, in_parallel};
use crate::writer::job::BuildJob;
use crate::writer::sections::{
    IndexCounts, OrbitSections, Output, Sink, Trunk, cycle_words, heaviest, id_hash, write_ends,
    write_ids, write_orbit_numbers,
};

fn to_indexes(range: Range<u64>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<C: AtomicCell> PlacedOrbits<'_, C> {
    /// Writes the whole index of `job`, whose table has so many `leaves`.
    pub fn write(self, job: &BuildJob<'_>, leaves: u64, output: Output<'_>) -> Result<()> {
        let BuildJob { table, format, extras, .. } = *job;
        let Self { sigma, positions, orbits } = self;
        let states = table.states;
        let context = orbits.context;
        context.begin_stage("writing arrays", 0.73);
        let directory = &Directory::new(&orbits)?;
        let total @ Before { cycles, cyclic_states, .. } = directory.total();
        let counts = IndexCounts { states, leaves, orbits: total.orbits, cycles, cyclic_states };
        let mut sink = Sink::new(output, format, context);
        let sections = &OrbitSections::reserve(&mut sink, format, counts, extras.stored)?;
        let mut index = ParallelSink::new(sink, extras.memory / 4, context)?;

        context.begin_stage("writing arrays", 0.76);
        let states_at = |range| sigma[to_indexes(range)].iter().map(|state| state.get() as u64);
        index
            .write(sections.get(Section::Sigma), &|writer, range| writer.words(states_at(range)))?;
        index.write(sections.get(Section::Cycles), &|writer, numbers| {
            directory.rho_orbits(numbers).try_for_each(|span| {
                writer.words(cycle_words(
                    span,
                    states_at(span.back..span.end).fold(u64::MAX, u64::min),
                ))
            })
        })?;
        let spare = sigma;
        context.begin_stage("writing arrays", 0.79);
        index.write(sections.get(Section::SigmaInv), &|writer, range| {
            writer.words(to_indexes(range).map(|x| positions[x].get() as u64))
        })?;
        for (values, &array) in extras.stored.iter().zip(&sections.sums) {
            sums::write(&mut index, values, array, positions, spare, context)?;
        }
        context.begin_stage("writing arrays", 0.84);
        write_spans(&mut index, sections, directory, states)?;

        context.begin_stage("measuring basins", 0.87);
        let weights = &weigh(&orbits, spare)?;
        let totals = weights.totals;
        let weighted = || orbits.spans().map(to_u64_span).map(|span| (span, weights.of(span)));
        index.write(sections.get(Section::Basins), &|writer, numbers| {
            writer.words(directory.rho_orbits(numbers).map(|span| weights.of(span) - 1))
        })?;
        sections.write_weights(
            &mut index.sink,
            &heaviest_orbits(directory, weights, states, context),
        )?;
        let starts = &mut orbits.spans().map(|span| span.start as u64);
        tributaries::write(&mut index, sections, &mut weighted(), starts, extras, context)?;
        let mut trunk = None;
        if format.allows(Section::Trunk) {
            trunk = Trunk::choose(states, total.orbits, totals.descents, weighted);
        }

        // In a permutation every depth is 0, which the header says already.
        if leaves > 0 {
            context.begin_stage("measuring basins", 0.9);
            // Under these two rules, no path makes more than log₂ N descents.
            let has_few_descents =
                matches!(format.decomposition, Decomposition::Heavy | Decomposition::Shallow);
            let maxima = measure_paths(&orbits, spare, totals, has_few_descents)?;
            index.write(sections.get(Section::Depths), &|writer, numbers| {
                writer.words(directory.rho_orbits(numbers).map(|span| maxima.basin_depth(span)))
            })?;
            let header = &mut index.sink.header;
            header.max_depth.set(maxima.max_depth);
            header.max_descents.set(maxima.max_descents);
            header.total_depth.set(totals.depth);
            header.total_descents.set(totals.descents);
        }

        // The ids are written by one thread, so the others find the shortcuts meanwhile.
        context.begin_stage("finding shortcuts", if trunk.is_some() { 0.92 } else { 0.99 });
        let ids = || {
            write_ids(&mut index.sink, &table.ids, format.id_lookup())?;
            if format.allows(Section::IdHash) {
                id_hash::write(&mut index.sink, &table.ids, states, extras.memory, context)?;
            }
            Ok(())
        };
        let find = || trunk.map(|trunk| Shortcuts::find(&orbits, spare, trunk)).transpose();
        if let Some(shortcuts) = context.join(ids, find)? {
            shortcuts.write(&mut index, positions, context)?;
        }
        index.sink.finish().write_to(output)
    }
}

/// Writes `s`, `p`, `ends` and `i`.
fn write_spans(
    index: &mut ParallelSink<'_>,
    sections: &OrbitSections,
    directory: &Directory<'_, impl AtomicCell>,
    states: u64,
) -> Result<()> {
    index.write(sections.get(Section::S), &|writer, numbers| {
        writer.words(directory.spans(numbers).map(|span| span.start))
    })?;
    index.write(sections.get(Section::P), &|writer, numbers| {
        writer.words(directory.spans(numbers).map(|span| span.back))
    })?;
    index.write(sections.get(Section::Ends), &|writer, groups| {
        let positions = groups.start * Ends::GROUP..states.min(groups.end * Ends::GROUP);
        let (first_orbit, spans) = directory.covering(positions.clone());
        write_ends(writer, positions, first_orbit, spans)
    })?;
    index.write(sections.get(Section::I), &|writer, positions| {
        let (first_orbit, spans) = directory.covering(positions.clone());
        write_orbit_numbers(writer, positions, first_orbit, spans)
    })
}

/// Picks the heaviest orbits from each thread's share, and then from those.
fn heaviest_orbits<C: AtomicCell>(
    directory: &Directory<'_, C>,
    weights: &Weights<'_, C>,
    states: u64,
    context: &JobContext<'_>,
) -> Vec<(u64, u64)> {
    let orbits = directory.total().orbits;
    let share = orbits.div_ceil(context.threads as u64);
    let candidates = in_parallel((0..orbits).step_by(share as usize), |first| {
        let spans = directory.spans(first..orbits.min(first + share));
        heaviest(states, (first..).zip(spans.map(|span| weights.of(span))))
    });
    heaviest(states, candidates.into_iter().flatten())
}
