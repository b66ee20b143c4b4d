//! Computing the remaining sections from the placed orbits, and writing the index.
//!
//! σ is written first, because all the later passes reuse its cells. The arrays that do not depend
//! on those passes are written meanwhile.

use std::ops::Range;

use super::cells::AtomicCell;
use super::directory::{Before, Directory};
use super::orbits::to_u64_span;
use super::output::{Fill, Writers};
use super::place::PlacedOrbits;
use super::upstream::{Weights, measure_paths, weigh};
use super::{ids, shortcuts, sums, tributaries};
use crate::error::Result;
use crate::format::{Decomposition, Ends, Section};
use crate::os::{JobContext, in_parallel};
use crate::writer::job::BuildJob;
use crate::writer::sections::{
    IndexCounts, OrbitSections, Output, Sink, Trunk, cycle_words, heaviest,
};

fn to_indexes(range: Range<u64>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl<C: AtomicCell> PlacedOrbits<'_, C> {
    /// Writes the whole index of `job`, whose table has so many `leaves`.
    pub fn write(self, job: &BuildJob<'_>, leaves: u64, output: Output<'_>) -> Result<()> {
        let BuildJob { table, format, extras, .. } = *job;
        let states = table.states;
        let context = self.orbits.context;
        context.begin_stage("writing arrays", 0.73);
        let directory = &Directory::new(&self.orbits)?;
        let total @ Before { cycles, cyclic_states, .. } = directory.total();
        let counts = IndexCounts { states, leaves, orbits: total.orbits, cycles, cyclic_states };
        let mut sink = Sink::new(output, format, context);
        let sections = &OrbitSections::reserve(&mut sink, format, counts, extras.stored)?;
        let mut writers = Writers::new(&sink, extras.memory / 4, context)?;
        let passes = SigmaPasses { job, placed: &self, directory, sections };
        let trunk = write_spans_and_positions(&mut writers, &passes, |writers| {
            passes.write_by_position(writers)?;
            passes.measure(writers, &mut sink)
        })?;

        context.begin_stage("writing ids", 0.91);
        ids::write(&mut sink, &mut writers, job, context)?;
        if let Some(trunk) = trunk {
            shortcuts::write(&mut sink, &mut writers, &self, trunk)?;
        }
        sink.record(writers.finish());
        sink.finish().write_to(output)
    }
}

/// The passes that read or reuse the cells of σ.
struct SigmaPasses<'a, C> {
    job: &'a BuildJob<'a>,
    placed: &'a PlacedOrbits<'a, C>,
    directory: &'a Directory<'a, C>,
    sections: &'a OrbitSections,
}

impl<C: AtomicCell> SigmaPasses<'_, C> {
    /// Writes `sigma`, `cycles` and `sums`. The cells of σ are spare afterwards.
    fn write_by_position(&self, writers: &mut Writers<'_>) -> Result<()> {
        let Self { job, placed, directory, sections } = *self;
        let PlacedOrbits { sigma, positions, ref orbits } = *placed;
        orbits.context.begin_stage("writing arrays", 0.79);
        let states_at = |range| sigma[to_indexes(range)].iter().map(|state| state.get() as u64);
        writers
            .write(sections.get(Section::Sigma), &|writer, range| writer.words(states_at(range)))?;
        writers.write(sections.get(Section::Cycles), &|writer, numbers| {
            directory.rho_orbits(numbers).try_for_each(|span| {
                let least = states_at(span.back..span.end).fold(u64::MAX, u64::min);
                writer.words(cycle_words(span, least))
            })
        })?;
        for (values, &array) in job.extras.stored.iter().zip(&sections.sums) {
            sums::write(writers, values, array, positions, sigma, orbits.context)?;
        }
        Ok(())
    }

    /// Runs the upward passes, writes their sections and statistics, and chooses the trunk.
    fn measure(&self, writers: &mut Writers<'_>, sink: &mut Sink<'_>) -> Result<Option<Trunk>> {
        let Self { job, placed, directory, sections } = *self;
        let BuildJob { table, format, extras, .. } = *job;
        let PlacedOrbits { sigma: spare, orbits, .. } = placed;
        let context = orbits.context;
        context.begin_stage("measuring basins", 0.85);
        let weights = &weigh(orbits, spare)?;
        let totals = weights.totals;
        let weighted = || orbits.spans().map(to_u64_span).map(|span| (span, weights.of(span)));
        writers.write(sections.get(Section::Basins), &|writer, numbers| {
            writer.words(directory.rho_orbits(numbers).map(|span| weights.of(span) - 1))
        })?;
        sections
            .write_weights(sink, &heaviest_orbits(directory, weights, table.states, context))?;
        tributaries::write(sink, sections, directory, weights, extras, context)?;
        let mut trunk = None;
        if format.allows(Section::Trunk) {
            let count = directory.total().orbits;
            trunk = Trunk::choose(table.states, count, totals.descents, weighted);
        }

        // In a permutation every depth is 0, which the header says already.
        if sink.header.leaves.get() > 0 {
            context.begin_stage("measuring basins", 0.9);
            // Under these two rules, no path makes more than log₂ N descents.
            let has_few_descents =
                matches!(format.decomposition, Decomposition::Heavy | Decomposition::Shallow);
            let maxima = measure_paths(orbits, spare, totals, has_few_descents)?;
            writers.write(sections.get(Section::Depths), &|writer, numbers| {
                writer.words(directory.rho_orbits(numbers).map(|span| maxima.basin_depth(span)))
            })?;
            sink.header.max_depth.set(maxima.max_depth);
            sink.header.max_descents.set(maxima.max_descents);
            sink.header.total_depth.set(totals.depth);
            sink.header.total_descents.set(totals.descents);
        }
        Ok(trunk)
    }
}

/// Writes `s`, `p`, `ends`, `i` and `sigma_inv` while `work` runs. None needs the cells of σ.
fn write_spans_and_positions<C: AtomicCell, R>(
    writers: &mut Writers<'_>,
    &SigmaPasses { placed, directory, sections, .. }: &SigmaPasses<'_, C>,
    work: impl FnOnce(&mut Writers<'_>) -> Result<R>,
) -> Result<R> {
    let arrays: [(Section, &Fill<'_>); 5] = [
        (Section::S, &|writer, numbers| {
            writer.words(directory.spans(numbers).map(|span| span.start))
        }),
        (Section::P, &|writer, numbers| {
            writer.words(directory.spans(numbers).map(|span| span.back))
        }),
        (Section::Ends, &|writer, groups| {
            let end = (groups.end * Ends::GROUP).min(placed.orbits.states as u64);
            directory.covering(groups.start * Ends::GROUP..end).write_ends(writer)
        }),
        (Section::I, &|writer, positions| {
            directory.covering(positions).write_orbit_numbers(writer)
        }),
        (Section::SigmaInv, &|writer, states| {
            writer.words(to_indexes(states).map(|x| placed.positions[x].get() as u64))
        }),
    ];
    writers.write_beside(&arrays.map(|(section, fill)| (sections.get(section), fill)), work)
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
