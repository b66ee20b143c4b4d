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

use super::driver::Prefetcher;
use super::far::{self, Skipped};
use super::gathers::{MOST_STATES, read_answers, read_first_words};
use super::lanes;
use super::room::{GROUP, with_free_space};
use super::shortcuts::by_shortcuts;
use super::streams::{KnownSpans, stream_few_orbits, walk_few_orbits};
use crate::format::{FEW_ORBITS, Section, Word};
use crate::index::batch::pace::{ChunkScheduler, LONGEST_STRETCH};
use crate::index::batch::walks::{Group, Question, Starts};
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::view::View;

/// Queries whose m decides which loop takes them and their neighbours.
const SAMPLES: usize = 16;
/// A checked batch may verify one block that it does not need for this many queries.
const QUERIES_PER_SPARE_BLOCK: usize = 1024;
/// The most queries in a head start. The unit tests' batches need several.
const HEAD_START: usize = if cfg!(test) { 3 * LONGEST_STRETCH } else { 1 << 22 };

/// Answers `question` for the stretches that `pace` gives.
pub(in crate::index::batch) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    starts: Starts<'_>,
    budgets: Budgets<'_>,
    question: &mut impl Question,
    pace: &mut ChunkScheduler<'_>,
) -> QueryResult<()> {
    let mut engine = Engine { view, budgets, known: None, lean: false, started: 0 };
    let mut has_passed = None;
    let driver = Prefetcher(view);
    let spare_blocks = pace.len() / QUERIES_PER_SPARE_BLOCK;
    while let Some(queries) = pace.next()? {
        // A short stretch does not ask what has passed, since the file may be cold.
        engine.lean = !G::CHECKS
            || (queries.len() >= QUERIES_PER_SPARE_BLOCK
                && *has_passed.get_or_insert_with(|| engine.lean_reads_have_passed(spare_blocks)));
        if let (Starts::Ids(xs), false) = (starts, view.has_gaps) {
            if engine.started < queries.end {
                engine.started = engine.head_start(queries.clone(), xs, question, pace)?;
            }
            engine.run(queries.start, (&xs[queries], view.id_base), question)?;
            continue;
        }
        for members in groups(queries) {
            with_free_space(members.len(), &mut |states| {
                starts.from(members.start).find_states(&driver, states, |state| state)?;
                engine.run(members.start, (states, 0), question)
            })?;
            if view.has_gaps {
                question.find_ids(&driver, members)?;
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
    known: Option<KnownSpans>,
    /// Whether the loops of one or two misses may run unchecked. A check of each read would show.
    lean: bool,
    /// Where the head start ends. It holds all of the current stretch, or none.
    started: usize,
}

impl<W: Word, G: Guard> Engine<'_, W, G> {
    /// Reads first words from the start of `stretch` on. Returns how far it came, or 0.
    fn head_start(
        &self,
        stretch: Range<usize>,
        xs: &[u64],
        question: &mut impl Question,
        pace: &mut ChunkScheduler<'_>,
    ) -> QueryResult<usize> {
        if !self.lean || stretch.len() < LONGEST_STRETCH || self.view.states() <= MOST_STATES {
            return Ok(0);
        }
        let mut reached = 0;
        let end = pace.len().min(stretch.start + HEAD_START);
        for first in (stretch.start..end).step_by(stretch.len()) {
            let piece = first..end.min(first + stretch.len());
            let needs_words = self.has_few_orbits() || self.takes_shortcuts(piece.clone());
            let Some(answers) = question.plain_answers(piece.clone()).filter(|_| needs_words)
            else {
                break;
            };
            reached = piece.end;
            self.read_first_words((&xs[piece], self.view.id_base), answers.out)?;
            if !pace.may_go_ahead()? {
                break;
            }
        }
        Ok(reached)
    }

    /// Answers the queries from number `first` on, which are about the states `xs[at] - minus`.
    #[inline(never)]
    fn run(
        &mut self,
        first: usize,
        states @ (xs, minus): (&[u64], u64),
        question: &mut impl Question,
    ) -> QueryResult<()> {
        let view = self.view;
        let queries = first..first + xs.len();
        if self.has_few_orbits() && view.states() <= MOST_STATES {
            let run = Group { xs, budgets: &[], first, minus };
            let budgets = self.budgets;
            let known = self.known.get_or_insert_with(KnownSpans::new);
            return match self.lean {
                true => stream_few_orbits(&view.unchecked(), run, budgets, question, known),
                false => stream_few_orbits(view, run, budgets, question, known),
            };
        }
        let mut skipped = Skipped::new();
        let mut reached = 0;
        let deepest = view.contents.info.max_depth;
        let is_far = |steps| steps >= deepest && view.is_worth_a_shortcut(steps);
        if self.sample(queries.clone()).all(is_far)
            && let Some(answers) = question.plain_answers(queries)
        {
            if first >= self.started && !far::reads_shortcuts(view) {
                self.read_first_words(states, answers.out)?;
            }
            let budgets = self.budgets.from(first);
            reached = match self.lean {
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
            with_free_space(xs.len(), &mut |room: &mut [[u64; 3]]| {
                let (places, rest) = room.as_flattened_mut().split_at_mut(xs.len());
                let (uncovered, shared) = rest.split_at_mut(xs.len());
                let budgets = match self.budgets.from(first) {
                    Budgets::Each(budgets) => &budgets[..xs.len()],
                    Budgets::Shared(budget) => {
                        shared.fill(budget);
                        shared
                    }
                };
                let group = Group { xs, budgets, first, minus };
                let Some(few) = few else {
                    return self.run_group(group, question, places, uncovered);
                };
                let members = &mut uncovered[..few.len()];
                members
                    .iter_mut()
                    .zip(few)
                    .for_each(|(it, &at)| *it = u64::from(at) % GROUP as u64);
                lanes::walk(view, group, question, members, places)?;
                members.iter().map(|&at| at as usize).try_for_each(|at| {
                    let alone = Group { first: first + at, ..group };
                    read_answers(view, alone, question, &places[at..=at])
                })
            })?;
        }
        Ok(())
    }

    /// `places` is room for the position where each query ends, and `uncovered` for the numbers of
    /// those that need the paper's loop.
    fn run_group(
        &mut self,
        group: Group<'_>,
        question: &mut impl Question,
        places: &mut [u64],
        uncovered: &mut [u64],
    ) -> QueryResult<()> {
        let view = self.view;
        let queries = group.first..group.first + places.len();
        let takes_shortcuts = self.takes_shortcuts(queries.clone());
        if takes_shortcuts || self.has_few_orbits() {
            match question.plain_answers(queries).filter(|_| group.first < self.started) {
                Some(head_start) => places.copy_from_slice(head_start.out),
                None => self.read_first_words((group.xs, group.minus), places)?,
            }
        }
        if self.has_few_orbits() {
            let known = self.known.get_or_insert_with(KnownSpans::new);
            walk_few_orbits(view, group, question, places, known)?;
            return match self.lean {
                true => read_answers(&view.unchecked(), group, question, places),
                false => read_answers(view, group, question, places),
            };
        }
        let count = match (takes_shortcuts, self.lean) {
            (true, true) => by_shortcuts(&view.unchecked(), group, question, places, uncovered)?,
            (true, false) => by_shortcuts(view, group, question, places, uncovered)?,
            (false, _) => {
                uncovered.iter_mut().zip(0..).for_each(|(member, at)| *member = at);
                places.len()
            }
        };
        lanes::walk(view, group, question, &uncovered[..count], places)?;
        read_answers(view, group, question, places)
    }

    fn read_first_words(&self, states: (&[u64], u64), words: &mut [u64]) -> QueryResult<()> {
        match self.lean {
            true => read_first_words(&self.view.unchecked(), states, words),
            false => read_first_words(self.view, states, words),
        }
    }

    fn takes_shortcuts(&self, queries: Range<usize>) -> bool {
        let samples = || self.sample(queries.clone());
        let long = samples().filter(|&steps| self.view.is_worth_a_shortcut(steps)).count();
        4 * long >= samples().count()
    }

    fn sample(&self, queries: Range<usize>) -> impl Iterator<Item = u64> {
        queries.clone().step_by(queries.len().div_ceil(SAMPLES)).map(|k| self.budgets.of(k))
    }

    fn has_few_orbits(&self) -> bool {
        self.view.s.len() <= FEW_ORBITS && self.view.trunk.is_empty()
    }

    /// Verifies at most `spare_blocks` more to make it so.
    fn lean_reads_have_passed(&self, spare_blocks: usize) -> bool {
        use Section::*;
        let view = self.view;
        let (sections, sigma): (&[Section], _) = match self.has_few_orbits() {
            true => (&[SigmaInv, S, P, Cycles, Basins], view.sigma),
            false => (&[Shortcuts, Trunk, Cycles, Basins], view.trunk_states()),
        };
        let parts = sections.iter().map(|&section| view.section::<u8>(section));
        view.guard.vouches_for(parts.chain([sigma.as_bytes()]), spare_blocks)
    }
}
