//! The query procedure: from a state, as many steps as are left, or up to the cycle.
//!
//! If the steps cover the state's shortcut, the walk jumps to a stop of the trunk, which knows its
//! cycle and the stops below it. Otherwise it is the paper's loop, an orbit at a time. [`Walk`] is
//! the whole procedure as a cursor; the tuned loops of a batch are made of the same steps.

use std::hint::select_unpredictable;

use super::count::ENDLESS;
use super::cursor::{Cursor, OrbitSearch};
use super::fault::{Fault, QueryResult};
use super::guard::Guard;
use super::view::View;
use crate::format::{Section, Span, Stop, U32, U64, Word};

/// A walk that has reached its cycle. All but `left` and `period` are positions.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    /// Steps still to go.
    pub left: u64,
    pub entry: u64,
    pub cycle: u64,
    /// Never 0.
    pub period: u64,
}

impl Landing {
    /// The position `turn` steps on from the entry, for a turn of less than the period.
    #[inline(always)]
    pub fn turned(self, turn: u64) -> u64 {
        // Wrapping, since a damaged trunk can hold anything. The read of σ checks the result.
        let offset = self.entry.wrapping_sub(self.cycle).wrapping_add(turn);
        self.cycle.wrapping_add(offset.min(offset.wrapping_sub(self.period)))
    }

    /// For a walk that started with an endless budget.
    #[inline(always)]
    pub fn depth(self) -> u64 {
        ENDLESS - self.left
    }
}

/// How a walk ends, short of going round a cycle.
#[derive(Clone, Copy)]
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

/// Takes as many of `left` steps from `position` as its orbit holds.
#[inline(always)]
pub(super) fn stride(span: Span, position: u64, left: u64) -> Stride {
    let Span { end, back, .. } = span;
    let to_cycle = back.saturating_sub(position);
    if span.is_rho() & (left >= to_cycle) {
        let left = left - to_cycle;
        let entry = position + to_cycle;
        return Stride::Landed(Landing { left, entry, cycle: back, period: end - back });
    }
    let done = left < end - position;
    let position_after = select_unpredictable(done, position.wrapping_add(left), back);
    Stride::Moved { position: position_after, left: left.wrapping_sub(end - position), done }
}

/// Where `left` steps from a stop land, if they reach its cycle.
#[inline(always)]
pub(super) fn landing_from(stop: &Stop, left: u64) -> QueryResult<Option<Landing>> {
    let Some(left) = left.checked_sub(stop.depth.value()) else { return Ok(None) };
    let entry = stop.entry.value();
    let cycle = stop.cycle.value();
    let period = stop.period.value();
    if period > 0 { Ok(Some(Landing { left, entry, cycle, period })) } else { Err(Fault::Broken) }
}

/// A walk in the trunk that ends before the cycle, so `left` is under 2³².
#[derive(Clone, Copy, Default)]
pub(super) struct TrunkWalk {
    /// A stop in the orbit of `position`.
    pub stop: u64,
    pub position: u64,
    pub left: u64,
}

impl TrunkWalk {
    /// Takes the steps that the orbit of `stop` holds. Tells whether they were all, and then
    /// `position` is where they end.
    #[inline(always)]
    pub fn stride(&mut self, stop: &Stop) -> QueryResult<bool> {
        let reached = self.position + self.left;
        let end = stop.end.value();
        let back = stop.back.value();
        let done = reached < end;
        let beyond = reached.wrapping_sub(end);
        // It must end or descend. Which it does cannot be predicted, so one sign tells both.
        if (beyond | back.wrapping_sub(self.position)).cast_signed() >= 0 {
            return Err(Fault::Broken);
        }
        let position = select_unpredictable(done, reached, back);
        *self = Self { stop: stop.below.value(), position, left: beyond };
        Ok(done)
    }
}

/// Each variant but the last is named for what it reads next.
#[derive(Clone, Copy)]
pub(super) enum Walk {
    Shortcut { state: u64, left: u64 },
    Stop { stop: u64, left: u64 },
    Below(TrunkWalk),
    Position { state: u64, left: u64 },
    Orbit { search: OrbitSearch, position: u64, left: u64 },
    Arrived(Arrival),
}

impl Walk {
    #[inline(always)]
    pub fn new<W: Word, G: Guard>(view: &View<'_, W, G>, state: u64, left: u64) -> Self {
        match view.should_try_shortcut(left) {
            true => Self::Shortcut { state, left },
            false => Self::Position { state, left },
        }
    }

    /// How it ends, making whatever reads it still needs.
    #[inline(always)]
    pub fn arrival<W: Word, G: Guard>(mut self, view: &View<'_, W, G>) -> QueryResult<Arrival> {
        loop {
            match self {
                Self::Arrived(arrival) => return Ok(arrival),
                _ => self.advance(view)?,
            }
        }
    }

    #[inline(always)]
    fn along_trunk(mut walk: TrunkWalk, stop: &Stop) -> QueryResult<Self> {
        let done = walk.stride(stop)?;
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
                match search.advance(view, position)?.map(|span| stride(span, position, left)) {
                    None => Self::Orbit { search, position, left },
                    Some(Stride::Landed(landing)) => Self::Arrived(Arrival::Landed(landing)),
                    Some(Stride::Moved { position, done: true, .. }) => {
                        Self::Arrived(Arrival::At(position))
                    }
                    Some(Stride::Moved { position, left, .. }) => from(position, left),
                }
            }
            Self::Arrived(arrival) => Self::Arrived(arrival),
        };
        Ok(())
    }
}

impl<W: Word, G: Guard> View<'_, W, G> {
    #[inline(always)]
    pub fn should_try_shortcut(&self, steps: u64) -> bool {
        !self.trunk.is_empty() && steps >= self.contents.min_shortcut_steps
    }

    #[inline(always)]
    pub fn has_narrow_shortcuts(&self) -> bool {
        self.contents.range(Section::Shortcuts).len() / 4 == self.sigma.len()
    }

    #[inline(always)]
    fn shortcut(&self, state: u64) -> QueryResult<u64> {
        match self.has_narrow_shortcuts() {
            true => self.word(self.section::<U32>(Section::Shortcuts), state),
            false => self.word(self.section::<U64>(Section::Shortcuts), state),
        }
    }

    /// The stop that the shortcut `code` leads to and the steps left there, if `left` covers it.
    #[inline(always)]
    pub fn take_shortcut(&self, code: u64, left: u64) -> Option<(u64, u64)> {
        let (stop, steps) = self.split.unpack(code);
        (stop < self.trunk.len() as u64 && left >= steps).then(|| (stop, left - steps))
    }

    /// How `left` steps from the state with the id `x` end.
    #[inline(always)]
    pub fn walk(&self, x: u64, left: u64) -> QueryResult<Arrival> {
        Walk::new(self, self.state_of(x)?, left).arrival(self)
    }
}
