//! The query procedure, which takes m steps from a state or stops where it reaches the cycle.
//!
//! [`Walk`] is the whole procedure as a cursor. The tuned loops of `batch::cache` are built from
//! the same steps.
//!
//! # From orbit to orbit
//!
//! Within an orbit, a step adds 1 to the position, so any number of steps is one addition. The
//! table f = (4, 7, 5, 1, 8, 3, 2, 9, 3, 1) is stored as two orbits:
//!
//! ```text
//! position    0  1  2  3  4  5  6 | 7  8  9
//! state (σ)   6  2  5  3  1  7  9 | 0  4  8
//! orbit       0, with s=0, p=4    | 1, with s=7, p=3
//! ```
//!
//! The end of orbit 1 descends to position 3. The end of orbit 0 leads back to its own position 4,
//! so it is a ρ-orbit, with the cycle 1 → 7 → 9. To find f¹⁰¹(0):
//!
//! 1. σ⁻¹ gives position 7 for state 0.
//! 2. Three steps leave orbit 1 and reach position 3, with 98 steps left.
//! 3. One more reaches the cycle, at position 4, with 97 left. This is a [`Landing`].
//! 4. The period is 3, and 97 mod 3 = 1, so the answer is σ(4 + 1) = 7.
//!
//! For f²(0) the steps end inside orbit 1, and the answer is σ(7 + 2) = 8.
//!
//! # Through a shortcut and the trunk
//!
//! Each orbit on the path costs cache misses. A shortcut avoids them: it gives the steps from a
//! state to a *stop*, a position in the first orbits (the *trunk*) whose fate is stored. There are
//! few stops, so they tend to stay in the cache. In this index each state equals its position:
//!
//! ```text
//! orbit 0:  0 → 1 → … → 7 → 8 → 9, then back to 8     stops 0, 1, 2 at positions 7, 8, 9
//! orbit 1:  10 → 11 → 12 → 13, then down to 6         stop 3 at position 13
//! orbit 2:  14 → 15, then down to 13                  not in the trunk
//!
//! shortcut of 14:  2 steps to stop 3
//! stop 3:          depth 3, entry 8, cycle 8, period 2; end 14, back 6, below 0
//! ```
//!
//! - f¹⁰⁰(14): the shortcut leaves 98 steps, and the stop's depth leaves 95 at the entry. The
//!   answer is σ(8 + 95 mod 2) = 9, and no orbit was looked up.
//! - f⁴(14): the shortcut leaves 2 steps, fewer than the depth, so a [`TrunkWalk`] follows. One
//!   step passes the stop's `end` and reaches `back`, position 6. The stop `below` describes that
//!   orbit, in which the last step ends. The answer is σ(7) = 7.
//! - f¹(14): the shortcut is too long, so the query goes from orbit to orbit.

use std::hint::select_unpredictable;

use super::count::ENDLESS;
use super::cursor::{Cursor, OrbitSearch};
use super::fault::{Fault, QueryResult};
use super::guard::Guard;
use super::view::View;
use crate::format::{Section, Span, Stop, U32, U64, Word};

/// The point at which a walk reaches its cycle.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    /// The number of steps still to take.
    pub left: u64,
    /// The position at which the walk enters the cycle.
    pub entry: u64,
    /// The first position of the cycle.
    pub cycle: u64,
    /// The length of the cycle, which is never 0.
    pub period: u64,
}

impl Landing {
    /// The position that is `steps` steps past the entry. `steps` must be less than the period.
    #[inline(always)]
    pub fn position_after(self, steps: u64) -> u64 {
        // The arithmetic wraps because a damaged trunk can hold anything. Reading σ checks the
        // result.
        let offset = self.entry.wrapping_sub(self.cycle).wrapping_add(steps);
        // This is `offset % period` without a division. The offset is under two periods, and if it
        // is under one, the subtraction wraps to a huge number.
        self.cycle.wrapping_add(offset.min(offset.wrapping_sub(self.period)))
    }

    /// The number of steps taken to reach the cycle, for a walk that started with `ENDLESS` steps.
    #[inline(always)]
    pub fn depth(self) -> u64 {
        ENDLESS - self.left
    }
}

/// How a walk ends. Going round the cycle is left to the caller, who knows the full step count.
#[derive(Clone, Copy)]
pub(super) enum Arrival {
    /// The walk reached its cycle.
    Landed(Landing),
    /// The steps ran out at this position, before the cycle.
    At(u64),
}

