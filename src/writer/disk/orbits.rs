//! Writing the sections that have an entry for each orbit or each cycle, and `ends` and `i`.

use super::job::DiskJob;
use super::segments::{Segment, Segments};
use super::upstream::{DEPTHS, MEASURES, SegmentStats, TRIBUTARY_COUNTS};
use super::{shortcuts, tributaries};
use crate::error::Result;
use crate::exec::{Arena, Channel, Executor, Stage, U48, wire_struct};
use crate::format::Section;
use crate::writer::sections::{
    Covering, OrbitSections, RangeWriter, Sink, WrittenRange, cycle_words, heaviest,
};

/// `[number, weight]` of the heaviest orbits that end in the block. As reports, those of all blocks
/// would be in memory at once.
const CANDIDATES: Channel<2> = Channel::new("heaviest");

/// Writes those sections, `weights` and `tributaries`. With `has_trunk`, it also sends the requests
/// that the passes of `shortcuts` answer.
pub(super) fn write(
    job: &DiskJob<'_>,
    executor: &mut Executor<'_>,
    sink: &mut Sink<'_>,
    (sections, segments): (&OrbitSections, &Segments),
    stats: &[SegmentStats],
    has_trunk: bool,
) -> Result<()> {
    let mut tributaries = 0;
    let count_before = |stats: &SegmentStats| {
        tributaries += stats.tributaries;
        tributaries - stats.tributaries
    };
    let stage = WriteOrbits {
        sections: sections.clone(),
        segments: segments.clone(),
        tributaries_before: stats.iter().map(count_before).collect(),
        has_trunk,
    };
    let mut samples = Vec::new();
    for report in executor.run(job, &stage, job.blocks.all())? {
        sink.record(report.written);
        samples.extend(report.samples);
    }
    executor.discard(MEASURES, segments.all());
    let listed = job.shuffle.streaming(|streams| {
        let candidates = streams.records(CANDIDATES, job.blocks.count());
        Ok(heaviest(job.states(), candidates.map(Into::into)))
    })?;
    executor.discard(CANDIDATES, job.blocks.all());
    sections.write_weights(sink, &listed)?;
    match sections.get(Section::Tributaries) {
        Some(array) => tributaries::write(job, executor, sink, array, segments, samples),
        None => Ok(()),
    }
}

/// Writes the entries for one block of positions, and for the orbits that end in it.
pub(super) struct WriteOrbits {
    sections: OrbitSections,
    segments: Segments,
    /// For each segment, the number of orbits that descend into earlier ones.
    tributaries_before: Vec<u64>,
    has_trunk: bool,
}

#[derive(Default)]
pub(super) struct OrbitsReport {
    written: Vec<WrittenRange>,
    samples: Vec<tributaries::Key>,
}

wire_struct!(WriteOrbits { sections, segments, tributaries_before, has_trunk });
wire_struct!(OrbitsReport { written, samples });

impl Stage<DiskJob<'_>> for WriteOrbits {
    const NAME: &'static str = "write-orbits";
    type Report = OrbitsReport;

    fn run(&self, job: &DiskJob<'_>, block: usize, mut arena: Arena<'_>) -> Result<OrbitsReport> {
        let Self { sections, segments, .. } = self;
        let positions = job.blocks.range(block);
        let (own, following) = segments.around(block);
        let mut report = OrbitsReport::default();
        let mut segment = Segment::default();
        let mut candidates = Vec::new();
        // The weight of each orbit, and 1 + the least state of its cycle.
        let extras = arena.uncleared::<[U48; 2]>(own.map_or(0, |own| segments.bounds[own].orbits));
        if let Some(own) = own {
            let keep = |orbit: usize, fields: [u64; 2]| extras[orbit] = fields.map(U48::new);
            segment = segments.open(job, own, &mut arena, keep)?;
            let first_orbit = segments.bounds[own].first_orbit;
            let weights = extras.iter().map(|[weight, _]| weight.get());
            candidates = heaviest(job.states(), (first_orbit..).zip(weights));
            if sections.get(Section::Tributaries).is_some() {
                report.samples = tributaries::sample(job.blocks, &segment, first_orbit);
            }
            if self.has_trunk {
                shortcuts::request_landings(job, segments, own, &segment)?;
            }
        }
        job.shuffle.store(CANDIDATES, block, candidates.into_iter().map(Into::into))?;
        let first = segments.bounds[segments.containing(positions.start)];
        let end = following.map_or(job.states(), |next| segments.bounds[next].first_span.end);
        let covering = Covering {
            positions: positions.clone(),
            first_orbit: first.first_orbit,
            extent: first.first_span.start..end,
            lasts: |position| segment.lasts_from(position),
        };
        report.written = job.write_index(&mut |writer| {
            if let Some(own) = own {
                self.write_segment(job, writer, own, &segment, extras)?;
            }
            if let Some(ends) = sections.get(Section::Ends) {
                ends.seek(writer, positions.start / 64)?;
                covering.write_ends(writer)?;
            }
            if let Some(numbers) = sections.get(Section::I) {
                numbers.seek(writer, positions.start)?;
                covering.write_orbit_numbers(writer)?;
            }
            Ok(())
        })?;
        Ok(report)
    }
}

impl WriteOrbits {
    fn write_segment(
        &self,
        job: &DiskJob<'_>,
        writer: &mut RangeWriter<'_>,
        number: usize,
        segment: &Segment<'_>,
        extras: &[[U48; 2]],
    ) -> Result<()> {
        let sections = &self.sections;
        let bounds = self.segments.bounds[number];
        let measures = |bin| job.shuffle.inbox(MEASURES, [number], bin);
        sections.write(
            writer,
            Section::S,
            bounds.first_orbit,
            segment.spans().map(|span| span.start),
        )?;
        sections.write(
            writer,
            Section::P,
            bounds.first_orbit,
            segment.spans().map(|span| span.back),
        )?;
        if let Some(inflows) = sections.get(Section::Inflows) {
            inflows.seek(writer, bounds.first_orbit)?;
            let mut before = self.tributaries_before[number];
            measures(TRIBUTARY_COUNTS)?.for_each(|[count]| {
                before += count;
                writer.word(before - count)
            })?;
        }
        let Some(depths) = sections.get(Section::Depths) else { return Ok(()) };
        depths.seek(writer, bounds.first_cycle)?;
        measures(DEPTHS)?.for_each(|[depth]| writer.word(depth))?;
        let rho_orbits = || extras.iter().enumerate().filter(|(_, [_, cycle])| cycle.get() > 0);
        let cycles = rho_orbits()
            .flat_map(|(orbit, [_, cycle])| cycle_words(segment.span(orbit), cycle.get() - 1));
        sections.write(writer, Section::Cycles, bounds.first_cycle, cycles)?;
        let basins = rho_orbits().map(|(_, [weight, _])| weight.get() - 1);
        sections.write(writer, Section::Basins, bounds.first_cycle, basins)
    }
}
