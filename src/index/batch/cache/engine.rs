//! Chooses the loop that answers each chunk of a batch of walks.
//!
//! | The table | The queries | Loops |
//! |---|---|---|
//! | few orbits and no trunk | any | `few_orbits` |
//! | has shortcuts | every sampled m reaches a cycle | `far`, then `lanes` for those it skips |
//! | has shortcuts | a quarter or more may gain from one | `shortcuts`, then `lanes` for the rest |
//! | any other | any other | `lanes` |
//!
//! A query's *first word* is the first thing that it reads: its shortcut or, in a file without
//! shortcuts, its position. On a large table, a long batch of `iterate` queries *pregathers* these.
//! It reads the first words of millions of queries into their output slots before it answers any.
//! The cache can hold the page tables of one large section but not of two, so it is faster to read
//! one section at a time.

use std::ops::Range;

use zerocopy::IntoBytes;

use super::driver::CacheDriver;
use super::far::{self, Skipped};
use super::few_orbits::{SpanCache, stream_few_orbits, walk_few_orbits};
use super::gathers::{read_answers, read_first_words};
use super::lanes;
use super::shortcuts::by_shortcuts;
use super::thresholds::Thresholds;
use crate::format::{FEW_ORBITS, Section, Word};
use crate::index::batch::chunks::{ChunkScheduler, MAX_CHUNK};
use crate::index::batch::walks::{AnswerSink, Group, Starts, States};
use crate::index::count::Budgets;
use crate::index::fault::QueryResult;
use crate::index::guard::Guard;
use crate::index::stack_array::{GROUP, with_stack_array};
use crate::index::view::View;

/// The number of queries whose m is looked at to choose the loop for a chunk or a group.
const SAMPLES: usize = 16;
/// In order to skip its checks, a checked batch may verify blocks that it might never read. It may
/// verify one such block for this many queries.
const QUERIES_PER_SPARE_BLOCK: usize = 1024;

/// Walks the queries of each chunk that `chunks` yields, and gives the results to `sink`.
pub(in crate::index::batch) fn answer<W: Word, G: Guard>(
    view: &View<'_, W, G>,
    starts: Starts<'_>,
    budgets: Budgets<'_>,
    sink: &mut impl AnswerSink,
    chunks: &mut ChunkScheduler<'_>,
    thresholds: Thresholds,
) -> QueryResult<()> {
    let mut engine =
        Engine { view, budgets, thresholds, spans: None, skip_checks: false, pregathered: 0 };
    // Whether the sections that the fastest loops read are all verified. It is found out once.
    let mut is_verified = None;
    let driver = CacheDriver(view);
    let spare_blocks = chunks.len() / QUERIES_PER_SPARE_BLOCK;
    while let Some(queries) = chunks.next()? {
        // A short chunk verifies nothing ahead of need, since the file may be cold.
        engine.skip_checks = !G::CHECKS
            || (queries.len() >= QUERIES_PER_SPARE_BLOCK
                && *is_verified.get_or_insert_with(|| engine.verify_hot_sections(spare_blocks)));
        // Ids without gaps need no conversion, since the loops subtract the base themselves.
        if let Starts::Ids(xs) = starts
            && !view.has_gaps
        {
            if engine.pregathered < queries.end {
                engine.pregathered = engine.pregather(queries.clone(), xs, sink, chunks)?;
            }
            engine.run(queries.start, States { xs: &xs[queries], base: view.id_base }, sink)?;
            continue;
        }
        // Otherwise each group's states are first written to an array on the stack.
        for members in groups(queries) {
            with_stack_array(members.len(), &mut |states| {
                starts.from(members.start).find_states(&driver, states, |state| state)?;
                engine.run(members.start, States { xs: states, base: 0 }, sink)
            })?;
            if view.has_gaps {
                sink.find_ids(&driver, members)?;
            }
        }
    }
    Ok(())
}

/// Cuts `queries` into ranges of at most [`GROUP`].
fn groups(queries: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    queries.clone().step_by(GROUP).map(move |first| first..queries.end.min(first + GROUP))
}

