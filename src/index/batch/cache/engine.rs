//! Walks in the cache: which loop takes which queries.
//!
//! A stream answers the queries that need one or two misses. The rest wait in lanes, and advance
//! in rounds by one descent of the paper's loop.

use zerocopy::IntoBytes;

use super::driver::Prefetcher;
use super::lanes::Lanes;
use super::streams::{KnownSpans, by_few_orbits, by_shortcuts};
use crate::format::{FEW_ORBITS, Section, Word};
use crate::index::batch::pace::Pace;
use crate::index::batch::walks::{Question, Starts, Stretch};
use crate::index::fault::Found;
use crate::index::guard::Guard;
use crate::index::view::View;

/// States that are listed at a time, where the caller gave none; few enough for the stack.
const LISTED: usize = 4096;
/// Queries of a stretch whose m decides whether shortcuts are worth their miss.
const SAMPLES: usize = 16;
/// A checked batch may verify one block that it does not need for this many queries.
const QUERIES_PER_SPARE_BLOCK: usize = 1024;

/// Answers `question` for the stretches that `pace` gives.
pub(in crate::index::batch) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    starts: Starts<'_>,
    question: &mut impl Question,
    pace: &mut Pace<'_>,
) -> Found<()> {
    let spare_blocks = pace.len() / QUERIES_PER_SPARE_BLOCK;
    let mut engine = Engine { view, spare_blocks, has_passed: None, lanes: None, known: None };
    while let Some(queries) = pace.next()? {
        match starts {
            Starts::Ids(xs) if view.ids.is_empty() => {
                let first = queries.start;
                engine.run(Stretch { xs: &xs[queries], first, minus: view.id_base }, question)?;
            }
            _ => engine.run_listed(starts, queries, question)?,
        }
    }
    Ok(())
}

/// What lasts from one stretch to the next. Each part is made when it is first needed.
struct Engine<'a, W, G> {
    view: &'a View<'a, W, G>,
    spare_blocks: usize,
    has_passed: Option<bool>,
    lanes: Option<Lanes>,
    known: Option<KnownSpans>,
}

impl<W: Word, G: Guard> Engine<'_, W, G> {
    #[inline(never)]
    fn run_listed(
        &mut self,
        starts: Starts<'_>,
        queries: std::ops::Range<usize>,
        question: &mut impl Question,
    ) -> Found<()> {
        let (driver, mut listed) = (Prefetcher(self.view), [0; LISTED]);
        for first in queries.clone().step_by(LISTED) {
            let states = &mut listed[..LISTED.min(queries.end - first)];
            starts.from(first).find_states(&driver, states, |state| state)?;
            self.run(Stretch { xs: states, first, minus: 0 }, question)?;
            if !self.view.ids.is_empty() {
                question.find_ids(&driver, first..first + states.len())?;
            }
        }
        Ok(())
    }

    fn run(&mut self, stretch: Stretch<'_>, question: &mut impl Question) -> Found<()> {
        let (view, len) = (self.view, stretch.xs.len());
        if view.s.len() <= FEW_ORBITS && view.trunk.is_empty() {
            let read = [Section::SigmaInv, Section::S, Section::P];
            let has_passed = self.has_passed(len, &read, view.sigma);
            let known = self.known.get_or_insert_with(KnownSpans::new);
            return match has_passed {
                true => by_few_orbits(&view.unchecked(), stretch, question, known),
                false => by_few_orbits(view, stretch, question, known),
            };
        }
        let samples = (0..len).step_by(len.div_ceil(SAMPLES));
        let is_long = |at: &usize| view.is_worth_a_shortcut(question.budget(stretch.first + at));
        let takes_shortcuts = 4 * samples.clone().filter(is_long).count() >= samples.len();
        let read = [Section::Shortcuts, Section::Trunk];
        let has_passed = takes_shortcuts && self.has_passed(len, &read, view.trunk_states());

        let (lanes, mut admitted) = (self.lanes.get_or_insert_with(Lanes::new), 0);
        while admitted < len || !lanes.is_empty() {
            let waiting = admitted..len;
            admitted = match (takes_shortcuts, has_passed) {
                _ if waiting.is_empty() => len,
                (false, _) => lanes.admit(view, stretch, waiting, question)?,
                (true, true) => by_shortcuts(&view.unchecked(), stretch, waiting, question, lanes)?,
                (true, false) => by_shortcuts(view, stretch, waiting, question, lanes)?,
            };
            lanes.round(view, stretch, question)?;
        }
        Ok(())
    }

    /// A stream is so lean that checking each read would show. Once all that it can read has
    /// passed, it runs unchecked. A short stretch does not ask, since the file may be cold.
    fn has_passed(&mut self, queries: usize, sections: &[Section], sigma: &[W]) -> bool {
        let (view, spare) = (self.view, self.spare_blocks);
        let sections = sections.iter().chain(&[Section::Cycles, Section::Basins]);
        let parts = sections.map(|&section| view.section::<u8>(section)).chain([sigma.as_bytes()]);
        !G::CHECKS
            || (queries >= QUERIES_PER_SPARE_BLOCK
                && *self.has_passed.get_or_insert_with(|| view.guard.vouches_for(parts, spare)))
    }
}
