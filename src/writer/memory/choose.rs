//! Choosing, for each state, the predecessor whose orbit goes on through it. Only predecessors off
//! the cycles take part.
//!
//! Each state is compared with the predecessor that its successor has chosen so far. The loser of
//! the comparison ends an orbit. The predecessor with the highest `Rule::priority` wins every
//! comparison, so the outcome is the same in any order.

use std::hint::select_unpredictable;

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use super::peel::PeeledGraph;
use crate::error::Result;
use crate::os::{JobContext, PREFETCH_DISTANCE};
use crate::writer::rules::Rule;

/// The number of states whose cache misses are overlapped.
const GROUP: usize = 256;

/// A graph whose trees are cut into orbits.
pub(super) struct ChosenEdges<'a, C> {
    pub next: &'a [C],
    /// A state without a chosen predecessor holds its own number. A state on a cycle otherwise
    /// holds that predecessor.
    pub chosen: LeftColumn<'a, C>,
    /// The key of each state, which the `Rule` computed from the states upstream of it.
    pub keys: RightColumn<'a, C>,
    pub cyclic: BitSet,
    /// The states off the cycles that were not chosen. Each is the last of its orbit.
    pub ends: BitSet,
}

impl<'a, C: AtomicCell> PeeledGraph<'a, C> {
    pub fn choose(self, rule: &impl Rule, context: &JobContext<'_>) -> Result<ChosenEdges<'a, C>> {
        let Self { next, chosen, keys, cyclic, decided, candidates } = self;
        let ends = BitSet::new(next.len())?;
        // A candidate has already lost if its successor has chosen another predecessor.
        context.begin_stage("choosing orbits", 0.38);
        context.for_chunks(next.len(), |chunk| {
            let has_lost = |x: usize| {
                decided.prefetch(next.get(x + PREFETCH_DISTANCE).map_or(0, C::get));
                [decided.get(next[x].get())]
            };
            BitSet::fill([&ends], chunk.clone(), has_lost);
            for first in chunk.step_by(64) {
                ends.set_word(first, ends.word(first) & candidates.word(first));
                candidates.set_word(first, candidates.word(first) & !ends.word(first));
            }
            Ok(())
        })?;
        context.begin_stage("choosing orbits", 0.46);
        context.for_chunks(next.len(), |chunk| {
            let mut group = Vec::with_capacity(GROUP);
            let mut losers = [0; GROUP];
            let mut states = candidates.ones(chunk).peekable();
            while states.peek().is_some() {
                // An atomic operation waits for all earlier loads, so prefetches between them
                // would not overlap. They get loops of their own.
                group.clear();
                group.extend(states.by_ref().take(GROUP).map(|x| (x, next[x].get())));
                group.iter().for_each(|&(_, y)| chosen.prefetch(y));
                for &(_, y) in &group {
                    keys.prefetch(chosen[y].get());
                    rule.prefetch(chosen[y].get());
                }
                // Every result is stored, but only a real loser is counted, which needs no branch.
                let mut lost = 0;
                for &(x, y) in &group {
                    let loser = contest(chosen, rule, x, y);
                    losers[lost % GROUP] = loser;
                    lost += usize::from(loser != y);
                }
                losers[..lost].iter().for_each(|&loser| ends.prefetch(loser));
                losers[..lost].iter().for_each(|&loser| ends.set(loser));
            }
            Ok(())
        })?;
        Ok(ChosenEdges { next, chosen, keys, cyclic, ends })
    }
}

/// Compares `x` with the predecessor that its successor `y` has chosen so far, and keeps the
/// better. Returns the loser, or `y` if `x` is the first candidate and nothing loses.
#[inline(always)]
fn contest(chosen: LeftColumn<'_, impl AtomicCell>, rule: &impl Rule, x: usize, y: usize) -> usize {
    if !rule.may_continue(x, y) {
        return x;
    }
    let mut wins = false;
    let rival = chosen[y].update(|rival| {
        let mine = rule.priority(x);
        let theirs = rule.priority(rival);
        // The outcome is unpredictable, so the pairs are compared without short-circuiting.
        wins = (rival == y) | (mine.0 > theirs.0) | ((mine.0 == theirs.0) & (mine.1 > theirs.1));
        Some(select_unpredictable(wins, x, rival))
    });
    select_unpredictable(wins, rival, x)
}
