//! Walks in the cache: which loop takes which queries.
//!
//! A run of far queries has a loop of its own. Any others go in groups: by their shortcuts if
//! those are worth their miss, and what is left in lanes, by the paper's loop.
//!
//! On a large file a long batch of plain queries may take a *head start*: it reads the first word of
//! millions of them into the place of their answers, before it answers any. Reads from one section
//! at a time find its page tables in the cache, which has no room for those of two.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::driver::CacheDriver;
use super::far::{self, Skipped};
use super::few_orbits::{SpanCache, stream_few_orbits, walk_few_orbits};
use super::gathers::{MAX_STATES, read_answers, read_first_words};
use super::lanes;
use super::shortcuts::by_shortcuts;
use super::stack_array::{GROUP, with_stack_array};
use crate::format::{FEW_ORBITS, Section, Word};
use crate::index::batch::chunks::{ChunkScheduler, MAX_CHUNK};
use crate::index::batch::walks::{AnswerSink, Group, Starts};
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::View;

/// Queries whose m decides which loop takes them and their neighbours.
const SAMPLES: usize = 16;
/// A checked batch may verify one block that it does not need for this many queries.
const QUERIES_PER_SPARE_BLOCK: usize = 1024;
/// The most queries in a head start. The unit tests' batches need several.
const MAX_PREGATHER: usize = if cfg!(test) { 3 * MAX_CHUNK } else { 1 << 22 };

/// Answers `sink` for the stretches that `chunks` gives.
pub(in crate::index::batch) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    starts: Starts<'_>,
    budgets: Budgets<'_>,
    sink: &mut impl AnswerSink,
    chunks: &mut ChunkScheduler<'_>,
) -> QueryResult<()> {
    let mut engine = Engine { view, budgets, known: None, skip_checks: false, pregathered: 0 };
    let mut is_verified = None;
    let driver = CacheDriver(view);
    let spare_blocks = chunks.len() / QUERIES_PER_SPARE_BLOCK;
    while let Some(queries) = chunks.next()? {
        // A short stretch does not ask what has passed, since the file may be cold.
        engine.skip_checks = !G::CHECKS
            || (queries.len() >= QUERIES_PER_SPARE_BLOCK
                && *is_verified.get_or_insert_with(|| engine.verify_hot_sections(spare_blocks)));
        if let (Starts::Ids(xs), false) = (starts, view.has_gaps) {
            if engine.pregathered < queries.end {
                engine.pregathered = engine.pregather(queries.clone(), xs, sink, chunks)?;
            }
            engine.run(queries.start, (&xs[queries], view.id_base), sink)?;
            continue;
        }
        for members in groups(queries) {
            with_stack_array(members.len(), &mut |states| {
                starts.from(members.start).find_states(&driver, states, |state| state)?;
                engine.run(members.start, (states, 0), sink)
            })?;
            if view.has_gaps {
                sink.find_ids(&driver, members)?;
            }
        }
    }
    Ok(())
}

fn groups(queries: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    queries.clone().step_by(GROUP).map(move |first| first..queries.end.min(first + GROUP))
}

struct Engine<'a, W, G> {
    view: &'a View<'a, W, G>,
    budgets: Budgets<'a>,
    known: Option<SpanCache>,
    /// Whether the loops of one or two misses may run unchecked. A check of each read would show.
    skip_checks: bool,
    /// Where the head start ends. It holds all of the current stretch, or none.
    pregathered: usize,
}

