//! Choosing, for each state, the predecessor off the cycles whose orbit it continues.

use std::hint::select_unpredictable;

use super::{Bits, CHOSEN, Cell, Graph, Rule};
use crate::error::Result;
use crate::os::prefetch;

/// States whose reads are prefetched together.
const GROUP: usize = 256;

impl<C: Cell> Graph<'_, C> {
    /// Returns the states that were not chosen: each ends its orbit.
    pub(super) fn choose(&self, rule: &impl Rule, cyclic: &Bits) -> Result<Bits> {
        let Self { next, nodes, crew, .. } = *self;
        let ends = Bits::new(self.states())?;
        crew.stage("choosing orbits", 0.46);
        crew.for_chunks(self.states(), |chunk| {
            let (mut group, mut losers) = (Vec::with_capacity(GROUP), [0; GROUP]);
            for first in chunk.clone().step_by(GROUP) {
                // An atomic operation waits for all before it, so the prefetches get loops of
                // their own.
                group.clear();
                let states = (first..chunk.end.min(first + GROUP)).filter(|&x| !cyclic.get(x));
                group.extend(states.map(|x| (x, next[x].get())));
                group.iter().for_each(|&(_, y)| prefetch(nodes, y));
                for &(_, y) in &group {
                    prefetch(nodes, nodes[y][CHOSEN].get());
                    rule.prefetch(nodes[y][CHOSEN].get());
                }
                let mut lost = 0;
                for &(x, y) in &group {
                    let loser = self.contest(rule, x, y);
                    losers[lost % GROUP] = loser;
                    lost += usize::from(loser != y);
                }
                losers[..lost].iter().for_each(|&loser| ends.prefetch(loser));
                losers[..lost].iter().for_each(|&loser| ends.set(loser));
            }
            Ok(())
        })?;
        Ok(ends)
    }

    /// Puts `x` against the choice of its successor `y` so far. Returns the loser, or `y` for none.
    #[inline(always)]
    fn contest(&self, rule: &impl Rule, x: usize, y: usize) -> usize {
        if !rule.reaches_first(x, y) {
            return x;
        }
        let mut wins = false;
        let rival = self.nodes[y][CHOSEN].change(|rival| {
            let (mine, theirs) = (rule.merit(x), rule.merit(rival));
            wins =
                (rival == y) | (mine.0 > theirs.0) | ((mine.0 == theirs.0) & (mine.1 > theirs.1));
            Some(select_unpredictable(wins, x, rival))
        });
        select_unpredictable(wins, rival, x)
    }
}