/// What one thread keeps from one chunk of a batch to the next.
struct Engine<'a, W, G> {
    view: &'a View<'a, W, G>,
    /// The number of steps that each query starts with.
    budgets: Budgets<'a>,
    thresholds: Thresholds,
    /// For a table of few orbits. It takes 6 KiB, so it is initialised only when needed.
    spans: Option<SpanCache>,
    /// Whether the loops with one or two misses a query may read unchecked, because all that they
    /// read is verified. They are so short that a check of each read would slow them measurably.
    skip_checks: bool,
    /// The queries before this number have their first words in their output slots. That is true of
    /// all of the current chunk or of none of it.
    pregathered: usize,
}

impl<W: Word, G: Guard> Engine<'_, W, G> {
    /// Pregathers first words from the start of `chunk` on, if that is worth doing. Returns the
    /// number of the query at which it stopped, or 0 if it read none.
    fn pregather(
        &self,
        chunk: Range<usize>,
        xs: &[u64],
        sink: &mut impl AnswerSink,
        chunks: &mut ChunkScheduler<'_>,
    ) -> QueryResult<usize> {
        if !self.skip_checks || chunk.len() < MAX_CHUNK || self.is_small() {
            return Ok(0);
        }
        let mut reached = 0;
        let end = chunks.len().min(chunk.start + self.thresholds.max_pregather);
        for first in (chunk.start..end).step_by(chunk.len()) {
            let piece = first..end.min(first + chunk.len());
            let needs_words = self.has_few_orbits() || self.takes_shortcuts(piece.clone());
            let Some(answers) = sink.plain_answers(piece.clone()).filter(|_| needs_words) else {
                break;
            };
            reached = piece.end;
            self.read_first_words(States { xs: &xs[piece], base: self.view.id_base }, answers.out)?;
            if !chunks.may_pregather_more()? {
                break;
            }
        }
        Ok(reached)
    }

    /// Answers the queries from number `first` on, which start from `states`.
    #[inline(never)]
    fn run(
        &mut self,
        first: usize,
        states @ States { xs, base }: States<'_>,
        sink: &mut impl AnswerSink,
    ) -> QueryResult<()> {
        let view = self.view;
        let queries = first..first + xs.len();
        if self.has_few_orbits() && self.is_small() {
            let run = Group { xs, budgets: &[], first, base };
            let budgets = self.budgets;
            let spans = self.spans.get_or_insert_with(SpanCache::new);
            return if self.skip_checks {
                stream_few_orbits(&view.unchecked(), run, budgets, sink, spans)
            } else {
                stream_few_orbits(view, run, budgets, sink, spans)
            };
        }
        // The far loop answers the queries before `reached`, except those that it lists as skipped.
        let mut skipped = Skipped::new();
        let mut reached = 0;
        let deepest = view.contents.info.max_depth;
        let is_far = |steps| steps >= deepest && view.should_try_shortcut(steps);
        if self.sample(queries.clone()).all(is_far)
            && let Some(answers) = sink.plain_answers(queries)
        {
            let method = far::Method::choose(view, self.is_small());
            if first >= self.pregathered && method == far::Method::Gathered {
                self.read_first_words(states, answers.out)?;
            }
            let budgets = self.budgets.skip(first);
            reached = if self.skip_checks {
                far::answer(&view.unchecked(), method, states, budgets, answers, &mut skipped)?
            } else {
                far::answer(view, method, states, budgets, answers, &mut skipped)?
            };
        }
        // Two kinds of group remain: those in which only a few skipped queries need an answer, and
        // those from `reached` on, in which all do.
        let group_of = |&at: &u16| usize::from(at) / GROUP * GROUP;
        let with_skipped = skipped.numbers().chunk_by(|a, b| group_of(a) == group_of(b));
        let with_skipped = with_skipped
            .map(|few| (group_of(&few[0])..usize::from(few[few.len() - 1]) + 1, Some(few)));
        for (part, few) in with_skipped.chain(groups(reached..xs.len()).map(|all| (all, None))) {
            let xs = &xs[part.clone()];
            let first = first + part.start;
            // One stack array is cut into three, each with a word for every query.
            with_stack_array(xs.len(), &mut |scratch: &mut [[u64; 3]]| {
                let (positions, rest) = scratch.as_flattened_mut().split_at_mut(xs.len());
                let (uncovered, shared) = rest.split_at_mut(xs.len());
                let budgets = match self.budgets.skip(first) {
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
                // The skipped queries walk together, so that their misses overlap too.
                let members = &mut uncovered[..few.len()];
                for (member, &at) in members.iter_mut().zip(few) {
                    *member = u64::from(at) % GROUP as u64;
                }
                lanes::walk(view, group, sink, members, positions)?;
                members.iter().map(|&at| at as usize).try_for_each(|at| {
                    let alone = Group { first: first + at, ..group };
                    read_answers(view, alone, sink, &positions[at..=at])
                })
            })?;
        }
        Ok(())
    }

    /// Answers every query of `group`, with passes that handle any m.
    ///
    /// The two slices are scratch space. `positions` receives each query's first word and then its
    /// final position. `uncovered` receives the queries that must walk from orbit to orbit.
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
                Some(pregathered) => positions.copy_from_slice(pregathered.out),
                None => {
                    self.read_first_words(States { xs: group.xs, base: group.base }, positions)?
                }
            }
        }
        if self.has_few_orbits() {
            let spans = self.spans.get_or_insert_with(SpanCache::new);
            walk_few_orbits(view, group, sink, positions, spans)?;
            return if self.skip_checks {
                read_answers(&view.unchecked(), group, sink, positions)
            } else {
                read_answers(view, group, sink, positions)
            };
        }
        let count = if !takes_shortcuts {
            uncovered.iter_mut().zip(0..).for_each(|(member, at)| *member = at);
            positions.len()
        } else if self.skip_checks {
            by_shortcuts(&view.unchecked(), group, sink, positions, uncovered)?
        } else {
            by_shortcuts(view, group, sink, positions, uncovered)?
        };
        lanes::walk(view, group, sink, &uncovered[..count], positions)?;
        read_answers(view, group, sink, positions)
    }

    fn read_first_words(&self, states: States<'_>, words: &mut [u64]) -> QueryResult<()> {
        if self.skip_checks {
            read_first_words(&self.view.unchecked(), states, words)
        } else {
            read_first_words(self.view, states, words)
        }
    }

    /// Whether at least a quarter of the sampled `queries` are long enough to try their shortcuts.
    fn takes_shortcuts(&self, queries: Range<usize>) -> bool {
        let samples = || self.sample(queries.clone());
        let long = samples().filter(|&steps| self.view.should_try_shortcut(steps)).count();
        4 * long >= samples().count()
    }

    /// The budgets of up to [`SAMPLES`] evenly spaced `queries`.
    fn sample(&self, queries: Range<usize>) -> impl Iterator<Item = u64> {
        queries.clone().step_by(queries.len().div_ceil(SAMPLES)).map(|k| self.budgets.get(k))
    }

    fn is_small(&self) -> bool {
        self.view.states() <= self.thresholds.max_small_states
    }

    /// Whether the table suits the loops of `few_orbits`.
    fn has_few_orbits(&self) -> bool {
        self.view.s.len() <= FEW_ORBITS && self.view.trunk.is_empty()
    }

    /// Returns true if everything that the loops under `skip_checks` read is verified. It verifies
    /// up to `spare_blocks` more blocks to achieve that.
    fn verify_hot_sections(&self, spare_blocks: usize) -> bool {
        use Section::*;
        let view = self.view;
        let (sections, sigma): (&[Section], _) = if self.has_few_orbits() {
            (&[SigmaInv, S, P, Cycles, Basins], view.sigma)
        } else {
            let Ok(trunk_states) = view.trunk_states() else { return false };
            (&[Shortcuts, Trunk, Cycles, Basins], trunk_states)
        };
        let parts = sections.iter().map(|&section| view.section::<u8>(section));
        view.guard.ensure_verified(parts.chain([sigma.as_bytes()]), spare_blocks)
    }
}
