//! Feeding the encoders from scratch files.
//!
//! All sweeps come first, so that their arrays and the writer's buffers never take memory at once.

use super::shortcuts::Shortcuts;
use super::site::Site;
use super::stretches::Stretches;
use super::upstream::{Totals, weigh};
use crate::error::Result;
use crate::exec::Streams;
use crate::format::{Section, Span, Word};
use crate::table::Ids;
use crate::writer::sections::{Encoder, Recipe, Trunk, heaviest};

/// A build whose sections are all known, and lie in scratch files.
pub(super) struct Swept<'a> {
    site: &'a Site<'a>,
    totals: Totals,
    shortcuts: Option<Shortcuts>,
}

impl<'a> Swept<'a> {
    pub fn sweep(site: &'a Site<'a>, recipe: Recipe) -> Result<Self> {
        site.shuffle.context.stage("measuring basins", 0.83);
        let stretches = Stretches::load(site)?;
        let totals = weigh(&stretches)?;
        let trunk = site.shuffle.streaming(|streams| {
            let weighed = || spans(site, streams).zip(weights(site, streams));
            let choose = || Trunk::choose(site.blocks.states, totals.total_descents, weighed);
            Ok(recipe.allows(Section::Trunk).then(choose).flatten())
        })?;
        let shortcuts = trunk.map(|trunk| Shortcuts::find(&stretches, trunk, totals.max_depth));
        Ok(Self { site, totals, shortcuts: shortcuts.transpose()? })
    }

    /// Removes each file as soon as it can, since the index may be growing on the same disk.
    pub fn feed(self, encoder: &mut Encoder<'_, impl Word>, ids: &Ids) -> Result<()> {
        let Self { site: site @ Site { blocks, channels, shuffle, .. }, totals, shortcuts } = self;
        shuffle.streaming(|streams| {
            let numbers = |channel| streams.of(channel, blocks.count()).map(|[number]| number);
            shuffle.context.stage("writing arrays", 0.92);
            encoder.sigma(numbers(channels.sigma))?;
            let rho_orbits = spans(site, streams).filter(Span::is_rho).take(totals.cycles as usize);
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
            let weighed = spans(site, streams).zip(weights(site, streams));
            encoder.basins(weighed.filter(|(span, _)| span.is_rho()).map(|(_, weight)| weight))?;
            encoder.weights(&heaviest(blocks.states, weights(site, streams)))?;
            encoder.tributaries(|| spans(site, streams), || weights(site, streams))?;
            shuffle.remove(channels.weights, blocks.all());

            shuffle.context.stage("writing arrays", if shortcuts.is_some() { 0.97 } else { 0.99 });
            encoder.orbits(|| spans(site, streams))?;
            encoder.depths(numbers(channels.depths))?;
            encoder.totals(totals.total_depth, totals.total_descents, totals.max_descents);
            encoder.orbit_numbers(spans(site, streams).map(|span| span.end - 1))?;
            shuffle.remove(channels.spans, blocks.all());
            encoder.ids(ids)?;
            shortcuts.map_or(Ok(()), |shortcuts| shortcuts.feed(encoder, site, streams))
        })
    }
}

fn spans(site: &Site<'_>, streams: &Streams<'_>) -> impl Iterator<Item = Span> {
    let mut start = 0;
    streams.of(site.channels.spans, site.blocks.count()).map(move |[last, back]| Span {
        start: std::mem::replace(&mut start, last + 1),
        end: last + 1,
        back,
    })
}

fn weights(site: &Site<'_>, streams: &Streams<'_>) -> impl Iterator<Item = u64> {
    streams.of(site.channels.weights, site.blocks.count()).map(|[weight]| weight)
}
