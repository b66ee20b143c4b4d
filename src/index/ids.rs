//! Between the user's ids and states.

use std::hint::select_unpredictable;

use super::fault::{Fault, Found};
use super::guard::Guard;
use super::view::{View, search, slot};
use crate::format::{ID_FANOUT, Section, U64, Word, id_tree_levels};
use crate::os::prefetch;

impl<'a, W: Word, G: Guard> View<'a, W, G> {
    #[inline(always)]
    pub fn state_of(&self, id: u64) -> Found<u64> {
        if !self.contents.info.sparse_ids {
            return self.dense_state(id, self.id_base);
        }
        let mut state = [0];
        self.find_sparse(&[id], &mut state).map(|()| state[0])
    }

    #[inline(always)]
    pub fn dense_state(&self, id: u64, base: u64) -> Found<u64> {
        let state = id.wrapping_sub(base);
        if state < self.states() { Ok(state) } else { Err(Fault::Unknown(id)) }
    }

    #[inline(always)]
    pub fn id_of(&self, state: u64) -> Found<u64> {
        if self.contents.info.sparse_ids {
            return self.word(self.section::<U64>(Section::Ids), state);
        }
        Ok(state.wrapping_add(self.id_base))
    }

    pub fn position_of(&self, id: u64) -> Found<u64> {
        self.word(self.sigma_inv, self.state_of(id)?)
    }

    #[inline(always)]
    pub fn id_at(&self, position: u64) -> Found<u64> {
        self.id_of(self.word(self.sigma, position)?)
    }

    /// Takes all of `ids` down the search tree together, a level at a time.
    #[inline(never)]
    pub fn find_sparse(&self, ids: &[u64], states: &mut [u64]) -> Found<()> {
        const AHEAD: usize = 16;
        let (all, mut tree) =
            (self.section::<U64>(Section::Ids), self.section::<U64>(Section::IdTree));
        let levels = id_tree_levels(self.states()).map(|stride| {
            let level;
            (level, tree) =
                tree.split_at_checked(slot(self.states().div_ceil(stride))).unwrap_or_default();
            level
        });
        states.fill(0);
        for level in levels.chain([all]) {
            for (at, &id) in ids.iter().enumerate() {
                let coming = states.get(at + AHEAD).map_or(0, |&node| slot(node * ID_FANOUT));
                prefetch(level, coming);
                prefetch(level, coming + ID_FANOUT as usize / 2);
                prefetch(level, coming + ID_FANOUT as usize - 1);
                let first = states[at] * ID_FANOUT;
                let last = (level.len() as u64).saturating_sub(1);
                let child =
                    |number: u64| select_unpredictable(first + number < last, first + number, last);
                states[at] =
                    child(search(ID_FANOUT, |number| Ok(self.word(level, child(number))? <= id))?);
            }
        }
        for (&id, &state) in ids.iter().zip(&*states) {
            if self.word(all, state)? != id {
                return Err(Fault::Unknown(id));
            }
        }
        Ok(())
    }
}
