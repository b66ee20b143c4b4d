//! Choosing the trunk and its stops, and encoding shortcuts.
//!
//! Most paths end up in the first few orbits of the file, the *trunk*. Some positions there are
//! *stops*, whose fate is stored. A state's *shortcut* gives the first stop on its path and the
//! number of steps to it, so a query with a large m can jump there without any descent.
//!
//! # Example
//!
//! The table f(x) = ⌊x / 2⌋ on 12 states has six orbits. So small a table may have 3 stops, so the
//! trunk is the first two orbits. The stops are the cycle (state 0), and the last position off the
//! cycle in each of those orbits (states 1 and 3).
//!
//! ```text
//! position   0  1  2  3  4 | 5  6 | 7  8 | 9 | 10 | 11
//! state      8  4  2  1  0 | 6  3 |10  5 | 7 |  9 | 11
//! p                      4 |    3 |    2 | 6 |  1 |  8
//! is stop             0  1 |    2 |      |   |    |
//! next stop  0  0  0  0  1 | 2  2 | 0  0 | 2 |  0 |  0
//! steps      3  2  1  0  0 | 1  0 | 3  2 | 1 |  3 |  3
//! ```
//!
//! One pass from the first orbit to the last fills the two bottom rows. Within the trunk, a
//! position leads to the next stop of its own orbit. Any later orbit takes the shortcut of the
//! position p that it descends into, and adds the steps to get there: position 11 descends into
//! position 8, which is 2 steps from stop 0, so it is 3 steps from stop 0.
//!
//! A code has the stop in its low bits, here 2, and the steps above them. So state 11 gets the code
//! 3 × 4 + 0 = 12. Stop 0 records a depth of 1 and a period of 1, which settles f^m(11) for m ≥ 4.

use std::hint::select_unpredictable;

use zerocopy::{FromBytes, IntoBytes, KnownLayout};

use crate::format::{ShortcutSplit, Span, Stop, U32, Word};

/// One state in this many may go without a shortcut, if that shortens the trunk or the codes.
const UNSERVED_RATIO: u64 = 64;
/// The distance between stops, off the cycles. Sparse stops are few enough to stay in the cache.
const STOP_EVERY: u64 = 128;

/// The extent of the trunk.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trunk {
    /// The position after the last orbit of the trunk.
    pub end: u64,
    /// The number of stops in it.
    pub stops: u64,
}

/// One possible trunk.
#[derive(Clone, Copy, Default)]
struct Candidate {
    trunk: Trunk,
    /// The number of states whose paths reach it, which is the size of all its basins.
    served: u64,
}

impl Trunk {
    /// Chooses the trunk, or returns `None` if shortcuts would not help. Each call of
    /// `weighted_orbits` returns the orbits in order, each with its weight.
    pub fn choose<I: Iterator<Item = (Span, u64)>>(
        states: u64,
        total_descents: u128,
        weighted_orbits: impl Fn() -> I,
    ) -> Option<Self> {
        // With less than a quarter of a descent for each state, there is little to skip.
        if total_descents < states.div_ceil(4).into() {
            return None;
        }
        // The stops may take a byte a state, or for a small table up to 8 KiB.
        let max_stops = (states / size_of::<Stop>() as u64).clamp((states / 4).min(256), 1 << 26);
        // The trunks of one orbit, of two, and so on, for as long as their stops are few enough and
        // their positions fit the 4-byte fields of a stop.
        let candidates = || {
            weighted_orbits().scan(Candidate::default(), |candidate, (span, weight)| {
                let trunk = Self { end: span.end, stops: candidate.trunk.stops + stop_count(span) };
                candidate.trunk = trunk;
                if span.is_rho() {
                    candidate.served += weight;
                }
                (trunk.stops <= max_stops && u32::try_from(trunk.end).is_ok()).then_some(*candidate)
            })
        };
        let max_served = candidates().last()?.served;
        if max_served < states.div_ceil(2) {
            return None;
        }
        let enough = max_served - states / UNSERVED_RATIO;
        let shortest = candidates().find(|candidate| candidate.served >= enough)?.trunk;
        // A longer trunk has shorter shortcuts, and a query can use a shortcut only if its m covers
        // it. So the trunk is extended for as long as its stops stay in the cache.
        let spare_stops = (states / 512).clamp(64, 1 << 14);
        let fits = |trunk: &Self| {
            trunk.end <= shortest.end + 96 * states.isqrt()
                && trunk.stops <= shortest.stops + spare_stops
        };
        candidates().map(|candidate| candidate.trunk).take_while(fits).last()
    }
}

