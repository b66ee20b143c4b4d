//! Between the user's ids and states.
//!
//! Ids without gaps are a base and need no read. Ids with gaps are listed in order, under a tree
//! that samples every 16th entry of the level below, so each step down reads two cache lines.

use std::hint::select_unpredictable;

use super::cursor::Halving;
use super::fault::{Fault, Found};
use super::guard::Guard;
use super::view::{View, slot};
use crate::format::{ID_FANOUT, Section, U64, Word, id_tree_levels};

impl<'a, W: Word, G: Guard> View<'a, W, G> {
    #[inline(always)]
    pub fn state_of(&self, id: u64) -> Found<u64> {
        if self.ids.is_empty() { self.dense_state(id, self.id_base) } else { self.sparse_state(id) }
    }

    #[inline(never)]
    fn sparse_state(&self, id: u64) -> Found<u64> {
        let state =
            self.id_levels().try_fold(0, |node, level| self.child_towards(level, id, node))?;
        self.state_if_listed(id, state)
    }

    #[inline(always)]
    pub fn id_of(&self, state: u64) -> Found<u64> {
        match self.ids.is_empty() {
            true => Ok(state.wrapping_add(self.id_base)),
            false => self.word(self.ids, state),
        }
    }

    /// The fault of a step back from this state.
    #[cold]
    pub fn off_cycle(&self, state: u64) -> Fault {
        self.id_of(state).map_or_else(|fault| fault, Fault::OffCycle)
    }

    pub fn position_of(&self, id: u64) -> Found<u64> {
        self.word(self.sigma_inv, self.state_of(id)?)
    }

    #[inline(always)]
    pub fn id_at(&self, position: u64) -> Found<u64> {
        self.id_of(self.word(self.sigma, position)?)
    }

    /// The levels of the tree from the top down, the last being the ids themselves.
    pub fn id_levels(&self) -> impl Iterator<Item = &'a [U64]> {
        let (states, mut tree) = (self.states(), self.section::<U64>(Section::IdTree));
        let levels = id_tree_levels(states).map(move |stride| {
            let level;
            (level, tree) =
                tree.split_at_checked(slot(states.div_ceil(stride))).unwrap_or_default();
            level
        });
        levels.chain([self.ids])
    }

    /// The entry of `level` that `id` lies under, given its `node` in the level above.
    #[inline(always)]
    pub fn child_towards(&self, level: &[U64], id: u64, node: u64) -> Found<u64> {
        let (first, last) = (node * ID_FANOUT, (level.len() as u64).saturating_sub(1));
        let child = |number: u64| select_unpredictable(first + number < last, first + number, last);
        let number = Halving::over(ID_FANOUT).run(|it| Ok(self.word(level, child(it))? <= id))?;
        Ok(child(number))
    }

    /// The search ends at `state` whether or not `id` is there.
    #[inline(always)]
    pub fn state_if_listed(&self, id: u64, state: u64) -> Found<u64> {
        if self.word(self.ids, state)? == id { Ok(state) } else { Err(Fault::Unknown(id)) }
    }
}
