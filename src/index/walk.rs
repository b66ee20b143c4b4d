//! The query procedure. Single queries and batches are both made of these steps.

use std::hint::select_unpredictable;

use super::fault::{Fault, Found};
use super::guard::Guard;
use super::steps::Count;
use super::view::{View, search};
use super::{Cycle, Fate};
use crate::format::Span;
use crate::format::{Section, U32, U64, Word};

/// A walk that has reached its cycle. All but `left` and `period` are positions.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    /// Steps still to go.
    pub left: u64,
    pub entry: u64,
    pub cycle: u64,
    pub period: u64,
}

/// Steps enough for any walk to land.
pub(super) const ENDLESS: u64 = u64::MAX;

impl Landing {
    /// The position where `count` steps end. Fails for steps back from off the cycle.
    #[inline(always)]
    pub fn finish(self, count: impl Count) -> Option<u64> {
        // Wrapping, since a damaged trunk can hold anything. The read of σ checks the result.
        let offset =
            self.entry.wrapping_sub(self.cycle).wrapping_add(count.turn(self.left, self.period)?);
        Some(self.cycle.wrapping_add(offset.min(offset.wrapping_sub(self.period))))
    }
}

/// How a walk ends, short of going round a cycle.
pub(super) enum Arrival {
    Landed(Landing),
    At(u64),
}

/// Where one orbit leaves a walk.
pub(super) enum Stride {
    Landed(Landing),
    /// It has ended at `position` if `done`, and has descended to it otherwise.
    Moved {
        position: u64,
        left: u64,
        done: bool,
    },
}

impl Span {
    /// Takes as many of `left` steps from `position` as this orbit holds.
    #[inline(always)]
    pub(super) fn stride(self, position: u64, left: u64) -> Stride {
        let Self { end, back, .. } = self;
        let to_cycle = back.saturating_sub(position);
        if self.is_rho() & (left >= to_cycle) {
            let (left, entry) = (left - to_cycle, position + to_cycle);
            return Stride::Landed(Landing { left, entry, cycle: back, period: end - back });
        }
        let done = left < end - position;
        let position_after = select_unpredictable(done, position.wrapping_add(left), back);
        Stride::Moved { position: position_after, left: left.wrapping_sub(end - position), done }
    }
}

impl<W: Word, G: Guard> View<'_, W, G> {
    /// Walks `left` steps by the shortcut `code`, if there is one and `left` covers it.
    #[inline(always)]
    pub fn take_shortcut(&self, code: u64, left: u64) -> Found<Option<Arrival>> {
        let (stop, steps) = self.split.unpack(code);
        if stop >= self.trunk.len() as u64 || left < steps {
            return Ok(None);
        }
        let (mut left, mut stop) = (left - steps, self.record(self.trunk, stop)?);
        if let Some(left) = left.checked_sub(stop.depth.value()) {
            let (entry, cycle, period) =
                (stop.entry.value(), stop.cycle.value(), stop.period.value());
            let landing = Landing { left, entry, cycle, period };
            return if period > 0 {
                Ok(Some(Arrival::Landed(landing)))
            } else {
                Err(Fault::Broken)
            };
        }
        // The walk ends before the cycle, so `left` is under 2^32.
        let mut position = stop.position.value();
        while let Some(rest) = (position + left).checked_sub(stop.end.value()) {
            if stop.back.value() >= position {
                return Err(Fault::Broken);
            }
            (position, left) = (stop.back.value(), rest);
            stop = self.record(self.trunk, stop.below.value())?;
        }
        Ok(Some(Arrival::At(position + left)))
    }

    #[inline(always)]
    pub fn has_narrow_shortcuts(&self) -> bool {
        self.contents.range(Section::Shortcuts).len() / 4 == self.sigma.len()
    }

    /// The paper's loop, from a position, with `span_at` to find each orbit.
    #[inline(always)]
    pub fn descend_from(
        mut position: u64,
        mut left: u64,
        mut span_at: impl FnMut(u64) -> Found<Span>,
    ) -> Found<Arrival> {
        loop {
            match span_at(position)?.stride(position, left) {
                Stride::Landed(landing) => return Ok(Arrival::Landed(landing)),
                Stride::Moved { position, done: true, .. } => return Ok(Arrival::At(position)),
                Stride::Moved { position: back, left: rest, .. } => (position, left) = (back, rest),
            }
        }
    }

    #[inline(always)]
    fn walk(&self, state: u64, left: u64) -> Found<Arrival> {
        if !self.trunk.is_empty() && left >= self.contents.shortcuts_from {
            let code = match self.has_narrow_shortcuts() {
                true => self.word(self.section::<U32>(Section::Shortcuts), state)?,
                false => self.word(self.section::<U64>(Section::Shortcuts), state)?,
            };
            if let Some(arrival) = self.take_shortcut(code, left)? {
                return Ok(arrival);
            }
        }
        Self::descend_from(self.word(self.sigma_inv, state)?, left, |position| {
            self.span_at(position)
        })
    }

    #[inline(always)]
    pub fn iterate(&self, x: u64, count: impl Count) -> Found<u64> {
        let position = match self.walk(self.state_of(x)?, count.budget())? {
            Arrival::Landed(landing) => landing.finish(count).ok_or(Fault::OffCycle(x))?,
            Arrival::At(position) => position,
        };
        self.id_at(position)
    }

    /// The depth of `x`, and where it lands.
    pub fn land(&self, x: u64) -> Found<(u64, Landing)> {
        match self.walk(self.state_of(x)?, ENDLESS)? {
            Arrival::Landed(landing) => Ok((ENDLESS - landing.left, landing)),
            Arrival::At(_) => Err(Fault::Broken),
        }
    }

    pub fn fate(&self, x: u64) -> Found<Fate> {
        let (depth, Landing { entry, cycle, period, .. }) = self.land(x)?;
        let (least, basin) = self.basin_of(cycle, period)?;
        Ok(Fate { depth, entry: self.id_at(entry)?, period, cycle: self.id_of(least)?, basin })
    }

    /// The least state and the basin of the cycle that starts at the position `cycle`.
    #[inline(always)]
    pub fn basin_of(&self, cycle: u64, period: u64) -> Found<(u64, u64)> {
        let records = self.section::<W>(Section::Cycles);
        if records.is_empty() {
            return Ok((self.word(self.sigma, cycle)?, period));
        }
        let number =
            search(records.len() as u64 / 3, |at| Ok(self.word(records, 3 * at)? <= cycle))?;
        let basin = self.word(self.section::<W>(Section::Basins), number)?.wrapping_add(1);
        Ok((self.word(records, 3 * number + 2)?, basin))
    }

    /// The cycle of the `number`-th ρ-orbit, and its first position.
    pub fn cycle(&self, number: u64) -> Found<(u64, Cycle)> {
        let records = self.section::<W>(Section::Cycles);
        if records.is_empty() {
            let Span { start, end, .. } = self.span(number)?;
            let length = end - start;
            return Ok((
                start,
                Cycle { cycle: self.id_at(start)?, length, basin: length, max_depth: 0 },
            ));
        }
        let field = |at| self.word(records, 3 * number + at);
        let (first, last) = (field(0)?, field(1)?);
        let basin = self.word(self.section::<W>(Section::Basins), number)?;
        if first > last || last >= self.states() || basin >= self.states() {
            return Err(Fault::Broken);
        }
        let max_depth = self.word(self.section::<W>(Section::Depths), number)?;
        Ok((
            first,
            Cycle {
                cycle: self.id_of(field(2)?)?,
                length: last - first + 1,
                basin: basin + 1,
                max_depth,
            },
        ))
    }
}
