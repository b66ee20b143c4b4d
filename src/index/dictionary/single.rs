//! Converts one id, state or name at a time.

use super::names::Place;
use super::numbers::Lookup;
use super::order::Immediate;
use super::sections::Dictionary;
use crate::format::Word;
use crate::index::fault::{Fault, QueryResult};
use crate::index::guard::Guard;
use crate::index::view::View;

impl<'a> Dictionary<'a> {
    /// The state with this name, if there is one.
    pub fn state_named(&self, name: &[u8]) -> QueryResult<Option<u64>> {
        let mut state = [None];
        self.find_named(Immediate, &[name], &mut state)?;
        Ok(state[0])
    }

    /// The name of a state, or `Fault::UnknownId` if there is no such state.
    pub fn name_of(&self, state: u64) -> QueryResult<&'a str> {
        if state >= self.states() {
            return Err(Fault::UnknownId(state));
        }
        let mut place = [Place::default()];
        self.find_places(Immediate, &[state], &mut place)?;
        str::from_utf8(self.read(place[0].range())?).map_err(|_| Fault::Inconsistent)
    }
}

impl<W: Word, G: Guard> View<'_, W, G> {
    #[inline(always)]
    pub fn dictionary(&self) -> Dictionary<'_> {
        Dictionary { bytes: self.bytes, contents: self.contents, guard: self.guard.as_checked() }
    }

    /// The state with this id, or `Fault::UnknownId`.
    #[inline(always)]
    pub fn state_of(&self, id: u64) -> QueryResult<u64> {
        if !self.has_gaps {
            return self.dense_state(id, self.id_base);
        }
        let mut lookup = [Lookup::of(id)];
        self.dictionary().find_states(Immediate, &mut lookup)?;
        lookup[0].state()
    }

    /// The id of this state.
    #[inline(always)]
    pub fn id_of(&self, state: u64) -> QueryResult<u64> {
        if !self.has_gaps {
            return Ok(state.wrapping_add(self.id_base));
        }
        let mut id = [state];
        self.dictionary().find_ids(Immediate, &mut id)?;
        Ok(id[0])
    }

    /// The fault to report when `state`, which is not on a cycle, is asked to step backwards.
    #[cold]
    pub fn off_cycle(&self, state: u64) -> Fault {
        self.id_of(state).map_or_else(|fault| fault, Fault::OffCycle)
    }

    /// The position of the state with this id.
    pub fn position_of(&self, id: u64) -> QueryResult<u64> {
        self.word(self.sigma_inv, self.state_of(id)?)
    }

    /// The id of the state at this position.
    #[inline(always)]
    pub fn id_at(&self, position: u64) -> QueryResult<u64> {
        self.id_of(self.word(self.sigma, position)?)
    }
}
