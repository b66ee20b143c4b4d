//! Choosing, for each state, the predecessor off the cycles whose orbit it continues.

use std::hint::select_unpredictable;

use super::{AHEAD, Bits, CHOSEN, Cell, Graph, Rule};
use crate::Result;
use crate::machine::prefetch;

impl<C: Cell> Graph<'_, C> {
    /// Returns the states that were not chosen: each ends its orbit.
    pub(super) fn choose(&self, rule: &impl Rule, cyclic: &Bits) -> Result<Bits> {
        let Self { next, nodes, crew, .. } = *self;
        let ends = Bits::new(self.states())?;
        crew.stage("choosing orbits", 0.46);
        crew.for_chunks(self.states(), |chunk| {
            let successor = |x: usize| next.get(x).map_or(0, Cell::get);
            for x in chunk.filter(|&x| !cyclic.get(x)) {
                prefetch(nodes, successor(x + AHEAD));
                let rival = nodes[successor(x + AHEAD / 2)][CHOSEN].get();
                prefetch(nodes, rival);
                rule.prefetch(rival);

                let y = next[x].get();
                if !rule.reaches_first(x, y) {
                    ends.set(x);
                    continue;
                }
                let mut wins = false;
                let rival = nodes[y][CHOSEN].change(|rival| {
                    wins = (rival == y) | (rule.merit(x) > rule.merit(rival));
                    Some(select_unpredictable(wins, x, rival))
                });
                if rival != y {
                    ends.set(select_unpredictable(wins, rival, x));
                }
            }
            Ok(())
        })?;
        Ok(ends)
    }
}