impl<W: Word, G: Guard> Engine<'_, W, G> {
    /// Reads first words from the start of `chunk` on. Returns how far it came, or 0.
    fn pregather(
        &self,
        chunk: Range<usize>,
        xs: &[u64],
        sink: &mut impl AnswerSink,
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<usize> {
        if !self.skip_checks || chunk.len() < MAX_CHUNK || self.view.states() <= MAX_STATES {
            return Ok(0);
        }
        let mut reached = 0;
        let end = chunks.len().min(chunk.start + MAX_PREGATHER);
        for first in (chunk.start..end).step_by(chunk.len()) {
            let piece = first..end.min(first + chunk.len());
            let needs_words = self.has_few_orbits() || self.takes_shortcuts(piece.clone());
            let Some(answers) = sink.plain_answers(piece.clone()).filter(|_| needs_words) else {
                break;
            };
            reached = piece.end;
            self.read_first_words((&xs[piece], self.view.id_base), answers.out)?;
            if !chunks.may_pregather_more()? {
                break;
            }
        }
        Ok(reached)
    }

    /// Answers the queries from number `first` on, which are about the states `xs[at] - base`.
    #[inline(never)]
    fn run(
        &mut self,
        first: usize,
        states @ (xs, base): (&[u64], u64),
        sink: &mut impl AnswerSink,
    ) -> QueryResult<()> {
        let view = self.view;
        let queries = first..first + xs.len();
        if self.has_few_orbits() && view.states() <= MAX_STATES {
            let run = Group { xs, budgets: &[], first, base };
            let budgets = self.budgets;
            let known = self.known.get_or_insert_with(SpanCache::new);
            return match self.skip_checks {
                true => stream_few_orbits(&view.unchecked(), run, budgets, sink, known),
                false => stream_few_orbits(view, run, budgets, sink, known),
            };
        }
        let mut skipped = Skipped::new();
        let mut reached = 0;
        let deepest = view.contents.info.max_depth;
        let is_far = |steps| steps >= deepest && view.should_try_shortcut(steps);
        if self.sample(queries.clone()).all(is_far)
            && let Some(answers) = sink.plain_answers(queries)
        {
            if first >= self.pregathered && !far::reads_shortcuts(view) {
                self.read_first_words(states, answers.out)?;
            }
            let budgets = self.budgets.from(first);
            reached = match self.skip_checks {
                true => far::answer(&view.unchecked(), states, budgets, answers, &mut skipped)?,
                false => far::answer(view, states, budgets, answers, &mut skipped)?,
            };
        }
        let group_of = |&at: &u16| usize::from(at) / GROUP * GROUP;
        let with_skipped = skipped.numbers().chunk_by(|a, b| group_of(a) == group_of(b));
        let with_skipped = with_skipped
            .map(|few| (group_of(&few[0])..usize::from(few[few.len() - 1]) + 1, Some(few)));
        for (part, few) in with_skipped.chain(groups(reached..xs.len()).map(|all| (all, None))) {
            let xs = &xs[part.clone()];
            let first = first + part.start;
            with_stack_array(xs.len(), &mut |room: &mut [[u64; 3]]| {
                let (positions, rest) = room.as_flattened_mut().split_at_mut(xs.len());
                let (uncovered, shared) = rest.split_at_mut(xs.len());
                let budgets = match self.budgets.from(first) {
                    Budgets::Each(budgets) => &budgets[..xs.len()],
                    Budgets::Shared(budget) => {
                        shared.fill(budget);
                        shared
                    }
                };
                let group = Group { xs, budgets, first, base };
                let Some(few) = few else {
                    return self.run_group(group, sink, positions, uncovered);
                };
                let members = &mut uncovered[..few.len()];
                members
                    .iter_mut()
                    .zip(few)
                    .for_each(|(it, &at)| *it = u64::from(at) % GROUP as u64);
                lanes::walk(view, group, sink, members, positions)?;
                members.iter().map(|&at| at as usize).try_for_each(|at| {
                    let alone = Group { first: first + at, ..group };
                    read_answers(view, alone, sink, &positions[at..=at])
                })
            })?;
        }
        Ok(())
    }

    /// `positions` is room for the position where each query ends, and `uncovered` for the numbers of
    /// those that need the paper's loop.
    fn run_group(
        &mut self,
        group: Group<'_>,
        sink: &mut impl AnswerSink,
        positions: &mut [u64],
        uncovered: &mut [u64],
    ) -> QueryResult<()> {
        let view = self.view;
        let queries = group.first..group.first + positions.len();
        let takes_shortcuts = self.takes_shortcuts(queries.clone());
        if takes_shortcuts || self.has_few_orbits() {
            match sink.plain_answers(queries).filter(|_| group.first < self.pregathered) {
                Some(pregather) => positions.copy_from_slice(pregather.out),
                None => self.read_first_words((group.xs, group.base), positions)?,
            }
        }
        if self.has_few_orbits() {
            let known = self.known.get_or_insert_with(SpanCache::new);
            walk_few_orbits(view, group, sink, positions, known)?;
            return match self.skip_checks {
                true => read_answers(&view.unchecked(), group, sink, positions),
                false => read_answers(view, group, sink, positions),
            };
        }
        let count = match (takes_shortcuts, self.skip_checks) {
            (true, true) => by_shortcuts(&view.unchecked(), group, sink, positions, uncovered)?,
            (true, false) => by_shortcuts(view, group, sink, positions, uncovered)?,
            (false, _) => {
                uncovered.iter_mut().zip(0..).for_each(|(member, at)| *member = at);
                positions.len()
            }
        };
        lanes::walk(view, group, sink, &uncovered[..count], positions)?;
        read_answers(view, group, sink, positions)
    }

    fn read_first_words(&self, states: (&[u64], u64), words: &mut [u64]) -> QueryResult<()> {
        match self.skip_checks {
            true => read_first_words(&self.view.unchecked(), states, words),
            false => read_first_words(self.view, states, words),
        }
    }

    fn takes_shortcuts(&self, queries: Range<usize>) -> bool {
        let samples = || self.sample(queries.clone());
        let long = samples().filter(|&steps| self.view.should_try_shortcut(steps)).count();
        4 * long >= samples().count()
    }

    fn sample(&self, queries: Range<usize>) -> impl Iterator<Item = u64> {
        queries.clone().step_by(queries.len().div_ceil(SAMPLES)).map(|k| self.budgets.of(k))
    }

    fn has_few_orbits(&self) -> bool {
        self.view.s.len() <= FEW_ORBITS && self.view.trunk.is_empty()
    }

    /// Verifies at most `spare_blocks` more to make it so.
    fn verify_hot_sections(&self, spare_blocks: usize) -> bool {
        use Section::*;
        let view = self.view;
        let (sections, sigma): (&[Section], _) = match self.has_few_orbits() {
            true => (&[SigmaInv, S, P, Cycles, Basins], view.sigma),
            false => (&[Shortcuts, Trunk, Cycles, Basins], view.trunk_states()),
        };
        let parts = sections.iter().map(|&section| view.section::<u8>(section));
        view.guard.ensure_verified(parts.chain([sigma.as_bytes()]), spare_blocks)
    }
}
