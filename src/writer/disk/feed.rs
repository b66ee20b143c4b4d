//! Feeding the encoders from scratch files.
//!
//! All passes over the orbits finish before the index is written, so that their arrays and the
//! encoders' buffers never take memory at the same time.

use super::segments::Segments;
use super::shortcuts::Shortcuts;
use super::task_context::TaskContext;
use super::upstream::{TableStats, weigh};
use crate::error::Result;
use crate::exec::Streams;
use crate::format::{Section, Span, Word};
use crate::table::Ids;
use crate::writer::sections::{Encoder, FormatOptions, Trunk, heaviest};

/// The contents of all the sections, which lie in scratch files until they are written.
pub(super) struct PendingSections<'a> {
    task: &'a TaskContext<'a>,
    stats: TableStats,
    shortcuts: Option<Shortcuts>,
}

impl<'a> PendingSections<'a> {
    /// Computes what the placed orbits still lack: weights, depths, the trunk and the shortcuts.
    pub fn compute(task: &'a TaskContext<'a>, format: FormatOptions) -> Result<Self> {
        task.shuffle.context.begin_stage("measuring basins", 0.83);
        let segments = Segments::load(task)?;
        let stats = weigh(&segments)?;
        let mut shortcuts = None;
        if format.allows(Section::Trunk) {
            let trunk = task.shuffle.streaming(|streams| {
                let weighted_orbits = || spans(task, streams).zip(weights(task, streams));
                Ok(Trunk::choose(task.blocks.items, stats.totals.descents, weighted_orbits))
            })?;
            if let Some(trunk) = trunk {
                shortcuts = Some(Shortcuts::find(&segments, trunk, stats.max_depth)?);
            }
        }
        Ok(Self { task, stats, shortcuts })
    }

    /// Gives all sections to `encoder`. Each scratch file is removed as soon as it has been read
    /// for the last time, since the index may be growing on the same disk.
    pub fn feed(self, encoder: &mut Encoder<'_, impl Word>, ids: &Ids) -> Result<()> {
        let Self { task, stats, shortcuts } = self;
        let TaskContext { blocks, channels, shuffle, .. } = task;
        shuffle.streaming(|streams| {
            let numbers = |channel| streams.records(channel, blocks.count()).map(|[number]| number);
            shuffle.context.begin_stage("writing arrays", 0.92);
            encoder.sigma(numbers(channels.sigma))?;
            // The cycles come in order, so one more read of σ finds the least state of each.
            let rho_orbits = spans(task, streams).filter(Span::is_rho).take(stats.cycles as usize);
            let mut sigma = numbers(channels.sigma);
            let mut read_up_to = 0;
            encoder.cycles(rho_orbits, |Span { end, back, .. }| {
                let skipped = back - std::mem::replace(&mut read_up_to, end);
                sigma.by_ref().skip(skipped as usize).take((end - back) as usize).min().unwrap_or(0)
            })?;
            shuffle.remove(channels.sigma, blocks.all());

            shuffle.context.begin_stage("writing arrays", 0.94);
            encoder.sigma_inv(numbers(channels.positions))?;
            encoder.sums(|| numbers(channels.positions))?;
            shuffle.remove(channels.positions, blocks.all());
            let weighted = spans(task, streams).zip(weights(task, streams));
            encoder.basins(weighted.filter(|(span, _)| span.is_rho()).map(|(_, weight)| weight))?;
            encoder.weights(&heaviest(blocks.items, weights(task, streams)))?;
            encoder.tributaries(|| spans(task, streams), || weights(task, streams))?;
            shuffle.remove(channels.weights, blocks.all());

            shuffle
                .context
                .begin_stage("writing arrays", if shortcuts.is_some() { 0.97 } else { 0.99 });
            encoder.orbits(|| spans(task, streams))?;
            encoder.depths(numbers(channels.depths))?;
            encoder.totals(stats.totals, stats.max_descents);
            encoder.orbit_numbers(spans(task, streams).map(|span| span.end - 1))?;
            shuffle.remove(channels.spans, blocks.all());
            encoder.ids(ids)?;
            if let Some(shortcuts) = shortcuts {
                shortcuts.feed(encoder, task, streams)?;
            }
            Ok(())
        })
    }
}

/// Streams all orbits, in order.
pub(super) fn spans(task: &TaskContext<'_>, streams: &Streams<'_>) -> impl Iterator<Item = Span> {
    let mut start = 0;
    streams.records(task.channels.spans, task.blocks.count()).map(move |[last, back]| Span {
        start: std::mem::replace(&mut start, last + 1),
        end: last + 1,
        back,
    })
}

/// Streams the weights of all orbits, in order.
fn weights(task: &TaskContext<'_>, streams: &Streams<'_>) -> impl Iterator<Item = u64> {
    streams.records(task.channels.weights, task.blocks.count()).map(|[weight]| weight)
}