/// Returns the positions of the stops in an orbit of the trunk.
///
/// Every position on a cycle is a stop, so that every entry is one. Of the other positions, the
/// last is a stop, and so is every `STOP_EVERY`-th before it.
pub(crate) fn stops_of(span: Span) -> impl Iterator<Item = u64> {
    let tail_end = span.tail_end();
    let first = span.start + (tail_end - span.start).saturating_sub(1) % STOP_EVERY;
    (first..tail_end).step_by(STOP_EVERY as usize).chain(tail_end..span.end)
}

/// Returns how many positions [`stops_of`] gives.
pub(crate) fn stop_count(span: Span) -> u64 {
    (span.tail_end() - span.start).div_ceil(STOP_EVERY) + (span.end - span.tail_end())
}

/// Finds the first stop at or after `position`, in the trunk orbit `span`. Returns its index among
/// the stops of that orbit, and the number of steps to it.
#[inline(always)]
pub(crate) fn first_stop(span: Span, position: u64) -> (u64, u64) {
    let in_tail = (span.tail_end() - span.start).div_ceil(STOP_EVERY);
    match span.tail_end().checked_sub(position + 1) {
        Some(to_last) => (in_tail - 1 - to_last / STOP_EVERY, to_last % STOP_EVERY),
        None => (in_tail + (position - span.tail_end()), 0),
    }
}

/// What an orbit of the trunk needs to know about the position that it descends into: the fate of
/// that position, and the first stop from there on. Its own stops are derived from this.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout)]
#[repr(C)]
pub(crate) struct Landing {
    /// The number of the first stop at or after the position.
    pub stop: u32,
    /// This and the following fields mean what they do in a [`Stop`].
    pub depth: u32,
    pub entry: u32,
    pub cycle: u32,
    pub period: u32,
}

impl Landing {
    /// Describes `position`, given the first `stop` at or after it in its orbit, and that stop's
    /// `number`.
    pub fn before(stop: &Stop, number: u64, position: u64) -> Self {
        Self {
            stop: number as u32,
            depth: stop.position.get() - position as u32 + stop.depth.get(),
            entry: stop.entry.get(),
            cycle: stop.cycle.get(),
            period: stop.period.get(),
        }
    }
}

/// Makes the record of a stop at `position` in the orbit `span`. `landing` describes where the
/// orbit descends, and is `None` for a ρ-orbit.
pub(crate) fn stop_at(position: u64, span: Span, landing: Option<Landing>) -> Stop {
    let Span { end, back, .. } = span;
    let on_rho = Stop {
        depth: U32::of(back.saturating_sub(position)),
        entry: U32::of(back.max(position)),
        cycle: U32::of(back),
        period: U32::of(end - back),
        position: U32::of(position),
        end: U32::of(end),
        back: U32::of(back),
        below: U32::of(0),
    };
    landing.map_or(on_rho, |landing| Stop {
        depth: U32::of(end - position + u64::from(landing.depth)),
        entry: landing.entry.into(),
        cycle: landing.cycle.into(),
        period: landing.period.into(),
        below: landing.stop.into(),
        ..on_rho
    })
}

/// Whether codes of 4 bytes are good enough, given the number of states that are
/// [too far](ShortcutCodes::is_too_far) from their stops for them.
pub(crate) fn fits_narrow_codes(too_far: u64, states: u64) -> bool {
    too_far <= states / UNSERVED_RATIO
}

/// Packs shortcuts into codes of 4 or 8 bytes.
///
/// A shortcut is given as the number of a stop and the steps to it. A state whose path reaches no
/// stop is given with the number [`Trunk::stops`], which is one past the last.
#[derive(Clone, Copy)]
pub(crate) struct ShortcutCodes {
    stops: u64,
    split: ShortcutSplit,
}

impl ShortcutCodes {
    pub fn new(trunk: Trunk) -> Self {
        Self { stops: trunk.stops, split: ShortcutSplit::for_trunk(trunk.stops) }
    }

    /// Whether the steps of this shortcut do not fit a code of 4 bytes.
    #[inline(always)]
    pub fn is_too_far(&self, stop: u64, steps: u64) -> bool {
        (steps >> (32 - self.split.stop_bits) != 0) & (stop < self.stops)
    }

    /// Returns the code of a shortcut, or all ones if there is none or its steps do not fit.
    #[inline(always)]
    pub fn code<Code: Word>(&self, stop: u64, steps: u64) -> u64 {
        let none = u64::MAX >> (64 - 8 * size_of::<Code>());
        let fits = (stop < self.stops) & (steps <= none >> self.split.stop_bits);
        select_unpredictable(fits, self.split.pack(stop, steps), none)
    }
}
