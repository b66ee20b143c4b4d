//! Feeding the encoders from scratch files.
//!
//! All sweeps come first, so that their arrays and the writer's buffers never take memory at once.

use super::segments::Segments;
use super::shortcuts::Shortcuts;
use super::task_context::TaskContext;
use super::upstream::{Totals, weigh};
use crate::error::Result;
use crate::exec::Streams;
use crate::format::{Section, Span, Word};
use crate::table::Ids;
use crate::writer::sections::{Encoder, FormatOptions, Trunk, heaviest};

/// A build whose sections are all known, and lie in scratch files.
pub(super) struct PendingSections<'a> {
    task: &'a TaskContext<'a>,
    totals: Totals,
    shortcuts: Option<Shortcuts>,
}

impl<'a> PendingSections<'a> {
    pub fn sweep(task: &'a TaskContext<'a>, format: FormatOptions) -> Result<Self> {
        task.shuffle.context.stage("measuring basins", 0.83);
        let segments = Segments::load(task)?;
        let totals = weigh(&segments)?;
        let trunk = task.shuffle.streaming(|streams| {
            let weighted_orbits = || spans(task, streams).zip(weights(task, streams));
            let choose =
                || Trunk::choose(task.blocks.states, totals.total_descents, weighted_orbits);
            Ok(format.allows(Section::Trunk).then(choose).flatten())
        })?;
        let shortcuts = trunk.map(|trunk| Shortcuts::find(&segments, trunk, totals.max_depth));
        Ok(Self { task, totals, shortcuts: shortcuts.transpose()? })
    }

    /// Removes each file as soon as it can, since the index may be growing on the same disk.
    pub fn feed(self, encoder: &mut Encoder<'_, impl Word>, ids: &Ids) -> Result<()> {
        let Self { task: task @ TaskContext { blocks, channels, shuffle, .. }, totals, shortcuts } =
            self;
        shuffle.streaming(|streams| {
            let numbers = |channel| streams.of(channel, blocks.count()).map(|[number]| number);
            shuffle.context.stage("writing arrays", 0.92);
            encoder.sigma(numbers(channels.sigma))?;
            let rho_orbits = spans(task, streams).filter(Span::is_rho).take(totals.cycles as usize);
            let mut sigma = numbers(channels.sigma);
            let mut read = 0;
            encoder.cycles(rho_orbits, |Span { end, back, .. }| {
                let skipped = back - std::mem::replace(&mut read, end);
                sigma.by_ref().skip(skipped as usize).take((end - back) as usize).min().unwrap_or(0)
            })?;
            shuffle.remove(channels.sigma, blocks.all());

            shuffle.context.stage("writing arrays", 0.94);
            encoder.sigma_inv(numbers(channels.positions))?;
            encoder.sums(|| numbers(channels.positions))?;
            shuffle.remove(channels.positions, blocks.all());
            let weighted_orbits = spans(task, streams).zip(weights(task, streams));
            encoder.basins(
                weighted_orbits.filter(|(span, _)| span.is_rho()).map(|(_, weight)| weight),
            )?;
            encoder.weights(&heaviest(blocks.states, weights(task, streams)))?;
            encoder.tributaries(|| spans(task, streams), || weights(task, streams))?;
            shuffle.remove(channels.weights, blocks.all());

            shuffle.context.stage("writing arrays", if shortcuts.is_some() { 0.97 } else { 0.99 });
            encoder.orbits(|| spans(task, streams))?;
            encoder.depths(numbers(channels.depths))?;
            encoder.totals(totals.total_depth, totals.total_descents, totals.max_descents);
            encoder.orbit_numbers(spans(task, streams).map(|span| span.end - 1))?;
            shuffle.remove(channels.spans, blocks.all());
            encoder.ids(ids)?;
            shortcuts.map_or(Ok(()), |shortcuts| shortcuts.feed(encoder, task, streams))
        })
    }
}

fn spans(task: &TaskContext<'_>, streams: &Streams<'_>) -> impl Iterator<Item = Span> {
    let mut start = 0;
    streams.of(task.channels.spans, task.blocks.count()).map(move |[last, back]| Span {
        start: std::mem::replace(&mut start, last + 1),
        end: last + 1,
        back,
    })
}

fn weights(task: &TaskContext<'_>, streams: &Streams<'_>) -> impl Iterator<Item = u64> {
    streams.of(task.channels.weights, task.blocks.count()).map(|[weight]| weight)
}
