//! Deciding where to cut a cycle, so that it forms a ρ-orbit with one of its tails.
//!
//! A *tail* here is the chosen predecessor, off the cycle, of a state on the cycle. Only the best
//! tail of a cycle keeps its orbit going, and that orbit ends just before it would repeat the
//! tail's entry. The other tails end their orbits. A cycle without a tail starts at its least
//! state.
//!
//! Consecutive states of a cycle are summarised as an [`CycleArc`], and two arcs merge into one. So
//! threads can share a long cycle.

use super::bit_set::BitSet;
use super::cells::{AtomicCell, LeftColumn, RightColumn};
use crate::os::PREFETCH_DISTANCE;
use crate::writer::rules::Rule;

/// One possible way to cut a cycle.
#[derive(Clone, Copy)]
struct CutPoint {
    /// The tail that would lead into the cycle, or the state of the cycle that would come first.
    state: usize,
    /// The state that would then end the orbit. `None` stands for the one before the arc.
    last: Option<usize>,
}

/// What is known of a cycle from some consecutive states.
#[derive(Clone, Copy)]
pub(super) struct CycleArc {
    /// The cut before its least state.
    least: CutPoint,
    /// The cut before the entry of its best tail.
    best_tail: Option<CutPoint>,
    /// The keys of those states, merged.
    key: usize,
    /// The last of those states.
    end: usize,
}

/// The work on cycles that depends on the rule. It is used through `dyn`, so that the search for
/// cycles is not compiled again for each rule.
pub(super) trait CutCycles: Sync {
    /// Cuts whole cycles. `states` has one after another, and `ends` says where each ends there.
    fn cut_all(&self, states: &[usize], ends: &[usize]);
    /// Summarises consecutive states of one cycle. Each state must be given only once.
    fn summarise(&self, states: &[usize]) -> Option<CycleArc>;
    /// Merges two arcs, of which `second` follows `first`.
    fn merge(&self, first: Option<CycleArc>, second: CycleArc) -> CycleArc;
    /// Makes the cut, given an arc of the whole cycle.
    fn close(&self, cycle: CycleArc);
}

pub(super) struct Cutter<'a, C, R> {
    pub states: usize,
    /// The chosen predecessors. State by state they are replaced by the marks of the heads.
    pub chosen: LeftColumn<'a, C>,
    pub keys: RightColumn<'a, C>,
    pub rule: &'a R,
    pub ends: &'a BitSet,
}

impl<C: AtomicCell, R: Rule> Cutter<'_, C, R> {
    /// Returns the arc of the single state `states[at]`, and prefetches for those after it.
    #[inline(always)]
    fn visit(&self, states: &[usize], at: usize) -> CycleArc {
        let y = states[at];
        // The prefetch has two steps: first a state's row, and later the key of its tail.
        let ahead = |by: usize| states.get(at + by).copied().unwrap_or(y);
        self.chosen.prefetch(ahead(PREFETCH_DISTANCE));
        let coming_tail = self.chosen[ahead(PREFETCH_DISTANCE / 2)].get();
        self.keys.prefetch(coming_tail);
        self.rule.prefetch(coming_tail);

        let tail = self.chosen[y].get();
        // Any number but `y` says that `y` is no head. Unlike y + 1, this one cannot overflow.
        self.chosen[y].set(y ^ 1);
        CycleArc {
            least: CutPoint { state: y, last: None },
            best_tail: (tail != y).then_some(CutPoint { state: tail, last: None }),
            key: self.keys[y].get(),
            end: y,
        }
    }

    #[inline(always)]
    fn arc_of(&self, states: &[usize], range: std::ops::Range<usize>) -> Option<CycleArc> {
        range.fold(None, |arc, at| Some(self.merge(arc, self.visit(states, at))))
    }
}

impl<C: AtomicCell, R: Rule> CutCycles for Cutter<'_, C, R> {
    fn cut_all(&self, states: &[usize], ends: &[usize]) {
        let mut start = 0;
        for &end in ends {
            if let Some(cycle) = self.arc_of(states, std::mem::replace(&mut start, end)..end) {
                self.close(cycle);
            }
        }
    }

    fn summarise(&self, states: &[usize]) -> Option<CycleArc> {
        self.arc_of(states, 0..states.len())
    }

    #[inline(always)]
    fn merge(&self, first: Option<CycleArc>, second: CycleArc) -> CycleArc {
        let Some(first) = first else { return second };
        let joined = |cut: CutPoint| CutPoint { last: cut.last.or(Some(first.end)), ..cut };
        let is_less = second.least.state < first.least.state;
        let best_tail = match (first.best_tail, second.best_tail.map(joined)) {
            (Some(a), Some(b)) => {
                let a_wins = self.rule.priority(a.state) > self.rule.priority(b.state);
                self.ends.set(if a_wins { b.state } else { a.state });
                Some(if a_wins { a } else { b })
            }
            (a, b) => a.or(b),
        };
        CycleArc {
            least: if is_less { joined(second.least) } else { first.least },
            best_tail,
            key: R::merge_on_cycle(first.key, second.key),
            end: second.end,
        }
    }

    fn close(&self, cycle: CycleArc) {
        let least = cycle.least;
        let head_marks = self.chosen;
        let cut = match cycle.best_tail {
            Some(tail) if self.rule.may_continue(tail.state, least.state) => tail,
            best_tail => {
                if let Some(tail) = best_tail {
                    self.ends.set(tail.state);
                }
                head_marks[least.state].set(least.state);
                least
            }
        };
        let last = cut.last.unwrap_or(cycle.end);
        self.ends.set(last);
        self.keys[last].set(R::rho_key(cycle.key, self.states));
    }
}
