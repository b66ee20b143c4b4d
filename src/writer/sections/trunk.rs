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

use crate::exec::wire_struct;
use crate::format::{ShortcutSplit, Span, Stop, U32, Word};

/// One state in this many may go without a shortcut, if that shortens the trunk or the codes.
const UNSERVED_RATIO: u64 = 64;
/// The usual distance between stops off the cycles. Sparse stops are few enough to stay in the
/// cache.
const STOP_EVERY: u64 = 128;
/// Orbits count as long from this mean length on. Those of a random map have 2.7 states, and those
/// of Rule 30 over 100.
const LONG_ORBIT: u64 = 32;
/// The most stops that a trunk of long orbits may have beyond those that it needs. They take 8 MiB.
const MAX_SPARE_STOPS: u64 = 1 << 18;

/// The extent of the trunk.
#[derive(Clone, Copy)]
pub(crate) struct Trunk {
    /// The position after the last orbit of the trunk.
    pub end: u64,
    /// The number of stops in it.
    pub stops: u64,
    /// The base 2 logarithm of the distance between stops off the cycles.
    spacing_bits: u32,
}

wire_struct!(Trunk { end, stops, spacing_bits });

/// One possible trunk.
#[derive(Clone, Copy)]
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
        orbits: u64,
        total_descents: u128,
        weighted_orbits: impl Fn() -> I,
    ) -> Option<Self> {
        // With less than a quarter of a descent for each state, there is little to skip.
        if total_descents < states.div_ceil(4).into() {
            return None;
        }
        // If orbits are long, a short trunk has only a few of them, and most shortcuts lead
        // straight to a cycle. Those do not help a query that ends before the cycle. So such a
        // trunk may take half of all positions, with its stops further apart.
        let has_long_orbits = orbits <= states / LONG_ORBIT;
        let spacing = match has_long_orbits {
            true => (states / MAX_SPARE_STOPS).clamp(STOP_EVERY, 8 * STOP_EVERY),
            false => STOP_EVERY,
        };
        let empty = Self { end: 0, stops: 0, spacing_bits: spacing.ilog2() };

        // The stops may take a byte a state, or for a small table up to 8 KiB.
        let max_stops = (states / size_of::<Stop>() as u64).clamp((states / 4).min(256), 1 << 26);
        // The trunks of one orbit, of two, and so on, for as long as their stops are few enough and
        // their positions fit the 4-byte fields of a stop.
        let candidates = || {
            let none = Candidate { trunk: empty, served: 0 };
            weighted_orbits().scan(none, |candidate, (span, weight)| {
                let trunk = &mut candidate.trunk;
                trunk.end = span.end;
                trunk.stops += trunk.stop_count(span);
                if span.is_rho() {
                    candidate.served += weight;
                }
                (trunk.stops <= max_stops && u32::try_from(trunk.end).is_ok()).then_some(*candidate)
            })
        };
        // No later candidate can beat one that serves all states.
        let mut max_served = 0;
        for candidate in candidates() {
            max_served = candidate.served;
            if max_served == states {
                break;
            }
        }
        if max_served < states.div_ceil(2) {
            return None;
        }
        let enough = max_served - states / UNSERVED_RATIO;
        let shortest = candidates().find(|candidate| candidate.served >= enough)?.trunk;

        // A longer trunk has shorter shortcuts, and a query can use a shortcut only if its m covers
        // it. So the trunk is extended for as long as its stops stay in the cache.
        let mut spare_positions = 96 * states.isqrt();
        let mut spare_stops = (states / 512).clamp(64, 1 << 14);
        if has_long_orbits {
            spare_positions = spare_positions.max(states / 2);
            spare_stops = (states / 256).clamp(64, MAX_SPARE_STOPS);
        }
        let fits = |trunk: &Self| {
            trunk.end <= shortest.end + spare_positions
                && trunk.stops <= shortest.stops + spare_stops
        };
        candidates().map(|candidate| candidate.trunk).take_while(fits).last()
    }

    /// Returns the positions of the stops in an orbit of the trunk.
    ///
    /// Every position on a cycle is a stop, so that every entry is one. Of the other positions, the
    /// last is a stop, and so are those at regular distances before it.
    pub fn stops_of(self, span: Span) -> impl Iterator<Item = u64> {
        let spacing = 1 << self.spacing_bits;
        let tail_end = span.tail_end();
        let first = span.start + (tail_end - span.start).saturating_sub(1) % spacing;
        (first..tail_end).step_by(spacing as usize).chain(tail_end..span.end)
    }

    /// Returns how many positions [`stops_of`](Self::stops_of) gives.
    pub fn stop_count(self, span: Span) -> u64 {
        self.stops_in_tail(span) + (span.end - span.tail_end())
    }

    /// Finds the first stop at or after `position`, in the trunk orbit `span`. Returns its index
    /// among the stops of that orbit, and the number of steps to it.
    #[inline(always)]
    pub fn first_stop(self, span: Span, position: u64) -> (u64, u64) {
        let spacing = 1 << self.spacing_bits;
        let in_tail = self.stops_in_tail(span);
        match span.tail_end().checked_sub(position + 1) {
            Some(to_last) => (in_tail - 1 - to_last / spacing, to_last % spacing),
            None => (in_tail + (position - span.tail_end()), 0),
        }
    }

    #[inline(always)]
    fn stops_in_tail(self, span: Span) -> u64 {
        (span.tail_end() - span.start).div_ceil(1 << self.spacing_bits)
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

/// Returns the bytes of a code, given the number of states that are
/// [too far](ShortcutCodes::is_too_far) from their stops for 4.
pub(crate) fn code_bytes(too_far: u64, states: u64) -> u64 {
    if too_far <= states / UNSERVED_RATIO { 4 } else { 8 }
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

    /// Returns the code of a shortcut in so many `bytes`, or all ones if there is no shortcut or
    /// its steps do not fit.
    #[inline(always)]
    pub fn code(&self, bytes: u64, stop: u64, steps: u64) -> u64 {
        let none = u64::MAX >> (64 - 8 * bytes);
        let fits = (stop < self.stops) & (steps <= none >> self.split.stop_bits);
        select_unpredictable(fits, self.split.pack(stop, steps), none)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The trunk for orbits of `len` states, of which the first is a ρ-orbit with a fixed point.
    fn trunk_of(states: u64, len: u64) -> Trunk {
        let orbit = |start| Span { start, end: start + len, back: len - 1 };
        let orbits = || (0..states).step_by(len as usize).map(|start| (orbit(start), states));
        Trunk::choose(states, states / len, states.into(), orbits).unwrap()
    }

    #[test]
    fn only_long_orbits_get_a_trunk_of_half_the_table() {
        assert_eq!(trunk_of(1 << 22, 256).end, 256 + (1 << 21));
        assert_eq!(trunk_of(1 << 22, 16).end, 16 + 16 * (1 << 13));
    }

    #[test]
    fn widely_spaced_stops_are_listed_counted_and_found_alike() {
        let trunk = trunk_of(1 << 28, 1 << 12);
        for back in [5, 3000] {
            let span = Span { start: 10, end: 3010, back };
            let stops = Vec::from_iter(trunk.stops_of(span));
            assert_eq!(stops[1] - stops[0], 1024);
            assert_eq!(trunk.stop_count(span), stops.len() as u64);
            for position in span.start..span.end {
                let index = stops.partition_point(|&stop| stop < position);
                let expected = (index as u64, stops[index] - position);
                assert_eq!(trunk.first_stop(span, position), expected);
            }
        }
    }
}