/// The result of walking through one orbit.
pub(super) enum OrbitStep {
    /// The walk reached the cycle in this orbit.
    Landed(Landing),
    /// If `done`, the steps ran out at `position`, and `left` has no meaning. Otherwise the walk
    /// descended to `position` with `left` steps to go. Which of the two happens cannot be
    /// predicted, so they share a variant that is built without a branch.
    Moved { position: u64, left: u64, done: bool },
}

/// Takes up to `left` steps from `position`, within the orbit `span` that holds it.
#[inline(always)]
pub(super) fn walk_orbit(span: Span, position: u64, left: u64) -> OrbitStep {
    let Span { end, back, .. } = span;
    let to_cycle = back.saturating_sub(position);
    if span.is_rho() & (left >= to_cycle) {
        let left = left - to_cycle;
        let entry = position + to_cycle;
        return OrbitStep::Landed(Landing { left, entry, cycle: back, period: end - back });
    }
    let done = left < end - position;
    let position_after = select_unpredictable(done, position.wrapping_add(left), back);
    OrbitStep::Moved { position: position_after, left: left.wrapping_sub(end - position), done }
}

/// Where a walk of `left` steps from `stop` reaches its cycle, or `None` if it ends before that.
#[inline(always)]
pub(super) fn landing_from(stop: &Stop, left: u64) -> QueryResult<Option<Landing>> {
    let Some(left) = left.checked_sub(stop.depth.value()) else { return Ok(None) };
    let entry = stop.entry.value();
    let cycle = stop.cycle.value();
    let period = stop.period.value();
    if period > 0 {
        Ok(Some(Landing { left, entry, cycle, period }))
    } else {
        Err(Fault::Inconsistent)
    }
}

/// A walk through the trunk that ends before its cycle. It reads only stops, and not `s` or `p`.
#[derive(Clone, Copy, Default)]
pub(super) struct TrunkWalk {
    /// The number of a stop in the same orbit as `position`.
    pub stop: u64,
    pub position: u64,
    /// The steps still to take. They are fewer than a stop's depth, so under 2³².
    pub left: u64,
}

impl TrunkWalk {
    /// Walks through the orbit of `stop`. Returns true if the steps ran out, and `position` is then
    /// where they did. Otherwise the walk has descended to the next orbit.
    #[inline(always)]
    pub fn advance(&mut self, stop: &Stop) -> QueryResult<bool> {
        let reached = self.position + self.left;
        let end = stop.end.value();
        let back = stop.back.value();
        let done = reached < end;
        let beyond = reached.wrapping_sub(end);
        // In a valid file the walk either ends here (`beyond` is negative) or descends to an
        // earlier position (the second term is negative). Which of them cannot be predicted, so one
        // test of the sign bit covers both, in a branch that only a damaged file takes.
        if (beyond | back.wrapping_sub(self.position)).cast_signed() >= 0 {
            return Err(Fault::Inconsistent);
        }
        let position = select_unpredictable(done, reached, back);
        *self = Self { stop: stop.below.value(), position, left: beyond };
        Ok(done)
    }
}

/// The query procedure as a cursor. In each variant, `left` is the number of steps still to take.
#[derive(Clone, Copy)]
pub(super) enum Walk {
    /// Reads the state's shortcut next.
    Shortcut { state: u64, left: u64 },
    /// Reads the stop that the shortcut led to.
    Stop { stop: u64, left: u64 },
    /// Reads a stop of the trunk orbit that the walk has descended into.
    Below(TrunkWalk),
    /// Reads the state's position from σ⁻¹.
    Position { state: u64, left: u64 },
    /// Continues the search for the orbit that holds `position`.
    Orbit { search: OrbitSearch, position: u64, left: u64 },
    /// The walk is finished.
    Arrived(Arrival),
}

impl Walk {
    /// Starts a walk of `left` steps from `state`.
    #[inline(always)]
    pub fn new<W: Word, G: Guard>(view: &View<'_, W, G>, state: u64, left: u64) -> Self {
        if view.should_try_shortcut(left) {
            Self::Shortcut { state, left }
        } else {
            Self::Position { state, left }
        }
    }

    /// The result of a walk that has been run to its end.
    #[inline]
    pub fn finished(self) -> Arrival {
        match self {
            Self::Arrived(arrival) => arrival,
            _ => unreachable!("the walk has reads left"),
        }
    }

    /// Makes the remaining reads, and returns the result.
    #[inline(always)]
    pub fn arrival<W: Word, G: Guard>(mut self, view: &View<'_, W, G>) -> QueryResult<Arrival> {
        loop {
            match self {
                Self::Arrived(arrival) => return Ok(arrival),
                _ => self.advance(view)?,
            }
        }
    }

    /// Takes `walk` through the orbit of `stop`, and returns the cursor's next variant.
    #[inline(always)]
    fn along_trunk(mut walk: TrunkWalk, stop: &Stop) -> QueryResult<Self> {
        let done = walk.advance(stop)?;
        Ok(if done { Self::Arrived(Arrival::At(walk.position)) } else { Self::Below(walk) })
    }
}

impl Cursor for Walk {
    #[inline(always)]
    fn next_read<W: Word, G: Guard>(&self, view: &View<'_, W, G>) -> Option<usize> {
        Some(match *self {
            Self::Shortcut { state, .. } if view.has_narrow_shortcuts() => {
                view.offset(view.section::<U32>(Section::Shortcuts), state)
            }
            Self::Shortcut { state, .. } => {
                view.offset(view.section::<U64>(Section::Shortcuts), state)
            }
            Self::Stop { stop, .. } | Self::Below(TrunkWalk { stop, .. }) => {
                view.offset(view.trunk, stop)
            }
            Self::Position { state, .. } => view.offset(view.sigma_inv, state),
            Self::Orbit { search, position, .. } => search.next_read(view, position),
            Self::Arrived(_) => return None,
        })
    }

    #[inline(always)]
    fn advance<W: Word, G: Guard>(&mut self, view: &View<'_, W, G>) -> QueryResult<()> {
        let from = |position, left| Self::Orbit { search: OrbitSearch::new(view), position, left };
        *self = match *self {
            Self::Shortcut { state, left } => match view.take_shortcut(view.shortcut(state)?, left)
            {
                Some((stop, left)) => Self::Stop { stop, left },
                None => Self::Position { state, left },
            },
            Self::Stop { stop: number, left } => {
                let stop = view.record(view.trunk, number)?;
                let walk = TrunkWalk { stop: number, position: stop.position.value(), left };
                match landing_from(stop, left)? {
                    Some(landing) => Self::Arrived(Arrival::Landed(landing)),
                    None => Self::along_trunk(walk, stop)?,
                }
            }
            Self::Below(walk) => Self::along_trunk(walk, view.record(view.trunk, walk.stop)?)?,
            Self::Position { state, left } => from(view.word(view.sigma_inv, state)?, left),
            Self::Orbit { mut search, position, left } => {
                match search.advance(view, position)?.map(|span| walk_orbit(span, position, left)) {
                    None => Self::Orbit { search, position, left },
                    Some(OrbitStep::Landed(landing)) => Self::Arrived(Arrival::Landed(landing)),
                    Some(OrbitStep::Moved { position, done: true, .. }) => {
                        Self::Arrived(Arrival::At(position))
                    }
                    Some(OrbitStep::Moved { position, left, .. }) => from(position, left),
                }
            }
            Self::Arrived(arrival) => Self::Arrived(arrival),
        };
        Ok(())
    }
}

impl<W: Word, G: Guard> View<'_, W, G> {
    /// Whether the file has shortcuts, and a query of this many steps is likely to gain from one.
    #[inline(always)]
    pub fn should_try_shortcut(&self, steps: u64) -> bool {
        !self.trunk.is_empty() && steps >= self.contents.min_shortcut_steps
    }

    /// Whether each shortcut has 4 bytes. Otherwise it has 8, or the file has none.
    #[inline(always)]
    pub fn has_narrow_shortcuts(&self) -> bool {
        self.contents.range(Section::Shortcuts).len() / 4 == self.sigma.len()
    }

    /// Reads a state's shortcut, which packs a stop number and a step count.
    #[inline(always)]
    fn shortcut(&self, state: u64) -> QueryResult<u64> {
        if self.has_narrow_shortcuts() {
            self.word(self.section::<U32>(Section::Shortcuts), state)
        } else {
            self.word(self.section::<U64>(Section::Shortcuts), state)
        }
    }

    /// Follows the shortcut `code` with `left` steps. Returns the stop's number and the steps left
    /// there, or `None` if the state has no shortcut or the steps do not reach the stop.
    #[inline(always)]
    pub fn take_shortcut(&self, code: u64, left: u64) -> Option<(u64, u64)> {
        let (stop, steps) = self.split.unpack(code);
        (stop < self.trunk.len() as u64 && left >= steps).then(|| (stop, left - steps))
    }

    /// Walks `left` steps from the state with the id `x`.
    #[inline(always)]
    pub fn walk(&self, x: u64, left: u64) -> QueryResult<Arrival> {
        Walk::new(self, self.state_of(x)?, left).arrival(self)
    }
}
